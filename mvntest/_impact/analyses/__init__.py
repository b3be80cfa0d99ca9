"""The analyses that users can name. To add one, write its class and list it here.

A report shows those that it suggests in this order.
"""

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
