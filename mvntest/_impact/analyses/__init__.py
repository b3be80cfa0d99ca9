"""The analyses that users can name. To add one, write its class and list it here.

A report shows those that it suggests in this order.
"""

from collections.abc import Collection
from typing import Any

from ..._checks import check_option
from ..base import Analysis
from .covariances import BoxM, Correlations, FactorModel
from .means import Manova, Mean
from .new_rows import LinearDiscriminant, Mahalanobis, QuadraticDiscriminant

ANALYSES: dict[str, type[Analysis]] = {
    analysis.name: analysis
    for analysis in (
        Mean,
        Manova,
        BoxM,
        Correlations,
        FactorModel,
        Mahalanobis,
        LinearDiscriminant,
        QuadraticDiscriminant,
    )
}


def check_name(
    parameter: str, name: Any, known: Collection[str], or_: str = ""
) -> None:
    """Refuse an unknown analysis. Most are linear models under another name."""
    try:
        check_option(parameter, name, known, or_)
    except ValueError as error:
        hint = "For ANOVA pass 'manova' with groups=, and for a regression with given=."
        raise ValueError(f"{error} {hint}") from None
