"""Values that were read to a grid: its step, and draws inside its cells."""

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from .scaling import HIGHEST_RATING
from .types import Array

LONGEST_SCALE = HIGHEST_RATING + 1  # the points of a rating scale that starts at 0


def observed(column: Array) -> Array:
    """A column's values without its missing cells."""
    return column[~np.isnan(column)]


def are_whole(values: Array) -> Any:
    """Whether a column, or each column of a table, has only whole numbers or gaps."""
    return ((values == np.rint(values)) | np.isnan(values)).all(axis=0)


def has_few_values(
    n_distinct: Any, n_rows: Any = np.inf, repeats: int = 3, most: int = HIGHEST_RATING
) -> Any:
    """Whether a column is discrete: few values, each in ``repeats`` rows on average."""
    return n_distinct <= np.minimum(most, n_rows / repeats)


def is_ordinal(n_distinct: Any, n_rows: Any) -> Any:
    """Whether a column could be ratings: some value repeats, on a scale of 0 to 10."""
    return has_few_values(n_distinct, n_rows - 1, repeats=1, most=LONGEST_SCALE)


_MOST_DIVISIONS = 20  # the step is sought among the least gap over 1, 2, ..., this
_STEP_TOLERANCE = 0.02  # of a step, by which a gap may miss a multiple of it
# In least gaps. A wider gap's ratio to the least would magnify its rounding error.
_WIDEST_GAP = 50
# If a smaller fraction of the gaps is that narrow, the least one is taken to be chance.
_NARROW_FRACTION = 0.5
_CHECKED_GAPS = 2000  # bounds the time


def grid_step(column: Array) -> float:
    """The largest step of which the gaps between values are multiples, or zero."""
    values = np.unique(observed(column))
    gaps = np.diff(values)
    gaps = gaps[gaps > 1e-13 * abs(values).max(initial=0)]  # not rounding errors
    if not gaps.size:
        return 0.0
    is_narrow = gaps / gaps.min() < _WIDEST_GAP
    if is_narrow.mean() < _NARROW_FRACTION:
        return 0.0
    checked = gaps[is_narrow][:_CHECKED_GAPS]
    multiples = np.arange(1, _MOST_DIVISIONS + 1)[:, None] * (checked / gaps.min())
    fits = (abs(multiples - np.rint(multiples)) < _STEP_TOLERANCE).all(axis=1)
    if not fits.any():
        return 0.0
    return float(checked.sum() / np.rint(multiples[fits.argmax()]).sum())


def truncated_normal(rng: np.random.Generator, low: Array, high: Array) -> Array:
    """Standard normal draws between ``low`` and ``high``, by inverting the CDF."""
    # The lower tail has the precision, so an interval above zero is mirrored.
    sign = np.where(low > -high, -1.0, 1.0)
    start = np.minimum(sign * low, sign * high)
    end = np.maximum(sign * low, sign * high)
    below, upto = ndtr(start), ndtr(end)
    draws = ndtri(upto - rng.random(len(low)) * (upto - below))
    return sign * np.where(np.isfinite(draws), np.clip(draws, start, end), end)
