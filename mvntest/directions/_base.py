"""The interface of a direction strategy."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from sklearn.base import BaseEstimator

from .._core.indices import Index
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
