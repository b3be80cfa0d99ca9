"""Univariate indices of non-normality, and their values along directions.

Large values are non-normal.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.special import log_ndtr, ndtri

from .covariance import shared
from .moments import (
    anscombe_glynn_score,
    dagostino_score,
    doornik_hansen_score,
    expected_skewness,
    kurtosis_null_moments,
    snap_to_zero,
)
from .scaling import TINY, unit_rows
from .stack import TILE, SampleStack, row_dots, slices, take_samples
from .types import Array

# Royston's polynomials in n^(-1/2), for Shapiro and Wilk's two outermost weights.
_END_CORRECTIONS = (
    (0, 0.221157, -0.147981, -2.071190, 4.434685, -2.706056),
    (0, 0.042981, -0.293762, -1.752461, 5.682633, -3.582633),
)

# Bounds the size of the temporary array of projections.
_DIRECTIONS_AT_ONCE = 128
# A squared length below this is the mean itself, give or take rounding.
ZERO_RADIUS = 1e-16
_TINY = {8: TINY, 4: 1e-30}  # for float64 and float32, by their bytes
# The least and greatest n to which Royston fitted the lognormal law of 1 - W.
SHAPIRO_ROWS = 12, 5000


def blom_scores(n: int) -> Array:
    """Blom's approximation to the means of n standard normal order statistics."""
    return ndtri((np.arange(1, n + 1) - 3 / 8) / (n + 1 / 4))


@lru_cache(maxsize=4)
def _shapiro_weights(n: int, francia: bool) -> Array:
    weights = blom_scores(n)
    weights /= np.linalg.norm(weights)
    if not francia:
        ends = 2 if n > 5 else 1
        for i in range(ends):
            weights[-1 - i] += polyval(n**-0.5, _END_CORRECTIONS[i])
            weights[i] = -weights[-1 - i]
        inner = weights[ends:-ends]
        inner *= math.sqrt(1 - 2 * (weights[:ends] ** 2).sum()) / np.linalg.norm(inner)
    return weights


def shapiro_deficit(standardised: Array, francia: bool = False) -> Array:
    """1 - W along the last axis, for values of mean 0 and variance 1."""
    n = standardised.shape[-1]
    weights = _shapiro_weights(n, francia).astype(standardised.dtype, copy=False)
    fit = np.einsum("...i,i->...", np.sort(standardised), weights).astype(np.float64)
    return np.maximum(1 - fit**2 / n, 1e-16)


def log_deficit_moments(n: int) -> tuple[float, float]:
    """Null mean and standard deviation of log(1 - W), for n in ``SHAPIRO_ROWS``."""
    log_n = math.log(n)
    mean = polyval(log_n, (-1.5861, -0.31082, -0.083751, 0.0038915))
    return float(mean), math.exp(polyval(log_n, (-0.4803, -0.082676, 0.0030302)))


def shapiro_score(deficit: Array, n: int) -> Array:
    """Royston's normal score of 1 - W. Large scores are non-normal."""
    if n < SHAPIRO_ROWS[0]:
        room = np.maximum(-2.273 + 0.459 * n - np.log(deficit), 1e-16)
        mean = float(polyval(n, (0.544, -0.39978, 0.025054, -0.0006714)))
        log_deviation = polyval(n, (1.3822, -0.77857, 0.062767, -0.0020322))
        return (-np.log(room) - mean) / math.exp(log_deviation)
    # Past its range the fitted cubic turns round. There 1 - W shrinks nearly as 1 / n.
    fitted_n = min(n, SHAPIRO_ROWS[1])
    mean, deviation = log_deficit_moments(fitted_n)
    return (np.log(deficit * (n / fitted_n) ** 0.94) - mean) / deviation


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


def _second_power_sums(t: Array) -> Array:
    size = abs(t)
    skew = row_dots(t, size)
    size += _TINY[t.itemsize]  # so that 0 log 0 = 0
    np.log(size, out=size)
    size *= t
    return _side_by_side(skew, row_dots(size, t))


def _second_power_slopes(t: Array) -> tuple[Array, Array]:
    size = abs(t)
    return 2 * size, t * (2 * np.log(size + _TINY[t.itemsize]) + 1)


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
    """The normal scores in DX, from the means of t |t| and of t^2 log |t|.

    They are those of second-power skewness, and of second-power kurtosis net of it.
    """
    centre = (2 - math.log(2) - np.euler_gamma) / 2
    net_mean = centre ** (1 / 3) * (1 - 1.026 / n)
    net = np.cbrt(snap_to_zero(kurtosis - skew**2)) - net_mean
    skew_variance = (3 - 8 / math.pi) * (1 - 1.9 / n)
    net_variance = (3 * math.pi**2 - 28) * (1 - 2.25 / n**0.8) / 72 / centre ** (4 / 3)
    return skew * math.sqrt(n / skew_variance), net * math.sqrt(n / net_variance)


def _dx(skew: Array, kurtosis: Array, n: int) -> Array:
    z_skew, z_kurtosis = dx_scores(skew, kurtosis, n)
    return z_skew**2 + z_kurtosis**2


def _shapiro_log_p(projections: Array) -> Array:
    score = shapiro_score(shapiro_deficit(projections), projections.shape[-1])
    return -2 * log_ndtr(-score)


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


def directions_footprint(count: int, p: int) -> float:
    """The numbers held for ``count`` directions of one sample, and for their scores."""
    return count * (p + 8.0)


def feature_means(stack: SampleStack, directions: Array, features: Features) -> Array:
    """Means of the two features along each direction: (samples, directions, 2)."""
    if directions.shape[1] < stack.n:
        return _feature_means(stack, directions, features)
    # This is quadratic in n, and several indices may ask for the residuals' directions.
    # The entry keeps the array alive, so that its id is not reused.
    if (key := (id(directions), features)) not in stack.memo:
        stack.memo[key] = directions, _feature_means(stack, directions, features)
    return stack.memo[key][1]


def _feature_means(stack: SampleStack, directions: Array, features: Features) -> Array:
    means = [
        stack.average(
            lambda tile, axes: features.sums(axes @ tile),
            directions[:, part],
            width=part.stop - part.start,
        )
        for part in slices(directions.shape[1], _DIRECTIONS_AT_ONCE)
    ]
    return means[0] if len(means) == 1 else np.concatenate(means, axis=1)


def score_directions(stack: SampleStack, directions: Array, index: Index) -> Array:
    """The index along unit ``directions``; minus infinity for a zero vector."""
    absent = np.asarray(~directions.any(axis=2))
    if has_absent := absent.any():
        directions = np.where(absent[..., None], np.eye(stack.p)[0], directions)
    if index.features is not None:
        means = feature_means(stack, directions, index.features)
        scores = index.from_means(means, stack.n)
    else:
        count = directions.shape[1]
        scores = np.empty((stack.size, count))
        for samples in slices(stack.size, TILE // (count * stack.n)):
            for part in slices(count, TILE // stack.n):
                axes = take_samples(directions, samples)[:, part]
                rows = stack.residuals[samples]
                scores[samples, part] = index(axes.astype(rows.dtype) @ rows)
    return np.where(absent, -np.inf, scores) if has_absent else scores


@shared
def residual_directions(stack: SampleStack) -> Array:
    """Each scaled residual at unit length, or zero if it has no length."""
    directions = unit_rows(np.ascontiguousarray(stack.residuals.swapaxes(1, 2)))
    directions[stack.radii() < ZERO_RADIUS] = 0
    return directions


def best_of(candidates: Array, scores: Array, count: int) -> Array:
    """Each sample's ``count`` highest-scoring candidates, best first."""
    order = (-scores).argsort(axis=1)[:, :count]
    return candidates[np.arange(len(candidates))[:, None], order]
