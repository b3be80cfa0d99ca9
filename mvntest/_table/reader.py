"""Any table that a check takes, as one that scikit-learn takes, with the same rows."""

from dataclasses import dataclass, replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.stable.v2.dependencies import is_pandas_dataframe, is_polars_dataframe

from .._checks import optional_module
from .._core.types import Array
from .._input.containers import Sheet, cells_of, column_of, labels_of, native
from .._input.labels import native_label
from .._input.table import assemble
from .._text import name_columns
from .arguments import read_any
from .data import are_plain
from .guess import guess_formats, read_in_format


@dataclass(frozen=True)
class Reader:
    """How one table's numbers were read, so that later rows are read alike."""

    labels: list[Any]  # as passed
    header: list[str] | None  # the true ones, if they stood in a row
    mark: str
    # The columns that need reading, by position; each with the least value in full, if
    # its points mark thousands.
    read: dict[int, float | None]

    @classmethod
    def of(cls, X: Any, needed: list[Any]) -> "Reader":
        """Learn from a table. The ``needed`` columns are read if they can be at all."""
        table = read_any(X)
        labels = labels_of(table)
        header, mark, read = guess_formats(table, needed)
        texts = [str(native_label(label)) for label in labels]
        if not {*needed} <= {*labels} and {*needed} <= {*texts}:
            header = texts  # as a saved report has them
        return cls(labels, header, mark, read)

    def __call__(self, X: Any) -> Any:
        table = read_any(X := native(X))
        labels = labels_of(table)
        # A frame's columns may come in another order.
        is_same = labels == self.labels or not are_plain(labels)
        is_frame = is_pandas_dataframe(X) or is_polars_dataframe(X)
        is_reordered = is_frame and not is_same and {*labels} == {*self.labels}
        if is_reordered and not isinstance(labels[0], str):
            raise ValueError(
                "X has its columns in another order than in fit, and scikit-learn "
                "takes labels that are not text by position. Pass "
                f"{name_columns(self.labels)}."
            )
        columns = {}
        for j, least in self.read.items():
            if is_same or self.labels[j] in labels:
                j = j if is_same else labels.index(self.labels[j])
                columns[j] = read_in_format(table, j, self.mark, least)
        if not (isinstance(table, Sheet) or columns):
            return table
        if is_frame and not (columns or self.header) and are_plain(labels):
            return X
        if self.header and is_same:
            table = replace(table, labels=self.header)
        return _joined(table, columns)


def in_plain_types(X: Any) -> Any:
    """A frame whose cells one array can hold; or ``X`` itself, if that is one.

    ``pandas.NA`` becomes NaN, and polars' dates and durations become objects.
    """
    if is_polars_dataframe(X):
        polars = nw.dependencies.get_polars()
        times = [column for column in X if column.dtype.is_temporal()]
        objects = (polars.Series(x.name, x.to_list(), polars.Object) for x in times)
        return X.with_columns(objects) if times else X
    if not is_pandas_dataframe(X):
        return X
    pandas, plain = nw.dependencies.get_pandas(), X
    for j, dtype in enumerate(X.dtypes):
        if getattr(dtype, "na_value", None) is pandas.NA and X.iloc[:, j].hasnans:
            plain = X.copy() if plain is X else plain
            kind = float if dtype.kind in "fiu" else object
            values = X.iloc[:, j].to_numpy(kind, na_value=np.nan)
            plain.isetitem(j, pandas.Series(values, X.index, kind))
    return plain


def _joined(table: Any, columns: dict[int, Array]) -> Any:
    """The table with numbers in some columns. Vectors get a column for each element."""
    labels, cells = list[Any](), list[Any]()
    for j, label in enumerate(labels_of(table)):
        if j in columns:
            rows = assemble(table, {j: columns[j]}).rows
            labels.extend(rows.labels)
            cells.extend(rows.values.T)
        else:
            labels.append(label)
            cells.append(column_of(table, j))
    if not isinstance(table, Sheet):
        are_numbers = len(columns) == table.shape[1]
        return np.array(cells, dtype=np.float64 if are_numbers else object).T
    is_polars = type(table.source).__module__.startswith("polars")
    if is_polars and isinstance(labels[0], str):
        columns = dict(zip(labels, cells, strict=True))
        return nw.dependencies.get_polars().DataFrame(columns)
    pandas = optional_module("pandas", extra="pandas")
    cells = [x.array if isinstance(x, pandas.Series) else cells_of(x) for x in cells]
    frame = pandas.DataFrame(dict(enumerate(cells)), table.index).infer_objects()
    return frame.set_axis(labels, axis=1) if are_plain(labels) else frame
