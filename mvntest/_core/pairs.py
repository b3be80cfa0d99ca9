"""Sums over all pairs of rows, tile by tile, with no n x n array."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from .progress import steps
from .stack import TILE, SampleStack, slices
from .types import Array

# Two (samples, k, n) arrays, standing for the n x n matrix of their inner products.
Form: TypeAlias = tuple[Array, Array]
# One sample with no more rows is summed in one piece: tiles slow a small fit by 15%.
_WHOLE_ROWS = 128


def pair_form(
    stack: SampleStack, inner: float, radial: float, constant: float | Array = 0
) -> Form:
    """The form ``inner * y_j.y_k + radial * (|y_j|^2 + |y_k|^2) + constant``."""
    p = stack.p
    left = np.empty((stack.size, p + 2, stack.n), stack.residuals.dtype)
    right = np.empty_like(left)
    left[:, p + 1] = right[:, p] = 1
    np.multiply(stack.residuals, inner, out=left[:, :p])
    right[:, :p] = stack.residuals
    left[:, p] = right[:, p + 1] = radial * stack.radii() + constant / 2
    return left, right


def distance_form(stack: SampleStack, factor: float) -> Form:
    """The form ``factor * |y_j - y_k|^2``."""
    return pair_form(stack, -2 * factor, factor)


def product_form(weights: Array) -> Form:
    """The form ``w_j * w_k`` for weights of shape (samples, n)."""
    # Matrix products with an inner length of one take a slow path.
    padded = np.stack([weights, np.zeros_like(weights)], axis=1)
    return padded, padded.copy()


def exp_in_place(tile: Array) -> Array:
    """The kernel exp(A)."""
    return np.exp(tile, out=tile)


def weighted_exp(exponent: Array, weight: Array) -> Array:
    """The kernel exp(A) B."""
    return np.multiply(exp_in_place(exponent), weight, out=exponent)


def pair_sum(
    kernel: Callable[..., Array], forms: Sequence[Form], diagonal: bool = True
) -> Array:
    """Sum a symmetric ``kernel`` of the ``forms`` over all ordered pairs of rows.

    The kernel gets one tile of each form and may overwrite them. Each strip of rows
    is computed from the diagonal on, and what lies beyond its square counts twice.
    """
    size, _, n = forms[0][0].shape
    if size == 1 and n <= _WHOLE_ROWS:
        values = kernel(*[left.swapaxes(1, 2) @ right for left, right in forms])
        values = values.reshape(1, -1)
        if not diagonal:
            values[:, :: n + 1] = 0
        return np.add.reduce(values, 1, np.float64)
    lefts = [np.ascontiguousarray(left.swapaxes(1, 2)) for left, _ in forms]
    rights = [right for _, right in forms]
    total, copies = np.zeros(size), np.full(n, 2, rights[0].dtype)
    strips = slices(n, _strip_height(n))
    for rows in steps(strips, [n - rows.start for rows in strips]):
        copies[rows], height = 1, rows.stop - rows.start
        for part in slices(n - rows.start, TILE // height):
            columns = slice(rows.start + part.start, rows.start + part.stop)
            width = part.stop - part.start
            for samples in slices(size, TILE // (height * width)):
                tiles = [
                    left[samples, rows] @ right[samples, :, columns]
                    for left, right in zip(lefts, rights, strict=True)
                ]
                values = kernel(*tiles)
                if not diagonal and not part.start:
                    values.reshape(len(values), -1)[:, :: width + 1] = 0
                sums = values.reshape(-1, width) @ copies[columns]
                total[samples] += sums.reshape(-1, height).sum(1, np.float64)
    return total


def _strip_height(n: int) -> int:
    """Low strips waste less on the diagonal; high ones multiply faster."""
    return n if n <= 50 else 32 if n <= 1000 else 64


def pair_cost(n: int, p: int, per_pair: float) -> float:
    """Rough nanoseconds for one sample's pair sum."""
    return n * (n + min(n, 128)) / 2 * (per_pair + p / 20) + 3 * n * p
