"""Choosing a calibration: the cheapest that holds its level, or one by its name."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from sklearn.base import clone

from .._checks import check_integer, check_option
from .._core.types import Array
from ._calibrators import (
    AsymptoticCalibrator,
    MonteCarloCalibrator,
    NullCalibrator,
    checked_law,
)
from ._problem import NullProblem
from ._statistic import is_ours
from ._tables import MOST_RESAMPLES, USUAL_RESAMPLES

# A simulation this quick is run in full, with no limit law, surrogate or pilot run.
CHEAP_SECONDS = 0.5
# If a tiny alpha needs a longer simulation, it is approached in stages.
_ONE_RUN_SECONDS = 5.0
# Pairs of (resamples, most seconds); the first that fits is used. Under a fixed seed
# the 5% level has a standard deviation of sqrt(0.0475 / resamples), so much time is
# spent before the count is lowered.
_FULL_RUNS = ((9999, 1.0), (4999, 120.0), (1999, 300.0), (999, 600.0), (199, math.inf))
# The default test's level should be within 0.005 of 0.05, so it takes as many resamples
# as fit in about two seconds. If even 6,999 do not fit, it takes 9,999 and is slower.
_LONG_RUNS = (
    *((count, 2.2) for count in (19_999, 14_999, 9999)),
    (6999, 2.7),
    (9999, 180.0),
    *_FULL_RUNS,
)
# A pilot run is a short simulation that comes first, and settles most clear cases.
_PILOT_RUNS = ((999, 3.0), (199, math.inf))
# It settles a p-value above this, or for long runs one this many standard errors above
# alpha. A full run would then almost never reject.
_LARGE_PVALUE = 0.2
_ERRORS_ABOVE_ALPHA = 4.5

# A stage is the last if the data's rank is above this and does not reject: more
# resamples would only refine a p-value that is known well enough.
_STOP_ABOVE_RANK = 10
# A pilot run may stop at its smallest possible p-value only if alpha is this many times
# larger, since the full run's p-value is raised to pay for that chance.
_FLOOR_MARGIN = 5
_COMBINED_FLOOR_MARGIN = 10  # a combination pays more; see ``_with_pilot_run``


def _within_budget(problem: NullProblem, ladder: tuple[tuple[int, float], ...]) -> int:
    return next(count for count, seconds in ladder if problem.seconds(count) <= seconds)


def smallest_pvalue(problem: NullProblem, n_resamples: int) -> float:
    """The floor of a simulated p-value."""
    return (1 + problem.two_sided) / (n_resamples + 1)


def _fewest_resamples(problem: NullProblem) -> int:
    """The fewest resamples with which the two most extreme ranks both reject."""
    return math.ceil((2 + 2 * problem.two_sided) / problem.alpha) - 1


def full_run(problem: NullProblem) -> int:
    """The resamples of a full run."""
    ladder = _LONG_RUNS if problem.regime.long_runs else _FULL_RUNS
    usual = int(min(_within_budget(problem, ladder), problem.regime.most_resamples))
    return max(usual, _fewest_resamples(problem))


def table_resamples(problem: NullProblem) -> int:
    """The resamples that the tables stand in for, or zero if alpha is too small."""
    needed = _fewest_resamples(problem)
    return max(USUAL_RESAMPLES, needed) if needed <= MOST_RESAMPLES else 0


def pilot_threshold(problem: NullProblem, n_resamples: int) -> float:
    """The p-value above which a pilot run is not followed by a full one."""
    if not problem.regime.long_runs:
        return max(_LARGE_PVALUE, 2 * problem.alpha)
    return problem.alpha + _ERRORS_ABOVE_ALPHA * math.sqrt(problem.alpha / n_resamples)


def _stages(auto: "AutoCalibrator", problem: NullProblem) -> list[int]:
    """The growing runs by which a tiny alpha is reached, or none if one run will do."""
    needed = _fewest_resamples(problem)
    limit = _ONE_RUN_SECONDS if problem.is_reusable else _ONE_RUN_SECONDS / 100
    one_run_will_do = needed <= USUAL_RESAMPLES or problem.seconds(needed) <= limit
    if auto.n_resamples or one_run_will_do or not problem.regime.in_stages:
        return []
    last = 2 * needed + 1 if problem.has_bound else needed
    counts = (199, *(10**power - 1 for power in range(3, 30)))
    first = _within_budget(problem, _PILOT_RUNS)
    return [*(count for count in counts if first <= count <= last // 4), last]


def pilot_resamples(problem: NullProblem, full: int) -> int:
    """The resamples of the pilot run before ``full`` of them, or zero for none."""
    count = _within_budget(problem, _PILOT_RUNS)
    # A null law that depends on the covariance is simulated anew for every table, so it
    # must be far quicker to count as cheap.
    limit = CHEAP_SECONDS if problem.is_reusable else CHEAP_SECONDS / 20
    is_cheap = problem.seconds(full) <= limit
    cannot_reject = smallest_pvalue(problem, count) > problem.alpha
    return 0 if count >= full or is_cheap or cannot_reject else count


@dataclass(repr=False, eq=False)
class AutoCalibrator(NullCalibrator):
    """The cheapest method known to hold its level for this test and shape.

    In order of preference: the package's tables, which hold the default test's null
    law up to 20 columns; exact simulation if it is cheap; the limit law, where its
    level was measured; simulation with fewer rows, where that was measured; exact
    simulation. A long simulation begins with a short pilot run, and stops there if the
    answer is clear. A tiny ``alpha`` is approached in stages, and the default tests
    try a bound that has no floor. The p-value stays valid, and no choice depends on a
    clock or on what is cached.

    Parameters
    ----------
    n_resamples : int, default=None
        The number of resamples in a full run. By default it is 9,999, fewer if
        they are costly, and more if ``alpha`` is too small for them. A number
        asks for simulation, so the tables are not used.
    memory, verbose
        As in :class:`MonteCarloCalibrator`.
    tables : bool, default=True
        Whether to use the tables. False gives the p-values of release 0.2, and is set
        on a calibrator that was pickled before there were tables.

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
    tables: bool = True

    # Whether the tables are used even if ``n_resamples`` is given.
    prefers_tables: ClassVar[bool] = False

    def __getstate__(self) -> dict[str, Any]:
        # A subclass's own __init__ may not set it.
        return {**super().__getstate__(), "tables": self.tables}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"tables": False} | state)

    def plan(self, problem: NullProblem) -> None:
        """Reserve a full run and any pilot run, or the first of several stages."""
        chosen, problem = choose(self, problem)
        if not isinstance(chosen, MonteCarloCalibrator):
            chosen.plan(problem)
            return
        total = chosen.n_resamples
        counts = _stages(self, problem)[:1] or [total, pilot_resamples(problem, total)]
        for count in filter(None, counts):
            problem.reserve(count)

    def fit(self, problem: NullProblem) -> "AutoCalibrator":
        """Choose a calibration and run it."""
        self.calibrator_ = _clear_from_tables(self, problem) or self._run(problem)
        self.pvalue_ = self.calibrator_.pvalue_
        return self

    def _run(self, problem: NullProblem) -> NullCalibrator:
        chosen, problem = choose(self, problem)
        if not isinstance(chosen, MonteCarloCalibrator):
            return chosen.fit(problem)
        if counts := _stages(self, problem):
            return _in_stages(chosen, problem, counts)
        return _with_pilot_run(chosen, problem)


class QuickCalibrator(AutoCalibrator):
    """The tables where they serve, and elsewhere only ``n_resamples``."""

    prefers_tables = True


def takes_tables(calibrator: Any) -> bool:
    """Whether a calibrator, or its name, lets null laws come from the tables."""
    if not isinstance(calibrator, AutoCalibrator):
        return calibrator == "auto"
    asks_to_simulate = calibrator.n_resamples and not calibrator.prefers_tables
    return calibrator.tables and not asks_to_simulate


def _clear_from_tables(
    auto: AutoCalibrator, problem: NullProblem
) -> MonteCarloCalibrator | None:
    """If alpha is too small for the tables, their p-value if it is far above alpha."""
    if table_resamples(problem) or not takes_tables(auto):
        return None
    if not (problem := problem.tabulated()).is_tabulated:
        return None
    floor = smallest_pvalue(problem, USUAL_RESAMPLES)
    first = MonteCarloCalibrator(USUAL_RESAMPLES).fit(problem.at_level(floor))
    return first if first.pvalue_ > _STOP_ABOVE_RANK * floor else None


def choose(
    auto: AutoCalibrator, problem: NullProblem
) -> tuple[NullCalibrator, NullProblem]:
    """The calibrator of a full run, and the problem that it should solve."""
    if auto.n_resamples is not None:
        check_integer("n_resamples", auto.n_resamples, 1)
    check_option("tables", auto.tables, (False, True))
    if takes_tables(auto) and (count := table_resamples(problem)):
        tabulated = problem.tabulated()
        if tabulated.is_tabulated:
            return MonteCarloCalibrator(count, auto.memory, auto.verbose), tabulated
    if problem.seconds(USUAL_RESAMPLES) > CHEAP_SECONDS:
        if problem.law_holds:
            return AsymptoticCalibrator(), problem
        problem = problem.shortened()
    count = auto.n_resamples or full_run(problem)
    return MonteCarloCalibrator(count, auto.memory, auto.verbose), problem


def pilot_run(calibrator: Any, problem: NullProblem) -> tuple[Any, NullProblem]:
    """The calibrator and the problem of the pilot run, which any run begins with."""
    auto = AutoCalibrator() if calibrator == "auto" else calibrator
    if not (isinstance(auto, AutoCalibrator) and is_ours(type(auto))):
        return calibrator, problem
    chosen, problem = choose(auto, problem)
    if not isinstance(chosen, MonteCarloCalibrator):
        return chosen, problem
    total, counts = chosen.n_resamples, _stages(auto, problem)
    count = counts[0] if counts else pilot_resamples(problem, total) or total
    level = max(problem.alpha, smallest_pvalue(problem, count))
    return replace(chosen, n_resamples=count), problem.at_level(level)


def _with_pilot_run(
    full: MonteCarloCalibrator, problem: NullProblem
) -> MonteCarloCalibrator:
    """A two-stage Monte Carlo test: stop after a pilot run if its answer is clear.

    That is, if its p-value is large or the smallest possible. The manual's page on
    calibration proves that the p-value is valid.
    """
    total = full.n_resamples
    count = pilot_resamples(problem, total)
    if not count:
        return full.fit(problem)
    pilot = replace(full, n_resamples=count).fit(problem)
    if pilot.pvalue_ > pilot_threshold(problem, count):
        return pilot
    floor = smallest_pvalue(problem, count)
    margin = _COMBINED_FLOOR_MARGIN if problem.is_combination else _FLOOR_MARGIN
    if floor > problem.alpha / margin:
        return full.fit(problem)
    if pilot.pvalue_ <= floor:
        return pilot
    # To stay valid, the full run's p-value must include the chance that a less extreme
    # statistic would have stopped at the pilot run's floor. That chance falls
    # geometrically with the rank, except in a combination, where later samples can
    # reorder earlier ones.
    later_fraction = 1 if problem.is_combination else (total - count) / (total + 1)

    def correction(pvalue: float) -> float:
        rank = pvalue * (total + 1) / (1 + problem.two_sided)
        return floor * later_fraction**rank

    full.fit(problem.at_level(problem.alpha - correction(problem.alpha)))
    full.pvalue_ = min(full.pvalue_ + correction(full.pvalue_), 1.0)
    return full


def _in_stages(
    full: MonteCarloCalibrator, problem: NullProblem, counts: list[int]
) -> MonteCarloCalibrator:
    """A sequential Monte Carlo test: runs grow while few resamples are as extreme.

    If there is a likelihood bound, it gets half of alpha and may reject after the first
    run. The manual's page on calibration proves that the p-value is valid.
    """
    bound_alpha = problem.alpha / 2 if problem.has_bound else 0
    for count in counts:
        floor = smallest_pvalue(problem, count)
        level = max(problem.alpha - bound_alpha, floor)
        stage = replace(full, n_resamples=count).fit(problem.at_level(level))
        if stage.pvalue_ > max(_STOP_ABOVE_RANK * floor, problem.alpha):
            break
        if count == counts[0] and (bound := problem.bound()) <= bound_alpha:
            stage.pvalue_ = 2 * bound
            return stage
    stage.pvalue_ = min(stage.pvalue_ + min(stage.pvalue_, bound_alpha), 1.0)
    return stage


def is_built_in(calibrator: NullCalibrator) -> bool:
    """Whether :func:`rejection_rule` speaks for it. A subclass may have its own."""
    ours = (AutoCalibrator, AsymptoticCalibrator, MonteCarloCalibrator)
    return type(calibrator) in ours


def rejection_rule(
    calibrator: NullCalibrator, problem: NullProblem
) -> Callable[[Array], Array]:
    """A map from statistics, of shape (members, samples), to rejections."""
    if isinstance(calibrator, AutoCalibrator):
        calibrator, problem = choose(calibrator, problem)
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
