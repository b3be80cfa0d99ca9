"""The first pass over a table: ranges, means and cells that are not finite."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._core.scaling import EPS
from .._core.types import Array
from .._text import counted, name_columns
from ..exceptions import UntestableError
from .rows import Rows


class _Tally(NamedTuple):
    n: int
    low: Array
    high: Array
    mean: Array


def _tally(block: Array) -> _Tally:
    count = block.shape[1]
    low, high = np.minimum.reduce(block, 1), np.maximum.reduce(block, 1)
    with np.errstate(invalid="ignore"):
        # Dividing first keeps sums of values near the float limit finite.
        return _Tally(count, low, high, block @ np.full(count, 1 / count))


def _merge(a: _Tally, b: _Tally) -> _Tally:
    count = a.n + b.n
    with np.errstate(invalid="ignore"):
        mean = a.mean * (a.n / count) + b.mean * (b.n / count)
    return _Tally(count, np.minimum(a.low, b.low), np.maximum(a.high, b.high), mean)


@dataclass(frozen=True, eq=False)
class Columns:
    """Finite rows, with each column's range and a first estimate of its mean."""

    rows: Rows
    n: int
    low: Array
    high: Array
    mean: Array

    @cached_property
    def half_range(self) -> Array:
        """Half of each range, which unlike the range itself cannot overflow."""
        return self.high * 0.5 - self.low * 0.5

    @property
    def constant(self) -> Array:
        """Which columns vary by no more than float64 rounding."""
        size = np.maximum(self.high, -self.low)
        return self.half_range <= EPS * size

    def select(self, kept_columns: Array) -> "Columns":
        """Keep the given columns."""
        summaries = (array[kept_columns] for array in (self.low, self.high, self.mean))
        return Columns(self.rows.select(kept_columns), self.n, *summaries)


def count_missing(rows: Rows) -> tuple[Array, int]:
    """Count missing cells by column and incomplete rows; refuse infinities."""

    def count(block: Array) -> Array:
        missing = np.isnan(block)
        incomplete = np.full(len(block), missing.any(axis=0).sum())
        return np.stack([np.isinf(block).sum(axis=1), missing.sum(axis=1), incomplete])

    infinite, missing, incomplete = rows.total(count)
    if infinite.any():
        raise ValueError(
            f"Input contains infinity in {name_cells(rows, infinite)}. Correct those "
            "cells, or set them to NaN to have them taken as missing."
        )
    return missing, int(incomplete[0])


def has_gaps(rows: Rows) -> bool:
    """Whether any cell is missing."""
    if not len(rows.values):
        return False
    if rows.columns is None and isinstance(rows.values, np.ndarray):
        return bool(np.isnan(rows.values.min()))  # one pass, with no copy
    return bool(count_missing(rows)[1])


def by_pattern(values: Array) -> Iterator[tuple[Array, Array]]:
    """Each set of missing columns in (p, n) values, with the rows that have it."""
    is_missing = np.isnan(values)
    if not is_missing.any():
        yield np.empty(0, np.intp), np.arange(values.shape[1])
        return
    packed = np.ascontiguousarray(np.packbits(is_missing, axis=0).T)
    patterns = packed.view(f"V{packed.shape[1]}").ravel()
    codes = np.unique(patterns, return_inverse=True)[1]
    order = np.argsort(codes, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        yield np.flatnonzero(is_missing[:, rows[0]]), rows


def observed_range(rows: Rows) -> tuple[Array, Array]:
    """Each column's least and greatest value, among the cells that have one."""
    return rows.fold(
        lambda block: (np.fmin.reduce(block, axis=1), np.fmax.reduce(block, axis=1)),
        lambda a, b: (np.fmin(a[0], b[0]), np.fmax(a[1], b[1])),
    )


def name_cells(rows: Rows, counts: Array) -> str:
    """Return "columns 0, 2 (5 cells)" for a count in each column."""
    columns = name_columns(rows.labels_at(np.flatnonzero(counts)))
    return f"{columns} ({counted(int(counts.sum()), 'cell')})"


def scan_columns(rows: Rows, omit_missing: bool) -> Columns:
    """Summarise the columns, refusing or omitting incomplete rows."""
    if not len(rows.values):
        raise UntestableError(
            f"No rows to test (n_samples=0, n_features={len(rows.labels)})."
        )
    tally = rows.fold(_tally, _merge)
    if not all(map(math.isfinite, tally.mean.tolist())):
        missing, n_incomplete = count_missing(rows)
        if not omit_missing:
            raise ValueError(
                f"Input contains NaN (missing values) in {name_cells(rows, missing)}. "
                f"Pass nan_policy='omit' to leave out {counted(n_incomplete, 'row')}."
            )
        if n_incomplete == tally.n:
            raise UntestableError(
                f"No complete rows (n_samples=0, n_features={len(rows.labels)}): "
                f"values are missing in {name_cells(rows, missing)}."
            )
        rows = replace(rows, omit_incomplete=True)
        tally = rows.fold(_tally, _merge)
    return Columns(rows, *tally)


def usable_values(rows: Rows, nan_policy: str) -> tuple[Array, Array]:
    """Load the table as float64, with a mask of the rows that the policy keeps."""
    if nan_policy != "impute" or not len(rows.values):
        scan_columns(rows, omit_missing=nan_policy != "raise")
    elif (count_missing(rows)[0] == len(rows.values)).all():
        raise UntestableError("Every value is missing (n_samples=0).")
    values = rows.to_numpy()
    seen = ~np.isnan(values)
    return values, seen.sum(axis=1) >= (1 if nan_policy == "impute" else seen.shape[1])
