"""The tests of a power study at one shape."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.haar import drawing_cost
from .._core.seeding import Purpose, stream
from .._core.stack import slices
from .._core.types import Array
from .._engine.driver import begin_call, evaluate
from .._engine.jobs import problem_for_shape
from .._input.table import read_table
from .._input.whitening import stack_of
from .._limits import Budget
from ..calibration import MonteCarloCalibrator, NullCalibrator, NullProblem
from ..calibration._batch import is_built_in
from ..calibration._names import resolve_calibrator
from ..calibration._sampler import block_size
from ..calibration._statistic import Statistic
from ..compose._members import has_default_null
from ..exceptions import UntestableError
from ..nulls._draws import checked_samples
from ._alternatives import Alternative, Normal
from ._prepared import bound

# A null law that depends on the covariance is simulated for every sample, so it is
# short.
_CONDITIONAL_RESAMPLES = 199
_SECONDS_PER_FIT = 1e-3  # the estimated overhead, for max_seconds


def _verdict(test: Any, sample: Array, seed: int, budget: Budget) -> bool:
    options = replace(begin_call(test, seed), seed=seed, n_jobs=1, budget=budget)
    return evaluate(test, read_table(sample).rows, None, options).reject


@dataclass(frozen=True)
class StudyCell:
    """The tests that can run at one shape, and the reasons of those that cannot."""

    n: int
    p: int
    batched: dict[str, Statistic]  # those with one null law for all samples
    fitted: dict[str, Statistic]  # those that are calibrated sample by sample
    skipped: dict[str, str]
    limits: Budget

    @classmethod
    def at(
        cls, n: int, p: int, tests: dict[str, Any], limits: Budget, **settings: Any
    ) -> "StudyCell":
        batched: dict[str, Statistic] = {}
        fitted: dict[str, Statistic] = {}
        skipped = {}
        for name, given in tests.items():
            try:
                statistic = bound(given, n, p, **settings)
            except UntestableError as reason:
                skipped[name] = str(reason)
                continue
            test = statistic.source
            is_simulated = statistic.is_conditional and not statistic.regime.law_holds
            if is_simulated and test.calibrator == "auto":
                count = max(_CONDITIONAL_RESAMPLES, math.ceil(2 / test.alpha) - 1)
                test.calibrator = MonteCarloCalibrator(count)
            is_batched = (
                has_default_null(test)
                and not statistic.is_conditional
                and is_built_in(resolve_calibrator(test.calibrator))
            )
            (batched if is_batched else fitted)[name] = statistic
        return cls(int(n), int(p), batched, fitted, skipped, limits.blank())

    def problems(self, budget: Budget) -> dict[str, tuple[NullCalibrator, NullProblem]]:
        """The batched tests' calibrators and problems, charged to ``budget``."""
        problems_by_test = {}
        for name, statistic in self.batched.items():
            options = replace(begin_call(statistic.source), budget=budget)
            calibrator = resolve_calibrator(statistic.source.calibrator)
            problems_by_test[name] = calibrator, problem_for_shape(statistic, options)
            statistic.charge(budget)
            calibrator.plan(problems_by_test[name][1])
        return problems_by_test

    def seconds_per_sample(self) -> float:
        n, p = self.n, self.p
        costs = (statistic.cost(n, p) for statistic in self.batched.values())
        together = 1e-9 * (4 * drawing_cost(n, min(n, p)) + sum(costs))
        return together + sum(map(self._seconds_per_fit, self.fitted.values()))

    def _seconds_per_fit(self, statistic: Statistic) -> float:
        test, budget = statistic.source, self.limits.blank()
        calibrator = resolve_calibrator(test.calibrator)
        if has_default_null(test) and is_built_in(calibrator):
            n, p = self.n, self.p
            at_rank = replace(
                statistic, shape=statistic.shape._replace(p=min(p, n - 1))
            )
            at_rank.charge(budget)
            options = replace(begin_call(test, seed=0), budget=budget)
            calibrator.plan(problem_for_shape(at_rank, options))
        else:  # a user's calibrator or null model: only a trial fit shows its cost
            _verdict(test, Normal().sample(self.n, self.p, random_state=0), 0, budget)
        return _SECONDS_PER_FIT + budget.seconds

    def evaluate(
        self, alternative: Alternative, seed: int, total: int, block: int
    ) -> dict[str, Array]:
        """The batched tests' statistics and the others' verdicts, on shared samples."""
        n, p, size = self.n, self.p, block_size(self.n, self.p, 0)
        rng = stream(seed, Purpose.ALTERNATIVE, n, p, block)
        shape = (min(size, total - block * size), n, p)
        samples, results = checked_samples(alternative.draw, rng, shape), {}
        if self.batched:
            statistics = self.batched.values()
            step = block_size(n, p, max(each.workspace for each in statistics))
            stacks = (stack_of(samples[part]) for part in slices(len(samples), step))
            parts = [[statistic(stack) for statistic in statistics] for stack in stacks]
            for name, values in zip(
                self.batched, zip(*parts, strict=True), strict=True
            ):
                results[name] = np.concatenate(values, axis=1)
        seeds = rng.integers(2**62, size=len(samples)).tolist()
        for name, statistic in self.fitted.items():
            verdicts = [
                _verdict(statistic.source, sample, own_seed, self.limits.blank())
                for sample, own_seed in zip(samples, seeds, strict=True)
            ]
            results[name] = np.array(verdicts)
        return results
