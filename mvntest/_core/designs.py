"""The designs of linear models: what is fitted before residuals are tested."""

import hashlib
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from .types import Array

# The residuals of a group of m rows differ from independent rows by about 1 / m^2.
_NEARLY_INDEPENDENT = 25


def digest(array: Array) -> str:
    """A short name for an array's shape and contents."""
    contents = repr(array.shape).encode() + np.ascontiguousarray(array).tobytes()
    return hashlib.sha256(contents).hexdigest()


@dataclass(frozen=True, eq=False)
class GroupDesign:
    """One mean for each run of consecutive rows."""

    sizes: Array

    @property
    def rank(self) -> int:
        return len(self.sizes)

    @property
    def cost_per_cell(self) -> float:
        return 4.0

    def key(self) -> str:
        return digest(self.sizes)

    def remove(self, values: Array) -> Array:
        """Residuals of ``values``, whose last axis runs over rows."""
        starts = np.cumsum(self.sizes) - self.sizes
        means = np.add.reduceat(values, starts, axis=-1) / self.sizes
        return values - np.repeat(means, self.sizes, axis=-1)

    def shortened(self, n: int) -> "GroupDesign":
        """About ``n`` rows, with the same proportion of them in groups of each size."""
        sizes = np.minimum(self.sizes, _NEARLY_INDEPENDENT)
        proportions = np.bincount(sizes, self.sizes)[1:] / self.sizes.sum()
        group_sizes = np.arange(1, len(proportions) + 1)
        counts = np.diff(np.rint(np.cumsum(n * proportions / group_sizes)), prepend=0)
        return GroupDesign(np.repeat(group_sizes, counts.astype(int)))


@dataclass(frozen=True, eq=False)
class LinearDesign:
    """A linear model with an intercept."""

    basis: Array  # orthonormal, of shape (rows, rank)

    @classmethod
    def of(cls, predictors: Array) -> "LinearDesign":
        """The span of a constant and the columns of ``predictors``."""
        centred = predictors - predictors[0]
        centred -= centred.mean(axis=0)
        size = abs(centred).max(axis=0)
        varying = centred[:, size > 0] / size[size > 0]
        matrix = np.column_stack([np.ones(len(centred)), varying])
        basis, lengths, _ = np.linalg.svd(matrix, full_matrices=False)
        return cls(basis[:, lengths > 1e-11 * lengths[0]])

    @property
    def rank(self) -> int:
        return self.basis.shape[1]

    @property
    def cost_per_cell(self) -> float:
        return 1 + self.rank / 4

    def key(self) -> str:
        return digest(self.basis)

    def remove(self, values: Array) -> Array:
        """Residuals of ``values``, whose last axis runs over rows."""
        return values - (values @ self.basis) @ self.basis.T


Design: TypeAlias = GroupDesign | LinearDesign
