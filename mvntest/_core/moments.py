"""Third and fourth moments of the scaled residuals, computed once per stack."""

import math

import numpy as np

from .covariance import shared
from .pairs import pair_cost, pair_sum
from .stack import SampleStack, row_dots, row_sums, squared_lengths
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


def _skewness_costs(n: int, p: int) -> tuple[float, float]:
    """Rough nanoseconds for b1 from the third moments, and from all pairs of rows."""
    return n * (p**3 / 40 + p**2 / 3 + p) + p**3, pair_cost(n, p, 1)


def _koziol_costs(n: int, p: int) -> tuple[float, float]:
    return n * (p**4 / 100 + p**2) + p**4, pair_cost(n, p, 1)


def skewness_cost(n: int, p: int) -> float:
    """Rough nanoseconds for one sample's b1."""
    return min(_skewness_costs(n, p))


def koziol_cost(n: int, p: int) -> float:
    """Rough nanoseconds for one sample's bK."""
    return min(_koziol_costs(n, p))


def skewness_footprint(n: int, p: int) -> float:
    """The numbers that one sample's b1 holds, besides its rows."""
    by_moments, by_pairs = _skewness_costs(n, p)
    return 0 if by_pairs < by_moments else p**3


def koziol_footprint(n: int, p: int) -> float:
    """The numbers that one sample's bK holds, besides its rows."""
    by_moments, by_pairs = _koziol_costs(n, p)
    return 0 if by_pairs < by_moments else p**4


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
    by_moments, by_pairs = _skewness_costs(stack.n, stack.p)
    if by_pairs < by_moments:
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
    by_moments, by_pairs = _koziol_costs(stack.n, stack.p)
    if by_pairs < by_moments:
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
