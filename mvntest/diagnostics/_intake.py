"""Taking what can be tested from a table, with a note on all that is left out."""

from collections.abc import Sequence, Sized
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._core.seeding import Purpose, stream
from .._core.stack import SampleStack
from .._core.types import Array
from .._input.columns import Columns, count_missing
from .._input.labels import as_labels, plain
from .._input.rows import Rows, is_dask_array
from .._input.table import Table, as_array, as_columns, library_of, read_table
from .._input.whitening import Whitening
from .._text import listing, name_columns
from ..compose._choice import FEWEST_ROWS, is_wide, require_rows
from ..compose._default_members import SIMULATED_COLUMNS, UNSEARCHED_ROWS
from ..exceptions import UntestableError
from ..nulls import Null, Policy
from ._source import Source

_EXCERPT_ROWS = 10_000
_EXCERPT_CELLS = 2**19


def read_any(X: Any) -> Table:
    """Read a table or a single column."""
    if is_dask_array(X):
        raise ValueError(
            "Reports and plots need an array, a memory map or a data frame. Store the "
            "Dask array in a memory map, or fit a test such as OmnibusTest on it."
        )
    return read_table(as_columns(X))


def split_off_labels(X: Any, table: Table, groups: Any) -> tuple[Table, Array]:
    """The labels that ``groups`` holds or names, and the table without that column."""
    known = [*table.rows.labels, *(label for label, _ in table.unusable)]
    is_name = isinstance(groups, str) or (isinstance(groups, tuple) and groups in known)
    if isinstance(groups, Sized) and not is_name:
        labels = as_labels(groups)
        if len(labels) != len(table.rows.values):
            raise ValueError(
                f"groups must have one label for each of {len(table.rows.values)} "
                f"rows; got {len(labels)}."
            )
        return table, labels
    if known.count(groups) != 1:
        raise ValueError(
            f"groups must be labels, or name one of {name_columns(known)}; "
            f"got {groups!r}."
        )
    column = X[groups] if library_of(X) else as_array(X)[:, groups]
    keep = [j for j, label in enumerate(table.rows.labels) if label != groups]
    unusable = [entry for entry in table.unusable if entry[0] != groups]
    table = replace(table, rows=table.rows.narrow(keep), unusable=unusable)
    return table, as_labels(column)


def note_unusable(table: Table) -> list[str]:
    """A note for each kind of column that is not numeric. Some other must remain."""
    by_kind: dict[str, list[Any]] = {}
    for label, kind in table.unusable:
        by_kind.setdefault(kind, []).append(label)
    notes = [
        f"Left out {name_columns(labels, len(labels))}: {kind}."
        for kind, labels in by_kind.items()
    ]
    if not table.rows.labels:
        raise UntestableError(" ".join(["No numeric column to test.", *notes]))
    return notes


def without_empty_columns(rows: Rows) -> tuple[Rows, list[str]]:
    """Leave out the columns that have no value at all, if any other has one."""
    # Only a gap in the first row can mean an empty column.
    if not np.isnan(rows.take(np.arange(min(len(rows.values), 1))).to_numpy()).any():
        return rows, []
    empty = count_missing(rows)[0] == len(rows.values)
    if empty.all() or not empty.any():
        return rows, []
    names = name_columns((rows.labels[j] for j in np.flatnonzero(empty)), empty.size)
    note = f"Left out {names}: every value is missing."
    return rows.narrow(np.flatnonzero(~empty)), [note]


def has_many_columns(n: int, p: int) -> bool:
    """Whether a search of all directions, or a robust fit, would find only noise."""
    return is_wide(n, p) or (p > SIMULATED_COLUMNS and n > UNSEARCHED_ROWS)


def excerpt_rows(p: int) -> int:
    """The most rows on which the costly parts of a report are computed."""
    return max(min(_EXCERPT_ROWS, _EXCERPT_CELLS // p), 4 * p)


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows that were tested, as a report describes them."""

    columns: Columns  # those that are tested
    whitening: Whitening
    stack: SampleStack
    excerpt: Array  # (columns, rows): all rows, or a random selection of many
    excerpt_positions: Array
    index: Sequence[Any] | None
    notes: list[str]
    seed: int

    @classmethod
    def of(cls, null: Null, source: Source, seed: int) -> "Sample":
        """Describe the rows of ``null``, with a note on the columns it left out."""
        whitening, index, notes = null.whitening, source.index_of(null), []
        if whitening.redundant:
            reasons = listing(whitening.redundant, len(whitening.redundant), "; ")
            notes.append(f"Left out, as adding no dimension: {reasons}.")
        columns = null.columns.select(np.flatnonzero(whitening.kept))
        excerpt = _excerpt(columns, seed)
        return cls(columns, whitening, null.observed, *excerpt, index, notes, seed)

    @classmethod
    def untested(cls, table: Table, seed: int = 0) -> "Sample":
        """The part of a table that ``check`` would test."""
        note_unusable(table)
        policy = Policy(
            nan_policy="omit",
            on_singular="reduce",
            seed=seed,
            admit=partial(require_rows, FEWEST_ROWS),
            any_shape=True,
        )
        rows = without_empty_columns(table.rows)[0]
        return cls.of(Null.independent(rows, policy), Source(rows, table.index), seed)

    @property
    def labels(self) -> list[Any]:
        return [plain(label) for label in self.columns.rows.labels]

    @property
    def is_wide(self) -> bool:
        return is_wide(self.stack.n, len(self.columns.mean))

    @property
    def has_many_columns(self) -> bool:
        return has_many_columns(self.stack.n, len(self.columns.mean))

    @property
    def is_excerpted(self) -> bool:
        return len(self.excerpt_positions) < self.stack.n

    def row_labels(self, positions: Array) -> list[Any]:
        """The table's own labels for rows at these positions."""
        index: Any = self.index
        return (positions if index is None else index[positions]).tolist()

    def whitened(self, block: Array) -> Array:
        """The scaled residuals of a block, which is left as it is."""
        return self.whitening(block.copy())


def _excerpt(columns: Columns, seed: int) -> tuple[Array, Array]:
    rows, p = columns.rows, len(columns.mean)
    wanted = excerpt_rows(p)
    if columns.n <= wanted:
        chosen = np.arange(len(rows.values))
    else:
        count = wanted * len(rows.values) // columns.n
        rng = stream(seed, Purpose.SUBSAMPLE)
        chosen = np.sort(rng.choice(len(rows.values), count, replace=False))
        rows = rows.take(chosen)
    positions, blocks = zip(*rows.numbered_blocks(), strict=True)
    return np.concatenate(blocks, axis=1), chosen[np.concatenate(positions)]
