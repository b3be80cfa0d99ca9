"""Tables read one block of rows at a time, from memory, a memory map or Dask."""

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np

from .._core.designs import Design
from .._core.types import Array

Scheme: TypeAlias = (
    Literal["first", "systematic", "end to end", "golden"] | np.random.Generator
)


def subsample(n: int, most: int, scheme: Scheme) -> Array:
    """The positions, in order, of at most ``most`` of n rows.

    "first" keeps neighbours together. "systematic" takes equal steps, and "end to end"
    takes equal steps that finish on the last row. "golden" takes steps of the golden
    ratio, which fall in with no period of the table's. A generator draws at random.
    Changing a caller's scheme changes its p-values on long tables.
    """
    steps = np.arange(min(n, most))
    if n <= most or scheme == "first":
        return steps
    if scheme == "systematic":
        return steps * n // most
    if scheme == "end to end":
        return np.linspace(0, n - 1, most).astype(np.intp)
    if scheme == "golden":
        return np.unique((n * (steps * (5**0.5 - 1) / 2 % 1)).astype(np.intp))
    return np.sort(scheme.choice(n, most, replace=False))


T = TypeVar("T")

_BLOCK_CELLS = 2**16


def is_dask_array(values: Any) -> bool:
    """Tell a Dask array without importing Dask."""
    return type(values) is not np.ndarray and type(values).__module__.startswith(
        "dask.array"
    )


def _block_of(values: Any) -> Array:
    return np.array(values.T, np.float64, order="C")


@dataclass(frozen=True, eq=False)
class Rows:
    """The numeric columns of a table, as a null model is given them.

    A null model reads ``labels`` and calls :meth:`to_numpy` and :meth:`with_values`.
    The rest may change. It serves to read long tables in blocks, which are fresh
    float64 arrays of shape (columns, rows): the caller may overwrite them, and sums
    over rows run along contiguous memory.

    Attributes
    ----------
    labels : tuple
        The columns' names, or their positions.

    Examples
    --------
    See :class:`NullModel`.
    """

    values: Any
    labels: tuple[Any, ...]
    precision: Array  # machine epsilon of the type in which each column came
    columns: Array | None = None
    omit_incomplete: bool = False
    judged: Array | None = None  # the columns that decide completeness, if not all
    design: Design | None = None  # the model of which these rows are residuals
    n_omitted: int = 0  # incomplete rows that were left out before these were formed
    redundant: tuple[str, ...] = ()  # for each column, any known reason to leave it out

    def to_numpy(self) -> Array:
        """Return a float64 copy of shape (rows, columns), with NaN where missing."""
        values = self.values if self.columns is None else self.values[:, self.columns]
        return np.array(values, dtype=np.float64)

    def with_values(self, values: Array) -> "Rows":
        """Return the same columns holding ``values``, of any number of rows."""
        values = np.asarray(values, dtype=np.float64)
        if values.ndim != 2 or values.shape[1] != len(self.labels):
            raise ValueError(
                f"values must have shape (rows, {len(self.labels)}); got "
                f"{values.shape}."
            )
        return Rows(
            values,
            self.labels,
            self.precision,
            n_omitted=self.n_omitted,
            redundant=self.redundant,
        )

    @property
    def column_positions(self) -> Array:
        """The columns' positions in ``values``. Unlike labels, they are unique."""
        return np.arange(len(self.labels)) if self.columns is None else self.columns

    def labels_at(self, positions: Iterable[int]) -> list[Any]:
        """The labels of some columns."""
        return [self.labels[j] for j in positions]

    def take(self, positions: Array | slice) -> "Rows":
        """Keep the rows at the given positions."""
        return replace(self, values=self.values[positions])

    def subsample(self, most: int, scheme: Scheme = "golden") -> "Rows":
        """Keep at most this many rows, by default from all over the table."""
        n = len(self.values)
        return self if n <= most else self.take(subsample(n, most, scheme))

    def select(self, keep: Sequence[int] | Array) -> "Rows":
        """Keep the given columns. Completeness is still judged on all of them."""
        keep = np.asarray(keep, dtype=np.intp)
        return replace(
            self,
            labels=tuple(self.labels[j] for j in keep),
            precision=self.precision[keep],
            redundant=self.redundant and tuple(self.redundant[j] for j in keep),
            columns=keep if self.columns is None else self.columns[keep],
        )

    def narrow(self, keep: Sequence[int] | Array) -> "Rows":
        """Keep the given columns, as if the table had no others."""
        selected = self.select(keep)
        return replace(selected, judged=selected.columns)

    def numbered_blocks(self) -> Iterator[tuple[Array, Array]]:
        """Yield each block with the positions of its rows in the table."""
        n_rows, n_columns = self.values.shape
        step = max(256, _BLOCK_CELLS // n_columns)
        for start in range(0, n_rows, step):
            block = _block_of(self.values[start : start + step])
            positions = np.arange(start, start + block.shape[1])
            if self.omit_incomplete:
                judged = block if self.judged is None else block[self.judged]
                complete = ~np.isnan(judged).any(axis=0)
                block, positions = block.compress(complete, axis=1), positions[complete]
            if positions.size:
                yield positions, self._columns_of(block)

    def _columns_of(self, block: Array) -> Array:
        return block if self.columns is None else block[self.columns]

    def fold(self, summarise: Callable[[Array], T], merge: Callable[[T, T], T]) -> T:
        """Summarise every block and merge the summaries in row order."""
        if is_dask_array(self.values):
            return reduce(merge, self._fold_chunks(summarise, merge))
        if not self.omit_incomplete and 0 < self.values.size <= _BLOCK_CELLS:
            return summarise(self._columns_of(_block_of(self.values)))
        return reduce(merge, (summarise(block) for _, block in self.numbered_blocks()))

    def total(self, summarise: Callable[[Array], Array]) -> Array:
        """Add up the summaries of the blocks."""
        return self.fold(summarise, operator.add)

    def gather(self, transform: Callable[[Array], Array]) -> Array:
        """Transform every block and join the results along their last axis."""
        parts = self.fold(lambda block: [transform(block)], list.__iadd__)
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)

    def _fold_chunks(
        self, summarise: Callable[[Array], T], merge: Callable[[T, T], T]
    ) -> list[T]:
        import dask

        template = replace(self, values=None)

        def fold_chunk(chunk: Array) -> list[T]:
            blocks = replace(template, values=chunk).numbered_blocks()
            parts = [summarise(block) for _, block in blocks]
            return [reduce(merge, parts)] if parts else []

        chunks = self.values.rechunk({1: -1}).to_delayed().ravel()
        folded = dask.compute(*(dask.delayed(fold_chunk)(chunk) for chunk in chunks))
        return [part for parts in folded for part in parts]
