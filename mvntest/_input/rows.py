"""The rows to test: those of a table, or residuals, read one block at a time."""

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Literal, TypeAlias

import numpy as np

from .._core.designs import Design, FactorDesign, GroupDesign
from .._core.scaling import EPS
from .._core.types import Array, T

Scheme: TypeAlias = (
    Literal["first", "systematic", "end to end", "golden"] | np.random.Generator
)


def subsample(n: int, most: int, scheme: Scheme) -> Array:
    """The positions, in order, of at most ``most`` of n rows.

    "first" keeps neighbours together. "systematic" takes equal steps, and "end to end"
    takes equal steps that finish on the last row. "golden" takes steps of the golden
    ratio, which no period in the table can alias. A generator draws at random.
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


def is_dask_array(values: Any) -> bool:
    """Tell a Dask array without importing Dask."""
    return type(values).__module__.startswith("dask.array")


# A block of about this many cells stays in the processor's cache.
_BLOCK_CELLS = 2**16


@dataclass(frozen=True, eq=False)
class Rows:
    """The numeric columns of a table, as a null model is given them.

    A null model reads ``labels`` and calls :meth:`to_numpy` and :meth:`with_values`.
    The rest may change. It reads long tables from memory, a memory map or Dask, in
    blocks. These are fresh float64 arrays of shape (columns, rows): the caller may
    overwrite them, and sums over rows run along contiguous memory.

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
    columns: Array | None = None  # the positions in ``values`` of those in use
    omit_incomplete: bool = False
    judged: Array | None = None  # the columns that decide completeness, if not all
    design: Design | None = None  # the model of which these rows are residuals
    n_omitted: int = 0  # incomplete rows that were left out before these were formed
    redundant: tuple[str, ...] = ()  # for each column, any known reason to leave it out
    origin: "Rows | None" = None  # for residuals, some of the rows that they came from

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
        rows = Rows(values, self.labels, self.precision)
        return replace(rows, n_omitted=self.n_omitted, redundant=self.redundant)

    @property
    def column_positions(self) -> Array:
        """The columns' positions in ``values``. Unlike labels, they are unique."""
        return np.arange(len(self.labels)) if self.columns is None else self.columns

    def labels_at(self, column_positions: Iterable[int]) -> list[Any]:
        """The labels of the columns at the given positions."""
        return [self.labels[j] for j in column_positions]

    def take(self, row_positions: Array | slice) -> "Rows":
        """Keep the rows at the given positions."""
        return replace(self, values=self.values[row_positions])

    def subsample(self, most: int, scheme: Scheme = "golden") -> "Rows":
        """Keep at most this many rows, by default from all over the table."""
        n = len(self.values)
        return self if n <= most else self.take(subsample(n, most, scheme))

    def select(self, kept_columns: Sequence[int] | Array) -> "Rows":
        """Keep the given columns. Completeness is still judged on all of them."""
        columns = np.asarray(kept_columns, dtype=np.intp)
        return replace(
            self,
            labels=tuple(self.labels_at(columns)),
            precision=self.precision[columns],
            redundant=self.redundant and tuple(self.redundant[j] for j in columns),
            columns=self.column_positions[columns],
        )

    def narrow(self, kept_columns: Sequence[int] | Array) -> "Rows":
        """Keep the given columns, as if the table had no others."""
        selected = self.select(kept_columns)
        return replace(selected, judged=selected.columns)

    def numbered_blocks(self) -> Iterator[tuple[Array, Array]]:
        """Yield each block with the positions of its rows in the table."""
        n_rows, n_columns = self.values.shape
        step = max(256, _BLOCK_CELLS // n_columns)
        for start in range(0, n_rows, step):
            block = np.array(self.values[start : start + step].T, np.float64, order="C")
            row_positions = np.arange(start, start + block.shape[1])
            if self.omit_incomplete:
                judged = block if self.judged is None else block[self.judged]
                is_complete = ~np.isnan(judged).any(axis=0)
                block = block.compress(is_complete, axis=1)
                row_positions = row_positions[is_complete]
            if self.columns is not None:
                block = block[self.columns]
            if row_positions.size:
                yield row_positions, block

    def fold(self, summarise: Callable[[Array], T], merge: Callable[[T, T], T]) -> T:
        """Summarise every block and merge the summaries in row order."""
        if is_dask_array(self.values):
            return reduce(merge, self._fold_chunks(summarise, merge))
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


_ORIGIN_ROWS = 300  # enough to show the size and the digits of each column


def residual_rows(
    rows: Rows, values: Array, residuals: Array, design: Design | None = None
) -> Rows:
    """The ``residuals`` of ``values``, which are some of ``rows``."""
    # Residuals carry the rounding of the values that they came from. Where that
    # is all they hold, the model fits exactly and the column counts as constant.
    size, spread = np.fmax.reduce(abs(values)), np.fmax.reduce(abs(residuals))
    varies = spread > 64 * EPS * size
    precision = rows.precision * (1 + size / np.where(varies, spread, np.inf))
    origin = Rows(values, rows.labels, rows.precision).subsample(_ORIGIN_ROWS)
    rows = rows.with_values(residuals * varies)
    return replace(rows, precision=precision, design=design, origin=origin)


def design_rows(rows: Rows, values: Array, design: Design) -> Rows:
    """The least-squares residuals of ``values``, which are some of ``rows``.

    With missing cells the values are left as they are, until those have been drawn.
    """
    if np.isnan(values).any():
        return replace(rows.with_values(values), design=design)
    if isinstance(design, GroupDesign):  # a far-off group then loses no digits
        firsts = np.repeat(np.cumsum(design.sizes) - design.sizes, design.sizes)
        shifted = values - values[firsts]
    else:
        shifted = values - values[0]
    residuals = design.remove(shifted.T).T
    if isinstance(design, FactorDesign):  # its normal equations keep fewer digits
        residuals *= abs(residuals).max(axis=0) > 1e-9 * abs(shifted).max(axis=0)
    return residual_rows(rows, values, residuals, design)


def with_gaps(rows: Rows, is_present: Array) -> Rows:
    """Insert rows of NaN where ``is_present`` is false, to keep a series' timing."""
    if is_present.all() or np.isnan(rows.values).any():
        return rows
    values = np.full((len(is_present), len(rows.labels)), np.nan)
    values[is_present] = rows.values
    return replace(rows, values=values, design=None, n_omitted=0)
