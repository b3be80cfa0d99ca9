"""The numbers in a table's cells, under one decimal mark for the whole table."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._core.grids import are_whole
from ..._core.types import Array
from ..._input.cells import (
    CATEGORIES,
    NUMBERS_AS_TEXT,
    TEXT,
    Reading,
    missing_cells,
    read_numbers,
)
from ..._input.containers import cells_of, column_of, labels_of, rows_of, take_cells
from ..._input.table import Table, assemble, read_table
from ..._notes import Note

# Enough rows to see how a file was written: its separator, and whether it has decimals.
LAYOUT_ROWS = 200
TEXT_KINDS = CATEGORIES, TEXT, NUMBERS_AS_TEXT


class Reason(Note):
    """Why a column is not tested. It completes "Left out column 'x': ..."."""


@dataclass(frozen=True, eq=False)
class Contents:
    """A table, its numeric columns, and the numbers in its columns of text."""

    table: Any
    read: Table
    readings: dict[int, Reading]  # by the column's position
    mark: str  # the table's decimal mark, if it shows one

    def take(self, row_positions: Array | None) -> "Contents":
        """Some rows, read as if the table had no others; or all of them, for None."""
        if row_positions is None:
            return self
        taken = read_contents(rows_of(self.table, row_positions), self.mark)
        for j, reading in taken.readings.items():
            # Only the other rows made this column text, so that is no sign of codes.
            had_words = j not in self.readings or self.readings[j].non_numeric
            if had_words and not reading.n_words:
                taken.readings[j] = reading._replace(is_amount=True)
        return taken

    def renamed(self, header: list[str]) -> "Contents":
        """The same cells under the names that stood in one of the table's rows."""
        table = replace(self.table, labels=header)
        return replace(self, table=table, read=assemble(table, self.read.parts))

    @property
    def labels(self) -> list[Any]:
        return labels_of(self.table)

    def holds_text(self, j: int) -> bool:
        """Whether a column is text or categories, even if those spell numbers."""
        return self.read.kinds.get(j) in TEXT_KINDS

    def numbers(self, rows: Array | slice, n_columns: int | None = None) -> Array:
        """Some rows of the first ``n_columns`` numeric columns, and as many of text."""
        text = [x.values[rows] for x in list(self.readings.values())[:n_columns]]
        numeric = np.asarray(self.read.rows.values[:, :n_columns][rows], np.float64)
        return np.column_stack([numeric, *text])

    def cells(self, j: int, row_positions: Array) -> Array:
        """Some rows of one column, as they are."""
        return cells_of(take_cells(column_of(self.table, j), row_positions))


def read_column(table: Any, j: int, mark: str) -> Reading | None:
    """The numbers in a column of text, unless it holds vectors."""
    cells = cells_of(column_of(table, j)).astype(object)
    if cells.ndim > 1:
        return None
    return read_numbers(cells, missing_cells(cells), mark or ".")


def has_decimals(read: Table) -> bool:
    """Whether the numeric columns hold more than whole numbers."""
    return not are_whole(read.rows.subsample(LAYOUT_ROWS).to_numpy()).all()


def read_contents(table: Any, mark: str = "") -> Contents:
    """Read every column, with the decimal mark that the text proves.

    If it proves none, ``mark`` serves, or else a point if other numbers have decimals.
    """
    read = read_table(table)
    readings = {
        j: reading
        for j, kind in read.kinds.items()
        if kind == NUMBERS_AS_TEXT and (reading := read_column(table, j, "."))
    }
    if proven := {reading.plain_mark for reading in readings.values()} - {""}:
        mark = proven.pop() if len(proven) == 1 else ""
    elif readings and not mark and has_decimals(read):
        mark = "."
    for j, reading in readings.items():
        if reading.unclear and mark == ",":
            readings[j] = read_column(table, j, mark) or reading
    return Contents(table, read, readings, mark)
