"""The data and the design of a statsmodels model, read without importing it."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._core.scaling import scaled_to_one
from .._input.rows import Rows
from .._input.table import Predictors, read_table
from .._notes import Caution, Note
from ..nulls import GaussianSeries, NullModel, RepeatedMeasures
from .data import Data, Source

_LEAST_SQUARES = ("OLS", "MANOVA", "MultivariateLS", "_MultivariateOLS")

_ADVICE = (
    "check reads statsmodels' OLS, MANOVA, VAR and random-intercept MixedLM. Otherwise "
    "pass the data: check(table, columns=outcomes, given=predictors), or fit "
    "ResidualTest(regressor=...) for any other regressor."
)


def is_model(X: Any) -> bool:
    """Whether this is a model or its results, of any library."""
    is_statsmodels = type(X).__module__.startswith("statsmodels.")
    return is_statsmodels or hasattr(type(X), "fit") or hasattr(type(X), "predict")


def _rows(values: Any, names: Any) -> Rows:
    rows = read_table(np.reshape(values, (len(values), -1))).numeric_rows()
    if isinstance(names, str):  # one name stands for any number of columns
        names = [names] if len(rows.labels) == 1 else None
    return rows if names is None else replace(rows, labels=tuple(names))


def _regression(data: Data, exog: Any, names: Any) -> Data:
    """The data, given exactly these predictors. A constant is always fitted."""
    rows = _rows(exog, names)
    x = scaled_to_one(rows.to_numpy().T).T
    if not np.allclose(x @ np.linalg.lstsq(x, np.ones(len(x)), rcond=None)[0], 1):
        statement = "The model has no intercept."
        advice = "One was added, so its residuals differ."
        data = data.noting(Caution("added intercept", statement, advice))
    varying = np.flatnonzero(np.ptp(rows.values, axis=0))
    given = Predictors(rows.narrow(varying), {}, is_fixed=True)
    return replace(data, given=given if varying.size else None)


def _read(fitted: Any) -> tuple[Data, NullModel | None]:
    """A model's outcomes and predictors, and the null model that it implies, if any."""
    model = getattr(fitted, "model", fitted)
    kind = type(model).__name__
    is_known = kind in (*_LEAST_SQUARES, "MixedLM", "VAR")
    if not (is_known and type(model).__module__.startswith("statsmodels.")):
        hint = " Pass the MANOVA itself." if kind == "MultivariateTestResults" else ""
        raise ValueError(f"X is a {kind}, not a table.{hint} {_ADVICE}")
    data = Data(_rows(model.endog, model.endog_names), model.data.row_labels)
    if count := len(getattr(model.data, "missing_row_idx", ())):
        wording = "The model left out {rows:count incomplete row}."
        data = data.noting(Note("incomplete rows", wording, rows=count))
    if kind == "VAR" and fitted is model:
        raise ValueError("X is a VAR that is not fitted. Pass the result of its fit.")
    if kind == "VAR":
        if model.exog is None and fitted.trend != "ctt":
            return data, GaussianSeries(order=int(fitted.k_ar))
        # With further terms, the innovations are the residuals of its own regression.
        data = data.take(np.arange(fitted.k_ar, len(data)))
        return _regression(data, fitted.endog_lagged, fitted.exog_names), None
    if model.exog is not None:
        data = _regression(data, model.exog, model.data.xnames)
    if kind != "MixedLM":
        return data, None
    if model.k_vc or model.k_re != 1 or np.ptp(model.exog_re):
        raise ValueError(f"X is a MixedLM with more than a random intercept. {_ADVICE}")
    return replace(data, y=np.asarray(model.groups)), RepeatedMeasures()


def read_model(fitted: Any, null_model: Any, *design: Any) -> tuple[Data, Any]:
    """A model's data and null model. ``design`` has the arguments that it settles."""
    data, implied = _read(fitted)
    if any(argument is not None for argument in design):
        raise ValueError(
            "A model brings its own columns, groups and given. To choose them, pass "
            "its table instead."
        )
    if implied is not None and null_model is not None:
        raise ValueError(f"This model implies null_model={implied!r}; pass no other.")
    data = replace(data, source=Source(fitted))
    return data, null_model if implied is None else implied
