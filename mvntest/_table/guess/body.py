"""The body of a file: the rows that are data.

A file that was split into columns wrongly is refused. Headings, units, footnotes,
totals and empty rows are set aside.
"""

import re
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from ..._core.grids import are_whole
from ..._core.scaling import HUGE
from ..._core.types import Array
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
from ..._input.rows import Rows, subsample
from ..._notes import Caution, Note
from ..._text import name_columns
from .contents import LAYOUT_ROWS, Contents, has_decimals, read_contents
from .roles import guess_roles

# Headings and footnotes are sought in this many rows from either end.
_MOST_HEADING_ROWS = 20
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
        rows = (x.split(None if separator == r"\s+" else separator) for x in lines)
        split = (fields for fields in rows if len(fields) > 1)
        n_split = sum(any(is_number(tidy(x).strip('"')) for x in row) for row in split)
        if n_split >= _SPLIT_FRACTION * len(lines):
            return separator
    return ""


def _header_row(contents: Contents, levels: list[Any]) -> int | None:
    """The row in which the index has a word above numbers, and no column a number."""
    top = np.arange(min(len(contents.table) // 2, _MOST_HEADING_ROWS))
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
    caution = Caution(
        "fields in the index",
        "The index was not tested, but may hold the first fields of a file whose rows "
        "are longer than its header.",
        "If so the columns are wrong: check the separator and the decimal mark, or "
        "read the file with index_col=False.",
    )
    return [caution]


def _note_lost_row(rows: Rows) -> list[Note]:
    """A note if the names look like data. Wavelengths and the like are sorted."""
    number = re.compile(r"-?\d+(\.\d+)?")
    if not all(isinstance(x, str) and number.fullmatch(x) for x in rows.labels):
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


# Summaries with a name are sought in the first row and in this many last ones.
_LAST_ROWS = 8
_TOTAL_ROWS = 1000  # among which one may stand out as a total
_SUMMED_COLUMNS = 50  # bounds the time
_FEWEST_TERMS = 5  # fewer rows add up to another too easily
# A summary may be off by this fraction of its size, as it or its terms were rounded.
_SUMMARY_ERROR = 0.005

_TOTAL = re.compile(
    r"(.* )?(sub)?totals?|(grand |sub)?totals? .*|sums?|summe|gesamt|insgesamt|totale|"
    r"totaal|summa|suma|somme|all|overall|итого|合计|合計"
)
_STATISTICS: dict[str, Callable[..., Any]] = {
    _TOTAL.pattern: np.nansum,
    f"means?|averages?|avg|mittelwert|moyenne|media|{_TOTAL.pattern}": np.nanmean,
    "median": np.nanmedian,
    r"s ?d|st ?dev|std( dev)?|standard deviation": partial(np.nanstd, ddof=1),
    "min(imum)?": np.nanmin,
    "max(imum)?": np.nanmax,
    "n|count": lambda x, axis: np.sum(x == x, axis),
}
_SUMMARY = re.compile("|".join(_STATISTICS))


def _row_names(contents: Contents, rows: Array) -> list[list[str]]:
    """The words that each of some rows has in the index and in columns of text."""
    unread = list(contents.read.kinds)[:_SUMMED_COLUMNS]
    columns = [contents.cells(j, rows) for j in unread if contents.holds_text(j)]
    if contents.read.index is not None:
        index = contents.read.index[rows]  # type: ignore[call-overload]
        columns += [index.get_level_values(k) for k in range(index.nlevels)]
    names: list[list[str]] = [[] for _ in rows]
    for i, column in product(range(len(rows)), columns):
        if isinstance(cell := column[i], str):
            names[i].append(" ".join(re.findall(r"\w+", tidy(cell).lower())))
    return names


def _outstanding(contents: Contents, rows: Array) -> list[int]:
    """The one of these rows that is the farthest from zero in many columns, if any."""
    sizes = np.nan_to_num(abs(contents.numbers(rows, _SUMMED_COLUMNS)))
    sizes = np.minimum(sizes, HUGE)  # so that their mean is finite
    top_rows = sizes.argmax(axis=0)[sizes.max(axis=0) > 0]
    if not top_rows.size:
        return []
    top = np.bincount(top_rows).argmax()
    # A total of k terms is (k + 1) / 2 times the mean of the terms and itself.
    is_far = sizes[top] > _FEWEST_TERMS * sizes.mean(axis=0) / 2
    is_top = is_far & (sizes[top] == sizes.max(axis=0))
    is_mostly_top = 2 * is_top.sum() >= max(np.count_nonzero(sizes[top]), 1)
    return [int(rows[top])] if is_mostly_top else []


def _summarises(row: Array, terms: Array, names: list[str]) -> bool:
    """Whether half of a row's cells are what it is called, or else exact sums."""
    is_filled = ~np.isnan(row)
    row, terms = row[is_filled], terms[:, is_filled]
    named = [
        statistic
        for pattern, statistic in _STATISTICS.items()
        if any(re.fullmatch(pattern, name) for name in names)
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # empty or infinite columns
        errors = np.array([abs(f(terms, axis=0) - row) for f in named or [np.nansum]])
        # A mean near zero is rounded by more than a fraction of itself.
        size = np.fmax(abs(row), 2 * np.nanstd(terms, axis=0)) if named else abs(row)
        error = np.fmin.reduce(errors) / size
    is_close = error < _SUMMARY_ERROR
    if not named:
        is_close &= np.sum(abs(terms) > 0, axis=0) >= _FEWEST_TERMS
    if is_close.sum() < 2:  # one column may come close by chance
        is_close &= (error < 1e-12) | (bool(named) and len(row) == 1)
    return bool(is_close.any() and 2 * is_close.sum() >= len(row))


def _summary_names(
    contents: Contents, end_rows: Array, screened_rows: Array, seeks_subtotals: bool
) -> dict[int, list[str]]:
    """The rows that are named as summaries. A name that recurs is a category."""
    names = [[*filter(_SUMMARY.fullmatch, x)] for x in _row_names(contents, end_rows)]
    if not any(names):
        return {}
    all_names = _row_names(contents, screened_rows)
    counts = Counter(name for row_names in all_names for name in set(row_names))
    summaries: dict[int, list[str]] = {
        row: []
        for row, row_names in zip(screened_rows.tolist(), all_names, strict=True)
        if seeks_subtotals and any(map(_TOTAL.fullmatch, row_names))
    }
    for row, row_names in zip(end_rows.tolist(), names, strict=True):
        if row_names:
            summaries[row] = [name for name in row_names if counts[name] == 1]
    return summaries


def _summary_rows(contents: Contents, rows: Array) -> tuple[list[int], bool]:
    """Which of the rows are summaries; and whether the last is only called a total."""
    has_numbers = contents.read.rows.labels or contents.readings
    if len(rows) <= _FEWEST_TERMS or not has_numbers:
        return [], False
    ends = np.unique(np.r_[rows[0], rows[-_LAST_ROWS:]])
    screened = np.union1d(rows[subsample(len(rows), _TOTAL_ROWS, "golden")], ends)
    # Subtotals lie anywhere, so they are sought only if every row is screened.
    names = _summary_names(contents, ends, screened, len(screened) == len(rows))
    if not (suspects := sorted({*names, *_outstanding(contents, screened)})):
        return [], False
    values, summaries = contents.numbers(slice(None), _SUMMED_COLUMNS), []
    data_rows = np.setdiff1d(rows, suspects, assume_unique=True)
    for previous, row in pairwise([-1, *suspects]):
        section = data_rows[(previous < data_rows) & (data_rows < row)]
        if any(
            _summarises(values[row], values[terms], names.get(row, []))
            for terms in (data_rows, section)
            if len(terms) >= _FEWEST_TERMS
        ):
            summaries.append(row)
        else:
            data_rows = np.append(data_rows, row)
    is_called_total = any(map(_TOTAL.fullmatch, names.get(rows[-1], [])))
    return summaries, is_called_total and rows[-1] not in summaries


# What readers call a column that has no name in the file's first line.
_NO_NAME = re.compile(r"Unnamed: [1-9]\d*|_duplicated_\d+|column_\d+")


def _texts(contents: Contents, j: int, rows: Array) -> list[str]:
    return ["" if is_missing(cell) else tidy(cell) for cell in contents.cells(j, rows)]


def _empty_rows(contents: Contents) -> Array:
    values = contents.read.rows.values
    # A memory map is not copied for this, and one column's gaps are missing values.
    is_mapped = isinstance(contents.table, np.memmap)
    if is_mapped or len(contents.labels) < 2 or values.dtype.kind != "f":
        return np.arange(0)
    is_gap = np.isnan(values[:, 0]) if values.shape[1] else np.ones(len(values), bool)
    rows = np.flatnonzero(is_gap)
    rows = rows[np.isnan(contents.numbers(rows)).all(axis=1)]
    for j in contents.read.unusable:
        if rows.size:
            rows = rows[[is_blank(text) for text in _texts(contents, j, rows)]]
    return rows


def _worded_rows(contents: Contents) -> Array:
    """The rows with more words than numbers, where the other rows have numbers.

    A word that recurs in its column, such as "ND", stands for a value, unless it is the
    column's name.
    """
    n_words = np.zeros(len(contents.table), dtype=np.intp)
    for j, reading in contents.readings.items():
        name = tidy(contents.labels[j])
        words = {x for x, n in reading.non_numeric.items() if n == 1 or x == name}
        words = {x for x in words if not is_blank(x) and x[0] not in "<>"}
        if words and 2 * reading.n_words < len(reading.values):
            rows = np.flatnonzero(np.isnan(reading.values))
            n_words[rows] += [text in words for text in _texts(contents, j, rows)]
    rows = np.flatnonzero(n_words)
    return rows[n_words[rows] > np.sum(~np.isnan(contents.numbers(rows)), axis=1)]


def _headings(contents: Contents) -> Array:
    """The rows of words above and below the data, and repeats of the header."""
    if not contents.readings or not (worded := _worded_rows(contents)).size:
        return np.arange(0)
    n_numbers = np.sum(~np.isnan(contents.numbers(slice(None))), axis=1)
    n_numbers[worded] = 0
    # A line such as "Samples, 60" has a number, but fewer than a row of data.
    if not (full_rows := np.flatnonzero(2 * n_numbers > n_numbers.max())).size:
        return np.arange(0)
    above = worded[worded < min(full_rows[0], _MOST_HEADING_ROWS)]
    below = worded[worded > max(full_rows[-1], len(n_numbers) - _MOST_HEADING_ROWS)]
    is_repeat = np.ones(len(worded), dtype=bool)
    for j in contents.readings:
        name = tidy(contents.labels[j])
        is_repeat &= [text == name for text in _texts(contents, j, worded)]
    top = np.arange(above.max(initial=-1) + 1)
    return np.unique(np.r_[top, below, worded[is_repeat]])


def _header(contents: Contents, top_rows: Array) -> list[str] | None:
    """The first of these rows that names each column, if the labels do not."""
    labels = contents.labels
    if not any(_NO_NAME.fullmatch(str(label)) for label in labels[1:]):
        return None
    columns = [_texts(contents, j, top_rows) for j in range(len(labels))]
    for row in zip(*columns, strict=True):
        if all(row[j] for j in contents.read.unusable) and len(set(row)) == len(row):
            return [name or label for name, label in zip(row, labels, strict=True)]
    return None


class Body(NamedTuple):
    """The rows of a table that are data, with notes on the others."""

    whole: Contents  # of every row, as the user's groups and predictors match them
    contents: Contents  # of the rows that are data
    kept_rows: Array | None  # their positions, unless that is every row
    header: list[str] | None  # the columns' true names, if they stand in a row
    notes: list[Note]
    total_rows: tuple[int, ...] = ()  # the positions of totals and other summaries

    def read_alike(self, table: Any) -> Contents:
        """The same rows of another table, with the same decimal mark."""
        return read_contents(table, self.contents.mark).take(self.kept_rows)


def find_body(whole: Contents, keeps_empty_rows: bool, notes: list[Note]) -> Body:
    """Set aside the headings, empty rows and summaries, and add to the ``notes``."""

    def facts(rows: Any) -> dict[str, Any]:
        index = whole.read.index
        labels = np.asarray(rows) if index is None else index[rows]
        return {"n": len(rows), "rows": list(map(repr, labels.tolist()))}

    is_data, header = np.ones(len(whole.table), dtype=bool), None
    if (headings := _headings(whole)).size:
        is_data[headings] = False
        top = headings[headings == np.arange(len(headings))]
        header, quoted_row = _header(whole, top), (top if top.size else headings)[-1:]
        texts = [_texts(whole, j, quoted_row)[0] for j in whole.readings]
        words = [repr(text[:20]) for text in texts if text]
        wording = (
            "Left out {n:count row} of units, headings or remarks ({rows:list 4}), "
            "with {words:list 4}."
        )
        notes.append(Note("headings", wording, **facts(headings), words=words))
    empty = _empty_rows(whole)
    empty = empty[is_data[empty]]
    is_data[empty] = False
    rows = np.flatnonzero(is_data)
    totals, is_last_doubtful = _summary_rows(whole, rows)
    if totals:
        is_data[totals] = False
        wording = "Left out {n:count row} of totals or other summaries ({rows:list})."
        notes.append(Note("totals", wording, **facts(totals)))
    if is_last_doubtful:
        wording = (
            "Row {rows:list} is called a total, but is not the sum of the others, so "
            "it was kept."
        )
        advice = "Drop it if it is not data."
        notes.append(Caution("possible total", wording, advice, **facts(rows[-1:])))
    if keeps_empty_rows or not is_data.any():
        is_data[empty] = True
    elif empty.size:
        wording = "Left out {n:count empty row} ({rows:list 4})."
        notes.append(Note("empty rows", wording, **facts(empty)))
    kept_rows = None if is_data.all() else np.flatnonzero(is_data)
    return Body(
        whole, whole.take(kept_rows), kept_rows, header, notes, tuple(map(int, totals))
    )
