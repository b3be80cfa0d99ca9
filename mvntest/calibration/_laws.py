"""Limit laws, and the level map: where they and shorter null samples hold their level.

The laws' tails stay accurate far beyond float64's smallest p-value.
"""

import csv
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.optimize import brentq
from scipy.special import logsumexp

from .._core.scaling import TINY
from .._core.types import Array
from ._ranks import LOG_10, MemberRanking, SimulatedNull


@dataclass(frozen=True, kw_only=True)
class LimitLaw(ABC):
    """Base class of the laws that a test's ``_limit_law`` hook returns.

    A subclass is a frozen dataclass that implements :meth:`log_sf` and :meth:`isf`.

    Parameters
    ----------
    caveat : str, default=""
        Why the law should not be trusted here. Using it then gives a
        :class:`~mvntest.CalibrationWarning`.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import NormalityTest
    >>> from mvntest.calibration import ChiSquare
    >>> class FarthestRowTest(NormalityTest):
    ...     def _statistic(self, stack):
    ...         return stack.radii().max(axis=1)
    ...
    ...     def _limit_law(self, stack):
    ...         return ChiSquare(stack.p, count=stack.n)
    >>> round(FarthestRowTest(calibrator="asymptotic").fit(load_iris().data).pvalue_, 1)
    0.8
    """

    caveat: str = ""

    @abstractmethod
    def log_sf(self, x: Array) -> Array:
        """The log of the probability of exceeding ``x``."""

    @abstractmethod
    def isf(self, probability: float) -> float:
        """The value exceeded with the given probability."""

    def log_cdf(self, x: Array) -> Array:
        """The log of the probability of not exceeding ``x``."""
        return np.log(np.maximum(-np.expm1(self.log_sf(x)), TINY))

    def log_pvalues(self, x: Array, two_sided: bool) -> Array:
        """Log p-values, with equal tails if ``two_sided``."""
        if not two_sided:
            return np.minimum(self.log_sf(x), 0)
        return np.minimum(np.minimum(self.log_sf(x), self.log_cdf(x)) + math.log(2), 0)

    def pvalue(self, x: float, two_sided: bool = False) -> float:
        """The p-value of one statistic."""
        return math.exp(self.log_pvalues(np.asarray(x), two_sided))


@dataclass(frozen=True)
class Normal(LimitLaw):
    """The law of ``mean + deviation * Z``, for a standard normal Z.

    Examples
    --------
    >>> from mvntest.calibration import Normal
    >>> round(Normal().pvalue(1.96, two_sided=True), 3)
    0.05
    """

    mean: float = 0.0
    deviation: float = 1.0

    def log_sf(self, x: Array) -> Array:
        return special.log_ndtr((self.mean - x) / self.deviation)

    def log_cdf(self, x: Array) -> Array:
        return special.log_ndtr((x - self.mean) / self.deviation)

    def isf(self, probability: float) -> float:
        return self.mean - self.deviation * float(special.ndtri(probability))


@dataclass(frozen=True)
class LogNormal(LimitLaw):
    """The law under which log(x), or log(1 + x) if ``plus_one``, follows ``of_log``.

    Examples
    --------
    >>> from mvntest.calibration import LogNormal, Normal
    >>> LogNormal(Normal(0, 2)).isf(0.5)
    1.0
    """

    of_log: Normal
    plus_one: bool = False

    def log_sf(self, x: Array) -> Array:
        if self.plus_one:
            return self.of_log.log_sf(np.log1p(np.maximum(x, -1 + 1e-16)))
        return self.of_log.log_sf(np.log(x))

    def isf(self, probability: float) -> float:
        log = self.of_log.isf(probability)
        return math.expm1(log) if self.plus_one else math.exp(log)


@dataclass(frozen=True)
class ChiSquare(LimitLaw):
    """``scale`` times the largest of ``count`` independent chi-squares on ``df``.

    Examples
    --------
    >>> from mvntest.calibration import ChiSquare
    >>> round(ChiSquare(2).isf(0.05), 2)
    5.99
    """

    df: float
    scale: float = 1.0
    count: int = 1

    def log_sf(self, x: Array) -> Array:
        shape, half = self.df / 2, np.maximum(x / self.scale, 0) / 2
        single = special.gammaincc(shape, half)
        far = single < 1e-290
        if self.count > 1:
            single = -np.expm1(self.count * np.log1p(-np.minimum(single, 1 - 1e-16)))
        near_log = np.log(np.maximum(single, TINY))
        if not far.any():
            return near_log
        # The first term of the incomplete gamma function's continued fraction.
        half = np.maximum(half, shape)
        log_numerator = shape * np.log(half) - half - math.lgamma(shape)
        far_log = log_numerator - np.log(half - shape + 1)
        return np.where(far, far_log + math.log(self.count), near_log)

    def isf(self, probability: float) -> float:
        single = -math.expm1(math.log1p(-probability) / self.count)
        return self.scale * float(special.chdtri(self.df, single))


@dataclass(frozen=True, eq=False)
class WeightedChiSquare(LimitLaw):
    """The sum of positive ``weights`` times independent chi-squares on ``df``.

    The tail is the inverse Laplace transform, integrated along a ray from the
    saddle point, on which the integrand decays quickly.

    Examples
    --------
    >>> from mvntest.calibration import WeightedChiSquare
    >>> round(WeightedChiSquare([1, 1], [1, 1]).isf(0.05), 2)
    5.99
    """

    weights: Array
    df: Array

    def __post_init__(self) -> None:
        for name in ("weights", "df"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), float))

    def log_sf(self, x: Array) -> Array:
        return np.vectorize(self._log_sf, otypes=[float])(x)

    def _log_sf(self, x: float) -> float:
        weights = self.weights / self.weights.max()
        x /= self.weights.max()
        if x < 1e-30:
            return 0.0

        # ``gap`` is the distance from a point to the first singularity, at 1/2.
        def base(gap: float) -> Array:
            return 1 - weights + 2 * weights * gap

        def slope(log_gap: float) -> float:
            gap = math.exp(log_gap)
            return self.df @ (weights / base(gap)) - x - 1 / (0.5 - gap)

        # Below the mean the ray must start left of the pole at zero, and then gives
        # the tail less one; from the right it would climb before it fell.
        is_upper = x >= self.df @ weights
        bracket = (1e-130, 0.5 - 1e-12) if is_upper else (0.5 + 1e-12, 1e60)
        gap = math.exp(brentq(slope, *np.log(bracket)))
        start, rates = 0.5 - gap, 2 * weights / base(gap)
        width = (self.df @ rates**2 / 2 + start**-2) ** -0.5
        nodes, spacing = np.linspace(-4, 3, 281, retstep=True)
        offsets = width * np.exp(np.sinh(nodes) * math.pi / 2 + 3j * math.pi / 8)
        exponent = -np.log(1 - offsets[:, None] * rates) @ self.df / 2 - offsets * x
        terms = np.exp(exponent) * offsets / (start + offsets) * np.cosh(nodes)
        integral = terms.sum().imag * spacing / 2
        log_size = math.log(abs(integral)) - self.df @ np.log(base(gap)) / 2 - start * x
        return log_size if is_upper else math.log1p(-math.exp(log_size))

    def isf(self, probability: float) -> float:
        target = math.log(probability)
        ceiling = self.weights.max() * float(special.chdtri(self.df.sum(), probability))
        return brentq(
            lambda x: self._log_sf(x) - target, 0, 2 * ceiling, xtol=1e-12 * ceiling
        )


# The law of -log(p), or a bound on it if p is conservative.
BOUND = ChiSquare(2, scale=0.5)


@dataclass(frozen=True)
class Shifted(LimitLaw):
    """``law``, moved up by ``shift``."""

    law: LimitLaw
    shift: float

    def log_sf(self, x: Array) -> Array:
        return self.law.log_sf(x - self.shift)

    def isf(self, probability: float) -> float:
        return self.law.isf(probability) + self.shift


@dataclass(frozen=True)
class SimulatedLaw(LimitLaw):
    """A simulated law. It gives no p-value below its floor."""

    null: SimulatedNull

    def log_sf(self, x: Array) -> Array:
        return np.log(self.null.pvalues(x)).reshape(np.shape(x))

    def isf(self, probability: float) -> float:
        return self.null.bounds(probability)[1]


@dataclass(frozen=True)
class CombinedLaw(LimitLaw):
    """The law of -log10 of a weighted harmonic mean of p-values.

    For k independent ones, the chance of a mean under h is near h (1 + h log(k / h)),
    by Wilson's (2019) Landau approximation. The second term is raised by a quarter,
    and to at least 0.35, which covers normal scores with any common correlation.
    """

    members: tuple[LimitLaw, ...]
    two_sided: tuple[bool, ...]
    weights: tuple[float, ...]

    def rank_members(self, observed: Array) -> MemberRanking:
        """Each member's p-value, from its own law."""
        values = map(np.asarray, observed)
        entries = zip(self.members, values, self.two_sided, strict=True)
        logs = np.array([law.log_pvalues(x, both) for law, x, both in entries])
        return MemberRanking(np.maximum(np.exp(logs), TINY), -logs / LOG_10)

    def combine(self, ranking: MemberRanking) -> float:
        """The statistic, even where the members' p-values underflow."""
        proportions = np.divide(self.weights, sum(self.weights))
        return float(logsumexp(ranking.evidence * LOG_10, b=proportions)) / LOG_10

    def log_sf(self, x: Array) -> Array:
        log_mean = -np.maximum(x, 0) * LOG_10
        excess = 1.25 * np.exp(log_mean) * (math.log(len(self.members)) - log_mean)
        return np.minimum(log_mean + np.log1p(np.maximum(excess, 0.35)), 0)

    def isf(self, probability: float) -> float:
        target = math.log(probability)
        return brentq(lambda x: self.log_sf(np.asarray(x)) - target, 0, 1 - target)


# The level map.

# A limit law whose measured size at level 0.05 is outside this range gives a warning.
_TOLERATED_SIZES = (0.035, 0.065)
# A measurement says nothing of tables with this many times its columns, or its rows.
_COLUMN_RATIO = 2
_ROW_RATIO = 10


class _Measured(NamedTuple):
    """A row of ``level_map.csv``, which ``benchmarks/level_map.py`` writes."""

    law_from: float  # the rows from which the limit law held at 0.05 and 0.01, or inf
    surrogate_size: float  # the fewest rows whose null law served for all more, or inf
    sizes: dict[int, float]  # the limit law's rejection rate at 0.05, by rows


@cache
def _level_map() -> dict[str, dict[int, _Measured]]:
    """What was measured, by statistic and number of columns."""
    table: dict[str, dict[int, _Measured]] = {}
    text = files(__package__).joinpath("level_map.csv").read_text(encoding="utf-8")
    for row in csv.DictReader(text.splitlines()):
        pairs = (pair.split(":") for pair in row["sizes"].split())
        table.setdefault(row["statistic"], {})[int(row["p"])] = _Measured(
            float(row["law_from"] or "inf"),
            float(row["surrogate_size"] or "inf"),
            {int(n): float(size) for n, size in pairs},
        )
    return table


def shortcuts(statistic: str, p: int) -> tuple[float, float]:
    """``law_from`` and ``surrogate_size``: the worse of those measured next to p."""
    entries = _level_map().get(statistic, {})
    below = max((q for q in entries if q <= p), default=None)
    above = min((q for q in entries if q >= p), default=None)
    if below is None or above is None:
        return math.inf, math.inf
    a, b = entries[below], entries[above]
    return max(a.law_from, b.law_from), max(a.surrogate_size, b.surrogate_size)


@lru_cache(maxsize=256)
def known_fault(statistic: str, n: int, p: int) -> str:
    """How the limit law failed at the nearest measured shape, or an empty string."""
    entries = {q: e for q, e in _level_map().get(statistic, {}).items() if e.sizes}
    if not entries:
        return ""
    near_p = min(entries, key=lambda q: abs(math.log(q / p)))
    if p > _COLUMN_RATIO * near_p:
        return f"its level was measured only up to {near_p} columns"
    sizes = entries[near_p].sizes
    near_n = min(sizes, key=lambda m: abs(math.log(m / n)))
    low, high = _TOLERATED_SIZES
    is_outgrown = n > _ROW_RATIO * near_n or n >= shortcuts(statistic, p)[0]
    if is_outgrown or low <= sizes[near_n] <= high:
        return ""
    return (
        f"at level 5% it rejected {sizes[near_n]:.1%} of normal samples "
        f"of {near_n} x {near_p}"
    )
