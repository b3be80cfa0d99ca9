"""Tests from the skewness and kurtosis of each coordinate."""

import math
from dataclasses import dataclass

import numpy as np

from .._checks import check_option
from .._core.indices import MOMENTS, feature_means
from .._core.moments import (
    anscombe_glynn_score,
    dagostino_score,
    expected_skewness,
    kurtosis_null_moments,
)
from .._core.stack import SampleStack, row_dots
from .._core.types import Array
from .._input.whitening import Whitening
from ..base import NormalityTest
from ..calibration._laws import ChiSquare, LimitLaw, Normal


def _skewness_and_kurtosis(stack: SampleStack, axes: Array) -> tuple[Array, Array]:
    means = feature_means(stack, axes, MOMENTS)
    return means[..., 0], means[..., 1]


@dataclass(kw_only=True, repr=False, eq=False)
class BeraJohnTest(NormalityTest):
    r"""Bera and John's score tests against Pearson alternatives [1]_. Linear in n.

    They use the coordinates of y under the symmetric root, so they depend on the
    columns' units. Each has a chi-square limit law.

    With :math:`T_i`, :math:`T_{ii}` and :math:`T_{il}` the means of :math:`y_i^3`,
    :math:`y_i^4` and :math:`y_i^2 y_l^2`:

    .. math:: C_1 = \frac{n}{6} \sum_i T_i^2, \quad
        C_2 = \frac{n}{24} \sum_i (T_{ii} - 3)^2 + \frac{n}{4} \sum_{i<l} (T_{il} - 1)^2

    Parameters
    ----------
    variant : {"c1", "c2", "c3", "c4"}, default="c4"
        C3 is C1 plus the first part of C2; C4 = C1 + C2.
    ddof : {0, 1}, default=0
        The covariance divisor is n - ddof.

    References
    ----------
    .. [1] Bera and John (1983), Commun. Statist. Theory Meth. 12, 103-117.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import BeraJohnTest
    >>> round(BeraJohnTest().fit(load_iris().data[:50]).statistic_, 3)
    33.224
    """

    variant: str = "c4"
    ddof: int = 0

    def _check_defining_parameters(self) -> None:
        check_option("variant", self.variant, ("c1", "c2", "c3", "c4"))
        check_option("ddof", self.ddof, (0, 1))

    def _includes(self) -> list[bool]:
        """Whether the skewness, kurtosis and cross terms count."""
        variant = self.variant
        return [variant != "c2", variant != "c1", variant in ("c2", "c4")]

    def _statistic(self, stack: SampleStack) -> Array:
        def sums(tile: Array, axes: Array) -> Array:
            coordinates = axes @ tile
            squares = coordinates * coordinates
            cubes = row_dots(squares, coordinates)[:, None]
            return np.concatenate([cubes, squares @ squares.swapaxes(1, 2)], axis=1)

        shrink = math.sqrt(1 - self.ddof / stack.n)
        means = stack.average(sums, stack.covariance.symmetric_axes(False) * shrink)
        third, fourth = means[:, 0], means[:, 1:]
        terms = [
            (third**2).sum(axis=1) / 6,
            ((np.einsum("bii->bi", fourth) - 3) ** 2).sum(axis=1) / 24,
            (np.triu(fourth - 1, 1) ** 2).sum(axis=(1, 2)) / 4,
        ]
        return stack.n * np.compress(self._includes(), terms, axis=0).sum(axis=0)

    def _limit_law(self, stack: SampleStack) -> LimitLaw:
        p = stack.p
        return ChiSquare(int(np.dot(self._includes(), [p, p, p * (p - 1) // 2])))

    def _bases(self) -> frozenset[str]:
        return frozenset({"symmetric covariance"})


@dataclass(kw_only=True, repr=False, eq=False)
class SmallTest(NormalityTest):
    r"""Small's tests of the raw columns' skewness and kurtosis [1]_. Linear in n.

    They see only the margins, and are calibrated given the correlation matrix R.

    .. math:: Q_1 = v^T R_3^{-1} v, \quad Q_2 = w^T R_4^{-1} w

    Parameters
    ----------
    variant : {"q1", "q2", "q"}, default="q"
        v holds D'Agostino's scores of skewness, and w Anscombe and Glynn's of
        kurtosis [2]_. R3 and R4 hold the cubes and fourth powers of R. Each tends to
        chi-square on p degrees of freedom, and Q = Q1 + Q2.

    References
    ----------
    .. [1] Small (1980), Appl. Statist. 29, 85-87.
    .. [2] DeCarlo (1997), Psychol. Methods 2, 292-307.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import SmallTest
    >>> round(SmallTest(variant="q1").fit(load_iris().data[:50]).statistic_, 5)
    11.02435
    """

    variant: str = "q"

    def _check_defining_parameters(self) -> None:
        check_option("variant", self.variant, ("q1", "q2", "q"))

    def _statistic(self, stack: SampleStack) -> Array:
        def quadratic_form(scores: Array, power: int) -> Array:
            matrix = stack.covariance.correlation() ** power
            inverse = np.linalg.pinv(matrix, hermitian=True)
            return row_dots((scores[:, None] @ inverse)[:, 0], scores)

        skew, kurtosis = _skewness_and_kurtosis(stack, stack.covariance.marginal_axes())
        total = np.zeros(stack.size)
        if self.variant != "q2":
            total += quadratic_form(dagostino_score(skew, stack.n), 3)
        if self.variant != "q1":
            total += quadratic_form(anscombe_glynn_score(kurtosis, stack.n), 4)
        return total

    def _limit_law(self, stack: SampleStack) -> LimitLaw:
        return ChiSquare(stack.p * (2 if self.variant == "q" else 1))

    def _bases(self) -> frozenset[str]:
        return frozenset({"marginal"})

    def _min_samples(self, p: int) -> int:
        return max(p + 2, 8)


def koizumi_variance(n: int, p: int) -> float:
    """The null variance of M2: equation 3.1 of Enomoto, Okamoto and Seo."""
    coefficients = [
        p * (p + 1),
        2 * (29 * p**2 + 110 * p + 135),
        859 * p**2 + 3055 * p + 702,
        2 * (1058 * p**2 - 217 * p - 7272),
        -(21665 * p**2 + 71105 * p + 38844),
        -2 * (13471 * p**2 + 10792 * p - 96183),
        3 * (44759 * p**2 + 130587 * p + 134898),
        90 * (767 * p - 6222),
        81000,
    ]
    divisor = p * math.prod(float(n + shift) for shift in (0, -2, -3, 5, 7, 9, 11, 13))
    return 2 * float(np.polyval(np.array(coefficients, float), float(n))) / divisor


@dataclass(kw_only=True, repr=False, eq=False)
class SrivastavaTest(NormalityTest):
    r"""Tests from the principal components' mean skewness and kurtosis [1]_.

    With s the mean of their squared skewness and k the mean of their kurtosis,
    these are linear in n and depend on the columns' units.

    .. math:: M_1 = \frac{n p s}{6} + \frac{n p (k - 3)^2}{24}

    Parameters
    ----------
    variant : {"skewness", "kurtosis", "m1", "m2", "m3"}, default="m3"
        ``"skewness"`` is n p s / 6, chi-square on p degrees of freedom in the limit.
        ``"kurtosis"`` is sqrt(n p / 24) (k - 3), two-sided. ``"m1"`` adds the first
        and the square of the second, and ``"m2"`` does so with exact null moments
        [2]_. ``"m3"`` rescales M2 to the variance of its limit, chi-square on p + 1
        degrees of freedom [3]_.

    Attributes
    ----------
    skewness_, kurtosis_ : float
        s and k.

    References
    ----------
    .. [1] Srivastava (1984), Statist. Probab. Lett. 2, 263-267.
    .. [2] Koizumi, Okamoto and Seo (2009), J. Statist. Adv. Theory Appl. 1, 207-220.
    .. [3] Enomoto, Okamoto and Seo (2012), "Multivariate normality test using
       Srivastava's skewness and kurtosis".

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import SrivastavaTest
    >>> round(SrivastavaTest().fit(load_iris().data[:50]).statistic_, 4)
    11.9051
    """

    variant: str = "m3"

    def _check_defining_parameters(self) -> None:
        variants = ("skewness", "kurtosis", "m1", "m2", "m3")
        check_option("variant", self.variant, variants)

    def _measures(self, stack: SampleStack) -> tuple[Array, Array]:
        axes = stack.covariance.principal_axes(False)
        skew, kurtosis = _skewness_and_kurtosis(stack, axes)
        return (skew**2).mean(axis=1), kurtosis.mean(axis=1)

    def _statistic(self, stack: SampleStack) -> Array:
        n, p = stack.n, stack.p
        skewness, kurtosis = self._measures(stack)
        if self.variant in ("m2", "m3"):
            skewness_mean = expected_skewness(n, 1)
            kurtosis_mean, kurtosis_sd = kurtosis_null_moments(n, 1)
        else:
            skewness_mean, kurtosis_mean, kurtosis_sd = 6 / n, 3.0, math.sqrt(24 / n)
        chi_square = p * skewness / skewness_mean
        score = math.sqrt(p) * (kurtosis - kurtosis_mean) / kurtosis_sd
        if self.variant in ("skewness", "kurtosis"):
            return chi_square if self.variant == "skewness" else score
        total = chi_square + score**2
        if self.variant != "m3":
            return total
        shrink = math.sqrt(2 * (p + 1) / koizumi_variance(n, p))
        return shrink * total + (1 - shrink) * (p + 1)

    def _two_sided(self) -> bool:
        return self.variant == "kurtosis"

    def _limit_law(self, stack: SampleStack) -> LimitLaw:
        if self.variant == "kurtosis":
            return Normal()
        return ChiSquare(stack.p if self.variant == "skewness" else stack.p + 1)

    def _bases(self) -> frozenset[str]:
        return frozenset({"principal covariance"})

    def _record(self, stack: SampleStack, whitening: Whitening) -> None:
        skewness, kurtosis = self._measures(stack)
        self.skewness_, self.kurtosis_ = float(skewness[0]), float(kurtosis[0])
