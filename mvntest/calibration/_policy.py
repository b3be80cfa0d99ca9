"""How many resamples the automatic calibrator takes.

These figures, and the tests' ``_cost`` hooks that they are compared with, fix
p-values. They are estimated seconds on one core, and stay as they are when code
gets faster.
"""

import math

from ._problem import NullProblem

CHEAP = 0.5
# (resamples, budget): the first that fits. The level under a fixed seed has a
# standard deviation of sqrt(0.0475 / resamples), so counts fall reluctantly.
_FULL_RUNS = ((9999, 1.0), (4999, 120.0), (1999, 300.0), (999, 600.0), (199, math.inf))
_FIRST_LOOKS = ((999, 3.0), (199, math.inf))


def _within_budget(problem: NullProblem, ladder: tuple[tuple[int, float], ...]) -> int:
    return next(count for count, budget in ladder if problem.seconds(count) <= budget)


def smallest_pvalue(problem: NullProblem, n_resamples: int) -> float:
    """The floor of a simulated p-value."""
    return (1 + problem.two_sided) / (n_resamples + 1)


def full_run(problem: NullProblem) -> int:
    """The resamples of a full run: enough for two ranks to reject."""
    needed = math.ceil((2 + 2 * problem.two_sided) / problem.alpha) - 1
    return max(_within_budget(problem, _FULL_RUNS), needed)


def first_look(problem: NullProblem, full: int) -> int:
    """The resamples to look at before ``full`` of them, or zero."""
    count = _within_budget(problem, _FIRST_LOOKS)
    # A law that depends on the covariance is never reused, so little is cheap.
    is_cheap = problem.seconds(full) <= (CHEAP if problem.is_reusable else CHEAP / 20)
    is_blind = smallest_pvalue(problem, count) > problem.alpha
    return 0 if count >= full or is_cheap or is_blind else count
