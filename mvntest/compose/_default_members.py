"""The members of the default test. ``benchmarks/power.py`` measures the choice.

None of them depends on the units or the order of the columns, or on row order.
"""

from ..base import NormalityTest
from ..directions import PrincipalDirections, ResidualDirections
from ..methods._bhep import BHEPTest, HenzeZirklerTest
from ..methods._bhep_linear import BHEPLinearTest
from ..methods._mardia import MardiaKurtosisTest, MardiaSkewnessTest
from ..methods._moment_summaries import MoriRohatgiSzekelyTest
from ..methods._projection import ProjectionTest
from ..methods._radial import ManzottiQuirozTest

QUADRATIC_ROWS = 200
# Mardia's skewness is cubic in p. On long data it also needs a shorter null sample
# to stand in, and none was found to hold its level with many columns.
CUBIC_COLUMNS, CUBIC_COLUMNS_IF_LONG, LONG_ROWS = 50, 20, 1000

_FIRST_COMPONENT = PrincipalDirections(matrix="correlation", n_components=1)
_ALWAYS: dict[str, NormalityTest] = {
    "skewness": MardiaSkewnessTest(corrected=True),
    "heavy_tails": MardiaKurtosisTest(corrected=True, alternative="greater"),
    "light_tails": MardiaKurtosisTest(corrected=True, alternative="less"),
    "axes_dx_sum": ProjectionTest("dx", "correlation", "sum"),
}
_SHORT: dict[str, NormalityTest] = {
    "henze_zirkler": HenzeZirklerTest(),
    "bhep": BHEPTest(beta=0.7),
    "residual_directions": ProjectionTest(
        "dx", ResidualDirections(n_directions="n_features")
    ),
    "axes_shapiro_sum": ProjectionTest("shapiro_log_p", "correlation", "sum"),
    "axes_shapiro_max": ProjectionTest("shapiro_log_p", "correlation", "max"),
    "first_component_shapiro": ProjectionTest("shapiro_log_p", _FIRST_COMPONENT),
}
_LONG: dict[str, NormalityTest] = {
    "bhep_linear": BHEPLinearTest(n_frequencies=32),
    "manzotti_quiroz_2": ManzottiQuirozTest(variant=2),
    "axes_dx_max": ProjectionTest("dx", "correlation", "max"),
    "first_component_dx": ProjectionTest("dx", _FIRST_COMPONENT),
}


def default_members(n: int, p: int) -> dict[str, NormalityTest | str]:
    """The members for a shape, with the reason for each one that is left out."""
    if n <= QUADRATIC_ROWS:
        return {**_ALWAYS, **_SHORT}
    reason = f"Replaced by linear-time members above {QUADRATIC_ROWS} rows."
    members: dict[str, NormalityTest | str] = {**_ALWAYS, **_LONG}
    members |= dict.fromkeys(_SHORT, reason)
    most = CUBIC_COLUMNS_IF_LONG if n > LONG_ROWS else CUBIC_COLUMNS
    if p > most:
        members["skewness"] = f"Too costly above {most} columns with this many rows."
        members["vector_skewness"] = MoriRohatgiSzekelyTest()
    return members
