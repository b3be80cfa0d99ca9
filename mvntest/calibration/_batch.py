"""The verdicts on many samples of one shape at once."""

import math
from collections.abc import Callable

from .._core.types import Array
from ._asymptotic import AsymptoticCalibrator, checked_law
from ._auto import AutoCalibrator, choose
from ._base import NullCalibrator
from ._monte_carlo import MonteCarloCalibrator
from ._problem import NullProblem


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
        null = problem.null_law(
            calibrator.n_resamples, calibrator.memory, calibrator.verbose
        )
        return lambda values: null.pvalues(values) <= problem.alpha
    law, tail = checked_law(problem), problem.alpha / (1 + problem.two_sided)
    low, high = law.isf(1 - tail) if problem.two_sided else -math.inf, law.isf(tail)
    return lambda values: (values[0] <= low) | (values[0] >= high)
