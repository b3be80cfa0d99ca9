"""The likeliest of several EM runs for a normal mixture.

A fit that is stuck at a local maximum makes a true mixture look false. Values have
shape (p, n), and responsibilities (starts, components, n).
"""

import numpy as np

from .._core.covariance import Covariance
from .._core.haar import orthonormalise
from .._core.search import hidden_directions
from .._core.stack import SampleStack
from .._core.types import Array

# For speed, starts are compared on a subsample, which grows with the number of means.
_SEARCHED_ROWS, _ROWS_PER_PARAMETER = 1000, 10
# Every start takes a short run of EM steps. Only the best goes on, until a step raises
# the log-likelihood by less than the tolerance.
_SHORT_RUN, _LONG_RUN = 12, 100
_TOLERANCE = 0.02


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
