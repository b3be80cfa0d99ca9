"""Mardia and Foster's normal scores of b1 and b2, and their combinations."""

import math
from dataclasses import dataclass

import numpy as np

from .._checks import check_option
from .._core.moments import (
    kurtosis_null_moments,
    mean_length,
    skewness_cost,
    skewness_df,
    skewness_footprint,
)
from .._core.stack import SampleStack
from .._core.tails import inverse_chi_square_score, wilson_hilferty
from .._core.types import Array
from ..base import NormalityTest
from ..calibration._laws import ChiSquare, LimitLaw, Normal
from ._mardia import (
    ALTERNATIVES,
    kurtosis_limit_moments,
    sample_b1,
    sample_b2,
    tail_sign,
)

_KURTOSIS_SCORES = ("u2", "w2")
_SCORES = ("l1", "u1", "w1", *_KURTOSIS_SCORES)
# The two scores in each combination.
_PAIRS = {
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

    and referred to chi-square on two degrees of freedom. The manual's page on the
    papers derives L, C_W and C_R.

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

    def _check_own_params(self) -> None:
        check_option("variant", self.variant, (*_SCORES, *_PAIRS))
        tails = (None, *ALTERNATIVES) if self.variant in _SCORES else (None,)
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
        if self.variant in _SCORES:
            return tail_sign(self._tail()) * self._normal_score(stack, self.variant)
        z1, z2 = (self._normal_score(stack, name) for name in _PAIRS[self.variant])
        r = self._correlation(stack.n, stack.p)
        return z1**2 + (z2 - r * z1) ** 2 / (1 - r**2)

    def _publish(self, values: Array, n: int, p: int) -> Array:
        return tail_sign(self._tail()) * values

    def _limit_law(self, stack: SampleStack) -> LimitLaw:
        return Normal() if self.variant in _SCORES else ChiSquare(2)

    def _min_samples(self, p: int) -> int:
        # C_N needs r < 1.
        fewest = math.floor(_published_n_r2(p)) + 1 if self.variant == "cn" else 0
        return max(super()._min_samples(p), fewest)

    def _cost(self, n: int, p: int) -> float:
        return n * p + (0 if self.variant in _KURTOSIS_SCORES else skewness_cost(n, p))

    def _footprint(self, n: int, p: int) -> float:
        return 0 if self.variant in _KURTOSIS_SCORES else skewness_footprint(n, p)
