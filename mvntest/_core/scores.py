"""Transformations of univariate skewness and kurtosis to normal scores."""

import math

import numpy as np

from .moments import expected_skewness, kurtosis_null_moments
from .types import Array


def wilson_hilferty(chi_square: Array, df: float | Array) -> Array:
    """The normal score of a chi-square variable."""
    variance = 2 / (9 * df)
    return (np.cbrt(chi_square / df) - 1 + variance) / np.sqrt(variance)


def inverse_chi_square_score(standardised: Array, skewness: float) -> Array:
    """Normal score of a standardised variable, fitted as a reciprocal chi-square."""
    df = 6 + 8 / skewness * (2 / skewness + math.sqrt(1 + 4 / skewness**2))
    divisor = 1 + standardised * math.sqrt(2 / (df - 4))
    divisor = np.where(divisor == 0, 1e-16, divisor)
    score = -wilson_hilferty((df - 2) / divisor, df)
    # Below the fitted law's support the formula changes sign; the tail is still light.
    return np.where(divisor < 0, -abs(score), score)


def dagostino_score(skew: Array, n: int) -> Array:
    """D'Agostino's (1970) normal score of skewness, for n >= 8."""
    kurtosis = 3 * (n**2 + 27 * n - 70) * (n + 1) * (n + 3)
    divisor = (n - 2) * (n + 5) * (n + 7) * (n + 9)
    w = math.sqrt(2 * (kurtosis / divisor - 1)) - 1
    scaled = skew * math.sqrt((w - 1) / (2 * expected_skewness(n, 1)))
    return np.arcsinh(scaled) / math.sqrt(math.log(w) / 2)


def anscombe_glynn_score(kurtosis: Array, n: int) -> Array:
    """Anscombe and Glynn's (1983) normal score of kurtosis, for n >= 5."""
    mean, deviation = kurtosis_null_moments(n, 1)
    skewness = 6 * (n**2 - 5 * n + 2) / ((n + 7) * (n + 9))
    skewness *= math.sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)))
    return inverse_chi_square_score((kurtosis - mean) / deviation, skewness)


def doornik_hansen_score(skew: Array, kurtosis: Array, n: int) -> Array:
    """Doornik and Hansen's (2008) normal score of kurtosis given skewness."""
    factor = (n + 5) * (n + 7) / (6 * (n - 3) * (n + 1) * (n**2 + 15 * n - 4))
    base = factor * (n - 2) * (n**2 + 27 * n - 70)
    shape = base + factor * (n - 7) * (n**2 + 2 * n - 5) * skew**2
    slope = factor * (n**3 + 37 * n**2 + 11 * n - 313)
    return wilson_hilferty(slope * snap_to_zero(kurtosis - 1 - skew**2), 2 * shape)


def snap_to_zero(gap: Array) -> Array:
    """Clear rounding from a gap that is zero on two-valued data.

    A cube root would turn an error of 1e-16 into one of 1e-5.
    """
    return np.where(gap < 1e-12, 0.0, gap)
