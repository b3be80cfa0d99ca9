"""A long table as a stack that is never held in memory."""

from collections.abc import Callable

from .._core.covariance import Covariance, shared
from .._core.stack import SampleStack, squared_lengths, tiled_sum
from .._core.types import Array
from .rows import Rows


class StreamedStack(SampleStack):
    """One long sample, whitened block by block as it is read."""

    def __init__(
        self,
        rows: Rows,
        whiten: Callable[[Array], Array],
        n: int,
        covariance: Covariance,
    ) -> None:
        self._rows, self._whiten = rows, whiten
        self.size, self.p, self.n = 1, covariance.root.shape[1], n
        self.covariance = covariance
        self.memo = {}

    @property
    def residuals(self) -> Array:
        return self._load()

    @shared
    def _load(self) -> Array:
        return self._rows.gather(self._whiten)[None]

    @shared
    def radii(self) -> Array:
        return self.gather(squared_lengths)

    def gather(self, transform: Callable[[Array], Array]) -> Array:
        whiten = self._whiten
        return self._rows.gather(lambda block: transform(whiten(block)[None]))

    def average(
        self, summed: Callable[..., Array], *extras: Array, width: int = 1
    ) -> Array:
        whiten = self._whiten  # Dask ships the closure, so it must not hold the table

        def block_sum(block: Array) -> Array:
            return tiled_sum(summed, whiten(block)[None], extras, width)

        return self._rows.total(block_sum) / self.n
