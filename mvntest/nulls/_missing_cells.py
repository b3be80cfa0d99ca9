"""The missing cells of normal rows: their conditional law, and the EM algorithm.

Values have shape (p, n). With precision K, a row's missing part m is normal with
covariance inv(K_mm), and its mean is lower by inv(K_mm) K_mo (x_o - mean_o).
"""

from typing import NamedTuple

import numpy as np

from .._core.designs import Design
from .._core.types import Array
from ._posterior import CovarianceRoots, fitted_means

# EM only starts the Gibbs sampler, so a rough estimate will do. It stops once a cycle
# moves the parameters by less than _TOLERANCE standard errors.
_MOST_CYCLES = 40
_TOLERANCE = 0.3
# An extrapolation that shrinks any variance below this fraction is dropped, since it is
# near to leaving the positive definite matrices.
_LEAST_VARIANCE_RATIO = 0.1


class _Batch(NamedTuple):
    """The rows that miss the same number of cells."""

    cells: Array  # (rows, missing): flat positions among the incomplete rows
    blocks: Array  # (patterns, missing, missing): flat positions in a p x p matrix
    pattern: Array  # of each row
    counts: Array  # of each pattern


def _batch(missing: Array, rows: Array) -> _Batch:
    p, n = missing.shape
    holes = np.ascontiguousarray(missing[:, rows].T)
    packed = np.packbits(holes, axis=1)
    keys = packed[:, 0] if p <= 8 else packed.view(f"V{packed.shape[1]}").ravel()
    _, first, pattern, counts = np.unique(keys, True, True, True)
    columns = np.nonzero(holes)[1].reshape(len(rows), -1)
    blocks = columns[first, :, None] * p + columns[first, None]
    return _Batch(columns * n + rows[:, None], blocks, pattern, counts)


class Gaps:
    """Where a table's cells are missing."""

    def __init__(self, missing: Array) -> None:
        counts = missing.sum(axis=0)
        self.rows = np.flatnonzero(counts)
        self._seen, counts = ~missing[:, self.rows], counts[self.rows]
        self._batches = [
            _batch(~self._seen, np.flatnonzero(counts == count))
            for count in np.unique(counts)
        ]

    def fill(
        self,
        values: Array,
        means: Array,
        roots: CovarianceRoots,
        rng: np.random.Generator | None = None,
    ) -> Array:
        """Overwrite the missing cells with draws, or without ``rng`` their means.

        Without it, this returns the sum of the rows' conditional covariances.
        """
        precision, p = roots.precision, len(values)
        centres = means if means.shape[1] == 1 else means.take(self.rows, axis=1)
        deviations = (values.take(self.rows, axis=1) - centres) * self._seen
        pull, unexplained = -precision @ deviations, np.zeros(p * p)
        if rng is not None:  # noise of covariance K_mm, which inv(K_mm) then scales
            pull += roots.inverse_root @ rng.standard_normal(pull.shape)
        for cells, blocks, pattern, counts in self._batches:
            inverses = np.linalg.inv(precision.take(blocks))
            by_row = inverses.take(pattern, axis=0)
            deviations.put(cells, np.einsum("rij,rj->ri", by_row, pull.take(cells)))
            if rng is None:
                inverses *= counts[:, None, None]
                unexplained += np.bincount(blocks.ravel(), inverses.ravel(), p * p)
        values[:, self.rows] = deviations + centres
        return unexplained.reshape(p, p)


def fill_cost(missing: Array) -> float:
    """Rough nanoseconds for one pass over a table with these gaps."""
    p, counts = len(missing), missing.sum(axis=0).astype(float)
    return missing.size * (6 + p / 10) + (counts**2 * (10 + counts / 3)).sum()


class _Estimate(NamedTuple):
    means: Array
    covariance: Array


def expectation_maximisation(
    values: Array, gaps: Gaps, design: Design | None
) -> _Estimate:
    """The means and covariance of standardised values, whose gaps are overwritten.

    Each cycle extrapolates from two steps (Varadhan and Roland 2008).
    """
    p, n = values.shape
    df = n - (design.rank if design else 1)

    def step(estimate: _Estimate) -> _Estimate:
        roots = CovarianceRoots.of(estimate.covariance)
        unexplained = gaps.fill(values, estimate.means, roots)
        means = fitted_means(values, design)
        residuals = values - means
        # A few complete rows always lie in a hyperplane, which could make the estimate
        # singular. A ridge of one row's worth of each conditional variance prevents
        # that.
        ridge = np.diag(1 / (roots.inverse_root**2).sum(axis=1) + 1e-13 * n)
        return _Estimate(means, (residuals @ residuals.T + unexplained + ridge) / df)

    def distance(change: _Estimate, whiten: Array) -> float:
        means, covariance = whiten @ change.means, whiten @ change.covariance @ whiten.T
        return float(np.sqrt((means**2).mean(axis=1).sum() + (covariance**2).sum() / 2))

    def mixed(weights: tuple[float, ...], *estimates: _Estimate) -> _Estimate:
        parts = zip(*estimates, strict=True)
        return _Estimate(
            *(np.moveaxis(np.array(part), 0, 2) @ weights for part in parts)
        )

    now = step(_Estimate(fitted_means(values, design), np.eye(p)))
    for _ in range(_MOST_CYCLES):
        once = step(now)
        twice = step(once)
        whiten = CovarianceRoots.of(twice.covariance).inverse_root.T
        speed = distance(mixed((-1, 1), now, once), whiten)
        curvature = distance(mixed((1, -2, 1), now, once, twice), whiten)
        step_length = min(max(speed / max(curvature, 1e-300), 1), 30)
        weights = (
            (1 - step_length) ** 2,
            2 * step_length * (1 - step_length),
            step_length**2,
        )
        now = mixed(weights, now, once, twice)
        if (
            np.linalg.eigvalsh(whiten @ now.covariance @ whiten.T)[0]
            < _LEAST_VARIANCE_RATIO
        ):
            now = twice
        if speed * step_length < _TOLERANCE * np.sqrt(p * (p + 3) / 2 / n):
            break
        now = step(now)
    return now
