"""Gibbs sampling of a normal mixture, for rows standardised by their components."""

import math
from collections.abc import Iterator

import numpy as np

from .._core.types import Array
from ._posterior import Spread, draw_spread

_BURN_IN, _BETWEEN_DRAWS = 6, 2
_IMAGINED_ROWS = 8


def _draw_labels(rng: np.random.Generator, shares: Array) -> Array:
    totals = np.cumsum(shares, axis=0)
    return (totals[:-1] < rng.random(shares.shape[1]) * totals[-1]).sum(axis=0)


def _draw_spreads(
    rng: np.random.Generator, scatters: Array, dfs: Array, kind: str, scale: Array
) -> list[Spread]:
    """A covariance of the given kind for each component. ``scale`` has the units."""
    p = len(scale)
    if kind == "tied":
        return [draw_spread(rng, scatters.sum(axis=0), dfs.sum())] * len(dfs)
    if kind == "full":
        pairs = zip(scatters, np.maximum(dfs, p + 1), strict=True)
        return [draw_spread(rng, *pair) for pair in pairs]
    squares = np.diagonal(scatters, axis1=1, axis2=2)
    if kind == "diag":
        variances = squares / rng.chisquare(dfs[:, None], squares.shape)
    else:
        units = (scale / scale.max()) ** 2
        variances = (squares @ units / rng.chisquare(p * dfs))[:, None] / units
    return [Spread.of(np.diag(own)) for own in variances]


def standardised_draws(
    rng: np.random.Generator, values: Array, shares: Array, kind: str, scale: Array
) -> Iterator[Array]:
    """The (p, n) values, less a drawn component's mean and brought to one covariance.

    ``shares`` has the first responsibilities, of shape (components, n).
    """
    p, n = values.shape
    shares = shares[shares.sum(axis=1) > 0.5]
    sizes = shares.sum(axis=1)
    centres = shares @ values.T / sizes[:, None]
    centred = (values - centre[:, None] for centre in centres)
    fitted = np.array([x * w @ x.T for x, w in zip(centred, shares, strict=True)])
    pooled = fitted.sum(axis=0) / n + 1e-12 * np.eye(p)
    # Imagined rows draw each covariance toward the common one, but at most double it.
    # Without them a component would close in on any chance clump, and hide it.
    is_small = (sizes < p + 2)[:, None, None]
    own = fitted / sizes[:, None, None] + np.where(is_small, 1, 1e-8) * pooled
    priors = 2 * _IMAGINED_ROWS * own @ np.linalg.solve(own + pooled, pooled[None])
    common, sweeps = Spread.of(pooled), _BURN_IN
    while True:
        for _ in range(sweeps):
            labels = _draw_labels(rng, shares)
            parts = [values.compress(labels == k, axis=1) for k in range(len(shares))]
            counts = np.array([part.shape[1] for part in parts])
            means, scatters = centres.copy(), priors.copy()
            for k in np.flatnonzero(counts).tolist():
                means[k] = parts[k].mean(axis=1)
                deviations = parts[k] - means[k, :, None]
                scatters[k] += deviations @ deviations.T
            spreads = _draw_spreads(
                rng, scatters, np.maximum(counts - 1, 0) + _IMAGINED_ROWS, kind, scale
            )
            logs = np.log(rng.gamma(counts + _IMAGINED_ROWS))[:, None] + np.zeros(n)
            for k, (root, inverse_root) in enumerate(spreads):
                means[k] += root @ rng.standard_normal(p) / math.sqrt(max(counts[k], 1))
                scores = inverse_root.T @ (values - means[k, :, None])
                logs[k] -= np.linalg.slogdet(root)[1]
                logs[k] -= np.einsum("ij,ij->j", scores, scores) / 2
            shares = np.exp(logs - logs.max(axis=0))
        result = np.empty_like(values)
        for k, spread in enumerate(spreads):
            # Of all the maps to the common covariance, this one turns the rows least.
            left, _, right = np.linalg.svd(common.root.T @ spread.inverse_root)
            carry = common.root @ left @ right @ spread.inverse_root.T
            result[:, labels == k] = carry @ (parts[k] - means[k, :, None])
        yield result
        sweeps = _BETWEEN_DRAWS
