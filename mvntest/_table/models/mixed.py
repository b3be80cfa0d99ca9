"""The standardised errors of a mixed model, with any random effects."""

from typing import Any

import numpy as np
from scipy.stats import shapiro

from ..._core.types import Array
from ..._input.labels import native_label
from ..._notes import Caution
from ...nulls._predicted import Predictions
from ..data import Data
from .inputs import inputs_of
from .outcomes import outcomes
from .regression import with_scores
from .slopes import FALSE_ALARM, subjects

# The subjects on which Shapiro and Wilk's test has some power, and a valid p-value.
_FEWEST_SUBJECTS, _MOST_SUBJECTS = 8, 5000


def has_only_an_intercept(model: Any) -> bool:
    return not model.k_vc and model.k_re == 1 and not np.ptp(model.exog_re)


def _whitened(columns: Array, loadings: Array, noise: float) -> Array:
    """V^(-1/2) ``columns`` for V = U U' + ``noise`` I, where U are the ``loadings``.

    It takes time linear in the rows. The symmetric root keeps any pattern that the
    effects cannot explain. A Cholesky factor would turn a missed bend into a near
    constant, which is then removed, and would depend on the order of the rows.
    """
    basis, lengths, _ = np.linalg.svd(loadings, full_matrices=False)
    shrinkage = 1 - np.sqrt(noise / (noise + lengths**2))
    return (columns - basis * shrinkage @ (basis.T @ columns)) / np.sqrt(noise)


def _visit_order(model: Any) -> Array:
    """Each subject's rows together, in the order of their predictors.

    That is the order of time in a growth curve. Subjects and ties come in random order,
    since the table may have been sorted by its outcome.
    """
    rng, subject = np.random.default_rng(0), np.empty(len(model.endog))
    for label, k in zip(
        model.group_labels, rng.permutation(model.n_groups), strict=True
    ):
        subject[model.row_indices[label]] = k
    keys = np.column_stack(
        [subject, *([model.exog_re] if model.k_re else []), model.exog]
    )
    return np.lexsort([rng.permutation(len(subject)), *keys.T[::-1]])


def _odd_effects(model: Any, effects: Array) -> list[Caution]:
    """Test each column of the subjects' standardised effects (Lange and Ryan 1989).

    An effect is spread over all its subject's scores, whose shape hardly shows it.
    """
    pvalues = {}
    for j, column in enumerate(effects.T):
        known = column[~np.isnan(column)][:_MOST_SUBJECTS]
        if len(known) >= _FEWEST_SUBJECTS and np.ptp(known):
            pvalues[j] = shapiro(known).pvalue
    if not pvalues or min(pvalues.values()) * len(pvalues) > FALSE_ALARM:
        return []
    j = min(pvalues, key=pvalues.__getitem__)
    name, farthest = model.data.exog_re_names[j], np.nanargmax(abs(effects[:, j]))
    effect = f"slopes on {name!r}" if np.ptp(model.exog_re[:, j]) else "intercepts"
    statement = "The subjects' {effect} are not normal, which the verdict hardly sees."
    advice = "The farthest is that of subject {subject!r}."
    subject = native_label(model.group_labels[farthest])
    return [Caution("odd effects", statement, advice, effect=effect, subject=subject)]


def mixed(fit: Any) -> Data:
    """Each subject's errors are whitened by their marginal covariance."""
    model, data = fit.model, outcomes(fit.model)
    mean = model.exog @ np.asarray(fit.fe_params)
    columns = np.column_stack([model.endog - mean, model.exog])
    variances, axes = np.linalg.eigh(np.asarray(fit.cov_re))
    root, spreads = axes * np.sqrt(variances.clip(0)), np.sqrt(fit.vcomp)
    effects = np.full((model.n_groups, model.k_re), np.nan)
    for k, (rows, (Z, *blocks)) in enumerate(subjects(model)):
        loadings = np.hstack([Z @ root, *map(np.multiply, blocks, spreads)])
        both = _whitened(np.hstack([columns[rows], Z]), loadings, fit.scale)
        columns[rows], Z = np.split(both, [columns.shape[1]], axis=1)
        lengths = np.linalg.norm(Z, axis=0)
        np.divide(columns[rows, 0] @ Z, lengths, out=effects[k], where=lengths > 0)
    order = _visit_order(model)
    data, columns, exog = data.take(order), columns[order], model.exog[order]
    predictions = Predictions(
        inputs=inputs_of(exog, model.exog_names),
        mean=mean[order, None],
        neighbours="alike",
        row_numbers=np.zeros(len(data)),  # no trend is sought along this order
    )
    data = with_scores(data, columns[:, :1], exog, columns[:, 1:], predictions)
    return data.noting(*_odd_effects(model, effects))
