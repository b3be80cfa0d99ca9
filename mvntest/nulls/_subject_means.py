"""Subjects' means of unequal counts, brought to one covariance.

The mean of m rows has covariance B + W / m. There are axes along which both parts are
uncorrelated, so each mean is rescaled along those.
"""

import numpy as np
from scipy.sparse import diags
from scipy.sparse.linalg import lsmr

from .._core.designs import Design
from .._core.types import Array

# While the means' variances differ by under this factor, the moment estimate of B holds
# the level. Beyond it the noisy means drown the precise ones, and must weigh less.
_MILD_RATIO = 3
# Fisher scoring has settled by then.
_SCORING_STEPS = 8


def homoscedastic(means: Array, design: Design, counts: Array, errors: Array) -> Array:
    """Rescale ``means``, which are residuals from ``design``, of ``counts`` rows each.

    ``errors.T @ errors`` is W.
    """
    df, usual = len(means) - design.rank, (1 / counts).mean()
    excess = 1 / counts[:, None] - usual
    left, lengths, axes = np.linalg.svd(means, full_matrices=False)
    kept = lengths > 1e-10 * lengths[0]
    # Throughout, ``scores @ root`` is the means, and B + usual W is I for the scores.
    scores = left[:, kept] * np.sqrt(df)
    root = (lengths[:, None] * axes)[kept] / np.sqrt(df)
    errors = errors @ np.linalg.pinv(root)
    within = errors.T @ errors
    for step in range(_SCORING_STEPS + 1):
        variances, rotation = np.linalg.eigh(within)
        scores, root = scores @ rotation, rotation.T @ root
        weights = 1 / (1 + np.minimum(variances, 1 / usual) * excess)
        if not step and (weights.max(axis=0) < _MILD_RATIO * weights.min(axis=0)).all():
            break
        scores = _weighted_residuals(scores, design, weights)
        if step < _SCORING_STEPS:
            between = _scored(scores, weights, variances, counts, df)
            upper = np.linalg.cholesky(between + usual * np.diag(variances)).T
            inverse = np.linalg.inv(upper)
            scores, root = scores @ inverse, upper @ root
            within = inverse.T * variances @ inverse
    return scores * np.sqrt(weights) @ root


def _weighted_residuals(scores: Array, design: Design, weights: Array) -> Array:
    matrix, residuals = design.matrix(), scores.copy()
    for own, roots in zip(residuals.T, np.sqrt(weights.T), strict=True):
        own -= matrix @ lsmr(diags(roots) @ matrix, roots * own, 0, 1e-10, 1e-10)[0]
    return residuals


def _scored(
    scores: Array, weights: Array, variances: Array, counts: Array, df: int
) -> Array:
    """The next estimate of B, by a step of Fisher scoring. W is diag(``variances``)."""
    weighted, information = scores * weights, weights.T @ weights
    noise = np.diag(variances * (weights.T**2 @ (1 / counts)))
    between = (weighted.T @ weighted * len(scores) / df - noise) / information
    # Negative variances are cut off on the scale on which all entries are as precise.
    scale = np.diagonal(information) ** 0.25
    spectrum, axes = np.linalg.eigh(between * scale * scale[:, None])
    return axes * np.maximum(spectrum, 1e-12) @ axes.T / scale / scale[:, None]
