"""One column's cells as numbers, or else a description of what they are."""

from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from .._core.types import Array
from .containers import cells_of, is_category, is_vector, ordered_levels
from .text import describe_text

BOOLEANS, CATEGORIES = "Boolean values", "categories"
DATES, OTHER_OBJECTS = "dates", "objects that are not numbers"
_KINDS = {"b": BOOLEANS, "M": DATES, "m": "durations", "c": "complex numbers"}
# Text is classified from this many cells, so that a long column is not parsed in full.
_SAMPLED_CELLS = 500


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


def missing_cells(values: Array) -> Array:
    """A mask of the cells that hold a missing marker."""
    return np.fromiter(map(is_missing, values), dtype=bool, count=len(values))


def _from_vectors(vectors: Array, missing: Array) -> Array | str:
    if not all(map(is_vector, vectors)):
        return OTHER_OBJECTS
    if len(set(map(len, vectors))) > 1 or not len(vectors[0]):
        return "vectors of unequal length"
    try:
        stacked = _from_cells(np.array([np.asarray(vector) for vector in vectors]))
    except ValueError:
        return OTHER_OBJECTS
    if isinstance(stacked, str) or not missing.any():
        return stacked
    kind = np.result_type(stacked, np.float32)
    values = np.full((len(missing), stacked.shape[1]), np.nan, kind)
    values[~missing] = stacked
    return values


def _from_objects(values: Array) -> Array | str:
    first = values[:_SAMPLED_CELLS]
    if all(isinstance(value, str) and value.strip() for value in first):
        return describe_text(first)
    missing = missing_cells(values)
    present = values[~missing]
    types = set(map(type, present))
    if any(issubclass(cls, str | bytes) for cls in types):
        return describe_text(present[:: 1 + len(present) // _SAMPLED_CELLS])
    if types & {bool, np.bool_}:
        return BOOLEANS
    if any(hasattr(cls, "isoformat") or cls is np.datetime64 for cls in types):
        return _KINDS["m" if hasattr(present[0], "total_seconds") else "M"]
    if any(hasattr(cls, "to_timestamp") and hasattr(cls, "ordinal") for cls in types):
        return DATES  # pandas' periods
    if any(hasattr(cls, "total_seconds") or cls is np.timedelta64 for cls in types):
        return _KINDS["m"]
    if present.size and is_vector(present[0]):
        return _from_vectors(present, missing)
    if not all(issubclass(cls, Real | Decimal) for cls in types):
        return OTHER_OBJECTS
    return np.where(missing, np.nan, values).astype(np.float64)


def _from_cells(values: Array) -> Array | str:
    if values.ndim > 2 or values.dtype.names or not values.size:
        return OTHER_OBJECTS
    if values.dtype.kind in "fiu":
        return values
    if values.dtype.kind in _KINDS:
        return _KINDS[values.dtype.kind]
    flat = _from_objects(values.astype(object).ravel())
    if isinstance(flat, str) or values.ndim == 1:
        return flat
    return flat.reshape(values.shape) if flat.ndim == 1 else OTHER_OBJECTS


def numbers_of(column: Any, as_ranks: bool = False) -> Array | str:
    """The column as numbers, with a second axis if it holds vectors; or its kind.

    Ordered categories and Boolean values can be read ``as_ranks``, from zero.
    """
    if as_ranks and (levels := ordered_levels(column)) is not None:
        ranks = {level: rank for rank, level in enumerate(levels)}
        return np.array([ranks.get(cell, np.nan) for cell in cells_of(column)], float)
    if str(getattr(column, "dtype", "")) == "category":
        return CATEGORIES
    numbers = _from_cells(cells_of(column))
    if not isinstance(numbers, str):  # Arrow also uses a dictionary to compress numbers
        return numbers
    if as_ranks and numbers == BOOLEANS:
        return as_indicator(column)
    return CATEGORIES if is_category(column) else numbers


def as_indicator(column: Any) -> Array:
    """A Boolean column as zeros and ones."""
    values = cells_of(column)
    if values.dtype == object:
        values = np.where(missing_cells(values), np.nan, values)
    return values.astype(np.float64)
