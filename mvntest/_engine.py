"""The one way from a statistic and a null hypothesis to a p-value.

Nothing here touches an estimator. What ``options`` gathers along the way, the
estimated time and the simulated laws, never changes a result.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ._core.frames import generic_covariance
from ._core.stack import SampleStack
from ._core.types import Array
from .calibration import (
    AutoCalibrator,
    NullCalibrator,
    NullProblem,
)
from .calibration._names import new_calibrator, resolve_calibrator
from .calibration._problem import Options
from .calibration._ranks import MemberRanking, combine
from .calibration._sampler import NullSampler
from .calibration._signature import outruns
from .calibration._statistic import Statistic
from .exceptions import UntestableError
from .nulls import Null
from .nulls._draws import Draws, Frames

_RESAMPLES_FOR_MEMBERS = 999


class Job(NamedTuple):
    """The arguments of :func:`run` that differ from group to group."""

    statistic: Statistic
    null: Null
    calibrator: str | NullCalibrator


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """All that one run found."""

    statistic: Statistic
    null: Null
    options: Options
    calibrator: NullCalibrator  # the fitted one that gave the p-value
    value: float  # on the published scale
    pvalue: float
    evidence: float  # -log10(p), continued past the smallest p-value that can be given
    member_values: dict[str, float]
    member_pvalues: dict[str, float]
    strongest: str  # the member with the most evidence, if there are members

    @property
    def is_bound(self) -> bool:
        """Whether the p-value is as small as its method could show."""
        return bool(self.pvalue <= getattr(self.calibrator, "resolution_", 0))

    @property
    def reject(self) -> bool:
        return bool(self.pvalue <= self.options.alpha)


def pose(
    statistic: Statistic,
    draws: Draws,
    stack: SampleStack,
    options: Options,
    values: Array | None = None,
) -> NullProblem:
    """The problem for a calibrator. ``values`` are the observed ones, once known."""
    if statistic.is_conditional:
        draws = draws.given(stack.covariance)
    if statistic.regime.policy == 3:
        draws = draws.in_single_precision()
    sampler = NullSampler(statistic, draws, options.seed, options.n_jobs)
    return NullProblem(options.alpha, sampler, options, stack, values)


def pose_shape(statistic: Statistic, options: Options) -> NullProblem:
    """The problem for independent normal rows, before there are any data."""
    n, p = statistic.shape[:2]
    blank = SampleStack(np.broadcast_to(0.0, (1, p, n)), generic_covariance(p))
    return pose(statistic, Frames(n, p), blank, options)


def plan(calibrator: str | NullCalibrator, problem: NullProblem) -> None:
    """Enter what the calibrator will simulate, if it can tell."""
    calibrator = resolve_calibrator(calibrator)
    if not outruns(calibrator, "fit", "plan"):
        calibrator.plan(problem)


def charge(job: Job, options: Options) -> None:
    """Enter all that running the job is known to need."""
    statistic, null, calibrator = job
    statistic.charge(options.budget)
    plan(calibrator, pose(statistic, null.draws, null.observed, options))


def run(
    statistic: Statistic, null: Null, calibrator: str | NullCalibrator, options: Options
) -> Outcome:
    """Compute the statistic on the null's rows, and calibrate it."""
    values = statistic(null.observed)[:, 0]
    if not np.isfinite(values).all():
        raise UntestableError(f"{statistic.name} is not finite on these data.")
    problem = pose(statistic, null.draws, null.observed, options, values)
    fitted = _calibrate(calibrator, problem)
    pvalue, names = float(fitted.pvalue_), list(statistic.members)
    value, own_values, own_pvalues, strongest = problem.statistic, [], [], ""
    if names:
        ranking = _member_ranking(fitted, problem)
        own_values, own_pvalues = value.tolist(), ranking.pvalues.tolist()
        value = combine(ranking.pvalues, statistic.weights)
        strongest = names[ranking.evidence.argmax()]
    return Outcome(
        statistic=statistic,
        null=null,
        options=options,
        calibrator=fitted,
        value=float(value),
        pvalue=pvalue,
        evidence=getattr(fitted, "evidence_", -math.log10(max(pvalue, 1e-300))),
        member_values=dict(zip(names, own_values, strict=True)),
        member_pvalues=dict(zip(names, own_pvalues, strict=True)),
        strongest=strongest,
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


def _member_ranking(fitted: NullCalibrator, problem: NullProblem) -> MemberRanking:
    ranking = getattr(fitted, "members_", None)
    if not isinstance(ranking, MemberRanking):
        ranking = problem.rank(_RESAMPLES_FOR_MEMBERS).members
    assert ranking is not None
    return ranking
