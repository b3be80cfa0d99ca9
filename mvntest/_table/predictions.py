"""Predictions that were passed as arrays, or that a fitted test kept, as ``Data``."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._core.scaling import EPS, SINGLE_EPS
from .._core.types import Array
from .._input.columns import usable_values
from .._input.containers import column_of, labels_of
from .._input.inputs import read_inputs
from .._input.labels import as_labels
from .._input.rows import Rows
from .._input.table import checked_table, read_table
from .._notes import Note
from .._text import counted
from ..compose._regression import RegressionTest, kept_errors
from ..nulls._base import resolve_null_model
from ..nulls._predicted import SORTED, Predictions
from ..nulls._predicted.scores import (
    Scores,
    is_sorted_by_outcome,
    require_finite,
    require_spread,
    standardised_errors,
    whitened_by_row,
    whitened_jointly,
)
from .arguments import aligned, read_any
from .data import Data


def _numbers(name: str, argument: Any, labels: tuple[Any, ...]) -> Array:
    """A copy as floats. A frame's columns are put in the order of the outcomes'."""
    if hasattr(argument, "columns"):
        rows = read_table(argument).numeric_rows()
        if len(set(labels)) == len(rows.labels) and set(labels) == set(rows.labels):
            rows = rows.select([rows.labels.index(label) for label in labels])
        return rows.to_numpy()
    try:
        return np.ma.filled(np.ma.array(argument, dtype=np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers: {error}.") from None


def _like_outcomes(name: str, argument: Any, rows: Rows) -> Array:
    """A value for each cell, from that or from one for all or for each output."""
    values, (n, p) = _numbers(name, argument, rows.labels), rows.values.shape
    index = getattr(argument, "index", None)
    if values.shape == (p,) and not callable(index) and index is not None:
        is_labelled = p > 1 and set(index) == set(rows.labels)
        values = values[index.get_indexer(rows.labels)] if is_labelled else values
    values = values[:, None] if (p, values.shape) == (1, (n,)) else values
    if values.shape not in [(), (p,), (n, p)]:
        raise ValueError(
            f"{name} must have the shape of y, {(n, p) if p > 1 else (n,)}, or be one "
            f"number{' for each output' if p > 1 else ''}; got shape {values.shape}."
        )
    return np.broadcast_to(values, (n, p))


def _covariances(covariance: Any, rows: Rows) -> tuple[Array, Array]:
    """The matrices as (1 or n, p, p), or a joint one as (n, n); and the variances."""
    values, (n, p) = _numbers("covariance", covariance, rows.labels), rows.values.shape
    index = getattr(covariance, "index", None)
    if hasattr(covariance, "columns") and set(
        index if index is not None else ()
    ) == set(rows.labels):
        values = values[covariance.index.get_indexer(rows.labels)]
    shapes = [(p, p), (n, p, p), *([(n, n)] if p == 1 else [])]
    if values.shape not in shapes:
        raise ValueError(
            f"For {counted(n, 'row')} and {counted(p, 'output')}, covariance must have "
            f"shape {' or '.join(map(str, shapes))}; got shape {values.shape}. For "
            "variances alone, pass their square roots as std."
        )
    values = values[None] if values.shape == (p, p) else values
    variances = np.diagonal(values, axis1=-2, axis2=-1).reshape(-1, p)
    return values, np.broadcast_to(variances, (n, p))


def _whitened(
    errors: Array, matrices: Array, is_used: Array, precision: float, rounding: Array
) -> Scores:
    """Of all the rows, by the matrices of those in use."""
    if is_joint := matrices.ndim == 2:
        matrices = matrices[np.ix_(is_used, is_used)]
    elif len(matrices) > 1 and not is_used.all():
        matrices = matrices[is_used]
    if not np.isfinite(matrices).all():
        raise ValueError(
            "covariance must hold finite numbers, but has NaN or infinity."
        )
    whiten = whitened_jointly if is_joint else whitened_by_row
    used = whiten(errors[is_used], matrices, precision, rounding[is_used])
    values = np.full((len(errors), used.values.shape[1]), np.nan)
    is_off_span = np.zeros(len(errors), bool)
    values[is_used], is_off_span[is_used] = used
    return Scores(values, is_off_span)


def _as_rows(values: Array, labels: Any) -> Rows:
    return replace(read_table(values).rows, labels=tuple(labels))


def _with_inputs(data: Data, along: Any, outcomes: Array) -> Data:
    """An outcome among the inputs is left out: its errors are bound to follow it."""
    along, notes = aligned(along, data.index, "along")
    inputs, unread = read_inputs(along)
    if (n := len(checked_table(along, allow_1d=True))) != len(data):
        raise ValueError(
            f"along must have a row for each of {len(data)} outcomes; got {n}."
        )
    kept = []
    for x in inputs:
        if any(np.array_equal(x.values, y, equal_nan=True) for y in outcomes.T):
            wording = "The errors were not tested along {name}, which is an outcome."
            notes.append(Note("outcome as input", wording, name=x.name))
        else:
            kept.append(x)
    assert data.predictions is not None
    predictions = replace(data.predictions, inputs=tuple(kept))
    return replace(data, predictions=predictions).noting(*notes, *unread)


def _with_groups(data: Data, groups: Any, along: Any, nan_policy: str) -> Data:
    if isinstance(groups, str):
        table = (
            None if along is None else read_any(aligned(along, data.index, "along")[0])
        )
        if table is None or groups not in (labels := labels_of(table)):
            raise ValueError(
                f"groups must hold labels, or name a column of along; got {groups!r}."
            )
        groups = column_of(table, labels.index(groups))
    groups, notes = aligned(groups, data.index, "groups")
    if len(y := as_labels(groups)) != len(data):
        raise ValueError(
            f"groups must have one label for each of {len(data)} rows; got {len(y)}."
        )
    return data.noting(*notes).grouped(y, nan_policy)


def read_predictions(
    y: Any,
    mean: Any,
    std: Any,
    covariance: Any,
    along: Any,
    groups: Any,
    nan_policy: str,
) -> Data:
    """The scores of the outcomes under their predicted laws."""
    if (std is None) == (covariance is None):
        raise ValueError(
            "Pass the predicted spread as either std or covariance. For a model that "
            "gives none, check(y - mean) tests the shape of its errors."
        )
    read = read_table(read_any(y))
    rows, notes = read.numeric_rows(), list[Note]()
    outcomes, is_used = usable_values(
        rows, "raise" if nan_policy == "raise" else "omit"
    )

    def like_y(name: str, argument: Any) -> Array:
        argument, alignment = aligned(argument, read.index, name)
        notes.extend(alignment)
        return _like_outcomes(name, argument, rows)

    require_finite(means := like_y("mean", mean), is_used, "mean")
    if covariance is None:
        require_spread(spread := like_y("std", std), is_used, "std")
        scores = Scores(
            standardised_errors(outcomes, means, spread), np.zeros_like(is_used)
        )
    else:
        matrices, variances = _covariances(covariance, rows)
        require_spread(variances, is_used, "The diagonal of covariance")
        spread = np.sqrt(np.where(is_used[:, None], variances, np.nan))
        is_single = np.asarray(covariance).dtype == np.float32
        rounding = (
            rows.precision * np.maximum(abs(outcomes), abs(means)) / spread
        ).sum(axis=1)
        errors = standardised_errors(outcomes, means, spread)
        scores = _whitened(
            errors, matrices, is_used, SINGLE_EPS if is_single else EPS, rounding
        )
        if matrices.ndim == 2:
            wording = (
                "Each outcome was judged given the earlier ones, by the joint law."
            )
            notes.append(Note("joint law", wording))
    labels, rank = rows.labels, scores.values.shape[1]
    if rank < len(labels):
        wording = "The covariance is singular, so it was tested in {n:count dimension}."
        notes.append(Note("singular law", wording, n=rank))
        labels = tuple(f"component {k + 1}" for k in range(rank))
    is_sorted = is_sorted_by_outcome(outcomes[is_used], spread[is_used])
    predictions = Predictions(
        mean=means,
        spread=spread,
        neighbours=None if is_sorted else "any",
        is_off_span=scores.is_off_span,
    )
    data = Data(_as_rows(scores.values, labels), read.index, predictions=predictions)
    data = data.noting(*notes, *([SORTED] if is_sorted else []))
    data = data if along is None else _with_inputs(data, along, outcomes)
    data = data if groups is None else _with_groups(data, groups, along, nan_policy)
    is_fixed = is_used & np.isnan(scores.values[:, 0])
    wording = "Left out {n:count row} that the others fix, by the singular joint law."
    return _without(data, is_fixed, "exact fits", wording)


def _without(data: Data, row_mask: Array, kind: str, wording: str) -> Data:
    if not (n := int(row_mask.sum())):
        return data
    data = replace(data.take(np.flatnonzero(~row_mask)), n_other_rows=n)
    return data.noting(Note(kind, wording, n=n))


def read_fitted_test(test: RegressionTest) -> Data:
    """The errors that a fitted test judged, with what it judged them by."""
    kept = kept_errors(test)
    rows = _as_rows(test.residuals_.reshape(len(test.residuals_), -1), kept.labels)
    data = Data(rows, kept.index, predictions=kept.predictions, notes=kept.notes)
    if resolve_null_model(test.test_.null_model).is_ordered:
        return data  # gaps keep their places
    wording = "Left out {n:count row} that no fold held out."
    return _without(data, kept.is_never_held_out, "never held out", wording)
