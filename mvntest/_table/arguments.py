"""The columns, groups and predictors that a check's arguments name or hold."""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping, Sized
from typing import Any

import narwhals.stable.v2 as nw

from .._core.types import Array
from .._input.cells import CATEGORIES, DATES, NUMBERS_AS_TEXT, TEXT
from .._input.containers import (
    Sheet,
    as_table,
    cells_at,
    column_of,
    is_table,
    labels_of,
)
from .._input.labels import as_labels, crossed, label_codes
from .._input.rows import is_dask_array
from .._input.table import Predictors, checked_table, read_predictors
from .._notes import Note
from .._text import name_columns
from .guess import Contents, numeric_predictors, read_contents, respelled


def _has_index(argument: Any) -> bool:
    is_series = nw.dependencies.is_pandas_like_series(argument)
    return is_series or nw.dependencies.is_pandas_like_dataframe(argument)


def aligned(argument: Any, index: Any, parameter: str) -> tuple[Any, list[Note]]:
    """The argument in the order of ``index``, if it has the same labels."""
    if index is None:
        return argument, []
    is_dict = isinstance(argument, Mapping)
    if is_dict or (isinstance(argument, list) and any(map(_has_index, argument[:1]))):
        values = argument.values() if is_dict else argument
        each = [aligned(own, index, parameter) for own in values]
        parts, notes = [own for own, _ in each], [n for _, own in each for n in own]
        return dict(zip(argument, parts, strict=True)) if is_dict else parts, notes[:1]
    own = argument.index if _has_index(argument) else index
    if own is index or len(own) != len(index) or own.equals(index):
        return argument, []
    if own.is_unique and index.is_unique and own.nlevels == index.nlevels:
        if (at := own.get_indexer(index)).min() < 0:
            return argument, []
        wording = (
            "Aligned {name} with the table by its index, which is in another order. To "
            "match rows by position, pass {name} as an array."
        )
        return argument.iloc[at], [Note("aligned", wording, name=parameter)]
    if Counter(own) != Counter(index):
        return argument, []
    raise ValueError(
        f"The index of {parameter} is in another order than the table's, and cannot be "
        f"aligned, as its labels repeat. Make {parameter} a column of the table, or "
        "pass it as an array to match rows by position."
    )


LABELS: tuple[str, ...] = CATEGORIES, TEXT, NUMBERS_AS_TEXT


def read_any(X: Any) -> Any:
    """A table or a single column, as a sheet or an array."""
    if is_dask_array(X):
        raise ValueError(
            "Reports and plots need an array, a memory map or a data frame. Store the "
            "Dask array in a memory map, or fit a test such as OmnibusTest on it."
        )
    return checked_table(X, allow_1d=True)


def _names_in(argument: Any, known: list[Any]) -> list[Any]:
    is_one = isinstance(argument, str) or not isinstance(argument, Iterable)
    is_one = is_one or (isinstance(argument, tuple) and argument in known)
    return [argument] if is_one else list(argument)


def positions_named(
    table: Any, argument: Any, parameter: str, or_: str = ""
) -> list[int]:
    """The positions of the columns that one name, or several, stand for."""
    known = labels_of(table)
    names = _names_in(argument, known)
    places: dict[Any, list[int]] = {}
    for j, label in enumerate(known):
        places.setdefault(label, []).append(j)
    for name in names or [argument]:
        is_name = isinstance(name, Hashable) and not isinstance(name, bool)
        if not is_name or len(places.get(name, ())) != 1:
            raise ValueError(
                f"{parameter} must {or_}name one of {name_columns(known)}, or several; "
                f"got {name!r}."
            )
    if len(set(names)) < len(names):
        raise ValueError(f"{parameter} names a column twice: {argument!r}.")
    return [places[name][0] for name in names]


def _holds_values(table: Any, argument: Any) -> bool:
    """Whether an argument has an entry for each row, and does not name columns."""
    known = labels_of(table)
    if is_table(argument):
        return True
    if isinstance(argument, str) or not isinstance(argument, Collection):
        return isinstance(argument, Sized) and not isinstance(argument, str)
    if isinstance(argument, tuple) and argument in known:
        return False
    if len(argument) == len(table) or len(argument) > len(known):
        return True
    return not any(
        isinstance(item, str) or (isinstance(item, Hashable) and item in known)
        for item in argument
    )


def _require_rows(table: Any, values: Sized, parameter: str, noun: str) -> None:
    if len(values) != len(table):
        raise ValueError(
            f"{parameter} must have one {noun} for each of {len(table)} rows; got "
            f"{len(values)}."
        )


def names_a_column(table: Any, argument: Any) -> bool:
    """Whether an argument refers to any of the table's present labels."""
    if argument is None or _holds_values(table, argument):
        return False
    known = labels_of(table)
    return any(name in known for name in _names_in(argument, known))


def _is_several(table: Any, argument: Any) -> bool:
    """Whether this is a list of whole columns, as pandas' groupby takes."""
    if not (isinstance(argument, list) and 0 < len(argument) < len(table)):
        return False
    return {getattr(each, "shape", None) for each in argument} == {(len(table),)}


def group_labels(
    whole: Contents, contents: Contents, kept: Array | None, groups: Any
) -> tuple[Array | None, list[int], list[Note]]:
    """Each row's group, and the positions of the columns that say so.

    ``contents`` is the rows ``kept`` of the ``whole`` table, which ``groups`` matches.
    """
    if groups is None:
        return None, [], []
    groups, notes = aligned(groups, whole.read.index, "groups")
    positions = []
    if _is_several(whole.table, groups):
        columns = groups
    elif not _holds_values(whole.table, groups):
        table = contents.table
        positions = positions_named(table, groups, "groups", "be labels, or ")
        columns = [column_of(table, j) for j in positions]
    elif is_table(groups):
        own = as_table(groups, allow_1d=True)
        columns = [column_of(own, j) for j in range(own.shape[1])]
    else:
        columns = [as_labels(groups)]
    if not positions:
        _require_rows(whole.table, columns[0], "groups", "label")
        if kept is not None:
            columns = [cells_at(column, kept) for column in columns]
    mended = [respelled(column, "groups") for column in columns]
    notes += [note for _, own in mended for note in own]
    return crossed([column for column, _ in mended]), positions, notes


def _predictors(
    contents: Contents, positions: list[int]
) -> tuple[Predictors, list[Note]]:
    """Read numbers as in the measurements, and labels as in groups."""
    table, labels, kinds = contents.table, contents.labels, contents.read.kinds
    columns, notes = numeric_predictors(contents, positions)
    for j in positions:
        if kinds.get(j) in LABELS and j not in columns:
            columns[j], own = respelled(column_of(table, j), name_columns([labels[j]]))
            notes += own
    # Dates that recur label occasions. Others may be meant as a trend, so are refused.
    dates = [column_of(table, j) for j in positions if kinds.get(j) == DATES]
    recur = all(2 * len(label_codes(own)[0]) <= len(table) for own in dates)
    factors = (*LABELS, DATES) if recur else LABELS
    mended = Sheet(
        labels,
        len(table),
        lambda j: columns[j] if j in columns else column_of(table, j),
        None,
    )
    return read_predictors(mended, positions, factors), notes


def given_predictors(
    whole: Contents, contents: Contents, kept: Array | None, given: Any
) -> tuple[Predictors | None, list[int], list[Note]]:
    """The predictors, and their positions if they are columns of the table."""
    if given is None:
        return None, [], []
    if not _holds_values(whole.table, given):
        positions = positions_named(
            contents.table, given, "given", "hold predictors, or "
        )
        predictors, notes = _predictors(contents, positions)
        return predictors, positions, notes
    given, notes = aligned(given, whole.read.index, "given")
    table = checked_table(given, allow_1d=True)
    _require_rows(whole.table, table, "given", "row")
    own = read_contents(table, contents.mark)
    own = own if kept is None else own.take(kept)
    if not own.read.unusable and not isinstance(table, Sheet):
        return Predictors(own.read.rows, {}), [], notes
    predictors, more = _predictors(own, list(range(table.shape[1])))
    return predictors, [], notes + more
