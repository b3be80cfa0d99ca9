"""Signs that a file was split into columns wrongly when it was read."""

import re
from typing import Any

import numpy as np

from ..._core.grids import are_whole
from ..._input.cells import (
    NUMBERS_AS_TEXT,
    TEXT,
    is_blank,
    is_missing,
    is_number,
    numbers_of,
    tidy,
)
from ..._input.containers import Sheet
from ..._input.rows import Rows
from ..._notes import Caution, Note
from ..._text import name_columns
from .contents import LAYOUT_ROWS, Contents, has_decimals
from .identifiers import guess_roles
from .other_rows import MOST_HEADING_ROWS

_SPLIT_FRACTION = 0.7  # of the lines, which must show a separator
# Each separator's name, by the value of ``sep`` that splits at it.
_SEPARATORS = {
    ";": "semicolons",
    "\t": "tabs",
    "|": "bars",
    ",": "commas",
    r"\s+": "spaces",
}


def _unnamed_levels(table: Sheet) -> list[Any]:
    """The top of an index that pandas may have made of a file's surplus fields."""
    index: Any = table.index
    if index is None or type(index).__name__ == "RangeIndex":
        return []
    if any(name is not None for name in index.names):
        return []
    return [index[:LAYOUT_ROWS].get_level_values(k) for k in range(index.nlevels)]


def _separator(contents: Contents, levels: list[Any]) -> str:
    """The separator that still stands between the fields of each row, if any."""
    labels, kinds = contents.labels, contents.read.kinds
    header = ",".join(map(str, labels))
    is_text = len(labels) == 1 and kinds.get(0) == TEXT
    # Names such as "height, cm" are split at their commas, which adds columns.
    in_header = [s for s in ";\t|" if 2 * header.count(s) >= max(len(labels) - 1, 1)]
    if len(labels) == 1 and kinds and re.search(r"[^\d\s],[^\d\s]", header):
        in_header.append(",")
    is_suspect = in_header and not (len(labels) > 1 and has_decimals(contents.read))
    if not (is_text or is_suspect):
        return ""
    top = np.arange(min(len(contents.table), LAYOUT_ROWS))
    columns = [contents.cells(j, top) for j in range(len(labels))]
    lines = [",".join(map(str, row)) for row in zip(*levels, *columns, strict=True)]
    for separator in _SEPARATORS if is_text and not levels else in_header:
        n_split = sum(
            len(fields) > 1 and any(is_number(tidy(x).strip('"')) for x in fields)
            for fields in (
                x.split(None if separator == r"\s+" else separator) for x in lines
            )
        )
        if n_split >= _SPLIT_FRACTION * len(lines):
            return separator
    return ""


def _header_row(contents: Contents, levels: list[Any]) -> int | None:
    """The row in which the index has a word above numbers, and no column a number."""
    top = np.arange(min(len(contents.table) // 2, MOST_HEADING_ROWS))
    for level in levels:
        kind = numbers_of(np.asarray(level))
        if not (isinstance(kind, str) and kind == NUMBERS_AS_TEXT):
            continue
        cells = [contents.cells(j, top) for j in contents.read.kinds]
        for row in top[~np.isfinite(contents.numbers(top)).any(axis=1)][::-1].tolist():
            text = "" if is_missing(level[row]) else tidy(level[row])
            is_named = any(isinstance(column[row], str) for column in cells)
            is_word = not (is_blank(text) or is_number(text))
            if is_word and (is_named or not contents.read.rows.labels):
                return row
    return None


def _holds_measurements(level: Any, may_be_whole: bool) -> bool:
    """Whether a level of the index looks more like a measurement than like labels."""
    if level.dtype.kind not in "fi" or level.is_monotonic_increasing:
        return False
    values = np.asarray(level.dropna(), dtype=np.float64)
    if level.is_monotonic_decreasing or not values.size:
        return False
    if are_whole(values) and (not may_be_whole or values.min() in (0, 1)):
        return False
    return not guess_roles(Rows(values[:, None], (0,), np.zeros(1)))


def _note_index(contents: Contents, levels: list[Any]) -> list[Note]:
    read, last = contents.read, len(contents.labels) - 1
    values = read.rows.subsample(LAYOUT_ROWS).to_numpy()
    # A separator at the end of each row shifts the names and empties the last column.
    is_shifted = last in read.source_columns and bool(np.isnan(values[:, -1]).all())
    # Decimal commas in a file of commas split each number into two whole ones.
    is_split = not has_decimals(read) and (
        len(levels) > 1 or (last == 0 and not levels[0].is_unique)
    )
    is_lost = any(_holds_measurements(x, is_shifted or is_split) for x in levels)
    if not (is_lost or (is_shifted and levels[0].dtype.kind == "O")):
        return []
    wording = (
        "The index was not tested, but may hold the first fields of a file whose rows "
        "are longer than its header."
    )
    advice = (
        "If so the columns are wrong: check the separator and the decimal mark, or "
        "read the file with index_col=False."
    )
    return [Caution("fields in the index", wording, advice)]


def _note_lost_row(rows: Rows) -> list[Note]:
    """A note if the names look like data. Wavelengths and the like are sorted."""
    if not all(
        isinstance(x, str) and re.fullmatch(r"-?\d+(\.\d+)?", x) for x in rows.labels
    ):
        return []
    names = np.array(rows.labels, dtype=np.float64)
    values = rows.subsample(LAYOUT_ROWS).to_numpy()
    is_inside = (np.fmin.reduce(values) <= names) & (names <= np.fmax.reduce(values))
    is_sorted = (np.diff(names) > 0).all()
    if is_sorted or 2 * is_inside.sum() <= len(names) or not (names % 1).any():
        return []
    wording = "The columns' names look like a row of data, which was not tested."
    advice = "If the file has no header, read it with header=None."
    return [Caution("no header", wording, advice)]


def check_layout(contents: Contents) -> list[Note]:
    """Refuse a table that was plainly split wrongly, and note one that may be."""
    if not isinstance(contents.table, Sheet):
        return []
    levels = _unnamed_levels(contents.table)
    columns = name_columns(contents.labels, 3)
    if separator := _separator(contents, levels):
        raise ValueError(
            f"The fields of {columns} are separated by {_SEPARATORS[separator]}, so "
            "the file was read with the wrong separator. Read it with "
            f"sep={separator!r}, and with decimal=',' if it has decimal commas."
        )
    if not levels:
        return _note_lost_row(contents.read.rows)
    if (row := _header_row(contents, levels)) is not None:
        raise ValueError(
            f"The table has only {columns}, and its other fields are in the index: the "
            "file has a title or other lines above its header. Skip them: read it "
            f"with header={row + 1}, or with skiprows."
        )
    return _note_index(contents, levels)
