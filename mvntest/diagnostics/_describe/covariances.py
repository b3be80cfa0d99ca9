"""Whether groups share a covariance, whatever their tails."""

from collections import defaultdict

import numpy as np
from scipy.special import chdtrc

from ..._core.designs import GroupDesign
from ..._core.scaling import TINY, scaled_to_one
from ..._core.seeding import Purpose, stream
from ..._core.stack import TILE, slices, squared_lengths
from ..._core.types import Array
from ..._impact.equal_covariances import observed_statistic, permuted_statistics
from ..._impact.population import Population
from ..._table.sample import Sample

# For speed: the most of a table that is used, and then its leading components.
_MOST_ROWS, _MOST_COLUMNS, _MOST_GROUPS = 3000, 200, 100
_MOST_DIMENSIONS = 16
# Longer rows than this quantile are shortened, so that no few rows rule the statistic.
_UNTRIMMED = 0.8
_SHUFFLES = 299
_PLAINLY_MANY = 10  # shuffles as extreme, whose fraction is then a steady p-value
# A far row moves its group's mean, and so lengthens all its residuals. Shuffling breaks
# that tie. The harm grows with sum(1 / size), between about these two values.
_HARMLESS, _RUINOUS = 0.065, 0.4
_PLAINLY_LARGE = 0.2  # a p-value that needs no confirming


def _centred(rows: Array, sizes: Array) -> Array:
    """Residuals from the groups' means, with the variance of the rows themselves."""
    widening = np.repeat(np.sqrt(sizes / (sizes - 1)), sizes)
    return GroupDesign(sizes).remove(rows) * widening


def _between(rows: Array, sizes: Array, limit: float) -> Array:
    """The sum of squares between the groups' means of y y'. Long y are shortened.

    There is one for each table in ``rows``, whose shape is (tables, p, n).
    """
    rows = rows / np.sqrt(np.maximum(squared_lengths(rows), limit))[:, None]
    parts = np.split(rows, np.cumsum(sizes)[:-1], axis=2)
    means = np.array([part @ part.swapaxes(1, 2) / part.shape[2] for part in parts])
    means -= np.tensordot(sizes - 1, means, 1) / (sizes - 1).sum()
    return (sizes - 1) @ (means**2).sum(axis=(2, 3))


def _shuffled(rows: Array, count: int, rng: np.random.Generator) -> Array:
    orders = [rng.permutation(rows.shape[1]) for _ in range(count)]
    return np.ascontiguousarray(rows[:, orders].swapaxes(0, 1))


def _pvalue(observed: float, null: Array) -> float:
    """A tiny one comes from a chi-square law with the shuffles' mean and variance."""
    count = int((null >= observed - 1e-12).sum())
    pvalue = (count + 1) / (_SHUFFLES + 1)
    if count >= _PLAINLY_MANY or not null.var():
        return pvalue
    scale = null.var() / null.mean() / 2
    tail = float(chdtrc(null.mean() / scale, observed / scale))
    return min(max(tail, count / (_SHUFFLES + 1)), pvalue)


def shared_covariance_pvalue(groups: list[Array], rng: np.random.Generator) -> float:
    """A multivariate form of Levene's test, for the (p, n) rows of each group.

    It is a permutation test of the whitened residuals, so no law is assumed. Those of
    small skewed groups are not exchangeable. There a studentised statistic, in which a
    far row outweighs the shift that it causes, must confirm a small p-value: the more
    strictly, the more and the smaller the groups are.
    """
    sizes = np.array([group.shape[1] for group in groups])
    rows = np.concatenate([group - group[:, :1] for group in groups], axis=1)
    rows = _centred(scaled_to_one(rows), sizes)
    rows /= np.maximum(rows.std(axis=1, keepdims=True), TINY)
    _, lengths, rows = np.linalg.svd(rows, full_matrices=False)
    most = min(_MOST_DIMENSIONS, max((sizes - 1).sum() // 4, 1))
    rows = rows[lengths > 1e-8 * lengths[0]][:most]
    limit = max(float(np.quantile((rows**2).sum(axis=0), _UNTRIMMED)), TINY)
    batches = slices(_SHUFFLES, 4 * TILE // rows.size)
    shuffles = (_shuffled(rows, batch.stop - batch.start, rng) for batch in batches)
    null = np.hstack([_between(_centred(s, sizes), sizes, limit) for s in shuffles])
    observed = _between(rows[None], sizes, limit).item()
    pvalue, harm = _pvalue(observed, null), float((1 / sizes).sum())
    if harm <= _HARMLESS or pvalue > _PLAINLY_LARGE:
        return pvalue
    n, labels = rows.shape[1], list(range(len(rows)))
    population = Population(rows.T, labels, sizes, np.empty((n, 0)), np.arange(n))
    null = permuted_statistics(population, _SHUFFLES, rng)
    second = _pvalue(observed_statistic(population), null)
    return max(pvalue, second * min(harm / _RUINOUS, 1))


def compare_covariances(groups: list[Sample], seed: int) -> float | None:
    """That p-value, among the most groups that have the same columns, if two do."""
    by_columns = defaultdict(list)
    for sample in groups:
        columns = sample.data.rows.column_positions.tobytes()
        by_columns[columns].append(sample.null.columns.rows)
    if not (tables := max(by_columns.values(), key=len, default=None)):
        return None
    p = len(tables[0].labels)
    used_columns = np.arange(0, p, -(-p // _MOST_COLUMNS))
    tables = sorted(tables, key=lambda rows: -len(rows.values))[:_MOST_GROUPS]
    most = max(_MOST_ROWS // len(tables), 30)
    parts = [rows.select(used_columns).subsample(most).to_numpy() for rows in tables]
    parts = [part[~np.isnan(part).any(axis=1)].T for part in parts]
    if len(parts := [part for part in parts if part.shape[1] > 2]) < 2:
        return None
    return shared_covariance_pvalue(parts, stream(seed, Purpose.NULL))
