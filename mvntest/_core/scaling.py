"""Shared constants, and scaling and whitening arrays of shape (columns, rows)."""

import numpy as np

from .types import Array

EPS = float(np.finfo(np.float64).eps)
SINGLE_EPS = float(np.finfo(np.float32).eps)
LARGEST_FLOAT = float(np.finfo(np.float64).max)
# A floor for divisors, p-values and the arguments of logarithms, which zero would turn
# into NaN or infinity; and a ceiling for values that are still to be added up.
TINY = 1e-300
HUGE = 1e300
_SINGLE_TINY = float(np.finfo(np.float32).tiny)
# Values up to this size can be squared, and the squares summed, without overflow.
SAFE_TO_SQUARE = 1e100
# The interquartile range of the standard normal law.
NORMAL_IQR = 1.349
# Rating scales run from 1 to at most this.
HIGHEST_RATING = 10
# Values that are this many times smaller than the largest float can be subtracted, and
# the difference multiplied by a small factor.
_HEADROOM = 2.0**8


def safe_units(largest_sizes: Array) -> Array:
    """What to divide each column by, once, so that its differences stay finite.

    It is 1 for all but huge columns, and else a power of two, which changes no digit.
    """
    return np.where(largest_sizes > LARGEST_FLOAT / _HEADROOM, _HEADROOM, 1.0)


def unit_rows(vectors: Array) -> Array:
    """Scale the last axis to length one. Zero vectors stay zero."""
    length = np.sqrt(np.einsum("...i,...i->...", vectors, vectors))[..., None]
    floor = TINY if length.itemsize == 8 else _SINGLE_TINY
    return vectors / np.maximum(length, floor)


def standardised(values: Array) -> Array:
    """(x - mean) / sd along the last axis, with divisor n."""
    centred = values - values.mean(axis=-1, keepdims=True)
    return unit_rows(centred) * np.sqrt(values.shape[-1])


def scaled_to_one(values: Array) -> Array:
    """x / max|x| along the last axis, so that squares cannot overflow."""
    return values / np.maximum(abs(values).max(axis=-1, keepdims=True), TINY)


def rewhitened(rows: Array) -> tuple[Array, Array, Array]:
    """S^(-1/2) (x - mean), for the rows' covariance S; then S^(-1/2) and the mean."""
    mean = rows.mean(axis=1)
    centred = rows - mean[:, None]
    variances, axes = np.linalg.eigh(centred @ centred.T / rows.shape[1])
    floor = 1e-12 * variances[-1] + TINY  # keeps a singular covariance invertible
    matrix = axes / np.sqrt(np.maximum(variances, floor)) @ axes.T
    return matrix @ centred, matrix, mean


def standard_scores(values: Array) -> Array:
    """Like :func:`standardised`, for values of any size."""
    halves = values / 2
    return standardised(scaled_to_one(halves - np.median(halves, axis=1)[:, None]))


def largest(weights: Array, fraction: float = 0) -> Array:
    """The indices at which weights >= fraction * max(weights), largest first."""
    order = np.argsort(-weights, kind="stable")
    return order[weights[order] >= fraction * weights.max()]
