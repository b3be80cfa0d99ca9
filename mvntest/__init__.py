"""Is this data multivariate normal, and if not, where and by how much?"""

from . import calibration, datasets, diagnostics, directions, nulls, simulation
from ._impact import Impact, impact
from ._impact.robust import robust_test
from ._monitor.drift import DriftResult, DriftTest
from ._monitor.novelty import NoveltyDetector
from ._moved import alias_moved_modules as _alias_moved_modules
from ._transforms.gaussianizer import Gaussianizer
from ._version import __version__ as __version__
from .base import NormalityTest
from .calibration import (
    AsymptoticCalibrator,
    AutoCalibrator,
    MonteCarloCalibrator,
    NullCalibrator,
)
from .catalogue import list_tests, make_test
from .compose._groupwise import GroupwiseTest
from .compose._omnibus import HighDimensionalTest, OmnibusTest
from .compose._predictive import PredictiveTest
from .compose._residual import ResidualTest
from .compose._selection import HeldOutResult, cross_validate_direction, normality_score
from .diagnostics import Report, check, check_predictions
from .diagnostics._publish import row_distances, tabulate
from .exceptions import (
    CalibrationWarning,
    DriftError,
    DriftWarning,
    NonNormalityError,
    NonNormalityWarning,
    UntestableError,
)
from .methods._bhep import BHEPLinearTest, BHEPTest, HenzeZirklerTest
from .methods._coordinates import BeraJohnTest, SmallTest, SrivastavaTest
from .methods._energy import EnergyTest
from .methods._generating import (
    DoerrEbnerHenzeTest,
    EbnerHenzeStriederTest,
    HenzeJimenezGameroMeintanisTest,
    HenzeJimenezGameroTest,
    HenzeVisagieTest,
)
from .methods._mardia import (
    MardiaFosterTest,
    MardiaKurtosisTest,
    MardiaOmnibusTest,
    MardiaSkewnessTest,
)
from .methods._moment_summaries import (
    KankainenTest,
    KoziolTest,
    MoriRohatgiSzekelyTest,
    ThulinTest,
)
from .methods._projection import CoxSmallTest, ProjectionTest, PudelkoTest
from .methods._radial import ManzottiQuirozTest, RadialTest
from .methods._shapiro_wilk import RoystonTest, VillasenorTest, ZhouShaoTest
from .methods._tolerance import ToleranceTest

__all__ = [
    "AsymptoticCalibrator",
    "AutoCalibrator",
    "BHEPLinearTest",
    "BHEPTest",
    "BeraJohnTest",
    "CalibrationWarning",
    "CoxSmallTest",
    "DoerrEbnerHenzeTest",
    "DriftError",
    "DriftResult",
    "DriftTest",
    "DriftWarning",
    "EbnerHenzeStriederTest",
    "EnergyTest",
    "Gaussianizer",
    "GroupwiseTest",
    "HeldOutResult",
    "HenzeJimenezGameroMeintanisTest",
    "HenzeJimenezGameroTest",
    "HenzeVisagieTest",
    "HenzeZirklerTest",
    "HighDimensionalTest",
    "Impact",
    "KankainenTest",
    "KoziolTest",
    "ManzottiQuirozTest",
    "MardiaFosterTest",
    "MardiaKurtosisTest",
    "MardiaOmnibusTest",
    "MardiaSkewnessTest",
    "MonteCarloCalibrator",
    "MoriRohatgiSzekelyTest",
    "NonNormalityError",
    "NonNormalityWarning",
    "NormalityTest",
    "NoveltyDetector",
    "NullCalibrator",
    "OmnibusTest",
    "PredictiveTest",
    "ProjectionTest",
    "PudelkoTest",
    "RadialTest",
    "Report",
    "ResidualTest",
    "RoystonTest",
    "SmallTest",
    "SrivastavaTest",
    "ThulinTest",
    "ToleranceTest",
    "UntestableError",
    "VillasenorTest",
    "ZhouShaoTest",
    "calibration",
    "check",
    "check_predictions",
    "cross_validate_direction",
    "datasets",
    "diagnostics",
    "directions",
    "impact",
    "list_tests",
    "make_test",
    "normality_score",
    "nulls",
    "robust_test",
    "row_distances",
    "simulation",
    "tabulate",
]

_alias_moved_modules()
