"""Fitting a normal mixture: the likeliest of several EM runs, and Gibbs sampling."""

import math
from collections.abc import Iterator

import numpy as np

from .._core.covariance import Covariance
from .._core.haar import orthonormalise
from .._core.search import hidden_directions
from .._core.stack import SampleStack
from .._core.types import Array
from ._posterior import CovarianceRoots, draw_covariance

# For speed, starts are compared on a subsample, which grows with the number of means.
_SEARCHED_ROWS, _ROWS_PER_PARAMETER = 1000, 10
# Every start takes a short run of EM steps. Only the best goes on, until a step raises
# the log-likelihood by less than the tolerance.
_SHORT_RUN, _LONG_RUN = 12, 100
_TOLERANCE = 0.02

# Sweeps of the sampler. Few are needed, since it starts at the fitted mixture.
_BURN_IN, _BETWEEN_DRAWS = 6, 2
# The weight of the prior on each component's covariance and proportion, in rows.
_PSEUDO_OBSERVATIONS = 8
# A component with fewer expected rows is empty, and is dropped.
_LEAST_SIZE = 0.5


def _constrained(scatters: Array, sizes: Array, kind: str, scale: Array) -> Array:
    """Covariances of the given kind. ``scale`` has the columns' own units."""
    if kind == "tied":
        pooled = scatters.sum(axis=1, keepdims=True) / sizes.sum(axis=1, keepdims=True)
        return np.broadcast_to(pooled, scatters.shape)
    covariances = scatters / sizes
    if kind == "full":
        return covariances
    variances, units = np.diagonal(covariances, 0, 2, 3), (scale / scale.max()) ** 2
    if kind == "spherical":
        variances = (variances @ units)[..., None] / len(units) / units
    return variances[..., None] * np.eye(len(scale))


def em_step(
    values: Array,
    responsibilities: Array,
    kind: str,
    scale: Array,
    onto: Array | None = None,
) -> tuple[Array, Array]:
    """The next responsibilities, of ``onto`` if given, and each log-likelihood."""
    p, n = values.shape
    sizes = responsibilities.sum(axis=2)[..., None, None] + 1e-9
    centres = (responsibilities @ values.T)[..., None] / sizes
    deviations = values - centres
    scatters = (deviations * responsibilities[:, :, None]) @ deviations.swapaxes(2, 3)
    # Shrinkage toward the pooled covariance keeps a component from collapsing onto a
    # few rows, where the likelihood is unbounded.
    pooled = scatters.sum(axis=1, keepdims=True) / n + 1e-12 * np.eye(p)
    weight = np.minimum((p + 2) / sizes, 1) ** 2
    roots = np.linalg.cholesky(
        _constrained(scatters + weight * pooled, sizes + weight, kind, scale)
    )
    scores = np.linalg.inv(roots) @ (deviations if onto is None else onto - centres)
    logs = np.log(sizes[..., 0]) - np.einsum("skpn,skpn->skn", scores, scores) / 2
    logs -= np.log(np.diagonal(roots, 0, 2, 3)).sum(axis=2, keepdims=True)
    top = logs.max(axis=1, keepdims=True)
    densities = np.exp(logs - top)
    totals = densities.sum(axis=1, keepdims=True)
    return densities / totals, (top + np.log(totals)).sum(axis=(1, 2))


def _starts(rng: np.random.Generator, values: Array, count: int) -> Array:
    """Splits by length, along the least normal directions, and around random rows."""
    n = values.shape[1]
    whitened, root = orthonormalise((values - values.mean(axis=1, keepdims=True))[None])
    stack = SampleStack(whitened, Covariance(root, np.ones((1, len(values)))))
    found = hidden_directions(stack)
    directions = np.concatenate([found.light[0, :1], found.skewed[0, :1]])
    ranks = np.vstack([stack.radii(), directions @ whitened[0]]).argsort().argsort()
    labels = [*(ranks * count // n), ((ranks[0] / n) ** 3 * count).astype(int)]
    for view in (values, whitened[0]):
        seeds = view[:, rng.choice(n, count, replace=False)]
        labels.append((seeds.T @ view - (seeds**2).sum(axis=0)[:, None] / 2).argmax(0))
    return np.array(labels)[:, None] == np.arange(count)[:, None]


def best_responsibilities(
    rng: np.random.Generator,
    values: Array,
    responsibilities: Array,
    kind: str,
    scale: Array,
) -> Array:
    """The best responsibilities found, from the given ones and other starts."""
    (p, n), count = values.shape, len(responsibilities)
    most = max(_SEARCHED_ROWS, _ROWS_PER_PARAMETER * count * p)
    picked = np.sort(rng.permutation(n)[:most])
    subsample = values[:, picked]
    runs = np.concatenate(
        [responsibilities[None, :, picked], _starts(rng, subsample, count)]
    )
    for _ in range(_SHORT_RUN):
        runs, likelihoods = em_step(subsample, runs, kind, scale)
    best = runs[[likelihoods.argmax()]]
    if n > most:  # the subsample may have missed a small component
        candidates = np.concatenate(
            [em_step(subsample, best, kind, scale, values)[0], responsibilities[None]]
        )
        candidates, likelihoods = em_step(values, candidates, kind, scale)
        best = candidates[[likelihoods.argmax()]]
    last = likelihoods.max()
    for _ in range(_LONG_RUN):
        best, (now,) = em_step(values, best, kind, scale)
        if now - last < _TOLERANCE:
            break
        last = now
    return best[0]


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
