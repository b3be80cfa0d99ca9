"""The causes. Each is fitted and taken out, and what remains is tested."""

from collections.abc import Mapping
from typing import Any

from ..trial import Cause
from .clusters import Clusters
from .dependence import Heteroscedasticity, Nonlinearity
from .discrete import FewValues, PointMasses, Rounding, UnequalSteps
from .outliers import OutlyingRows
from .sampling import SerialDependence, VisitEffects
from .shape import HeavyTails, LightTails, Skewness

# Of two trials that do about as well, the earlier wins.
_IN_ORDER: tuple[type[Cause], ...] = (
    VisitEffects,
    SerialDependence,
    FewValues,
    PointMasses,
    Rounding,
    UnequalSteps,
    Clusters,
    Skewness,
    HeavyTails,
    LightTails,
    OutlyingRows,
    Nonlinearity,
    Heteroscedasticity,
)
CAUSES = {cause.name: cause for cause in _IN_ORDER}


def cause_of(entry: Mapping[str, Any]) -> Cause:
    """The cause in an entry of ``report.causes``."""
    return CAUSES[entry["cause"]].read(entry)
