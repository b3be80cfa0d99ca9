"""One verdict from several: by multiple imputation, or by Sidak's correction.

Under the hypothesis, the p-value of each of m draws of hidden values has a standard
normal score. The scores share a part that the table fixes, and differ by noise of
variance v. So Var(mean score) = 1 - (1 - 1 / m) v, and dividing by its root restores
the level.
"""

import math

import numpy as np
from scipy.special import ndtri, ndtri_exp

from .._core.types import Array

MOST_DRAWS = 8  # each costs an evaluation of the statistic
# Few draws estimate v poorly, so it is shrunk toward a prior value.
_PRIOR_VARIANCE = 0.3
_PRIOR_DF = 2  # the prior counts as much as this many draws
# Since v is estimated, at most this much of the variance is averaged away. Past that,
# the mean is moved toward the first draw.
_MOST_AVERAGED = 0.5
# Drawing stops once the pooled score is this many errors from the critical value.
_SETTLED_ERRORS = 2


def normal_scores(evidence: Array) -> Array:
    """The normal scores of p-values that are given as -log10(p)."""
    return -ndtri_exp(-np.maximum(evidence, 1e-3) * math.log(10))


def _pooled(scores: Array) -> tuple[float, float]:
    """The mean score, restored to unit variance, and its error from the draws."""
    m = len(scores)
    noise = (m * scores.var() + _PRIOR_VARIANCE * _PRIOR_DF) / (m - 1 + _PRIOR_DF)
    noise = min(noise, 1)
    averaged = (1 - 1 / m) * noise
    first_weight = math.sqrt(1 - _MOST_AVERAGED / max(averaged, _MOST_AVERAGED))
    spread = math.sqrt(1 - min(averaged, _MOST_AVERAGED))
    centre = (1 - first_weight) * scores.mean() + first_weight * scores[0]
    return centre / spread, math.sqrt(noise / m) / spread


def is_settled(scores: Array, alpha: float) -> bool:
    """Whether more draws are unlikely to change the verdict."""
    if not 1 < len(scores) < MOST_DRAWS:
        return len(scores) > 1
    score, error = _pooled(scores)
    return bool(abs(score + ndtri(alpha)) > _SETTLED_ERRORS * error)


def typical_draw(scores: Array) -> int:
    """The draw whose score is nearest to the pooled one."""
    return int(abs(scores - _pooled(scores)[0]).argmin())


def per_test_level(alpha: float, count: int) -> float:
    """Sidak's level for each of ``count`` independent tests."""
    return -math.expm1(math.log1p(-alpha) / count)


def family_pvalue(smallest: float, count: int) -> float:
    """The chance that the least of ``count`` independent p-values is this small."""
    return 1.0 if smallest >= 1 else -math.expm1(count * math.log1p(-smallest))


def family_evidence(smallest: float, evidence: float, count: int) -> float:
    """The family's -log10(p), from the least p-value and its own ``evidence``."""
    pvalue = max(smallest, 1e-300)
    return max(evidence - math.log10(family_pvalue(pvalue, count) / pvalue), 0.0)
