"""Standardising and whitening NumPy arrays of shape (columns, rows)."""

import numpy as np

from .covariance import unit_rows
from .types import Array

EPS = float(np.finfo(np.float64).eps)
SINGLE_EPS = float(np.finfo(np.float32).eps)
LARGEST_FLOAT = float(np.finfo(np.float64).max)
# Values up to this size can be squared, and the squares summed, without overflow.
SAFE_TO_SQUARE = 1e100
# The interquartile range of the standard normal law.
NORMAL_IQR = 1.349
# Values that are this many times smaller than the largest float can be subtracted, and
# the difference multiplied by a small factor.
_HEADROOM = 2.0**8


def safe_units(largest_sizes: Array) -> Array:
    """What to divide each column by, once, so that its differences stay finite.

    It is 1 for all but huge columns, and else a power of two, which changes no digit.
    """
    return np.where(largest_sizes > LARGEST_FLOAT / _HEADROOM, _HEADROOM, 1.0)


def standardised(values: Array) -> Array:
    """Each row with mean 0 and variance 1."""
    centred = values - values.mean(axis=-1, keepdims=True)
    return unit_rows(centred) * np.sqrt(values.shape[-1])


def scaled_to_one(values: Array) -> Array:
    """Each row over its largest size, so that its squares stay finite."""
    return values / np.maximum(abs(values).max(axis=-1, keepdims=True), 1e-300)


def rewhitened(rows: Array) -> tuple[Array, Array, Array]:
    """Rows whitened by the symmetric inverse root; that matrix; and their mean."""
    mean = rows.mean(axis=1)
    centred = rows - mean[:, None]
    variances, axes = np.linalg.eigh(centred @ centred.T / rows.shape[1])
    floor = 1e-12 * variances[-1] + 1e-300  # keeps a singular covariance invertible
    matrix = axes / np.sqrt(np.maximum(variances, floor)) @ axes.T
    return matrix @ centred, matrix, mean


def standard_scores(values: Array) -> Array:
    """Like :func:`standardised`, for values of any size."""
    halves = values / 2
    return standardised(scaled_to_one(halves - np.median(halves, axis=1)[:, None]))


def largest(weights: Array, fraction: float = 0) -> Array:
    """The positions of the weights that reach a fraction of the largest, in order."""
    order = np.argsort(-weights, kind="stable")
    return order[weights[order] >= fraction * weights.max()]
