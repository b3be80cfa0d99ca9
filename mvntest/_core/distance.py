"""The largest error in probability of the fitted normal, with bounds.

The error of a set is the proportion of rows in it, less its probability under the
fitted law. The sets are half-spaces and that law's own ellipsoids. The rows are split
in two: each part picks its worst set, whose error is then measured on the other rows.
That is biased downward, so it gives the lower bound. The largest error on all rows is
biased upward, for the sets that were searched, so it gives the upper one.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import betainc, ndtr

from .covariance import shared, unit_rows
from .haar import as_stack
from .scaling import rewhitened
from .search import hidden_directions
from .seeding import Purpose, stream
from .stack import SampleStack, squared_lengths
from .types import Array

# Distribution functions are compared on a grid, which needs no sorting. Beyond four
# standard deviations the normal law has almost no mass.
_GRID_LIMIT, _BINS = 4.0, 1600

# To bound the time, sets are sought on a subsample, and the rows in them are counted on
# a larger one.
_SEARCHED_ROWS, _SEARCHED_CELLS, COUNTED_ROWS = 20_000, 2**19, 200_000
# Half the largest normal probability between two neighbours in ``EDGES``.
BINNING_ERROR = 0.001
# With more columns than the first of these, the search is confined to the leading
# principal components, and to the few axes that look least normal by their moments.
_SEARCHED_COLUMNS, _LEADING, _SCREENED = 50, 10, 12
_Z = 1.96  # for a 95% interval
# Each part's noise helps to pick the other's set, which correlates their errors.
CORRELATION = 0.4
# Floors on the standard deviation of a row's influence, which is underestimated for a
# set that holds few rows: one for the standard error, and one for the upper bound.
LEAST_DEVIATION, _USUAL_DEVIATION = 0.2, 0.45
# The fraction of the rows that count as near an ellipsoid's surface. With fewer than
# _SHELL_ROWS * p^2 of them, only the trace of their p x p scatter is used.
_SHELL_FRACTION, _SHELL_ROWS = 0.1, 10
# As n falls to p + 1 all Mahalanobis distances become equal, so ellipsoids need this
# many rows for each column.
_ELLIPSOID_ROWS = 1.25
# The leading components are searched only if there are this many rows for each.
_ROWS_PER_COMPONENT = 5

EDGES = np.linspace(-_GRID_LIMIT, _GRID_LIMIT, _BINS + 1)
NORMAL_CDF = ndtr(EDGES)
# For ``refined``: the bandwidths of the kernel that picks the rows near the boundary,
# the step lengths that are tried as fractions of each, and the most steps at each.
_BANDWIDTHS = 0.3 * 0.5 ** np.arange(8)
_STEPS = np.array([0.25, 0.5, 1])[:, None]
_MOST_MOVES = 4
# A step must gain this multiple of sqrt(p * bandwidth / n), the order of what fitting
# noise would gain.
_LEAST_GAIN = 0.15


class HalfSpace(NamedTuple):
    """The rows with ``direction @ row <= limit``."""

    direction: Array
    limit: float
    error: float  # their proportion, less the normal probability


def counts_below(values: Array) -> Array:
    """How many in each row of ``values`` are at most each of ``EDGES``."""
    bins = np.ceil(
        np.clip((values + _GRID_LIMIT) * (_BINS / 2 / _GRID_LIMIT), 0, _BINS + 1)
    )
    bins = bins.astype(np.intp) + (_BINS + 2) * np.arange(len(values))[:, None]
    counts = np.bincount(bins.ravel(), minlength=len(values) * (_BINS + 2))
    return counts.reshape(len(values), -1)[:, :-1].cumsum(axis=1)


def worst_along(rows: Array, directions: Array) -> HalfSpace:
    """The worst half-space that faces one of these unit vectors."""
    errors = counts_below(directions @ rows) / rows.shape[1] - NORMAL_CDF
    best, edge = np.unravel_index(abs(errors).round(12).argmax(), errors.shape)
    return HalfSpace(directions[best], float(EDGES[edge]), float(errors[best, edge]))


def refined(rows: Array, found: HalfSpace) -> HalfSpace:
    """Tilt a half-space in ever smaller steps, while it gains more than noise would.

    A sharp edge or a point mass shows in full only from the exact direction.
    """
    p, n = rows.shape
    # A narrow kernel holds too few rows to estimate a tilt in p dimensions.
    for width in _BANDWIDTHS[(p > 1) & (4 * p / n < _BANDWIDTHS)]:
        for _ in range(_MOST_MOVES):
            along = found.direction @ rows
            weights = np.exp(-(((along - found.limit) / width) ** 2) / 2)
            gradient = -math.copysign(1, found.error) * (rows @ weights)
            gradient -= found.direction * (gradient @ found.direction)
            if not np.linalg.norm(gradient) > 1e-9:
                break
            moved = unit_rows(found.direction + width * _STEPS * unit_rows(gradient))
            best = worst_along(rows, moved)
            if abs(best.error) - abs(found.error) < _LEAST_GAIN * math.sqrt(
                p * width / n
            ):
                break
            found = best
    return found


def worst_half_space(rows: Array, starts: Array | None = None) -> HalfSpace:
    """The worst that a search finds, from its own directions and any ``starts``."""
    own = hidden_directions(as_stack(rows)).all[0] if len(rows) > 1 else np.ones((1, 1))
    directions = own if starts is None else np.concatenate([own, starts])
    return refined(rows, worst_along(rows, directions))


# The influence function of a set's error, allowing for the fitted parameters.
_Influence: TypeAlias = Callable[[Array], Array]


class Distance(NamedTuple):
    held_out: float
    error: float  # its standard error
    in_sample: float
    margin: float

    @property
    def low(self) -> float:
        return min(max(self.held_out - _Z * self.error, 0), self.in_sample)

    @property
    def high(self) -> float:
        return min(max(self.in_sample, self.held_out) + self.margin, 1)

    @property
    def estimate(self) -> float:
        """The mean of the held-out and in-sample errors, whose biases are opposite."""
        return min(max((max(self.held_out, 0) + self.in_sample) / 2, self.low), 1)


@lru_cache(maxsize=8)
def _ellipsoid_probabilities(n: int, p: int) -> Array:
    """The exact chance that a normal row's length is at most sqrt(p) + each edge."""
    radii = np.maximum(math.sqrt(p) + EDGES, 0) ** 2
    return betainc(p / 2, (n - p - 1) / 2, np.minimum(radii / (n - 1), 1))


def searched_rows(p: int) -> int:
    """The most rows on which sets are sought."""
    return min(_SEARCHED_ROWS, max(_SEARCHED_CELLS // p, 1000))


def can_search(n: int, p: int) -> bool:
    """Whether each half of the rows is enough for a search in all p dimensions."""
    return p <= _SEARCHED_COLUMNS and n >= 2 * p + 8


def centred_lengths(rows: Array) -> Array:
    """Each row's length less sqrt(p), which puts a normal one within ``EDGES``."""
    return np.sqrt(squared_lengths(rows[None])) - math.sqrt(len(rows))


def _on_half_space(found: HalfSpace, rows: Array) -> Array:
    z, t = found.direction @ rows, found.limit
    density = math.exp(-t * t / 2) / math.sqrt(2 * math.pi)
    probability = math.erfc(-t / 2**0.5) / 2
    effect = (z <= t) - probability + density * (z + t * (z * z - 1) / 2)
    return math.copysign(1, found.error) * effect


def _ellipsoid_errors(rows: Array, n: int) -> Array:
    proportions = counts_below(centred_lengths(rows))[0] / rows.shape[1]
    return proportions - _ellipsoid_probabilities(n, len(rows))


def _worst_ellipsoid(rows: Array, n: int) -> tuple[float, _Influence]:
    (p, m), lengths = rows.shape, centred_lengths(rows)
    errors = _ellipsoid_errors(rows, n)
    edge = int(abs(errors).argmax())
    limit, probability = EDGES[edge], _ellipsoid_probabilities(n, p)[edge]
    # The rows near its surface show how its count changes with the parameters.
    gaps = abs(lengths[0] - limit)
    width = max(float(np.quantile(gaps, _SHELL_FRACTION)), 0.15)
    shell, radius = rows[:, gaps <= width], max(math.sqrt(p) + limit, 0.1)
    scale = 1 / (4 * m * width * radius)
    shift, stretch = 2 * scale * shell.sum(axis=1), scale * shell @ shell.T
    is_resolved = shell.shape[1] > _SHELL_ROWS * p * p
    level = np.trace(stretch)

    def influence(rows: Array) -> Array:
        own = centred_lengths(rows)[0]
        if is_resolved:
            moved = shift @ rows + np.einsum("pn,pn->n", stretch @ rows, rows)
        else:
            moved = level / p * (own + math.sqrt(p)) ** 2
        return math.copysign(1, errors[edge]) * (
            (own <= limit) - probability + moved - level
        )

    return abs(errors[edge]), influence


def search_half_space(
    rows: Array, basis: Array | None = None, starts: Array | None = None
) -> HalfSpace:
    """The worst half-space of some rows, with a fit of their own."""
    own, matrix, mean = rewhitened(rows if basis is None else basis @ rows)
    if starts is not None:
        starts = unit_rows(np.linalg.solve(matrix, starts.T).T)
    direction, limit, error = worst_half_space(own, starts)
    raw = matrix @ direction
    length = float(np.linalg.norm(raw))
    direction = raw / length if basis is None else raw / length @ basis
    return HalfSpace(direction, (limit + raw @ mean) / length, error)


def _search_many_columns(rows: Array, stack: SampleStack) -> HalfSpace:
    """The worst among the least normal columns and the leading components."""
    leading = stack.covariance.principal_axes(True)[0, :_LEADING]
    axes = np.concatenate([stack.covariance.marginal_axes()[0], leading])
    z = axes @ rows
    squares = z * z
    screen = (squares * z).mean(axis=1) ** 2 + ((squares**2).mean(axis=1) - 3) ** 2 / 4
    found = worst_along(rows, axes[np.argsort(-screen)[:_SCREENED]])
    if rows.shape[1] < _ROWS_PER_COMPONENT * len(leading):
        return found
    return max(
        found, search_half_space(rows, leading), key=lambda each: abs(each.error)
    )


def _shuffled_rows(stack: SampleStack, seed: int) -> Array:
    """All the rows, or some of many, in an order that is as good as random."""
    most = searched_rows(stack.p)
    rng = partial(stream, seed, Purpose.SUBSAMPLE, 2)

    def pick(block: Array) -> Array:
        size = block.shape[2]
        return block[0][:, rng().permutation(size)[: math.ceil(most / stack.n * size)]]

    rows = stack.gather(pick if stack.n > most else lambda block: block[0])
    # Sorting by length removes any dependence on the table's row order. Using the same
    # permutation for all tables would favour the same sets in all of them, so its seed
    # depends on the data too.
    lengths = centred_lengths(rows)[0]
    shuffle = rng(int(1e6 * abs(lengths).mean())).permutation(len(lengths))
    return rows[:, np.argsort(lengths.round(9), kind="stable")[shuffle]]


def _measure(
    stack: SampleStack, influences: list[_Influence], axes: Array
) -> tuple[Array, Array, Array, float]:
    """One pass over all the rows.

    It returns the mean and standard deviation of each influence; the empirical
    distribution functions at ``EDGES``, along each axis and of the lengths; and the
    number of rows behind those functions, which skip rows of a long sample.
    """
    step = (stack.n // COUNTED_ROWS) | 1

    def sums(tile: Array) -> Array:
        effects = np.array([influence(tile[0]) for influence in influences])
        rows = np.ascontiguousarray(tile[0, :, ::step])
        counts = counts_below(np.concatenate([axes @ rows, centred_lengths(rows)]))
        parts = effects.sum(axis=1), (effects**2).sum(axis=1), [rows.shape[1]]
        return np.concatenate([*parts, counts.ravel()])[None]

    means = stack.average(sums)[0]
    deviations = np.sqrt(np.maximum(means[2:4] - means[:2] ** 2, LEAST_DEVIATION**2))
    proportions = means[5:].reshape(len(axes) + 1, -1) / means[4]
    return means[:2], deviations, proportions, means[4] * stack.n


@shared
def distance(stack: SampleStack, seed: int) -> Distance:
    """The distance of a single sample."""
    n, p, shuffled = stack.n, stack.p, _shuffled_rows(stack, seed)
    # Mahalanobis distances need full rank and rows to spare. A search in all p
    # dimensions needs more: it whitens each half of the rows on its own.
    has_ellipsoids = (
        p == stack.covariance.root.shape[2] and n >= _ELLIPSOID_ROWS * p + 3
    )
    is_searched = has_ellipsoids and can_search(n, p)
    search = (
        search_half_space if is_searched else partial(_search_many_columns, stack=stack)
    )
    parts = np.array_split(shuffled, 2, axis=1)
    found = [search(part) for part in parts]
    influences: list[_Influence] = [partial(_on_half_space, each) for each in found]
    for k in range(2 * has_ellipsoids):
        error, influence = _worst_ellipsoid(parts[k], n)
        if error > abs(found[k].error):
            influences[k] = influence
    starts = np.array([each.direction for each in found])
    whole = (
        search_half_space(shuffled, starts=starts) if is_searched else search(shuffled)
    )
    axes = np.vstack([starts, whole.direction])
    means, deviations, proportions, n_counted = _measure(stack, influences, axes)
    in_sample = abs(proportions[:-1] - NORMAL_CDF).max()
    if has_ellipsoids:
        in_sample = max(
            in_sample, abs(proportions[-1] - _ellipsoid_probabilities(n, p)).max()
        )
    # Each set is judged on all the rows but those that picked it.
    sizes = np.array([part.shape[1] for part in parts])
    own = [each(part).sum() for each, part in zip(influences, parts, strict=True)]
    errors = deviations / (n - sizes)
    variance = (1 + CORRELATION) * errors**2 @ sizes[::-1]
    variance += (n - sizes.sum()) * errors.sum() ** 2
    margin = _Z * max(float(deviations.max()), _USUAL_DEVIATION) / math.sqrt(n_counted)
    return Distance(
        held_out=float(np.mean((n * means - own) / (n - sizes))),
        error=math.sqrt(variance) / 2,
        in_sample=float(in_sample),
        margin=margin + BINNING_ERROR,
    )


def rough_distance(rows: Array) -> float:
    """The largest error found in any (p, n) rows, beyond what noise would give."""
    own, (p, n) = rewhitened(rows)[0], rows.shape
    error = max(abs(worst_half_space(own).error), abs(_ellipsoid_errors(own, n)).max())
    return math.sqrt(max(error**2 - (0.7 + 0.16 * p) / n, 0))


def distance_cost(n: int, p: int) -> float:
    """Rough nanoseconds."""
    return (
        3e6 + min(n, _SEARCHED_ROWS) * (1000 + 100 * p) + n * (50 + p * (10 + p / 10))
    )


def distance_if_normal(n: int, p: int) -> float:
    """The mean estimate on normal samples, fitted to simulations."""
    if can_search(n, p):
        return (0.33 + 0.14 * math.sqrt(p)) / math.sqrt(n)
    return (0.53 if n < _ROWS_PER_COMPONENT * _LEADING else 0.74) / math.sqrt(n)
