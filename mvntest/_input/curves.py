"""The digits with which columns were saved, and the columns that span smooth curves.

Smooth curves have far fewer dimensions than columns. The others hold only rounding
errors, which are not normal. The choice of columns rests on the covariance, of which a
normal sample's whitened rows are independent, so it leaves a test's level as it is.

A ``root`` has a column of length one for each of the table's, and ``root.T @ root`` is
their correlation. ``noise`` is each one's rounding error over its standard deviation.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from scipy.linalg import qr, svdvals

from .._core.scaling import EPS, SAFE_TO_SQUARE, SINGLE_EPS, TINY
from .._core.types import Array
from .rows import Rows

# The roundings that are recognised: from millions to twelve decimals.
_POWERS = 10.0 ** np.arange(-6, 13)
# A digit can be seen only if floating-point error is below this fraction of its place.
_VISIBLE_DIGIT = 0.05
_WRITTEN_ROWS = 8  # writing values out as text is slow


def _fewest_digits(values: Array, precision: Array) -> Array:
    """The largest power of ten that divides all of a column, for (p, n) values."""
    steps, is_unsettled = np.zeros(len(values)), np.ones(len(values), dtype=bool)
    size = abs(values).max(axis=1)
    for power in _POWERS:
        slack = 4 * precision * size * power
        is_unsettled &= slack < _VISIBLE_DIGIT
        scaled = values[is_unsettled] * power
        misses = abs(scaled - np.rint(scaled)).max(axis=1, initial=0)
        settled_columns = np.flatnonzero(is_unsettled)[misses <= slack[is_unsettled]]
        steps[settled_columns], is_unsettled[settled_columns] = 1 / power, False
        if not is_unsettled.any():
            break
    return steps


def saved_steps(values: Array, precision: Array) -> Array:
    """Each cell's rounding step, whether decimals or significant figures were fixed."""
    sizes = np.where(values == 0, 1, np.maximum(abs(values), TINY))
    decades = 10.0 ** np.floor(np.log10(sizes))
    figures = _fewest_digits(values / decades, precision)[:, None] * decades
    decimals = _fewest_digits(values, precision)[:, None]
    return np.maximum(decimals, figures * (values != 0))


def were_single(values: Array, steps: Array) -> Array:
    """Which float64 columns came from float32: as they were, as text or rounded."""
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    written = single[:, :_WRITTEN_ROWS].astype(str).astype(float)
    is_near = abs(values - single) <= steps / 2 + 1e-14 * abs(values)  # 15 digits
    return is_near.all(axis=1) | (written == values[:, :_WRITTEN_ROWS]).all(axis=1)


_READ_ROWS = 300  # whose digits are read
# Digits too fine for their type to show have errors of up to this many of its eps.
_HIDDEN_DIGITS = 6
# Whitening allows for a type's own rounding, up to this fraction of the spread.
_COARSE_TYPE = 1e-4


def rounding_errors(rows: Rows) -> Array:
    """The typical size of each column's rounding error, or 0 if whitening knows it."""
    values = rows.subsample(_READ_ROWS).to_numpy().T
    values = np.where(abs(values) < SAFE_TO_SQUARE, values, 0)  # NaN has no digits
    ranges = np.ptp(values, axis=1)
    varies = ranges > 0
    if not varies.any():
        return np.zeros(len(values))
    size = np.where(varies, abs(values).max(axis=1), 1)
    scaled = values / size[:, None]
    # Storing a cell as float32 moves it by half an eps at most. Float64 cells may also
    # be the results of arithmetic, so they need the full allowance.
    is_narrow = rows.precision > EPS
    steps = saved_steps(values, rows.precision / np.where(is_narrow, 4, 1))
    # Values that barely vary look as if they had fewer digits than they have.
    steps = np.minimum(steps, ranges[:, None])
    # Significant figures give large values large errors, which fourth powers stress.
    errors = np.mean((steps / size[:, None]) ** 4, axis=1) ** 0.25 / np.sqrt(12)
    is_single = not is_narrow.any() and were_single(values, steps).all()
    precision = SINGLE_EPS if is_single else rows.precision
    type_errors = precision * np.sqrt(np.mean(scaled**2, axis=1)) / 2
    is_coarse = varies & (type_errors > _COARSE_TYPE * scaled.std(axis=1))
    if errors.any():  # the others may have digits too fine for their type to show
        errors = np.where(errors > 0, errors, _HIDDEN_DIGITS * precision)
    elif not (is_single or is_coarse.any()):
        return errors
    errors = size * np.maximum(errors, type_errors)
    # A column that is flat in these rows shows no digits, so it is taken to be typical.
    return np.where(varies, errors, np.median(errors[varies]))


# Every direction that is tested varies by this multiple of its rounding error, which
# then makes up at most a hundredth of its variance.
_MARGIN = 10
# Nor is any thinner than this, since products of the columns would lose all its digits.
_THINNEST = 1e-7
# With fewer columns, or fewer dimensions of mere rounding, a table is not taken for
# curves: it has a total or two.
FEWEST_CURVE_POINTS = 10
_FEWEST_EMPTY = 3
# A table is plainly smooth if three in four columns correlate this much with the next.
_SMOOTH_CORRELATION = 0.7
# Columns are of one kind if their noise is mostly within this ratio.
_EVEN_NOISE = 2.5
# More formulas than this are not read one by one, if the table looks like curves.
_MOST_FORMULAS = 8


def strengths(root: Array, noise: Array, n: int) -> Array:
    """Each singular value, largest first, over what rounding alone would make it."""
    short, long = sorted((root.shape[1], n - 1))
    # Those of pure noise fall nearly evenly between the Marchenko-Pastur edges,
    # sqrt(long) +- sqrt(short). Without this, few rows would pass for few dimensions.
    fractions = (np.arange(short) + 0.5) / short
    expected = (math.sqrt(long) + math.sqrt(short) * (1 - 2 * fractions)) / math.sqrt(n)
    return svdvals(root / noise)[:short] / expected


def spanning_columns(root: Array, noise: Array) -> Array:
    """The positions of as many columns as stay well apart, in spite of the noise."""
    scaled = root / np.maximum(noise, _THINNEST / _MARGIN)
    upper, order = qr(scaled, mode="r", pivoting=True)
    # Pivoted QR puts the most distinct columns first. Each can only lower the least
    # singular value, which is at most the last entry of the diagonal.
    max_rank = int((abs(np.diagonal(upper)) >= _MARGIN).sum())
    ranks = range(1, max_rank + 1)
    rank = bisect_left(ranks, True, key=lambda k: svdvals(upper[:k, :k])[-1] < _MARGIN)
    return np.sort(order[: max(rank, 1)])


def _is_smooth(root: Array) -> bool:
    """Whether most columns are much like the next."""
    neighbours = np.einsum("kj,kj->j", root[:, 1:], root[:, :-1])
    return bool(np.quantile(neighbours, 0.25) > _SMOOTH_CORRELATION)


def fewest_empty(root: Array, n: int, noise: Array | None = None) -> int:
    """How many dimensions of mere rounding mark a table as curves.

    Lags, rates and differences give a few to ordinary tables too. So they must be the
    majority, unless the columns are of one kind, as the ``noise`` of digits can show.
    """
    log_noise = np.zeros(2) if noise is None else np.log(noise)
    limit = math.log(_EVEN_NOISE)
    if _is_smooth(root) and np.quantile(abs(np.diff(log_noise)), 0.75) < limit:
        return 1
    if noise is not None and np.ptp(np.quantile(log_noise, [0.1, 0.9])) < limit:
        return _FEWEST_EMPTY
    return max(min(root.shape[1], n - 1) // 2 + 1, _FEWEST_EMPTY)


def suggest_curves(n_formulas: int, rank: int, root: Array) -> bool:
    """Whether so many columns derive from others that they form a curve."""
    return n_formulas > _MOST_FORMULAS and (n_formulas > rank or _is_smooth(root))


# A column is finely rounded if it varies by this multiple of its rounding error, or 3.5
# steps. Ratings do not.
_FINE = 1.2 * _MARGIN
# A dimension is empty if it is under this many times as strong as rounding.
_EMPTY = 2
# Below this strength it is an exact dependence, which whitening finds.
_EXACT = 1e-3
# Columns were saved alike if their rounding errors are within half of a digit's ratio.
_ALIKE = 5


def is_fine(noise: Array) -> Array:
    """Which columns are rounded, but finely beside their spread."""
    return (noise > 0) & (noise < 1 / _FINE)


def count_empty(root: Array, noise: Array, n: int, limit: float = _EMPTY) -> int:
    """How many dimensions of the finely rounded columns hold nothing but rounding."""
    fine = is_fine(noise)
    if not fine.any():
        return 0
    strength = strengths(root[:, fine], noise[fine], n)
    return int(((strength > _EXACT) & (strength < limit)).sum())


def excess_empty(root: Array, noise: Array, n: int, limit: float = _EMPTY) -> int:
    """How many more empty dimensions there are than a table that is not curves has."""
    fine = is_fine(noise)
    if fine.sum() < FEWEST_CURVE_POINTS:
        return 0
    fewest = fewest_empty(root[:, fine], n, noise[fine])
    return max(count_empty(root, noise, n, limit) - fewest + 1, 0)


def surplus_columns(root: Array, spread: Array, errors: Array) -> tuple[Array, bool]:
    """A mask of the columns that add only rounding, and whether any of those has ties.

    ``spread`` and ``errors`` are each column's standard deviation and rounding error.
    """
    is_coarse = spread <= _FINE * errors
    fine = np.flatnonzero(~is_coarse & (errors > 0))
    is_dropped = np.zeros(len(spread), dtype=bool)
    if not fine.size:
        return is_dropped, False
    spanning = spanning_columns(root[:, fine], errors[fine] / spread[fine])
    is_dropped[np.delete(fine, spanning)] = True
    # Where a curve is nearly flat it rounds to a few values. A rating beside the curve
    # is told from that by its longer step.
    usual = errors[is_dropped].max() if is_dropped.any() else np.median(errors[fine])
    is_flat = is_coarse & (errors <= _ALIKE * usual)
    return is_dropped | is_flat, bool((is_flat & (spread > 0)).any())


# The first look takes this many columns, so that its cost is bounded.
_WINDOW = 96


def _seem_curves(rows: Rows, values: Array, limit: float) -> bool:
    """Whether the (rows, columns) ``values`` of these columns have empty dimensions."""
    values = values[(abs(values) < SAFE_TO_SQUARE).all(axis=1)]
    n = len(values)
    if n < FEWEST_CURVE_POINTS:
        return False
    centred = values - values.mean(axis=0)
    spread = np.sqrt(np.mean(centred**2, axis=0))
    varies = np.flatnonzero(spread > 0)
    if len(varies) < FEWEST_CURVE_POINTS:
        return False
    root, spread = centred[:, varies] / (spread[varies] * np.sqrt(n)), spread[varies]
    # Ordinary tables end here, before their digits are read.
    thinnest = np.linalg.eigvalsh(root.T @ root)[0]
    if thinnest > (_EMPTY / _FINE) ** 2:
        return False
    errors = rounding_errors(rows.with_values(values).select(varies))
    return excess_empty(root, errors / spread, n, limit) > 0


def may_be_curves(rows: Rows) -> bool:
    """A quick look at some rows: the smoothest stretch of columns, and across all."""
    p = len(rows.labels)
    if p < FEWEST_CURVE_POINTS or len(rows.values) < FEWEST_CURVE_POINTS:
        return False
    values = rows.subsample(_READ_ROWS).to_numpy()
    if p <= _WINDOW:
        return _seem_curves(rows, values, _EMPTY)
    with np.errstate(invalid="ignore", over="ignore"):
        moves = np.sign(np.diff(values[:_WINDOW], axis=0))
    concordance = np.nansum(moves[:, 1:] * moves[:, :-1], axis=0)  # of neighbours
    start = np.convolve(concordance, np.ones(_WINDOW - 1), "valid").argmax()
    windows = start + np.arange(_WINDOW), np.arange(_WINDOW) * p // _WINDOW
    # A part of a table has no thinner dimension than the whole, so the limit is wider.
    return any(_seem_curves(rows.select(js), values[:, js], _MARGIN) for js in windows)


@dataclass(frozen=True, eq=False)
class Curves(Rows):
    """Rows that were found to be curves.

    Within a group, or about a fitted model, they may have fewer dimensions still, as
    when the groups differ by a constant. So whitening looks at their rounding again.
    """

    n_dropped: int = 0  # the columns that have gone already
    inherited: Array | None = None  # the rounding errors of the values these came from

    @classmethod
    def of(cls, rows: Rows, n_dropped: int = 0) -> "Curves":
        return replace(cls(**vars(rows)), n_dropped=n_dropped)

    def errors(self) -> Array:
        """The rounding errors. Residuals have those of their data, but no digits."""
        if self.design is None or self.inherited is None:
            return rounding_errors(self)
        return self.inherited

    def with_values(self, values: Array) -> "Curves":
        other = Curves.of(super().with_values(values), self.n_dropped)
        return replace(other, inherited=self.errors())

    def select(self, kept_columns: Sequence[int] | Array) -> "Curves":
        errors = None if self.inherited is None else self.inherited[list(kept_columns)]
        return replace(cast(Curves, super().select(kept_columns)), inherited=errors)


def count_dropped(rows: Rows) -> int:
    """How many columns of curves were left out before these rows were formed."""
    return rows.n_dropped if isinstance(rows, Curves) else 0
