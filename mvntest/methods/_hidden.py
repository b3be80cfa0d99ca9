"""Members of the default that look along the least normal directions."""

from dataclasses import dataclass

import numpy as np

from .._core.covariance import shared
from .._core.indices import INDICES, score_directions
from .._core.moments import dx_log_sf, radius_log_sf, third_moment_norm
from .._core.search import (
    hidden_directions,
    polished_directions,
    search_cost,
    subsample,
    wave_scores,
)
from .._core.stack import SampleStack, squared_lengths
from .._core.types import Array
from ..base import NormalityTest
from ..calibration._laws import BOUND, LimitLaw

# Each step is a pass over the rows, so a longer table is searched on a subsample.
_HIDDEN_SEARCH_ROWS = 40_000
# Frequencies w of the empirical characteristic function that are high enough to detect
# separate modes. At the first, cos(w t) also has next to no skewness under normality.
_HIGH_FREQUENCIES = np.array([2.2, 3.4])


@shared
def _wave_scores(stack: SampleStack) -> Array:
    return wave_scores(stack, hidden_directions(stack).all, _HIGH_FREQUENCIES)


def _dx(stack: SampleStack) -> Array:
    scores = polished_directions(stack)[1]
    # The larger n makes a weaker finite-sample correction than for one fixed direction:
    # on fewer rows the search also falls further short of the maximum, which offsets
    # the longer tail.
    return -dx_log_sf(scores, 2.3 * stack.n)


def _shapiro(stack: SampleStack) -> Array:
    searched, polished = hidden_directions(stack).all, polished_directions(stack)[0]
    directions = np.concatenate([searched, polished], axis=1)
    return score_directions(stack, directions, INDICES["shapiro"])


def _skewness(stack: SampleStack) -> Array:
    # The mean of sin(t) is a bounded stand-in for that of t^3.
    sines = wave_scores(stack, hidden_directions(stack).skewed, np.ones(1))[1]
    return abs(sines[..., 0])


# Bounded scores keep a null law nearly the same at every n, which allows a surrogate
# sample size. On long data the default leaves out the indices whose laws drift with n.
_INDICES = {
    "dx": _dx,
    "shapiro": _shapiro,
    "clusters": lambda stack: (_wave_scores(stack) ** 2).sum(axis=0).max(axis=2),
    "flatness": lambda stack: -_wave_scores(stack)[0, ..., 0],
    "skewness": _skewness,
    "dependence": lambda stack: third_moment_norm(stack)[:, None],
}


@dataclass(repr=False, eq=False)
class HiddenDirectionsTest(NormalityTest):
    """The largest of an index over the directions that a quick search finds.

    ``"dependence"`` needs no search: it reads curves and interactions off the third
    moments.
    """

    index: str = "dx"

    def _statistic(self, stack: SampleStack) -> Array:
        if stack.n <= _HIDDEN_SEARCH_ROWS:
            return self._largest(stack)
        return stack.one_by_one(
            lambda s: self._largest(subsample(s, _HIDDEN_SEARCH_ROWS) or s)
        )

    def _largest(self, stack: SampleStack) -> Array:
        return _INDICES[self.index](stack).max(axis=1)

    def _cost(self, n: int, p: int) -> float:
        n = min(n, _HIDDEN_SEARCH_ROWS)
        if self.index == "dx":  # the members share one search, and the first pays
            return search_cost(n, p) + 90 * n
        if self.index == "dependence":
            return n * p * (7 + p / 5 + p**2 / 100) + 3 * p**3
        return n * {"shapiro": 30, "clusters": 40}.get(self.index, 4)


class FarthestRowTest(NormalityTest):
    """-log of Bonferroni's bound on the largest Mahalanobis distance."""

    def _statistic(self, stack: SampleStack) -> Array:
        maxima = stack.gather(lambda tile: squared_lengths(tile).max(1, keepdims=True))
        farthest = maxima.max(axis=1).astype(np.float64)
        return -radius_log_sf(farthest, stack.n, stack.p) - np.log(stack.n)

    def _limit_law(self, stack: SampleStack) -> LimitLaw:
        return BOUND

    def _cost(self, n: int, p: int) -> float:
        return n * p / 2 + 500
