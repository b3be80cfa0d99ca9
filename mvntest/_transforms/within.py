"""Classes or predictors, around which values should be normal."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import orth
from scipy.sparse import csr_matrix

from .._core.scaling import TINY, scaled_to_one
from .._core.types import Array

# A smaller class says too little about its spread, and takes the pooled one.
_LEAST_CLASS_SIZE = 8


@dataclass(frozen=True, eq=False)
class Within:
    """Each row's class, as a whole number from zero, and any (n, k) predictors."""

    codes: Array
    predictors: Array | None = None
    shares_spread: bool = False  # whether the classes should have one variance

    def take(self, row_positions: Array) -> "Within":
        predictors = None if self.predictors is None else self.predictors[row_positions]
        return Within(self.codes[row_positions], predictors, self.shares_spread)

    @cached_property
    def _sizes(self) -> Array:
        return np.bincount(self.codes)[self.codes]

    @cached_property
    def _averaging(self) -> csr_matrix:
        return csr_matrix((1 / self._sizes, (self.codes, np.arange(len(self.codes)))))

    def _means(self, values: Array) -> Array:
        return (self._averaging @ values.T)[self.codes].T

    @cached_property
    def _basis(self) -> Array:
        assert self.predictors is not None
        x = scaled_to_one(self.predictors.T)
        return orth(scaled_to_one((x - self._means(x)).round(12)).T, 1e-10)

    def centred(self, values: Array) -> Array:
        """The residuals of least squares, along the last axis."""
        values = values - self._means(values)
        if self.predictors is None:
            return values
        return values - values @ self._basis @ self._basis.T

    def residuals(self, values: Array) -> Array:
        """The same, over the standard deviation in each class."""
        centred = self.centred(scaled_to_one(values))
        if self.shares_spread:
            return centred
        pooled = np.mean(centred**2, axis=-1, keepdims=True)
        is_small = self._sizes < _LEAST_CLASS_SIZE
        variances = np.where(is_small, pooled, self._means(centred**2))
        # A class in which a column is constant has only rounding errors.
        return centred / np.sqrt(np.maximum(variances, 1e-20 * pooled + TINY))
