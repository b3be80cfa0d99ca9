"""A test that groups have equal covariances, which needs no normality.

Box's M rejects too often even when resampled: its log-determinants magnify the small
variance of a group that missed its far rows. So the statistic is of the ANOVA type: the
sum of squares between the groups' covariances, over what their fourth moments predict.

Permutation suits groups of one shape, however small. A bootstrap within each whitened
group suits large groups, whatever their shapes. The larger p-value is taken.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_matrix

from .._core.stack import slices
from .._core.types import Array
from .population import Population, runs
from .resampling import BATCH_CELLS, draw, draw_counts, shuffles
from .subjects import fewest_units, stratified

# For speed, a long group is added up in random bundles, which are resampled whole.
_UNITS, _FEWEST_UNITS = 1500, 100  # before bundling starts: in all, and in a group
_SHUFFLED_BUNDLES = 500
_FEW_GROUPS = 10  # with which a dense product is faster than a sparse one
_ROUNDING = 1e-9
# Repeated rows raise a resample's statistic by a fraction of about this over all the
# rows, which would make the bootstrap cautious. It was tuned on real tables.
_INFLATION = 6


def _sums(rows: Array, cells: Array) -> Array:
    """For each cell in order, the lower triangle of the scatter of (1, y, |y|^2)."""
    order = np.argsort(cells, kind="stable")
    terms = np.vstack([np.ones(len(cells)), rows, (rows**2).sum(axis=0)]).T[order]
    lower = np.tril_indices(terms.shape[1])
    parts = runs(np.unique(cells, return_counts=True)[1])
    return np.array([(terms[part].T @ terms[part])[lower] for part in parts])


def _statistic(sums: Array, p: int, fitted: Array | int = 1) -> Array:
    """From sums of shape (..., groups, sums), in which each group is centred anew.

    ``fitted`` counts the degrees of freedom that each group's mean or regression takes.
    """
    entries = np.zeros((p + 2, p + 2), np.intp)
    entries[np.tril_indices(p + 2)] = np.arange(sums.shape[-1])
    entries, y = np.maximum(entries, entries.T), slice(1, -1)
    n = np.maximum(sums[..., 0], 3)
    mean = sums[..., entries[0, y]] / n[..., None]
    scatter, shift = sums[..., entries[y, y]], (mean**2).sum(axis=-1)
    # The sum of |y - mean|^4, multiplied out.
    pull = (scatter @ mean[..., None])[..., 0] - sums[..., entries[-1, y]]
    fourth = sums[..., -1] + 4 * (pull * mean).sum(axis=-1)
    fourth += shift * (2 * sums[..., entries[-1, 0]] - 3 * n * shift)

    df = n - fitted
    scatter -= (n[..., None] * mean)[..., None] * mean[..., None, :]
    covariances = scatter.reshape(*n.shape, -1) / df[..., None]
    squares = np.einsum("...i,...i->...", covariances, covariances)
    variances = (fourth * n / df**2 - squares) * (df + 1) / (df - 1)
    weights = df / df.sum(axis=-1, keepdims=True)
    covariances -= weights[..., None, :] @ covariances
    between = np.einsum("...g,...gi,...gi->...", df, covariances, covariances)
    expected = np.maximum(((1 - weights) * variances).sum(axis=-1), _ROUNDING)
    # A resample of subjects may all but miss a group. It counts against rejection.
    return np.where((sums[..., 0] < 3).any(axis=-1), np.inf, between / expected)


def _random_ranks(units: Array, strata: Array, rng: np.random.Generator) -> Array:
    """For each row, the place of its unit in a random order of those in its stratum."""
    keys = strata * (units.max() + 1) + units
    _, firsts, keys = np.unique(keys, return_index=True, return_inverse=True)
    counts = np.bincount(strata[firsts])
    ranks = shuffles(counts, 1, rng)[0] - np.repeat(np.cumsum(counts) - counts, counts)
    return ranks[keys]


def _most_units(population: Population) -> int:
    return max(_UNITS // len(population.sizes), _FEWEST_UNITS)


def _batches(count: int, population: Population, n_units: int) -> list[int]:
    cells = max(len(population.sizes) * (population.p + 2) ** 2, n_units)
    return [part.stop - part.start for part in slices(count, BATCH_CELLS // cells)]


def _permuted(
    population: Population, count: int, rng: np.random.Generator
) -> Iterator[Array]:
    """The groups' sums, in batches, once units have changed groups.

    Every group keeps some units single, which change places with each other, as do the
    bundles. So a small group can be compared with a long one.
    """
    codes, k, most = population.codes, len(population.sizes), _most_units(population)
    ranks = _random_ranks(stratified(population)[0], codes, rng)
    is_bundled = ranks >= most
    n_bundled = len(np.unique((ranks * k + codes)[is_bundled]))
    if (size := -(-n_bundled // _SHUFFLED_BUNDLES)) > 1:
        ranks = np.where(is_bundled, (ranks - most) // size, ranks)
    else:
        is_bundled[:] = False
    cells = (is_bundled * k + codes) * population.n + ranks
    widening = np.sqrt(population.sizes / population.degrees_of_freedom)
    sums = _sums(population.residuals * widening[codes], cells)
    kinds, groups = np.divmod(np.unique(cells) // population.n, k)
    by_group, sizes = np.argsort(groups, kind="stable"), np.bincount(groups)
    for batch in _batches(count, population, len(sums)):
        picks = shuffles(np.bincount(kinds), batch, rng)[:, by_group].ravel()
        ends = np.r_[0, np.cumsum(np.tile(sizes, batch))]
        members = csr_matrix((np.ones(len(picks)), picks, ends))
        members = members.toarray() if k <= _FEW_GROUPS else members
        yield (members @ sums).reshape(batch, k, -1)


def _bootstrapped(
    population: Population, count: int, rng: np.random.Generator
) -> Iterator[Array]:
    """The same, drawn from groups that are whitened to make the hypothesis true."""
    units, strata = stratified(population)
    strata, most = strata[units], _most_units(population)
    places = strata * most + _random_ranks(units, strata, rng) % most
    places, bundles = np.unique(places, return_inverse=True)
    sizes, m, groups = np.bincount(places // most), len(places), []
    for rows, root, df in zip(
        runs(population.sizes),
        population.roots,
        population.degrees_of_freedom,
        strict=True,
    ):
        whitened = np.linalg.solve(root, population.residuals[:, rows])
        whitened *= np.sqrt(whitened.shape[1] / df)
        groups.append((np.unique(bundles[rows]), _sums(whitened, bundles[rows])))
    for batch in _batches(count, population, m):
        counts = draw_counts(draw(sizes, batch, rng), m)
        yield np.stack([counts[:, own] @ sums for own, sums in groups], axis=1)


def observed_statistic(population: Population) -> float:
    """It is near one if the covariances are equal."""
    fitted = population.sizes - population.degrees_of_freedom
    sums = _sums(population.residuals, population.codes)
    return float(_statistic(sums, population.p, fitted))


def permuted_statistics(
    population: Population, count: int, rng: np.random.Generator
) -> Array:
    """The statistic after each of ``count`` permutations of rows or whole subjects."""
    batches = _permuted(population, count, rng)
    return np.concatenate([_statistic(sums, population.p) for sums in batches])


def equal_covariances_pvalue(
    population: Population, count: int, rng: np.random.Generator
) -> float:
    """The larger of two p-values, each from ``count`` resamples."""
    limit = observed_statistic(population) * (1 - _ROUNDING) - _ROUNDING
    inflation = 1 + _INFLATION / population.n
    if population.subjects is not None:
        # The fourth moments are those of rows, and do not allow for few subjects.
        limit, inflation = limit * (1 - 1 / fewest_units(population)), 1
    permuted = np.sum(permuted_statistics(population, count, rng) >= limit)
    bootstrapped = sum(
        np.sum(_statistic(sums, population.p) >= limit * inflation)
        for sums in _bootstrapped(population, count, rng)
    )
    return float(max(permuted, bootstrapped) + 1) / (count + 1)
