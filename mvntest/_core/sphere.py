"""Points on the unit sphere, and maximisation over it for many samples at once."""

from collections.abc import Callable
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from .covariance import unit_rows
from .indices import Index, best_of, residual_directions
from .moments import kurtosis_axes
from .seeding import Purpose, stream
from .stack import TILE, SampleStack, row_dots, slices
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

    def evaluate(at: Array, data: Array) -> tuple[Array, Array]:
        value, gradient = objective(at, data)
        return value, gradient - row_dots(gradient, at)[..., None] * at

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
