"""The law of a good new row's squared distance: its p-values, and its limit."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from .._core.types import Array

# The tail is fitted to this fraction of the distances.
_TAIL = 0.2
_LEAST_DISTANCE, _LEAST_TAIL_INDEX = 1e-12, 1e-3  # for distances that are all tied


class FLaw(NamedTuple):
    """That of normal rows: D^2 ~ p (n^2 - 1) / (n (n - p)) F(p, n - p)."""

    n: Array  # the rows of each class, of shape (classes, 1)
    p: int

    @property
    def _scale(self) -> Array:
        return self.p * (self.n - 1 / self.n) / (self.n - self.p)

    def pvalues(self, distances: Array) -> Array:
        return special.fdtrc(self.p, self.n - self.p, distances / self._scale)

    def limit(self, alpha: float) -> Array:
        # F's upper quantile, from the beta law's lower one, which keeps its digits.
        beta = special.betaincinv((self.n - self.p) / 2, self.p / 2, alpha)
        return self._scale * (self.n - self.p) / self.p * (1 / beta - 1)


def rows_for(alpha: float, confidence: float) -> int:
    """The fewest n whose largest distance is a tolerance limit (Wilks 1941).

    It needs (1 - alpha)^n <= 1 - confidence.
    """
    return math.ceil(math.log1p(-confidence) / math.log1p(-alpha))


class HeldOutLaw:
    """That of n rows that their fits did not see.

    The k-th largest distance has the conformal p-value k / (n + 1), and log p is linear
    in between. Past the largest, p falls as a power of the distance, by Hill's
    estimator, but never below the p-value of the ``normal`` law.
    """

    def __init__(
        self, distances: Array, normal: FLaw | None, confidence: float | None
    ) -> None:
        ordered, n = np.sort(np.maximum(distances, _LEAST_DISTANCE)), len(distances)
        self._ordered, self._normal, self._confidence = ordered, normal, confidence
        knots, n_below = np.unique(ordered, return_index=True)
        k = max(int(_TAIL * n), min(3, n - 1))
        tail = ordered[-k - 1 :]
        self._index = max(np.log(tail[1:] / tail[0]).mean(), _LEAST_TAIL_INDEX)
        self._knots = np.r_[0, knots]
        self._log_pvalues = np.log(np.r_[n + 1, n - n_below] / (n + 1))
        # The largest distance may be small by chance, so the tail starts no lower than
        # where the power law through the others would put it.
        self._tail_start = max(knots[-1], tail[0] * (k + 1) ** self._index)

    def pvalues(self, distances: Array) -> Array:
        logs = np.interp(distances, self._knots, self._log_pvalues)
        logs -= np.log(np.maximum(distances / self._tail_start, 1)) / self._index
        if self._normal is None:
            return np.exp(logs)
        least = np.minimum(
            self._normal.pvalues(distances), 1 / (len(self._ordered) + 1)
        )
        return np.maximum(np.exp(logs), least)

    def limit(self, alpha: float) -> Any:
        if self._confidence is not None:
            # The k-th largest is too low if under k distances pass the true quantile.
            k = stats.binom.ppf(1 - self._confidence, len(self._ordered), alpha)
            return self._ordered[-max(int(k), 1)]
        if (excess := self._log_pvalues[-1] - math.log(alpha)) <= 0:
            return np.interp(-math.log(alpha), -self._log_pvalues, self._knots)
        limit = self._tail_start * np.exp(self._index * excess)
        normal, is_rare = self._normal, alpha * (len(self._ordered) + 1) < 1
        return np.maximum(limit, normal.limit(alpha)) if normal and is_rare else limit
