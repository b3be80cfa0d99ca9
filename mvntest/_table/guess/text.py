"""Which columns of text are read as numbers, and which points mark thousands."""

from collections.abc import Container, Sequence
from typing import Any

import numpy as np

from ..._core.grids import has_few_values, observed
from ..._core.types import Array
from ..._input.cells import (
    BOOLEANS,
    CATEGORIES,
    DATES,
    DURATIONS,
    NUMBERS_AS_TEXT,
    Reading,
    numbers_of,
)
from ..._input.containers import Sheet, column_of, labels_of
from ..._input.labels import label_codes
from ..._input.table import Predictors, Table, assemble, read_predictors
from ..._notes import Caution, Note
from ..._text import counted, listing, name_columns
from .contents import TEXT_KINDS, Contents, Reason, read_column
from .labels import respelled

# Rows that show cheaply whether a column has three decimals and no more.
_THOUSANDS_ROWS = 64
# A number this many times below most of its column has lost its ".000". It is halfway
# to a thousand, on a logarithmic scale.
_FAR_BELOW = 32
# A column that runs across 1,000 has numbers within this factor on either side of it.
_NEAR_1000 = 2
# So many distinct whole numbers just under 1,000 are no typing errors.
_CONVINCING_COUNT = 3
# With a greater fraction of words, a column is text that happens to hold numbers.
_MOST_WORDS = 0.2


def _may_hide_thousands(values: Array) -> Array:
    """For each column, whether all its cells may be such as 1.697 and 987."""
    size = np.minimum(abs(np.nan_to_num(values)), 1000)
    is_whole = size == np.rint(size)
    has_three = (abs(1000 * size - np.rint(1000 * size)) < 1e-6) & (size > 1)
    needs_three = abs(100 * size - np.rint(100 * size)) > 1e-6
    return ((size < 1000) & (is_whole | has_three)).all(axis=0) & needs_three.any(0)


def _in_full(values: Array, least: float) -> Array:
    """1.697 as 1697; and 2 as 2000, if that is under the ``least`` that it could be."""
    is_short = (values != np.trunc(values)) | (abs(values) < least)
    return np.where(is_short, np.rint(1000 * values), values)


def least_in_full(values: Array) -> float:
    """The size below which a whole number in this column counts thousands."""
    return float(np.nanquantile(abs(_in_full(values, 0)), 0.1)) / _FAR_BELOW


def read_in_format(table: Any, j: int, mark: str, least: float | None = None) -> Array:
    """A column's numbers. Given its :func:`least_in_full`, points mark thousands."""
    values = numbers_of(column_of(table, j))
    if isinstance(values, str):
        if (reading := read_column(table, j, mark)) is None:
            raise ValueError(f"{name_columns([labels_of(table)[j]])} holds {values}.")
        values = reading.values
    return values if least is None else _in_full(values, least)


def _with_thousands(values: Array, label: Any, mark: str) -> tuple[Array, list[Note]]:
    """A column in which 1.697 beside 987 is 1697, if that is plain; and any note."""
    if not _may_hide_thousands(values):
        return values, []
    size, least = abs(values), least_in_full(values)
    has_point = size > np.floor(size)
    hundreds = np.unique(size[(size >= least) & (size > size[has_point].max())])
    # Multiples of 111, and 997 and 998, are codes for missing values.
    is_near = (hundreds > 1000 / _NEAR_1000) & (hundreds < 997) & (hundreds % 111 > 0)
    runs_across = is_near.any() and size[has_point].min() < _NEAR_1000
    if not (runs_across or (mark == "," and hundreds.size)):
        return values, []
    low, high = float(size[has_point].min()), float(hundreds[-1])
    if mark == "," or is_near.sum() >= _CONVINCING_COUNT:
        values, kind = _in_full(values, least), "thousands"
        statement = (
            "Took the points in {column:columns} to mark thousands, as it has "
            "{low:.3f} beside {high:.0f}."
        )
        advice = "Read the file with thousands='.' to be sure."
    else:
        kind = "possible thousands"
        statement = "There is {low:.3f} beside {high:.0f} in {column:columns}."
        advice = (
            "If its points mark thousands, the result is wrong: read the file with "
            "thousands='.'."
        )
    note = Caution(kind, statement, advice, column=[label], low=low, high=high)
    return values, [note]


def _quote_words(reading: Reading) -> str:
    words = reading.non_numeric.most_common()
    return listing((f"{text[:20]!r} in {counted(n, 'cell')}" for text, n in words), 4)


def _unclear_comma(reading: Reading, contents: Contents) -> Reason | None:
    """The reason that holds even for a chosen column: it may be 1,000 times off."""
    if "," not in reading.unclear or contents.mark:
        return None
    wording = (
        NUMBERS_AS_TEXT + ", but the comma in {text!r} may mark decimals or thousands "
        "(read the file with decimal=',' or thousands=',')"
    )
    return Reason("unclear comma", wording, text=reading.unclear)


def _why_not_to_read(reading: Reading, contents: Contents) -> Reason | None:
    numbers = observed(reading.values)
    if reading.n_words > max(_MOST_WORDS * (len(numbers) + reading.n_words), 1):
        wording = "{n:count number}, but also {words}"
        return Reason("words", wording, n=len(numbers), words=_quote_words(reading))
    if reason := _unclear_comma(reading, contents):
        return reason
    if reading.padded:
        wording = NUMBERS_AS_TEXT + ", but {text!r} may be a code"
        return Reason("padded code", wording, text=reading.padded)
    if reading.mark or reading.is_amount:
        return None
    is_one_length = len(np.unique(np.floor(np.log10(abs(numbers) + 0.5)))) == 1
    n_mixed = sum(text.isalnum() and text[-1].isdigit() for text in reading.non_numeric)
    is_code = has_few_values(len(np.unique(numbers))) or n_mixed > 2  # such as "A12"
    is_code |= is_one_length and numbers[0] >= 1e4  # such as postcodes
    # Whole numbers are text on purpose, unless stray words made them so, or the whole
    # file was read as text.
    marks = (other.mark for other in contents.readings.values())
    all_is_text = not contents.read.rows.labels and any(marks)
    if is_code or not (all_is_text or reading.non_numeric):
        short = f"whole {NUMBERS_AS_TEXT}"
        return Reason("whole numbers", f"{short}, which may be codes", short=short)
    return None


def _note_words(label: Any, reading: Reading) -> Note:
    wording = "Took as missing {words} of {column:columns}; {n:,} cells are numbers."
    is_cut = any(text[:1] in ("<", ">") for text in reading.non_numeric)
    advice = "Losing the values past a limit can cause a rejection." if is_cut else ""
    words, n = _quote_words(reading), len(observed(reading.values))
    return Caution("words", wording, advice, words=words, column=[label], n=n)


def _note_readings(readings: list[tuple[Any, Reading]]) -> list[Note]:
    notes = []
    for mark, how in ((".", ""), (",", " with decimal commas")):
        if labels := [label for label, x in readings if (x.mark or ".") == mark]:
            wording = "Read the text in {columns:columns} as numbers" + how + "."
            notes.append(Note("numbers as text", wording, columns=labels))
    for label, reading in readings:
        if reading.formatted:
            wording = "Read such cells as {text!r} in {column:columns} as numbers."
            notes.append(Note("signs", wording, text=reading.formatted, column=[label]))
        if "," in reading.unclear and reading.mark != ",":
            wording = "The comma in {text!r} may mark decimals or thousands."
            advice = "It was read as thousands, since the table has decimal points."
            notes.append(Caution("comma", wording, advice, text=reading.unclear))
        if reading.non_numeric:
            notes.append(_note_words(label, reading))
    return notes


def _as_numbers(
    contents: Contents, column_positions: Sequence[int], readings: dict[int, Reading]
) -> tuple[dict[int, Any], list[Note]]:
    """The readings' values, and any other columns whose thousands were misread."""
    labels, rows = contents.labels, contents.read.rows
    columns = {j: reading.values for j, reading in readings.items()}
    notes = _note_readings([(labels[j], reading) for j, reading in readings.items()])
    suspects = {j: columns[j] for j in readings if "." in readings[j].unclear}
    if rows.labels and isinstance(labels[0], str):  # an array came from no file
        source_columns = contents.read.source_columns
        is_suspect = _may_hide_thousands(rows.subsample(_THOUSANDS_ROWS).to_numpy())
        is_suspect &= np.isin(source_columns, column_positions)
        is_suspect &= np.bincount(source_columns)[source_columns] == 1  # not vectors
        for k in np.flatnonzero(is_suspect).tolist():
            suspects[int(source_columns[k])] = np.asarray(rows.values[:, k])
    for j, values in suspects.items():
        mended, cautions = _with_thousands(values, labels[j], contents.mark)
        notes += cautions
        if mended is not values:
            columns[j] = mended
    return columns, notes


def guess_numbers(
    contents: Contents,
    column_positions: Sequence[int],
    is_chosen: bool,
    ranked_columns: Container[int] = (),
) -> tuple[Table, dict[int, Reason], list[Note]]:
    """Read the text that is numbers, and say why each other column holds none.

    Of columns that the user chose, all is read that can be. The ``ranked_columns`` are
    read as ranks. If nothing needs reading, the table keeps its other columns too.
    """
    table, read = contents.table, contents.read
    columns, readings, reasons = {}, {}, {}
    for j in column_positions:
        kind = read.kinds.get(j) if is_chosen else None
        reading = contents.readings.get(j)
        if kind == BOOLEANS or j in ranked_columns:
            columns[j] = numbers_of(column_of(table, j), as_ranks=True)
        elif kind == CATEGORIES:
            reading = read_column(table, j, contents.mark)
        if reading is None:
            continue
        is_forced = is_chosen and not np.isnan(reading.values).all()
        objection = _unclear_comma if is_forced else _why_not_to_read
        if reason := objection(reading, contents):
            reasons[j] = reason
        else:
            readings[j] = reading
    numbers, notes = _as_numbers(contents, column_positions, readings)
    if columns or numbers or reasons:
        parts = {**(read.parts or dict(enumerate(read.rows.values.T))), **columns}
        read = assemble(table, {j: numbers.get(j, parts[j]) for j in column_positions})
    unread = {j: read.kinds[j] for j in column_positions if j in read.kinds}
    return read, {j: Reason(kind, kind) for j, kind in unread.items()} | reasons, notes


def _numeric_predictors(
    contents: Contents, column_positions: Sequence[int]
) -> tuple[dict[int, Any], list[Note]]:
    """The predictors that need reading as numbers. Other text names categories."""
    readings, factors = {}, []
    for j in column_positions:
        if (reading := contents.readings.get(j)) is None:
            continue
        label, reason = contents.labels[j], _why_not_to_read(reading, contents)
        unclear = _unclear_comma(reading, contents)
        if reading.non_numeric and not (reading.n_words or reading.padded):
            reason = unclear  # missing markers alone made it text
        is_few = has_few_values(len(np.unique(reading.values)))
        if reason and (unclear or (reading.mark and not is_few)):
            raise ValueError(f"In given, {name_columns([label])} holds {reason}.")
        if reason or (is_few and reading.n_words):  # such as "placebo", "0.5", "1"
            factors.append(label)
        else:
            readings[j] = reading
    columns, notes = _as_numbers(contents, column_positions, readings)
    if factors:
        wording = "Took the text in {columns:columns} as categories."
        advice = "For a slope, convert it to numbers."
        notes.append(Note("text as categories", wording, advice, columns=factors))
    return columns, notes


def guess_predictors(
    contents: Contents, column_positions: Sequence[int]
) -> tuple[Predictors, list[Note]]:
    """Read numbers as in the measurements, and labels as in groups."""
    table, labels, kinds = contents.table, contents.labels, contents.read.kinds
    mended, notes = _numeric_predictors(contents, column_positions)
    columns = {j: column_of(table, j) for j in column_positions} | mended
    for j in column_positions:
        if contents.holds_text(j) and j not in mended:
            columns[j], changes = respelled(columns[j], name_columns([labels[j]]))
            notes += changes
    # Times that recur label occasions. Others may be meant as a trend, so are refused.
    of_time = DATES, DURATIONS
    times = [columns[j] for j in column_positions if kinds.get(j) in of_time]
    recur = all(2 * len(label_codes(column)[0]) <= len(table) for column in times)
    factor_kinds = (*TEXT_KINDS, *of_time) if recur else TEXT_KINDS
    sheet = Sheet(labels, len(table), columns.__getitem__, None)
    return read_predictors(sheet, column_positions, factor_kinds), notes
