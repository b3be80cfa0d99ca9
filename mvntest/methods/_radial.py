"""Tests from the lengths and the angles of the scaled residuals."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtr

from .._checks import check_option
from .._core.indices import ZERO_RADIUS, residual_directions
from .._core.moments import mean_length, skewness_vector
from .._core.scaling import TINY
from .._core.stack import SampleStack, pair_cost, pair_sum, row_dots, squared_lengths
from .._core.types import Array
from ..base import NormalityTest
from ..calibration._laws import ChiSquare


@dataclass(kw_only=True, repr=False, eq=False)
class RadialTest(NormalityTest):
    r"""The fit of squared Mahalanobis distances to chi-square(p) [1]_ [2]_.

    Affine invariant, and nearly linear in n. It cannot see departures in angle.

    With u the sorted values of the chi-square distribution function:

    .. math:: A^2 = -n - \frac1n \sum_i (2i - 1) (\log u_i + \log(1 - u_{n+1-i}))

    .. math:: W^2 = \frac{1}{12 n} + \sum_i \left( u_i - \frac{2i - 1}{2n} \right)^2

    Parameters
    ----------
    variant : {"anderson_darling", "cramer_von_mises"}, default="anderson_darling"
        The first statistic, or the second.

    References
    ----------
    .. [1] Koziol (1982), Biometrika 69, 423-427.
    .. [2] Paulson, Roohan and Sullo (1987), J. Statist. Comput. Simul. 28, 15-30.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import RadialTest
    >>> round(RadialTest().fit(load_iris().data[:50]).statistic_, 4)
    0.9782
    """

    variant: str = "anderson_darling"

    def _check_defining_parameters(self) -> None:
        check_option("variant", self.variant, ("anderson_darling", "cramer_von_mises"))

    def _statistic(self, stack: SampleStack) -> Array:
        n = stack.n
        radii = np.maximum(np.sort(stack.radii()), ZERO_RADIUS)
        u, expected = chdtr(stack.p, radii), (np.arange(n) + 0.5) / n
        if self.variant == "cramer_von_mises":
            return 1 / (12 * n) + ((u - expected) ** 2).sum(axis=1)
        # Near one, 1 - u loses its digits, so the tail is computed directly.
        is_far = u > 0.999
        log_sf = np.log1p(-np.where(is_far, 0, u))
        log_sf[is_far] = ChiSquare(stack.p).log_sf(radii[is_far])
        logs = np.log(np.maximum(u, TINY)) + log_sf[:, ::-1]
        return -n - 2 * (logs * expected).sum(axis=1)

    def _cost(self, n: int, p: int) -> float:
        return n * (100.0 + p)


@dataclass(kw_only=True, repr=False, eq=False)
class ManzottiQuirozTest(NormalityTest):
    r"""Quadratic forms in the means of spherical harmonics [1]_. Affine invariant.

    A row that equals the mean has no angle, and adds nothing to the harmonics.

    With m the means of the functions below, and V their covariance on normal rows:

    .. math:: n (m - E m)^T V^{-1} (m - E m)

    Parameters
    ----------
    variant : {1, 2}, default=1
        1 sums n times the squared means of the harmonics of degrees one to four, at
        a cost quadratic in n, and needs two columns. 2 takes ``|y|^3`` times those
        of degrees one and two, with ``|y|`` and ``|y|^3`` themselves, and is linear.

    References
    ----------
    .. [1] Manzotti and Quiroz (2001), TEST 10, 87-104.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import ManzottiQuirozTest
    >>> round(ManzottiQuirozTest().fit(load_iris().data[:50]).statistic_, 4)
    51.6478
    """

    variant: int = 1

    def _check_defining_parameters(self) -> None:
        check_option("variant", self.variant, (1, 2))

    def _min_features(self) -> int:
        return 2 if self.variant == 1 else 1

    def _statistic(self, stack: SampleStack) -> Array:
        return _angular(stack) if self.variant == 1 else _radial_angular(stack)

    def _cost(self, n: int, p: int) -> float:
        return pair_cost(n, p, 2.5) if self.variant == 1 else 6.0 * n * p


def _angular(stack: SampleStack) -> Array:
    """Variant 1. By the addition theorem, it is a polynomial in the rows' cosines."""
    p = stack.p
    third, fourth = p * (p + 4) / 6, p * (p + 6) / 24
    # The Gegenbauer polynomials of degrees 1 to 4, summed; the highest power is first.
    coefficients = (
        fourth * (p + 2) * (p + 4),
        third * (p + 2),
        (p + 2) * (p / 2 - 6 * fourth),
        p - 3 * third,
    )
    constant = 3 * fourth - (p + 2) / 2

    def kernel(cosines: Array) -> Array:
        total = cosines * coefficients[0]
        for coefficient in coefficients[1:]:
            total += coefficient
            total *= cosines
        return total

    units = residual_directions(stack).swapaxes(1, 2)
    n_angles = units.any(axis=1).sum(axis=1)
    pairs = pair_sum(kernel, [(units, units.copy())])
    return (pairs + constant * n_angles**2) / stack.n


def _radial_angular(stack: SampleStack) -> Array:
    """Variant 2, from the means of |y|, |y|^2 y and |y| y y'."""

    def sums(tile: Array) -> Array:
        lengths = np.sqrt(squared_lengths(tile))
        scatter = (tile * lengths[:, None]) @ tile.swapaxes(1, 2)
        return np.column_stack([lengths.sum(axis=1), scatter.reshape(len(tile), -1)])

    p = stack.p
    means, skewness = stack.average(sums), skewness_vector(stack)
    scatter = means[:, 1:]  # flattened
    mean_cube = scatter[:, :: p + 1].sum(axis=1)  # its trace
    harmonics = p * row_dots(skewness, skewness)
    harmonics += (p + 2) * (p * row_dots(scatter, scatter) - mean_cube**2) / 2
    m4, m6 = p * (p + 2), p * (p + 2) * (p + 4)  # of |y|, for standard normal y
    expected = mean_length(p) * np.array([1, p + 1])  # of |y| and |y|^3
    covariance = np.array([[p, m4], [m4, m6]]) - np.outer(expected, expected)
    gap = np.column_stack([means[:, 0], mean_cube]) - expected
    return stack.n * (harmonics / m6 + row_dots(gap @ np.linalg.inv(covariance), gap))
