"""Which columns of text are read as numbers, and points that mark thousands."""

from collections.abc import Container, Sequence
from typing import Any

import numpy as np

from ..._core.grids import has_few_values, observed
from ..._core.types import Array
from ..._input.cells import BOOLEANS, CATEGORIES, NUMBERS_AS_TEXT, Reading, numbers_of
from ..._input.containers import column_of
from ..._input.table import Table, assemble
from ..._notes import Caution, Note
from ..._text import counted, listing, name_columns
from .contents import Contents, read_column

# Rows that show cheaply whether a column has three decimals and no more.
SCREENED_ROWS = 64
# So many distinct whole numbers far above the rest are no slips of the pen.
_CONVINCING = 3
# A number this many times below most of its column has lost its ".000". It is halfway
# to a thousand, on a logarithmic scale.
_FAR_BELOW = 32
# A column that runs across 1,000 has numbers up to this many times either side of it.
_NEAR = 2

# With a greater fraction of words, a column is text that happens to hold numbers.
_MOST_WORDS = 0.2


def may_hide_thousands(values: Array) -> Array:
    """For each column, whether all its cells may be such as 1.697 and 987."""
    size = np.minimum(abs(np.nan_to_num(values)), 1000)
    is_whole = size == np.rint(size)
    has_three = (abs(1000 * size - np.rint(1000 * size)) < 1e-6) & (size > 1)
    needs_three = abs(100 * size - np.rint(100 * size)) > 1e-6
    return ((size < 1000) & (is_whole | has_three)).all(axis=0) & needs_three.any(0)


def in_full(values: Array, least: float) -> Array:
    """1.697 as 1697; and 2 as 2000, if that is under the ``least`` that it could be."""
    is_short = (values != np.trunc(values)) | (abs(values) < least)
    return np.where(is_short, np.rint(1000 * values), values)


def least_in_full(values: Array) -> float:
    return float(np.nanquantile(abs(in_full(values, 0)), 0.1)) / _FAR_BELOW


def with_thousands(
    values: Array, label: Any, has_decimal_comma: bool
) -> tuple[Array, Note | None]:
    """A column in which 1.697 beside 987 is 1697, if that is plain; and a note."""
    size = abs(values)
    has_point = size > np.floor(size)
    if not may_hide_thousands(values):
        return values, None
    least = least_in_full(values)
    is_round = size < least
    below = np.unique(size[~has_point & ~is_round & (size > size[has_point].max())])
    # 777 and 999 are codes for missing values.
    telling = below[(below > 1000 / _NEAR) & (below < 997) & (below % 111 > 0)]
    runs_across = telling.size and size[has_point].min() < _NEAR
    if not (runs_across or (has_decimal_comma and below.size)):
        return values, None
    facts = {"column": [label], "low": size[has_point].min(), "high": below[-1]}
    if has_decimal_comma or len(telling) >= _CONVINCING:
        wording = (
            "Took the points in {column:columns} to mark thousands, as it has "
            "{low:.3f} beside {high:.0f}. Read the file with thousands='.' to be sure."
        )
        return in_full(values, least), Caution("thousands", wording, **facts)
    wording = (
        "There is {low:.3f} beside {high:.0f} in {column:columns}. If its points mark "
        "thousands, the result is wrong: read the file with thousands='.'."
    )
    return values, Caution("possible thousands", wording, **facts)


def _quote_words(reading: Reading) -> str:
    words = reading.non_numeric.most_common()
    return listing((f"{text[:20]!r} in {counted(n, 'cell')}" for text, n in words), 4)


def _doubt(reading: Reading, contents: Contents) -> str:
    """Why the numbers may be wrong, if they may."""
    if "," not in reading.unclear or contents.mark:
        return ""
    return (
        f"{NUMBERS_AS_TEXT}, but the comma in {reading.unclear!r} may mark decimals or "
        "thousands (read the file with decimal=',' or thousands=',')"
    )


def _why_not_to_read(reading: Reading, contents: Contents) -> str:
    numbers = observed(reading.values)
    if reading.n_words > max(_MOST_WORDS * (len(numbers) + reading.n_words), 1):
        return f"{counted(len(numbers), 'number')}, but also {_quote_words(reading)}"
    if doubt := _doubt(reading, contents):
        return doubt
    if reading.padded:
        return f"{NUMBERS_AS_TEXT}, but {reading.padded!r} may be a code"
    if reading.mark or reading.is_amount:
        return ""
    is_one_length = len(np.unique(np.floor(np.log10(abs(numbers) + 0.5)))) == 1
    n_mixed = sum(text.isalnum() and text[-1].isdigit() for text in reading.non_numeric)
    is_code = has_few_values(len(np.unique(numbers))) or n_mixed > 2  # such as "A12"
    is_code |= is_one_length and numbers[0] >= 1e4  # such as postcodes
    all_is_text = not contents.read.rows.labels and any(
        own.mark for own in contents.readings.values()
    )
    if is_code or not (all_is_text or reading.non_numeric):
        return f"whole {NUMBERS_AS_TEXT}, which may be codes"
    return ""


def _note_readings(read: list[tuple[Any, Reading]]) -> list[Note]:
    notes = []
    for mark, how in ((".", ""), (",", " with decimal commas")):
        if own := [label for label, each in read if (each.mark or ".") == mark]:
            wording = "Read the text in {columns:columns} as numbers" + how + "."
            notes.append(Note("numbers as text", wording, columns=own))
    for label, reading in read:
        if reading.formatted:
            wording = "Read such cells as {text!r} in {column:columns} as numbers."
            notes.append(Note("signs", wording, text=reading.formatted, column=[label]))
        if "," in reading.unclear and reading.mark != ",":
            wording = (
                "The comma in {text!r} may mark decimals or thousands. It was read as "
                "thousands, since the table has decimal points."
            )
            notes.append(Caution("thousands", wording, text=reading.unclear))
        if reading.non_numeric:
            wording = (
                "Took as missing {words} of {column:columns}; {n:,} cells are numbers."
            )
            if any(text[:1] in ("<", ">") for text in reading.non_numeric):
                wording += " Losing the values past a limit can cause a rejection."
            words, n = _quote_words(reading), len(observed(reading.values))
            notes.append(Caution("words", wording, words=words, column=[label], n=n))
    return notes


def _as_numbers(
    contents: Contents, positions: Sequence[int], readings: dict[int, Reading]
) -> tuple[dict[int, Array], list[Note]]:
    """The readings' values, and any other columns whose thousands were misread."""
    labels, rows, origins = (
        contents.labels,
        contents.read.rows,
        contents.read.source_columns,
    )
    columns = {j: own.values for j, own in readings.items()}
    notes = _note_readings([(labels[j], own) for j, own in readings.items()])
    suspects = {j: own.values for j, own in readings.items() if "." in own.unclear}
    if rows.labels and isinstance(labels[0], str):  # an array came from no file
        may = may_hide_thousands(rows.subsample(SCREENED_ROWS).to_numpy())
        may &= np.isin(origins, positions) & (np.bincount(origins)[origins] == 1)
        for k in np.flatnonzero(may).tolist():
            suspects[int(origins[k])] = np.asarray(rows.values[:, k])
    for j, values in suspects.items():
        mended, note = with_thousands(values, labels[j], contents.mark == ",")
        notes += [note] if note else []
        if mended is not values:
            columns[j] = mended
    return columns, notes


def with_text(
    contents: Contents,
    positions: Sequence[int],
    is_chosen: bool,
    ranked: Container[int],
) -> tuple[Table, list[Note]]:
    """Read the text that is numbers, and for chosen columns all that can be.

    The columns at the positions ``ranked`` are read as ranks.
    """
    table, read, readings = contents.table, contents.read, {}
    columns: dict[int, Array | str] = {}
    for j in positions:
        kind = read.kinds.get(j) if is_chosen else None
        reading = contents.readings.get(j)
        if kind == BOOLEANS or j in ranked:
            columns[j] = numbers_of(column_of(table, j), as_ranks=True)
        elif kind == CATEGORIES:
            reading = read_column(table, j, contents.mark)
        if reading is None:
            continue
        is_forced = is_chosen and not np.isnan(reading.values).all()
        if reason := (_doubt if is_forced else _why_not_to_read)(reading, contents):
            columns[j] = reason
        else:
            readings[j] = reading
    numbers, notes = _as_numbers(contents, positions, readings)
    columns.update(numbers)
    if columns:
        parts = read.parts or dict(enumerate(read.rows.values.T))
        read = assemble(table, {j: columns.get(j, parts[j]) for j in positions})
    return read, notes


def numeric_predictors(
    contents: Contents, positions: Sequence[int]
) -> tuple[dict[int, Array], list[Note]]:
    """The predictors that need reading as numbers. Other text names categories."""
    readings, factors = {}, []
    for j in positions:
        if (reading := contents.readings.get(j)) is None:
            continue
        label, reason = contents.labels[j], _why_not_to_read(reading, contents)
        if reading.non_numeric and not (reading.n_words or reading.padded):
            reason = _doubt(reading, contents)  # missing markers alone made it text
        is_few = has_few_values(len(np.unique(reading.values)))
        if _doubt(reading, contents) or (reason and reading.mark and not is_few):
            raise ValueError(f"In given, {name_columns([label])} holds {reason}.")
        if reason or (is_few and reading.n_words):  # such as "placebo", "0.5", "1"
            factors.append(label)
        else:
            readings[j] = reading
    columns, notes = _as_numbers(contents, positions, readings)
    if factors:
        wording = (
            "Took the text in {columns:columns} as categories. For a slope, convert it "
            "to numbers."
        )
        notes.append(Note("text as categories", wording, columns=factors))
    return columns, notes
