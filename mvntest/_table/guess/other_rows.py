"""Rows that are not data: headings, units, footnotes, totals and empty rows."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..._core.types import Array
from ..._input.cells import (
    CATEGORIES,
    NUMBERS_AS_TEXT,
    TEXT,
    is_blank,
    is_missing,
    tidy,
)
from ..._input.rows import subsample
from ..._notes import Caution, Note
from .contents import Contents

# Labelled summaries are sought in the first row and in this many last ones.
_LAST_ROWS = 8
# The rows among which one may stand out as a total, and the columns that are summed.
_SCREENED_ROWS, _MOST_COLUMNS = 1000, 50
# Fewer rows add up to another too easily.
_FEWEST_ROWS = 5
# A summary may be off by this fraction of its size, as it or its parts were rounded.
_ROUNDING = 0.005

# Headings and footnotes are sought in this many rows from either end.
MOST_HEADING_ROWS = 20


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
_ANY = re.compile("|".join(_STATISTICS))


def _names(contents: Contents, at: Array) -> list[list[str]]:
    """The words that each of some rows has in the index and in columns of text."""
    read = contents.read
    columns = [
        contents.cells(j, at)
        for j, kind in list(read.kinds.items())[:_MOST_COLUMNS]
        if kind in (TEXT, NUMBERS_AS_TEXT, CATEGORIES)
    ]
    if read.index is not None:
        index = read.index[at]  # type: ignore[call-overload]
        columns += [index.get_level_values(k) for k in range(index.nlevels)]
    return [
        [
            " ".join(re.findall(r"\w+", tidy(cell).lower()))
            for cell in (column[k] for column in columns)
            if isinstance(cell, str)
        ]
        for k in range(len(at))
    ]


def _outstanding(contents: Contents, at: Array) -> list[int]:
    """The one of these rows that is the farthest from zero in many columns, if any."""
    sizes = np.minimum(np.nan_to_num(abs(contents.numbers(at, _MOST_COLUMNS))), 1e300)
    tops = sizes.argmax(axis=0)[sizes.max(axis=0) > 0]
    if not tops.size:
        return []
    top = np.bincount(tops).argmax()
    # Even the total of the fewest rows is this far above the mean, its own included.
    is_far = sizes[top] > _FEWEST_ROWS * sizes.mean(axis=0) / 2
    is_top = is_far & (sizes[top] == sizes.max(axis=0))
    is_mostly_top = 2 * is_top.sum() >= max(np.count_nonzero(sizes[top]), 1)
    return [int(at[top])] if is_mostly_top else []


def _matches(row: Array, body: Array, names: list[str]) -> bool:
    """Whether half of a row's cells are what it is called, or else exact sums."""
    filled = ~np.isnan(row)
    row, body = row[filled], body[:, filled]
    named = [
        f for own, f in _STATISTICS.items() if any(re.fullmatch(own, x) for x in names)
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # empty or infinite columns
        errors = np.array([abs(f(body, axis=0) - row) for f in named or [np.nansum]])
        # A mean near zero is rounded by more than a fraction of itself.
        size = np.fmax(abs(row), 2 * np.nanstd(body, axis=0) * bool(named))
        error = np.fmin.reduce(errors) / size
    is_close = error < _ROUNDING
    if not named:
        is_close &= np.sum(abs(body) > 0, axis=0) >= _FEWEST_ROWS
    if is_close.sum() < 2:  # one column may come close by chance
        is_close &= (error < 1e-12) | (bool(named) and len(row) == 1)
    return bool(is_close.any() and 2 * is_close.sum() >= len(row))


def _called_summaries(
    contents: Contents, ends: Array, some: Array, is_all: bool
) -> dict[int, list[str]]:
    """The names of summaries in the rows ``ends``. One that recurs is a category."""
    names = [list(filter(_ANY.fullmatch, own)) for own in _names(contents, ends)]
    if not any(names):
        return {}
    every = _names(contents, some)
    counts = Counter(x for own in every for x in set(own))
    called = {
        row: [x for x in own if counts[x] == 1]
        for row, own in zip(ends.tolist(), names, strict=True)
        if own
    }
    # Subtotals lie anywhere, so they are sought only if every row was screened.
    rows = zip(some.tolist(), every, strict=True) if is_all else ()
    return {row: [] for row, own in rows if any(map(_TOTAL.fullmatch, own))} | called


def summary_rows(contents: Contents, at: Array) -> Iterator[tuple[int, bool]]:
    """Those of the rows ``at`` that look like summaries, and whether they add up."""
    if len(at) <= _FEWEST_ROWS or not contents.n_numeric:
        return
    ends = np.unique(np.r_[at[0], at[-_LAST_ROWS:]])
    some = np.union1d(at[subsample(len(at), _SCREENED_ROWS, "golden")], ends)
    names = _called_summaries(contents, ends, some, len(some) == len(at))
    if not (suspects := sorted({*names, *_outstanding(contents, some)})):
        return
    values = contents.numbers(slice(None), _MOST_COLUMNS)
    body = np.setdiff1d(at, suspects, assume_unique=True)
    for previous, row in pairwise([-1, *suspects]):
        own, section = names.get(row, []), body[(previous < body) & (body < row)]
        if any(
            len(parts) >= _FEWEST_ROWS and _matches(values[row], values[parts], own)
            for parts in (body, section)
        ):
            yield row, True
            continue
        body = np.append(body, row)
        if row == at[-1] and any(map(_TOTAL.fullmatch, own)):
            yield row, False


# What readers call a column that has no name in the file's first line.
_NO_NAME = re.compile(r"Unnamed: [1-9]\d*|_duplicated_\d+|column_\d+")


class OtherRows(NamedTuple):
    """What is left without them, and the notes that name them."""

    kept_rows: Array | None  # the positions of the data, unless that is every row
    header: list[str] | None  # the columns' true names, if they stand in a row
    notes: list[Note]


def _texts(contents: Contents, j: int, at: Array) -> list[str]:
    return ["" if is_missing(x) else tidy(x) for x in contents.cells(j, at)]


def _empty_rows(contents: Contents) -> Array:
    values = contents.read.rows.values
    # A memory map is not copied for this, and one column's gaps are missing values.
    is_mapped = isinstance(contents.table, np.memmap)
    if is_mapped or len(contents.labels) < 2 or values.dtype.kind != "f":
        return np.arange(0)
    is_gap = np.isnan(values[:, 0]) if values.shape[1] else np.ones(len(values), bool)
    at = np.flatnonzero(is_gap)
    at = at[np.isnan(contents.numbers(at)).all(axis=1)]
    for j in contents.read.unusable:
        if at.size:
            at = at[[is_blank(text) for text in _texts(contents, j, at)]]
    return at


def _worded_rows(contents: Contents) -> Array:
    """The rows with more words than numbers, where the other rows have numbers.

    A word that recurs in its column, such as "ND", stands for a value, unless it is the
    column's name.
    """
    n_words = np.zeros(len(contents.table), dtype=np.intp)
    for j, own in contents.readings.items():
        name = tidy(contents.labels[j])
        words = {x for x, n in own.non_numeric.items() if n == 1 or x == name}
        words = {x for x in words if not is_blank(x) and x[0] not in "<>"}
        if words and 2 * own.n_words < len(own.values):
            at = np.flatnonzero(np.isnan(own.values))
            n_words[at] += [text in words for text in _texts(contents, j, at)]
    at = np.flatnonzero(n_words)
    return at[n_words[at] > np.sum(~np.isnan(contents.numbers(at)), axis=1)]


def _headings(contents: Contents) -> Array:
    """The rows of words above and below the data, and repeats of the header."""
    if not contents.readings or not (worded := _worded_rows(contents)).size:
        return np.arange(0)
    n, counts = len(contents.table), np.sum(~np.isnan(contents.numbers(slice(None))), 1)
    counts[worded] = 0
    # A line such as "Samples, 60" has a number, but fewer than a row of data.
    full = np.flatnonzero(2 * counts > counts.max())
    if not full.size:
        return np.arange(0)
    above = worded[worded < min(full[0], MOST_HEADING_ROWS)]
    below = worded[worded > max(full[-1], n - MOST_HEADING_ROWS)]
    is_repeat = np.ones(len(worded), dtype=bool)
    for j in contents.readings:
        name = tidy(contents.labels[j])
        is_repeat &= [text == name for text in _texts(contents, j, worded)]
    top = np.arange(above.max(initial=-1) + 1)
    return np.unique(np.r_[top, below, worded[is_repeat]])


def _header(contents: Contents, top: Array) -> list[str] | None:
    """The first of the ``top`` rows that names each column, if the labels do not."""
    labels = contents.labels
    if not any(_NO_NAME.fullmatch(str(label)) for label in labels[1:]):
        return None
    columns = [_texts(contents, j, top) for j in range(len(labels))]
    for row in zip(*columns, strict=True):
        if all(row[j] for j in contents.read.unusable) and len(set(row)) == len(row):
            return [name or label for name, label in zip(row, labels, strict=True)]
    return None


def find_other_rows(contents: Contents, keeps_empty: bool) -> OtherRows:
    """Find them. An empty row may have to stay, as when it is a gap in time."""
    n, index, notes = len(contents.table), contents.read.index, []

    def note(kind: str, wording: str, at: Any, **facts: Any) -> None:
        labels = at if index is None else index[at]
        rows = list(map(repr, labels.tolist()))
        form = Caution if kind == "possible total" else Note
        notes.append(form(kind, wording, n=len(at), rows=rows, **facts))

    is_data, header = np.ones(n, dtype=bool), None
    if (headings := _headings(contents)).size:
        is_data[headings] = False
        top = headings[headings == np.arange(len(headings))]
        header, shown = _header(contents, top), (top if top.size else headings)[-1:]
        words = [x for j in contents.readings for x in _texts(contents, j, shown) if x]
        wording = (
            "Left out {n:count row} of units, headings or remarks ({rows:list 4}), "
            "with {words:list 4}."
        )
        note("headings", wording, headings, words=[repr(x[:20]) for x in words])
    empty = _empty_rows(contents)
    empty = empty[is_data[empty]]
    is_data[empty] = False
    found = dict(summary_rows(contents, np.flatnonzero(is_data)))
    if totals := [row for row in found if found[row]]:
        wording = "Left out {n:count row} of totals or other summaries ({rows:list})."
        note("totals", wording, np.array(totals))
        is_data[totals] = False
    if doubtful := [row for row in found if not found[row]]:
        wording = (
            "Row {rows:list} is called a total, but is not the sum of the others, so "
            "it was kept. Drop it if it is not data."
        )
        note("possible total", wording, np.array(doubtful))
    if keeps_empty or not is_data.any():
        is_data[empty] = True
    elif empty.size:
        note("empty rows", "Left out {n:count empty row} ({rows:list 4}).", empty)
    return OtherRows(None if is_data.all() else np.flatnonzero(is_data), header, notes)
