"""Maps that undo skewness or tails, and the log-likelihood that each gains.

A gain is over the fitted normal law, so that different maps can be compared.
Values have shape (k, n).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._core.scaling import standardised
from ..._core.types import Array

# For speed, maps are compared on the values at each end, and on bins between them.
_EXACT_TAIL, _SUMMARY_BINS = 25, 50
# The grid on which a multivariate t is fitted.
_DEGREES = np.r_[1:4:0.5, 4:9, 10, 12, 15, 20, 30, 50, 100]
_SCALES = 1.04 ** np.arange(-7, 5)


class Anchors(NamedTuple):
    """The order statistics of each column that a map is placed and scaled by."""

    low: Array
    median: Array
    high: Array
    spread: Array
    n: int


# From values, their anchors and parameters to mapped values and log derivatives.
_Map = Callable[[Array, Anchors, Array], tuple[Array, Array]]


def _power(x: Array, at: Anchors, parameters: Array) -> tuple[Array, Array]:
    """A shifted Box-Cox transform, from the lower end or from the upper one."""
    sign, shift, power = parameters
    end = np.where(sign > 0, at.low, at.high)
    reach = np.maximum(abs(at.median - end), at.spread / 10)
    logs = np.log(np.maximum(sign * (x - end), 0) + shift * reach)
    return sign * np.expm1(power * logs) / power, (power - 1) * logs


def _squeeze(x: Array, at: Anchors, parameters: Array) -> tuple[Array, Array]:
    """An inverse hyperbolic sine, which draws both tails in."""
    scale = parameters[0] * at.spread
    u = (x - at.median) / scale
    return np.arcsinh(u), -np.log(scale) - np.log1p(u * u) / 2


def _stretch(x: Array, at: Anchors, parameters: Array) -> tuple[Array, Array]:
    """A hyperbolic sine, which draws both tails out."""
    rate = parameters[0]
    u = np.clip(rate * x, -50, 50)
    return np.sinh(u), np.log(rate * np.cosh(u))


def _unbound(x: Array, at: Anchors, parameters: Array) -> tuple[Array, Array]:
    """A probit, which takes a little more than the values' range to the whole line."""
    margin = (parameters[0] + 1 / at.n) * (at.high - at.low)
    width = at.high - at.low + 2 * margin
    z = special.ndtri((x - at.low + margin) / width)
    return z, z * z / 2 + np.log(math.sqrt(2 * math.pi) / width)


# A law with one sharp edge is skewed, not light-tailed: from this skewness on.
_CLEARLY_SKEWED = 0.25
_SHIFTS = [3e-4, 0.002, 0.008, 0.03, 0.08, 0.2, 0.5, 1.2, 3, 8]
_POWERS = [-0.5, 1e-6, 0.3, 0.6]  # the second stands for the logarithm
# The maps for each kind of departure, with a grid of their parameters.
_FAMILIES: dict[str, list[tuple[_Map, Array]]] = {
    "skewed": [(_power, np.reshape(np.meshgrid([1, -1], _SHIFTS, _POWERS), (3, -1)))],
    "heavy": [(_squeeze, np.array([[0.1, 0.25, 0.5, 0.8, 1.2, 1.8, 2.7, 4, 7]]))],
    "light": [
        (_unbound, np.array([[0, 0.005, 0.015, 0.04, 0.1, 0.25]])),
        (_stretch, np.array([[0.2, 0.4, 0.6, 0.9, 1.3]])),
    ],
}


def _summary(ordered: Array) -> tuple[Array, Array]:
    """A few weighted points that stand for sorted values, and keep their tails."""
    n = ordered.shape[1]
    if n < 4 * _SUMMARY_BINS:
        return ordered, np.full(n, 1 / n)
    half = np.r_[:_EXACT_TAIL, np.geomspace(_EXACT_TAIL, n / 2, _SUMMARY_BINS)]
    edges = np.unique(np.concatenate([half, n - half]).astype(int))
    counts = np.diff(edges)
    return np.add.reduceat(ordered, edges[:-1], axis=1) / counts, counts / n


def covariance_gain(before: Array, after: Array, ridge: float = 1e-12) -> float:
    """The log-likelihood that centred values gain, as their covariance shrinks.

    ``ridge`` bounds the gain where a column comes to depend exactly on others.
    """
    (p, n), pair = before.shape, np.array([before, after])
    logs = np.linalg.slogdet(pair @ pair.swapaxes(1, 2) / n + ridge * np.eye(p))[1]
    return n / 2 * (logs[0] - logs[1])


def _log_spread(values: Array, weights: Array) -> Array:
    centred = values - (values @ weights)[..., None]
    return np.log(np.maximum(centred**2 @ weights, 1e-300)) / 2


def straightened(values: Array, kind: str) -> tuple[Array, Array]:
    """Each standardised row under its best map, and the log Jacobian that it gains."""
    ordered, n = np.sort(values), values.shape[1]
    quartiles = ordered[:, (np.arange(5) * (n - 1)) // 4]
    low, first, median, third, high = quartiles.T[..., None]
    at = Anchors(low, median, high, np.maximum((third - first) / 1.349, 1e-6), n)
    points, weights = _summary(ordered)
    best, mapped = np.full(len(values), -np.inf), values
    for apply, grid in _FAMILIES[kind]:
        moved, logs = apply(points, at, grid[..., None, None])
        gains = logs @ weights - _log_spread(moved, weights)
        moved, logs = apply(values, at, grid[:, gains.argmax(axis=0), None])
        own = logs.sum(axis=1) - n * np.log(moved.std(axis=1))
        is_better = own > best
        mapped = np.where(is_better[:, None], standardised(moved), mapped)
        best = np.maximum(own, best)
    if kind == "light":
        skewness = (values**2 * values).mean(axis=1)
        is_skewed = abs(skewness) > _CLEARLY_SKEWED + 1.5 / math.sqrt(n)
        best[is_skewed], mapped[is_skewed] = 0, values[is_skewed]
    return mapped, best


def independent_axes(rows: Array, starts: Array, is_odd: bool) -> Array:
    """Orthonormal axes along which whitened rows are skewed, or have odd tails.

    This is symmetric FastICA (Hyvarinen 1999).
    """
    p, n = rows.shape
    axes = np.linalg.qr(np.concatenate([starts, np.eye(p)]).T)[0].T
    single = rows.astype(np.float32)
    for _ in range(10 + p):
        z = axes.astype(np.float32) @ single
        bell = np.exp(z * z * np.float32(-0.2))
        odd = z * bell
        if is_odd:
            moved = bell @ single.T / n + 0.4 * odd.mean(axis=1)[:, None] * axes
        else:
            slope = (bell - np.float32(0.4) * z * odd).mean(axis=1)
            moved = odd @ single.T / n - slope[:, None] * axes
        left, _, right = np.linalg.svd(moved)
        axes = left @ right
    return axes


def student(rows: Array) -> tuple[float, float, Array]:
    """A multivariate t for whitened rows: its gain, its df, and normal rows."""
    (p, n), weights = rows.shape, np.ones(rows.shape[1])
    constants = special.gammaln((_DEGREES + p) / 2) - special.gammaln(_DEGREES / 2)
    constants -= p / 2 * np.log(_DEGREES / 2)
    for _ in range(10):
        centred = rows - (rows @ weights / weights.sum())[:, None]
        scatter = centred * weights @ centred.T / weights.sum()
        root = np.linalg.cholesky(scatter + 1e-14 * np.eye(p))
        radii = ((np.linalg.inv(root) @ centred) ** 2).sum(axis=0) + 1e-12
        (points,), masses = _summary(np.sort(radii)[None])
        # The scale moves with the df, or each would hold the other back.
        logs = np.log1p(points / (_DEGREES[:, None] * _SCALES)[..., None]) @ masses
        means = constants[:, None] - (_DEGREES[:, None] + p) / 2 * logs
        means -= p / 2 * np.log(_SCALES)
        best, scale = np.unravel_index(means.argmax(), means.shape)
        df, radii = float(_DEGREES[best]), radii / _SCALES[scale]
        weights = (df + p) / (df + radii)
    gain = n * (means.max() - np.log(np.diagonal(root)).sum() + p / 2)
    tails = np.clip(special.fdtrc(p, df, radii / p), 1e-15, 1 - 1e-15)
    return gain, df, centred * np.sqrt(special.chdtri(p, tails) / radii)


def bounded_lengths(rows: Array) -> tuple[float, Array]:
    """A beta law for whitened rows' lengths, if they vary less than normal ones do."""
    (p, n), radii = rows.shape, (rows**2).sum(axis=0) + 1e-12

    def likelihood(top: float, a: float, b: float) -> float:
        logs = (a - 1) * np.log(radii / top) + (b - 1) * np.log1p(-radii / top)
        return logs.sum() - n * (special.betaln(a, b) + math.log(top))

    if radii.var() > 2 * p * (n - p - 1) / (n + 1) or radii.var() < 1e-9:
        return 0.0, rows
    fits = []
    for top in radii.max() * (1 + np.array([1 / n, 0.03, 0.1, 0.3, 1, 5])):
        size = max(p * (top - p) / radii.var() - 1, 0.1)
        fits.append((top, size * p / top, size * (1 - p / top)))
    top, a, b = max(fits, key=lambda fit: likelihood(*fit))
    gain = likelihood(top, a, b) - likelihood(n - 1 + 1e-6, p / 2, (n - p - 1) / 2)
    tails = np.clip(special.betainc(b, a, 1 - radii / top), 1e-15, 1 - 1e-15)
    return gain, rows * np.sqrt(special.chdtri(p, tails) / radii)
