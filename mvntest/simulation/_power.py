"""Power, critical values and sample sizes, by simulation."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from sklearn import get_config

from .._checks import check_between, check_integer, check_verbose, resolve_seed
from .._core.haar import drawing_cost
from .._core.progress import progress, steps
from .._core.seeding import Purpose, stream
from .._core.stack import slices
from .._core.types import Array, RandomStateLike
from .._engine.driver import begin_call, bind, check_parameters, evaluate
from .._engine.jobs import problem_for_shape
from .._input.table import read_table
from .._input.whitening import stack_of
from .._limits import Budget, TooCostlyError
from ..base import NormalityTest
from ..calibration import MonteCarloCalibrator, NullCalibrator, NullProblem
from ..calibration._auto import (
    is_built_in,
    rejection_rule,
    resolve_calibrator,
    unstopped,
)
from ..calibration._sampler import block_size, run_blocks
from ..calibration._statistic import Statistic
from ..compose._choice import WrapperTest, as_any_test
from ..compose._members import has_default_null, unique_names
from ..exceptions import UntestableError
from ..nulls._draws import checked_samples
from ..nulls._policy import Shape
from ._alternatives import Alternative, Normal

# Few, as a null law that depends on the covariance is simulated for every sample.
_CONDITIONAL_RESAMPLES = 199
_SECONDS_PER_FIT = 1e-3  # the estimated overhead, for max_seconds

_LABEL = "Power study"
_COLUMNS = (
    "test",
    "alternative",
    "n_samples",
    "n_features",
    "power",
    "standard_error",
    "skipped",
)


def bound(test: Any, n: int, p: int, **settings: Any) -> Statistic:
    """The statistic of a new test, which is its ``source``, at this shape."""
    test = as_any_test(test).set_params(on_reject="ignore", **settings)
    if isinstance(test, WrapperTest):
        raise ValueError(
            f"{type(test).__name__} needs y; study the test that it wraps."
        )
    check_integer("n_samples", n, 1)
    check_integer("n_features", p, 1)
    check_parameters(test)
    budget = begin_call(test, seed=0).budget
    statistic = bind(test, Shape(int(n), int(p), int(p)), budget)
    statistic.require_affordable(budget)
    return statistic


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
            full, problem = unstopped(calibrator, problem_for_shape(statistic, options))
            problems_by_test[name] = full, problem
            statistic.charge(budget)
            full.plan(problem)
        return problems_by_test

    @cached_property
    def seconds_per_sample(self) -> float:
        n, p = self.n, self.p
        costs = (statistic.cost(n, p) for statistic in self.batched.values())
        together = 1e-9 * (4 * drawing_cost(n, min(n, p)) + sum(costs))
        return together + sum(map(self._seconds_per_fit, self.fitted.values()))

    def _seconds_per_fit(self, statistic: Statistic) -> float:
        test, budget = statistic.source, self.limits.blank()
        calibrator = resolve_calibrator(test.calibrator)
        if has_default_null(test) and is_built_in(calibrator):
            shape = statistic.shape._replace(p=min(self.p, self.n - 1))
            at_rank = replace(statistic, shape=shape)
            at_rank.charge(budget)
            options = replace(begin_call(test, seed=0), budget=budget)
            calibrator.plan(problem_for_shape(at_rank, options))
        else:  # a user's calibrator or null model: only a trial fit shows its cost
            _verdict(test, Normal().sample(self.n, self.p, random_state=0), 0, budget)
        return _SECONDS_PER_FIT + budget.seconds

    def _block(
        self, alternative: Alternative, seed: int, total: int, block: int
    ) -> dict[str, Array]:
        """The batched tests' statistics and the others' verdicts, on shared samples."""
        n, p, size = self.n, self.p, block_size(self.n, self.p, 0)
        rng = stream(seed, Purpose.ALTERNATIVE, n, p, block)
        shape = (min(size, total - block * size), n, p)
        samples, results = checked_samples(alternative.draw, rng, shape), {}
        if self.batched:
            statistics = self.batched.values()
            step = block_size(n, p, max(s.workspace for s in statistics))
            stacks = (stack_of(samples[part]) for part in slices(len(samples), step))
            parts = [[statistic(stack) for statistic in statistics] for stack in stacks]
            for k, name in enumerate(self.batched):
                results[name] = np.concatenate([part[k] for part in parts], axis=1)
        seeds = rng.integers(2**62, size=len(samples)).tolist()
        for name, statistic in self.fitted.items():
            verdicts = [
                _verdict(statistic.source, sample, sample_seed, self.limits.blank())
                for sample, sample_seed in zip(samples, seeds, strict=True)
            ]
            results[name] = np.array(verdicts)
        return results

    def run(
        self, alternative: Alternative, seed: int, total: int, n_jobs: int | None = None
    ) -> dict[str, Array]:
        """What ``_block`` gives for each test, on all ``total`` samples."""
        work = partial(self._block, alternative, seed, total)
        n_blocks = -(-total // block_size(self.n, self.p, 0))
        seconds = self.seconds_per_sample * total
        blocks = run_blocks(work, n_blocks, seconds, n_jobs, _LABEL)
        return {k: np.concatenate([b[k] for b in blocks], axis=-1) for k in blocks[0]}


def _afford(budget: Budget, replication_seconds: float, n_replications: int) -> None:
    """Add the replications to the null laws that are charged already, or refuse."""
    spare = (budget.max_seconds or 0) - budget.seconds
    budget.charge("This power study", replication_seconds * n_replications)
    try:
        budget.enforce()
    except TooCostlyError as refusal:
        count = math.floor(spare / replication_seconds)
        fewer = f"use at most {count:,} replications"
        raise refusal.advising(
            fewer if count > 0 else "use smaller shapes or cheaper tests"
        ) from None


def power_study(
    tests: Any,
    alternatives: Alternative | Iterable[Alternative] | Mapping[str, Alternative],
    shapes: Iterable[tuple[int, int]],
    *,
    alpha: float = 0.05,
    n_replications: int = 1000,
    max_seconds: float | None = 3600,
    n_jobs: int | None = None,
    random_state: RandomStateLike = 0,
    verbose: int = 0,
) -> dict[str, Array]:
    """Estimate the power of tests against alternatives, at several shapes.

    All tests see the same samples, and each uses its own calibrator. A test whose
    null law depends on the covariance is calibrated anew for every sample, by
    default with 199 resamples, which is far slower.

    Parameters
    ----------
    tests : test, name, or a list or dict of them
        The tests. Keys of a dict label the result.
    alternatives : Alternative, or a list or dict of them
        The distributions. :class:`Normal` measures the level.
    shapes : iterable of (n_samples, n_features)
        The shapes of the samples.
    alpha : float, default=0.05
        The level.
    n_replications : int, default=1000
        The number of samples for each alternative and shape.
    max_seconds : float or None, default=3600
        Refuse a study that, with its null laws, is estimated to take longer on one
        core.
    n_jobs : int, default=None
        The number of joblib workers. It never changes a result.
    random_state : int, RandomState, Generator or None, default=0
        The seed of the samples.
    verbose : int, default=0
        Show progress: always if positive, never if negative, and if zero, for work of
        over ten seconds at a terminal or in a notebook.

    Returns
    -------
    table : dict of ndarray
        Columns of equal length, ready for ``pandas.DataFrame``: ``test``,
        ``alternative``, ``n_samples``, ``n_features``, ``power``, its binomial
        ``standard_error``, and ``skipped``. Where a test cannot run at a shape,
        ``skipped`` gives the reason and the power is NaN.

    Examples
    --------
    >>> from mvntest.simulation import MultivariateT, power_study
    >>> table = power_study(["mardia_kurtosis"], {"t": MultivariateT(3)}, [(100, 3)])
    >>> bool(table["power"][0] > 0.9)
    True
    """
    check_integer("n_replications", n_replications, 1)
    check_verbose(verbose)
    is_single = isinstance(tests, str | NormalityTest)
    tests = unique_names([tests] if is_single else tests, "tests")
    laws = [alternatives] if isinstance(alternatives, Alternative) else alternatives
    named_laws = unique_names(laws, "alternatives")
    if not all(isinstance(law, Alternative) for law in named_laws.values()):
        raise ValueError(
            f"alternatives must be Alternative objects; got {alternatives!r}."
        )
    shapes = list(shapes)
    if not shapes or any(np.shape(shape) != (2,) for shape in shapes):
        raise ValueError(
            f"shapes must be pairs (n_samples, n_features); got {shapes!r}."
        )
    settings = {"alpha": alpha, "n_jobs": n_jobs, "max_seconds": max_seconds}
    budget = Budget(max_seconds, get_config()["working_memory"])
    cells = [StudyCell.at(n, p, tests, budget, **settings) for n, p in shapes]
    problems = [cell.problems(budget) for cell in cells]
    seconds = [cell.seconds_per_sample for cell in cells]
    _afford(budget, sum(seconds) * len(named_laws), n_replications)
    seed, rows = resolve_seed(random_state), []
    total = sum(seconds) * len(named_laws) * n_replications
    with progress(_LABEL, total, verbose):
        for cell in steps(cells, seconds):
            rules = {name: rejection_rule(*p) for name, p in problems.pop(0).items()}
            for i, (label, law) in enumerate(steps(named_laws.items())):
                results = cell.run(law, seed << 20 | i, n_replications, n_jobs)
                for name in tests:
                    power, reason = math.nan, cell.skipped.get(name, "")
                    if not reason:
                        rule = rules.get(name, np.asarray)  # or they are verdicts
                        power = float(np.mean(rule(results[name])))
                    error = math.sqrt(power * (1 - power) / n_replications)
                    rows.append((name, label, cell.n, cell.p, power, error, reason))
    return dict(zip(_COLUMNS, map(np.array, zip(*rows, strict=True)), strict=True))


# Bisection stops at this relative width, since the power is itself only simulated.
_SIZE_TOLERANCE = 0.03


def critical_values(
    test: Any,
    n_samples: int,
    n_features: int,
    *,
    alpha: float | Sequence[float] = (0.1, 0.05, 0.01),
    n_resamples: int = 9999,
    **params: Any,
) -> dict[str, Array]:
    """Simulate the values beyond which a test rejects.

    Parameters
    ----------
    test : NormalityTest or str
        A test whose null law does not depend on the covariance.
    n_samples, n_features : int
        The shape of the data.
    alpha : float or sequence of float, default=(0.1, 0.05, 0.01)
        The levels.
    n_resamples : int, default=9999
        The number of simulated samples.
    **params
        Parameters to set on the test, such as ``n_jobs`` and ``random_state``.

    Returns
    -------
    table : dict of ndarray
        ``alpha``, ``lower`` and ``upper``. The test rejects if ``statistic_`` is
        outside these; the one that a one-sided test does not use is infinite.

    Examples
    --------
    >>> from mvntest.simulation import critical_values
    >>> critical_values("kim_s2", 30, 2, alpha=0.05)["upper"].round()
    array([6.])
    """
    levels = np.atleast_1d(alpha)
    check_integer("n_resamples", n_resamples, 1)
    for level in levels:
        check_between("alpha", level, 0, 1)
    statistic = bound(test, n_samples, n_features, **params)
    if statistic.is_conditional or not has_default_null(statistic.source):
        what = "covariance" if statistic.is_conditional else "fitted null model"
        raise ValueError(
            f"The critical values of {statistic.name} depend on the data's {what}. "
            "Fit it and read critical_value_."
        )
    problem = problem_for_shape(statistic, begin_call(statistic.source))
    null = problem.null_law(n_resamples)
    if levels.min() < null.floor:
        raise ValueError(
            f"n_resamples={n_resamples} is too few for alpha={levels.min():g}."
        )
    bounds = np.array([null.bounds(level) for level in levels])
    low, high = problem.publish(np.quantile(null.reference_values(None), [0, 1]))
    finite = np.isfinite(bounds)
    bounds[~finite] *= 1 if low <= high else -1
    bounds[finite] = problem.publish(bounds[finite])
    return {"alpha": levels, "lower": bounds.min(axis=1), "upper": bounds.max(axis=1)}


def required_sample_size(
    test: Any,
    alternative: Alternative,
    n_features: int,
    *,
    power: float = 0.8,
    max_samples: int = 5000,
    random_state: RandomStateLike = 0,
    **study: Any,
) -> int:
    """Find the number of rows at which a test reaches a given power.

    The search doubles n and then bisects to within 3%. It takes power to rise with
    n, and shares the simulation error of :func:`power_study`.

    Parameters
    ----------
    test : NormalityTest or str
        The test.
    alternative : Alternative
        The distribution to detect.
    n_features : int
        The number of columns.
    power : float, default=0.8
        The power to reach.
    max_samples : int, default=5000
        Raise a ``ValueError`` if this many rows are not enough.
    random_state : int, RandomState, Generator or None, default=0
        The seed of the samples.
    **study
        Options of :func:`power_study`, such as ``alpha`` and ``n_replications``.

    Returns
    -------
    n_samples : int
        The fewest rows found to be enough.

    Examples
    --------
    >>> from mvntest.simulation import MultivariateT, required_sample_size
    >>> 30 < required_sample_size("mardia_kurtosis", MultivariateT(5), 3) < 90
    True
    """
    check_between("power", power, 0, 1)
    check_integer("max_samples", max_samples, 3)
    seed = resolve_seed(random_state)

    def study_at(n: int) -> dict[str, Any]:
        shapes = [(n, n_features)]
        table = power_study([test], alternative, shapes, random_state=seed, **study)
        return {name: column[0] for name, column in table.items()}

    too_few, enough = 2, min(16, max_samples)
    while not (row := study_at(enough))["power"] >= power:  # NaN if it is skipped
        if enough == max_samples:
            raise UntestableError(
                str(row["skipped"])
                or f"The power is {row['power']:.2f} at max_samples={max_samples}, "
                f"short of {power}."
            )
        too_few, enough = enough, min(2 * enough, max_samples)
    while enough - too_few > max(1, _SIZE_TOLERANCE * enough):
        middle = (too_few + enough) // 2
        is_enough = study_at(middle)["power"] >= power
        too_few, enough = (too_few, middle) if is_enough else (middle, enough)
    return enough
