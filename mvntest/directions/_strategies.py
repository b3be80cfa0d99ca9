"""Direction strategies: their interface, the built-in ones, and their names."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator

from .._checks import check_integer, check_option
from .._core.indices import Index, best_of, residual_directions, score_directions
from .._core.moments import kurtosis_axes
from .._core.scaling import unit_rows
from .._core.search import (
    COPIES_OF_STARTS,
    index_objective,
    maximise,
    maximise_cost,
    quasi_normal_points,
    starting_directions,
)
from .._core.stack import SampleStack
from .._core.types import Array
from ..calibration._statistic import overrides_but_inherits


class DirectionStrategy(BaseEstimator, ABC):
    """Base class of the ways to choose directions for a :class:`ProjectionTest`.

    A subclass implements :meth:`find`. Unless it says otherwise, its null law is
    conditioned on the sample covariance, which is exact for any strategy.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from mvntest import ProjectionTest
    >>> from mvntest.directions import DirectionStrategy
    >>> class FirstComponent(DirectionStrategy):
    ...     def find(self, stack, index):
    ...         return stack.covariance.principal_axes(True)[:, :1]
    >>> test = ProjectionTest(directions=FirstComponent()).fit(load_wine().data)
    >>> test.directions_.shape
    (1, 13)
    """

    @abstractmethod
    def find(self, stack: SampleStack, index: Index) -> Array:
        """Choose directions for each sample.

        Parameters
        ----------
        stack : SampleStack
            The whitened samples.
        index : callable
            Maps projections of shape (..., n) to their non-normality.

        Returns
        -------
        directions : ndarray of shape (stack.size or 1, n_directions, stack.p)
            Unit vectors in the space of the scaled residuals. Zero vectors are
            ignored.
        """

    def _bases(self) -> frozenset[str]:
        """The sets of axes on which the directions depend."""
        return frozenset({"marginal"})

    def _is_fixed_basis(self) -> bool:
        """Whether the directions are p orthogonal axes, set by the covariance."""
        return False

    def _cost(self, n: int, p: int, index: Index) -> float:
        """Rough nanoseconds to find and score one sample's directions."""
        return scoring_cost(n, p, p, index)

    def _count(self, n: int, p: int) -> int:
        """How many directions are held for one sample at a time."""
        return p

    def _check_params(self) -> None:
        """Validate the parameters."""


class Traits(NamedTuple):
    """What a strategy declares of itself."""

    bases: frozenset[str]
    is_fixed_basis: bool
    cost: Callable[[int, int, Index], float]
    n_held: Callable[[int, int], int]
    check_params: Callable[[], None]


def traits_of(strategy: DirectionStrategy) -> Traits:
    """The strategy's hooks.

    A user's subclass that replaces ``find`` gets the base class's cautious claims.
    Those of its parent describe other directions, and would give a wrong null law.
    """

    def claim(hook: str) -> Any:
        is_stale = overrides_but_inherits(strategy, "find", hook)
        owner = DirectionStrategy if is_stale else type(strategy)
        return getattr(owner, hook)(strategy)

    return Traits(
        claim("_bases"),
        claim("_is_fixed_basis"),
        strategy._cost,
        strategy._count,
        strategy._check_params,
    )


def scoring_cost(n: int, p: int, n_directions: int, index: Index) -> float:
    """Rough nanoseconds to score directions of one sample."""
    return n_directions * (n * (index.cost_per_cell + p / 20) + 40)


@dataclass(kw_only=True, repr=False, eq=False)
class PrincipalDirections(DirectionStrategy):
    """The eigenvectors of a matrix, largest eigenvalue first (``"principal"``).

    Parameters
    ----------
    matrix : {"covariance", "correlation", "kurtosis"}, default="covariance"
        The covariance's axes depend on the columns' units and the correlation's do
        not. Those of the kurtosis matrix, the mean of ``|y|^2 y y'``, are affine
        invariant and tend to find clusters and heavy tails [1]_.
    n_components : int, default=None
        Keep only this many leading axes.

    References
    ----------
    .. [1] Tyler, Critchley, Dumbgen and Oja (2009), J. Roy. Statist. Soc. B 71,
       549-592.

    Examples
    --------
    >>> from mvntest import ProjectionTest
    >>> from mvntest.directions import PrincipalDirections
    >>> test = ProjectionTest(directions=PrincipalDirections(matrix="correlation"))
    """

    matrix: str = "covariance"
    n_components: int | None = None

    def find(self, stack: SampleStack, index: Index) -> Array:
        if self.matrix == "kurtosis":
            axes = kurtosis_axes(stack)
        else:
            axes = stack.covariance.principal_axes(self.matrix == "correlation")
        return axes[:, : self.n_components]

    def _bases(self) -> frozenset[str]:
        if self.matrix == "kurtosis":
            return frozenset()
        return frozenset({f"principal {self.matrix}"})

    def _is_fixed_basis(self) -> bool:
        return self.matrix != "kurtosis" and self.n_components is None

    def _cost(self, n: int, p: int, index: Index) -> float:
        axes_cost = 2 * n * p + 150 * p**2 if self.matrix == "kurtosis" else 0
        return axes_cost + scoring_cost(n, p, min(p, self.n_components or p), index)

    def _check_params(self) -> None:
        check_option("matrix", self.matrix, ("covariance", "correlation", "kurtosis"))
        if self.n_components is not None:
            check_integer("n_components", self.n_components, 1)


@dataclass(kw_only=True, repr=False, eq=False)
class SymmetricDirections(DirectionStrategy):
    """The coordinates of S^(-1/2) x, the orthogonal axes nearest to the columns.

    Parameters
    ----------
    matrix : {"covariance", "correlation"}, default="covariance"
        The matrix S. The short names are ``"symmetric"`` and ``"correlation"``;
        the latter does not depend on the columns' units.

    Examples
    --------
    >>> from mvntest import ProjectionTest
    >>> from mvntest.directions import SymmetricDirections
    >>> test = ProjectionTest(directions=SymmetricDirections(matrix="correlation"))
    """

    matrix: str = "covariance"

    def find(self, stack: SampleStack, index: Index) -> Array:
        return stack.covariance.symmetric_axes(self.matrix == "correlation")

    def _bases(self) -> frozenset[str]:
        return frozenset({f"symmetric {self.matrix}"})

    def _is_fixed_basis(self) -> bool:
        return True

    def _check_params(self) -> None:
        check_option("matrix", self.matrix, ("covariance", "correlation"))


class CholeskyDirections(DirectionStrategy):
    """Each column's residual on the earlier ones (``"cholesky"``). Order matters.

    Examples
    --------
    >>> from mvntest import ProjectionTest
    >>> from mvntest.directions import CholeskyDirections
    >>> test = ProjectionTest(directions=CholeskyDirections())
    """

    def find(self, stack: SampleStack, index: Index) -> Array:
        return stack.covariance.cholesky_axes()

    def _bases(self) -> frozenset[str]:
        return frozenset({"cholesky"})

    def _is_fixed_basis(self) -> bool:
        return True


class MarginalDirections(DirectionStrategy):
    """The raw columns (``"marginal"``), calibrated given their correlations.

    Examples
    --------
    >>> from mvntest import ProjectionTest
    >>> from mvntest.directions import MarginalDirections
    >>> test = ProjectionTest(directions=MarginalDirections())
    """

    def find(self, stack: SampleStack, index: Index) -> Array:
        return stack.covariance.marginal_axes()


@dataclass(kw_only=True, repr=False, eq=False)
class RandomDirections(DirectionStrategy):
    """Quasi-random points on the sphere (``"random"``), whatever the columns' units.

    Parameters
    ----------
    n_directions : int, default=64
        The number of points, taken from a shifted Sobol sequence.
    random_state : int, default=0
        The seed of the shift. Data and simulated samples share the points.

    Examples
    --------
    >>> from mvntest import ProjectionTest
    >>> from mvntest.directions import RandomDirections
    >>> test = ProjectionTest(directions=RandomDirections(n_directions=16))
    """

    n_directions: int = 64
    random_state: int = 0

    def find(self, stack: SampleStack, index: Index) -> Array:
        count, seed = int(self.n_directions), int(self.random_state)
        points = quasi_normal_points(count, stack.p, seed)
        return unit_rows(points) @ stack.covariance.symmetric_axes(True)

    def _bases(self) -> frozenset[str]:
        return frozenset({"symmetric correlation"})

    def _cost(self, n: int, p: int, index: Index) -> float:
        return scoring_cost(n, p, self.n_directions, index)

    def _count(self, n: int, p: int) -> int:
        return self.n_directions

    def _check_params(self) -> None:
        check_integer("n_directions", self.n_directions, 1)
        check_integer("random_state", self.random_state, 0)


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


STRATEGIES: dict[str, Callable[[], DirectionStrategy]] = {
    "principal": PrincipalDirections,
    "symmetric": SymmetricDirections,
    "correlation": partial(SymmetricDirections, matrix="correlation"),
    "cholesky": CholeskyDirections,
    "marginal": MarginalDirections,
    "residual": ResidualDirections,
    "zhou_shao": ZhouShaoDirections,
    "random": RandomDirections,
    "pursuit": PursuitDirections,
}


def resolve_strategy(directions: Any) -> DirectionStrategy:
    """The strategy itself, or a new one for a name."""
    if isinstance(directions, DirectionStrategy):
        return directions
    check_option("directions", directions, STRATEGIES, or_="a DirectionStrategy")
    return STRATEGIES[directions]()
