"""Sums over all pairs of rows, tile by tile, with no n x n array."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from .stack import TILE, SampleStack, row_sums, slices
from .types import Array

# Two (samples, k, n) arrays, standing for the n x n matrix of their inner products.
Form: TypeAlias = tuple[Array, Array]

_SIDE = 128


def pair_form(
    stack: SampleStack, inner: float, radial: float, constant: float | Array = 0
) -> Form:
    """The form ``inner * y_j.y_k + radial * (|y_j|^2 + |y_k|^2) + constant``."""
    p = stack.p
    left, right = np.ones((2, stack.size, p + 2, stack.n))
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

    The kernel gets one tile of each form and may overwrite them. Only tiles on or
    above the diagonal are computed.
    """
    size, _, n = forms[0][0].shape
    parts = list(slices(n, _SIDE))
    side = -(-n // len(parts))
    lefts = [np.ascontiguousarray(left.swapaxes(1, 2)) for left, _ in forms]
    total = np.zeros(size)
    for samples in slices(size, TILE // side**2):
        for i, columns in enumerate(parts):
            rights = [
                np.ascontiguousarray(right[samples, :, columns]) for _, right in forms
            ]
            for rows in parts[: i + 1]:
                tiles = [
                    a[samples, rows] @ b for a, b in zip(lefts, rights, strict=True)
                ]
                values = kernel(*tiles)
                if rows is columns and not diagonal:
                    np.einsum("bii->bi", values)[...] = 0
                tile_sum = row_sums(values.reshape(len(values), -1))
                total[samples] += tile_sum if rows is columns else 2 * tile_sum
    return total


def pair_cost(n: int, p: int, per_pair: float) -> float:
    """Rough nanoseconds for one sample's pair sum."""
    return n * (n + min(n, _SIDE)) / 2 * (per_pair + p / 20) + 3 * n * p
