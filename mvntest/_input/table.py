"""Reading arrays, lists and data frames as numbers, without changing them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn.utils import check_array

from .._core.types import Array
from .._text import listing, name_columns
from .rows import Rows, is_dask_array

_KINDS = {"b": "Boolean values", "M": "dates", "m": "durations", "c": "complex numbers"}
_OTHER_OBJECTS = "objects that are not numbers"
_EPS = np.finfo(np.float64).eps


@dataclass(frozen=True, eq=False)
class Table:
    """The numeric columns of an input, and what each other column holds."""

    rows: Rows
    unusable: list[tuple[Any, str]] = field(default_factory=list)
    index: Sequence[Any] | None = None

    def numeric_rows(self) -> Rows:
        """All the columns, or an error that names those that are not numbers."""
        if not self.unusable:
            return self.rows
        found = listing(
            (f"{name_columns([label])} holds {kind}" for label, kind in self.unusable),
            separator="; ",
        )
        if any(kind == _OTHER_OBJECTS for _, kind in self.unusable):
            # scikit-learn's checks expect this type and wording.
            raise TypeError(
                f"{found}. The argument must be a table with no string or other "
                "object in place of a number."
            )
        raise ValueError(f"Only numeric columns can be tested: {found}.")


def library_of(X: Any) -> str:
    """The name of the data-frame library that ``X`` belongs to, or an empty string."""
    owners = {cls.__module__.partition(".")[0] for cls in type(X).__mro__}
    return next(
        (name for name in ("pandas", "polars", "pyarrow") if name in owners), ""
    )


def column_names(X: Any) -> list[str]:
    """The names in a polars or Arrow table."""
    return X.columns if library_of(X) == "polars" else X.column_names


def is_missing(value: Any) -> bool:
    """Tell None, NaN and the missing markers of NumPy and pandas."""
    if (
        value is None
        or value is np.ma.masked
        or type(value).__name__ in ("NAType", "NaTType")
    ):
        return True
    return isinstance(value, float | np.floating | np.datetime64) and bool(
        value != value
    )


def _describe_text(texts: Sequence[Any]) -> str:
    try:
        for text in texts[:100]:
            float(str(text).replace(",", "."))
    except ValueError:
        return "text"
    commas = any("," in str(text) for text in texts[:100])
    return "numbers stored as text" + (" with decimal commas" if commas else "")


def _from_objects(values: Array) -> Array | str:
    missing = np.array([is_missing(value) for value in values])
    present = values[~missing]
    types = set(map(type, present))
    if any(issubclass(cls, str | bytes) for cls in types):
        return _describe_text(
            [value for value in present if isinstance(value, str | bytes)]
        )
    if types & {bool, np.bool_}:
        return _KINDS["b"]
    if any(hasattr(cls, "isoformat") or cls is np.datetime64 for cls in types):
        return _KINDS["M"]
    if not all(issubclass(cls, Real | Decimal) for cls in types):
        return _OTHER_OBJECTS
    return np.where(missing, np.nan, values).astype(np.float64)


def _from_numpy(values: Array) -> Array | str:
    """A column as numbers, or else a description of what it holds."""
    if values.ndim != 1:
        return _OTHER_OBJECTS
    if values.dtype.kind in "fiu":
        return values
    return _KINDS.get(values.dtype.kind) or _from_objects(values.astype(object))


def _from_pandas(column: Any) -> Array | str:
    dtype = column.dtype
    if dtype.name == "category":
        return "categories"
    if dtype.kind in "fiu":
        single = dtype.kind == "f" and dtype.itemsize <= 4
        return column.to_numpy(
            dtype=np.float32 if single else np.float64, na_value=np.nan
        )
    return _KINDS.get(dtype.kind) or _from_objects(column.to_numpy(dtype=object))


def _precision(dtype: np.dtype[Any]) -> float:
    return float(max(np.finfo(dtype).eps, _EPS) if dtype.kind == "f" else _EPS)


def _assemble(
    labels: Sequence[Any], columns: Sequence[Array | str], n_rows: int
) -> Table:
    pairs = list(zip(labels, columns, strict=True))
    usable = [(label, column) for label, column in pairs if not isinstance(column, str)]
    values = np.empty((n_rows, len(usable)), order="F")
    for j, (_, column) in enumerate(usable):
        values[:, j] = column
    precision = np.array([_precision(column.dtype) for _, column in usable])
    rows = Rows(values, tuple(label for label, _ in usable), precision)
    return Table(
        rows, [(label, kind) for label, kind in pairs if isinstance(kind, str)]
    )


def as_array(X: Any) -> Any:
    """Anything but a data frame as an array, with each value's own type."""
    if isinstance(X, np.ndarray) or is_dask_array(X):
        return X
    if issparse(X):
        check_array(X)  # raises scikit-learn's message
    try:
        array = np.asarray(X)
    except ValueError:
        raise ValueError("The rows of X must all have the same length.") from None
    if isinstance(X, list | tuple) and array.ndim == 2 and array.size:
        promoted = any(isinstance(value, bool | np.bool_) for value in X[0])
        if promoted or array.dtype.kind in "US":
            return np.array(X, dtype=object)
    return array


def as_table(X: Any) -> Any:
    """A data frame as it is, and anything else as an array."""
    return X if library_of(X) else as_array(X)


def _read_array(X: Any) -> Table:
    if is_dask_array(X) and np.isnan(X.shape).any():
        X = X.copy().compute_chunk_sizes()
    if X.ndim != 2 or 0 in X.shape or X.dtype.kind == "c":
        check_array(X, dtype=None, ensure_all_finite=False)  # raises its message
    labels = tuple(range(X.shape[1]))
    if np.ma.is_masked(X):
        numeric = X.dtype.kind in "fiu"
        filled = np.array(X.data, np.result_type(X, np.float32) if numeric else object)
        filled[X.mask] = np.nan
        X = filled
    if not is_dask_array(X):
        X = np.asarray(X)
    if X.dtype.kind in "fiu":
        return Table(Rows(X, labels, np.full(len(labels), _precision(X.dtype))))
    return _assemble(
        labels, [_from_numpy(column) for column in np.asarray(X).T], len(X)
    )


def read_table(X: Any) -> Table:
    """Read a two-dimensional input. Numeric arrays are not copied."""
    library = "" if type(X) is np.ndarray else library_of(X)
    if not library or len(getattr(X, "shape", ())) != 2:
        return _read_array(as_array(X))
    if 0 in X.shape:
        return _read_array(np.empty(X.shape))
    if library == "pandas":
        table = _assemble(
            X.columns.tolist(), [_from_pandas(c) for _, c in X.items()], len(X)
        )
        return replace(table, index=X.index)
    labels = column_names(X)
    return _assemble(
        labels, [_from_numpy(X[label].to_numpy()) for label in labels], len(X)
    )


def as_columns(X: Any) -> Any:
    """Turn a series or a flat sequence into a table of one column."""
    if hasattr(X, "to_frame") and len(X.shape) == 1:
        return X.to_frame()
    if library_of(X) and len(getattr(X, "shape", ())) == 2:
        return X
    X = as_array(X)
    return X.reshape(-1, 1) if X.ndim == 1 else X
