"""Univariate indices of non-normality. Large values are non-normal."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from .moments import expected_skewness, kurtosis_null_moments
from .scores import (
    anscombe_glynn_score,
    dagostino_score,
    doornik_hansen_score,
    snap_to_zero,
)
from .shapiro import shapiro_deficit, shapiro_score
from .stack import row_dots
from .types import Array


@dataclass(frozen=True)
class Features:
    """Two functions of a standardised value, whose means determine an index."""

    sums: Callable[[Array], Array]  # (..., n) -> (..., 2)
    slopes: Callable[[Array], tuple[Array, Array]]


def _side_by_side(first: Array, second: Array) -> Array:
    """As ``np.stack`` on a new last axis, in a third of the time."""
    return np.concatenate([first[..., None], second[..., None]], axis=-1)


def _moment_sums(t: Array) -> Array:
    square = t * t
    return _side_by_side(row_dots(square, t), row_dots(square, square))


def _moment_slopes(t: Array) -> tuple[Array, Array]:
    square = t * t
    return 3 * square, 4 * square * t


def _tiny(t: Array) -> float:
    return 1e-300 if t.itemsize == 8 else 1e-30


def _second_power_sums(t: Array) -> Array:
    size = abs(t)
    skew = row_dots(t, size)
    size += _tiny(t)  # so that 0 log 0 = 0
    np.log(size, out=size)
    size *= t
    return _side_by_side(skew, row_dots(size, t))


def _second_power_slopes(t: Array) -> tuple[Array, Array]:
    size = abs(t)
    return 2 * size, t * (2 * np.log(size + _tiny(t)) + 1)


MOMENTS = Features(_moment_sums, _moment_slopes)
SECOND_POWERS = Features(_second_power_sums, _second_power_slopes)


def _unscaled(n: int) -> float:
    return 1.0


@dataclass(frozen=True)
class Index:
    """An index of standardised projections.

    With ``features`` it is ``formula(first mean, second mean, n)``, which can be
    computed in row blocks. Without, it is ``formula(projections)``.

    Under normality ``scale(n)`` times the index tends to the largest of ``parts``
    independent chi-squares on ``df`` degrees of freedom; ``df=0`` means no such law.
    """

    formula: Callable[..., Array]
    features: Features | None = None
    df: int = 0
    parts: int = 1
    scale: Callable[[int], float] = _unscaled
    min_n: int = 4

    @property
    def cost_per_cell(self) -> float:
        """Rough nanoseconds per projected value."""
        return {MOMENTS: 1.8, SECOND_POWERS: 3.0, None: 4.5}[self.features]

    def from_means(self, means: Array, n: int) -> Array:
        """The index, given the means of its features."""
        return self.formula(means[..., 0], means[..., 1], n)

    def __call__(self, projections: Array) -> Array:
        """The index along the last axis."""
        if self.features is None:
            return self.formula(projections)
        n = projections.shape[-1]
        return self.from_means(self.features.sums(projections) / n, n)


def _skewness_square(skew: Array, kurtosis: Array, n: int) -> Array:
    return dagostino_score(skew, n) ** 2


def _kurtosis_square(skew: Array, kurtosis: Array, n: int) -> Array:
    return anscombe_glynn_score(kurtosis, n) ** 2


def dx_scores(skew: Array, kurtosis: Array, n: int) -> tuple[Array, Array]:
    """Normal scores of second-power skewness, and of kurtosis net of it."""
    centre = (2 - math.log(2) - np.euler_gamma) / 2
    net_mean = centre ** (1 / 3) * (1 - 1.026 / n)
    net = np.cbrt(snap_to_zero(kurtosis - skew**2)) - net_mean
    skew_variance = (3 - 8 / math.pi) * (1 - 1.9 / n)
    net_variance = (3 * math.pi**2 - 28) * (1 - 2.25 / n**0.8) / 72 / centre ** (4 / 3)
    return skew * math.sqrt(n / skew_variance), net * math.sqrt(n / net_variance)


def _dx(skew: Array, kurtosis: Array, n: int) -> Array:
    first, second = dx_scores(skew, kurtosis, n)
    return first**2 + second**2


def _shapiro_log_p(projections: Array) -> Array:
    return -2 * log_ndtr(
        -shapiro_score(shapiro_deficit(projections), projections.shape[-1])
    )


INDICES = {
    "skewness": Index(
        lambda s, k, n: s**2, MOMENTS, df=1, scale=lambda n: 1 / expected_skewness(n, 1)
    ),
    "kurtosis": Index(
        lambda s, k, n: (k - 3) ** 2, MOMENTS, df=1, scale=lambda n: n / 24
    ),
    "centred_kurtosis": Index(
        lambda s, k, n: (k - kurtosis_null_moments(n, 1)[0]) ** 2,
        MOMENTS,
        df=1,
        scale=lambda n: kurtosis_null_moments(n, 1)[1] ** -2,
    ),
    "dagostino": Index(_skewness_square, MOMENTS, df=1, min_n=8),
    "anscombe_glynn": Index(_kurtosis_square, MOMENTS, df=1, min_n=5),
    "dagostino_pearson": Index(
        lambda *args: _skewness_square(*args) + _kurtosis_square(*args),
        MOMENTS,
        df=2,
        min_n=8,
    ),
    "dagostino_pearson_max": Index(
        lambda *args: np.maximum(_skewness_square(*args), _kurtosis_square(*args)),
        MOMENTS,
        df=1,
        parts=2,
        min_n=8,
    ),
    "doornik_hansen": Index(
        lambda *args: _skewness_square(*args) + doornik_hansen_score(*args) ** 2,
        MOMENTS,
        df=2,
        min_n=8,
    ),
    "jb": Index(lambda s, k, n: n * (s**2 / 6 + (k - 3) ** 2 / 24), MOMENTS, df=2),
    "dx": Index(_dx, SECOND_POWERS, df=2),
    "shapiro": Index(shapiro_deficit),
    "shapiro_log_p": Index(_shapiro_log_p, df=2),
}
