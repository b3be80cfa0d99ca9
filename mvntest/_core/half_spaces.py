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

_REACH, _BINS = 4.0, 1600
EDGES = np.linspace(-_REACH, _REACH, _BINS + 1)
NORMAL_SHARES = ndtr(EDGES)
_WIDTHS = 0.3 * 0.5 ** np.arange(8)
_STEPS = np.array([0.25, 0.5, 1])[:, None]
_MOST_MOVES = 4


class HalfSpace(NamedTuple):
    """The rows with ``direction @ row <= limit``."""

    direction: Array
    limit: float
    error: float  # their share, less the normal law's


def counts_below(values: Array) -> Array:
    """How many in each row of ``values`` are at most each of ``EDGES``."""
    places = np.ceil(np.clip((values + _REACH) * (_BINS / 2 / _REACH), 0, _BINS + 1))
    places = places.astype(np.intp) + (_BINS + 2) * np.arange(len(values))[:, None]
    counts = np.bincount(places.ravel(), minlength=len(values) * (_BINS + 2))
    return counts.reshape(len(values), -1)[:, :-1].cumsum(axis=1)


def worst_along(rows: Array, directions: Array) -> HalfSpace:
    """The worst half-space that faces one of these unit vectors."""
    errors = counts_below(directions @ rows) / rows.shape[1] - NORMAL_SHARES
    best, edge = np.unravel_index(abs(errors).round(12).argmax(), errors.shape)
    return HalfSpace(directions[best], float(EDGES[edge]), float(errors[best, edge]))


def refined(rows: Array, found: HalfSpace) -> HalfSpace:
    """Tilt a half-space in ever smaller steps, while it gains more than noise would.

    A sharp edge or a pile shows in full only from the exact direction.
    """
    p, n = rows.shape
    for width in _WIDTHS[(p > 1) & (4 * p / n < _WIDTHS)]:
        for _ in range(_MOST_MOVES):
            along = found.direction @ rows
            weights = np.exp(-(((along - found.limit) / width) ** 2) / 2)
            pull = -math.copysign(1, found.error) * (rows @ weights)
            pull -= found.direction * (pull @ found.direction)
            if not np.linalg.norm(pull) > 1e-9:
                break
            moved = unit_rows(found.direction + width * _STEPS * unit_rows(pull))
            best = worst_along(rows, moved)
            if abs(best.error) - abs(found.error) < 0.15 * math.sqrt(p * width / n):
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
