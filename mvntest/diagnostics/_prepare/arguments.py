"""The columns, groups and predictors that a check's arguments name or hold."""

from collections.abc import Collection, Hashable, Iterable, Sized
from typing import Any

from ..._core.types import Array
from ..._input.cells import CATEGORIES
from ..._input.containers import column_of, is_table, labels_of
from ..._input.labels import as_labels, crossed
from ..._input.predictors import Predictors, read_predictors
from ..._input.rows import is_dask_array
from ..._input.table import checked_table
from ..._input.text import TEXT
from ..._text import name_columns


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


def group_labels(table: Any, groups: Any) -> tuple[Array | None, list[int]]:
    """Each row's group, and the positions of the columns that say so."""
    if groups is None:
        return None, []
    if isinstance(groups, list) and 0 < len(groups) < len(table):
        shapes = {getattr(each, "shape", None) for each in groups}
        if shapes == {(len(table),)}:  # as in pandas' groupby
            return crossed(groups), []
    if _holds_values(table, groups):
        labels = as_labels(groups)
        _require_rows(table, labels, "groups", "label")
        return labels, []
    positions = positions_named(table, groups, "groups", "be labels, or ")
    return crossed([column_of(table, j) for j in positions]), positions


def given_predictors(table: Any, given: Any) -> tuple[Predictors | None, list[int]]:
    """The predictors, and their positions if they are columns of the table."""
    if given is None:
        return None, []
    factors = CATEGORIES, TEXT
    if _holds_values(table, given):
        own = checked_table(given, allow_1d=True)
        _require_rows(table, own, "given", "row")
        return read_predictors(own, None, factors), []
    positions = positions_named(table, given, "given", "hold predictors, or ")
    return read_predictors(table, positions, factors), positions
