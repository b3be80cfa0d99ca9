"""How many resamples the automatic calibrator takes.

These figures, and the tests' ``_cost`` hooks that they are compared with, fix
p-values. They are estimated seconds on one core, and stay as they are when code
gets faster.
"""

import math

from ._problem import NullProblem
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
_LARGE_PVALUE, _STANDARD_ERRORS = 0.2, 4.5


def _within_budget(problem: NullProblem, ladder: tuple[tuple[int, float], ...]) -> int:
    return next(count for count, budget in ladder if problem.seconds(count) <= budget)


def smallest_pvalue(problem: NullProblem, n_resamples: int) -> float:
    """The floor of a simulated p-value."""
    return (1 + problem.two_sided) / (n_resamples + 1)


def _needed(problem: NullProblem) -> int:
    """The fewest resamples with which the two most extreme ranks both reject."""
    return math.ceil((2 + 2 * problem.two_sided) / problem.alpha) - 1


def _usual(problem: NullProblem) -> int:
    ladder = _LONG_RUNS if problem.regime.long_runs else _FULL_RUNS
    return int(min(_within_budget(problem, ladder), problem.regime.most_resamples))


def full_run(problem: NullProblem) -> int:
    """The resamples of a full run."""
    return max(_usual(problem), _needed(problem))


def table_resamples(problem: NullProblem) -> int:
    """The resamples that the tables stand in for, or zero if alpha is too small."""
    needed = _needed(problem)
    return max(USUAL_RESAMPLES, needed) if needed <= MOST_RESAMPLES else 0


def pilot_threshold(problem: NullProblem, n_resamples: int) -> float:
    """The p-value above which a pilot run is not followed by a full one."""
    if not problem.regime.long_runs:
        return max(_LARGE_PVALUE, 2 * problem.alpha)
    return problem.alpha + _STANDARD_ERRORS * math.sqrt(problem.alpha / n_resamples)


def stages(problem: NullProblem) -> list[int]:
    """The growing runs by which a tiny alpha is reached, or none if one run will do."""
    needed = _needed(problem)
    limit = _ONE_RUN_SECONDS if problem.is_reusable else _ONE_RUN_SECONDS / 100
    if (
        not problem.regime.in_stages
        or needed <= 9999
        or problem.seconds(needed) <= limit
    ):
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
    is_cheap = problem.seconds(full) <= (
        CHEAP_SECONDS if problem.is_reusable else CHEAP_SECONDS / 20
    )
    cannot_reject = smallest_pvalue(problem, count) > problem.alpha
    return 0 if count >= full or is_cheap or cannot_reject else count
