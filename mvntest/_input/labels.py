"""Class labels of any kind."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.types import Array
from .._text import counted
from .cells import is_missing, missing_cells
from .containers import Sheet, as_table, cells_of, column_of, is_table


def _flat(y: Any) -> Array:
    labels = cells_of(y, exact=True)
    if labels.ndim != 1:
        raise ValueError(
            f"Labels must be one per row; got an array of shape {labels.shape}."
        )
    return labels


def _values(labels: Array) -> list[Any]:
    return list(labels) if labels.dtype.kind in "Mm" else labels.tolist()


def crossed(columns: Sequence[Any]) -> Array:
    """One label for each row: a tuple if there are several columns."""
    parts = list(map(_flat, columns))
    if len(parts) == 1:
        return parts[0]
    cells = zip(*(map(native_label, _values(part)) for part in parts), strict=True)
    labels = np.fromiter(cells, dtype=object, count=len(parts[0]))
    labels[np.any([missing_cells(part) for part in parts], axis=0)] = None
    return labels


def as_labels(y: Any) -> Array:
    """A flat array of labels, each keeping its own type."""
    if isinstance(y, list | tuple):
        if not (len(y) and isinstance(y[0], list | np.ndarray)):
            return _flat(y)
        y = np.array(y, dtype=object)
    if not isinstance(y, np.ndarray) or y.ndim != 1:
        y = as_table(y, allow_1d=True) if is_table(y) else cells_of(y, exact=True)
    if isinstance(y, Sheet) or y.ndim == 2:
        return crossed([column_of(y, j) for j in range(y.shape[1])])
    return _flat(y)


def label_codes(y: Any) -> tuple[list[Any], Array]:
    """The labels, sorted if they can be, and each row's index in them, or -1."""
    codes: dict[Any, int] = {}
    try:
        numbered = np.fromiter(
            (
                -1 if is_missing(value) else codes.setdefault(value, len(codes))
                for value in _values(as_labels(y))
            ),
            dtype=np.intp,
        )
    except TypeError as error:
        raise ValueError(f"Each label must be a single value: {error}.") from None
    try:
        order = sorted(codes)
    except TypeError:
        order = list(codes)
    sorted_codes = np.append(np.argsort([codes[label] for label in order]), -1)
    return list(map(native_label, order)), sorted_codes[numbered].astype(np.intp)


def group_positions(y: Any) -> tuple[dict[Any, Array], int]:
    """The positions of each label's rows, and the number of rows with no label."""
    labels, codes = label_codes(y)
    ends = np.cumsum(np.bincount(codes + 1))
    unlabelled, *row_positions = np.split(np.argsort(codes, kind="stable"), ends[:-1])
    return dict(zip(labels, row_positions, strict=True)), len(unlabelled)


def native_label(label: Any) -> Any:
    """A NumPy number, duration or string as its Python counterpart."""
    if isinstance(label, np.timedelta64):  # nanoseconds would become a bare number
        rounded = label.astype("m8[us]")
        return rounded.item() if rounded == label else label
    return label.item() if isinstance(label, np.number | np.str_ | np.bool_) else label


def checked_groups(y: Any, n_rows: int, omit_missing: bool) -> dict[Any, Array]:
    """The rows of each label in ``y``, which must have an entry for each row."""
    labels = as_labels(y)
    require_length(labels, n_rows)
    groups, n_unlabelled = group_positions(labels)
    if n_unlabelled and not omit_missing:
        raise ValueError(
            f"y has no label (NaN) in {counted(n_unlabelled, 'row')}. "
            "Pass nan_policy='omit' to leave such rows out."
        )
    return groups


def complete_codes(y: Any, n_rows: int, name: str = "y") -> Array:
    """The codes of an argument that must have a label for each row."""
    if y is None:
        raise ValueError(
            "groupwise=True requires y to be passed, but the target y is None."
        )
    require_length(codes := label_codes(y)[1], n_rows, name)
    if count := int((codes < 0).sum()):
        raise ValueError(f"{name} has no label (NaN) in {counted(count, 'row')}.")
    return codes


def require_length(y: Any, n_rows: int, name: str = "y") -> None:
    """Refuse a ``y`` that does not match the rows of X."""
    if len(y) != n_rows:
        raise ValueError(
            f"X and {name} must have the same length; got {n_rows} and {len(y)}."
        )
