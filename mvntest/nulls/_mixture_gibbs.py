"""Gibbs sampling of a normal mixture, for rows standardised by their components."""

import math
from collections.abc import Iterator

import numpy as np

from .._core.types import Array
from ._posterior import CovarianceRoots, draw_covariance

# Sweeps of the sampler. Few are needed, since it starts at the fitted mixture.
_BURN_IN, _BETWEEN_DRAWS = 6, 2
# The weight of the prior on each component's covariance and proportion, in rows.
_PSEUDO_OBSERVATIONS = 8
# A component with fewer expected rows is empty, and is dropped.
_LEAST_SIZE = 0.5


def _draw_labels(rng: np.random.Generator, responsibilities: Array) -> Array:
    totals = np.cumsum(responsibilities, axis=0)
    return (totals[:-1] < rng.random(responsibilities.shape[1]) * totals[-1]).sum(
        axis=0
    )


def _draw_covariances(
    rng: np.random.Generator, scatters: Array, dfs: Array, kind: str, scale: Array
) -> list[CovarianceRoots]:
    """A covariance of the given kind for each component. ``scale`` has the units."""
    p = len(scale)
    if kind == "tied":
        return [draw_covariance(rng, scatters.sum(axis=0), dfs.sum())] * len(dfs)
    if kind == "full":
        pairs = zip(scatters, np.maximum(dfs, p + 1), strict=True)
        return [draw_covariance(rng, *pair) for pair in pairs]
    squares = np.diagonal(scatters, axis1=1, axis2=2)
    if kind == "diag":
        variances = squares / rng.chisquare(dfs[:, None], squares.shape)
    else:
        units = (scale / scale.max()) ** 2
        variances = (squares @ units / rng.chisquare(p * dfs))[:, None] / units
    return [CovarianceRoots.of(np.diag(own)) for own in variances]


def standardised_draws(
    rng: np.random.Generator,
    values: Array,
    responsibilities: Array,
    kind: str,
    scale: Array,
) -> Iterator[Array]:
    """The (p, n) values, less a drawn component's mean and brought to one covariance.

    ``responsibilities``, of shape (components, n), starts the chain.
    """
    p, n = values.shape
    responsibilities = responsibilities[responsibilities.sum(axis=1) > _LEAST_SIZE]
    sizes = responsibilities.sum(axis=1)
    centres = responsibilities @ values.T / sizes[:, None]
    centred = (values - centre[:, None] for centre in centres)
    fitted = np.array(
        [x * w @ x.T for x, w in zip(centred, responsibilities, strict=True)]
    )
    pooled = fitted.sum(axis=0) / n + 1e-12 * np.eye(p)
    # The prior's centre is the harmonic mean of a component's covariance and the pooled
    # one, which is at most twice the former. Without a prior, a component would
    # collapse onto any chance clump of rows, and hide it from the test.
    is_small = (sizes < p + 2)[:, None, None]
    own = fitted / sizes[:, None, None] + np.where(is_small, 1, 1e-8) * pooled
    priors = (
        2 * _PSEUDO_OBSERVATIONS * own @ np.linalg.solve(own + pooled, pooled[None])
    )
    common, sweeps = CovarianceRoots.of(pooled), _BURN_IN
    while True:
        for _ in range(sweeps):
            labels = _draw_labels(rng, responsibilities)
            parts = [
                values.compress(labels == k, axis=1)
                for k in range(len(responsibilities))
            ]
            counts = np.array([part.shape[1] for part in parts])
            means, scatters = centres.copy(), priors.copy()
            for k in np.flatnonzero(counts).tolist():
                means[k] = parts[k].mean(axis=1)
                deviations = parts[k] - means[k, :, None]
                scatters[k] += deviations @ deviations.T
            covariances = _draw_covariances(
                rng,
                scatters,
                np.maximum(counts - 1, 0) + _PSEUDO_OBSERVATIONS,
                kind,
                scale,
            )
            logs = np.log(rng.gamma(counts + _PSEUDO_OBSERVATIONS))[:, None] + np.zeros(
                n
            )
            for k, (root, inverse_root) in enumerate(covariances):
                means[k] += root @ rng.standard_normal(p) / math.sqrt(max(counts[k], 1))
                scores = inverse_root.T @ (values - means[k, :, None])
                logs[k] -= np.linalg.slogdet(root)[1]
                logs[k] -= np.einsum("ij,ij->j", scores, scores) / 2
            responsibilities = np.exp(logs - logs.max(axis=0))
        result = np.empty_like(values)
        for k, roots in enumerate(covariances):
            # Of all the maps to the common covariance, this one rotates the rows least.
            left, _, right = np.linalg.svd(common.root.T @ roots.inverse_root)
            to_common = common.root @ left @ right @ roots.inverse_root.T
            result[:, labels == k] = to_common @ (parts[k] - means[k, :, None])
        yield result
        sweeps = _BETWEEN_DRAWS
