"""Distances between the empirical and the normal characteristic function."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._checks import check_between, check_integer
from .._core.scaling import TINY
from .._core.search import quasi_normal_points
from .._core.stack import (
    SampleStack,
    distance_form,
    exp_in_place,
    pair_cost,
    pair_sum,
    row_dots,
    row_sums,
    wave_sums,
)
from .._core.types import Array
from ..base import NormalityTest
from ..calibration._laws import LimitLaw, LogNormal, Normal, WeightedChiSquare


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
        log_variance = math.log1p(max(variance, TINY) / (1 - shortfall) ** 2)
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

    def _check_defining_parameters(self) -> None:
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


def frequencies(count: int, p: int, beta: float) -> Array:
    """Quasi-random draws from N(0, beta^2 I), one row each."""
    if p != 2:
        return beta * quasi_normal_points(count, p, 0)
    # Swapping two columns reflects one principal axis, so the set must be symmetric.
    half = beta * quasi_normal_points(-(-count // 2), p, 0)
    return np.concatenate([half, half * [1, -1]])


@lru_cache(maxsize=32)
def _limit_weights(count: int, p: int, beta: float) -> Array:
    """Eigenvalues of the limiting covariance of the cosine and the sine means."""
    points = frequencies(count, p, beta)
    inner = points @ points.T
    decay = -np.add.outer(np.diagonal(inner), np.diagonal(inner)) / 2
    # F0(s - t) and F0(s + t), with F0 the normal characteristic function. The terms in
    # exp(decay) = F0(s) F0(t) include the effect of fitting mean and covariance.
    of_difference, of_sum = np.exp(decay + inner), np.exp(decay - inner)
    cosines = (of_difference + of_sum) / 2 - np.exp(decay) * (1 + inner**2 / 2)
    sines = (of_difference - of_sum) / 2 - np.exp(decay) * inner
    weights = np.linalg.eigvalsh(np.array([cosines, sines])).ravel() / len(points)
    return weights[weights > 1e-12 * weights.max()]


@dataclass(kw_only=True, repr=False, eq=False)
class BHEPLinearTest(NormalityTest):
    r"""The BHEP distance on fixed quasi-random frequencies, linear in n.

    .. math:: \frac{n}{m} \sum_{k=1}^m
        \left| \frac1n \sum_j e^{i t_k \cdot y_j} - e^{-\|t_k\|^2/2} \right|^2

    The m frequencies t lie along the correlation matrix's principal axes, so it
    depends on neither the units nor the order of the columns. It approaches
    :class:`BHEPTest` as frequencies are added, and tends to a weighted sum of
    chi-squares, with weights from the covariance kernel of [1]_.

    Parameters
    ----------
    beta : float, default=None
        The frequencies' standard deviation. The default, min(1, sqrt(2 / p)), keeps
        their length where the normal characteristic function is far from zero.
    n_frequencies : int, default=128
        Their number, rounded up to an even one for two columns.

    References
    ----------
    .. [1] Henze and Wagner (1997), J. Multivariate Anal. 62, 1-23.

    Examples
    --------
    >>> import numpy as np
    >>> from mvntest import BHEPLinearTest
    >>> BHEPLinearTest().fit(np.random.default_rng(0).random((20_000, 3))).reject_
    True
    """

    beta: float | None = None
    n_frequencies: int = 128

    def _check_defining_parameters(self) -> None:
        if self.beta is not None:
            check_between("beta", self.beta, 0.02, 100)
        check_integer("n_frequencies", self.n_frequencies, 1)

    def _frequency_settings(self, p: int) -> tuple[int, int, float]:
        return int(self.n_frequencies), p, self.beta or min(1, math.sqrt(2 / p))

    def _statistic(self, stack: SampleStack) -> Array:
        points = frequencies(*self._frequency_settings(stack.p))
        half_frequencies = points @ stack.covariance.principal_axes(True) / 2
        gaps = stack.average(wave_sums, half_frequencies, width=len(points))
        gaps[:, 0] -= np.exp(-row_dots(points, points) / 2)
        return stack.n * (gaps**2).sum(axis=1).mean(axis=1)

    def _limit_law(self, stack: SampleStack) -> LimitLaw:
        weights = _limit_weights(*self._frequency_settings(stack.p))
        return WeightedChiSquare(weights, np.ones(len(weights)))

    def _bases(self) -> frozenset[str]:
        return frozenset({"principal correlation"})

    def _cost(self, n: int, p: int) -> float:
        return n * self.n_frequencies * (3.5 + p / 20)

    def _workspace(self, n: int, p: int) -> float:
        return 8.0 * self.n_frequencies**2 if self.n_frequencies > 512 else 0
