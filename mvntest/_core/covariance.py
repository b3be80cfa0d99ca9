"""A covariance matrix held as a root, and the axes that it defines."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import wraps
from typing import Any

import numpy as np

from .scaling import unit_rows
from .types import Array, T


def shared(compute: Callable[..., T]) -> Callable[..., T]:
    """Cache the result in the ``memo`` of the first argument, for other statistics."""

    @wraps(compute)
    def remembered(owner: Any, *args: Hashable) -> T:
        key = (compute.__module__, compute.__qualname__, *args)
        if key not in owner.memo:
            owner.memo[key] = compute(owner, *args)
        return owner.memo[key]

    return remembered


@dataclass(eq=False)
class Covariance:
    """Relates scaled residuals ``y`` to centred rows: ``x = (y @ root) * scale``.

    The leading axis runs over samples, or has length one if they share it. Axes
    are unit vectors in the space of ``y``, shaped (samples, axes, rank).
    """

    root: Array  # (samples, rank, columns), with columns of unit length
    scale: Array  # (samples, columns): the standard deviations
    memo: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    @shared
    def correlation(self) -> Array:
        """The correlation matrix."""
        return self.marginal_axes() @ self.root

    def marginal_axes(self) -> Array:
        """The directions of the raw columns."""
        return self.root.swapaxes(1, 2)

    @shared
    def _svd(self, standardise: bool) -> tuple[Array, Array, Array]:
        if standardise:
            return np.linalg.svd(self.root, full_matrices=False)
        # Large columns first keeps the small singular vectors accurate.
        order = np.argsort(-self.scale, axis=1, kind="stable")[:, None]
        relative = self.scale / self.scale.max(axis=1, keepdims=True)
        ordered = np.take_along_axis(self.root * relative[:, None], order, axis=2)
        u, singular, vt = np.linalg.svd(ordered, full_matrices=False)
        return u, singular, np.take_along_axis(vt, np.argsort(order, axis=2), axis=2)

    @shared
    def principal_axes(self, standardise: bool) -> Array:
        """Principal axes of the correlation or covariance matrix, largest first.

        Signs relative to the first axis follow a rule that reordering or negating
        columns leaves alone. With two standardised columns no such rule exists.
        """
        u, _, vt = self._svd(standardise)
        agreement = (vt * vt[:, :1] ** 3).sum(axis=2, keepdims=True)
        return u.swapaxes(1, 2) * np.where(agreement < 0, -1.0, 1.0)

    @shared
    def symmetric_axes(self, standardise: bool) -> Array:
        """The coordinates given by the symmetric inverse square root."""
        u, _, vt = self._svd(standardise)
        return (u @ vt).swapaxes(1, 2)

    def spectrum(self) -> Array:
        """The correlation matrix's non-zero eigenvalues, largest first."""
        return self._svd(True)[1] ** 2

    def cholesky_axes(self) -> Array:
        """The coordinates given by the Cholesky factor, which is the root itself."""
        return np.eye(self.root.shape[1])[None]

    def loadings(self, directions: Array) -> Array:
        """Each direction's weights on the standardised columns of the first sample."""
        u, singular, vt = (part[0] for part in self._svd(True))
        weights = directions @ u / singular @ vt
        largest = np.take_along_axis(weights, abs(weights).argmax(axis=1)[:, None], 1)
        return unit_rows(weights * np.sign(largest))

    def coefficients(self, directions: Array) -> Array:
        """Each direction's weights on the first sample's raw columns, of length one."""
        weights = self.loadings(directions) * (self.scale[0].min() / self.scale[0])
        return unit_rows(weights / abs(weights).max(axis=1, keepdims=True))
