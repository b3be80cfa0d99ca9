"""What a model's errors must not depend on: predictors, past errors and dates."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._input.inputs import Input
from ..._input.labels import native_label
from ...nulls._predicted import Predictions
from ..data import Data
from .outcomes import named_rows, row_numbers

# A cycle is looked at if it has come round this often, on average.
_FEWEST_CYCLES = 4


def _named(label: Any) -> str:
    label = native_label(label)
    return repr(label) if isinstance(label, str) else f"predictor {label}"


def inputs_of(exog: Any, names: Any) -> tuple[Input, ...]:
    """The predictors that vary."""
    if exog is None or not np.size(exog):
        return ()
    rows = named_rows(exog, names)
    columns = zip(rows.labels, rows.to_numpy().T, strict=True)
    return tuple(Input(_named(x), values) for x, values in columns if np.ptp(values))


def has_dates(index: Any) -> bool:
    """Whether the rows are labelled by dates or periods, in their order."""
    return hasattr(index, "day_of_week") and index.is_monotonic_increasing


def calendar(index: Any) -> tuple[Input, ...]:
    """Each row's date, and its place in the day, the week and the year."""
    if not has_dates(index):
        return ()
    cycles = {
        "the hour": (index.hour, index.day_of_year),
        "the weekday": (
            index.strftime("%a"),
            (index.day_of_year - index.day_of_week) // 7,
        ),
    }
    if index.month.nunique() > index.quarter.nunique():
        cycles["the month"] = index.strftime("%B"), 0
    else:
        cycles["the quarter"] = index.quarter, 0
    codes, dates = index.factorize()
    inputs = [Input("the date", 1.0 * codes, list(dates.astype(str)), is_date=True)]
    for name, (places, turn) in cycles.items():
        n_cycles = len(np.unique(index.year * 1000 + turn))
        levels, codes = np.unique(np.asarray(places), return_inverse=True)
        # With about one row in each turn, as in monthly rows' weeks, it is no cycle.
        if len(levels) > 1 and _FEWEST_CYCLES <= n_cycles <= len(index) / 1.5:
            inputs.append(Input(name, codes.astype(np.float64), list(map(str, levels))))
    return tuple(inputs)


def as_series(model: Any, data: Data, estimated: frozenset[str]) -> Data:
    """The scores of the last rows of a series, with their inputs.

    Along the previous error, the test of the variance is one of ARCH.
    """
    labels, inputs = data.rows.labels, list(calendar(data.index))
    earlier = np.vstack([np.zeros(len(labels)), data.rows.to_numpy()[:-1]])
    for label, values in zip(labels, np.nan_to_num(earlier).T, strict=True):
        whose = f" of {native_label(label)!r}" if labels[1:] else ""
        inputs.append(Input(f"the previous standardised error{whose}", values))
    # The model's own exog may have gained a trend, and its names those of the lags.
    if (exog := model.data.orig_exog) is not None:
        names = list(exog) if hasattr(exog, "columns") else getattr(exog, "name", None)
        inputs += inputs_of(np.asarray(exog, np.float64)[-len(data) :], names)
    numbers = row_numbers(model, data)
    predictions = Predictions(tuple(inputs), estimated=estimated, row_numbers=numbers)
    return replace(data, predictions=predictions)
