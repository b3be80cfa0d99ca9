"""Values that were read to a grid: its step, and draws inside its cells."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from .types import Array

_MOST_DIVISIONS, _WIDEST_GAP, _SLACK = 20, 50, 0.02
# Rating scales have up to ten points.
_FEW_VALUES = 10


def has_few_values(n_distinct: Any, n_rows: Any = math.inf, repeats: int = 3) -> Any:
    """Whether a column is discrete: few values, each in ``repeats`` rows on average."""
    return n_distinct <= np.minimum(_FEW_VALUES, n_rows / repeats)


def grid_step(column: Array) -> float:
    """The largest step of which the gaps between values are multiples, or zero."""
    values = np.unique(column[~np.isnan(column)])
    gaps = np.diff(values)
    gaps = gaps[gaps > 1e-13 * abs(values).max(initial=0)]  # not rounding errors
    if not gaps.size:
        return 0.0
    # Far gaps would only magnify the error in the least one.
    ratios = gaps / gaps.min()
    near = ratios < _WIDEST_GAP
    if near.mean() < 0.5:
        return 0.0
    multiples = np.arange(1, _MOST_DIVISIONS + 1)[:, None] * ratios[near][:2000]
    fits = (abs(multiples - np.rint(multiples)) < _SLACK).all(axis=1)
    if not fits.any():
        return 0.0
    return float(gaps[near][:2000].sum() / np.rint(multiples[fits.argmax()]).sum())


def truncated_normal(rng: np.random.Generator, low: Array, high: Array) -> Array:
    """Standard normal draws, each between its own bounds."""
    # The lower tail has the precision, so an interval above zero is mirrored.
    sign = np.where(low > -high, -1.0, 1.0)
    start, end = (
        np.minimum(sign * low, sign * high),
        np.maximum(sign * low, sign * high),
    )
    below, upto = ndtr(start), ndtr(end)
    draws = ndtri(upto - rng.random(len(low)) * (upto - below))
    return sign * np.where(np.isfinite(draws), np.clip(draws, start, end), end)


def sweep(
    rng: np.random.Generator,
    values: Array,
    cells: dict[int, tuple[Array, Array]],
    means: Array,
    precision: Array,
) -> None:
    """Draw each of the (p, n) values inside its cell, given the rest of its row."""
    for j, (low, high) in cells.items():
        weights, deviation = precision[j] / precision[j, j], precision[j, j] ** -0.5
        centre = values[j] - (weights @ values - weights @ means)
        bounds = (low - centre) / deviation, (high - centre) / deviation
        values[j] = centre + deviation * truncated_normal(rng, *bounds)
