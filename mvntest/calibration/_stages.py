"""How many samples to simulate, in stages that stop once the answer is clear.

A stage's p-value P stops the run if it is clearly large or, at one stage only, if it is
at most a small limit c. A later stage adds to its P the chance, on normal data, of
having stopped at c although the later P is greater. The result is then at most t with
probability at most t:

1. The limits for a large P fall from stage to stage. Take the first stage whose limit
   is under t, or else the last. Earlier stages that stop as large give more than t. A
   run that passes this stage has P under t there. So, but for a stop at c, a result of
   at most t implies that this one stage's P is at most t.
2. A later result is never under c, since it includes the whole chance of stopping
   there. So for t under c, only that stage's P counts.
3. For t above c, the stops at c that step 1 leaves out are those with a greater P
   later, and their chance is what was added. It is hypergeometric, since the data and
   the resamples are exchangeable. In a combination later samples can reorder earlier
   ones, so it stops only at its smallest possible P, and adds the whole of that.

For two tails P is doubled. Ties count as extreme, which only raises p-values.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from scipy.stats import hypergeom

from ._calibrators import MonteCarloCalibrator
from ._problem import NullProblem
from ._ranks import rejecting_ranks
from ._tables import USUAL_RESAMPLES

# A simulation this quick is run in full, with no limit law, surrogate or stages.
CHEAP_SECONDS = 0.5
# If a tiny alpha needs a longer one, the default tests also try the likelihood bound.
_ONE_RUN_SECONDS = 5.0

Ladder = tuple[tuple[int, float], ...]  # (resamples, most seconds): the first that fits

# Under a fixed seed the 5% level has a standard deviation of sqrt(0.0475 / resamples),
# so the count falls slowly. Only a borderline p-value takes this long.
_FULL_RUNS = ((9999, 1.0), (4999, 15.0), (1999, 20.0), (999, 40.0), (499, 300.0))
_FULL_RUNS_OF_0_3 = ((9999, 1.0), (4999, 120.0), (1999, 300.0), (999, 600.0))
# The default test's level should be within 0.005 of 0.05, so it takes as many resamples
# as fit in about two seconds. If even 6,999 do not fit, it takes 9,999 and is slower.
_LONG_RUNS = ((19_999, 2.2), (14_999, 2.2), (9999, 2.2), (6999, 2.7))
_FIRST_STAGES = ((999, 3.0),)
_FEWEST_RESAMPLES = 199

# A p-value is clear if it is this many standard errors from alpha.
_CLEAR_ERRORS = 4.5
# To be clearly large it also needs a rank above this, so that it is known well enough.
CLEAR_RANK = 10
_LARGE_PVALUE_OF_0_3 = 0.2
# The smallest possible p-value is clear if alpha is this many times larger. Later
# p-values are raised to pay for that chance, and those of a combination by more.
_FLOOR_MARGIN = 5
_COMBINED_FLOOR_MARGIN = 10


class Stage(NamedTuple):
    """A run that is the last if its p-value is at most ``small`` or over ``large``."""

    resamples: int
    small: float = 0.0
    large: float = 0.0


class Schedule(NamedTuple):
    """Runs that each begin with the samples of the one before."""

    stages: list[Stage]
    bound_alpha: float = 0.0  # the level that is spent on the likelihood bound
    looks_ahead: bool = False  # whether it gives up early if the last is too costly


def _within(problem: NullProblem, ladder: Ladder) -> int:
    counts = (count for count, seconds in ladder if problem.seconds(count) <= seconds)
    return next(counts, _FEWEST_RESAMPLES)


def smallest_pvalue(problem: NullProblem, n_resamples: int) -> float:
    """The floor of a simulated p-value."""
    return (1 + problem.two_sided) / (n_resamples + 1)


def fewest_resamples(problem: NullProblem) -> int:
    """The fewest resamples with which the two most extreme ranks both reject."""
    return math.ceil((2 + 2 * problem.two_sided) / problem.alpha) - 1


def full_run(problem: NullProblem, as_in_0_3: bool) -> int:
    """The resamples of a run that is not stopped."""
    ladder: Ladder = _FULL_RUNS_OF_0_3 if as_in_0_3 else _FULL_RUNS
    if problem.regime.long_runs:
        ladder = (*_LONG_RUNS, (9999, 180.0 if as_in_0_3 else 15.0), *ladder)
    usual = int(min(_within(problem, ladder), problem.regime.most_resamples))
    return max(usual, fewest_resamples(problem))


def _takes_at_most(problem: NullProblem, count: int, seconds: float, anew: int) -> bool:
    """A law that is simulated anew for each table must be ``anew`` times as quick."""
    return problem.seconds(count) <= (
        seconds if problem.is_reusable else seconds / anew
    )


def is_cheap(problem: NullProblem, count: int = USUAL_RESAMPLES) -> bool:
    """Whether a simulation is so quick that nothing need shorten it."""
    return _takes_at_most(problem, count, CHEAP_SECONDS, 20)


def _is_tiny(problem: NullProblem) -> bool:
    """Whether alpha alone makes the full run a long one."""
    needed = fewest_resamples(problem)
    is_long = not _takes_at_most(problem, needed, _ONE_RUN_SECONDS, 100)
    return needed > USUAL_RESAMPLES and is_long and problem.regime.in_stages


def _last_stage(problem: NullProblem, total: int, is_tiny: bool) -> tuple[Stage, float]:
    """The full run, and the level that is spent on the likelihood bound beside it."""
    if is_tiny and problem.has_bound:
        return Stage(2 * total + 1), problem.alpha / 2
    return Stage(total), 0.0


def _clear_floor(problem: NullProblem, count: int) -> float:
    """A stage's smallest p-value if that is clearly under alpha, and otherwise zero."""
    margin = _COMBINED_FLOOR_MARGIN if problem.is_combination else _FLOOR_MARGIN
    floor = smallest_pvalue(problem, count)
    return floor if floor <= problem.alpha / margin else 0.0


def _growing(problem: NullProblem, most: float, digits: tuple[int, ...]) -> list[int]:
    """The counts 199, then ``digit * 10^k - 1``, from the first stage's to ``most``."""
    counts = [digit * 10**power - 1 for power in range(3, 30) for digit in digits]
    first = _within(problem, _FIRST_STAGES)
    return [count for count in (_FEWEST_RESAMPLES, *counts) if first <= count <= most]


def schedule(problem: NullProblem, total: int) -> Schedule:
    """Runs that grow threefold, until the p-value is clearly on one side of alpha."""
    if is_cheap(problem, total) and not _is_tiny(problem):
        return Schedule([Stage(total)])
    last, bound_alpha = _last_stage(problem, total, _is_tiny(problem))
    stages: list[Stage] = []
    for count in _growing(problem, (last.resamples - 1) / 2, (1, 3)):
        floor, small = smallest_pvalue(problem, count), 0.0
        margin = _CLEAR_ERRORS * math.sqrt(problem.alpha * floor)
        # One stage alone may reject early, since each would have to be paid for.
        if not (bound_alpha or any(stage.small for stage in stages)):
            small = _clear_floor(problem, count)
            if not problem.is_combination:
                ranks = rejecting_ranks(problem.alpha - margin, floor)
                small = max(small, ranks * floor)
        large = max(problem.alpha + margin, CLEAR_RANK * floor)
        stages.append(Stage(count, small, large))
    return Schedule([*stages, last], bound_alpha, looks_ahead=True)


def schedule_of_0_3(problem: NullProblem, total: int, is_given: bool) -> Schedule:
    """One pilot run; or for a tiny alpha, unless ``total`` is given, tenfold stages."""
    alpha = problem.alpha
    if not is_given and _is_tiny(problem):
        last, bound_alpha = _last_stage(problem, total, is_tiny=True)
        stages = [
            Stage(count, large=max(CLEAR_RANK * smallest_pvalue(problem, count), alpha))
            for count in _growing(problem, last.resamples // 4, (1,))
        ]
        return Schedule([*stages, last], bound_alpha)
    count = _within(problem, _FIRST_STAGES)
    cannot_reject = smallest_pvalue(problem, count) > alpha
    if count >= total or is_cheap(problem, total) or cannot_reject:
        return Schedule([Stage(total)])
    large = max(_LARGE_PVALUE_OF_0_3, 2 * alpha)
    if problem.regime.long_runs:
        large = alpha + _CLEAR_ERRORS * math.sqrt(alpha / count)
    return Schedule([Stage(count, _clear_floor(problem, count), large), Stage(total)])


def _surcharge(
    problem: NullProblem, early: Stage | None, count: int, p: float
) -> float:
    """The chance to reject at the ``early`` stage, yet exceed p with ``count``.

    A valid p-value must include it. It falls geometrically with the data's rank, except
    in a combination, where later samples can reorder earlier ones.
    """
    if early is None:
        return 0.0
    floor = smallest_pvalue(problem, early.resamples)
    if problem.is_combination:
        return floor
    rank = p * (count + 1) / (1 + problem.two_sided)
    chance = ((count - early.resamples) / (count + 1)) ** rank
    # From an early rank of j, fewer than j of the most extreme values came that early.
    if fewer := range(1, round(early.small / floor)):
        chance += hypergeom.cdf(
            fewer, count + 1, early.resamples + 1, round(rank)
        ).sum()
    return floor * float(chance)


def run_stages(
    full: MonteCarloCalibrator, problem: NullProblem, plan: Schedule
) -> MonteCarloCalibrator:
    """A sequential Monte Carlo test. It returns the stage that stopped, fitted."""
    early, (stages, bound_alpha, looks_ahead) = None, plan
    for stage in stages:
        count = stage.resamples
        is_first, is_last = stage is stages[0], stage is stages[-1]
        level = problem.alpha - bound_alpha
        level -= _surcharge(problem, early, count, level)
        if not is_last and level < (floor := smallest_pvalue(problem, count)):
            level = floor  # it cannot reject, and need not warn of that
            if looks_ahead and not is_first and problem.seconds(count) > CHEAP_SECONDS:
                problem._require_reachable(stages[-1].resamples)  # noqa: SLF001
        run = replace(full, n_resamples=count).fit(problem.at_level(level))
        run.pvalue_ += _surcharge(problem, early, count, run.pvalue_)
        if run.pvalue_ > stage.large and not is_last:
            break
        if run.pvalue_ <= stage.small * (1 + 1e-12):
            break
        if is_first and bound_alpha and (bound := problem.bound()) <= bound_alpha:
            run.pvalue_ = 2 * bound
            return run
        early = stage if stage.small else early
    run.pvalue_ = min(run.pvalue_ + min(run.pvalue_, bound_alpha), 1.0)
    return run
