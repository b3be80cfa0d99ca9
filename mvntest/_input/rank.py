"""How many dimensions of a table stand above its rounding, and columns that span them.

Smooth curves have far fewer dimensions than columns. The rest hold only rounding
errors, which are not normal. The choice of columns rests on the covariance, of which a
normal sample's whitened rows are independent, so it leaves a test's level as it is.

A ``root`` has a column of length one for each of the table's, and ``root.T @ root`` is
their correlation. ``noise`` is each one's rounding error over its standard deviation.
"""

import math
from bisect import bisect_left

import numpy as np
from scipy.linalg import qr, svdvals

from .._core.types import Array

# Every direction that is tested varies by this multiple of its rounding error, which
# then makes up at most a hundredth of its variance.
MARGIN = 10
# Nor is any thinner than this, since products of the columns would lose all its digits.
_THINNEST = 1e-7
# With fewer columns, or fewer dimensions of mere rounding, a table is not taken for
# curves: it has a total or two.
FEWEST_COLUMNS, _FEWEST_EMPTY = 10, 3
# A table is plainly smooth if three in four columns correlate this much with the next.
_SMOOTH = 0.7
# Columns are of one kind if their noise is mostly within this ratio.
_EVEN = 2.5
# More formulas than this are not read one by one, if the table looks like curves.
_MOST_FORMULAS = 8


def strengths(root: Array, noise: Array, n: int) -> Array:
    """Each singular value, largest first, over what rounding alone would make it."""
    short, long = sorted((root.shape[1], n - 1))
    # Those of pure noise fall nearly evenly, from sqrt(long) + sqrt(short) to their
    # difference. Without this, few rows would pass for few dimensions.
    places = (np.arange(short) + 0.5) / short
    expected = (math.sqrt(long) + math.sqrt(short) * (1 - 2 * places)) / math.sqrt(n)
    return svdvals(root / noise)[:short] / expected


def spanning_columns(root: Array, noise: Array) -> Array:
    """The positions of as many columns as stay well apart, in spite of the noise."""
    scaled = root / np.maximum(noise, _THINNEST / MARGIN)
    upper, order = qr(scaled, mode="r", pivoting=True)
    # A further column can only lower the least singular value, which is at most the
    # last entry of the diagonal.
    most = int((abs(np.diagonal(upper)) >= MARGIN).sum())
    rank = bisect_left(
        range(1, most + 1), True, key=lambda k: svdvals(upper[:k, :k])[-1] < MARGIN
    )
    return np.sort(order[: max(rank, 1)])


def _is_smooth(root: Array) -> bool:
    """Whether most columns are much like the next."""
    neighbours = np.einsum("kj,kj->j", root[:, 1:], root[:, :-1])
    return bool(np.quantile(neighbours, 0.25) > _SMOOTH)


def fewest_empty(root: Array, n: int, noise: Array | None = None) -> int:
    """How many dimensions of mere rounding mark a table as curves.

    Lags, rates and differences give a few to ordinary tables too. So they must be the
    majority, unless the columns are of one kind, as the ``noise`` of digits can show.
    """
    logs = np.zeros(2) if noise is None else np.log(noise)
    if _is_smooth(root) and np.quantile(abs(np.diff(logs)), 0.75) < math.log(_EVEN):
        return 1
    if noise is not None and np.ptp(np.quantile(logs, [0.1, 0.9])) < math.log(_EVEN):
        return _FEWEST_EMPTY
    return max(min(root.shape[1], n - 1) // 2 + 1, _FEWEST_EMPTY)


def are_too_many(formulas: int, rank: int, root: Array) -> bool:
    """Whether so many columns derive from others that they form a curve."""
    return formulas > _MOST_FORMULAS and (formulas > rank or _is_smooth(root))
