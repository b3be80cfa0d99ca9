"""Stacks of whitened samples, the one input of every statistic, and sums over them.

Sums over rows, and over all pairs of rows, run tile by tile, with no n x n array.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from .covariance import Covariance, shared
from .threads import in_threads
from .types import Array

# Long computations run tile by tile: on a block of samples and rows with about this
# many numbers. A few such blocks fit in a second-level cache.
TILE = 2**15
# Numbers that a statistic may hold for all the samples that it takes together.
HELD_AT_ONCE = 2**21
# Up to this length, a product with a vector of ones is the fastest way to sum.
_SHORT = 512

_ONES = {np.dtype(kind): np.ones(_SHORT, kind) for kind in ("f4", "f8")}


@cache
def keep_temporaries_on_heap() -> None:
    """Stop glibc from returning each temporary array to the system.

    It raises its threshold for that to the size of the largest block freed so far.
    Below it, faulting the pages back in doubles the time of a simulation.
    """
    np.empty(2**20)


def slices(length: int, step: int) -> list[slice]:
    """Cover ``range(length)`` with nearly equal slices no longer than ``step``."""
    if (count := -(-length // max(step, 1))) == 1:
        return [slice(0, length)]
    return [slice(i * length // count, (i + 1) * length // count) for i in range(count)]


def take_samples(array: Array, samples: slice | Array) -> Array:
    """Index the sample axis, which has length one if all samples share the array."""
    return array if len(array) == 1 else array[samples]


def row_sums(values: Array) -> Array:
    """Sum the last axis; several times faster than ``sum`` when it is short."""
    length = values.shape[-1]
    if length > _SHORT or values.dtype not in _ONES:
        return np.einsum("...i->...", values)
    ones = _ONES[values.dtype][:length]
    return (values.reshape(-1, length) @ ones).reshape(values.shape[:-1])


def row_dots(a: Array, b: Array) -> Array:
    """Inner products along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def squared_lengths(residuals: Array) -> Array:
    """Squared length of each scaled residual: (samples, p, n) -> (samples, n)."""
    return np.einsum("bpn,bpn->bn", residuals, residuals)


def tiled_sum(
    summed: Callable[..., Array],
    residuals: Array,
    extras: tuple[Array, ...],
    width: int,
) -> Array:
    """Add up ``summed(tile, *extras)`` over tiles of samples and rows."""
    size, p, n = residuals.shape
    width = max(width, p)
    height = min(n, max(TILE // width, 256))
    extras = tuple(extra.astype(residuals.dtype, copy=False) for extra in extras)
    cells = TILE * 8 // residuals.itemsize  # twice as many in float32
    if size == 1 and n == height:
        return summed(residuals, *extras)
    totals = []
    for samples in slices(size, cells // (height * width)):
        batch, args = residuals[samples], [take_samples(x, samples) for x in extras]
        sums = (summed(batch[:, :, rows], *args) for rows in slices(n, height))
        totals.append(sum(sums, next(sums)))
    return totals[0] if len(totals) == 1 else np.concatenate(totals)


class SampleStack:
    """Samples of one shape, each centred and whitened (covariance divisor n).

    Attributes
    ----------
    size, n, p : int
        The number of samples, and the rows and dimensions of each.
    residuals : ndarray of shape (size, p, n)
        The scaled residuals. Shared between statistics: never write to it.
    is_simulated : bool
        Whether these are null samples, whose statistics are needed only for ranks.
    """

    is_simulated = False

    def __init__(self, residuals: Array, covariance: Covariance) -> None:
        keep_temporaries_on_heap()
        self._residuals = residuals
        self.size, self.p, self.n = residuals.shape
        self.covariance = covariance
        self.memo: dict[Hashable, Any] = {}

    @property
    def residuals(self) -> Array:
        return self._residuals

    def take(self, samples: slice) -> "SampleStack":
        """The stack of some of the samples."""
        covariance = self.covariance
        if len(covariance.root) > 1:
            covariance = Covariance(covariance.root[samples], covariance.scale[samples])
        part = SampleStack(self.residuals[samples], covariance)
        part.is_simulated = self.is_simulated
        return part

    def one_by_one(self, compute: Callable[["SampleStack"], Array]) -> Array:
        """Join the results of a function that takes stacks of one sample."""
        if self.size == 1:
            return compute(self)
        singles = (self.take(slice(i, i + 1)) for i in range(self.size))
        return np.concatenate([compute(single) for single in singles])

    @shared
    def radii(self) -> Array:
        """Squared Mahalanobis distances, of shape (size, n)."""
        return squared_lengths(self.residuals)

    def gather(self, transform: Callable[[Array], Array]) -> Array:
        """Transform the residuals block by block, and join the results by row."""
        return transform(self.residuals)

    def average(
        self, summed: Callable[..., Array], *extras: Array, width: int = 1
    ) -> Array:
        """Average a function of the rows, without needing all of them at once.

        ``summed(tile, *extras)`` gets a tile of ``residuals`` and returns its sum
        over rows, with samples on the first axis. ``extras`` also have samples on
        the first axis. ``width`` is the count of numbers it makes per row.
        """
        total = tiled_sum(summed, self.residuals, extras, width)
        return np.divide(total, self.n, dtype=np.float64)


def cos_sin_of_double(half_angles: Array) -> tuple[Array, Array]:
    """cos(2x) and sin(2x), overwriting x.

    One tangent is several times faster than a float64 cosine and sine.
    """
    if half_angles.itemsize == 4:
        half_angles *= 2
        return np.cos(half_angles), np.sin(half_angles, out=half_angles)
    sine = np.tan(half_angles, out=half_angles)
    cosine = sine * sine
    cosine += 1
    np.divide(2, cosine, out=cosine)
    sine *= cosine
    cosine -= 1
    return cosine, sine


def wave_sums(tile: Array, half_frequencies: Array) -> Array:
    """The sums over rows of cos(t.y) and sin(t.y), from t / 2: (samples, 2, t)."""
    cosines, sines = cos_sin_of_double(half_frequencies @ tile)
    return np.stack([row_sums(cosines), row_sums(sines)], axis=1)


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
    # Low strips waste less on the diagonal; high ones multiply faster.
    strips = slices(n, n if n <= 50 else 32 if n <= 1000 else 64)

    def tile_sums(rows: slice) -> list[tuple[slice, Array]]:
        results, height = [], rows.stop - rows.start
        copies = np.full(n, 2, rights[0].dtype)
        copies[rows] = 1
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
                results.append((samples, sums.reshape(-1, height).sum(1, np.float64)))
        return results

    total = np.zeros(size)
    for strip in in_threads(tile_sums, strips, [n - rows.start for rows in strips]):
        for samples, sums in strip:  # in order, so that threads change no bit
            total[samples] += sums
    return total


def pair_cost(n: int, p: int, per_pair: float) -> float:
    """Rough nanoseconds for one sample's pair sum."""
    return n * (n + min(n, 128)) / 2 * (per_pair + p / 20) + 3 * n * p
