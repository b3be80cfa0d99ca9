"""The numbers in a table's cells, under one decimal mark for the whole table."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._core.grids import are_whole
from ..._core.types import Array
from ..._input.cells import NUMBERS_AS_TEXT, Reading, missing_cells, read_numbers
from ..._input.containers import (
    Sheet,
    cells_at,
    cells_of,
    column_of,
    labels_of,
    rows_of,
)
from ..._input.table import Table, read_table

# Enough rows to see whether any number has decimals.
_SCREENED_ROWS = 200


@dataclass(frozen=True, eq=False)
class Contents:
    """A table, its numeric columns, and the numbers in its columns of text."""

    table: Any
    read: Table
    readings: dict[int, Reading]  # by position
    mark: str  # the table's decimal mark, if it shows one

    def take(self, at: Array) -> "Contents":
        """The rows at some positions, read as if the table had no others."""
        rest = read_contents(rows_of(self.table, at), self.mark)
        for j, own in rest.readings.items():
            # Only the other rows made this column text, so that is no sign of codes.
            had_words = j not in self.readings or self.readings[j].non_numeric
            if had_words and not own.n_words:
                rest.readings[j] = own._replace(is_amount=True)
        return rest

    def renamed(self, labels: list[Any]) -> "Contents":
        """The same cells under other names."""
        table = self.table
        if not isinstance(table, Sheet):
            table = Sheet(labels, len(table), lambda j: self.table[:, j], None)
        table = replace(table, labels=labels)
        return replace(self, table=table, read=read_table(table))

    @property
    def labels(self) -> list[Any]:
        return labels_of(self.table)

    @property
    def n_numeric(self) -> int:
        """The columns that hold numbers, also as text."""
        return len(self.read.source_columns) + len(self.readings)

    def numbers(self, at: Array | slice, most: int | None = None) -> Array:
        """Some rows of the first ``most`` numeric columns, and as many of text."""
        text = [own.values[at] for own in list(self.readings.values())[:most]]
        numeric = np.asarray(self.read.rows.values[:, :most][at], dtype=np.float64)
        return np.column_stack([numeric, *text])

    def cells(self, j: int, at: Array) -> Array:
        """Some rows of one column, as they are."""
        return cells_of(cells_at(column_of(self.table, j), at))


def read_column(table: Any, j: int, mark: str) -> Reading | None:
    """The numbers in a column of text, unless it holds vectors."""
    cells = cells_of(column_of(table, j)).astype(object)
    if cells.ndim > 1:
        return None
    return read_numbers(cells, missing_cells(cells), mark or ".")


def has_decimals(read: Table) -> bool:
    """Whether the numeric columns hold more than whole numbers."""
    return not are_whole(read.rows.subsample(_SCREENED_ROWS).to_numpy()).all()


def _table_mark(readings: Iterable[Reading], read: Table, otherwise: str) -> str:
    """The mark that the text proves, or else that of the numbers beside it."""
    marks = {own.plain_mark for own in readings} - {""}
    if marks:
        return marks.pop() if len(marks) == 1 else ""
    return otherwise or "." * has_decimals(read)


def read_contents(table: Any, usual_mark: str = "") -> Contents:
    """Read every column. ``usual_mark`` serves if the text proves no decimal mark."""
    read = read_table(table)
    readings = {
        j: own
        for j, kind in read.kinds.items()
        if kind == NUMBERS_AS_TEXT and (own := read_column(table, j, "."))
    }
    mark = _table_mark(readings.values(), read, usual_mark) if readings else usual_mark
    for j, own in readings.items():
        if own.unclear and mark == ",":
            readings[j] = read_column(table, j, mark) or own
    return Contents(table, read, readings, mark)
