"""Searches for the directions in which a sample is least normal, many samples at once.

``maximise`` is thorough: gradient ascent on the unit sphere, from many starts.

``hidden_directions`` is quick. It takes a few fixed-point steps, as FastICA does
(Hyvarinen 1999), on the mean of exp(-a t^2) for the tails and of its integral for
skewness. Near a real departure the steps converge quickly. On normal data they do not
reach a maximum, which keeps the statistic's null values, and so its critical value,
low.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from .covariance import shared
from .haar import generic_covariance, orthonormalise
from .indices import INDICES, Index, best_of, residual_directions, score_directions
from .moments import kurtosis_axes, skewness_vector
from .scaling import standardised, unit_rows
from .seeding import Purpose, stream
from .stack import (
    TILE,
    SampleStack,
    row_dots,
    row_sums,
    slices,
    squared_lengths,
    wave_sums,
)
from .types import Array

# (points (samples, k, d), residuals (samples, p, n)) -> values, gradients
Objective: TypeAlias = Callable[[Array, Array], tuple[Array, Array]]

# Rounds of (steps, fraction of the starts that is kept afterwards). Most starts lead to
# the same few local maxima, so only the best go on.
_ROUNDS = ((6, 1 / 3), (10, 1 / 12))
# The last round ends after this many steps, or once the steps are negligibly short.
_FINAL_STEPS = 300
_SHORTEST_STEP = 1e-7
# Changes to the two features' means, for an index's derivatives in them.
_NUDGES = 1e-6 * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])[:, None, None]
# A climb holds about this many arrays as large as its starting points.
COPIES_OF_STARTS = 12


@lru_cache(maxsize=16)
def quasi_normal_points(count: int, p: int, seed: int) -> Array:
    """Evenly spread standard normal points: a shifted Sobol sequence."""
    cube = qmc.Sobol(p, scramble=False).random_base2((count - 1).bit_length())[:count]
    return ndtri((cube + stream(seed, Purpose.CONSTANTS).random(p)) % 1)


def starting_directions(stack: SampleStack, count: int) -> Array:
    """Directions built from the data alone, so that a search is affine invariant.

    They are the kurtosis axes, the longest residuals (heavy tails and skewness lie
    along those), and quasi-random combinations of the axes.
    """
    axes = kurtosis_axes(stack)
    skew = stack.average(lambda y, u: ((u @ y) ** 2 * (u @ y)).sum(axis=2), axes)
    axes = axes * np.where(skew < 0, -1.0, 1.0)[..., None]
    longest = best_of(residual_directions(stack), stack.radii(), count // 2)
    longest = np.where(longest.any(axis=2, keepdims=True), longest, axes[:, :1])
    spread = unit_rows(quasi_normal_points(count - longest.shape[1], stack.p, 0)) @ axes
    return np.concatenate([axes, longest, spread], axis=1)


def climb(
    objective: Objective, points: Array, residuals: Array, steps: int
) -> tuple[Array, Array]:
    """Gradient ascent along the sphere, with Barzilai-Borwein step lengths."""

    def evaluate(u: Array, data: Array) -> tuple[Array, Array]:
        value, gradient = objective(u, data)  # only its part tangent at u counts
        return value, gradient - row_dots(gradient, u)[..., None] * u

    points = points.copy()
    values, slopes = evaluate(points, residuals)
    step_lengths = np.full(values.shape, 0.3)  # the length of the next step
    for _ in range(steps):
        moving = step_lengths > _SHORTEST_STEP
        is_live = moving.any(axis=1)
        if not (count := np.count_nonzero(is_live)):
            break
        live = slice(None) if count == len(points) else is_live
        here, slope, step = points[live], slopes[live], step_lengths[live]
        trial = unit_rows(here + step[..., None] * unit_rows(slope))
        value, new_slope = evaluate(trial, residuals[live])
        better = (value > values[live]) & moving[live]
        moved = trial - here
        curvature = np.maximum(row_dots(moved, slope - new_slope), 1e-100)
        steepness = np.sqrt(row_dots(new_slope, new_slope))
        ideal = row_dots(moved, moved) * steepness / curvature
        step_lengths[live] = np.where(better, np.minimum(ideal, 0.7), step / 4)
        points[live] = np.where(better[..., None], trial, here)
        slopes[live] = np.where(better[..., None], new_slope, slope)
        values[live] = np.where(better, value, values[live])
    return points, values


def maximise(
    objective: Objective, starts: Array, residuals: Array
) -> tuple[Array, Array]:
    """Each sample's best point, (samples, 1, d), and the value there, (samples,)."""
    count, n = starts.shape[1], residuals.shape[2]

    def in_tiles(points: Array, data: Array) -> tuple[Array, Array]:
        if points.shape[1] * n * len(points) <= TILE:
            return objective(points, data)
        values, gradients = np.empty(points.shape[:2]), np.empty(points.shape)
        for samples in slices(len(points), TILE // (points.shape[1] * n)):
            for part in slices(points.shape[1], TILE // n):
                result = objective(points[samples, part], data[samples])
                values[samples, part], gradients[samples, part] = result
        return values, gradients

    points = starts
    for steps, fraction in _ROUNDS:
        points, values = climb(in_tiles, points, residuals, steps)
        points = best_of(points, values, max(2, round(fraction * count)))
    points, values = climb(in_tiles, points, residuals, _FINAL_STEPS)
    return best_of(points, values, 1), values.max(axis=1)


def maximise_cost(n: int, p: int, n_starts: int, per_cell: float) -> float:
    """Rough nanoseconds to maximise over one sample."""
    return 14 * (n_starts + p) * (n * (per_cell + p / 8) + 150 + 15 * p)


def index_objective(index: Index) -> Objective:
    """The index as a function of direction, with its gradient."""
    features = index.features

    def by_differences(points: Array, residuals: Array) -> tuple[Array, Array]:
        nudges = 1e-5 * np.eye(points.shape[2])
        rises = [
            index(unit_rows(points + nudge) @ residuals)
            - index(unit_rows(points - nudge) @ residuals)
            for nudge in nudges
        ]
        return index(points @ residuals), np.stack(rises, axis=-1) / 2e-5

    def by_features(points: Array, residuals: Array) -> tuple[Array, Array]:
        assert features is not None
        n = residuals.shape[2]
        projections = points.astype(residuals.dtype, copy=False) @ residuals
        means = features.sums(projections) / n
        value, *nudged = index.from_means(means + _NUDGES, n)
        first, second = (
            slope @ residuals.swapaxes(1, 2) for slope in features.slopes(projections)
        )
        first *= (nudged[0] - nudged[1])[..., None]
        second *= (nudged[2] - nudged[3])[..., None]
        return value, (first + second) / (2e-6 * n)

    return by_differences if features is None else by_features


# The quick search.

_ROOTS_OF_RATES = np.sqrt([[0.3], [0.2], [0.2]])  # sqrt(a), for light, heavy and skewed
_POLISHING_STEPS = 3  # few, since each is repeated on every null sample


class Departures(NamedTuple):
    """Unit vectors of shape (samples, directions, p) for each kind of departure."""

    light: Array
    heavy: Array
    skewed: Array

    @property
    def all(self) -> Array:
        return np.concatenate(self, axis=1)


def _effort(p: int) -> tuple[int, int, int]:
    """Three counts: light-tailed starts, steps from all starts, steps from the best."""
    return min(p, max(5, p // 2)), 4 + p // 12, 2 + p // 8


def _starts(stack: SampleStack) -> Departures:
    """Eigenvectors of a kurtosis matrix in which outlying rows have little weight."""
    p = stack.p

    def weighted(tile: Array) -> Array:
        weights = np.exp(squared_lengths(tile) * (-1 / (p + 2)))
        return (tile * weights[:, None]) @ tile.swapaxes(1, 2)

    axes = np.linalg.eigh(stack.average(weighted))[1].swapaxes(1, 2)
    heavy, light = axes[:, :2], axes[:, ::-1][:, : _effort(p)[0]]
    skew_axis = _normalised(skewness_vector(stack)[:, None], axes[:, :1])
    skewed = np.concatenate([skew_axis, heavy, light[:, :1]], axis=1)
    return Departures(light, heavy, skewed)


def _normalised(vectors: Array, fallback: Array) -> Array:
    """Unit vectors, but ``fallback`` where symmetry leaves only rounding."""
    lengths = np.sqrt(row_dots(vectors, vectors))[..., None]
    return np.where(lengths > 1e-10, vectors / np.maximum(lengths, 1e-10), fallback)


def _step(stack: SampleStack, points: Departures) -> tuple[Departures, Departures]:
    """One FastICA step: the next points, and how non-normal the present ones are."""
    counts, p = [part.shape[1] for part in points], stack.p
    even, here = counts[0] + counts[1], points.all
    roots = _ROOTS_OF_RATES.repeat(counts, axis=0)

    def sums(tile: Array, scaled: Array) -> Array:
        t = scaled @ tile
        bell = t * t
        np.exp(np.negative(bell, out=bell), out=bell)
        level = row_sums(bell)[..., None]
        bell[:, :even] *= t[:, :even]
        return np.concatenate([bell @ tile.swapaxes(1, 2), level], axis=2)

    means = stack.average(sums, here * roots, width=len(roots))
    gradient, level = means[..., :p], means[..., p:]
    along = row_dots(gradient, here)[..., None]
    # Newton's step is u <- E[y g(u.y)] - E[g'(u.y)] u. This is the factor E[g'].
    curvature = -2 * roots**2 * along
    curvature[:, :even] += (roots * level)[:, :even]
    moved = _normalised(gradient - curvature * here, here)
    light, heavy, skewed = slice(counts[0]), slice(counts[0], even), slice(even, None)
    level, along = level[..., 0], along[..., 0]
    scores = Departures(-level[:, light], level[:, heavy], abs(along[:, skewed]))
    return Departures(moved[:, light], moved[:, heavy], moved[:, skewed]), scores


@shared
def hidden_directions(stack: SampleStack) -> Departures:
    """The most light-tailed, heavy-tailed and skewed directions. Affine equivariant."""
    points, (_, from_all, from_best) = _starts(stack), _effort(stack.p)
    for _ in range(from_all):
        points, scores = _step(stack, points)
    points = Departures(*map(best_of, points, scores, (2, 1, 2)))
    for _ in range(from_best):
        points = _step(stack, points)[0]
    return points


@shared
def polished_directions(stack: SampleStack) -> tuple[Array, Array]:
    """Two directions and their DX, after a short climb from the best found so far.

    The directions of the two farthest rows compete too.
    """
    rows, dx = stack.residuals, INDICES["dx"]
    farthest = np.argpartition(-stack.radii(), 1, axis=1)[:, None, :2]
    toward = unit_rows(np.take_along_axis(rows, farthest, axis=2).swapaxes(1, 2))
    candidates = np.concatenate([hidden_directions(stack).all, toward], axis=1)
    starts = best_of(candidates, score_directions(stack, candidates, dx), 2)
    return climb(index_objective(dx), starts, rows, _POLISHING_STEPS)


def wave_scores(stack: SampleStack, directions: Array, frequencies: Array) -> Array:
    """Normal scores of the means of cos(w t) and sin(w t): (2, samples, directions, w).

    The first is positive for heavy tails.
    """
    size, count, p = directions.shape
    halves = (directions[:, :, None] * frequencies[:, None] / 2).reshape(size, -1, p)
    means = stack.average(wave_sums, halves, width=halves.shape[1])
    cosine, sine = means.swapaxes(0, 1).reshape(2, stack.size, count, -1)
    square, decay = frequencies**2, np.exp(-(frequencies**2))
    # The null variances of the two means, times n, with mean and variance fitted.
    even = (1 + decay**2) / 2 - decay * (1 + square**2 / 2)
    odd = (1 - decay**2) / 2 - decay * square
    scores = [(cosine - np.sqrt(decay)) / np.sqrt(even), sine / np.sqrt(odd)]
    return math.sqrt(stack.n) * np.array(scores)


def search_cost(n: int, p: int) -> float:
    """Rough nanoseconds for one sample's search."""
    light, from_all, from_best = _effort(p)
    directions = (light + 6) * from_all + 5 * from_best
    return directions * (n * (3 + p / 10) + 100) + 3 * n * p + 150 * p**2


CROSS_FITTED_ROWS = 20_000  # the most, to bound the time
# Rows are assigned to halves by a hash of this many leading components.
_HASHED_COMPONENTS = 10


class HeldOut(NamedTuple):
    """Unit vectors among the scaled residuals, and the unseen rows along them."""

    directions: Array
    projections: Array  # standardised, of shape (directions, rows)


def _row_hashes(components: Array) -> Array:
    """A pseudo-random number in [0, 1) from each row's length, not its position."""
    # One column's square has an infinite density at zero, where all would hash low.
    is_single = len(components) == 1
    lengths = abs(components[0]) if is_single else row_dots(components.T, components.T)
    return lengths * 1e4 % 1


def _whitened_stack(rows: Array) -> tuple[SampleStack, Array] | None:
    """Some of a sample's rows as a stack, with their root, if they have full rank."""
    if rows.shape[1] < len(rows) + 2:
        return None
    whitened, root = orthonormalise((rows - rows.mean(axis=1, keepdims=True))[None])
    if not np.diagonal(root[0]).min() > 1e-6:
        return None
    return SampleStack(whitened, generic_covariance(len(rows))), root[0]


@shared
def subsample(stack: SampleStack, count: int) -> SampleStack | None:
    """About ``count`` rows of a single sample, which have the same null hypothesis."""
    fraction = count / stack.n
    rows = stack.gather(lambda block: block[0][:, _row_hashes(block[0]) < fraction])
    whitened = _whitened_stack(rows) if rows.shape[1] > count / 2 else None
    return whitened[0] if whitened else None


def cross_fitted(
    stack: SampleStack, windows: list[slice], fewest_rows: int
) -> list[HeldOut]:
    """Two-fold cross-fitting in ``windows`` of a single sample's leading components.

    Each half of the rows serves once for the search. The other played no part in it,
    so its projections have a univariate null law. A half needs ``fewest_rows``.
    """
    n_axes = max(window.stop for window in windows)
    axes = stack.covariance.principal_axes(True)[0, :n_axes]
    fraction = min(CROSS_FITTED_ROWS / stack.n, 1)

    def subsampled(residuals: Array) -> Array:
        components = axes @ residuals[0]
        return components[:, _row_hashes(components[:_HASHED_COMPONENTS]) < fraction]

    components = stack.gather(subsampled)
    first = _row_hashes(components[:_HASHED_COMPONENTS]) < fraction / 2
    halves = components[:, first], components[:, ~first]
    if min(half.shape[1] for half in halves) < fewest_rows:
        return []
    results = []
    for window in windows:
        for train, test in (halves, halves[::-1]):
            if whitened := _whitened_stack(train[window]):
                training, root = whitened
                best = [kind[0, 0] for kind in hidden_directions(training)]
                # Solving undoes the whitening, to give weights on the components.
                weights = unit_rows(np.linalg.solve(root, np.array(best).T).T)
                along = standardised(weights @ test[window])
                results.append(HeldOut(weights @ axes[window], along))
    return results
