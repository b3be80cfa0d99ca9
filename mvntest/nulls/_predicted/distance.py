"""The largest error in a predicted probability, over all rows or in some region."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, log_ndtr, ndtr, ndtri

from ..._core.distance import Bounds
from ..._core.scaling import TINY
from ..._core.types import Array
from .._known_law import UnderLaw
from .trends import Binned, Trend

_QUARTERS = 4
# A proportion of fewer rows is too far from normal for the bounds.
_FEWEST_ROWS = 20
_MISS_CHANCE = 0.025  # at each end of the interval


class LocalErrors(NamedTuple):
    """|P_n(A) - N(A)| within each region, for a few sets A; and the standard errors."""

    errors: Array
    standard_errors: Array

    @classmethod
    def of(cls, inputs: Sequence[Binned], scores: Array) -> "LocalErrors":
        """The regions are each input's quarters or levels.

        The sets are z <= 0 and |z| <= 1 in each output, where a wrong mean and a wrong
        spread show most; and the ellipsoid that holds half of the law.
        """
        n, p = scores.shape
        is_inner = (scores**2).sum(axis=1) <= chdtri(p, 0.5)
        members = np.column_stack([scores <= 0, abs(scores) <= 1, is_inner])
        chances = np.array([*[0.5] * p, *[2 * ndtr(1) - 1] * p, 0.5])
        excesses, blocks = np.column_stack([np.ones(n), members - chances]), []
        for binned in inputs:
            sums, sizes = binned.sums(excesses), binned.sizes
            if not binned.input.is_factor:
                quarters = (np.cumsum(sizes) - sizes / 2) * _QUARTERS // n
                sums = (np.arange(_QUARTERS)[:, None] == quarters) @ sums
            blocks.append(sums[sums[:, 0] >= _FEWEST_ROWS])
        sums = np.vstack([excesses.sum(axis=0), *blocks])
        sizes = sums[:, :1]
        variances = chances * (1 - chances) / sizes
        return cls(abs(sums[:, 1:] / sizes).ravel(), np.sqrt(variances).ravel())

    def bounds(self) -> Bounds:
        """Of the largest error that is surely there, by Bonferroni; or zeros."""
        count = 2 * len(self.errors)
        lows = self.errors + ndtri(_MISS_CHANCE / count) * self.standard_errors
        if lows[k := lows.argmax()] <= 0:
            return Bounds(0.0, 0.0, 0.0)
        error, noise = float(self.errors[k]), float(self.standard_errors[k])
        # The largest of so many errors gains about this much square by chance.
        estimate = math.sqrt(max(error**2 - 2 * math.log(count) * noise**2, 0))
        high = min(error - float(ndtri(_MISS_CHANCE)) * noise, 1)
        return Bounds(max(estimate, float(lows[k])), float(lows[k]), high)

    def excess_log_pvalue(self, tolerance: float) -> float:
        """Of the hypothesis that no error is over the tolerance, by Bonferroni."""
        z = ((self.errors - tolerance) / self.standard_errors).max()
        return min(float(log_ndtr(-z)) + math.log(2 * len(self.errors)), 0.0)


@dataclass(frozen=True, eq=False)
class UnderPredictions(UnderLaw):
    """Scores, whose law must be N(0, I) in each region of the inputs too."""

    scores: Array
    inputs: list[Binned]
    trends: list[Trend]
    is_off_span: Array
    is_serial: bool
    is_fitted: bool  # whether the model estimated parameters from these rows
    advice: dict[str, str]  # by part, should it fail

    @cached_property
    def _local(self) -> LocalErrors:
        return LocalErrors.of(self.inputs, self.scores)

    def distance(self, seed: int) -> Bounds:
        """The largest error in probability, over all rows or in one region."""
        impossible = [float(self.is_off_span.mean())] * 3
        ends = np.max(
            [super().distance(seed), self._local.bounds(), impossible], axis=0
        )
        return Bounds(*ends.tolist())

    def excess_log_pvalue(self, tolerance: float, seed: int) -> float:
        if self.is_off_span.mean() > tolerance:
            return math.log(TINY)
        overall = super().excess_log_pvalue(tolerance, seed)
        least = min(overall, self._local.excess_log_pvalue(tolerance))
        return min(least + math.log(2), 0.0)  # Bonferroni's correction
