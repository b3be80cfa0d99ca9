"""Maps that are fitted to the bulk of each column, and so leave far values far.

A map that is fitted to all the values takes a few far ones for a long tail, and pulls
them in. Values have shape (p, n), with NaN where missing.
"""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from .._core.scaling import NORMAL_IQR, TINY, scaled_to_one
from .._core.types import Array
from .choice import LEAST_CLASS_SIZE, Within, choose_maps, misfit
from .maps import ColumnMap, straightened

# Fences are extrapolated from the quantiles at these normal scores, so that 11% of the
# values on each side may be far. They lie this many such steps from the median.
_LETTER_SCORES, _FENCE_STEPS = np.array([0, 0.6, 1.2]), 6
# More may be, up to this fraction, if they lie well apart from the rest.
_MOST_APART = 0.25
# The most by which one step is longer than the last: a lognormal law's, for sigma 1.5.
_MOST_GROWTH = 2.5
# The chance that a normal column has a value that its map does not admit to the bulk.
_STAYS_OUT = 0.05


def _letter_values(ordered: Array) -> Array:
    """The quantiles at ``_LETTER_SCORES``, far faster than by ``np.quantile``."""
    n = len(ordered)
    return np.interp(ndtr(_LETTER_SCORES) * (n - 1), np.arange(n), ordered)


def _fence(x: Array) -> float:
    """How high the upper tail of sorted values would reach, as in Tukey's g law.

    In that law, equal steps of the normal score grow by a constant factor.
    """
    # A clump beyond a gap that is wider than all the rest would spoil the quantiles.
    k = int((1 - _MOST_APART) * len(x))
    widths = x[k:-1] - x[len(x) // 10]
    if (gaps := np.flatnonzero((np.diff(x[k:]) > widths) & (widths > 0))).size:
        x = x[: k + gaps[0] + 1]
    median, _, last = letters = _letter_values(x)
    if last == median:  # beside a large pile, only the distinct values show a spread
        letters = _letter_values(np.unique(x))
    inner, outer = np.diff(letters)
    # The factor is lowered by about its standard error.
    growth = outer / inner * math.exp(-3 / math.sqrt(len(x))) if inner else math.inf
    growth = min(max(growth, 1), _MOST_GROWTH)
    first = (inner + outer) / (1 + growth)
    return median + first * (growth ** np.arange(_FENCE_STEPS)).sum()


def _admitted(y: Array, is_inside: Array, least_limit: float = 0) -> Array:
    """Those inside the fences, and any others that are not far after the map."""
    y = y / max(abs(y[is_inside]).max(), TINY)
    limit = max(-ndtri(_STAYS_OUT / 2 / len(y)), least_limit) * y[is_inside].std()
    return is_inside | (abs(y - y[is_inside].mean()) <= limit)


def _fenced(
    values: Array, within: Within | None
) -> tuple[Array, list[tuple[int, Array]]]:
    """A mask of the cells inside the fences; and each column and class that has any."""
    codes = np.zeros(values.shape[1], np.intp) if within is None else within.codes
    is_bulk, classes = ~np.isnan(values), [codes == k for k in np.unique(codes)]
    parts = [
        (j, rows)
        for j in range(len(values))
        for is_member in classes
        if len(rows := np.flatnonzero(is_member & is_bulk[j])) >= LEAST_CLASS_SIZE
    ]
    for j, rows in parts:
        x = scaled_to_one(values[j, rows])
        ordered = np.sort(x)
        is_bulk[j, rows] = (-_fence(-ordered[::-1]) <= x) & (x <= _fence(ordered))
    return is_bulk, parts


def bulk_maps(values: Array, within: Within | None) -> tuple[list[ColumnMap], Array]:
    """Each column's map, and a mask of the cells in its bulk, or in that of a class."""
    is_bulk, parts = _fenced(values, within)
    choices = choose_maps(np.where(is_bulk, values, np.nan), within, splines=True)
    maps = [choice.map for choice in choices]
    with np.errstate(over="ignore"):
        for j, rows in parts:
            is_bulk[j, rows] = _admitted(maps[j](values[j, rows]), is_bulk[j, rows])
    bulks = (x[mask] for x, mask in zip(values, is_bulk, strict=True))
    pairs = zip(maps, bulks, strict=True)
    return [straightened(g, x, keeps_tangents=True) for g, x in pairs], is_bulk


# A cell lies far if it is this many of the bulk's standard deviations out,
_FAR = 5
# even under a mild map that removes this much of the bulk's misfit: that of a skewness
# of one and a half standard errors.
_MILD_GAIN = 0.25


def _under_a_mild_map(x: Array, is_inside: Array) -> Array:
    """As they are, or under the log or asinh that suits those inside the fences."""
    low, median, high = np.quantile(x[is_inside], [0.25, 0.5, 0.75])
    spread = max((high - low) / NORMAL_IQR, x[is_inside].std() / 10, TINY)
    forms = [x, *(np.arcsinh((x - median) / spread / width) for width in (0.5, 1.5))]
    for y in (x, -x):  # a tail may point either way
        least, middle = y[is_inside].min(), np.median(y[is_inside])
        gaps = [least] if least > 0 else []
        gaps += [fraction * (middle - least or spread) for fraction in (0.02, 0.2, 1)]
        forms += [np.log(np.maximum(y - least + gap, gap / 1e3)) for gap in gaps]
    misfits = misfit(np.array(forms)[:, is_inside])
    return forms[misfits.argmin()] if misfits[0] > misfits.min() + _MILD_GAIN else x


@np.errstate(all="ignore")
def far_cells(values: Array, within: Within | None) -> Array:
    """A mask of the cells that are no part of their column's tail, in their class."""
    is_bulk, parts = _fenced(values, within)
    for j, rows in parts:
        if not (is_inside := is_bulk[j, rows]).all():
            y = _under_a_mild_map(scaled_to_one(values[j, rows]), is_inside)
            is_bulk[j, rows] = _admitted(y, is_inside, _FAR)
    return ~(is_bulk | np.isnan(values))
