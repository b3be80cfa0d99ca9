"""Groups and predictors whose pandas index is in another order than the table's."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import narwhals.stable.v2 as nw

from ..._notes import Note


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
