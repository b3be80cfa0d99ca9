"""The largest error in probability of a normal law that was given, with bounds.

Rows have shape (p, n), and are standard normal if the law holds. Nothing is fitted, so
a wrong mean, scale or correlation counts. As for a fitted law, each half of the rows
picks sets whose errors the other half measures. Noise looks larger in some kinds of set
than in others, so each half picks one of every kind, and the bounds allow for that.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtr, ndtri

from .covariance import unit_rows
from .distance import (
    BINNING_ERROR,
    CORRELATION_OF_HALVES,
    COUNTED_ROWS,
    EDGES,
    LEAST_DEVIATION,
    NORMAL_CDF,
    SCREENED_AXES,
    can_search,
    centred_lengths,
    counts_below,
    refined,
    search_half_space,
    searched_rows,
    worst_along,
)
from .seeding import Purpose, stream
from .types import Array

# ``fold(summarise, merge)`` summarises each block of rows, and merges the summaries.
_Fold = Callable[[Callable[[Array], Any], Callable[[Any, Any], Any]], Any]

_MISS_CHANCE = 0.025  # at each end of the interval
# The largest of the kinds' errors is about this many standard errors on true samples.
_CHANCE_PEAK = 1.2
# Residuals with this many degrees of freedom a row can be split at random.
_DF_FOR_RANDOM_SPLIT = 0.95


class Bounds(NamedTuple):
    estimate: float
    low: float
    high: float


class _Summary(NamedTuple):
    """What the search needs of some of the rows."""

    n: int
    total: Array  # the sum of the rows y
    products: Array | None  # the sum of y y', or None if ``rows`` holds them all
    rows: Array  # a subsample

    def joined(self, other: "_Summary") -> "_Summary":
        products = None if self.products is None else self.products + other.products
        rows = np.concatenate([self.rows, other.rows], axis=1)
        return _Summary(self.n + other.n, self.total + other.total, products, rows)


def _extreme_axes(summary: _Summary) -> Array:
    """The directions in which the rows vary least and most."""
    mean = summary.total / summary.n
    if summary.products is not None:
        scatter = summary.products - np.outer(summary.total, mean)
        return np.linalg.eigh(scatter)[1].T[[0, -1]]
    centred = summary.rows - mean[:, None]
    widest = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]
    # Few rows do not vary at all in most directions, so none of those is the least.
    return np.array([widest, widest])


def _worst_column(rows: Array, root: Array | None) -> Array:
    """The direction of the table's column that is furthest from its law."""
    z = np.clip(rows if root is None else root @ rows, EDGES[0], EDGES[-1])
    s = z * z
    m1, m2, m3, m4 = (power.mean(axis=1) for power in (z, s, s * z, s * s))
    # Each Hermite polynomial's squared mean, over its variance.
    screen = m1**2 + (m2 - 1) ** 2 / 2 + (m3 - 3 * m1) ** 2 / 6
    screen += (m4 - 6 * m2 + 3) ** 2 / 24
    chosen = np.argsort(-screen)[:SCREENED_AXES]
    axes = chosen[:, None] == np.arange(len(z)) if root is None else root[chosen]
    return worst_along(rows, axes.astype(float)).direction


def _candidates(summary: _Summary, root: Array | None, is_searched: bool) -> Array:
    """One direction of each kind: the mean's, two of spread, a column's, a search's."""
    rows = summary.rows
    axes = np.vstack([summary.total, _extreme_axes(summary), _worst_column(rows, root)])
    # Any direction will do in place of one that the rows leave open.
    axes = unit_rows(np.where(axes.any(axis=1, keepdims=True), axes, 1))
    if not is_searched:
        return axes
    if not np.ptp(rows, axis=1).any():  # equal rows cannot be whitened for a search
        return np.vstack([axes, axes[-1]])
    starts = np.vstack([axes, search_half_space(rows).direction])
    return np.vstack([axes, refined(rows, worst_along(rows, starts)).direction])


def _bounds(counts: Array, sizes: Array, p: int, df_per_row: float) -> Bounds:
    """From counts of shape (half that was counted, rows that chose, kind, edge)."""
    n_kinds = counts.shape[2]
    law = np.tile(NORMAL_CDF, (n_kinds, 1))
    law[-1] = chdtr(p, np.maximum(math.sqrt(p) + EDGES, 0) ** 2)
    proportions, df = counts / sizes[:, None, None, None], df_per_row * sizes
    kinds, held_out, variance = np.arange(n_kinds), np.zeros(n_kinds), np.zeros(n_kinds)
    for train, test in ((0, 1), (1, 0)):
        errors = proportions[train, train] - law
        worst = kinds, abs(errors).argmax(axis=1)
        observed, expected = proportions[test, train][worst], law[worst]
        held_out += np.sign(errors[worst]) * (observed - expected) / 2
        binomial = np.maximum(observed * (1 - observed), expected * (1 - expected))
        variance += np.maximum(binomial, LEAST_DEVIATION**2) / (4 * df[test])
    error = np.sqrt((1 + CORRELATION_OF_HALVES) * variance)
    in_sample = abs(counts[:, -1].sum(axis=0) / sizes.sum() - law).max()
    margin = -ndtri(_MISS_CHANCE) / (2 * math.sqrt(df_per_row * sizes.sum()))
    margin += 2 * BINNING_ERROR
    # Bonferroni's correction, for taking the largest over the kinds.
    low = max((held_out + ndtri(_MISS_CHANCE / n_kinds) * error).max(), 0)
    high = min(max(in_sample, held_out.max()) + margin, 1)
    beyond_chance = np.maximum(held_out, 0) ** 2 - (_CHANCE_PEAK * error) ** 2
    estimate = max(math.sqrt(max(beyond_chance.max(), 0)), low)
    return Bounds(float(estimate), float(low), float(high))


def given_distance(
    fold: _Fold,
    shape: tuple[int, int],
    root: Array | None,
    df_per_row: float,
    seed: int,
) -> Bounds:
    """The distance of n rows in p dimensions, in two passes over them.

    ``root`` has the direction of each of the table's columns, unless they are the axes.
    ``df_per_row`` is under one for residuals.
    """
    n, p = shape
    n_counted = min(n, max(COUNTED_ROWS, 2 * p))
    searched_fraction = 1 if n <= p else min(searched_rows(p) / n_counted, 1)

    def halves(block: Array) -> tuple[Array, Array]:
        size = block.shape[1]
        order = stream(seed, Purpose.SUBSAMPLE, 3).permutation(size)
        order = order[: math.ceil(size * n_counted / n)]
        # Residuals of one small group mirror each other, so neighbours stay together.
        is_random = df_per_row >= _DF_FOR_RANDOM_SPLIT
        runs = np.arange(len(order)) if is_random else 4 * order // size
        return block[:, order[runs % 2 == 0]], block[:, order[runs % 2 == 1]]

    def summarise(rows: Array) -> _Summary:
        size, products = rows.shape[1], rows @ rows.T if n > p else None
        subsample = rows[:, : math.ceil(size * searched_fraction)].copy()
        return _Summary(size, rows.sum(axis=1), products, subsample)

    first, second = fold(
        lambda block: [summarise(half) for half in halves(block)],
        lambda a, b: list(map(_Summary.joined, a, b)),
    )
    if not second.n:  # no block has two rows, so nothing can be held out
        return Bounds(0.0, 0.0, 1.0)
    summaries = first, second, first.joined(second)
    axes = np.vstack([_candidates(s, root, can_search(n, p)) for s in summaries])

    def count(rows: Array, half: int) -> Array:
        values = axes @ rows
        # Each row pulls its own half's mean towards itself. In many dimensions that
        # would misplace the cut, so its part is taken out.
        length = max(float(np.linalg.norm(summaries[half].total)), 1)
        values[half * len(axes) // len(summaries)] -= (rows * rows).sum(axis=0) / length
        along = counts_below(values).reshape(len(summaries), -1, len(EDGES))
        lengths = np.tile(counts_below(centred_lengths(rows)), (len(summaries), 1, 1))
        return np.concatenate([along, lengths], axis=1)

    counts = fold(lambda block: np.array([*map(count, halves(block), (0, 1))]), np.add)
    return _bounds(counts, np.array([first.n, second.n]), p, df_per_row)
