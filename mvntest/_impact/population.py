"""The user's rows, taken as the population from which tables like theirs are drawn."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from .._core.designs import EXACT_FIT, LinearDesign
from .._core.scaling import rewhitened, scaled_to_one
from .._core.types import Array


def runs(sizes: Array) -> list[slice]:
    """The rows of each group, when the groups follow each other."""
    return [slice(*ends) for ends in pairwise([0, *np.cumsum(sizes).tolist()])]


@dataclass(frozen=True, eq=False)
class Population:
    """Complete rows of independent columns, group after group."""

    values: Array  # of shape (rows, columns)
    labels: list[Any]  # of the columns
    sizes: Array  # of the groups; a table without any is one group
    predictors: Array  # of shape (rows, width), with indicators for factors
    source_rows: Array  # of the rows in the user's table

    @property
    def n(self) -> int:
        return len(self.values)

    @property
    def p(self) -> int:
        return len(self.labels)

    @cached_property
    def codes(self) -> Array:
        """The number of each row's group."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def keeping(self, groups: Array) -> "Population":
        """The groups in a mask."""
        rows = groups[self.codes]
        return replace(
            self,
            values=self.values[rows],
            sizes=self.sizes[groups],
            predictors=self.predictors[rows],
            source_rows=self.source_rows[rows],
        )

    @cached_property
    def designs(self) -> list[LinearDesign]:
        """Each group has its own regression on the predictors, or just its own mean."""
        return [LinearDesign.of(self.predictors[own]) for own in runs(self.sizes)]

    @cached_property
    def degrees_of_freedom(self) -> Array:
        """Of each group's residuals."""
        return self.sizes - np.array([own.rank for own in self.designs])

    @cached_property
    def leverages(self) -> Array:
        return np.concatenate([own.leverages() for own in self.designs])

    def remove_fit(self, values: Array) -> Array:
        """The residuals of other values, of shape (..., columns, rows)."""
        parts = zip(self.designs, runs(self.sizes), strict=True)
        return np.concatenate([fit.remove(values[..., own]) for fit, own in parts], -1)

    @cached_property
    def _whitening(self) -> tuple[Array, Array, Array, Array]:
        halves = self.values.T / 2
        shifted = halves - halves[:, :1]
        scaled = scaled_to_one(shifted)
        residuals = self.remove_fit(scaled)
        spread = residuals.std(axis=1, keepdims=True)
        whitened, matrix, _ = rewhitened(residuals / spread)
        with np.errstate(over="ignore"):  # only a user's function needs the units
            units = 2 * (abs(shifted).max(axis=1) * spread[:, 0])
        return whitened, np.linalg.inv(matrix), units, matrix @ (scaled / spread)

    @property
    def residuals(self) -> Array:
        """Around each group's fit, of shape (p, n), with the identity as covariance."""
        return self._whitening[0]

    @property
    def root(self) -> Array:
        """``root @ residuals`` has the user's own columns, standardised."""
        return self._whitening[1]

    @property
    def units(self) -> Array:
        """The standard deviations of the residuals, as the user measured them."""
        return self._whitening[2]

    @property
    def scores(self) -> Array:
        """The values, under the linear map that whitens their residuals."""
        return self._whitening[3]

    def as_errors(self, residuals: Array) -> Array:
        """Residuals, widened by as much as the fit had shrunk each."""
        return residuals / np.sqrt(np.maximum(1 - self.leverages, EXACT_FIT))

    @cached_property
    def _covariances(self) -> Array:
        parts = (self.residuals[:, own] for own in runs(self.sizes))
        scatter = np.array([own @ own.T for own in parts])
        return scatter / np.maximum(self.degrees_of_freedom, 1)[:, None, None]

    @cached_property
    def are_singular(self) -> Array:
        """Whether each group's covariance has no inverse, or just barely one."""
        is_flat = np.linalg.eigvalsh(self._covariances)[:, 0] < 100 * RIDGE
        return is_flat | (self.degrees_of_freedom <= self.p)

    @cached_property
    def roots(self) -> Array:
        """The symmetric root of the covariance of each group's residuals."""
        return matrix_power(self._covariances, 0.5)

    def normal_errors(self, rng: np.random.Generator, count: int) -> Array:
        """Normal tables with each group's covariance, of shape (count, p, n)."""
        parts = zip(self.roots, self.sizes, strict=True)
        draws = [root @ rng.standard_normal((count, self.p, n)) for root, n in parts]
        return np.concatenate(draws, axis=-1)


# Added to a covariance of whitened rows, so that one with no inverse gives a huge
# statistic, and not a failure.
RIDGE = 1e-10


def matrix_power(covariances: Array, power: float) -> Array:
    """A power of each of a stack of symmetric matrices."""
    spectrum, axes = np.linalg.eigh(covariances)
    weights = np.maximum(spectrum, RIDGE)[..., None, :] ** power
    return (axes * weights) @ axes.swapaxes(-1, -2)
