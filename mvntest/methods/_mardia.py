"""Mardia's skewness and kurtosis, and their sums."""

import math
from dataclasses import dataclass

from .._checks import check_option
from .._core.moments import (
    expected_skewness,
    koziol_cost,
    koziol_footprint,
    koziol_kurtosis,
    kurtosis_null_moments,
    mardia_kurtosis,
    mardia_skewness,
    skewness_cost,
    skewness_df,
    skewness_footprint,
)
from .._core.stack import SampleStack
from .._core.types import Array
from .._input.whitening import Whitening
from ..base import NormalityTest
from ..calibration._laws import ChiSquare, LimitLaw, Normal

ALTERNATIVES = ("two-sided", "greater", "less")


def tail_sign(alternative: str) -> int:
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

    def _check_own_params(self) -> None:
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
        return skewness_footprint(n, p)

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

    def _check_own_params(self) -> None:
        check_option("corrected", self.corrected, (False, True))
        check_option("alternative", self.alternative, ALTERNATIVES)
        check_option("ddof", self.ddof, (0, 1))

    def _two_sided(self) -> bool:
        return self.alternative == "two-sided"

    def _statistic(self, stack: SampleStack) -> Array:
        mean, deviation = kurtosis_null_moments(stack.n, stack.p)
        return tail_sign(self.alternative) * (mardia_kurtosis(stack) - mean) / deviation

    def _published_line(self, n: int, p: int) -> tuple[float, float]:
        """The intercept and slope of the published statistic on the exact score."""
        mean, deviation = kurtosis_null_moments(n, p)
        centre, unit = _kurtosis_moments(n, p, exact=self.corrected)
        shrink = (1 - self.ddof / n) ** 2
        slope = tail_sign(self.alternative) * shrink * deviation / unit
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

    def _check_own_params(self) -> None:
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
        kurtosis_footprint = koziol_footprint(n, p) if self.variant == "kent" else 0
        return skewness_footprint(n, p) + kurtosis_footprint
