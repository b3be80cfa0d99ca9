"""The largest error in probability of the fitted normal, with bounds.

The error of a set is the proportion of rows in it, less its probability under the
fitted law. The sets are half-spaces and that law's own ellipsoids. The rows are split
in two: each part picks its worst set, whose error is then measured on the other rows.
That is biased downward, so it gives the lower bound. The largest error on all rows is
biased upward, for the sets that were searched, so it gives the upper one.

``rows`` are centred and whitened, and have shape (p, n).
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

# Distribution functions are compared on a grid, which needs no sorting.
_GRID_LIMIT = 4.0  # in standard deviations; the normal law has almost no mass beyond
_BINS = 1600
EDGES = np.linspace(-_GRID_LIMIT, _GRID_LIMIT, _BINS + 1)
NORMAL_CDF = ndtr(EDGES)
BINNING_ERROR = 0.001  # half the largest normal probability of a bin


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
    errors = counts_below(directions @ rows) / rows.shape[1] - NORMAL_CDF
    best, edge = np.unravel_index(abs(errors).round(12).argmax(), errors.shape)
    return HalfSpace(directions[best], float(EDGES[edge]), float(errors[best, edge]))


_BANDWIDTHS = 0.3 * 0.5 ** np.arange(8)  # of a kernel for the rows near the boundary
_STEP_LENGTHS = np.array([0.25, 0.5, 1])[:, None]  # as fractions of the bandwidth
_STEPS_PER_BANDWIDTH = 4
# Fitting noise gains about sqrt(p * bandwidth / n). A step must gain this multiple.
_GAIN_OVER_NOISE = 0.15


def refined(rows: Array, worst: HalfSpace) -> HalfSpace:
    """Tilt a half-space in ever smaller steps, while it gains more than noise would.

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
SCREENED_AXES = 12  # those that look least normal by their moments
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
    worst = worst_along(rows, axes[np.argsort(-jarque_bera)[:SCREENED_AXES]])
    if rows.shape[1] < _ROWS_PER_COMPONENT * len(leading):
        return worst
    searched = search_half_space(rows, leading)
    return searched if abs(searched.error) > abs(worst.error) else worst


def _half_space_influence(half_space: HalfSpace, rows: Array) -> Array:
    """The influence function of its error, allowing for the fitted parameters."""
    z, t = half_space.direction @ rows, half_space.limit
    density = math.exp(-t * t / 2) / math.sqrt(2 * math.pi)
    probability = math.erfc(-t / 2**0.5) / 2
    effect = (z <= t) - probability + density * (z + t * (z * z - 1) / 2)
    return math.copysign(1, half_space.error) * effect


_Influence: TypeAlias = Callable[[Array], Array]

# As n falls to p + 1 all Mahalanobis distances become equal, so ellipsoids need more.
_ELLIPSOID_ROWS_PER_COLUMN = 1.25
_SHELL_FRACTION = 0.1  # of the rows, which count as near an ellipsoid's surface
_SHELL_ROWS = 10  # times p^2; with fewer, only the trace of their scatter is used


def centred_lengths(rows: Array) -> Array:
    """Each row's length less sqrt(p), which puts a normal one within ``EDGES``."""
    return np.sqrt(squared_lengths(rows[None])) - math.sqrt(len(rows))


@lru_cache(maxsize=8)
def _ellipsoid_probabilities(n: int, p: int) -> Array:
    """The exact chance that a normal row's length is at most sqrt(p) + each edge."""
    radii = np.maximum(math.sqrt(p) + EDGES, 0) ** 2
    return betainc(p / 2, (n - p - 1) / 2, np.minimum(radii / (n - 1), 1))


def _ellipsoid_errors(rows: Array, n: int) -> Array:
    proportions = counts_below(centred_lengths(rows))[0] / rows.shape[1]
    return proportions - _ellipsoid_probabilities(n, len(rows))


def _worst_ellipsoid(rows: Array, n: int) -> tuple[float, _Influence]:
    """Its error, on m of the n rows, and the influence function of that."""
    (p, m), errors = rows.shape, _ellipsoid_errors(rows, n)
    edge = int(abs(errors).argmax())
    limit, probability = EDGES[edge], _ellipsoid_probabilities(n, p)[edge]
    # The rows near its surface show how its count changes with the parameters.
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
COUNTED_ROWS = 200_000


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
CORRELATION_OF_HALVES = 0.4
# The standard deviation of a row's influence is underestimated for a set that holds few
# rows, so it has two floors.
LEAST_DEVIATION = 0.2  # for the standard error
_USUAL_DEVIATION = 0.45  # for the upper bound


class Distance(NamedTuple):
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
    in_sample = abs(proportions[:-1] - NORMAL_CDF).max()
    if has_ellipsoids:
        ellipsoid_errors = proportions[-1] - _ellipsoid_probabilities(n, p)
        in_sample = max(in_sample, abs(ellipsoid_errors).max())
    # Each set is judged on all the rows but those that picked it.
    sizes = np.array([part.shape[1] for part in parts])
    training_sums = [influences[k](part).sum() for k, part in enumerate(parts)]
    errors = deviations / (n - sizes)
    variance = (1 + CORRELATION_OF_HALVES) * errors**2 @ sizes[::-1]
    variance += (n - sizes.sum()) * errors.sum() ** 2
    deviation = max(float(deviations.max()), _USUAL_DEVIATION)
    return Distance(
        held_out=float(np.mean((n * means - training_sums) / (n - sizes))),
        error=math.sqrt(variance) / 2,
        in_sample=float(in_sample),
        margin=_Z_975 * deviation / math.sqrt(n_counted) + BINNING_ERROR,
    )


def rough_distance(rows: Array) -> float:
    """The largest error found in any (p, n) rows, beyond what noise would give."""
    whitened, (p, n) = rewhitened(rows)[0], rows.shape
    on_ellipsoids = abs(_ellipsoid_errors(whitened, n)).max()
    error = max(abs(_worst_half_space(whitened).error), on_ellipsoids)
    return math.sqrt(max(error**2 - (0.7 + 0.16 * p) / n, 0))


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
