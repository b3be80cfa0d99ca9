"""The standardised errors of weighted and generalised least squares, and of VARs."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._core.scaling import EPS, scaled_to_one
from ..._core.types import Array
from ..._notes import Note
from ...exceptions import UntestableError
from ...nulls._predicted import Predictions
from ..data import Data
from .inputs import as_series, calendar, has_dates, inputs_of
from .outcomes import (
    outcomes,
    row_numbers,
    spans_constant,
    with_design,
    without,
    without_lags,
)

# The largest cosine between least-squares residuals and their design, from rounding.
_ORTHOGONAL = 1e-4


def _standardised(
    errors: Array, whitened: Array, design: Array, divisor: int | None = None
) -> tuple[Array, Array]:
    """The errors of the ``whitened`` outcomes with unit covariance, and their spreads.

    The inverse symmetric root of the correlations (ZCA-cor) keeps each column of scores
    nearest to its own outcome. The ``divisor`` of the sums of squares is by default
    their degrees of freedom.
    """
    n, p = errors.shape
    rank = np.linalg.matrix_rank(scaled_to_one(design.T)) if design.size else 0
    spread = np.linalg.norm(errors, axis=0)
    is_exact = (spread <= 1e3 * EPS * np.linalg.norm(whitened, axis=0)).any()
    if n - rank >= p and not is_exact:
        left, lengths, axes = np.linalg.svd(errors / spread, full_matrices=False)
        if lengths[-1] > 1e-7:
            root = np.sqrt(divisor or n - rank)
            return left @ axes * root, spread / root
    raise UntestableError(
        "The model fits an outcome, or a weighted sum of its outcomes, exactly, so it "
        "has no errors there to test. Fit it to more rows, or without a column that "
        "follows from the others."
    )


def _estimated(scores: Array, exog: Array, design: Array) -> frozenset[str]:
    """The moments set by a fit to ``exog``, which gave the ``design`` when whitened."""
    # A penalised fit, or one applied to new rows, has not removed its predictors.
    lengths = np.outer(np.linalg.norm(design, axis=0), np.linalg.norm(scores, axis=0))
    is_fitted = (abs(design.T @ scores) <= _ORTHOGONAL * lengths).all()
    is_centred = is_fitted and exog.size and spans_constant(exog)
    return frozenset({"mean", "covariance"} if is_centred else {"covariance"})


def with_scores(
    data: Data, scores: Array, exog: Array, design: Array, predictions: Predictions
) -> Data:
    """The scores of a regression on ``exog``, whose whitened form is the ``design``."""
    estimated = _estimated(scores, exog, design)
    # A constant goes with the regressors, and would hide an intercept that is missing.
    regressors = design if "mean" in estimated else None
    predictions = replace(predictions, regressors=regressors, estimated=estimated)
    return replace(data, rows=data.rows.with_values(scores), predictions=predictions)


def generalised(fit: Any) -> Data:
    """WLS, GLS and GLSAR, each of which has whitened its own outcome and design."""
    model = fit.model
    data = without_lags(outcomes(model), len(model.wendog))
    exog, whitened, design = model.exog[-len(data) :], model.wendog, model.wexog
    sigma, variances = getattr(model, "sigma", None), None
    if hasattr(model, "weights"):
        is_used = model.weights > 0
        wording = "The model gave no weight to {n:count row}."
        note = Note("weightless rows", wording, n=int((~is_used).sum()))
        data = without(data, ~is_used, note)
        exog, whitened, design = exog[is_used], whitened[is_used], design[is_used]
        variances = 1 / model.weights[is_used]
    elif sigma is not None:
        variances = sigma if sigma.ndim == 1 else np.diagonal(sigma)
    # Other tables are often sorted by their outcome, which makes neighbours alike.
    is_serial = (
        hasattr(model, "rho") or getattr(sigma, "ndim", 0) == 2 or has_dates(data.index)
    )
    whitened = np.reshape(whitened, (len(data), -1))
    coefficients = np.reshape(np.asarray(fit.params), (design.shape[1], -1))
    scores, unit = _standardised(whitened - design @ coefficients, whitened, design)
    predictions = Predictions(
        inputs=(*inputs_of(exog, model.exog_names), *calendar(data.index)),
        mean=exog @ coefficients,
        spread=None if variances is None else np.sqrt(variances)[:, None] * unit,
        neighbours="any" if is_serial else None,
        row_numbers=row_numbers(model, data),
    )
    return with_scores(data, scores, exog, design, predictions)


def lagged_regression(fit: Any) -> Data:
    """A VAR as a table, whose predictors are its lags and its other terms."""
    data = without_lags(outcomes(fit.model), fit.nobs)
    return with_design(data, fit.endog_lagged, fit.exog_names)


def autoregression(fit: Any) -> Data:
    """VAR, AutoReg and ARDL, with the terms that they were given and no others.

    The lags are neither inputs nor regressors. Those of a persistent series are sums of
    its errors, so F tests along them have Dickey and Fuller's bias: they rejected 85%
    of right models of random walks.
    """
    # AutoReg has no public name for its design.
    design = fit.endog_lagged if hasattr(fit, "endog_lagged") else fit.model._x  # noqa: SLF001
    data = without_lags(outcomes(fit.model), len(design))
    errors = np.reshape(np.asarray(fit.resid), (len(data), -1))
    scores, _ = _standardised(errors, data.rows.to_numpy(), design, len(data))
    data = replace(data, rows=data.rows.with_values(scores))
    return as_series(fit.model, data, _estimated(scores, design, design))
