"""Rows that are not data: headings, units, footnotes, totals and empty rows."""

import re
from typing import Any, NamedTuple

import numpy as np

from ..._core.types import Array
from ..._input.cells import is_blank, is_missing, tidy
from ..._notes import Caution, Note
from .contents import Contents
from .totals import summary_rows

# Headings and footnotes are sought in this many rows from either end.
MOST_HEADING_ROWS = 20
# What readers call a column that has no name in the file's first line.
_NO_NAME = re.compile(r"Unnamed: [1-9]\d*|_duplicated_\d+|column_\d+")


class OtherRows(NamedTuple):
    """What is left without them, and the notes that name them."""

    kept: Array | None  # the positions of the data, unless that is every row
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
