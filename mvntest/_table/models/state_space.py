"""The standardised innovations of a Kalman filter."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._core.types import Array
from ..._notes import Note
from ...exceptions import UntestableError
from ..data import Data
from .inputs import as_series
from .outcomes import outcomes, without

# A forecast whose variance is this many times the usual one still rests on the prior.
_VAGUE = 1000
# With this fraction of it, the first state was fitted to the row, as EM does.
_EXACT = 1e-6
# Beyond this, in parameters times cells, running the filter for each takes too long.
_MOST_CELLS = 10**6
# The parameters fix a moment if they can make this share of a change in it.
_SPANNED = 0.9
_STEP = 1e-5  # of a parameter, as a fraction of it


def _filtered(fit: Any, params: Array) -> Any:
    """The whole output of the filter, for these parameters."""
    try:
        return fit.model.filter(
            params, includes_fixed=True, return_ssm=True, conserve_memory=0
        )
    finally:  # filtering sets the matrices of the user's model
        fit.model.update(np.asarray(fit.params), includes_fixed=True)


def _is_diffuse(fit: Any, variances: Array, is_missing: Array) -> Array:
    """The rows that only start the filter, and whose errors have no proper law."""
    times, seen = np.arange(len(variances)), np.flatnonzero(~is_missing.all(axis=1))
    # The library counts its burn-in from the first row, even if that is missing.
    is_diffuse = times < max(seen[0] + fit.loglikelihood_burn, fit.nobs_diffuse)
    early, usual = seen[: fit.model.k_states], np.median(variances[seen], axis=0)
    is_off = (variances[early] > _VAGUE * usual) | (variances[early] < _EXACT * usual)
    return is_diffuse | (times <= early[is_off.any(axis=1)].max(initial=-1))


def _estimated(fit: Any, scores: Array, is_used: Array) -> frozenset[str]:
    """The moments of the scores that maximum likelihood has set to their ideal values.

    It has if the parameters can move the scores as a change in that moment would: by a
    constant for the mean, and by a multiple of a column for the covariance.
    """
    params, z = np.asarray(fit.params, dtype=np.float64), scores[is_used]
    # The results of filter, smooth and apply have no record of an optimiser.
    search = getattr(fit, "mle_retvals", None)
    is_fitted = search is not None and search.get("converged", True)
    is_fitted = is_fitted and len(params) * scores.size <= _MOST_CELLS
    slopes = [z] if fit.filter_results.filter_concentrated else []
    for j, name in enumerate(fit.model.param_names if is_fitted else ()):
        if name not in fit.fixed_params:
            moved = params.copy()
            moved[j] += _STEP * (abs(params[j]) or 1)
            errors = _filtered(fit, moved).standardized_forecasts_error
            slopes.append(errors.T[is_used] - z)
    slopes = [x.ravel() / size for x in slopes if 0 < (size := abs(x).max()) < np.inf]
    if not slopes:
        return frozenset()
    basis, lengths, _ = np.linalg.svd(np.transpose(slopes), full_matrices=False)
    basis = basis[:, lengths > 1e-4 * lengths[0]].reshape(*z.shape, -1)
    means = (basis.sum(axis=0) ** 2).sum(axis=1) / len(z)
    products = (np.einsum("nik,nj->ijk", basis, z) ** 2).sum(axis=2) / (z**2).sum(
        axis=0
    )
    # The filter whitens by a lower triangular factor.
    shares = {"mean": means, "covariance": products[np.tril_indices(z.shape[1])]}
    return frozenset(part for part in shares if shares[part].min() > _SPANNED)


def state_space(fit: Any) -> Data:
    """A row with a missing cell stays in its place, to keep the timing."""
    model, data, filtered = fit.model, outcomes(fit.model), fit.filter_results
    if filtered.filter_collapsed:
        raise ValueError(
            "A collapsed filter has no errors for the outcomes themselves. Set "
            "model.ssm.filter_collapsed = False, and pass model.filter(fit.params)."
        )
    if filtered.conserve_memory:
        filtered = _filtered(fit, np.asarray(fit.params))
    is_missing = np.isnan(data.rows.to_numpy())
    if is_missing.any(axis=1).all():
        raise UntestableError("Every row of the model's data has a missing cell.")
    scores = np.where(is_missing, np.nan, filtered.standardized_forecasts_error.T)
    variances = np.diagonal(filtered.forecasts_error_cov)
    is_kept = ~_is_diffuse(fit, variances, is_missing)
    is_proper = np.isfinite(scores) & (variances > 0)
    if not (is_proper | is_missing)[is_kept].all():
        raise UntestableError(
            "The model gives some forecasts a variance that is not positive, so their "
            "errors cannot be standardised. Look at its parameters."
        )
    is_used = is_kept & ~is_missing.any(axis=1)
    if not is_used.any():
        raise UntestableError("No complete row follows the burn-in of the filter.")
    data = replace(data, rows=data.rows.with_values(scores))
    wording = "The filter's burn-in took {n:count row}."
    data = without(
        data, ~is_kept, Note("burn-in rows", wording, n=int((~is_kept).sum()))
    )
    return as_series(model, data, _estimated(fit, scores, is_used))
