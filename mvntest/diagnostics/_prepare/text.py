"""Which columns of text a check reads as numbers, and its notes on them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core.grids import has_few_values
from ..._core.types import Array
from ..._input.cells import (
    BOOLEANS,
    CATEGORIES,
    as_indicator,
    missing_cells,
)
from ..._input.containers import cells_of, column_of, labels_of
from ..._input.table import Table, assemble
from ..._input.text import NUMBERS_AS_TEXT, Reading, read_numbers
from ..._notes import Note
from ..._text import counted, listing

# With a greater fraction of words, a column is text that happens to hold numbers.
_MOST_WORDS = 0.2


def _quote_words(reading: Reading) -> str:
    return listing(
        (
            f"{text[:20]!r} in {counted(n, 'cell')}"
            for text, n in reading.non_numeric.most_common()
        ),
        4,
    )


def _why_not_to_read(reading: Reading, is_explained: bool) -> str:
    """``is_explained``: whether all the table's numbers are text, codes or not."""
    numbers = reading.values[~np.isnan(reading.values)]
    if reading.n_words > max(_MOST_WORDS * (len(numbers) + reading.n_words), 1):
        return f"{counted(len(numbers), 'number')}, but also {_quote_words(reading)}"
    if reading.doubt or reading.padded:
        doubt = reading.doubt or f"{reading.padded!r} may be a code"
        return f"{NUMBERS_AS_TEXT}, but {doubt}"
    is_padded = len(np.unique(np.floor(np.log10(abs(numbers) + 0.5)))) == 1
    is_code = has_few_values(len(np.unique(numbers))) or (
        is_padded and numbers[0] >= 1e4
    )
    is_code |= (
        sum(text.isalnum() and text[-1].isdigit() for text in reading.non_numeric) > 2
    )
    if not reading.mark and (is_code or not (is_explained or reading.non_numeric)):
        return f"whole {NUMBERS_AS_TEXT}, which may be codes"
    return ""


def _note_readings(read: list[tuple[Any, Reading]]) -> list[Note]:
    notes = []
    for mark, how in ((".", ""), (",", " with decimal commas")):
        if own := [label for label, each in read if (each.mark or ".") == mark]:
            wording = "Read the text in {columns:columns} as numbers" + how + "."
            notes.append(Note("numbers as text", wording, columns=own))
    for label, reading in read:
        if reading.non_numeric:
            wording = (
                "Took as missing {words} of {column:columns}; {n:,} cells are numbers."
            )
            if any(text[:1] in ("<", ">") for text in reading.non_numeric):
                wording += " Losing the values past a limit can cause a rejection."
            words, n = (
                _quote_words(reading),
                np.count_nonzero(~np.isnan(reading.values)),
            )
            notes.append(Note("words", wording, words=words, column=[label], n=n))
    return notes


def with_text(
    table: Any, read: Table, positions: Sequence[int], is_chosen: bool
) -> tuple[Table, list[Note]]:
    """Read the text that is numbers, and for chosen columns all that can be."""
    labels, readings = labels_of(table), {}
    columns: dict[int, Array | str] = {}
    for j in positions:
        kind = read.unusable[j][1] if j in read.unusable else ""
        if kind == NUMBERS_AS_TEXT or (is_chosen and kind == CATEGORIES):
            cells = cells_of(column_of(table, j)).astype(object)
            if cells.ndim == 1:
                readings[j] = read_numbers(cells, missing_cells(cells))
        elif is_chosen and kind == BOOLEANS:
            columns[j] = as_indicator(column_of(table, j))
    all_is_text = not read.rows.labels and any(r.mark for r in readings.values())
    for j, reading in list(readings.items()):
        reason = _why_not_to_read(reading, all_is_text)
        if is_chosen and not reading.doubt and not np.isnan(reading.values).all():
            reason = ""
        columns[j] = reason or reading.values
        if reason:
            del readings[j]
    if columns:
        read = assemble(table, {j: columns.get(j, read.parts[j]) for j in positions})
    return read, _note_readings([(labels[j], own) for j, own in readings.items()])
