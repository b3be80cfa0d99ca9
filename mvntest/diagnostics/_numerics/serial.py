"""Telling a series from independent rows, even if those were sorted."""

import math

import numpy as np

from ..._core.scaling import rewhitened, standardised
from ..._core.types import Array

_LEAST_CORRELATION, _LEAST_EXCESS = 0.25, 0.12


def lag_one(values: Array) -> Array:
    """The correlation of each of the (p, n) values' columns with its last row."""
    centred = standardised(values)
    return (centred[:, 1:] * centred[:, :-1]).mean(axis=1)


def serial_columns(values: Array, is_in_time: bool) -> Array:
    """The columns whose neighbouring rows are plainly alike, the most alike first.

    Sorted rows are noise around a slowly moving mean, so their steps have a correlation
    of -1/2, and in a series more. ``is_in_time`` says that the rows are known to be in
    time order.
    """
    (p, n), steps = values.shape, np.diff(values)
    scores = np.clip(standardised(values), -3, 3)
    alike, error = lag_one(scores), math.sqrt((8 + 2 * math.log(p)) / n)
    is_serial = abs(alike) > max(error, _LEAST_CORRELATION)
    is_serial &= (alike > 0) | (alike < -0.6)  # kinds of row often just take turns
    if not is_in_time:
        rising, falling = (steps > 0).sum(axis=1), (steps < 0).sum(axis=1)
        is_key = np.minimum(rising, falling) < 0.1 * np.maximum(rising, falling)
        is_key |= rising + falling < n / 2
        steps = np.diff(scores)
        limit = np.quantile(abs(steps), 0.97, axis=1, keepdims=True) + 1e-9
        steps = np.clip(steps, -limit, limit) + 1e-12 * (np.arange(n - 1) == 0)
        excess = (lag_one(steps) + 0.5) * np.sign(alike)
        is_serial &= ~is_key
        least = max(_LEAST_EXCESS, 1.9 / math.sqrt(n))
        if not is_serial.any() or excess[is_serial].mean() < least:
            return np.empty(0, dtype=np.intp)
    found = np.flatnonzero(is_serial)
    return found[np.argsort(-abs(alike[found]), kind="stable")]


def slowest_sum(values: Array) -> Array:
    """The weighted sum of (p, n) values that changes least from row to row."""
    rows = rewhitened(values)[0]
    steps = np.diff(rows)
    # A direction in which the rows do not vary must not count as slow.
    unused = 1e3 * rows.shape[1] * (np.eye(len(rows)) - rows @ rows.T / rows.shape[1])
    return np.linalg.eigh(steps @ steps.T + unused)[1][:, 0] @ rows
