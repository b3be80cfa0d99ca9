"""A model's inputs, of any kind, as things along which its errors may change."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._core.types import Array
from .._notes import Note
from .cells import DATES, DURATIONS, numbers_of
from .containers import column_of, labels_of
from .labels import label_codes, native_label
from .table import checked_table

_MIDNIGHT = re.compile(r"[T ]00:00:00(\.0+)?$")


class Input(NamedTuple):
    """One value for each row: a number, or the position of a label in ``levels``."""

    name: str  # as a sentence has it, such as "'time'" or "the predicted mean"
    values: Array  # NaN where a number or a date is missing
    levels: list[str] | None = None
    is_date: bool = False  # or a duration: its levels are in order

    @property
    def is_factor(self) -> bool:
        return self.levels is not None and not self.is_date

    def take(self, row_positions: Array) -> "Input":
        return self._replace(values=self.values[row_positions])


def _inputs_in(name: str, column: Any) -> Iterator[Input]:
    """One for the column, or one for each element if it holds vectors."""
    numbers = numbers_of(column)
    if not isinstance(numbers, str):
        values = np.array(numbers, dtype=np.float64).reshape(len(numbers), -1).T
        for k, element in enumerate(values):
            yield Input(name if numbers.ndim == 1 else f"{name}[{k}]", element)
        return
    levels, codes = label_codes(column)
    if numbers in (DATES, DURATIONS):
        dates = [_MIDNIGHT.sub("", str(level)) for level in levels]
        yield Input(name, np.where(codes < 0, np.nan, codes), dates, is_date=True)
    else:
        codes = np.where(codes < 0, len(levels), codes)
        yield Input(name, codes.astype(np.float64), [*map(repr, levels), "missing"])


def read_inputs(X: Any) -> tuple[tuple[Input, ...], list[Note]]:
    """A copy of each column of a table, and a note on any that cannot be read."""
    table, inputs, unread = checked_table(X, allow_1d=True), list[Input](), []
    labels = list(map(native_label, labels_of(table)))
    for j, label in enumerate(labels):
        name = repr(label) if isinstance(label, str) else f"input {label}"
        try:
            inputs += _inputs_in(
                "the input" if labels == [0] else name, column_of(table, j)
            )
        except ValueError:  # its cells are not single values
            unread.append(label)
    wording = (
        "The errors were not tested along {columns:columns}, which cannot be read."
    )
    notes = [Note("unread inputs", wording, columns=unread)] if unread else []
    return tuple(inputs), notes
