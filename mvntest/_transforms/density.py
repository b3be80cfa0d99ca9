"""The normal law of transformed rows, or a mixture with one for each class."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from .._core.types import Array
from .within import Within

# A direction in which standardised rows do not vary is given this variance.
_LEAST_VARIANCE = 1e-12
_FARTHEST = 1e100  # in standard deviations, so that squares stay finite


class Density(NamedTuple):
    """For standardised values of shape (p, n)."""

    proportions: Array
    means: Array
    covariances: Array

    @classmethod
    def of(cls, values: Array, within: Within | None) -> "Density":
        """Fit it to the complete rows, or if few are, to rows filled with means."""
        (p, n), is_whole = values.shape, ~np.isnan(values).any(axis=0)
        codes = np.zeros(n, np.intp) if within is None else within.codes
        if is_whole.sum() > 2 * p:
            values, codes = values[:, is_whole], codes[is_whole]
        parts = [np.nan_to_num(values[:, codes == k]) for k in np.unique(codes)]
        sizes = np.array([part.shape[1] for part in parts])
        means = np.array([part.mean(axis=1) for part in parts])
        centred = (
            part - mean[:, None] for part, mean in zip(parts, means, strict=True)
        )
        scatters = np.array([part @ part.T for part in centred])
        # A small class needs to borrow rows of the pooled covariance.
        pooled = scatters.sum(axis=0) / sizes.sum()
        covariances = (scatters + p * pooled) / (sizes + p)[:, None, None]
        return cls(sizes / sizes.sum(), means, covariances)

    def log_density(self, values: Array) -> Array:
        """For each row, that of the cells that it has."""
        values, logs = np.clip(values, -_FARTHEST, _FARTHEST), np.zeros(values.shape[1])
        is_seen = ~np.isnan(values)
        patterns, which = is_seen[:, :1], np.zeros(len(logs), np.intp)
        if not is_seen.all():
            patterns, which = np.unique(is_seen, axis=1, return_inverse=True)
        for k, seen in enumerate(patterns.T):
            variances, axes = np.linalg.eigh(self.covariances[:, seen][:, :, seen])
            variances = np.maximum(variances, _LEAST_VARIANCE)[..., None]
            at = np.flatnonzero(which.ravel() == k)
            z = axes.swapaxes(1, 2) @ (values[seen][:, at] - self.means[:, seen, None])
            each = (
                -(z * z / variances + np.log(2 * math.pi * variances)).sum(axis=1) / 2
            )
            logs[at] = logsumexp(each + np.log(self.proportions)[:, None], axis=0)
        return logs
