"""The causes, each of which is fitted, taken out, and the rest tested."""

from ..trial import Cause
from .clusters import Clusters
from .dependence import Heteroscedasticity, Nonlinearity
from .discrete import FewValues, PointMasses, Rounding
from .ordinal import UnequalSteps
from .outliers import OutlyingRows
from .serial import SerialDependence
from .shape import HeavyTails, LightTails, Skewness
from .visits import VisitEffects

# Of two trials that do about as well, the earlier wins.
_IN_ORDER = (
    VisitEffects(),
    SerialDependence(),
    FewValues(),
    PointMasses(),
    Rounding(),
    UnequalSteps(),
    Clusters(),
    Skewness(),
    HeavyTails(),
    LightTails(),
    OutlyingRows(),
    Nonlinearity(),
    Heteroscedasticity(),
)
CAUSES: dict[str, Cause] = {cause.name: cause for cause in _IN_ORDER}
