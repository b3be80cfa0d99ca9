"""Intervals for correlations that need no normality: the jackknife of Fisher's z.

The jackknife's variance rests on fourth moments, so few rows may rule it. Student's law
allows for that, with Satterthwaite's degrees of freedom.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._core.designs import EXACT_FIT
from .._core.stack import TILE, slices
from .._core.types import Array
from .population import Population

# Less than this is only rounding: of a column's sum of squares, or of 1 - r^2.
_NO_SPREAD, _NO_SCATTER = 1e-11, 1e-13


def _removals(population: Population) -> tuple[Array, Array]:
    """Rows u of shape (p, n), subject after subject, and where each subject starts.

    A fit without one subject has the scatter of the residuals less u u' over its rows.
    So u is (I - H)^(-1/2) e, where H is the subject's block of the hat matrix.
    """
    rows = population.root @ population.residuals
    if population.subjects is None:
        return population.as_errors(rows), np.arange(population.n)
    order = np.argsort(population.subjects, kind="stable")
    rows, basis = rows.T[order], population.designs[0].basis[order]
    sizes = np.unique(population.subjects, return_counts=True)[1]
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes):
        at = starts[sizes == size, None] + np.arange(size)
        axes, lengths, _ = np.linalg.svd(basis[at], full_matrices=False)
        gain = np.maximum(1 - lengths**2, EXACT_FIT) ** -0.5 - 1
        rows[at] += (axes * gain[:, None]) @ (axes.swapaxes(1, 2) @ rows[at])
    return np.ascontiguousarray(rows.T), starts


def fisher_z(population: Population) -> Array:
    """arctanh(r) of the residuals, for each pair in the order of ``triu_indices``."""
    correlations = np.corrcoef(population.root @ population.residuals)
    return np.arctanh(correlations[np.triu_indices(population.p, 1)])


class Errors(NamedTuple):
    """The standard errors of each pair's z."""

    error: Array  # the jackknife's; infinite if z is not defined without some row
    df: Array  # of that error
    normal_error: float  # Fisher's

    def margins(self, alpha: float) -> Array:
        """Half the interval of each z, which is never narrower than Fisher's.

        A sample that missed the far rows has a small jackknife error and no sign of it.
        """
        fishers = -special.ndtri(alpha / 2) * self.normal_error
        return np.maximum(-special.stdtrit(self.df, alpha / 2) * self.error, fishers)

    def pvalues(self, z: Array) -> Array:
        """The level at which each interval just reaches zero."""
        fishers = special.ndtr(-abs(z) / self.normal_error)
        students = special.stdtr(self.df, -abs(z) / self.error)
        return 2 * np.maximum(students, fishers)


def jackknife(population: Population) -> Errors:
    """Leave out each row or subject of one group, and refit any predictors."""
    residuals = population.root @ population.residuals
    scatter, (rows, starts) = residuals @ residuals.T, _removals(population)
    count, squares = len(starts), np.diagonal(scatter)[:, None]

    def summed(products: Array) -> Array:
        is_by_row = count == population.n
        return products if is_by_row else np.add.reduceat(products, starts, axis=1)

    left = squares - summed(rows**2)
    scales = np.where(left > _NO_SPREAD * squares, left, np.nan) ** -0.5
    first, second = np.triu_indices(population.p, 1)
    second_moments, fourth_moments = np.empty((2, len(first)))
    for pairs in slices(len(first), TILE // population.n):
        i, j = first[pairs], second[pairs]
        r = (scatter[i, j, None] - summed(rows[i] * rows[j])) * scales[i] * scales[j]
        z = np.arctanh(np.where(1 - r * r > _NO_SCATTER, r, np.nan))
        changes = (z - z.mean(axis=1, keepdims=True)) ** 2
        second_moments[pairs] = changes.sum(axis=1)
        fourth_moments[pairs] = (changes**2).sum(axis=1)

    df = int(population.degrees_of_freedom[0])
    is_defined = ~np.isnan(second_moments)
    second_moments = np.maximum(second_moments, _NO_SCATTER**2)
    error = np.where(is_defined, np.sqrt(second_moments * (1 - 1 / count)), np.inf)
    # The squared coefficient of variation of the variance, which is 2 / df.
    unsteadiness = np.where(is_defined, fourth_moments / second_moments**2, 1)
    unsteadiness = np.maximum(unsteadiness - 1 / count, 2 / min(count - 1, df))
    return Errors(error, 2 / unsteadiness, (df - 2) ** -0.5)
