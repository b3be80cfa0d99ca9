"""The rows whose covariance has the least determinant.

This is the search of Rousseeuw and Van Driessen (1999, Technometrics 41, 212-223), with
all its starts taken at once. A step replaces a subset by the rows that are nearest to
it in Mahalanobis distance, which never raises the determinant.
"""

import numpy as np

from ..._core.stack import squared_lengths
from ..._core.types import Array

# Each random start takes a few steps, and then only the best go on.
_STARTS, _FIRST_STEPS = 30, 2
_FINALISTS, _MOST_STEPS = 10, 30
# It lets a subset that lies in a plane be factored. Such a subset wins.
_RIDGE = 1e-12


def _fit(values: Array, subsets: Array) -> tuple[Array, Array]:
    """Each subset's mean and the Cholesky factor of its covariance."""
    chosen = values[:, subsets].swapaxes(0, 1)
    means = chosen.mean(axis=2, keepdims=True)
    chosen = chosen - means
    covariances = chosen @ chosen.swapaxes(1, 2) / subsets.shape[1]
    return means, np.linalg.cholesky(covariances + _RIDGE * np.eye(len(values)))


def _best(values: Array, subsets: Array, steps: int, count: int) -> Array:
    """The ``count`` tightest subsets, after at most so many steps from each."""
    size = subsets.shape[1]
    means, roots = _fit(values, subsets)
    for _ in range(steps):
        distances = squared_lengths(np.linalg.inv(roots) @ (values - means))
        nearest = np.sort(np.argpartition(distances, size - 1)[:, :size])
        if np.array_equal(nearest, subsets):
            break
        subsets = nearest
        means, roots = _fit(values, subsets)
    log_volumes = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
    return subsets[np.argsort(log_volumes, kind="stable")[:count]]


def _around_shortest_interval(column: Array, size: int) -> Array:
    ordered = np.sort(column)
    lengths = ordered[size:] - ordered[:-size]
    middle = (ordered[size:] + ordered[:-size])[lengths == lengths.min()].mean() / 2
    return np.argsort(abs(column - middle))[:size]


def tightest_rows(values: Array, size: int, seed: int) -> Array:
    """The positions of ``size`` of the n rows of whitened (p, n) values."""
    if len(values) == 1:  # one column needs no search
        return _around_shortest_interval(values[0], size)
    rng = np.random.RandomState(seed % 2**32)  # its stream is the same in every NumPy
    starts = np.array([rng.permutation(values.shape[1])[:size] for _ in range(_STARTS)])
    finalists = _best(values, starts, _FIRST_STEPS, _FINALISTS)
    return _best(values, finalists, _MOST_STEPS, 1)[0]
