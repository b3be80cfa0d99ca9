"""Choosing a calibration: the cheapest that holds its level, or one by its name."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

from sklearn.base import clone

from .._checks import check_integer, check_option
from .._core.types import Array
from .._version import PICKLE_FORMAT
from ._calibrators import (
    AsymptoticCalibrator,
    MonteCarloCalibrator,
    NullCalibrator,
    checked_law,
)
from ._problem import NullProblem
from ._stages import (
    CHEAP_SECONDS,
    CLEAR_RANK,
    Schedule,
    fewest_resamples,
    full_run,
    is_cheap,
    run_stages,
    schedule,
    schedule_of_0_3,
    smallest_pvalue,
)
from ._statistic import is_ours
from ._tables import MOST_RESAMPLES, USUAL_RESAMPLES

RELEASE_0_3 = "0.3"
_TABULATED_COLUMNS_OF_0_3 = 20


@dataclass(repr=False, eq=False)
class AutoCalibrator(NullCalibrator):
    """The cheapest method known to hold its level for this test and shape.

    In order of preference: the limit law on long data, where its level was measured;
    the package's tables, which hold the default test's null law up to 50 columns and
    those of most single tests up to 20; simulation with fewer rows, where that was
    measured; exact simulation. A long simulation runs in stages, and stops once the
    p-value is clearly above or below ``alpha``. For a tiny ``alpha`` the default tests
    also try a bound that has no floor. The p-value stays valid, and no choice depends
    on a clock or on what is cached.

    Parameters
    ----------
    n_resamples : int, default=None
        The number of resamples in a full run. By default it is 9,999, fewer if
        they are costly, and more if ``alpha`` is too small for them. A number
        asks for simulation, with at most one shorter run before it.
    memory, verbose
        As in :class:`MonteCarloCalibrator`.
    tables : {True, "0.3", False}, default=True
        Whether to use the tables. ``"0.3"`` gives the p-values of that release, which
        had tables only for the default test up to 20 columns. False uses none, and
        gives those of release 0.2. Both stop a simulation by the rules of their time.
        An old pickle has the value for its release.

    Attributes
    ----------
    calibrator_ : MonteCarloCalibrator or AsymptoticCalibrator
        The fitted calibrator that ran. A test keeps it as its own ``calibrator_``.
    pvalue_ : float
        The p-value.

    Examples
    --------
    >>> import numpy as np
    >>> from mvntest import MardiaSkewnessTest
    >>> X = np.random.default_rng(0).standard_normal((100_000, 3))
    >>> MardiaSkewnessTest().fit(X[:50]).calibrator_
    MonteCarloCalibrator()
    >>> MardiaSkewnessTest().fit(X).calibrator_
    AsymptoticCalibrator()
    """

    n_resamples: int | None = None
    memory: Any = None
    verbose: int = 0
    tables: bool | str = True

    # Whether the tables are used even if ``n_resamples`` is given.
    prefers_tables: ClassVar[bool] = False

    def __getstate__(self) -> dict[str, Any]:
        # A subclass's own __init__ may not set ``tables``.
        state = {**super().__getstate__(), "tables": self.tables}
        return state | {"_format": PICKLE_FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if not state.pop("_format", None):
            state["tables"] = state.get("tables", False) and RELEASE_0_3
        super().__setstate__(state)

    def plan(self, problem: NullProblem) -> None:
        """Reserve the first stage. A later one is charged only if it is reached."""
        chosen, problem = choose(self, problem)
        if isinstance(chosen, MonteCarloCalibrator):
            problem.reserve(_schedule(self, chosen, problem).stages[0].resamples)
        else:
            chosen.plan(problem)

    def fit(self, problem: NullProblem) -> "AutoCalibrator":
        """Choose a calibration and run it."""
        self.calibrator_ = _clear_from_tables(self, problem) or self._run(problem)
        self.pvalue_ = self.calibrator_.pvalue_
        return self

    def _run(self, problem: NullProblem) -> NullCalibrator:
        chosen, problem = choose(self, problem)
        if not isinstance(chosen, MonteCarloCalibrator) or problem.is_tabulated:
            return chosen.fit(problem)
        return run_stages(chosen, problem, _schedule(self, chosen, problem))


class QuickCalibrator(AutoCalibrator):
    """The tables where they serve, and elsewhere only ``n_resamples``."""

    prefers_tables = True


def tables_of(calibrator: Any) -> bool | str:
    """Which tables a calibrator, or its name, takes: a value of ``tables``."""
    if not isinstance(calibrator, AutoCalibrator):
        return calibrator == "auto"
    asks_to_simulate = calibrator.n_resamples and not calibrator.prefers_tables
    return not asks_to_simulate and calibrator.tables


def _tabulated(auto: AutoCalibrator, problem: NullProblem) -> NullProblem:
    """The problem with its null law from the tables, if the calibrator takes it."""
    tables = tables_of(auto)
    if tables == RELEASE_0_3:
        is_narrow = problem.n_features <= _TABULATED_COLUMNS_OF_0_3
        tables = is_narrow and problem.regime.is_omnibus
    elif tables and problem.is_combination and not problem.regime.is_omnibus:
        tables = not is_cheap(problem)  # joining its members' laws is only approximate
    return problem.tabulated() if tables else problem


def _stops_as_in_0_3(auto: AutoCalibrator, problem: NullProblem) -> bool:
    is_current = tables_of(auto) not in (False, RELEASE_0_3) and not auto.n_resamples
    return not (is_current and problem.regime.in_stages)


def _schedule(
    auto: AutoCalibrator, full: MonteCarloCalibrator, problem: NullProblem
) -> Schedule:
    if _stops_as_in_0_3(auto, problem):
        return schedule_of_0_3(problem, full.n_resamples, bool(auto.n_resamples))
    return schedule(problem, full.n_resamples)


def _table_resamples(problem: NullProblem) -> int:
    """The resamples that the tables stand in for, or zero if alpha is too small."""
    needed = fewest_resamples(problem)
    # The default's far tail is that of a harmonic mean. A single test's is only fitted.
    most = MOST_RESAMPLES if problem.regime.is_omnibus else USUAL_RESAMPLES
    return max(USUAL_RESAMPLES, needed) if needed <= most else 0


def _takes_limit_law(problem: NullProblem) -> bool:
    """Unlike a table it has no floor, so it comes first where simulation is slow."""
    return problem.seconds(USUAL_RESAMPLES) > CHEAP_SECONDS and problem.law_holds


def _clear_from_tables(
    auto: AutoCalibrator, problem: NullProblem
) -> MonteCarloCalibrator | None:
    """If alpha is too small for the tables, their p-value if it is far above alpha."""
    if _table_resamples(problem) or _takes_limit_law(problem):
        return None
    if not (problem := _tabulated(auto, problem)).is_tabulated:
        return None
    floor = smallest_pvalue(problem, USUAL_RESAMPLES)
    first = MonteCarloCalibrator(USUAL_RESAMPLES).fit(problem.at_level(floor))
    return first if first.pvalue_ > CLEAR_RANK * floor else None


def choose(
    auto: AutoCalibrator, problem: NullProblem
) -> tuple[NullCalibrator, NullProblem]:
    """The calibrator of a full run, and the problem that it should solve."""
    if auto.n_resamples is not None:
        check_integer("n_resamples", auto.n_resamples, 1)
    check_option("tables", auto.tables, (False, True, RELEASE_0_3))
    if _takes_limit_law(problem):
        return AsymptoticCalibrator(), problem
    simulation = partial(MonteCarloCalibrator, memory=auto.memory, verbose=auto.verbose)
    count = _table_resamples(problem)
    if count and (tabulated := _tabulated(auto, problem)).is_tabulated:
        return simulation(count), tabulated
    if problem.seconds(USUAL_RESAMPLES) > CHEAP_SECONDS:
        problem = problem.shortened()
    count = auto.n_resamples or full_run(problem, _stops_as_in_0_3(auto, problem))
    return simulation(count), problem


def first_stage(calibrator: Any, problem: NullProblem) -> tuple[Any, NullProblem]:
    """The calibrator and the problem of the stage that any run begins with."""
    auto = AutoCalibrator() if calibrator == "auto" else calibrator
    if not (isinstance(auto, AutoCalibrator) and is_ours(type(auto))):
        return calibrator, problem
    chosen, problem = choose(auto, problem)
    if not isinstance(chosen, MonteCarloCalibrator):
        return chosen, problem
    count = _schedule(auto, chosen, problem).stages[0].resamples
    level = max(problem.alpha, smallest_pvalue(problem, count))
    return replace(chosen, n_resamples=count), problem.at_level(level)


def is_built_in(calibrator: NullCalibrator) -> bool:
    """Whether :func:`rejection_rule` speaks for it. A subclass may have its own."""
    ours = (AutoCalibrator, AsymptoticCalibrator, MonteCarloCalibrator)
    return type(calibrator) in ours


def unstopped(
    calibrator: NullCalibrator, problem: NullProblem
) -> tuple[NullCalibrator, NullProblem]:
    """The calibrator and the problem of a full run, which many samples can share."""
    if isinstance(calibrator, AutoCalibrator):
        return choose(calibrator, problem)
    return calibrator, problem


def rejection_rule(
    calibrator: NullCalibrator, problem: NullProblem
) -> Callable[[Array], Array]:
    """A map from statistics, of shape (members, samples), to rejections."""
    calibrator, problem = unstopped(calibrator, problem)
    if isinstance(calibrator, MonteCarloCalibrator):
        count, memory = calibrator.n_resamples, calibrator.memory
        null = problem.null_law(count, memory, calibrator.verbose)
        return lambda values: null.pvalues(values) <= problem.alpha
    law, tail = checked_law(problem), problem.alpha / (1 + problem.two_sided)
    low, high = law.isf(1 - tail) if problem.two_sided else -math.inf, law.isf(tail)
    return lambda values: (values[0] <= low) | (values[0] >= high)


_CALIBRATORS = {
    "auto": AutoCalibrator,
    "monte_carlo": MonteCarloCalibrator,
    "asymptotic": AsymptoticCalibrator,
}


def resolve_calibrator(calibrator: Any) -> NullCalibrator:
    """The calibrator itself, or a new one for a name."""
    if isinstance(calibrator, NullCalibrator):
        return calibrator
    check_option("calibrator", calibrator, _CALIBRATORS, or_="a NullCalibrator")
    return _CALIBRATORS[calibrator]()


def new_calibrator(calibrator: Any) -> NullCalibrator:
    """An unfitted calibrator that nothing else holds."""
    resolved = resolve_calibrator(calibrator)
    return clone(resolved) if resolved is calibrator else resolved
