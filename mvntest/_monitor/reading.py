"""Reading the reference rows and later ones, and warning of what would mislead."""

from typing import Any

import numpy as np

from .._core.types import Array
from .._input.cells import BOOLEANS, as_indicator
from .._input.columns import count_missing
from .._input.containers import Sheet, column_of
from .._input.pipeline import match_columns
from .._input.rows import Rows
from .._input.table import assemble, checked_table, read_table
from .._table.structure import serial_columns
from .._text import name_columns
from .._warn import warn
from ..exceptions import UntestableError


def read_rows(estimator: Any, X: Any, reset: bool = False) -> tuple[Rows, Any]:
    """The numbers of X, with NaN where missing, and any index. Arrays are not copied.

    Booleans count as 0 and 1. Text and infinities are refused, as are other columns
    than those of ``fit``.
    """
    read = read_table(table := checked_table(X))
    match_columns(estimator, table, reset)
    if flags := [j for j, kind in read.kinds.items() if kind == BOOLEANS]:
        indicators = {j: as_indicator(column_of(table, j)) for j in flags}
        read = assemble(table, {**read.parts, **indicators})
    rows = read.numeric_rows()
    if len(rows.labels) != estimator.n_features_in_:
        raise ValueError("A column of X holds vectors. Give each its own columns.")
    if reset:
        estimator._column_labels = rows.labels  # noqa: SLF001
    # scikit-learn compares only labels that are text.
    fitted = estimator._column_labels  # noqa: SLF001
    is_reordered = rows.labels != fitted and set(rows.labels) == set(fitted)
    if is_reordered and isinstance(table, Sheet):
        raise ValueError(f"The order must be that of fit: {name_columns(fitted)}.")
    missing = count_missing(rows)[0]
    if reset and (empty := np.flatnonzero(missing == len(rows.values))).size:
        raise UntestableError(f"No values in {name_columns(rows.labels_at(empty))}.")
    return rows, read.index


def warn_of_constants(rows: Rows, is_constant: Array, consequence: str) -> None:
    if is_constant.any():
        columns = name_columns(rows.labels_at(np.flatnonzero(is_constant)))
        warn(f"The training rows have only one value in {columns}. {consequence}")


def warn_of_series(rows: Rows, index: Any, consequence: str) -> None:
    """Warn if neighbouring rows are alike, and not just sorted."""
    is_in_time = getattr(getattr(index, "dtype", None), "kind", "") == "M"
    if (columns := serial_columns(rows, is_in_time)).size:
        names = name_columns(rows.labels_at(columns), 4)
        warn(f"Neighbouring training rows are alike in {names}. {consequence}")
