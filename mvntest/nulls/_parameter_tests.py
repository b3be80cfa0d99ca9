"""Exact tests that rows have mean 0 and covariance I, as logs of p-values.

For such rows the mean, the columns' variances, their correlations and the whitened
rows are independent of each other, so each gets a test of its own.
"""

import math

import numpy as np
from scipy.special import betainc, chdtr, chdtrc, chdtri, log_ndtr, ndtri

from .._core.types import Array

# Among this many columns a sum of squares dilutes a fault in just one, so the largest
# square is tested too.
_SPARSE_FROM_COLUMNS = 11
# With more columns, the exact test of the correlations is used only if p <= df / 2.
_ALWAYS_EXACT_COLUMNS = 50
_TINY = 1e-300


def chi_square_log_sf(x: float, df: float) -> float:
    """The log tail. Past underflow it follows Chernoff's bound, to keep the order."""
    tail = chdtrc(df, max(x, 0))
    if tail > _TINY:
        return math.log(tail)
    x = min(x, 1e300)
    return min((df - x + df * math.log(x / df)) / 2, math.log(_TINY))


def _least_of(logs: list[float]) -> float:
    """Sidak's rule on the log scale."""
    least, count = min(logs), len(logs)
    if least < -30 or least >= 0:
        return min(least + math.log(count), 0.0)
    return math.log(-math.expm1(count * math.log1p(-math.exp(least))))


def _sum_and_max_tests(scores: Array, df: int) -> list[float]:
    """Tests of normal scores that span ``df`` dimensions.

    Among many, the largest one's fraction of the squared length is tested too.
    """
    squares, count = np.clip(scores, -1e100, 1e100) ** 2, len(scores)
    logs = [chi_square_log_sf(squares.sum(), df)] if df else []
    if count >= _SPARSE_FROM_COLUMNS and squares.any():
        fraction = min(squares.max() / squares.sum() * count / df, 1)
        tail = count * betainc((df - 1) / 2, 0.5, 1 - fraction)
        logs.append(math.log(np.clip(tail, _TINY, 1)))
    return logs


def mean_log_pvalue(mean: Array, n: int) -> float:
    """The test of n rows' mean."""
    return _least_of(_sum_and_max_tests(math.sqrt(n) * mean, len(mean)))


def is_exact(p: int, df: int) -> bool:
    """Whether the correlations take the exact test, which is weak as p nears df."""
    return p <= df and (p <= _ALWAYS_EXACT_COLUMNS or 2 * p <= df)


def _correlations_log_pvalue(unit: Array, df: int) -> float:
    p = unit.shape[1]
    pairs = p * (p - 1) / 2
    if is_exact(p, df):
        # What the j earlier columns leave of each is an independent beta variable.
        earlier = np.arange(1, p)
        left = np.minimum(np.diagonal(np.linalg.qr(unit, mode="r"))[1:] ** 2, 1)
        tails = np.maximum(betainc((df - earlier) / 2, earlier / 2, left), _TINY)
        return chi_square_log_sf(chdtri(earlier, tails).sum(), pairs)
    # The sum of squared correlations, with a chi-square law of its first three moments.
    gram = unit @ unit.T
    excess = (np.vdot(gram, gram) - p) / 2 - pairs / df
    variance = pairs * 2 * (df - 1) / (df**2 * (df + 2))
    third = variance * (4 * (df - 2) / (df * (df + 4)) + 4 * (p - 2) / (df * (df + 2)))
    scale = third / variance / 4
    own_df = variance / (2 * scale**2)
    return chi_square_log_sf(excess / scale + own_df, own_df)


def covariance_log_pvalue(root: Array, df: int) -> float:
    """The test of the scatter ``root.T @ root``, with ``df`` degrees of freedom."""
    root = np.clip(root, -1e100, 1e100)
    squares, p = (root**2).sum(axis=0), root.shape[1]
    below, above = chdtr(df, squares), chdtrc(df, squares)
    nearer = ndtri(np.maximum(np.minimum(below, above), _TINY))
    scores = np.where(below < above, nearer, -nearer)
    logs = [
        math.log(2) + float(log_ndtr(-abs(scores.mean()) * math.sqrt(p))),
        *_sum_and_max_tests(scores - scores.mean(), p - 1),
    ]
    if p > 1 and squares.all():
        logs.append(_correlations_log_pvalue(root / np.sqrt(squares), df))
    return _least_of(logs)
