"""Shapes of all the columns together, and the log-likelihood that each gains.

A gain is over the fitted normal law, so that different shapes can be compared.
Values have shape (p, n).
"""

import math

import numpy as np
from scipy import special

from ...._core.types import Array
from ...._transforms.choice import summary

# The grid on which a multivariate t is fitted.
_DEGREES = np.r_[1:4:0.5, 4:9, 10, 12, 15, 20, 30, 50, 100]

_SCALES = 1.04 ** np.arange(-7, 5)


def covariance_gain(before: Array, after: Array, ridge: float = 1e-12) -> float:
    """The log-likelihood that centred values gain, as their covariance shrinks.

    ``ridge`` bounds the gain where a column comes to depend exactly on others.
    """
    (p, n), pair = before.shape, np.array([before, after])
    logs = np.linalg.slogdet(pair @ pair.swapaxes(1, 2) / n + ridge * np.eye(p))[1]
    return n / 2 * (logs[0] - logs[1])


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
        points, masses = summary(np.sort(radii))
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
