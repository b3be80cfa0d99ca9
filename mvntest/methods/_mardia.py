"""Mardia's skewness and kurtosis, their sums, and Mardia and Foster's normal scores."""

import math
from dataclasses import dataclass

import numpy as np

from .._checks import check_option
from .._core.moments import (
    expected_skewness,
    inverse_chi_square_score,
    koziol_cost,
    koziol_kurtosis,
    kurtosis_null_moments,
    mardia_kurtosis,
    mardia_skewness,
    mean_length,
    n_moments_held,
    skewness_cost,
    skewness_df,
    wilson_hilferty,
)
from .._core.stack import SampleStack
from .._core.types import Array
from .._input.whitening import Whitening
from ..base import NormalityTest
from ..calibration._laws import ChiSquare, LimitLaw, Normal

_ALTERNATIVES = ("two-sided", "greater", "less")


def _tail_sign(alternative: str) -> int:
    """The sign that makes a score large under the alternative."""
    return -1 if alternative == "less" else 1


def sample_b1(stack: SampleStack, ddof: int) -> Array:
    """b1 with covariance divisor n - ddof."""
    return mardia_skewness(stack) * (1 - ddof / stack.n) ** 3


def sample_b2(stack: SampleStack, ddof: int) -> Array:
    """b2 with covariance divisor n - ddof."""
    return mardia_kurtosis(stack) * (1 - ddof / stack.n) ** 2


def kurtosis_limit_moments(n: int, p: int) -> tuple[float, float]:
    """The limiting null mean and standard deviation of b2."""
    return p * (p + 2), math.sqrt(8 * p * (p + 2) / n)


def _kurtosis_moments(n: int, p: int, exact: bool) -> tuple[float, float]:
    return kurtosis_null_moments(n, p) if exact else kurtosis_limit_moments(n, p)


@dataclass(kw_only=True, repr=False, eq=False)
class MardiaSkewnessTest(NormalityTest):
    r"""Mardia's test of multivariate skewness [1]_. Affine invariant; linear in n.

    .. math:: \frac{n b_1}{6}, \quad b_1 = \frac{1}{n^2} \sum_{j,k} (y_j \cdot y_k)^3

    It tends to chi-square on p(p+1)(p+2)/6 degrees of freedom.

    Parameters
    ----------
    corrected : bool, default=False
        Multiply by the factor that makes the null mean exact [2]_.
    ddof : {0, 1}, default=0
        The covariance divisor is n - ddof.

    Attributes
    ----------
    skewness_ : float
        b1.

    References
    ----------
    .. [1] Mardia (1970), Biometrika 57, 519-530.
    .. [2] Mardia (1974), Sankhya B 36, 115-128.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import MardiaSkewnessTest
    >>> round(MardiaSkewnessTest().fit(load_iris().data[:50]).skewness_, 6)
    3.079721
    """

    corrected: bool = False
    ddof: int = 0

    def _check_defining_parameters(self) -> None:
        check_option("corrected", self.corrected, (False, True))
        check_option("ddof", self.ddof, (0, 1))

    def _statistic(self, stack: SampleStack) -> Array:
        n, p = stack.n, stack.p
        return mardia_skewness(stack) * (skewness_df(p) / expected_skewness(n, p))

    def _factor(self, n: int, p: int) -> float:
        """The published statistic over the working one, whose null mean is exact."""
        shrink = (1 - self.ddof / n) ** 3
        if self.corrected:
            return shrink
        return n * expected_skewness(n, p) / (6 * skewness_df(p)) * shrink

    def _publish(self, values: Array, n: int, p: int) -> Array:
        return values * self._factor(n, p)

    def _limit_law(self, stack: SampleStack) -> LimitLaw:
        return ChiSquare(skewness_df(stack.p), scale=1 / self._factor(stack.n, stack.p))

    def _cost(self, n: int, p: int) -> float:
        return skewness_cost(n, p)

    def _footprint(self, n: int, p: int) -> float:
        return n_moments_held(n, p, 3)

    def _record(self, stack: SampleStack, whitening: Whitening) -> None:
        self.skewness_ = float(sample_b1(stack, self.ddof)[0])


@dataclass(kw_only=True, repr=False, eq=False)
class MardiaKurtosisTest(NormalityTest):
    r"""Mardia's test of multivariate kurtosis [1]_. Affine invariant; linear in n.

    .. math:: \frac{b_2 - p(p+2)}{\sqrt{8p(p+2)/n}},
        \quad b_2 = \frac1n \sum_j \|y_j\|^4

    It tends slowly to standard normal.

    Parameters
    ----------
    corrected : bool, default=False
        Standardise by the exact null mean and variance [2]_.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        ``"greater"`` looks for heavy tails and ``"less"`` for light ones.
    ddof : {0, 1}, default=0
        The covariance divisor is n - ddof.

    Attributes
    ----------
    kurtosis_ : float
        b2.

    References
    ----------
    .. [1] Mardia (1970), Biometrika 57, 519-530.
    .. [2] Mardia (1974), Sankhya B 36, 115-128.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import MardiaKurtosisTest
    >>> round(MardiaKurtosisTest().fit(load_iris().data[:50]).kurtosis_, 5)
    26.53766
    """

    corrected: bool = False
    alternative: str = "two-sided"
    ddof: int = 0

    def _check_defining_parameters(self) -> None:
        check_option("corrected", self.corrected, (False, True))
        check_option("alternative", self.alternative, _ALTERNATIVES)
        check_option("ddof", self.ddof, (0, 1))

    def _two_sided(self) -> bool:
        return self.alternative == "two-sided"

    def _statistic(self, stack: SampleStack) -> Array:
        mean, deviation = kurtosis_null_moments(stack.n, stack.p)
        excess = mardia_kurtosis(stack) - mean
        return _tail_sign(self.alternative) * excess / deviation

    def _published_line(self, n: int, p: int) -> tuple[float, float]:
        """The intercept and slope of the published statistic on the exact score."""
        mean, deviation = kurtosis_null_moments(n, p)
        centre, unit = _kurtosis_moments(n, p, exact=self.corrected)
        shrink = (1 - self.ddof / n) ** 2
        slope = _tail_sign(self.alternative) * shrink * deviation / unit
        return (shrink * mean - centre) / unit, slope

    def _publish(self, values: Array, n: int, p: int) -> Array:
        intercept, slope = self._published_line(n, p)
        return intercept + slope * values

    def _limit_law(self, stack: SampleStack) -> LimitLaw:
        intercept, slope = self._published_line(stack.n, stack.p)
        return Normal(-intercept / slope, 1 / abs(slope))

    def _cost(self, n: int, p: int) -> float:
        return n * (p / 2 + 1)

    def _record(self, stack: SampleStack, whitening: Whitening) -> None:
        self.kurtosis_ = float(sample_b2(stack, self.ddof)[0])


@dataclass(kw_only=True, repr=False, eq=False)
class MardiaOmnibusTest(NormalityTest):
    r"""Mardia's skewness plus a kurtosis term. Affine invariant; linear in n.

    .. math:: \frac{n b_1}{6} + K

    b1 and b2 are those of :class:`MardiaSkewnessTest` and :class:`MardiaKurtosisTest`.
    The kurtosis term K is chi-square in the limit.

    Parameters
    ----------
    variant : {"mn", "jarque_mckenzie", "kent"}, default="mn"
        ``"mn"`` adds the square of b2's exact standard score [1]_, and
        ``"jarque_mckenzie"`` that of its limiting one [2]_. ``"kent"`` adds
        (n/24)(bK - 6 b2 + 3p(p+2)), with bK the mean of (y_j.y_k)^4, which covers
        all fourth moments [3]_.
    ddof : {0, 1}, default=0
        The covariance divisor is n - ddof.

    References
    ----------
    .. [1] Kim (2023), Commun. Stat. Appl. Methods 30, equation 2.13.
    .. [2] Jarque and McKenzie (1995), Math. Comput. Simulation 39, 323-328.
    .. [3] Mardia and Kent (1991), Biometrika 78, 355-363.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import MardiaOmnibusTest
    >>> round(MardiaOmnibusTest().fit(load_iris().data[:50]).statistic_, 4)
    30.472
    """

    variant: str = "mn"
    ddof: int = 0

    def _check_defining_parameters(self) -> None:
        check_option("variant", self.variant, ("mn", "jarque_mckenzie", "kent"))
        check_option("ddof", self.ddof, (0, 1))

    def _statistic(self, stack: SampleStack) -> Array:
        n, p = stack.n, stack.p
        skewness, b2 = n * sample_b1(stack, self.ddof) / 6, sample_b2(stack, self.ddof)
        if self.variant == "kent":
            koziol = koziol_kurtosis(stack) * (1 - self.ddof / n) ** 4
            return skewness + n / 24 * (koziol - 6 * b2 + 3 * p * (p + 2))
        mean, deviation = _kurtosis_moments(n, p, exact=self.variant == "mn")
        return skewness + ((b2 - mean) / deviation) ** 2

    def _limit_law(self, stack: SampleStack) -> LimitLaw:
        kurtosis_df = math.comb(stack.p + 3, 4) if self.variant == "kent" else 1
        return ChiSquare(skewness_df(stack.p) + kurtosis_df)

    def _cost(self, n: int, p: int) -> float:
        kurtosis_cost = koziol_cost(n, p) if self.variant == "kent" else n * p
        return skewness_cost(n, p) + kurtosis_cost

    def _footprint(self, n: int, p: int) -> float:
        kurtosis_footprint = n_moments_held(n, p, 4) if self.variant == "kent" else 0
        return n_moments_held(n, p, 3) + kurtosis_footprint


_KURTOSIS_SCORES = ("u2", "w2")
_FOSTER_SCORES = ("l1", "u1", "w1", *_KURTOSIS_SCORES)
# The two scores in each combination.
_FOSTER_PAIRS = {
    "sl": ("l1", "u2"),
    "sn": ("u1", "u2"),
    "sw": ("w1", "w2"),
    "cn": ("u1", "u2"),
    "cw": ("w1", "w2"),
    "cr": ("root", "u2"),
}


def _lognormal_score(chi_square: Array, df: int) -> Array:
    """Match three moments of a chi-square with a shifted lognormal."""
    # The coefficient of variation t solves t^3 + 3t = sqrt(8 / df).
    variation = 2 * math.sinh(math.asinh(math.sqrt(2 / df)) / 3)
    log_variance = math.log1p(variation**2)
    relative = variation * (chi_square - df) / math.sqrt(2 * df)
    return (np.log1p(relative) + log_variance / 2) / math.sqrt(log_variance)


def _published_n_r2(p: int) -> float:
    """n r^2, with r the correlation of b1 and b2 in the published C_N."""
    return p * (8 * p**2 - 13 * p + 23) ** 2 / (4 * skewness_df(p) * (p + 2))


@dataclass(kw_only=True, repr=False, eq=False)
class MardiaFosterTest(NormalityTest):
    r"""Normal scores of Mardia's b1 and b2, alone or combined [1]_ [2]_.

    Affine invariant and linear in n. Scores are referred to the standard normal law.
    Two scores with correlation r, which is zero in the simple sums, are combined as

    .. math:: z_1^2 + \frac{(z_2 - r z_1)^2}{1 - r^2}

    and referred to chi-square on two degrees of freedom.

    L, C_W and C_R are illegible in our copy of [2]_, so they are derived here, and may
    differ from Mardia and Foster's in terms that vanish with n. Let M = n b1 / 6, which
    tends to chi-square on f = p(p + 1)(p + 2) / 6 degrees of freedom. A shifted
    lognormal with that mean, variance and skewness has a coefficient of variation t
    with :math:`t^3 + 3t = \sqrt{8 / f}`. With :math:`s^2 = \log(1 + t^2)`,

    .. math:: L = \frac{\log(1 + t (M - f) / \sqrt{2f}) + s^2 / 2}{s}.

    To first order Var b1 = 72 f / n^2, Var b2 = 8p(p + 2) / n and Cov(b1, b2) =
    24p(p + 2)^2 / n^2. Their squared correlation is then c / n, with
    c = 6(p + 2)^2 / (p + 1). C_W and C_R use c / (n + c), which agrees to that order
    and stays below one. By the delta method, the scores have the same correlation.

    Parameters
    ----------
    variant : str, default="sw"
        - ``"l1"``, ``"u1"``, ``"w1"``: the lognormal, linear and Wilson-Hilferty
          scores of n b1 / 6.
        - ``"u2"``, ``"w2"``: the linear and reciprocal chi-square scores of b2.
        - ``"sl"``, ``"sn"``, ``"sw"``: L^2 + U^2, U^2 + U^2 and W^2 + W^2.
        - ``"cn"``, ``"cw"``, ``"cr"``: quadratic forms that allow for correlation,
          in (U, U), (W, W) and (sqrt(b1), U). ``"cn"`` needs about 5 p^2 rows.
    alternative : {"two-sided", "greater", "less"}, default=None
        The tail of a single score. By default it is the upper one for b1 and
        both for b2. Combinations take only the default.
    ddof : {0, 1}, default=0
        The covariance divisor is n - ddof.

    References
    ----------
    .. [1] Mardia and Foster (1983), Commun. Statist. 12, 207-221.
    .. [2] Domanski, "Power of tests for multivariate normality based on skewness
       and flatness coefficients".

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import MardiaFosterTest
    >>> round(MardiaFosterTest(variant="u2").fit(load_iris().data[:50]).statistic_, 4)
    1.7753
    """

    variant: str = "sw"
    alternative: str | None = None
    ddof: int = 0

    def _check_defining_parameters(self) -> None:
        check_option("variant", self.variant, (*_FOSTER_SCORES, *_FOSTER_PAIRS))
        tails = (None, *_ALTERNATIVES) if self.variant in _FOSTER_SCORES else (None,)
        check_option("alternative", self.alternative, tails)
        check_option("ddof", self.ddof, (0, 1))

    def _tail(self) -> str:
        default = "two-sided" if self.variant in _KURTOSIS_SCORES else "greater"
        return self.alternative or default

    def _two_sided(self) -> bool:
        return self._tail() == "two-sided"

    def _normal_score(self, stack: SampleStack, name: str) -> Array:
        n, p, df = stack.n, stack.p, skewness_df(stack.p)
        if name in _KURTOSIS_SCORES:
            excess = sample_b2(stack, self.ddof) - kurtosis_null_moments(n, p)[0]
            linear = excess / kurtosis_limit_moments(n, p)[1]
            if name == "u2":
                return linear
            skewness = (p + 8) * math.sqrt(8 / (n * p * (p + 2)))
            return inverse_chi_square_score(linear, skewness)
        chi_square = n * sample_b1(stack, self.ddof) / 6
        if name == "l1":
            return _lognormal_score(chi_square, df)
        if name == "w1":
            return wilson_hilferty(chi_square, df)
        if name == "u1":
            return (chi_square - df) / math.sqrt(2 * df)
        chi_mean = mean_length(df)
        return (np.sqrt(chi_square) - chi_mean) / math.sqrt(df - chi_mean**2)

    def _correlation(self, n: int, p: int) -> float:
        if self.variant.startswith("s"):
            return 0.0
        if self.variant == "cn":
            return math.sqrt(_published_n_r2(p) / n)
        # To first order r^2 = n_r2 / n, which exceeds one on few rows. This cannot.
        n_r2 = 6 * (p + 2) ** 2 / (p + 1)
        return math.sqrt(n_r2 / (n + n_r2))

    def _statistic(self, stack: SampleStack) -> Array:
        if self.variant in _FOSTER_SCORES:
            return _tail_sign(self._tail()) * self._normal_score(stack, self.variant)
        names = _FOSTER_PAIRS[self.variant]
        z1, z2 = (self._normal_score(stack, name) for name in names)
        r = self._correlation(stack.n, stack.p)
        return z1**2 + (z2 - r * z1) ** 2 / (1 - r**2)

    def _publish(self, values: Array, n: int, p: int) -> Array:
        return _tail_sign(self._tail()) * values

    def _limit_law(self, stack: SampleStack) -> LimitLaw:
        return Normal() if self.variant in _FOSTER_SCORES else ChiSquare(2)

    def _min_samples(self, p: int) -> int:
        # C_N needs r < 1.
        fewest = math.floor(_published_n_r2(p)) + 1 if self.variant == "cn" else 0
        return max(super()._min_samples(p), fewest)

    def _cost(self, n: int, p: int) -> float:
        return n * p + (0 if self.variant in _KURTOSIS_SCORES else skewness_cost(n, p))

    def _footprint(self, n: int, p: int) -> float:
        return 0 if self.variant in _KURTOSIS_SCORES else n_moments_held(n, p, 3)
