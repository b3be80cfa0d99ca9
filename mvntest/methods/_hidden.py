"""Members of the default that look along the least normal directions."""

from dataclasses import dataclass

import numpy as np

from .._core.covariance import shared
from .._core.indices import INDICES, score_directions
from .._core.moments import third_moment_norm
from .._core.search import (
    hidden_directions,
    polished_directions,
    search_cost,
    subsample,
    wave_scores,
)
from .._core.stack import SampleStack, squared_lengths
from .._core.tails import dx_log_sf, radius_log_sf
from .._core.types import Array
from ..base import NormalityTest
from ..calibration._laws import LimitLaw
from ..calibration._member_laws import BOUND

# Each step is a pass over the rows, so a longer table is searched on a subsample.
SEARCHED_ROWS = 40_000
# Frequencies w of the empirical characteristic function that are high enough to detect
# separate modes. At the first, cos(w t) also has next to no skewness under normality.
_HIGH_FREQUENCIES = np.array([2.2, 3.4])


@shared
def _waves(stack: SampleStack) -> Array:
    return wave_scores(stack, hidden_directions(stack).all, _HIGH_FREQUENCIES)


def _dx(stack: SampleStack) -> Array:
    scores = polished_directions(stack)[1]
    # The larger n makes a weaker finite-sample correction than for one fixed direction:
    # on fewer rows the search also falls further short of the maximum, which offsets
    # the longer tail.
    return -dx_log_sf(scores, 2.3 * stack.n)


def _shapiro(stack: SampleStack) -> Array:
    found = [hidden_directions(stack).all, polished_directions(stack)[0]]
    return score_directions(stack, np.concatenate(found, axis=1), INDICES["shapiro"])


def _skewness(stack: SampleStack) -> Array:
    sines = wave_scores(stack, hidden_directions(stack).skewed, np.ones(1))[1]
    return abs(sines[..., 0])


# Bounded scores keep a null law nearly the same at every n, which allows a surrogate
# sample size. On long data the default leaves out the indices whose laws drift with n.
_INDICES = {
    "dx": _dx,
    "shapiro": _shapiro,
    "clusters": lambda stack: (_waves(stack) ** 2).sum(axis=0).max(axis=2),
    "flatness": lambda stack: -_waves(stack)[0, ..., 0],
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
        if stack.n <= SEARCHED_ROWS:
            return self._largest(stack)
        return stack.one_by_one(
            lambda one: self._largest(subsample(one, SEARCHED_ROWS) or one)
        )

    def _largest(self, stack: SampleStack) -> Array:
        return _INDICES[self.index](stack).max(axis=1)

    def _cost(self, n: int, p: int) -> float:
        # The members share one search, which the first of them pays for.
        n = min(n, SEARCHED_ROWS)
        own = {"dx": search_cost(n, p) + 90 * n, "shapiro": 30 * n, "clusters": 40 * n}
        own["dependence"] = n * p * (7 + p / 5 + p**2 / 100) + 3 * p**3
        return own.get(self.index, 4 * n)


class FarthestRowTest(NormalityTest):
    """-log of Bonferroni's bound on the largest Mahalanobis distance."""

    def _statistic(self, stack: SampleStack) -> Array:
        maxima = stack.gather(lambda rows: squared_lengths(rows).max(1, keepdims=True))
        farthest = maxima.max(axis=1).astype(np.float64)
        return -radius_log_sf(farthest, stack.n, stack.p) - np.log(stack.n)

    def _limit_law(self, stack: SampleStack) -> LimitLaw:
        return BOUND

    def _cost(self, n: int, p: int) -> float:
        return n * p / 2 + 500
