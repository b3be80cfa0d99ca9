"""Distances between the empirical and the normal characteristic function."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from .._checks import check_between
from .._core.pairs import distance_form, exp_in_place, pair_cost, pair_sum
from .._core.stack import SampleStack, row_sums
from .._core.types import Array
from ..base import NormalityTest
from ..calibration._laws import LimitLaw, LogNormal, Normal


class _GaussianKernelTest(NormalityTest):
    """The BHEP statistic T, on the working scale T - 1.

    Its terms j = k add up to exactly one. With many columns the other terms are so
    small that adding that one would lose them in rounding.
    """

    @abstractmethod
    def _bandwidth(self, n: int, p: int) -> float: ...

    def _statistic(self, stack: SampleStack) -> Array:
        n, p = stack.n, stack.p
        b = self._bandwidth(n, p) ** 2
        pairs = pair_sum(exp_in_place, [distance_form(stack, -b / 2)], diagonal=False)
        singles = row_sums(np.exp(stack.radii() * (-b / (2 * (1 + b)))))
        return (
            pairs / n - 2 * (1 + b) ** (-p / 2) * singles + n * (1 + 2 * b) ** (-p / 2)
        )

    def _publish(self, values: Array, n: int, p: int) -> Array:
        return values + 1

    def _limit_law(self, stack: SampleStack) -> LimitLaw:
        # The lognormal law with T's limiting variance and mean, 1 - shortfall.
        p, b = stack.p, self._bandwidth(stack.n, stack.p) ** 2
        a, w, g = 1 + 2 * b, (1 + b) * (1 + 3 * b), p * (p + 2)
        shortfall = a ** (-p / 2) * (1 + p * b / a + g * b**2 / (2 * a**2))
        variance = (
            2 * (1 + 4 * b) ** (-p / 2)
            + 2 * a**-p * (1 + 2 * p * b**2 / a**2 + 3 * g * b**4 / (4 * a**4))
            - 4 * w ** (-p / 2) * (1 + 3 * p * b**2 / (2 * w) + g * b**4 / (2 * w**2))
        )
        log_variance = math.log1p(max(variance, 1e-300) / (1 - shortfall) ** 2)
        log_mean = math.log1p(-shortfall) - log_variance / 2
        return LogNormal(Normal(log_mean, math.sqrt(log_variance)), plus_one=True)

    def _cost(self, n: int, p: int) -> float:
        return pair_cost(n, p, 1.4)


@dataclass(kw_only=True, repr=False, eq=False)
class BHEPTest(_GaussianKernelTest):
    r"""The Baringhaus-Henze-Epps-Pulley test [1]_. Affine invariant; quadratic in n.

    .. math:: n \, E \left| \frac1n \sum_j e^{i t \cdot y_j} - e^{-\|t\|^2/2} \right|^2,
        \quad t \sim N(0, \beta^2 I)

    It is consistent against every alternative. The asymptotic p-value fits a
    lognormal law to its limiting mean and variance [2]_.

    Parameters
    ----------
    beta : float, default=1.0
        Small values weigh tails and skewness, large ones fine detail.

    References
    ----------
    .. [1] Baringhaus and Henze (1988), Metrika 35, 339-348.
    .. [2] Henze and Wagner (1997), J. Multivariate Anal. 62, 1-23.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import BHEPTest
    >>> round(BHEPTest().fit(load_iris().data[:50]).statistic_, 4)
    0.7828
    """

    beta: float = 1.0

    def _check_own_params(self) -> None:
        # Outside this range rounding or underflow swamps the statistic.
        check_between("beta", self.beta, 0.02, 100)

    def _bandwidth(self, n: int, p: int) -> float:
        return float(self.beta)


class HenzeZirklerTest(_GaussianKernelTest):
    r"""The Henze-Zirkler test [1]_. Affine invariant; quadratic in n.

    It is :class:`BHEPTest` with

    .. math:: \beta = \frac{1}{\sqrt2} \left( \frac{(2p + 1) n}{4} \right)^{1/(p + 4)}

    References
    ----------
    .. [1] Henze and Zirkler (1990), Commun. Statist. Theory Meth. 19, 3595-3617.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import HenzeZirklerTest
    >>> round(HenzeZirklerTest().fit(load_iris().data[:50]).statistic_, 4)
    0.9488
    """

    def _bandwidth(self, n: int, p: int) -> float:
        return ((2 * p + 1) * n / 4) ** (1 / (p + 4)) / math.sqrt(2)
