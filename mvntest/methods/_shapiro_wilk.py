"""Tests built on the Shapiro-Wilk W that are more than a projection test."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from .._checks import check_option
from .._core.haar import drawing_cost
from .._core.indices import (
    INDICES,
    MOMENTS,
    SHAPIRO_ROWS,
    Index,
    log_deficit_moments,
    residual_directions,
    score_directions,
    shapiro_deficit,
    shapiro_score,
)
from .._core.moments import mardia_kurtosis
from .._core.stack import SampleStack
from .._core.types import Array
from .._engine.driver import from_hooks
from ..base import NormalityTest
from ..calibration._laws import ChiSquare, LimitLaw, LogNormal, Normal
from ..calibration._sampler import NullSampler
from ..directions._strategies import scoring_cost
from ..nulls._draws import HaarSamples
from ..nulls._policy import Shape

_SHAPIRO = INDICES["shapiro"]
_ROYSTON_ROWS = 2000  # the largest n to which Royston's approximation was fitted


def _range_caveat(n: int, low: int, high: int) -> str:
    return "" if low <= n <= high else f"it was fitted for {low} to {high:,} rows"


def _mean_deficit(stack: SampleStack) -> Array:
    """The mean of 1 - W over the coordinates of the symmetric root."""
    axes = stack.covariance.symmetric_axes(False)
    return score_directions(stack, axes, _SHAPIRO).mean(axis=1)


def _francia_if_heavy(columns: Array) -> Array:
    """1 - W, or Shapiro and Francia's 1 - W' where the kurtosis is above 3."""
    is_heavy = MOMENTS.sums(columns)[..., 1] > 3 * columns.shape[-1]
    francia = shapiro_deficit(columns, francia=True)
    return np.where(is_heavy, francia, shapiro_deficit(columns))


@dataclass(kw_only=True, repr=False, eq=False)
class RoystonTest(NormalityTest):
    r"""Royston's H, from the Shapiro-Wilk W of each raw column [1]_ [2]_.

    Each column's p-value is turned into a chi-square on one degree of freedom. H is
    their mean times e, the equivalent degrees of freedom given the correlations.
    It sees only the margins. Simulation conditions on the correlations and works
    at any n; the chi-square(e) law was fitted for up to 2,000 rows.

    .. math:: H = \frac{e}{p} \sum_{k=1}^p \Phi^{-1}(P_k / 2)^2

    Parameters
    ----------
    variant : {"royston", "mvn"}, default="royston"
        ``"royston"`` uses absolute correlations, since W ignores a column's sign.
        ``"mvn"`` reproduces the R package MVN, which uses signed correlations, and
        the Shapiro-Francia W' for columns whose kurtosis is above 3.

    References
    ----------
    .. [1] Royston (1983), Appl. Statist. 32, 121-133.
    .. [2] Royston (1992), Statist. Comput. 2, 117-119.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import RoystonTest
    >>> round(RoystonTest().fit(load_iris().data[:50]).statistic_, 4)
    29.0798
    """

    variant: str = "royston"

    def _check_defining_parameters(self) -> None:
        check_option("variant", self.variant, ("royston", "mvn"))

    def _equivalent_df(self, stack: SampleStack) -> Array:
        correlation = np.clip(stack.covariance.correlation(), -1, 1)
        if self.variant == "royston":
            correlation = abs(correlation)
        log_n = math.log(min(stack.n, _ROYSTON_ROWS))
        nu = 0.21364 + 0.015124 * log_n**2 - 0.0018034 * log_n**3
        # Royston's fit to the correlation between two columns' chi-squares.
        c = correlation**5 * (1 - 0.715 * (1 - correlation) ** 0.715 / nu)
        inflation = 1 + 2 * np.triu(c, 1).sum(axis=(1, 2)) / stack.p
        # Some c are negative, and many of those could bring the inflation to zero.
        return stack.p / np.maximum(inflation, 0.05)

    def _statistic(self, stack: SampleStack) -> Array:
        index = _SHAPIRO if self.variant == "royston" else Index(_francia_if_heavy)
        deficits = score_directions(stack, stack.covariance.marginal_axes(), index)
        log_half_p = log_ndtr(-shapiro_score(deficits, stack.n)) - math.log(2)
        return self._equivalent_df(stack) * (ndtri_exp(log_half_p) ** 2).mean(axis=1)

    def _limit_law(self, stack: SampleStack) -> LimitLaw:
        caveat = _range_caveat(stack.n, 4, _ROYSTON_ROWS)
        return ChiSquare(float(self._equivalent_df(stack)[0]), caveat=caveat)

    def _bases(self) -> frozenset[str]:
        return frozenset({"marginal"})

    def _cost(self, n: int, p: int) -> float:
        return scoring_cost(n, p, p, _SHAPIRO) * (1 if self.variant == "royston" else 2)


class VillasenorTest(NormalityTest):
    r"""The mean Shapiro-Wilk W of the coordinates of y [1]_. Small values reject.

    It uses the symmetric root, so it depends on the columns' units. The asymptotic
    p-value takes 1 - W to be lognormal, and was fitted for 12 to 5,000 rows.

    .. math:: \frac1p \sum_{k=1}^p W(y_{1k}, \ldots, y_{nk})

    References
    ----------
    .. [1] Villasenor-Alva and Gonzalez-Estrada (2009), Commun. Statist. Theory Meth.
       38, 1870-1883.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import VillasenorTest
    >>> round(VillasenorTest().fit(load_iris().data[:50]).statistic_, 4)
    0.96
    """

    def _statistic(self, stack: SampleStack) -> Array:
        return _mean_deficit(stack)

    def _publish(self, values: Array, n: int, p: int) -> Array:
        return 1 - values

    def _limit_law(self, stack: SampleStack) -> LimitLaw:
        mean, deviation = log_deficit_moments(stack.n)
        variance = math.log1p(math.expm1(deviation**2) / stack.p)
        of_log = Normal(mean + (deviation**2 - variance) / 2, math.sqrt(variance))
        return LogNormal(of_log, caveat=_range_caveat(stack.n, *SHAPIRO_ROWS))

    def _bases(self) -> frozenset[str]:
        return frozenset({"symmetric covariance"})

    def _cost(self, n: int, p: int) -> float:
        return scoring_cost(n, p, p, _SHAPIRO)


def _kurtosis_resamples(n: int, p: int) -> int:
    """The null samples behind Zhou and Shao's limits: fewer where they are slow."""
    return 9999 if n * p <= 2000 else 1999


class _Kurtosis(NormalityTest):
    def _statistic(self, stack: SampleStack) -> Array:
        return mardia_kurtosis(stack)


@lru_cache(maxsize=64)
def _kurtosis_limits(n: int, p: int) -> tuple[float, float]:
    """The 1% and 99% null quantiles of b2, from a seed of their own."""
    statistic = from_hooks(_Kurtosis(), Shape(n, p, p))
    sampler = NullSampler(statistic, HaarSamples(n, p), seed=2**64, n_jobs=1)
    values = sampler.draw(_kurtosis_resamples(n, p), verbose=-1)
    low, high = np.quantile(values, [0.01, 0.99])
    return float(low), float(high)


class ZhouShaoTest(NormalityTest):
    r"""Zhou and Shao's test [1]_. Quadratic in n; depends on the columns' units.

    The statistic is 1 less the mean W over the p least normal residual directions
    and the p coordinates of y. It is 1 if Mardia's kurtosis lies outside its 1% and
    99% null quantiles. That happens to 2% of normal samples, so no p-value is much
    below 0.02.

    .. math:: 1 - \frac{1}{2p} \sum_u W(u \cdot y_1, \ldots, u \cdot y_n)

    References
    ----------
    .. [1] Zhou and Shao (2014), J. Appl. Statist. 41, 351-363.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import ZhouShaoTest
    >>> round(ZhouShaoTest().fit(load_iris().data[:50]).statistic_, 4)
    0.0564
    """

    def _setup_cost(self, n: int, p: int) -> float:
        return _kurtosis_resamples(n, p) * (n * p + drawing_cost(n, p))

    def _statistic(self, stack: SampleStack) -> Array:
        deficits = score_directions(stack, residual_directions(stack), _SHAPIRO)
        worst = np.sort(deficits, axis=1)[:, -stack.p :].mean(axis=1)
        low, high = _kurtosis_limits(stack.n, stack.p)
        kurtosis = mardia_kurtosis(stack)
        is_within = (low <= kurtosis) & (kurtosis <= high)
        return np.where(is_within, (worst + _mean_deficit(stack)) / 2, 1.0)

    def _bases(self) -> frozenset[str]:
        return frozenset({"symmetric covariance"})

    def _cost(self, n: int, p: int) -> float:
        return scoring_cost(n, p, n + p, _SHAPIRO)
