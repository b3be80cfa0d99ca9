"""The columns, groups and predictors that a check's arguments name or hold."""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping, Sized
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw

from .._core.types import Array
from .._input.containers import (
    Sheet,
    as_table,
    column_of,
    is_table,
    labels_of,
    native,
    take_cells,
)
from .._input.labels import as_labels, crossed
from .._input.rows import is_dask_array
from .._input.table import Predictors, checked_table
from .._notes import Note
from .._text import name_columns
from .guess import Body, guess_predictors, respelled


def _has_index(argument: Any) -> bool:
    is_series = nw.dependencies.is_pandas_like_series(argument := native(argument))
    return is_series or nw.dependencies.is_pandas_like_dataframe(argument)


def aligned(argument: Any, index: Any, parameter: str) -> tuple[Any, list[Note]]:
    """The argument in the order of ``index``, if it has the same labels."""
    argument = native(argument)
    if index is None:
        return argument, []
    is_dict = isinstance(argument, Mapping)
    if is_dict or (isinstance(argument, list) and any(map(_has_index, argument[:1]))):
        values = argument.values() if is_dict else argument
        results = [aligned(column, index, parameter) for column in values]
        parts = [column for column, _ in results]
        notes = next((notes for _, notes in results if notes), [])
        return dict(zip(argument, parts, strict=True)) if is_dict else parts, notes
    other = argument.index if _has_index(argument) else index
    if other is index or len(other) != len(index) or other.equals(index):
        return argument, []
    if other.is_unique and index.is_unique and other.nlevels == index.nlevels:
        if (order := other.get_indexer(index)).min() < 0:
            return argument, []
        note = Note(
            "aligned",
            "Aligned {name} with the table by its index, which is in another order.",
            "To match rows by position, pass {name} as an array.",
            name=parameter,
        )
        return argument.iloc[order], [note]
    if Counter(other) != Counter(index):
        return argument, []
    raise ValueError(
        f"The index of {parameter} is in another order than the table's, and cannot be "
        f"aligned, as its labels repeat. Make {parameter} a column of the table, or "
        "pass it as an array to match rows by position."
    )


def read_any(X: Any) -> Any:
    """A table or a single column, as a sheet or an array."""
    if is_dask_array(X):
        raise ValueError(
            "Reports and plots need an array, a memory map or a data frame. Store the "
            "Dask array in a memory map, or fit a test such as OmnibusTest on it."
        )
    return checked_table(X, allow_1d=True)


def _is_one_label(argument: Any, labels: list[Any]) -> bool:
    is_listed_tuple = isinstance(argument, tuple) and argument in labels
    return is_listed_tuple or isinstance(argument, str)


def _names_in(argument: Any, labels: list[Any]) -> list[Any]:
    is_one = _is_one_label(argument, labels) or not isinstance(argument, Iterable)
    return [argument] if is_one else list(argument)


def positions_named(
    table: Any, argument: Any, parameter: str, aside: str = ""
) -> list[int]:
    """The positions of the columns that one name, or several, stand for."""
    labels = labels_of(table)
    names = _names_in(argument, labels)
    counts, position_of = Counter(labels), {x: j for j, x in enumerate(labels)}
    for name in names or [argument]:
        is_name = isinstance(name, Hashable) and not isinstance(name, bool)
        if not is_name or counts[name] != 1:
            raise ValueError(
                f"{parameter} must {aside}name one of {name_columns(labels)}, or "
                f"several; got {name!r}."
            )
    if len(set(names)) < len(names):
        raise ValueError(f"{parameter} names a column twice: {argument!r}.")
    return [position_of[name] for name in names]


def _holds_values(table: Any, argument: Any) -> bool:
    """Whether an argument has an entry for each row, and does not name columns."""
    labels = labels_of(table)
    if is_table(argument):
        return True
    if _is_one_label(argument, labels):
        return False
    if not isinstance(argument, Collection):
        return isinstance(argument, Sized)
    if len(argument) == len(table) or len(argument) > len(labels):
        return True
    return not any(
        isinstance(item, str) or (isinstance(item, Hashable) and item in labels)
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
    labels = labels_of(table)
    return any(name in labels for name in _names_in(argument, labels))


def _is_several(table: Any, argument: Any) -> bool:
    """Whether this is a list of whole columns, as pandas' groupby takes."""
    if not (isinstance(argument, list) and 0 < len(argument) < len(table)):
        return False
    return {getattr(column, "shape", None) for column in argument} == {(len(table),)}


class Labels(NamedTuple):
    """Each row's group or subject: a tuple, if several columns are crossed."""

    values: Array | None
    names: tuple[str, ...]  # of those columns
    column_positions: list[int]  # in the table, if they are its own
    notes: list[Note]


def row_labels(body: Body, argument: Any, parameter: str) -> Labels:
    """The labels that ``groups`` or ``subjects`` names or holds."""
    if argument is None:
        return Labels(None, (), [], [])
    whole_table, table = body.whole.table, body.contents.table
    argument, notes = aligned(argument, body.whole.read.index, parameter)
    named_columns, names = [], list[Any]()
    if _is_several(whole_table, argument):
        columns = argument
    elif not _holds_values(whole_table, argument):
        named_columns = positions_named(table, argument, parameter, "be labels, or ")
        columns = [column_of(table, j) for j in named_columns]
        names = [str(labels_of(table)[j]) for j in named_columns]
    elif is_table(argument):
        argument = as_table(argument, allow_1d=True)
        columns = [column_of(argument, j) for j in range(argument.shape[1])]
        names = labels_of(argument)
    else:
        columns, names = [as_labels(argument)], [getattr(argument, "name", None)]
    names = [
        name
        if name and isinstance(name, str)
        else f"{parameter} {k}"
        if columns[1:]
        else parameter
        for k, name in enumerate(names or [getattr(x, "name", None) for x in columns])
    ]
    if not named_columns:
        _require_rows(whole_table, columns[0], parameter, "label")
        if body.kept_rows is not None:
            columns = [take_cells(column, body.kept_rows) for column in columns]
    mended = [respelled(column, parameter) for column in columns]
    notes += [note for _, changes in mended for note in changes]
    return Labels(
        crossed([column for column, _ in mended]), tuple(names), named_columns, notes
    )


def given_predictors(
    body: Body, given: Any
) -> tuple[Predictors | None, list[int], list[Note]]:
    """The predictors, and their positions if they are columns of the table."""
    if given is None:
        return None, [], []
    if not _holds_values(body.whole.table, given):
        table = body.contents.table
        named_columns = positions_named(table, given, "given", "hold predictors, or ")
        predictors, notes = guess_predictors(body.contents, named_columns)
        return predictors, named_columns, notes
    given, notes = aligned(given, body.whole.read.index, "given")
    table = checked_table(given, allow_1d=True)
    _require_rows(body.whole.table, table, "given", "row")
    contents = body.read_alike(table)
    if not contents.read.unusable and not isinstance(table, Sheet):
        return Predictors(contents.read.rows, {}), [], notes
    predictors, guesses = guess_predictors(contents, range(table.shape[1]))
    return predictors, [], notes + guesses
