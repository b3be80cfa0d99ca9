"""New tables in the same library as the user's."""

from collections.abc import Mapping, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._core.types import Array
from .containers import cells_of


def _is_pandas(X: Any) -> bool:
    return nw.dependencies.is_pandas_dataframe(X) or nw.dependencies.is_pandas_series(X)


def _backend(X: Any) -> Any:
    """The library of a frame or a series, as narwhals names it; otherwise None."""
    view = nw.from_native(X, allow_series=True, pass_through=True)
    return view.implementation if isinstance(view, nw.DataFrame | nw.Series) else None


def _for_numpy(values: Any) -> Array:
    """A plain array, unless it lacks values and has no NaN to show that."""
    if isinstance(values, list):
        return np.fromiter(values, object, len(values))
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


def _for_backend(backend: Any, name: str, values: Any) -> Any:
    if isinstance(values, list):
        # These libraries cannot hold a tuple of labels of several types.
        return [str(cell) if type(cell) is tuple else cell for cell in values]
    dtype = {"f": nw.Float64(), "i": nw.Int64(), "b": nw.Boolean()}[values.dtype.kind]
    return nw.new_series(name, values.tolist(), dtype, backend=backend)


def frame_like(
    X: Any, labels: Sequence[Any], columns: Sequence[Any], index: Any = None
) -> Any:
    """A frame of the library that ``X`` is from, or else a dict of arrays.

    Only pandas keeps an ``index``.
    """
    if _is_pandas(X):
        pandas = nw.dependencies.get_pandas()
        cells = (getattr(column, "array", column) for column in columns)
        frame = pandas.DataFrame(dict(enumerate(cells)), index)
        return frame.set_axis(pandas.Index(labels), axis=1)
    if (backend := _backend(X)) is None:
        return dict(zip(labels, map(cells_of, columns), strict=True))
    named = dict(zip(map(str, labels), columns, strict=True))
    return nw.from_dict(named, backend=backend).to_native()


def results_like(X: Any, columns: Mapping[str, Any], index: Any = None) -> Any:
    """Likewise for lists and masked arrays, with that library's own missing value."""
    if _is_pandas(X):
        pandas = nw.dependencies.get_pandas()
        cells = {name: _for_pandas(pandas, column) for name, column in columns.items()}
        return pandas.DataFrame(cells, index)
    if (backend := _backend(X)) is None:
        return {name: _for_numpy(column) for name, column in columns.items()}
    cells = {name: _for_backend(backend, name, columns[name]) for name in columns}
    return nw.from_dict(cells, backend=backend).to_native()


def take_rows(table: Any, row_positions: Array) -> Any:
    """A copy of some rows of an array, a frame, a series or a dict of arrays."""
    if isinstance(table, np.ndarray):
        return table.take(row_positions, axis=0)
    if isinstance(table, Mapping):
        return {label: cells[row_positions] for label, cells in table.items()}
    if hasattr(table, "iloc"):
        taken = table.take(row_positions)
        taken.index = table.index[: len(row_positions)]
        return taken
    return nw.from_native(table, allow_series=True)[row_positions].to_native()
