"""Rows that sum up the others: totals, means and the like."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ..._core.types import Array
from ..._input.cells import CATEGORIES, NUMBERS_AS_TEXT, TEXT, tidy
from ..._input.rows import subsample
from .contents import Contents

# Labelled summaries are sought in the first row and in this many last ones.
_LAST_ROWS = 8
# The rows among which one may stand out as a total, and the columns that are summed.
_SCREENED_ROWS, _MOST_COLUMNS = 1000, 50
# Fewer rows add up to another too easily.
_FEWEST_ROWS = 5
# A summary may be off by this fraction of its size, as it or its parts were rounded.
_ROUNDING = 0.005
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
