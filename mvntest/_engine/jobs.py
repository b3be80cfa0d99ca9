"""The one way from a statistic and a null hypothesis to a p-value.

Nothing here touches an estimator. What ``options`` gathers along the way, the
estimated time and the simulated laws, never changes a result.
"""

import math
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri_exp

from .._core.haar import generic_covariance
from .._core.progress import progress
from .._core.scaling import TINY
from .._core.stack import SampleStack
from .._core.threads import threads
from .._core.types import Array
from .._limits import TooCostlyError
from ..calibration import (
    AutoCalibrator,
    MonteCarloCalibrator,
    NullCalibrator,
    NullProblem,
)
from ..calibration._auto import first_stage, new_calibrator, resolve_calibrator
from ..calibration._problem import Options
from ..calibration._ranks import LOG_10, MemberRanking, combine
from ..calibration._sampler import NullSampler
from ..calibration._statistic import Statistic, overrides_but_inherits
from ..exceptions import UntestableError
from ..nulls import Null
from ..nulls._draws import Draws, HaarSamples
from .pooling import USUAL_DRAWS, Pooling, PoolingOfOldPickles


def per_test_level(alpha: float, count: int) -> float:
    """Sidak's 1 - (1 - alpha)^(1 / count), for each of ``count`` independent tests."""
    return -math.expm1(math.log1p(-alpha) / count)


def family_pvalue(smallest: float, count: int) -> float:
    """Sidak's 1 - (1 - p)^count, for the smallest p of ``count`` independent ones."""
    return 1.0 if smallest >= 1 else -math.expm1(count * math.log1p(-smallest))


def family_evidence(smallest: float, evidence: float, count: int) -> float:
    """The family's -log10(p), from the least p-value and its own ``evidence``."""
    pvalue = max(smallest, TINY)
    return max(evidence - math.log10(family_pvalue(pvalue, count) / pvalue), 0.0)


# For the members' own p-values, if a user's calibrator gives only the combined one.
_RESAMPLES_FOR_MEMBERS = 999

# A statistic that is quicker would not repay the start of threads.
_THREADED_SECONDS = 0.01

# Fewer resamples are suggested only if this many ranks would still reject at alpha.
_FEWEST_REJECTING_RANKS = 4


class Job(NamedTuple):
    """A statistic, the rows that it is computed on, and how it is calibrated."""

    statistic: Statistic
    null: Null
    calibrator: str | NullCalibrator
    parts: tuple["Job", ...] = ()  # for the other parts of the hypothesis

    @classmethod
    def of(
        cls,
        null: Null,
        bind: Callable[[Null], Statistic],
        calibrator: str | NullCalibrator,
    ) -> "Job":
        """The job that tests every part of ``null``."""
        parts = tuple(cls(bind(part), part, calibrator) for part in null.parts)
        statistic = bind(null)
        if (judge := statistic.judge_of_law) is None or not null.description.known:
            return cls(statistic, null, calibrator, parts)
        # The statistic answers for the whole law, so the checks only describe it.
        whole = replace(null, checks={}, parts=()).described(waived=null.checks)
        compute = partial(judge, null.description.known, null.policy.seed)
        return cls(replace(statistic, compute=compute), whole, calibrator)

    @property
    def n_parts(self) -> int:
        return 1 + len(self.parts) + len(self.null.checks)


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """The result of running a job."""

    statistic: Statistic
    null: Null
    options: Options
    calibrator: NullCalibrator  # the fitted one that gave the p-value
    value: float  # on the published scale
    working_values: Array  # of each member, as a limit law takes them
    pvalue: float
    evidence: float  # -log10(p), continued past the smallest p-value that can be given
    member_values: dict[str, float]
    member_pvalues: dict[str, float]
    strongest: str  # the member with the most evidence, if there are members
    is_bound: bool  # whether the p-value is as small as its method could show
    n_draws: int = 0  # of hidden values
    # The whole hypothesis. If it has several parts, ``null`` is only the one with the
    # most evidence, among those that the statistic tests.
    whole: Null
    part_pvalues: dict[str, float] = field(default_factory=dict)

    @property
    def reject(self) -> bool:
        return bool(self.pvalue <= self.options.alpha)

    @property
    def n_samples(self) -> int:
        return self.whole.n_samples

    @property
    def failing_parts(self) -> list[str]:
        """The parts of the hypothesis that would each be enough to reject it."""
        pvalues = self.part_pvalues or {self.null.description.part: self.pvalue}
        if len(pvalues) == 1:
            return list(pvalues) if self.reject else []
        k, alpha = len(pvalues), self.options.alpha
        return [part for part, p in pvalues.items() if family_pvalue(p, k) <= alpha]


def problem_for(
    statistic: Statistic,
    draws: Draws,
    stack: SampleStack,
    options: Options,
    values: Array | None = None,
) -> NullProblem:
    """The problem for a calibrator. ``values`` are the observed ones, once known."""
    if statistic.is_conditional:
        draws = draws.given(stack.covariance)
    if statistic.regime.single_precision:
        draws = draws.in_single_precision()
    sampler = NullSampler(statistic, draws, options.seed, options.n_jobs)
    return NullProblem(options.alpha, sampler, options, stack, values)


def problem_for_shape(statistic: Statistic, options: Options) -> NullProblem:
    """The problem for independent normal rows, before there are any data."""
    n, p = statistic.shape[:2]
    blank = SampleStack(np.broadcast_to(0.0, (1, p, n)), generic_covariance(p))
    return problem_for(statistic, HaarSamples(n, p), blank, options)


def verbosity(calibrator: str | NullCalibrator) -> int:
    """How to show work besides simulation: not at all if the user set ``verbose``."""
    return -1 if getattr(calibrator, "verbose", 0) else 0


def plan(calibrator: str | NullCalibrator, problem: NullProblem) -> None:
    """Charge the budget for what the calibrator will simulate, if it can tell."""
    calibrator = resolve_calibrator(calibrator)
    if not overrides_but_inherits(calibrator, "fit", "plan"):
        calibrator.plan(problem)


def _options_per_part(job: Job, options: Options) -> Options:
    if job.n_parts == 1:
        return options
    return replace(options, alpha=per_test_level(options.alpha, job.n_parts))


def run(job: Job, options: Options) -> Outcome:
    """Test each part of the hypothesis, at Sidak's level for an overall ``alpha``."""
    if job.n_parts == 1:
        return _run_part(job, options)
    per_part = _options_per_part(job, options)
    outcomes = [_run_part(part, per_part) for part in (job, *job.parts)]
    worst = max(outcomes, key=lambda outcome: outcome.evidence)
    logs = {name: check.log_pvalue for name, check in job.null.checks.items()}
    pvalues = {name: max(math.exp(log), TINY) for name, log in logs.items()}
    pvalues |= {outcome.null.description.part: outcome.pvalue for outcome in outcomes}
    smallest = min(pvalues.values())
    evidence = max([worst.evidence, *(-log / LOG_10 for log in logs.values())])
    return replace(
        worst,
        options=options,
        pvalue=family_pvalue(smallest, job.n_parts),
        evidence=family_evidence(smallest, evidence, job.n_parts),
        is_bound=worst.is_bound and worst.pvalue == smallest,
        whole=job.null,
        part_pvalues=pvalues,
    )


def _observe(job: Job, null: Null, options: Options) -> Array:
    statistic = job.statistic
    label = f"Computing {statistic.name}"
    n_jobs = options.n_jobs if statistic.seconds > _THREADED_SECONDS else 1
    with progress(label, statistic.seconds, verbosity(job.calibrator)), threads(n_jobs):
        values = statistic(null.observed)[:, 0]
    if not all(map(math.isfinite, values.tolist())):
        raise UntestableError(f"{statistic.name} is not finite on these data.")
    if null.shape.model_df:
        # Residuals within groups of two are symmetric, so their skewness is exactly
        # zero. Its rounding error must not be ranked as if it were a value.
        values = np.where(abs(values) < 1e-20, 0.0, values)
    return values


def _multiple_imputation(job: Job, options: Options) -> tuple[Null, Array, int]:
    """Test several imputations of the hidden values, and pick a representative one.

    It returns the one nearest to their pooled result, its statistic, and their count.
    """
    statistic, first, calibrator, _ = job
    pooling = PoolingOfOldPickles() if options.is_old_pickle else Pooling()
    draws, scores = [], np.empty(0)
    for null in islice(first.each_draw(), pooling.most_draws(statistic)):
        values = _observe(job, null, options)
        draws.append((null, values))
        # All draws are ranked in the first one's null law, which is simulated once.
        problem = problem_for(statistic, first.draws, first.observed, options, values)
        evidence = _evidence(_calibrate(*first_stage(calibrator, problem)))
        # The normal score of p = 10^-evidence. At p = 1 it would be infinite.
        scores = np.append(scores, -ndtri_exp(-max(evidence, 1e-3) * LOG_10))
        if pooling.is_settled(scores, options.alpha):
            break
    return *draws[pooling.typical_draw(scores)], len(draws)


def _evidence(fitted: NullCalibrator) -> float:
    return getattr(fitted, "evidence_", -math.log10(max(fitted.pvalue_, TINY)))


def _run_part(job: Job, options: Options) -> Outcome:
    """Compute the statistic on the null's rows, and calibrate it."""
    statistic, null, calibrator, _ = job
    if null.tables is None:
        values, n_draws = _observe(job, null, options), 0
    else:
        null, values, n_draws = _multiple_imputation(job, options)
    problem = problem_for(statistic, null.draws, null.observed, options, values)
    fitted = _calibrate(calibrator, problem)
    pvalue, names = float(fitted.pvalue_), list(statistic.members)
    value, member_values, member_pvalues, strongest = problem.statistic, [], [], ""
    if names:
        ranking: Any = getattr(fitted, "members_", None)
        if not isinstance(ranking, MemberRanking):
            ranking = problem.rank(_RESAMPLES_FOR_MEMBERS).members
        member_values, member_pvalues = value.tolist(), ranking.pvalues.tolist()
        value = combine(ranking.pvalues, statistic.weights)
        strongest = names[ranking.evidence.argmax()]
    return Outcome(
        statistic=statistic,
        working_values=values,
        null=null,
        options=options,
        calibrator=fitted,
        value=float(value),
        pvalue=pvalue,
        evidence=_evidence(fitted),
        member_values=dict(zip(names, member_values, strict=True)),
        member_pvalues=dict(zip(names, member_pvalues, strict=True)),
        strongest=strongest,
        is_bound=bool(pvalue <= getattr(fitted, "resolution_", 0)),
        n_draws=n_draws,
        whole=null,
    )


def _calibrate(
    calibrator: str | NullCalibrator, problem: NullProblem
) -> NullCalibrator:
    fitted = new_calibrator(calibrator)
    fitted.fit(problem)
    if isinstance(fitted, AutoCalibrator):
        fitted = fitted.calibrator_
    pvalue = float(getattr(fitted, "pvalue_", math.nan))
    if not 0 <= pvalue <= 1:
        raise ValueError(f"{fitted!r} must set pvalue_ between 0 and 1; got {pvalue}.")
    return fitted


# The tests to suggest. compose/_choice.py fills this in, to avoid a cycle.
CHEAPER_TESTS: dict[str, Callable[..., Statistic]] = {}


def afford(jobs: Collection[Job], options: Options) -> None:
    """Charge the jobs to the call's budget, or refuse them all."""
    try:
        with options.budget.attempt():
            _charge_all(jobs, options)
    except TooCostlyError as refusal:
        raise refusal.advising(*_ways_out(jobs, options)) from None


def _charge_all(jobs: Iterable[Job], options: Options) -> None:
    """Charge all that the jobs are known to need, and enforce the limits."""
    for job in jobs:
        per_part = _options_per_part(job, options)
        for statistic, null, calibrator, _ in (job, *job.parts):
            for _ in range(1 if null.tables is None else USUAL_DRAWS):
                statistic.charge(options.budget)
            problem = problem_for(statistic, null.draws, null.observed, per_part)
            plan(calibrator, problem)
    options.budget.enforce()


def _would_fit(jobs: Iterator[Job], options: Options) -> bool:
    try:
        with options.budget.attempt(keep=False):
            _charge_all(list(jobs), options)
    except UntestableError:
        return False
    return True


def _ways_out(jobs: Collection[Job], options: Options) -> Iterator[str]:
    """Advice for a refusal: a calibrator, and any tests, that the limits allow."""
    calibrators: dict[str, str | NullCalibrator] = {"'auto'": "auto"}
    for count in (999, 199):
        if (count + 1) * options.alpha >= _FEWEST_REJECTING_RANKS:
            calibrators[f"MonteCarloCalibrator({count})"] = MonteCarloCalibrator(count)
    for text, calibrator in calibrators.items():
        if _would_fit((job._replace(calibrator=calibrator) for job in jobs), options):
            yield f"pass calibrator={text}"
            break
    first, names = next(iter(jobs)), []
    for name, bind in CHEAPER_TESTS.items():
        statistic_at = cache(partial(bind, budget=options.budget))
        others = (Job(statistic_at(job.null.shape), job.null, "auto") for job in jobs)
        if _would_fit(others, options) and (
            statistic_at(first.null.shape).signature != first.statistic.signature
        ):
            names.append(repr(name))
    if names:
        how = "" if first.calibrator == "auto" else " with calibrator='auto'"
        yield f"use a cheaper test such as {' or '.join(names)}{how}"
