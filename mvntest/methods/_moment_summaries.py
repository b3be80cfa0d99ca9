"""Other affine-invariant summaries of the third and fourth moments."""

import math
from dataclasses import dataclass

import numpy as np

from .._checks import check_option
from .._core.moments import (
    koziol_cost,
    koziol_footprint,
    koziol_kurtosis,
    kurtosis_matrix,
    skewness_vector,
)
from .._core.stack import SampleStack, row_dots
from .._core.types import Array
from ..base import NormalityTest
from ..calibration._laws import ChiSquare, LimitLaw, WeightedChiSquare


def _vector_skewness(stack: SampleStack) -> Array:
    """n bM / (2 (p + 2)), which tends to chi-square on p degrees of freedom."""
    vector = skewness_vector(stack)
    return stack.n * row_dots(vector, vector) / (2 * (stack.p + 2))


class MoriRohatgiSzekelyTest(NormalityTest):
    r"""The skewness of Mori, Rohatgi and Szekely [1]_. Affine invariant; linear in n.

    .. math:: b_M = \left\| \frac1n \sum_j \|y_j\|^2 y_j \right\|^2

    :math:`n b_M / (2(p+2))` tends to chi-square on p degrees of freedom.

    References
    ----------
    .. [1] Mori, Rohatgi and Szekely (1993), Theory Probab. Appl. 38, 547-551.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import MoriRohatgiSzekelyTest
    >>> round(MoriRohatgiSzekelyTest().fit(load_iris().data[:50]).statistic_, 4)
    1.4
    """

    def _statistic(self, stack: SampleStack) -> Array:
        return _vector_skewness(stack)

    def _publish(self, values: Array, n: int, p: int) -> Array:
        return values * (2 * (p + 2) / n)

    def _limit_law(self, stack: SampleStack) -> LimitLaw:
        return ChiSquare(stack.p)


class KoziolTest(NormalityTest):
    r"""Koziol's kurtosis, in its upper tail [1]_. Affine invariant; linear in n.

    .. math:: b_K = \frac{1}{n^2} \sum_{j,k} (y_j \cdot y_k)^4

    References
    ----------
    .. [1] Koziol (1989), Biometrical J. 31, 619-624.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import KoziolTest
    >>> round(KoziolTest().fit(load_iris().data[:50]).statistic_, 4)
    106.6213
    """

    @staticmethod
    def _centre(n: int, p: int) -> float:
        # bK = 6 b2 - 3p(p+2) + (24 / n) chi-square; this is its mean to order 1 / n.
        return 3 * p * (p + 2) + (24 * math.comb(p + 3, 4) - 12 * p * (p + 2)) / n

    def _statistic(self, stack: SampleStack) -> Array:
        excess = koziol_kurtosis(stack) - self._centre(stack.n, stack.p)
        return math.sqrt(stack.n) * excess

    def _publish(self, values: Array, n: int, p: int) -> Array:
        return values / math.sqrt(n) + self._centre(n, p)

    def _cost(self, n: int, p: int) -> float:
        return koziol_cost(n, p)

    def _footprint(self, n: int, p: int) -> float:
        return koziol_footprint(n, p)


@dataclass(kw_only=True, repr=False, eq=False)
class KankainenTest(NormalityTest):
    r"""Tests that compare two estimates of location, or of scatter [1]_.

    Affine invariant and linear in n.

    .. math:: \frac{(n - 1) b_M}{2(p+2)} \quad \text{or} \quad n \|C - I\|^2,
        \quad C = \frac{1}{n (p+2)} \sum_j \|y_j\|^2 y_j y_j^T

    Parameters
    ----------
    variant : {"skewness", "kurtosis"}, default="skewness"
        The first, with bM from :class:`MoriRohatgiSzekelyTest`; or the second, with
        covariance divisor n - 1, which tends to a weighted sum of two chi-squares.

    References
    ----------
    .. [1] Kankainen, Taskinen and Oja (2007), Stat. Methods Appl. 16, 357-379.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import KankainenTest
    >>> round(KankainenTest().fit(load_iris().data[:50]).statistic_, 4)
    5.7166
    """

    variant: str = "skewness"

    def _check_own_params(self) -> None:
        check_option("variant", self.variant, ("skewness", "kurtosis"))

    def _statistic(self, stack: SampleStack) -> Array:
        n, p = stack.n, stack.p
        if self.variant == "skewness":
            return _vector_skewness(stack) * (1 - 1 / n)
        scatter = kurtosis_matrix(stack) * ((1 - 1 / n) ** 2 / (p + 2))
        return n * ((scatter - np.eye(p)) ** 2).sum(axis=(1, 2))

    def _limit_law(self, stack: SampleStack) -> LimitLaw:
        p = stack.p
        if self.variant == "skewness":
            return ChiSquare(p)
        weights = np.array([4 * (p + 4) / (p + 2) ** 2, 8 / (p + 2)])
        return WeightedChiSquare(weights, np.array([p * (p + 1) / 2 - 1, 1]))
