"""Directions that are sets of axes."""

from dataclasses import dataclass

from .._checks import check_integer, check_option
from .._core.covariance import unit_rows
from .._core.indices import Index
from .._core.moments import kurtosis_axes
from .._core.sphere import quasi_normal_points
from .._core.stack import SampleStack
from .._core.types import Array
from ._base import DirectionStrategy, scoring_cost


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
