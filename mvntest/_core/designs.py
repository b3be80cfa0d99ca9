"""The designs of linear models: what is fitted before residuals are tested."""

import hashlib
import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, diags, hstack

from .scaling import TINY
from .stack import slices
from .types import Array

# The residuals of a group of m rows differ from independent rows by about 1 / m^2, so
# groups of this size stand in for all larger ones.
_LARGEST_SIMULATED_GROUP = 25
# A shift of Mardia's kurtosis by this many standard deviations moves a level of 5% by
# under a point.
_HARMLESS_SHIFT = 0.1
# Within this of a leverage of one, a row is fitted exactly.
EXACT_FIT = 1e-7


def digest(array: Array) -> str:
    """A short name for an array's shape and contents."""
    contents = repr(array.shape).encode() + np.ascontiguousarray(array).tobytes()
    return hashlib.sha256(contents).hexdigest()


def indicators(codes: Array) -> Any:
    """A sparse matrix with a column for each level of a factor."""
    codes, n = np.unique(codes, return_inverse=True)[1], len(codes)
    return csr_matrix((np.ones(n), codes, np.arange(n + 1)))


class Design(ABC):
    """The span of a linear model's predictors, with the constant."""

    rank: int
    cost_per_cell: float  # rough nanoseconds that ``remove`` takes for each value

    @abstractmethod
    def key(self) -> str:
        """Its name in the caches of null laws."""

    @abstractmethod
    def remove(self, values: Array) -> Array:
        """Residuals of ``values``, whose last axis runs over rows."""

    @abstractmethod
    def leverages(self) -> Array:
        """The diagonal of the hat matrix. A residual has variance 1 - leverage."""

    @abstractmethod
    def matrix(self) -> Any:
        """A sparse matrix whose columns span it."""

    @cached_property
    def _unevenness(self) -> float:
        """sqrt(n) Var(v) / E(v)^2, over the residuals' variances v = 1 - leverage."""
        variances = 1 - self.leverages()
        return variances.var() / variances.mean() ** 2 * math.sqrt(len(variances))

    def is_heteroscedastic(self, p: int) -> bool:
        """Whether its residuals' unequal variances would pass for heavy tails."""
        # They raise Mardia's kurtosis by this many of its null standard deviations.
        return self._unevenness * math.sqrt(p * (p + 2) / 8) > _HARMLESS_SHIFT

    def shortened(self, n: int) -> "Design":
        """Groups of about ``n`` rows in all, whose rows have the same leverages."""
        with np.errstate(divide="ignore"):
            sizes = np.clip(np.rint(1 / self.leverages()), 2, _LARGEST_SIMULATED_GROUP)
        proportions = np.bincount(sizes.astype(int))[1:] / len(sizes)
        group_sizes = np.arange(1, len(proportions) + 1)
        counts = np.diff(np.rint(np.cumsum(n * proportions / group_sizes)), prepend=0)
        return GroupDesign(np.repeat(group_sizes, counts.astype(int)))


class GroupDesign(Design):
    """One mean for each run of consecutive rows."""

    def __init__(self, sizes: Array) -> None:
        self.sizes, self.rank = sizes, len(sizes)
        self.cost_per_cell = 4.0

    def key(self) -> str:
        return digest(self.sizes)

    def remove(self, values: Array) -> Array:
        starts = np.cumsum(self.sizes) - self.sizes
        means = np.add.reduceat(values, starts, axis=-1) / self.sizes
        return values - np.repeat(means, self.sizes, axis=-1)

    def leverages(self) -> Array:
        return np.repeat(1 / self.sizes, self.sizes)

    def matrix(self) -> Any:
        return indicators(np.repeat(np.arange(self.rank), self.sizes))


class LinearDesign(Design):
    """A linear model with an intercept."""

    def __init__(self, basis: Array) -> None:
        self.basis, self.rank = basis, basis.shape[1]  # orthonormal: (rows, rank)
        self.cost_per_cell = 1 + self.rank / 4

    @classmethod
    def of(cls, predictors: Array) -> "LinearDesign":
        """The span of a constant and the columns of ``predictors``."""
        centred = predictors - predictors[0]
        centred -= centred.mean(axis=0)
        extent = abs(centred).max(axis=0)
        varying = centred[:, extent > 0] / extent[extent > 0]
        matrix = np.column_stack([np.ones(len(centred)), varying])
        basis, singular_values, _ = np.linalg.svd(matrix, full_matrices=False)
        return cls(basis[:, singular_values > 1e-11 * singular_values[0]])

    def key(self) -> str:
        return digest(self.basis)

    def remove(self, values: Array) -> Array:
        return values - (values @ self.basis) @ self.basis.T

    def leverages(self) -> Array:
        return np.einsum("ij,ij->i", self.basis, self.basis)

    def matrix(self) -> Any:
        return csr_matrix(self.basis)


class FactorDesign(Design):
    """A factor of any number of levels, beside the sparse matrix of other predictors.

    The factor's means are taken out first, then the other predictors' deviations from
    their means (Frisch and Waugh 1933). So time and memory are linear in the rows.
    """

    def __init__(self, codes: Array, others: Any) -> None:
        self._factor, self._others = indicators(codes), csr_matrix(others)
        self._codes = self._factor.indices
        self._sizes = np.bincount(self._codes)
        self._averaging = (self._factor @ diags(1 / self._sizes)).T.tocsr()
        gram = (self._others.T @ self._others).toarray()
        scale = np.sqrt(np.maximum(np.diagonal(gram), TINY))
        sums = self._factor.T @ self._others
        gram -= (sums.T @ (self._averaging @ self._others)).toarray()
        spectrum, axes = np.linalg.eigh(gram / scale / scale[:, None])
        nonzero = spectrum > 1e-10
        # others @ weights, centred within the levels, has orthonormal columns.
        self._weights = axes[:, nonzero] / np.sqrt(spectrum[nonzero]) / scale[:, None]
        self.rank = len(self._sizes) + self._weights.shape[1]
        operations = 2 * self._others.nnz + self._weights.size / 2
        self.cost_per_cell = 15 + operations / len(self._codes)

    def key(self) -> str:
        parts = self._others.indptr, self._others.indices, self._others.data
        return " ".join(map(digest, (self._codes, *parts)))

    def _centred(self, columns: Array) -> Array:
        return columns - (self._averaging @ columns)[self._codes]

    def remove(self, values: Array) -> Array:
        columns = self._centred(values.reshape(-1, values.shape[-1]).T.copy())
        slopes = self._weights @ (self._weights.T @ (self._others.T @ columns))
        columns -= self._centred(self._others @ slopes)
        return np.ascontiguousarray(columns.T).reshape(values.shape)

    @cached_property
    def _leverages(self) -> Array:
        leverages, rank = 1 / self._sizes[self._codes], self._weights.shape[1]
        for columns in slices(rank, 32):  # a few columns at a time, to bound the memory
            basis = self._centred(self._others @ self._weights[:, columns])
            leverages += (basis**2).sum(axis=1)
        return leverages

    def leverages(self) -> Array:
        return self._leverages

    def matrix(self) -> Any:
        return hstack([self._factor, self._others], format="csr")


class StudentisedDesign(Design):
    """Another design, whose residuals are each divided by their standard deviation.

    It has only the ``kept_rows``: those that the other does not fit exactly.
    """

    def __init__(self, design: Design) -> None:
        leverages = design.leverages()
        self._design, self._n = design, len(leverages)
        self.kept_rows = np.flatnonzero(leverages < 1 - EXACT_FIT)
        self._leverages = leverages[self.kept_rows]
        self.weights = (1 - self._leverages) ** -0.5
        self.rank = design.rank - (self._n - len(self.kept_rows))
        self.cost_per_cell = design.cost_per_cell + 4

    def key(self) -> str:
        return f"studentised {self._design.key()}"

    def remove(self, values: Array) -> Array:
        padded = np.zeros((*values.shape[:-1], self._n))
        padded[..., self.kept_rows] = values
        residuals = self._design.remove(padded)[..., self.kept_rows] * self.weights
        return residuals - residuals.mean(axis=-1, keepdims=True)

    def leverages(self) -> Array:
        return self._leverages

    def matrix(self) -> Any:
        return self._design.matrix()[self.kept_rows]

    def is_heteroscedastic(self, p: int) -> bool:
        return False

    def shortened(self, n: int) -> Design:
        return StudentisedDesign(super().shortened(n))
