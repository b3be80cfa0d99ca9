"""Searches on some of the rows, which are chosen without regard to their order."""

from typing import NamedTuple

import numpy as np

from .covariance import shared, unit_rows
from .haar import generic_covariance, orthonormalise
from .scaling import standardised
from .search import hidden_directions
from .stack import SampleStack, row_dots
from .types import Array

_MOST_ROWS = 20_000  # in a search, to bound its time
# Rows are assigned to halves by a hash of this many leading components.
_HASHED_COMPONENTS = 10


class HeldOut(NamedTuple):
    """Unit vectors among the scaled residuals, and the unseen rows along them."""

    directions: Array
    projections: Array  # standardised, of shape (directions, rows)


def _row_hashes(components: Array) -> Array:
    """A pseudo-random number in [0, 1) from each row's length, not its position."""
    return row_dots(components.T, components.T) * 1e4 % 1


def _rewhitened(rows: Array) -> tuple[SampleStack, Array] | None:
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
    found = _rewhitened(rows) if rows.shape[1] > count / 2 else None
    return found[0] if found else None


def _search(train: Array) -> Array | None:
    rewhitened = _rewhitened(train)
    if rewhitened is None:
        return None
    stack, root = rewhitened
    best = np.concatenate([kind[0, :1] for kind in hidden_directions(stack)])
    return unit_rows(np.linalg.solve(root, best.T).T)


def cross_fitted(
    stack: SampleStack, windows: list[slice], fewest: int
) -> list[HeldOut]:
    """Search each of the ``windows`` on a single sample's leading components.

    Each half of the rows serves once for the search. The other played no part in it,
    so its projections have a univariate null law. A half needs ``fewest`` rows.
    """
    n_axes = max(window.stop for window in windows)
    axes = stack.covariance.principal_axes(True)[0, :n_axes]
    fraction = min(_MOST_ROWS / stack.n, 1)

    def chosen(residuals: Array) -> Array:
        components = axes @ residuals[0]
        return components[:, _row_hashes(components[:_HASHED_COMPONENTS]) < fraction]

    components = stack.gather(chosen)
    first = _row_hashes(components[:_HASHED_COMPONENTS]) < fraction / 2
    halves = components[:, first], components[:, ~first]
    if min(half.shape[1] for half in halves) < fewest:
        return []
    results = []
    for window in windows:
        for train, test in (halves, halves[::-1]):
            weights = _search(train[window])
            if weights is not None:
                along = standardised(weights @ test[window])
                results.append(HeldOut(weights @ axes[window], along))
    return results
