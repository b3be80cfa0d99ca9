"""The members of the default test. The benchmarks measure the choice.

None of them depends on the units or the order of the columns, or on row order.
"""

from ..base import NormalityTest
from ..directions import PrincipalDirections, ResidualDirections
from ..methods import _wide
from ..methods._bhep import BHEPLinearTest, BHEPTest, HenzeZirklerTest
from ..methods._hidden import FarthestRowTest, HiddenDirectionsTest
from ..methods._mardia import MardiaKurtosisTest, MardiaSkewnessTest
from ..methods._moment_summaries import MoriRohatgiSzekelyTest
from ..methods._projection import ProjectionTest
from ..methods._radial import ManzottiQuirozTest
from ..nulls._policy import Shape
from ._members import AS_RELEASED, BY_LAWS, LONG_RUNS, SIMULATED, Components

# With at most this many rows, a search for directions gains next to no power.
UNSEARCHED_ROWS = 75
# With more columns, null samples of the full shape cost too much.
SIMULATED_COLUMNS = 50
# With more rows, members whose time is quadratic in n give way to linear ones.
QUADRATIC_ROWS = 200
# Reading more rows takes much of the few seconds that a check should last, so fewer
# resamples are drawn.
_SLOW_TO_READ_ROWS = 200_000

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


_HIDDEN: dict[str, NormalityTest] = {
    **{
        f"hidden_{index}": HiddenDirectionsTest(index)
        for index in ("dx", "shapiro", "clusters", "flatness", "skewness", "dependence")
    },
    "farthest_row": FarthestRowTest(),
}
# With more columns, the null law of the search for flat directions keeps changing with
# n, so it has no surrogate sample size.
_STEADY_COLUMNS = 20
# Weights in the harmonic mean of p-values. A member that is not listed has weight one.
_HIDDEN_WEIGHTS = {
    "hidden_dx": 6,
    "hidden_shapiro": 3,
    "hidden_flatness": 3.5,
    "hidden_dependence": 4,
    "farthest_row": 1.5,
    "axes_dx_sum": 2,
    "henze_zirkler": 2,
    "bhep": 2,
    "axes_shapiro_sum": 1.5,
    "axes_shapiro_max": 1.5,
    "first_component_shapiro": 2.5,
    "axes_dx_max": 0.5,
    "manzotti_quiroz_2": 0.5,
}

# These serve with any number of rows above UNSEARCHED_ROWS.
OF_MANY_COLUMNS: dict[str, NormalityTest] = {
    "columns_dx_sum": _wide.AxesTest("columns", "sum"),
    "columns_dx_max": _wide.AxesTest("columns", "max"),
    "shrunk_lengths": _wide.LengthSpreadTest(shrunk=True),
    "leading_components_dx": _wide.AxesTest("components", "ranked"),
    "hidden_dx": _wide.HeldOutSearchTest(),
    "leading_clusters": _wide.LeadingBlockTest(HiddenDirectionsTest("flatness")),
}
_WHITENED: dict[str, NormalityTest] = {
    "heavy_tails": _wide.TailWeightTest(1),
    "light_tails": _wide.TailWeightTest(-1),
    "vector_skewness": _wide.VectorSkewnessTest(),
    "farthest_row": FarthestRowTest(),
}
# The next members, with their small weights, are used only up to this many columns.
_AXES_COLUMNS = 100
_UP_TO_AXES_COLUMNS: dict[str, NormalityTest] = {
    "axes_dx_sum": _wide.AxesTest("axes", "sum"),
    "axes_dx_max": _wide.AxesTest("axes", "max"),
    "first_component_dx": _wide.AxesTest("components", "first"),
    **{
        name: _wide.LeadingBlockTest(_LONG[name])
        for name in ("bhep_linear", "manzotti_quiroz_2")
    },
}
_MANY_COLUMNS_WEIGHTS = {
    **dict.fromkeys(_UP_TO_AXES_COLUMNS, 0.25),
    **dict.fromkeys(("light_tails", "vector_skewness", "farthest_row"), 0.5),
}


def surrogate_size(p: int) -> int:
    """The surrogate sample size: its null law serves for all larger n."""
    return max(300, 50 * p - 200)


def default_components(shape: Shape, as_released: bool) -> Components:
    """The default's members for a shape, now or as in release 0.1."""
    n, p = shape[:2]
    members = _members_of_0_1(n, p)
    if as_released:
        return Components(members, regime=AS_RELEASED)
    if n > UNSEARCHED_ROWS and p <= SIMULATED_COLUMNS:
        return _searching(members, n, p)
    # The members' own laws do not allow for fitted coefficients.
    if n <= QUADRATIC_ROWS or shape.model_df:
        return Components(members, regime=SIMULATED)
    reason = f"Replaced by members with known null laws above {_AXES_COLUMNS} columns."
    members |= {**_WHITENED, **_UP_TO_AXES_COLUMNS, **OF_MANY_COLUMNS}
    if p > _AXES_COLUMNS:
        members |= dict.fromkeys(_UP_TO_AXES_COLUMNS, reason)
    return Components(members, _MANY_COLUMNS_WEIGHTS, BY_LAWS)


def _searching(members: dict[str, NormalityTest | str], n: int, p: int) -> Components:
    """The ``members``, weighted, with those that search for hidden directions."""
    n_surrogate, weights = surrogate_size(p), dict(_HIDDEN_WEIGHTS)
    regime = LONG_RUNS._replace(surrogate_size=n_surrogate)
    if n > _SLOW_TO_READ_ROWS:
        regime = regime._replace(most_resamples=4999)
    members = members | _HIDDEN
    # These members' null laws drift with n, so they cannot use a surrogate sample.
    # Their weights fall to zero as n nears its size, so that power does not jump there.
    drifting = ["hidden_shapiro"]
    if p > _STEADY_COLUMNS:
        drifting += ["hidden_clusters", "hidden_flatness"]
        if n < p**2 / 2:
            members["hidden_dependence"] = f"Too few rows for {p} columns."
            weights["skewness"] = 3
    for name in drifting:
        if n > n_surrogate:
            members[name] = "Shorter null samples cannot stand in for it."
        elif n > QUADRATIC_ROWS:
            fraction = (n_surrogate + 1 - n) / (n_surrogate + 1 - QUADRATIC_ROWS)
            weights[name] = weights.get(name, 1) * fraction
    return Components(members, weights, regime)


def _members_of_0_1(n: int, p: int) -> dict[str, NormalityTest | str]:
    if n <= QUADRATIC_ROWS:
        return {**_ALWAYS, **_SHORT}
    reason = f"Replaced by linear-time members above {QUADRATIC_ROWS} rows."
    members: dict[str, NormalityTest | str] = {**_ALWAYS, **_LONG}
    members |= dict.fromkeys(_SHORT, reason)
    # Mardia's skewness is cubic in p. On long data it also needs a surrogate sample
    # size, and none was found to hold its level with many columns.
    most = 20 if n > 1000 else 50
    if p > most:
        members["skewness"] = f"Too costly above {most} columns with this many rows."
        members["vector_skewness"] = MoriRohatgiSzekelyTest()
    return members
