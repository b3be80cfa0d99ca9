"""Class labels of any kind."""

from typing import Any

import numpy as np

from .._core.types import Array
from .._text import counted
from .table import is_missing


def as_labels(y: Any) -> Array:
    """A flat array of labels, each keeping its own type."""
    if isinstance(y, list | tuple):
        labels = np.fromiter(y, dtype=object, count=len(y))
        if len(y) and isinstance(y[0], list | np.ndarray):
            labels = np.array(y, dtype=object)
    elif np.ma.isMaskedArray(y):
        labels = np.where(np.ma.getmaskarray(y), np.array(None), y.data)
    else:
        labels = np.asarray(y)
    if labels.ndim == 2 and labels.shape[1] == 1:
        return labels[:, 0]
    if labels.ndim != 1:
        raise ValueError(
            f"Labels must be one per row; got an array of shape {labels.shape}."
        )
    return labels


def group_positions(y: Any) -> tuple[dict[Any, Array], int]:
    """The rows of each label, sorted if they can be, and the count with no label."""
    labels = as_labels(y)
    codes: dict[Any, int] = {}
    values = list(labels) if labels.dtype.kind in "Mm" else labels.tolist()
    numbered = np.fromiter(
        (
            -1 if is_missing(value) else codes.setdefault(value, len(codes))
            for value in values
        ),
        dtype=np.intp,
    )
    ends = np.cumsum(np.bincount(numbered + 1))
    unlabelled, *positions = np.split(np.argsort(numbered, kind="stable"), ends[:-1])
    try:
        order = sorted(codes)
    except TypeError:
        order = list(codes)
    return {plain(label): positions[codes[label]] for label in order}, len(unlabelled)


def plain(label: Any) -> Any:
    """A NumPy number or string as its Python counterpart."""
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


def require_length(y: Any, n_rows: int) -> None:
    """Refuse a ``y`` that does not match the rows of X."""
    if len(y) != n_rows:
        raise ValueError(
            f"X and y must have the same length; got {n_rows} and {len(y)}."
        )
