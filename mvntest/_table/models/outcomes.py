"""A model's outcomes and predictors, under the names and the labels that they had."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._core.scaling import scaled_to_one
from ..._core.types import Array
from ..._input.rows import Rows
from ..._input.table import Predictors, read_table
from ..._notes import Caution, Note
from ..data import Data


def named_rows(values: Any, names: Any) -> Rows:
    """``names`` is a list, or else the one column's name, which may be a tuple."""
    rows = read_table(np.reshape(values, (len(values), -1))).numeric_rows()
    names = names if isinstance(names, list) or names is None else [names]
    # The one default name stands for any number of columns.
    is_named = names is not None and len(names) == len(rows.labels)
    return replace(rows, labels=tuple(names)) if is_named else rows


def _dropped(model: Any) -> list[int]:
    return getattr(model.data, "missing_row_idx", [])


def row_numbers(model: Any, data: Data) -> Array:
    """The places of the data's rows in the table that the model was given."""
    dropped = _dropped(model)
    kept = np.delete(np.arange(len(model.endog) + len(dropped)), dropped)
    return kept if data.source_rows is None else kept[data.source_rows]


def outcomes(model: Any) -> Data:
    """The rows that a model kept. Those of arrays are labelled by their old places."""
    data = Data(named_rows(model.endog, model.endog_names), model.data.row_labels)
    if not (count := len(_dropped(model))):
        return data
    if data.index is None:
        data = replace(data, index=row_numbers(model, data))
    wording = "The model left out {rows:count incomplete row}."
    note = Note("incomplete rows", wording, rows=count)
    return replace(data, n_other_rows=count).noting(note)


def without(data: Data, is_unused: Array, note: Note) -> Data:
    """Leave out any rows for which the model has no errors, with a note on them."""
    if not (count := int(is_unused.sum())):
        return data
    kept = data.take(np.flatnonzero(~is_unused))
    return replace(kept, n_other_rows=data.n_other_rows + count).noting(note)


def without_lags(data: Data, n_errors: int) -> Data:
    """The last rows, as the first ones of an autoregression only predict others."""
    count = len(data) - n_errors
    note = Note("lagged rows", "The model used {n:count row} only as lags.", n=count)
    return without(data, np.arange(len(data)) < count, note)


def spans_constant(design: Array) -> bool:
    x = scaled_to_one(design.T).T
    return np.allclose(x @ np.linalg.lstsq(x, np.ones(len(x)), rcond=None)[0], 1)


def with_design(data: Data, exog: Any, names: Any) -> Data:
    """The data, given exactly these predictors. A constant is always fitted."""
    rows = named_rows(exog, names)
    if not spans_constant(rows.to_numpy()):
        statement = "The model has no intercept."
        advice = "One was added, so its residuals differ."
        data = data.noting(Caution("added intercept", statement, advice))
    varying = np.flatnonzero(np.ptp(rows.values, axis=0))
    given = Predictors(rows.narrow(varying), {}, is_fixed=True)
    return replace(data, given=given if varying.size else None)
