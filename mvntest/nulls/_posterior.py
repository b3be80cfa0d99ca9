"""Draws of a normal law's parameters given complete rows, under Jeffreys' prior.

Rows that are standardised by such a draw are exactly independent and N(0, I).
"""

from typing import NamedTuple

import numpy as np

from .._core.designs import Design
from .._core.types import Array


class CovarianceRoots(NamedTuple):
    """Square roots of a covariance and of its inverse: each is root @ root.T."""

    root: Array
    inverse_root: Array

    @classmethod
    def of(cls, covariance: Array) -> "CovarianceRoots":
        root = np.linalg.cholesky(covariance)
        return cls(root, np.linalg.inv(root).T)

    @property
    def precision(self) -> Array:
        return self.inverse_root @ self.inverse_root.T


def draw_covariance(
    rng: np.random.Generator, scatter: Array, df: int
) -> CovarianceRoots:
    """An inverse Wishart covariance, by Bartlett's decomposition."""
    p = len(scatter)
    factor = np.tril(rng.standard_normal((p, p)), -1)
    factor.flat[:: p + 1] = np.sqrt(rng.chisquare(df - np.arange(p)))
    ridge = np.diag(1e-14 * np.diagonal(scatter) + 1e-300)  # against rounding
    inverse_root = np.linalg.solve(np.linalg.cholesky(scatter + ridge).T, factor)
    return CovarianceRoots(np.linalg.inv(inverse_root).T, inverse_root)


def fitted_means(values: Array, design: Design | None) -> Array:
    """Least-squares means of (p, n) values, in a shape that broadcasts to them."""
    if design is None:
        return values.mean(axis=1, keepdims=True)
    return values - design.remove(values)


def draw_parameters(
    rng: np.random.Generator, values: Array, design: Design | None, extra_df: int = 0
) -> tuple[Array, CovarianceRoots]:
    """The means and the covariance of (p, n) values. ``extra_df`` alters the prior."""
    p, n = values.shape
    means = fitted_means(values, design)
    residuals = values - means
    roots = draw_covariance(
        rng, residuals @ residuals.T, n - (design.rank if design else 1) + extra_df
    )
    if design is None:
        error = rng.standard_normal((p, 1)) / np.sqrt(n)
    else:
        error = fitted_means(rng.standard_normal((p, n)), design)
    return means + roots.root @ error, roots
