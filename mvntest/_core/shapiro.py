"""The Shapiro-Wilk W of many samples at once (Royston's 1992 approximation)."""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.special import ndtri

from .types import Array

_END_CORRECTIONS = (
    (0, 0.221157, -0.147981, -2.071190, 4.434685, -2.706056),
    (0, 0.042981, -0.293762, -1.752461, 5.682633, -3.582633),
)


@lru_cache(maxsize=4)
def _weights(n: int, francia: bool) -> Array:
    weights = ndtri((np.arange(1, n + 1) - 3 / 8) / (n + 1 / 4))
    weights /= np.linalg.norm(weights)
    if not francia:
        ends = 2 if n > 5 else 1
        for i in range(ends):
            weights[-1 - i] += polyval(n**-0.5, _END_CORRECTIONS[i])
            weights[i] = -weights[-1 - i]
        inner = weights[ends:-ends]
        inner *= math.sqrt(1 - 2 * (weights[:ends] ** 2).sum()) / np.linalg.norm(inner)
    return weights


def shapiro_deficit(standardised: Array, francia: bool = False) -> Array:
    """1 - W along the last axis, for values of mean 0 and variance 1."""
    n = standardised.shape[-1]
    weights = _weights(n, francia).astype(standardised.dtype, copy=False)
    fit = np.einsum("...i,i->...", np.sort(standardised), weights).astype(np.float64)
    return np.maximum(1 - fit**2 / n, 1e-16)


def log_deficit_moments(n: int) -> tuple[float, float]:
    """Null mean and standard deviation of log(1 - W), fitted for 12 <= n <= 5000."""
    log_n = math.log(n)
    mean = polyval(log_n, (-1.5861, -0.31082, -0.083751, 0.0038915))
    return float(mean), math.exp(polyval(log_n, (-0.4803, -0.082676, 0.0030302)))


def shapiro_score(deficit: Array, n: int) -> Array:
    """The normal score of 1 - W. Large scores are non-normal."""
    if n < 12:
        room = np.maximum(-2.273 + 0.459 * n - np.log(deficit), 1e-16)
        mean = float(polyval(n, (0.544, -0.39978, 0.025054, -0.0006714)))
        log_deviation = polyval(n, (1.3822, -0.77857, 0.062767, -0.0020322))
        return (-np.log(room) - mean) / math.exp(log_deviation)
    # Past its range the fitted cubic turns round. There 1 - W shrinks nearly as 1 / n.
    fitted_n = min(n, 5000)
    mean, deviation = log_deficit_moments(fitted_n)
    return (np.log(deficit * (n / fitted_n) ** 0.94) - mean) / deviation
