"""Stacks of whitened samples: the one input of every statistic."""

from collections.abc import Callable, Hashable
from functools import cache
from typing import Any

import numpy as np

from .covariance import Covariance, shared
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
    count = -(-length // max(step, 1))
    if count == 1:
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
