"""An index evaluated along given directions of each sample."""

import numpy as np

from .covariance import shared, unit_rows
from .indices import Features, Index
from .stack import TILE, SampleStack, slices, take_samples
from .types import Array

# Bounds the size of the temporary array of projections.
_DIRECTIONS_AT_ONCE = 128
# A squared length below this is the mean itself, give or take rounding.
ZERO_RADIUS = 1e-16


def directions_footprint(count: int, p: int) -> float:
    """The numbers held for ``count`` directions of one sample, and for their scores."""
    return count * (p + 8.0)


def feature_means(stack: SampleStack, directions: Array, features: Features) -> Array:
    """Means of the two features along each direction: (samples, directions, 2)."""
    means = [
        stack.average(
            lambda tile, chosen: features.sums(chosen @ tile),
            directions[:, part],
            width=part.stop - part.start,
        )
        for part in slices(directions.shape[1], _DIRECTIONS_AT_ONCE)
    ]
    return means[0] if len(means) == 1 else np.concatenate(means, axis=1)


def score_directions(stack: SampleStack, directions: Array, index: Index) -> Array:
    """The index along unit ``directions``; minus infinity for a zero vector."""
    absent = np.asarray(~directions.any(axis=2))
    if has_absent := absent.any():
        directions = np.where(absent[..., None], np.eye(stack.p)[0], directions)
    if index.features is not None:
        scores = index.from_means(
            feature_means(stack, directions, index.features), stack.n
        )
    else:
        count = directions.shape[1]
        scores = np.empty((stack.size, count))
        for samples in slices(stack.size, TILE // (count * stack.n)):
            for part in slices(count, TILE // stack.n):
                chosen = take_samples(directions, samples)[:, part]
                rows = stack.residuals[samples]
                scores[samples, part] = index(chosen.astype(rows.dtype) @ rows)
    return np.where(absent, -np.inf, scores) if has_absent else scores


@shared
def residual_directions(stack: SampleStack) -> Array:
    """Each scaled residual at unit length, or zero if it has no length."""
    directions = unit_rows(np.ascontiguousarray(stack.residuals.swapaxes(1, 2)))
    directions[stack.radii() < ZERO_RADIUS] = 0
    return directions


def best_of(candidates: Array, scores: Array, count: int) -> Array:
    """Each sample's ``count`` highest-scoring candidates, best first."""
    order = (-scores).argsort(axis=1)[:, :count]
    return candidates[np.arange(len(candidates))[:, None], order]
