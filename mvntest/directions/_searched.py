"""Directions that are found by searching the data."""

from dataclasses import dataclass

import numpy as np

from .._checks import check_integer
from .._core.indices import Index, best_of, residual_directions, score_directions
from .._core.sphere import (
    COPIES_OF_STARTS,
    index_objective,
    maximise,
    maximise_cost,
    starting_directions,
)
from .._core.stack import SampleStack
from .._core.types import Array
from ._base import DirectionStrategy, scoring_cost


def _least_normal_residuals(stack: SampleStack, index: Index, count: int) -> Array:
    candidates = residual_directions(stack)
    return best_of(candidates, score_directions(stack, candidates, index), count)


@dataclass(kw_only=True, repr=False, eq=False)
class ResidualDirections(DirectionStrategy):
    """The direction of each scaled residual (``"residual"``) [1]_. Quadratic in n.

    A row that equals the mean gives no direction.

    Parameters
    ----------
    n_directions : int or "n_features", default=None
        Keep only this many of the least normal directions.

    References
    ----------
    .. [1] Fattorini (1986), Statistica 46, 209-217.

    Examples
    --------
    >>> from mvntest import ProjectionTest
    >>> from mvntest.directions import ResidualDirections
    >>> test = ProjectionTest(directions=ResidualDirections(n_directions=3))
    """

    n_directions: int | str | None = None

    def find(self, stack: SampleStack, index: Index) -> Array:
        if self.n_directions is None:
            return residual_directions(stack)
        count = stack.p if isinstance(self.n_directions, str) else self.n_directions
        return _least_normal_residuals(stack, index, count)

    def _bases(self) -> frozenset[str]:
        return frozenset()

    def _cost(self, n: int, p: int, index: Index) -> float:
        return scoring_cost(n, p, n + p, index)

    def _check_params(self) -> None:
        if self.n_directions not in (None, "n_features"):
            name = "n_directions, unless None or 'n_features',"
            check_integer(name, self.n_directions, 1)


@dataclass(kw_only=True, repr=False, eq=False)
class ZhouShaoDirections(DirectionStrategy):
    """The least normal residual directions, then the principal axes (``"zhou_shao"``).

    This is Kim's (2023) form of the choice in [1]_.

    Parameters
    ----------
    n_directions : int, default=None
        The number of residual directions; by default, the number of columns.

    References
    ----------
    .. [1] Zhou and Shao (2014), J. Appl. Statist. 41, 351-363.

    Examples
    --------
    >>> from mvntest import ProjectionTest
    >>> from mvntest.directions import ZhouShaoDirections
    >>> test = ProjectionTest(directions=ZhouShaoDirections(n_directions=2))
    """

    n_directions: int | None = None

    def find(self, stack: SampleStack, index: Index) -> Array:
        worst = _least_normal_residuals(stack, index, self.n_directions or stack.p)
        axes = stack.covariance.principal_axes(False)
        axes = np.broadcast_to(axes, (stack.size, *axes.shape[1:]))
        return np.concatenate([worst, axes], axis=1)

    def _bases(self) -> frozenset[str]:
        return frozenset({"principal covariance"})

    def _cost(self, n: int, p: int, index: Index) -> float:
        return scoring_cost(n, p, n + 2 * p, index)

    def _check_params(self) -> None:
        if self.n_directions is not None:
            check_integer("n_directions", self.n_directions, 1)


@dataclass(kw_only=True, repr=False, eq=False)
class PursuitDirections(DirectionStrategy):
    """The one direction that maximises the index over the sphere (``"pursuit"``) [1]_.

    The search starts from points built from the data alone, so it is deterministic
    and affine invariant.

    Parameters
    ----------
    n_starts : int, default=96
        The number of starting points, besides the axes of the kurtosis matrix.

    References
    ----------
    .. [1] Malkovich and Afifi (1973), J. Amer. Statist. Assoc. 68, 176-179.

    Examples
    --------
    >>> from mvntest import ProjectionTest
    >>> from mvntest.directions import PursuitDirections
    >>> test = ProjectionTest(directions=PursuitDirections(n_starts=16))
    """

    n_starts: int = 96

    def find(self, stack: SampleStack, index: Index) -> Array:
        starts = starting_directions(stack, int(self.n_starts))
        return maximise(index_objective(index), starts, stack.residuals)[0]

    def _bases(self) -> frozenset[str]:
        return frozenset()

    def _cost(self, n: int, p: int, index: Index) -> float:
        evaluations = 2 * p + 1 if index.features is None else 2
        return maximise_cost(n, p, self.n_starts, evaluations * index.cost_per_cell)

    def _count(self, n: int, p: int) -> int:
        return COPIES_OF_STARTS * (self.n_starts + p)

    def _check_params(self) -> None:
        check_integer("n_starts", self.n_starts, 1)
