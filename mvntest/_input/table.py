"""The numeric columns of a table, or a model's predictors, read without changing it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import check_array

from .._core.scaling import EPS
from .._core.types import Array
from .._text import listing, name_columns
from .cells import (
    BOOLEANS,
    CATEGORIES,
    NUMBERS_AS_TEXT,
    OTHER_OBJECTS,
    as_indicator,
    numbers_of,
)
from .containers import Sheet, as_table, cells_of, column_of, labels_of
from .labels import label_codes
from .rows import Rows, is_dask_array


@dataclass(frozen=True, eq=False)
class Table:
    """The numeric columns of an input, and what each other column holds."""

    rows: Rows
    source_columns: Array  # the position in the input of each numeric column
    # The label and the kind of each other column, by its position in the input.
    unusable: dict[int, tuple[Any, str]] = field(default_factory=dict)
    index: Sequence[Any] | None = None
    # What was read at each position, if the columns were read one by one.
    parts: Mapping[int, Array | str] = field(default_factory=dict)

    @cached_property
    def kinds(self) -> dict[int, str]:
        """What each column holds that is not numeric, by its position."""
        return {j: kind for j, (_, kind) in self.unusable.items()}

    def numeric_rows(self) -> Rows:
        """All the columns, or an error that names those that are not numbers."""
        if not self.unusable:
            return self.rows
        unusable = self.unusable.values()
        clauses = (f"{name_columns([label])} holds {kind}" for label, kind in unusable)
        contents = listing(clauses, separator="; ")
        kinds = self.kinds.values()
        if OTHER_OBJECTS in kinds:
            # scikit-learn's checks expect this type and wording.
            raise TypeError(
                f"{contents}. The argument must be a table with no string or other "
                "object in place of a number."
            )
        hint = " Convert such text, or use check." if NUMBERS_AS_TEXT in kinds else ""
        raise ValueError(f"Only numeric columns can be tested: {contents}.{hint}")


@cache
def _precision(dtype: np.dtype[Any]) -> float:
    return float(max(np.finfo(dtype).eps, EPS) if dtype.kind == "f" else EPS)


def assemble(table: Any, columns: Mapping[int, Array | str]) -> Table:
    """Join what was read at some positions of a table. Vectors fill several columns."""
    names, n = labels_of(table), len(table)
    labels, source_columns, precision, blocks, unusable = [], [], [], [], {}
    for j, column in columns.items():
        if isinstance(column, str):
            unusable[j] = names[j], column
            continue
        block = column.reshape(n, -1).T
        if column.ndim == 1:
            labels.append(names[j])
        elif names == [0]:
            labels += range(len(block))
        else:
            labels += [f"{names[j]}[{k}]" for k in range(len(block))]
        source_columns += [j] * len(block)
        precision += [_precision(column.dtype)] * len(block)
        blocks.append(block)
    values = np.concatenate([np.empty((0, n)), *blocks], dtype=np.float64).T
    rows = Rows(values, tuple(labels), np.array(precision))
    index = table.index if isinstance(table, Sheet) else None
    return Table(rows, np.array(source_columns, np.intp), unusable, index, columns)


def _floats(block: Array) -> Array:
    return cells_of(block if block.dtype.kind == "f" else block.astype(np.float64))


def _as_numbers(table: Any) -> Any:
    """The whole table as one numeric array, if it is one."""
    if isinstance(table, Sheet):
        return table.floats()
    if table.dtype.kind not in "fiu":
        return None
    if not is_dask_array(table):
        return np.asarray(cells_of(table))
    # A block may be masked, whatever the whole array's type says.
    meta = np.empty((0, 0), table.dtype if table.dtype.kind == "f" else np.float64)
    return table.map_blocks(_floats, meta=meta)


def checked_table(X: Any, allow_1d: bool = False, allow_sparse: bool = False) -> Any:
    """As :func:`as_table`, refusing what has no rows, no columns or other axes."""
    table = as_table(X, allow_1d, allow_sparse)
    if is_dask_array(table) and np.isnan(table.shape).any():
        table = table.copy().compute_chunk_sizes()
    if isinstance(table, Sheet):
        if 0 in table.shape:
            check_array(np.empty(table.shape))  # raises its message
    elif table.ndim != 2 or 0 in table.shape or table.dtype.kind == "c":
        check_array(table, dtype=None, ensure_all_finite=False)
    return table


def read_table(X: Any, as_ranks: bool = False) -> Table:
    """Read a two-dimensional input, as in ``numbers_of``. Arrays are not copied."""
    table = checked_table(X)
    labels, values = tuple(labels_of(table)), _as_numbers(table)
    if values is None:
        table = table.compute() if is_dask_array(table) else table
        columns = (column_of(table, j) for j in range(len(labels)))
        numbers = (numbers_of(column, as_ranks) for column in columns)
        return assemble(table, dict(enumerate(numbers)))
    rows = Rows(values, labels, np.full(len(labels), _precision(values.dtype)))
    index = table.index if isinstance(table, Sheet) else None
    return Table(rows, np.arange(len(labels)), index=index)


class Predictors(NamedTuple):
    """Numbers, and a column of codes for each factor. A missing cell is NaN."""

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
    for label, kind in read.unusable.values():
        if kind == OTHER_OBJECTS:
            read.numeric_rows()  # raises the TypeError that scikit-learn expects
        raise ValueError(
            "A predictor must hold numbers, Booleans or categories, but "
            f"{name_columns([label])} holds {kind}. Convert it."
        )
    sources = read.source_columns.tolist()
    return Predictors(read.rows, {sources.index(j): levels[j] for j in levels})
