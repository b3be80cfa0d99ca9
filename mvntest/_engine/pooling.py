"""One result from several draws of hidden values.

Each draw's p-value becomes a normal score, which is N(0, 1) under the hypothesis. The
scores share a part that the table fixes, and differ by noise of variance v. So the mean
of m of them has variance (1 - v) + v / m, and v is estimated from their spread.
"""

import math

from scipy.special import ndtr, ndtri

from .._core.types import Array
from ..calibration._statistic import Statistic

USUAL_DRAWS, _MOST_DRAWS = 8, 256
# Draws past the usual number must fit in this time, at this cost for drawing a cell.
_SECONDS, _SECONDS_A_CELL = 2.0, 1e-6
# The estimate of v is lowered by this many of its standard errors, to keep the level.
_MARGIN = 0.25
# A smaller shared variance cannot be told from zero. Taking this one is cautious.
_LEAST_SHARED = 0.15
# Drawing stops once a standard error is this fraction of the p-value, or of alpha / 10.
_TOLERANCE = 0.25


def _variance_of_mean(noise: float, m: int) -> float:
    shared = max(1 - noise * (1 - _MARGIN * math.sqrt(2 / m)), _LEAST_SHARED)
    return min(shared + noise / m, 1)


class Pooling:
    """When to stop drawing, and which draw to report."""

    def most_draws(self, statistic: Statistic) -> int:
        """How many draws a borderline p-value may take."""
        n, p = statistic.shape[:2]
        affordable = int(_SECONDS / (statistic.seconds + _SECONDS_A_CELL * n * p))
        return min(max(affordable, USUAL_DRAWS), _MOST_DRAWS)

    def pooled(self, scores: Array) -> tuple[float, float]:
        """The mean score, restored to unit variance; and its error between seeds."""
        m, mean = len(scores), float(scores.sum()) / len(scores)
        squares = float((scores - mean) @ (scores - mean))
        noise = min(squares / max(m - 1, 1), 1)
        score = mean / math.sqrt(_variance_of_mean(noise, m))
        # A few draws may agree by chance, so the error counts two more of variance 1.
        most_noise = (squares + 2) / m
        ratio = most_noise / _variance_of_mean(min(most_noise, 1), m)
        # The second term is from the estimate of v.
        return score, math.sqrt((ratio + (score * ratio) ** 2 / 2) / m)

    def is_settled(self, scores: Array, alpha: float) -> bool:
        """Whether another seed would give nearly the same p-value."""
        score, error = self.pooled(scores)
        lower, pvalue, higher = ndtr([-score - error, -score, -score + error])
        allowed = _TOLERANCE * max(pvalue, alpha / 10)
        return len(scores) > 1 and max(higher - pvalue, pvalue - lower) <= allowed

    def typical_draw(self, scores: Array) -> int:
        """The draw whose score is nearest to the pooled one."""
        return int(abs(scores - self.pooled(scores)[0]).argmin())


class PoolingOfOldPickles(Pooling):
    """That of releases up to 0.3, which stopped once the verdict seemed clear."""

    def most_draws(self, statistic: Statistic) -> int:
        return USUAL_DRAWS

    def pooled(self, scores: Array) -> tuple[float, float]:
        m = len(scores)
        noise = min((m * scores.var() + 0.6) / (m + 1), 1)  # v, shrunk toward 0.3
        # At most half the variance is averaged away. The first draw makes up the rest.
        averaged = (1 - 1 / m) * noise
        first_weight = math.sqrt(1 - 0.5 / max(averaged, 0.5))
        spread = math.sqrt(1 - min(averaged, 0.5))
        centre = (1 - first_weight) * scores.mean() + first_weight * scores[0]
        return centre / spread, math.sqrt(noise / m) / spread

    def is_settled(self, scores: Array, alpha: float) -> bool:
        score, error = self.pooled(scores)
        return len(scores) > 1 and abs(score + ndtri(alpha)) > 2 * error
