"""The largest error in probability of a normal law, with bounds by cross-fitting.

This is a Kolmogorov distance, sup |P(A) - N(A)|, over half-spaces A and the ellipsoids
of the law N. The *error* of a set is P_n(A) - N(A), with P_n(A) the proportion of rows
in it. Each half of the rows picks its worst set, whose error is then measured on the
other rows. That is biased downward, so it gives the lower bound. The largest error on
all rows is biased upward, for the sets that were searched, so it gives the upper one.

``rows`` have shape (p, n). For ``distance`` the law is fitted, and they are centred and
whitened. For ``given_distance`` they are standard normal if the law holds.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.special import betainc, chdtr, log_ndtr, ndtr, ndtri

from .covariance import shared
from .haar import as_stack
from .scaling import rewhitened, scaled_to_one, standardised, unit_rows
from .search import hidden_directions
from .seeding import Purpose, stream
from .stack import SampleStack, slices, squared_lengths
from .types import Array

# Distribution functions are compared on a grid, which needs no sorting.
_GRID_LIMIT = 4.0  # in standard deviations; the normal law has almost no mass beyond
_BINS = 1600
_EDGES = np.linspace(-_GRID_LIMIT, _GRID_LIMIT, _BINS + 1)
_NORMAL_CDF = ndtr(_EDGES)
_BINNING_ERROR = 0.001  # half the largest normal probability of a bin


class HalfSpace(NamedTuple):
    """The rows with ``direction @ row <= limit``."""

    direction: Array
    limit: float
    error: float  # their proportion, less the normal probability


def counts_below(values: Array) -> Array:
    """How many of the n values are at most each edge: (k, n) -> (k, edges)."""
    bins_per_unit = _BINS / 2 / _GRID_LIMIT
    bins = np.ceil(np.clip((values + _GRID_LIMIT) * bins_per_unit, 0, _BINS + 1))
    bins = bins.astype(np.intp) + (_BINS + 2) * np.arange(len(values))[:, None]
    counts = np.bincount(bins.ravel(), minlength=len(values) * (_BINS + 2))
    return counts.reshape(len(values), -1)[:, :-1].cumsum(axis=1)


def worst_along(rows: Array, directions: Array) -> HalfSpace:
    """The worst half-space that faces one of these unit vectors."""
    errors = counts_below(directions @ rows) / rows.shape[1] - _NORMAL_CDF
    best, edge = np.unravel_index(abs(errors).round(12).argmax(), errors.shape)
    return HalfSpace(directions[best], float(_EDGES[edge]), float(errors[best, edge]))


def column_errors(values: Array) -> Array:
    """The largest error in probability of the normal law fitted to each of (p, n)."""
    blocks = (values[part] for part in slices(len(values), 32))  # of 1,600 bins each
    counts = (counts_below(standardised(scaled_to_one(block))) for block in blocks)
    n = values.shape[1]
    return np.concatenate([abs(x / n - _NORMAL_CDF).max(axis=1) for x in counts])


_BANDWIDTHS = 0.3 * 0.5 ** np.arange(8)  # of a kernel for the rows near the boundary
_STEP_LENGTHS = np.array([0.25, 0.5, 1])[:, None]  # as fractions of the bandwidth
_STEPS_PER_BANDWIDTH = 4
# Fitting noise gains about sqrt(p * bandwidth / n). A step must gain this multiple.
_GAIN_OVER_NOISE = 0.15


def refined(rows: Array, worst: HalfSpace) -> HalfSpace:
    """Gradient ascent on a half-space's kernel-smoothed error, as the kernel narrows.

    A sharp edge or a point mass shows in full only from the exact direction.
    """
    p, n = rows.shape
    # A narrow kernel holds too few rows to estimate a tilt in p dimensions.
    for width in _BANDWIDTHS[(p > 1) & (4 * p / n < _BANDWIDTHS)]:
        least_gain = _GAIN_OVER_NOISE * math.sqrt(p * width / n)
        for _ in range(_STEPS_PER_BANDWIDTH):
            direction, limit, error = worst
            weights = np.exp(-(((direction @ rows - limit) / width) ** 2) / 2)
            gradient = -math.copysign(1, error) * (rows @ weights)
            gradient -= direction * (gradient @ direction)
            if not np.linalg.norm(gradient) > 1e-9:
                break
            tilts = width * _STEP_LENGTHS * unit_rows(gradient)
            tilted = worst_along(rows, unit_rows(direction + tilts))
            if abs(tilted.error) - abs(error) < least_gain:
                break
            worst = tilted
    return worst


def _worst_half_space(rows: Array, starts: Array | None = None) -> HalfSpace:
    """The worst that is found from the ``hidden_directions`` and any ``starts``."""
    is_univariate = len(rows) == 1
    axes = np.eye(1) if is_univariate else hidden_directions(as_stack(rows)).all[0]
    directions = axes if starts is None else np.concatenate([axes, starts])
    return refined(rows, worst_along(rows, directions))


def search_half_space(
    rows: Array, basis: Array | None = None, starts: Array | None = None
) -> HalfSpace:
    """The worst half-space under a normal law that is fitted to these rows alone."""
    whitened, matrix, mean = rewhitened(rows if basis is None else basis @ rows)
    if starts is not None:
        starts = unit_rows(np.linalg.solve(matrix, starts.T).T)
    direction, limit, error = _worst_half_space(whitened, starts)
    raw = matrix @ direction
    length = float(np.linalg.norm(raw))
    direction = raw / length if basis is None else raw / length @ basis
    return HalfSpace(direction, (limit + raw @ mean) / length, error)


_MOST_SEARCHED_COLUMNS = 50  # with more, a search is confined to a few axes
_SCREENED_AXES = 12  # those that look least normal by their moments
_LEADING_COMPONENTS = 10
_ROWS_PER_COMPONENT = 5  # with fewer, the components' span is not searched


def can_search(n: int, p: int) -> bool:
    """Whether each half of the rows is enough for a search in all p dimensions."""
    return p <= _MOST_SEARCHED_COLUMNS and n >= 2 * p + 8


def _search_many_columns(rows: Array, stack: SampleStack) -> HalfSpace:
    """The worst among the least normal columns and the leading components."""
    leading = stack.covariance.principal_axes(True)[0, :_LEADING_COMPONENTS]
    axes = np.concatenate([stack.covariance.marginal_axes()[0], leading])
    z = axes @ rows
    squares = z * z
    skewness, kurtosis = (squares * z).mean(axis=1), (squares**2).mean(axis=1)
    jarque_bera = skewness**2 + (kurtosis - 3) ** 2 / 4
    worst = worst_along(rows, axes[np.argsort(-jarque_bera)[:_SCREENED_AXES]])
    if rows.shape[1] < _ROWS_PER_COMPONENT * len(leading):
        return worst
    searched = search_half_space(rows, leading)
    return searched if abs(searched.error) > abs(worst.error) else worst


def _half_space_influence(half_space: HalfSpace, rows: Array) -> Array:
    """The influence function of its error, allowing for the fitted parameters."""
    z, t = half_space.direction @ rows, half_space.limit
    density = math.exp(-t * t / 2) / math.sqrt(2 * math.pi)
    probability = math.erfc(-t / 2**0.5) / 2
    # The terms in the density are the effects of the fitted mean and variance.
    effect = (z <= t) - probability + density * (z + t * (z * z - 1) / 2)
    return math.copysign(1, half_space.error) * effect


_Influence: TypeAlias = Callable[[Array], Array]

# As n falls to p + 1 all Mahalanobis distances become equal, so ellipsoids need more.
_ELLIPSOID_ROWS_PER_COLUMN = 1.25
_SHELL_FRACTION = 0.1  # of the rows, which count as near an ellipsoid's surface
_SHELL_ROWS = 10  # times p^2; with fewer, only the trace of their scatter is used


def centred_lengths(rows: Array) -> Array:
    """Each row's length less sqrt(p), which puts a normal one within ``_EDGES``."""
    return np.sqrt(squared_lengths(rows[None])) - math.sqrt(len(rows))


@lru_cache(maxsize=8)
def _ellipsoid_probabilities(n: int, p: int) -> Array:
    """P(|y| <= sqrt(p) + edge), as |y|^2 / (n - 1) ~ Beta(p / 2, (n - p - 1) / 2)."""
    radii = np.maximum(math.sqrt(p) + _EDGES, 0) ** 2
    return betainc(p / 2, (n - p - 1) / 2, np.minimum(radii / (n - 1), 1))


def _ellipsoid_errors(rows: Array, n: int) -> Array:
    proportions = counts_below(centred_lengths(rows))[0] / rows.shape[1]
    return proportions - _ellipsoid_probabilities(n, len(rows))


def _worst_ellipsoid(rows: Array, n: int) -> tuple[float, _Influence]:
    """Its error, on m of the n rows, and the influence function of that."""
    (p, m), errors = rows.shape, _ellipsoid_errors(rows, n)
    edge = int(abs(errors).argmax())
    limit, probability = _EDGES[edge], _ellipsoid_probabilities(n, p)[edge]
    # The delta method: rows near the surface estimate the derivatives of its count in
    # the mean (``shift``) and in the covariance (``stretch``).
    gaps = abs(centred_lengths(rows)[0] - limit)
    width = max(float(np.quantile(gaps, _SHELL_FRACTION)), 0.15)
    shell, radius = rows[:, gaps <= width], max(math.sqrt(p) + limit, 0.1)
    scale = 1 / (4 * m * width * radius)
    shift, stretch = 2 * scale * shell.sum(axis=1), scale * shell @ shell.T
    trace = np.trace(stretch)

    def influence(rows: Array) -> Array:
        lengths = centred_lengths(rows)[0]
        if shell.shape[1] > _SHELL_ROWS * p * p:
            through_fit = shift @ rows + np.einsum("pn,pn->n", stretch @ rows, rows)
        else:
            through_fit = trace / p * (lengths + math.sqrt(p)) ** 2
        effect = (lengths <= limit) - probability + through_fit - trace
        return math.copysign(1, errors[edge]) * effect

    return abs(errors[edge]), influence


# To bound the time, sets are sought on one subsample and measured on a larger one.
_ROWS_TO_PICK_SETS = 20_000
_CELLS_TO_PICK_SETS = 2**19
_COUNTED_ROWS = 200_000


def searched_rows(p: int) -> int:
    """The most rows on which sets are sought."""
    return min(_ROWS_TO_PICK_SETS, max(_CELLS_TO_PICK_SETS // p, 1000))


def _shuffled_rows(stack: SampleStack, seed: int) -> Array:
    """All the rows, or some of many, in an order that is as good as random."""
    fraction = searched_rows(stack.p) / stack.n
    rng = partial(stream, seed, Purpose.SUBSAMPLE, 2)

    def pick(block: Array) -> Array:
        size = block.shape[2]
        return block[0][:, rng().permutation(size)[: math.ceil(fraction * size)]]

    rows = stack.gather(pick if fraction < 1 else lambda block: block[0])
    # Sorting by length removes any dependence on the table's row order. Using the same
    # permutation for all tables would favour the same sets in all of them, so its seed
    # depends on the data too.
    lengths = centred_lengths(rows)[0]
    shuffle = rng(int(1e6 * abs(lengths).mean())).permutation(len(lengths))
    return rows[:, np.argsort(lengths.round(9), kind="stable")[shuffle]]


_Z_975 = 1.96  # for a 95% interval
# Each part's noise helps to pick the other's set, which correlates their errors.
_CORRELATION_OF_HALVES = 0.4
# The standard deviation of a row's influence is underestimated for a set that holds few
# rows, so it has two floors.
_LEAST_DEVIATION = 0.2  # for the standard error
_USUAL_DEVIATION = 0.45  # for the upper bound


class Distance(NamedTuple):
    """The distance from a fitted law, with a 95% interval from low to high."""

    held_out: float  # the cross-fitted error, which is biased downward
    error: float  # its standard error
    in_sample: float  # the largest error on all rows, which is biased upward
    margin: float  # from the larger of the two up to the upper bound

    @property
    def low(self) -> float:
        return min(max(self.held_out - _Z_975 * self.error, 0), self.in_sample)

    @property
    def high(self) -> float:
        return min(max(self.in_sample, self.held_out) + self.margin, 1)

    @property
    def estimate(self) -> float:
        """The mean of the held-out and in-sample errors, whose biases are opposite."""
        return min(max((max(self.held_out, 0) + self.in_sample) / 2, self.low), 1)


def _measure(
    stack: SampleStack, influences: list[_Influence], axes: Array
) -> tuple[Array, Array, Array, float]:
    """One pass over all the rows.

    It returns the mean and standard deviation of each influence; the empirical
    distribution functions at ``_EDGES``, along each axis and of the lengths; and the
    number of rows behind those functions, which skip rows of a long sample.
    """
    step = (stack.n // _COUNTED_ROWS) | 1

    def sums(tile: Array) -> Array:
        effects = np.array([influence(tile[0]) for influence in influences])
        rows = np.ascontiguousarray(tile[0, :, ::step])
        counts = counts_below(np.concatenate([axes @ rows, centred_lengths(rows)]))
        parts = effects.sum(axis=1), (effects**2).sum(axis=1), [rows.shape[1]]
        return np.concatenate([*parts, counts.ravel()])[None]

    means = stack.average(sums)[0]
    deviations = np.sqrt(np.maximum(means[2:4] - means[:2] ** 2, _LEAST_DEVIATION**2))
    proportions = means[5:].reshape(len(axes) + 1, -1) / means[4]
    return means[:2], deviations, proportions, means[4] * stack.n


@shared
def distance(stack: SampleStack, seed: int) -> Distance:
    """The distance of a single sample from its fitted law."""
    n, p, shuffled = stack.n, stack.p, _shuffled_rows(stack, seed)
    # Mahalanobis distances need full rank and rows to spare. A search in all p
    # dimensions needs more: it whitens each half of the rows on its own.
    has_full_rank = p == stack.covariance.root.shape[2]
    has_ellipsoids = has_full_rank and n >= _ELLIPSOID_ROWS_PER_COLUMN * p + 3
    parts = np.array_split(shuffled, 2, axis=1)
    if has_ellipsoids and can_search(n, p):
        picked = [search_half_space(part) for part in parts]
        starts = np.array([half_space.direction for half_space in picked])
        overall = search_half_space(shuffled, starts=starts)
    else:
        *picked, overall = (_search_many_columns(r, stack) for r in (*parts, shuffled))
    influences: list[_Influence] = [partial(_half_space_influence, h) for h in picked]
    if has_ellipsoids:
        for k, part in enumerate(parts):
            error, influence = _worst_ellipsoid(part, n)
            if error > abs(picked[k].error):
                influences[k] = influence
    axes = np.array([half_space.direction for half_space in (*picked, overall)])
    means, deviations, proportions, n_counted = _measure(stack, influences, axes)
    in_sample = abs(proportions[:-1] - _NORMAL_CDF).max()
    if has_ellipsoids:
        ellipsoid_errors = proportions[-1] - _ellipsoid_probabilities(n, p)
        in_sample = max(in_sample, abs(ellipsoid_errors).max())
    # Each set is judged on all the rows but those that picked it.
    sizes = np.array([part.shape[1] for part in parts])
    training_sums = [influences[k](part).sum() for k, part in enumerate(parts)]
    errors = deviations / (n - sizes)
    variance = (1 + _CORRELATION_OF_HALVES) * errors**2 @ sizes[::-1]
    variance += (n - sizes.sum()) * errors.sum() ** 2
    deviation = max(float(deviations.max()), _USUAL_DEVIATION)
    return Distance(
        held_out=float(np.mean((n * means - training_sums) / (n - sizes))),
        error=math.sqrt(variance) / 2,
        in_sample=float(in_sample),
        margin=_Z_975 * deviation / math.sqrt(n_counted) + _BINNING_ERROR,
    )


def rough_distance(rows: Array) -> float:
    """The largest error found in any (p, n) rows, beyond what noise would give."""
    whitened, (p, n) = rewhitened(rows)[0], rows.shape
    on_ellipsoids = abs(_ellipsoid_errors(whitened, n)).max()
    error = max(abs(_worst_half_space(whitened).error), on_ellipsoids)
    square_if_normal = (0.7 + 0.16 * p) / n
    return math.sqrt(max(error**2 - square_if_normal, 0))


def distance_cost(n: int, p: int) -> float:
    """Rough nanoseconds."""
    searching = min(n, _ROWS_TO_PICK_SETS) * (1000 + 100 * p)
    return 3e6 + searching + n * (50 + p * (10 + p / 10))


def distance_if_normal(n: int, p: int) -> float:
    """The mean estimate on normal samples, fitted to simulations."""
    if can_search(n, p):
        return (0.33 + 0.14 * math.sqrt(p)) / math.sqrt(n)
    searches_components = n >= _ROWS_PER_COMPONENT * _LEADING_COMPONENTS
    return (0.74 if searches_components else 0.53) / math.sqrt(n)


# The distance from a given law.

# ``fold(summarise, merge)`` summarises each block of rows, and merges the summaries.
_Fold = Callable[[Callable[[Array], Any], Callable[[Any, Any], Any]], Any]

_MISS_CHANCE = 0.025  # at each end of the interval
# If the law holds, the largest of the kinds' errors is about this many standard errors.
_CHANCE_PEAK = 1.2
# Residuals with this many degrees of freedom a row can be split at random.
_DF_FOR_RANDOM_SPLIT = 0.95


class Bounds(NamedTuple):
    estimate: float
    low: float
    high: float


class GivenDistance(NamedTuple):
    """The distance from a given law, and the evidence behind its lower bound."""

    bounds: Bounds
    held_out: Array  # the cross-fitted error of each kind of set
    error: Array  # their standard errors

    def excess_log_pvalue(self, tolerance: float) -> float:
        """Test that the distance is at most ``tolerance``, by inverting the interval.

        So p < 0.05 just when the 95% interval lies above the tolerance.
        """
        tails = log_ndtr((tolerance - self.held_out) / self.error)
        return min(float(tails.min()) + math.log(2 * len(tails)), 0.0)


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
    z = np.clip(rows if root is None else root @ rows, _EDGES[0], _EDGES[-1])
    s = z * z
    m1, m2, m3, m4 = (power.mean(axis=1) for power in (z, s, s * z, s * s))
    # Neyman's smooth statistic: sum_k mean(He_k(z))^2 / k!, for Hermite polynomials.
    screen = m1**2 + (m2 - 1) ** 2 / 2 + (m3 - 3 * m1) ** 2 / 6
    screen += (m4 - 6 * m2 + 3) ** 2 / 24
    columns = np.argsort(-screen)[:_SCREENED_AXES]
    axes = columns[:, None] == np.arange(len(z)) if root is None else root[columns]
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


def _bounds(counts: Array, sizes: Array, p: int, df_per_row: float) -> GivenDistance:
    """The estimate and its interval, from the counts of rows in each candidate set.

    Their axes are: the half that was counted; the rows that picked the direction (one
    half, the other or all); the kind of set, with the ellipsoids last; and the edge.
    """
    n_kinds = counts.shape[2]
    law = np.tile(_NORMAL_CDF, (n_kinds, 1))
    law[-1] = chdtr(p, np.maximum(math.sqrt(p) + _EDGES, 0) ** 2)
    proportions, df = counts / sizes[:, None, None, None], df_per_row * sizes
    kinds, held_out, variance = np.arange(n_kinds), np.zeros(n_kinds), np.zeros(n_kinds)
    for train, test in ((0, 1), (1, 0)):
        errors = proportions[train, train] - law
        worst = kinds, abs(errors).argmax(axis=1)
        observed, expected = proportions[test, train][worst], law[worst]
        held_out += np.sign(errors[worst]) * (observed - expected) / 2
        binomial = np.maximum(observed * (1 - observed), expected * (1 - expected))
        variance += np.maximum(binomial, _LEAST_DEVIATION**2) / (4 * df[test])
    error = np.sqrt((1 + _CORRELATION_OF_HALVES) * variance)
    in_sample = abs(counts[:, -1].sum(axis=0) / sizes.sum() - law).max()
    margin = -ndtri(_MISS_CHANCE) / (2 * math.sqrt(df_per_row * sizes.sum()))
    margin += 2 * _BINNING_ERROR
    # Bonferroni's correction, for taking the largest over the kinds.
    low = max((held_out + ndtri(_MISS_CHANCE / n_kinds) * error).max(), 0)
    high = min(max(in_sample, held_out.max()) + margin, 1)
    beyond_chance = np.maximum(held_out, 0) ** 2 - (_CHANCE_PEAK * error) ** 2
    estimate = max(math.sqrt(max(beyond_chance.max(), 0)), low)
    bounds = Bounds(float(estimate), float(low), float(high))
    return GivenDistance(bounds, held_out, error)


def given_distance(
    fold: _Fold,
    shape: tuple[int, int],
    root: Array | None,
    df_per_row: float,
    seed: int,
) -> GivenDistance:
    """The distance of n rows in p dimensions from a given law, in two passes over them.

    Nothing is fitted, so a wrong mean, scale or correlation counts. Noise looks larger
    in some kinds of set than in others, so each half picks one of every kind, and the
    bounds allow for that.

    ``root`` has the direction of each of the table's columns, unless they are the axes.
    ``df_per_row`` is under one for residuals. Coordinates past the first p measure how
    far a row is from the law's span, and count only towards its length.
    """
    n, p = shape
    n_counted = min(n, max(_COUNTED_ROWS, 2 * p))
    searched_fraction = 1 if n <= p else min(searched_rows(p) / n_counted, 1)

    def halves(block: Array) -> tuple[Array, Array]:
        size = block.shape[1]
        order = stream(seed, Purpose.SUBSAMPLE, 3).permutation(size)
        order = order[: math.ceil(size * n_counted / n)]
        # Residuals of one small group mirror each other, so neighbours stay together.
        is_random = df_per_row >= _DF_FOR_RANDOM_SPLIT
        runs = np.arange(len(order)) if is_random else 4 * order // size
        return block[:, order[runs % 2 == 0]], block[:, order[runs % 2 == 1]]

    def summarise(block: Array) -> _Summary:
        rows = block[:p]
        size, products = rows.shape[1], rows @ rows.T if n > p else None
        subsample = rows[:, : math.ceil(size * searched_fraction)].copy()
        return _Summary(size, rows.sum(axis=1), products, subsample)

    first, second = fold(
        lambda block: [summarise(half) for half in halves(block)],
        lambda a, b: list(map(_Summary.joined, a, b)),
    )
    if not second.n:  # no block has two rows, so nothing can be held out
        return GivenDistance(Bounds(0.0, 0.0, 1.0), np.zeros(1), np.ones(1))
    summaries = first, second, first.joined(second)
    axes = np.vstack([_candidates(s, root, can_search(n, p)) for s in summaries])

    def count(block: Array, half: int) -> Array:
        rows = block[:p]
        values = axes @ rows
        # Each row pulls its own half's mean towards itself. In many dimensions that
        # would misplace the cut, so its part is taken out.
        length = max(float(np.linalg.norm(summaries[half].total)), 1)
        values[half * len(axes) // len(summaries)] -= (rows * rows).sum(axis=0) / length
        along = counts_below(values).reshape(len(summaries), -1, len(_EDGES))
        within = counts_below(np.sqrt(squared_lengths(block[None])) - math.sqrt(p))
        return np.concatenate([along, np.tile(within, (len(summaries), 1, 1))], axis=1)

    counts = fold(lambda block: np.array([*map(count, halves(block), (0, 1))]), np.add)
    return _bounds(counts, np.array([first.n, second.n]), p, df_per_row)
