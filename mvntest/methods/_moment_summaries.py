"""Affine-invariant summaries of the third and higher moments, other than Mardia's."""

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement, product

import numpy as np

from .._checks import check_option
from .._core.covariance import shared
from .._core.moments import (
    koziol_cost,
    koziol_kurtosis,
    kurtosis_matrix,
    n_moments_held,
    pair_products,
    skewness_vector,
)
from .._core.stack import SampleStack, row_dots
from .._core.types import Array
from .._input.whitening import Whitening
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
        return n_moments_held(n, p, 4)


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

    def _check_defining_parameters(self) -> None:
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


def _joint_moments(tile: Array, features: Array) -> Array:
    """Sums of the features times (y, features): (samples, p + d, d)."""
    return np.concatenate([tile, features], axis=1) @ features.swapaxes(1, 2)


@shared
def _second_order_blocks(stack: SampleStack) -> tuple[Array, Array, Array]:
    """Third moments (p x q), fourth cumulants (q x q) and the normal part of Cov(S)."""
    first, second = np.triu_indices(stack.p)
    q = len(first)
    means = stack.average(lambda y: _joint_moments(y, pair_products(y)), width=q)
    diagonal = (first == second).astype(float)
    normal = np.diag(1 + diagonal)
    cumulants = means[:, stack.p :] - np.outer(diagonal, diagonal) - normal
    return means[:, : stack.p], cumulants, normal


def _third_order_blocks(stack: SampleStack) -> tuple[Array, Array]:
    """n Cov(mean, S_ijk) and n Cov(S_ijk, S_rst), from Theorem 2.

    The terms of leading order are the covariance of the Hermite polynomials
    y_i y_j y_k - (d_ij y_k + d_ik y_j + d_jk y_i), so no sixth cumulant is formed.
    """
    n, p = stack.n, stack.p
    third, fourth, _ = _second_order_blocks(stack)
    i, j, k = np.array(list(combinations_with_replacement(range(p), 3))).T
    pair_index = np.zeros((p, p), dtype=int)
    pair_index[np.triu_indices(p)] = np.arange(third.shape[2])
    # The three ways to split a triple into one index and a pair.
    splits = [(i, pair_index[j, k]), (j, pair_index[i, k]), (k, pair_index[i, j])]
    lower_terms = np.zeros((len(i), p))
    for single, repeated in ((i, j == k), (j, i == k), (k, i == j)):
        lower_terms[np.arange(len(i)), single] += repeated

    def sums(y: Array) -> Array:
        hermite = pair_products(y)[:, pair_index[i, j]] * y[:, k] - lower_terms @ y
        return _joint_moments(y, hermite)

    means = stack.average(sums, width=len(i))
    centre = third[:, i, pair_index[j, k]]
    within = means[:, p:] - centre[:, :, None] * centre[:, None]
    for (one, pair), (other, other_pair) in product(splits, splits):
        term = (one[:, None] == other) * fourth[:, pair[:, None], other_pair]
        term += third[:, other, pair[:, None]] * third[:, one[:, None], other_pair]
        within += term / (n - 1)
    symmetries = np.where(i == k, 6, np.where((i == j) | (j == k), 2, 1))
    within += np.diag(symmetries * (n**2 / ((n - 1) * (n - 2)) - 1))
    return means[:, :p], within


@shared
def _squared_correlations(stack: SampleStack, order: int) -> Array:
    """The squared canonical correlations, largest first."""
    if order == 2:
        across, cumulants, normal = _second_order_blocks(stack)
        within = cumulants + normal * (stack.n / (stack.n - 1))
    else:
        across, within = _third_order_blocks(stack)
    explained = across @ np.linalg.solve(within, across.swapaxes(1, 2))
    return np.clip(np.linalg.eigvalsh(explained)[:, ::-1], 0, 1 - 1e-15)


_THULIN_SUMMARIES = {
    "hl": lambda squares: squares.sum(axis=1),
    "w": lambda squares: -np.log1p(-squares).sum(axis=1),
    "pb": lambda squares: (squares / (1 - squares)).sum(axis=1),
    "max": lambda squares: squares[:, 0],
    "min": lambda squares: squares[:, -1],
}


@dataclass(kw_only=True, repr=False, eq=False)
class ThulinTest(NormalityTest):
    r"""Canonical correlations between the sample mean and higher sample moments [1]_.

    They are all zero for normal data. The tests are affine invariant and linear in
    n. With d = C(p + order - 1, order) moments they need n >= p + d rows and a
    d x d matrix, which must fit in scikit-learn's ``working_memory``.

    With m the sample moments of that order, and V the covariances under the sample's
    own law, the squared correlations r are the eigenvalues of

    .. math:: V_{\bar x \bar x}^{-1} V_{\bar x m} V_{m m}^{-1} V_{m \bar x}

    Parameters
    ----------
    order : {2, 3}, default=2
        Correlate the mean with the second moments, which detects skewness, or with
        the third, which detects kurtosis, short tails above all.
    variant : {"hl", "w", "pb", "max", "min"}, default="pb"
        For squared correlations r: sum r; prod (1 - r), which rejects when small;
        sum r / (1 - r); max r; min r.

    Attributes
    ----------
    canonical_correlations_ : ndarray of shape (n_dimensions,)
        The correlations (not their squares), largest first.

    References
    ----------
    .. [1] Thulin, "Tests for multivariate normality based on canonical correlations".

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import ThulinTest
    >>> round(ThulinTest().fit(load_iris().data[:50]).statistic_, 4)
    1.8211
    """

    order: int = 2
    variant: str = "pb"

    def _check_defining_parameters(self) -> None:
        check_option("order", self.order, (2, 3))
        check_option("variant", self.variant, _THULIN_SUMMARIES)

    def _n_moments(self, p: int) -> int:
        return math.comb(p + self.order - 1, self.order)

    def _statistic(self, stack: SampleStack) -> Array:
        squares = _squared_correlations(stack, self.order)
        return stack.n * _THULIN_SUMMARIES[self.variant](squares)

    def _publish(self, values: Array, n: int, p: int) -> Array:
        return np.exp(-values / n) if self.variant == "w" else values / n

    def _min_samples(self, p: int) -> int:
        return max(p + self._n_moments(p), 4)

    def _cost(self, n: int, p: int) -> float:
        d = self._n_moments(p)
        per_entry = 60 if self.order == 3 else 10  # of the d x d matrix
        return n * d * (3 + d / 20) + d**3 / 30 + per_entry * d**2 + 2000

    def _workspace(self, n: int, p: int) -> float:
        return 6.0 * self._n_moments(p) ** 2

    def _record(self, stack: SampleStack, whitening: Whitening) -> None:
        squares = _squared_correlations(stack, self.order)[0]
        self.canonical_correlations_ = np.sqrt(squares)
