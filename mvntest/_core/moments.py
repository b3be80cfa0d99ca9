"""Third and fourth moments of the scaled residuals, and null laws at finite n.

Each moment is computed once per stack. The laws are those of one column's moments and
of a row's length.
"""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import betainc, log_ndtr

from .covariance import shared
from .scaling import TINY
from .stack import SampleStack, pair_cost, pair_sum, row_dots, row_sums, squared_lengths
from .types import Array


def pair_products(tile: Array) -> Array:
    """The products y_i y_j for i <= j, in the order of ``np.triu_indices``."""
    products = [tile[:, i, None] * tile[:, i:] for i in range(tile.shape[1])]
    return np.concatenate(products, axis=1)


def _gram_moment(stack: SampleStack, power: int) -> Array:
    """The mean of (y_j.y_k)^power over all pairs of rows, for a power of 3 or 4."""

    def kernel(tile: Array) -> Array:
        square = tile * tile
        return np.multiply(square, tile if power == 3 else square, out=square)

    return pair_sum(kernel, [(stack.residuals, stack.residuals.copy())]) / stack.n**2


def _costs(n: int, p: int, power: int) -> tuple[float, float]:
    """Rough nanoseconds for b1 (power 3) or bK (4): from moments, and from pairs."""
    per_row = p**3 / 40 + p**2 / 3 + p if power == 3 else p**4 / 100 + p**2
    return n * per_row + p**power, pair_cost(n, p, 1)


def skewness_cost(n: int, p: int) -> float:
    """Rough nanoseconds for one sample's b1."""
    return min(_costs(n, p, 3))


def koziol_cost(n: int, p: int) -> float:
    """Rough nanoseconds for one sample's bK."""
    return min(_costs(n, p, 4))


def n_moments_held(n: int, p: int, power: int) -> float:
    """The moments that b1 (power 3) or bK (4) holds: none if pairs are cheaper."""
    by_moments, by_pairs = _costs(n, p, power)
    return 0 if by_pairs < by_moments else p**power


def _third_moment_sums(tile: Array) -> Array:
    """Each distinct third moment, weighted so that their squares add up to b1."""
    size, p, _ = tile.shape
    parts = []
    for i in range(p):
        later = tile[:, i:]
        sums = (later * tile[:, i, None]) @ later.swapaxes(1, 2)
        sums[:, 0, 0] /= math.sqrt(3)
        parts += [sums[:, 0], sums[:, 1:, 1:].reshape(size, -1)]
    return np.concatenate(parts, axis=1) * math.sqrt(3)


@shared
def mardia_skewness(stack: SampleStack) -> Array:
    """b1, the mean of (y_j.y_k)^3: linear in n unless pairs are cheaper."""
    if not n_moments_held(stack.n, stack.p, 3):
        return _gram_moment(stack, 3)
    moments = stack.average(_third_moment_sums)
    return row_dots(moments, moments)


def third_moment_norm(stack: SampleStack) -> Array:
    """n times the Schatten 3-norm of T T', for the p x p^2 third moments T.

    Its 1-norm is n b1. This one favours a dependence among a few directions. The rows
    are first pulled toward one length, lest outliers dominate, and whitened again.
    """
    size, p, n = stack.residuals.shape
    lengths = np.sqrt(0.25 + squared_lengths(stack.residuals) / p)
    rows = stack.residuals / lengths[:, None]
    rows -= row_sums(rows)[..., None] / n
    rows = np.linalg.inv(np.linalg.cholesky(rows @ rows.swapaxes(1, 2) / n)) @ rows
    sums = np.empty((size, p, p, p), rows.dtype)
    for i in range(p):
        later = rows[:, i:]
        face = (later * rows[:, i, None]) @ later.swapaxes(1, 2)
        sums[:, i, i:, i:] = sums[:, i:, i, i:] = sums[:, i:, i:, i] = face
    unfolded = sums.reshape(size, p, -1)
    gram = (unfolded @ unfolded.swapaxes(1, 2)).astype(np.float64) / n
    return np.cbrt(np.einsum("bij,bij->b", gram @ gram, gram))


@shared
def mardia_kurtosis(stack: SampleStack) -> Array:
    """b2, the mean of |y_j|^4."""
    return stack.average(lambda tile: row_sums(squared_lengths(tile) ** 2))


@shared
def koziol_kurtosis(stack: SampleStack) -> Array:
    """bK, the mean of (y_j.y_k)^4: linear in n unless pairs are cheaper."""
    if not n_moments_held(stack.n, stack.p, 4):
        return _gram_moment(stack, 4)
    first, second = np.triu_indices(stack.p)
    copies = np.where(first == second, 1.0, 2.0)

    def sums(tile: Array) -> Array:
        products = pair_products(tile)
        return products @ products.swapaxes(1, 2)

    return stack.average(sums, width=len(copies)) ** 2 @ copies @ copies


@shared
def skewness_vector(stack: SampleStack) -> Array:
    """The mean of |y|^2 y, of shape (samples, p)."""
    return stack.average(lambda tile: row_dots(tile, squared_lengths(tile)[:, None]))


@shared
def kurtosis_matrix(stack: SampleStack) -> Array:
    """The mean of |y|^2 y y', of shape (samples, p, p)."""
    return stack.average(
        lambda tile: (tile * squared_lengths(tile)[:, None]) @ tile.swapaxes(1, 2)
    )


@shared
def kurtosis_axes(stack: SampleStack) -> Array:
    """Eigenvectors of the kurtosis matrix, heaviest tails first. Affine equivariant."""
    return np.linalg.eigh(-kurtosis_matrix(stack))[1].swapaxes(1, 2)


def skewness_df(p: int) -> int:
    """The number of distinct third moments."""
    return math.comb(p + 2, 3)


def expected_skewness(n: int, p: int) -> float:
    """The exact null mean of b1."""
    return p * (p + 2) * ((n + 1) * (p + 1) - 6) / ((n + 1) * (n + 3))


def kurtosis_null_moments(n: int, p: int) -> tuple[float, float]:
    """The exact null mean and standard deviation of b2."""
    limit = p * (p + 2)
    variance = 8 * limit * (n - 3) * (n - p - 1) * (n - p + 1)
    variance_divisor = (n + 1) ** 2 * (n + 3) * (n + 5)
    return limit * (n - 1) / (n + 1), math.sqrt(variance / variance_divisor)


def mean_length(p: int) -> float:
    """The mean length of a standard normal vector."""
    return math.sqrt(2) * math.exp(math.lgamma((p + 1) / 2) - math.lgamma(p / 2))


# The smallest sample size to which ``dx_log_sf`` was fitted.
DX_FROM_ROWS = 76


def wilson_hilferty(chi_square: Array, df: float | Array) -> Array:
    """The normal score of a chi-square variable, whose cube root is nearly normal."""
    variance = 2 / (9 * df)
    return (np.cbrt(chi_square / df) - 1 + variance) / np.sqrt(variance)


def inverse_chi_square_score(standardised: Array, skewness: float) -> Array:
    """Normal score of a standardised variable, under a fitted Pearson type V law."""
    # That is the law of 1 / chi-square(df), and this df gives it the right skewness.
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


def dx_log_sf(dx: Array, n: float) -> Array:
    """The log tail of DX: chi-square's, stretched to cover simulated quantiles.

    ``benchmarks/wide.py`` compares the two down to 1e-6.
    """
    return -dx / 2 / (1 + 0.26 * np.maximum(dx - 5, 0) / n**0.72)


def radius_log_sf(radii: Array, n: int, p: int) -> Array:
    """The exact log tail of one row's squared Mahalanobis distance."""
    # x = 1 - radius / (n - 1) is Beta(a, p / 2).
    x, a = np.clip(1 - radii / (n - 1), TINY, 1), (n - p - 1) / 2
    tail = betainc(a, p / 2, x)
    # Where that underflows, its leading term x^a keeps the order.
    far = np.minimum(a * np.log(x), math.log(TINY))
    return np.where(tail > TINY, np.log(np.maximum(tail, TINY)), far)


def _centred_powers(weights: Array, n: int) -> tuple[Array, Array]:
    """Sums of the 2nd and 4th powers of the weights, centred over n - 1 dimensions."""
    centre = weights.sum(axis=-1, keepdims=True) / (n - 1)
    unused = n - 1 - weights.shape[-1]
    second, fourth = (
        ((weights - centre) ** power).sum(axis=-1) + unused * centre[..., 0] ** power
        for power in (2, 4)
    )
    return second, fourth


def length_spread_score(variance: Array, weights: Array, n: int) -> Array:
    """The normal score of the variance, over rows, of sum_k weights_k y_k^2.

    With equal weights this is Mardia's kurtosis. Its null mean is exact. Its variance
    and skewness are those of Mardia's kurtosis with an effective number of columns,
    which is smaller the more unequal the weights are.
    """
    second, fourth = _centred_powers(weights, n)
    if not second.min() > 1e-20 * weights.max() ** 2:
        return np.zeros(len(variance))
    m, effective_p = n - 1, float(np.mean(second**2 / fourth))
    finite = m**2 * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5))
    deviation = np.sqrt(8 * (second**2 + 2 * fourth) * finite)
    standardised = (variance - 2 * second * m / (m + 2)) / deviation
    skewness = (effective_p + 8) * math.sqrt(8 / (n * effective_p * (effective_p + 2)))
    # The fitted law's lower tail is too short, so there it gets half the skewness.
    upper, lower = (
        inverse_chi_square_score(standardised, skewness * factor) for factor in (1, 0.5)
    )
    return np.where(upper < 0, np.maximum(upper, np.minimum(lower, 0)), upper)


def length_log_sf(length: float, weights: Array, n: int) -> float:
    """The log tail of one row's sum_k weights_k y_k^2, by a saddle point.

    The row lies on a sphere in n - 1 dimensions, so the event is that a quadratic
    form in independent normals is positive (Lugannani and Rice 1980).
    """
    level = length / (n - 1)
    terms = np.append(weights, 0) - level
    counts = np.append(np.ones(len(weights)), n - 1 - len(weights))
    if counts @ terms > -1e-4 * math.sqrt(counts @ terms**2):
        return 0.0  # not above its mean
    top = terms.max()
    if top <= 1e-12 * level:
        return -700.0
    saddle = brentq(
        lambda s: counts @ (terms / (1 - 2 * s * terms)), 0, (0.5 - 1e-15) / top
    )
    divisors = 1 - 2 * saddle * terms
    w = math.sqrt(max(counts @ np.log(divisors), TINY))  # sqrt(-2 K(s)), for the CGF K
    u = saddle * math.sqrt(2 * counts @ (terms / divisors) ** 2)  # s sqrt(K''(s))
    return float(log_ndtr(-w - math.log(u / w) / w))  # in Barndorff-Nielsen's r* form
