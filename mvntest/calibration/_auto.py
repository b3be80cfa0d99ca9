"""Choosing the cheapest calibration that holds its level."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from .._checks import check_integer
from .._core.types import Array
from ._asymptotic import AsymptoticCalibrator
from ._base import NullCalibrator, NullProblem
from ._level_map import shortcuts
from ._monte_carlo import MonteCarloCalibrator

# Budgets are estimated seconds on one core, computed from the shape alone.
_CHEAP = 0.5
# (resamples, budget): the first that fits. The level under a fixed seed has a
# standard deviation of sqrt(0.0475 / resamples), so counts fall reluctantly.
_FULL_RUNS = ((9999, 1.0), (4999, 120.0), (1999, 300.0), (999, 600.0), (199, math.inf))
_FIRST_LOOKS = ((999, 3.0), (199, math.inf))
_PLAINLY_LARGE = 0.2


def _within_budget(problem: NullProblem, ladder: tuple[tuple[int, float], ...]) -> int:
    return next(
        count for count, budget in ladder if problem._sampler.seconds(count) <= budget
    )


@dataclass(repr=False, eq=False)
class AutoCalibrator(NullCalibrator):
    """The cheapest method known to hold its level for this test and shape.

    In order of preference: exact simulation if it is cheap; the limit law, where
    its level was measured; simulation with fewer rows, where that was measured;
    exact simulation. A long simulation takes a first look at fewer resamples, and
    stops there if the answer is plain; the p-value stays valid. No choice depends
    on a clock or on what is cached.

    Parameters
    ----------
    n_resamples : int, default=None
        The number of resamples in a full run. By default it is 9,999, fewer if
        they are costly, and more if ``alpha`` is too small for them.
    memory, verbose
        As in :class:`MonteCarloCalibrator`.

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

    def _plan(self, problem: NullProblem) -> tuple[NullCalibrator, NullProblem]:
        """The calibrator of a full run, and the problem that it should solve."""
        if self.n_resamples is not None:
            check_integer("n_resamples", self.n_resamples, 1)
        sampler = problem._sampler
        if sampler.seconds(9999) > _CHEAP and sampler.design_is_negligible:
            law_from, stand_in = shortcuts(sampler.signature.text, sampler.p)
            if sampler.n >= law_from:
                return AsymptoticCalibrator(), problem
            if sampler.n > stand_in:
                shorter = replace(sampler, n=int(stand_in), design=None)
                problem = replace(problem, _sampler=shorter)
        needed = math.ceil((2 + 2 * problem.two_sided) / problem.alpha) - 1
        count = self.n_resamples or max(_within_budget(problem, _FULL_RUNS), needed)
        return MonteCarloCalibrator(count, self.memory, self.verbose), problem

    def _in_two_looks(
        self, full: MonteCarloCalibrator, problem: NullProblem
    ) -> NullCalibrator:
        """Stop at the first look if its p-value is plainly large, or at its floor."""
        sampler = problem._sampler
        count = _within_budget(problem, _FIRST_LOOKS)
        # A law that depends on the covariance is never reused, so little is cheap.
        budget = _CHEAP if sampler.covariance is None else _CHEAP / 20
        if count >= full.n_resamples or sampler.seconds(full.n_resamples) <= budget:
            return full.fit(problem)
        floor = (1 + problem.two_sided) / (count + 1)
        if floor > problem.alpha:
            return full.fit(problem)
        first = replace(full, n_resamples=count).fit(problem)
        if first.pvalue_ > max(_PLAINLY_LARGE, 2 * problem.alpha):
            return first
        # Going on means adding the chance of a stop at the floor with a milder
        # statistic. It fades with rank, unless more samples can reorder earlier ones.
        combined = isinstance(sampler.two_sided, tuple)
        if floor > problem.alpha / (10 if combined else 5):
            return full.fit(problem)
        if first.pvalue_ <= floor:
            return first
        later_share = (
            1 if combined else (full.n_resamples - count) / (full.n_resamples + 1)
        )

        def surcharge(pvalue: float) -> float:
            rank = pvalue * (full.n_resamples + 1) / (1 + problem.two_sided)
            return floor * later_share**rank

        full.fit(replace(problem, alpha=problem.alpha - surcharge(problem.alpha)))
        full.pvalue_ = min(full.pvalue_ + surcharge(full.pvalue_), 1.0)
        return full

    def fit(self, problem: NullProblem) -> "AutoCalibrator":
        """Choose a calibration and run it."""
        chosen, problem = self._plan(problem)
        if isinstance(chosen, MonteCarloCalibrator):
            self.calibrator_ = self._in_two_looks(chosen, problem)
        else:
            self.calibrator_ = chosen.fit(problem)
        self.pvalue_ = self.calibrator_.pvalue_
        return self

    def _require_feasible(self, problem: NullProblem) -> None:
        chosen, problem = self._plan(problem)
        chosen._require_feasible(problem)

    def _rejection_rule(self, problem: NullProblem) -> Callable[[Array], Array] | None:
        chosen, problem = self._plan(problem)
        return chosen._rejection_rule(problem)
