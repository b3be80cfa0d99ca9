"""Any container as a two-dimensional array, or as a sheet of named columns.

Results go back as new tables of the same library.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy.sparse import issparse

from .._core.types import Array
from .._text import name_columns
from .rows import is_dask_array

_SEQUENCES = (list, tuple, np.ndarray)
# Arrow can list these cells, but cannot select from them or convert them.
_OPAQUE_ARROW_TYPES = "string_view", "binary_view", "run_end_encoded"


@dataclass(frozen=True, eq=False)
class Sheet:
    """Columns of any types, each in its own container."""

    labels: list[Any]
    n_rows: int
    column: Callable[[int], Any]
    source: Any  # the input, if need be computed
    frame: Any = None  # its narwhals view, if it has one
    index: Sequence[Any] | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.n_rows, len(self.labels)

    @property
    def is_pandas(self) -> bool:
        return bool(nw.dependencies.is_pandas_like_dataframe(self.source))

    def __len__(self) -> int:
        return self.n_rows

    def floats(self) -> Array | None:
        """The whole table at once, if its columns have one floating type."""
        types = set(self.frame.schema.values()) if self.frame is not None else ()
        if types not in ({nw.Float64()}, {nw.Float32()}):
            return None
        values = self.frame.to_numpy()
        return values if values.dtype.kind == "f" else None


def native(X: Any) -> Any:
    """The frame or series that one of narwhals wraps; anything else as it is."""
    return nw.to_native(X, pass_through=True)


def _series(column: Any) -> Any:
    """A narwhals series if there can be one, and otherwise the column or its cells."""
    if isinstance(column, _SEQUENCES):
        return column
    column = native(column)
    dtype = getattr(column, "dtype", None)
    arrow_type = getattr(dtype, "pyarrow_dtype", getattr(column, "type", ""))
    if str(arrow_type).startswith(_OPAQUE_ARROW_TYPES):
        return column if dtype is None else nw.dependencies.get_pyarrow().array(column)
    return nw.from_native(column, series_only=True, pass_through=True)


def is_category(column: Any) -> bool:
    """Whether a column's type says that it holds one of a few levels."""
    series = _series(column)
    if isinstance(series, nw.Series):
        return series.dtype in (nw.Categorical, nw.Enum)
    kind = str(getattr(column, "dtype", getattr(column, "type", "")))
    return kind.startswith(("category", "dictionary"))


def ordered_levels(column: Any) -> list[Any] | None:
    """A column's categories from lowest to highest, if its type gives their order."""
    series = _series(column := native(column))
    if not (isinstance(series, nw.Series) and is_category(column)):
        return None
    if series.implementation.is_pandas_like() and hasattr(column, "cat"):
        return column.cat.categories.tolist() if column.cat.ordered else None
    if isinstance(series.dtype, nw.Enum):
        return list(series.dtype.categories)
    if series.implementation.is_pyarrow() and column.type.ordered:
        return series.cat.get_categories().to_list()
    return None


def _objects(values: Sequence[Any]) -> Array:
    return np.fromiter(values, dtype=object, count=len(values))


def cells_of(column: Any, exact: bool = False) -> Array:
    """A column's values, with a marker in each missing cell.

    Integers with gaps become floats, unless they must be ``exact``.
    """
    if type(column) is np.ndarray:
        return column
    if np.ma.isMaskedArray(column):
        if not np.ma.is_masked(column):
            return column.data
        numeric = column.dtype.kind in "fiu" and not exact
        dtype = np.result_type(column, np.float32) if numeric else object
        filled = np.array(column.data, dtype)
        filled[column.mask] = np.nan
        return filled
    if isinstance(column, list | tuple):
        return _objects(column)
    series = _series(column := native(column))
    if isinstance(series, nw.Series):
        has_gaps = exact and series.dtype.is_integer() and series.null_count()
        # NumPy has neither time zones nor integers of 128 bits.
        has_zone = getattr(series.dtype, "time_zone", None)
        dtype_name = str(getattr(column, "dtype", ""))
        is_long = dtype_name.endswith("Int128")
        if (
            has_gaps
            or (exact and (has_zone or is_long))
            or (has_zone and "pyarrow" in dtype_name)  # pandas 2.0 cannot convert it
            or is_category(column)  # Arrow would fill its nulls with one of its values
        ):
            return _objects(series.to_list())
        return (series.cast(nw.Float64) if is_long else series).to_numpy()
    if hasattr(series, "to_pylist"):
        return _objects(series.to_pylist())
    values = np.asarray(column)
    if exact and values.ndim == 1 and not isinstance(column, np.ndarray):
        has_gaps = values.dtype.kind == "f" and np.isnan(values).any()
        return _objects(list(column)) if has_gaps else values
    return values


def is_vector(cell: Any) -> bool:
    """Whether one cell holds a sequence."""
    return isinstance(cell, list | tuple) or np.ndim(cell) == 1


def _length(column: Any) -> int | None:
    """The number of cells, or None for a scalar, a string, a set or a dict."""
    if isinstance(column, Mapping | set) or not hasattr(column, "__len__"):
        return None
    return len(column) if np.ndim(column[:0]) else None


def _from_mapping(X: Mapping[Any, Any]) -> Sheet:
    columns = list(map(native, X.values()))
    lengths = set(map(_length, columns))
    if len(lengths) != 1 or None in lengths:
        hint = " For a scikit-learn data set, pass its data." if "data" in X else ""
        raise ValueError(
            "A dict must map each name to a column, all of the same length; got "
            f"{name_columns(X)}.{hint}"
        )
    is_series = nw.dependencies.is_pandas_series
    indexes = [column.index for column in columns if is_series(column)]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise ValueError(
            "The series in this dict have different indexes. Align them first, with "
            "pandas.DataFrame(X)."
        )
    index = indexes[0] if indexes else None
    return Sheet(list(X), len(columns[0]), columns.__getitem__, X, index=index)


def _is_arrow_table(X: Any) -> bool:
    """Whether it is a table or a record batch, which narwhals does not take."""
    return hasattr(X, "__arrow_c_stream__") and hasattr(X, "num_rows")


def _as_frame(X: Any) -> Sheet | None:
    viewed, index = X, None
    if nw.dependencies.is_pandas_like_dataframe(X):
        labels, index = X.columns.tolist(), X.index
        viewed = X.set_axis(range(len(labels)), axis=1)  # narwhals needs unique names
    elif _is_arrow_table(X):
        labels = list(X.column_names)
        names = [str(j) for j in range(len(labels))]
        viewed = nw.from_arrow(X.rename_columns(names), backend="pyarrow").to_native()
    frame = nw.from_native(viewed, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
        X = viewed = frame.to_native()
    if not isinstance(frame, nw.DataFrame):
        return None
    names = frame.columns

    def column(j: int) -> Any:
        return frame.get_column(names[j]).to_native()

    return Sheet(names if viewed is X else labels, len(frame), column, X, frame, index)


def _as_array(X: Any) -> Array:
    if isinstance(X, Iterator) or hasattr(X, "read_all"):
        raise TypeError(
            f"X is a {type(X).__name__}, which can be read only once. Collect it into "
            "a list or a table first."
        )
    if isinstance(X, list | tuple) and X and isinstance(X[0], Mapping):
        raise TypeError("X is a list of dicts. Make a data frame of it first.")
    try:
        array = np.asarray(X) if isinstance(X, list | tuple) else cells_of(X)
    except ValueError:
        raise ValueError("The rows of X must all have the same length.") from None
    if isinstance(X, list | tuple) and array.ndim == 2 and array.size:
        # NumPy would turn Booleans into numbers, and numbers beside text into text.
        has_booleans = any(isinstance(value, bool | np.bool_) for value in X[0])
        if has_booleans or array.dtype.kind in "US":
            return np.array(X, dtype=object)
        if any(map(np.ma.isMaskedArray, X)):
            return np.ma.array(X)
    return array


def _one_column(X: Any) -> Sheet:
    name = getattr(X, "name", None)
    index = X.index if nw.dependencies.is_pandas_like_series(X) else None
    label = 0 if name in (None, "") else name
    return Sheet([label], len(X), lambda _: X, X, index=index)


def as_table(X: Any, allow_1d: bool = False, allow_sparse: bool = False) -> Any:
    """A sheet for anything with named columns, and otherwise an array.

    A lone column is a table if it holds vectors, or if that is allowed.
    """
    if isinstance(X, Sheet) or (type(X) is np.ndarray and X.ndim == 2):
        return X
    if issparse(X := native(X)):
        if allow_sparse:
            return X
        raise TypeError(
            "Sparse data was passed, but dense data is required. Use X.toarray()."
        )
    is_lazy = hasattr(X, "__dask_graph__") and hasattr(X, "npartitions")
    if is_lazy and not is_dask_array(X):
        X = X.compute()  # a Dask frame or series becomes one of pandas
    if isinstance(X, Mapping):
        return _from_mapping(X)
    if isinstance(X, np.ndarray) and X.dtype.names and X.ndim == 1:
        names = X.dtype.names
        return Sheet(list(names), len(X), lambda j: X[names[j]], X)
    if not isinstance(X, _SEQUENCES) and not is_dask_array(X):
        if (sheet := _as_frame(X)) is not None:
            return sheet
        if allow_1d and isinstance(_series(X), nw.Series):
            return _one_column(X)
    array = X if isinstance(X, np.ndarray) or is_dask_array(X) else _as_array(X)
    if array.ndim == 1 and array.dtype == object and any(map(is_vector, array[:100])):
        return _one_column(X)
    return array.reshape(-1, 1) if allow_1d and array.ndim == 1 else array


def is_table(X: Any) -> bool:
    """Whether this is a frame of any library, or a dict of columns."""
    return isinstance(X, Mapping) or hasattr(type(X), "columns")


def column_of(table: Any, j: int) -> Any:
    """One column of what :func:`as_table` gave."""
    return table.column(j) if isinstance(table, Sheet) else table[:, j]


def take_cells(column: Any, row_positions: Array) -> Any:
    """A column's cells in some rows, with the column's own type."""
    series = _series(column)
    if isinstance(series, nw.Series):
        return series[row_positions].to_native()
    return cells_of(column, exact=True)[row_positions]


def rows_of(table: Any, row_positions: Array) -> Any:
    """The rows at some positions of what :func:`as_table` gave."""
    if not isinstance(table, Sheet):
        return table[row_positions]
    index: Any = table.index
    return Sheet(
        table.labels,
        len(row_positions),
        lambda j: take_cells(table.column(j), row_positions),
        None,
        index=None if index is None else index[row_positions],
    )


def labels_of(table: Any) -> list[Any]:
    """The columns' names, or their positions."""
    return table.labels if isinstance(table, Sheet) else list(range(table.shape[1]))


def _is_pandas(X: Any) -> bool:
    X = native(X)
    return nw.dependencies.is_pandas_dataframe(X) or nw.dependencies.is_pandas_series(X)


def _backend(X: Any) -> Any:
    """The library of a frame or a series, as narwhals names it; otherwise None."""
    if _is_arrow_table(X):
        return nw.Implementation.PYARROW
    view = nw.from_native(X, allow_series=True, pass_through=True)
    return view.implementation if isinstance(view, nw.DataFrame | nw.Series) else None


def _for_numpy(values: Any) -> Array:
    """A plain array, unless it lacks values and has no NaN to show that."""
    if isinstance(values, list):
        return _objects(values)
    if values.dtype.kind == "f":
        return values.filled(np.nan)
    return values if np.ma.is_masked(values) else values.data


def _for_pandas(pandas: Any, values: Any) -> Any:
    values = values if isinstance(values, list) else _for_numpy(values)
    if not np.ma.isMaskedArray(values):
        return values
    if values.dtype == bool:
        return pandas.arrays.BooleanArray(values.data, values.mask)
    return pandas.arrays.IntegerArray(values.data, values.mask)


def _plain_label(label: Any) -> Any:
    """polars and Arrow take neither NumPy's dates nor tuples of several types."""
    if isinstance(label, np.datetime64):
        is_day = np.datetime_data(label.dtype)[0] == "D"
        return (label if is_day else label.astype("M8[us]")).item()
    return str(label) if type(label) is tuple else label


def _for_backend(backend: Any, name: str, values: Any) -> Any:
    if isinstance(values, list):
        return list(map(_plain_label, values))
    dtype = {"f": nw.Float64(), "i": nw.Int64(), "b": nw.Boolean()}[values.dtype.kind]
    # polars would need pyarrow to read a series of narwhals.
    return nw.new_series(name, values.tolist(), dtype, backend=backend).to_native()


def frame_like(X: Any, labels: Sequence[Any], columns: Sequence[Any]) -> Any:
    """A frame of the library that ``X`` is from, or else a dict of arrays."""
    if _is_pandas(X):
        pandas = nw.dependencies.get_pandas()
        cells = (getattr(column, "array", column) for column in columns)
        frame = pandas.DataFrame(dict(enumerate(cells)))
        return frame.set_axis(pandas.Index(labels), axis=1)
    if (backend := _backend(X)) is None:
        return dict(zip(labels, map(cells_of, columns), strict=True))
    named = dict(zip(map(str, labels), columns, strict=True))
    return nw.from_dict(named, backend=backend).to_native()


def results_like(X: Any, columns: Mapping[str, Any], index: Any = None) -> Any:
    """Likewise for lists and masked arrays, with that library's own missing value.

    Only pandas keeps an ``index``.
    """
    if _is_pandas(X):
        pandas = nw.dependencies.get_pandas()
        cells = {name: _for_pandas(pandas, column) for name, column in columns.items()}
        return pandas.DataFrame(cells, index)
    if (backend := _backend(X)) is None:
        return {name: _for_numpy(column) for name, column in columns.items()}
    cells = {name: _for_backend(backend, name, columns[name]) for name in columns}
    return nw.from_dict(cells, backend=backend).to_native()


def take_rows(table: Any, row_positions: Array, keeps_index: bool) -> Any:
    """A copy of some rows of an array, a frame, a series or a dict of arrays.

    A pandas row takes its label along if it ``keeps_index``, or else that of its place.
    """
    if isinstance(table, np.ndarray):
        return table.take(row_positions, axis=0)
    if isinstance(table, Mapping):
        return {label: cells[row_positions] for label, cells in table.items()}
    if hasattr(table, "iloc"):
        taken = table.take(row_positions)
        if not keeps_index:
            taken.index = table.index[: len(row_positions)]
        return taken
    return nw.from_native(table, allow_series=True)[row_positions].to_native()
