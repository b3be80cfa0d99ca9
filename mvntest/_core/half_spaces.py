"""The half-space on which the standard normal law is furthest from some rows.

Rows have shape (p, n), and are centred and whitened.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .covariance import unit_rows
from .haar import generic_covariance
from .search import hidden_directions
from .stack import SampleStack
from .types import Array

# Distribution functions are compared on a grid, which needs no sorting. Beyond four
# standard deviations the normal law has almost no mass.
_GRID_LIMIT, _BINS = 4.0, 1600
EDGES = np.linspace(-_GRID_LIMIT, _GRID_LIMIT, _BINS + 1)
NORMAL_CDF = ndtr(EDGES)
# For ``refined``: the bandwidths of the kernel that picks the rows near the boundary,
# the step lengths that are tried as fractions of each, and the most steps at each.
_BANDWIDTHS = 0.3 * 0.5 ** np.arange(8)
_STEPS = np.array([0.25, 0.5, 1])[:, None]
_MOST_MOVES = 4
# A step must gain this multiple of sqrt(p * bandwidth / n), the order of what fitting
# noise would gain.
_LEAST_GAIN = 0.15


class HalfSpace(NamedTuple):
    """The rows with ``direction @ row <= limit``."""

    direction: Array
    limit: float
    error: float  # their proportion, less the normal probability


def counts_below(values: Array) -> Array:
    """How many in each row of ``values`` are at most each of ``EDGES``."""
    bins = np.ceil(
        np.clip((values + _GRID_LIMIT) * (_BINS / 2 / _GRID_LIMIT), 0, _BINS + 1)
    )
    bins = bins.astype(np.intp) + (_BINS + 2) * np.arange(len(values))[:, None]
    counts = np.bincount(bins.ravel(), minlength=len(values) * (_BINS + 2))
    return counts.reshape(len(values), -1)[:, :-1].cumsum(axis=1)


def worst_along(rows: Array, directions: Array) -> HalfSpace:
    """The worst half-space that faces one of these unit vectors."""
    errors = counts_below(directions @ rows) / rows.shape[1] - NORMAL_CDF
    best, edge = np.unravel_index(abs(errors).round(12).argmax(), errors.shape)
    return HalfSpace(directions[best], float(EDGES[edge]), float(errors[best, edge]))


def refined(rows: Array, found: HalfSpace) -> HalfSpace:
    """Tilt a half-space in ever smaller steps, while it gains more than noise would.

    A sharp edge or a point mass shows in full only from the exact direction.
    """
    p, n = rows.shape
    # A narrow kernel holds too few rows to estimate a tilt in p dimensions.
    for width in _BANDWIDTHS[(p > 1) & (4 * p / n < _BANDWIDTHS)]:
        for _ in range(_MOST_MOVES):
            along = found.direction @ rows
            weights = np.exp(-(((along - found.limit) / width) ** 2) / 2)
            gradient = -math.copysign(1, found.error) * (rows @ weights)
            gradient -= found.direction * (gradient @ found.direction)
            if not np.linalg.norm(gradient) > 1e-9:
                break
            moved = unit_rows(found.direction + width * _STEPS * unit_rows(gradient))
            best = worst_along(rows, moved)
            if abs(best.error) - abs(found.error) < _LEAST_GAIN * math.sqrt(
                p * width / n
            ):
                break
            found = best
    return found


def as_stack(rows: Array) -> SampleStack:
    """Whitened rows as a stack of one, for an affine-invariant statistic."""
    return SampleStack(rows[None], generic_covariance(len(rows)))


def worst_half_space(rows: Array, starts: Array | None = None) -> HalfSpace:
    """The worst that a search finds, from its own directions and any ``starts``."""
    own = hidden_directions(as_stack(rows)).all[0] if len(rows) > 1 else np.ones((1, 1))
    directions = own if starts is None else np.concatenate([own, starts])
    return refined(rows, worst_along(rows, directions))
