"""The predictors of a linear model: numbers, Booleans and categories."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._core.types import Array
from .._text import name_columns
from .cells import BOOLEANS, CATEGORIES, OTHER_OBJECTS, as_indicator, numbers_of
from .containers import column_of, labels_of
from .labels import label_codes
from .rows import Rows
from .table import assemble, read_table


class Predictors(NamedTuple):
    """Each factor is a column of codes. A missing cell is NaN in either kind."""

    rows: Rows
    levels: dict[int, list[Any]]  # of each factor, by its position among the columns
    is_fixed: bool = False  # whether they are a fitted model's, to be used as they are

    def encoded(self, values: Array) -> tuple[Array, list[str]]:
        """Complete rows of these columns with indicators for factors; and names."""
        blocks, names = [], []
        for j, label in enumerate(self.rows.labels):
            if j in self.levels:
                codes = np.unique(values[:, j]).astype(int)
                codes = codes[min(len(codes) - 1, 1) :]  # less a reference level
                blocks.append(values[:, [j]] == codes)
                names += [f"{label}_{self.levels[j][code]}" for code in codes]
            else:
                blocks.append(values[:, [j]])
                names.append(str(label))
        return np.concatenate(blocks, axis=1, dtype=np.float64), names

    def width(self) -> int:
        """The most columns that :meth:`encoded` gives."""
        return len(self.rows.labels) + sum(map(len, self.levels.values()))


def read_predictors(
    table: Any,
    column_positions: Iterable[int] | None = None,
    factors: tuple[str, ...] = (CATEGORIES,),
) -> Predictors:
    """The columns at these positions. Those of the kinds in ``factors`` get codes."""
    if column_positions is None and not (as_numbers := read_table(table)).unusable:
        return Predictors(as_numbers.rows, {})
    columns: dict[int, Array | str] = {}
    levels = {}
    for j in range(table.shape[1]) if column_positions is None else column_positions:
        column = column_of(table, j)
        columns[j] = kind = numbers_of(column)
        if isinstance(kind, str) and kind == BOOLEANS:
            columns[j] = as_indicator(column)
        elif isinstance(kind, str) and kind in factors:
            levels[j], codes = label_codes(column)
            columns[j] = np.where(codes < 0, np.nan, codes)
    read = assemble(table, columns)
    for j, (_, kind) in read.unusable.items():
        if kind == OTHER_OBJECTS:
            read.numeric_rows()  # raises the TypeError that scikit-learn expects
        raise ValueError(
            "A predictor must hold numbers, Booleans or categories, but "
            f"{name_columns([labels_of(table)[j]])} holds {kind}. Convert it."
        )
    sources = read.source_columns.tolist()
    return Predictors(read.rows, {sources.index(j): levels[j] for j in levels})
