"""How many resamples the automatic calibrator takes.

These figures, and the tests' ``_cost`` hooks that they are compared with, fix
p-values. They are estimated seconds on one core, and stay as they are when code
gets faster.
"""

import math

from ._problem import NullProblem

CHEAP = 0.5
_ONE_RUN = 5.0
# (resamples, budget): the first that fits. The level under a fixed seed has a
# standard deviation of sqrt(0.0475 / resamples), so counts fall reluctantly.
_FULL_RUNS = ((9999, 1.0), (4999, 120.0), (1999, 300.0), (999, 600.0), (199, math.inf))
# The default's level should be within 0.005 of 0.05, so it takes all that fit in about
# two seconds. Where even 6,999 do not, it takes the time instead.
_FINE_RUNS = (
    *((count, 2.2) for count in (19_999, 14_999, 9999)),
    (6999, 2.7),
    (9999, 180.0),
    *_FULL_RUNS,
)
_PILOT_RUNS = ((999, 3.0), (199, math.inf))


def _within_budget(problem: NullProblem, ladder: tuple[tuple[int, float], ...]) -> int:
    return next(count for count, budget in ladder if problem.seconds(count) <= budget)


def smallest_pvalue(problem: NullProblem, n_resamples: int) -> float:
    """The floor of a simulated p-value."""
    return (1 + problem.two_sided) / (n_resamples + 1)


def _needed(problem: NullProblem) -> int:
    """The resamples with which two ranks reject."""
    return math.ceil((2 + 2 * problem.two_sided) / problem.alpha) - 1


def _usual(problem: NullProblem) -> int:
    ladder = _FINE_RUNS if problem.regime.long_runs else _FULL_RUNS
    return int(min(_within_budget(problem, ladder), problem.regime.most_resamples))


def full_run(problem: NullProblem) -> int:
    """The resamples of a full run."""
    return max(_usual(problem), _needed(problem))


def plainly_large(problem: NullProblem, n_resamples: int) -> float:
    """The p-value above which a first look settles it."""
    if not problem.regime.long_runs:
        return max(0.2, 2 * problem.alpha)
    return problem.alpha + 4.5 * math.sqrt(problem.alpha / n_resamples)


def stages(problem: NullProblem) -> list[int]:
    """The growing runs by which a tiny alpha is reached, or none if one run will do."""
    needed = _needed(problem)
    limit = _ONE_RUN if problem.is_reusable else _ONE_RUN / 100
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
    """The resamples to look at before ``full`` of them, or zero."""
    count = _within_budget(problem, _PILOT_RUNS)
    # A law that depends on the covariance is never reused, so little is cheap.
    is_cheap = problem.seconds(full) <= (CHEAP if problem.is_reusable else CHEAP / 20)
    is_blind = smallest_pvalue(problem, count) > problem.alpha
    return 0 if count >= full or is_cheap or is_blind else count
