"""The data and the null model of a statsmodels model, read without importing it.

A model whose errors have one covariance is a table with predictors, for which the null
law is exact. Any other gives its standardised errors, to be tested as predictions are.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...nulls import NullModel, RepeatedMeasures
from ...nulls._predicted import Predicted
from ..data import Data, Source
from .mixed import has_only_an_intercept, mixed
from .outcomes import outcomes, with_design
from .regression import autoregression, generalised, lagged_regression
from .slopes import missed_slopes
from .state_space import state_space

# The library's classes. Their subclasses, such as a user's MLEModel, are read alike.
_LEAST_SQUARES = ("OLS", "MANOVA", "MultivariateLS", "_MultivariateOLS")
_ERRORS: dict[str, Callable[[Any], Data]] = {
    "WLS": generalised,
    "GLS": generalised,
    "MixedLM": mixed,
    "VAR": autoregression,
    "AutoReg": autoregression,
    "MLEModel": state_space,
}
_NOT_NORMAL = "It does not assume normal errors, so there is nothing to test."
_ADVICE = {
    "MultivariateTestResults": "Pass the MANOVA itself.",
    "GEE": _NOT_NORMAL,
    "GLM": "Only its Gaussian family assumes normal errors. For that, pass the same "
    "model as an OLS or a WLS, or with another link check(fit.resid_pearson).",
    "DiscreteModel": _NOT_NORMAL,
    "OrderedModel": _NOT_NORMAL,
    "PHReg": _NOT_NORMAL,
    "QuantReg": f"{_NOT_NORMAL} To see their shape, run check(fit.resid).",
    "RLM": f"{_NOT_NORMAL} To see their shape, run check(fit.resid).",
    "MarkovSwitching": "Its errors are a mixture over its regimes, and not normal.",
    "TimeSeriesModel": "To test its one-step errors, run check(fit.resid).",
}
_LIBRARY_ADVICE = (
    "check reads statsmodels' OLS, WLS, GLS, MANOVA, MixedLM, VAR, AutoReg and "
    "state-space models. For another, pass its residuals."
)
_OTHER_ADVICE = (
    "For a regressor, fit ResidualTest(regressor=...), or PredictiveTest if it "
    "predicts a spread. For a linear model, pass the data: check(table, "
    "columns=outcomes, given=predictors). For a transformer, pass its output."
)


def _is_statsmodels(kind: type) -> bool:
    return kind.__module__.startswith("statsmodels.")


def is_model(X: Any) -> bool:
    """Whether this is a model or its results, of any library."""
    kind = type(X)
    return _is_statsmodels(kind) or hasattr(kind, "fit") or hasattr(kind, "predict")


def _kind(model: Any) -> str:
    """The nearest of its classes that can be read."""
    classes = [kind.__name__ for kind in type(model).__mro__ if _is_statsmodels(kind)]
    for name in classes:
        if name in _LEAST_SQUARES or name in _ERRORS:
            return name
    advice = [_ADVICE[name] for name in classes if name in _ADVICE]
    advice.append(_LIBRARY_ADVICE if classes else _OTHER_ADVICE)
    raise ValueError(f"X is a {type(model).__name__}, not a table. {advice[0]}")


def _read(fitted: Any, as_table: bool) -> tuple[Data, NullModel | None]:
    """A model's data, and the null model that it implies, if any."""
    model = getattr(fitted, "model", fitted)
    kind, name = _kind(model), type(model).__name__
    if model.endog is None:
        raise ValueError(
            f"This {name} no longer holds its data, which remove_data() has dropped. "
            "Fit it again, or save it with remove_data=False."
        )
    implied: NullModel | None
    if kind in _LEAST_SQUARES or (kind == "MixedLM" and has_only_an_intercept(model)):
        data, implied = outcomes(model), None
        if model.exog is not None:
            data = with_design(data, model.exog, model.data.xnames)
        if kind == "MixedLM":
            data, implied = (
                replace(data, y=np.asarray(model.groups)),
                RepeatedMeasures(),
            )
    elif fitted is model:
        raise ValueError(
            f"X is a {name} that is not fitted. Pass the result of its fit."
        )
    elif (
        as_table and kind == "VAR" and (model.exog is not None or fitted.trend == "ctt")
    ):
        data, implied = lagged_regression(fitted), None
    else:
        data, implied = _ERRORS[kind](fitted), Predicted()
    return data.noting(*missed_slopes(model) if kind == "MixedLM" else ()), implied


def read_model(
    fitted: Any, null_model: Any, *design: Any, as_table: bool = False
) -> tuple[Data, Any]:
    """A model's data and null model. ``design`` has the arguments that it settles.

    A VAR with further terms is also a regression on them. It is read as one under a
    ``null_model``, and ``as_table``, for callers that need independent rows.
    """
    data, implied = _read(fitted, as_table or null_model is not None)
    if any(argument is not None for argument in design):
        raise ValueError(
            "A model brings its own columns, groups and given. To choose them, pass "
            "its table instead."
        )
    if implied is not None and null_model is not None:
        raise ValueError("This model is its own null_model; pass no other.")
    data = replace(data, source=Source(fitted))
    return data, null_model if implied is None else implied
