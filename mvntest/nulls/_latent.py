"""Normal rows of which some cells are missing, or are known only to an interval.

A ``Span`` reduces the table to its independent columns, standardised. On those, EM
estimates the mean and covariance. From there a Gibbs sampler draws the parameters and
the hidden values in turn. Values have shape (p, n).
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._core.designs import Design
from .._core.grids import truncated_normal
from .._core.scaling import TINY
from .._core.seeding import Purpose, stream
from .._core.types import Array
from .._input.columns import count_missing, scan_columns
from .._input.rows import Rows
from .._input.whitening import whiten
from .._text import counted, name_columns
from ..exceptions import UntestableError
from ._policy import Policy

# Dependence is judged only if the complete rows exceed the columns by this many.
_SPARE_ROWS = 5
# A column is constant if half its range is within this fraction of its size: one ulp.
_FLOAT_ROUNDING = 2.3e-16
# The ranks of this many values enter the seed: enough to differ between tables.
_KEY_ROWS = 24


@dataclass(frozen=True, eq=False)
class Span:
    """The linearly independent, or *free*, columns of a table, standardised.

    :meth:`restore` puts the other columns back, so that the test can name them.
    """

    rows: Rows
    values: Array  # (free columns, rows), with NaN where missing
    free: Array  # the positions of the free columns among those of ``rows``
    centre: Array  # of every column
    scale: Array
    weights: Array  # every standardised column, from the free ones and a constant

    @classmethod
    def of(cls, rows: Rows) -> "Span":
        """Dependence is judged on the complete rows, if there are enough to tell."""
        n_missing, n_incomplete = count_missing(rows)
        empty = np.flatnonzero(n_missing == len(rows.values))
        if empty.size:
            names = name_columns(rows.labels_at(empty))
            raise UntestableError(f"Every value is missing in {names}.")
        values = np.ascontiguousarray(rows.to_numpy().T)
        low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
        middle, half_range = low / 2 + high / 2, high / 2 - low / 2
        varies = half_range > _FLOAT_ROUNDING * np.maximum(high, -low)
        if not varies.any():
            raise UntestableError(
                f"Nothing varies: {name_columns(rows.labels)} constant."
            )
        # Scaling to [-1, 1] first keeps squares finite, and far-off values' digits.
        unit = np.where(varies, half_range, 1)
        values = (values - middle[:, None]) / unit[:, None] * varies[:, None]
        mean = np.nanmean(values, axis=1)
        values -= mean[:, None]
        spread = np.sqrt(np.nanmean(values**2, axis=1))
        values /= np.where(varies, spread, 1)[:, None]
        is_free = varies.copy()
        if len(rows.values) - n_incomplete >= len(values) + _SPARE_ROWS:
            complete = scan_columns(rows, omit_missing=True)
            if not complete.constant.all():
                is_free &= whiten(complete).is_independent | complete.constant
        weights = np.eye(len(values), len(values) + 1)
        weights = weights[:, [*np.flatnonzero(is_free), -1]]
        if (dependent := varies & ~is_free).any():
            y = values[:, ~np.isnan(values).any(axis=0)].T
            x = np.vstack([y.T[is_free], np.ones(len(y))]).T
            weights[dependent] = np.linalg.lstsq(x, y[:, dependent], None)[0].T
        free, centre = np.flatnonzero(is_free), middle + mean * unit
        return cls(rows, values[free], free, centre, spread * unit, weights)

    @property
    def labels(self) -> list[Any]:
        return self.rows.labels_at(self.free)

    def generator(self, policy: Policy, *key: int) -> np.random.Generator:
        """A generator for hidden values, keyed by the order of some of the data.

        Otherwise all tables would get the same noise, and share its chance features.
        A ``key`` tells apart tables that agree in that order.
        """
        order = np.argsort(self.values[0, :_KEY_ROWS], kind="stable")
        return stream(policy.seed, Purpose.HIDDEN, *order.tolist(), *key)

    def restore(self, values: Array) -> Rows:
        """The rows in all their columns, for other standardised free values."""
        table = self.restore_changes(values) + self.weights[:, -1] * self.scale
        return replace(self.rows, values=table + self.centre)

    def restore_changes(self, changes: Array) -> Array:
        """Likewise for differences between such values, as (rows, columns)."""
        if len(self.free) < len(self.scale):
            changes = self.weights[:, :-1] @ changes
        return changes.T * self.scale


def _inverse_transpose(lower: Array) -> Array:
    """Of a triangular matrix. A general inverse would slow each Gibbs step."""
    return lapack.dtrtri(lower, lower=True)[0].T


class CovarianceRoots(NamedTuple):
    """Square roots of a covariance and of its inverse: each is root @ root.T."""

    root: Array
    inverse_root: Array

    @classmethod
    def of(cls, covariance: Array) -> "CovarianceRoots":
        root = np.linalg.cholesky(covariance)
        return cls(root, _inverse_transpose(root))

    @property
    def precision(self) -> Array:
        return self.inverse_root @ self.inverse_root.T


def draw_covariance(
    rng: np.random.Generator, scatter: Array, df: int
) -> CovarianceRoots:
    """An inverse Wishart covariance, by Bartlett's decomposition."""
    p = len(scatter)
    factor = np.tril(rng.standard_normal((p, p)), -1)
    factor.flat[:: p + 1] = np.sqrt(rng.chisquare(df - np.arange(p)))
    ridge = np.diag(1e-14 * np.diagonal(scatter) + TINY)  # against rounding
    root, inverse_root = CovarianceRoots.of(scatter + ridge)
    return CovarianceRoots(root @ _inverse_transpose(factor), inverse_root @ factor)


def design_rank(design: Design | None) -> int:
    """The coefficients that are fitted to each column. Without a design, the mean."""
    return design.rank if design else 1


def fitted_means(values: Array, design: Design | None) -> Array:
    """Least-squares means of (p, n) values, in a shape that broadcasts to them."""
    if design is None:
        return values.mean(axis=1, keepdims=True)
    return values - design.remove(values)


def draw_parameters(
    rng: np.random.Generator, values: Array, design: Design | None, extra_df: int = 0
) -> tuple[Array, CovarianceRoots]:
    """The means and covariance, drawn from their posterior under Jeffreys' prior.

    Rows that are standardised by such a draw are exactly independent and N(0, I).
    ``extra_df`` alters the prior.
    """
    p, n = values.shape
    means = fitted_means(values, design)
    residuals = values - means
    df = n - design_rank(design) + extra_df
    roots = draw_covariance(rng, residuals @ residuals.T, df)
    if design is None:
        error = rng.standard_normal((p, 1)) / np.sqrt(n)
    else:
        error = fitted_means(rng.standard_normal((p, n)), design)
    return means + roots.root @ error, roots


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
    """Where a table's cells are missing.

    With precision K, a row's missing part m given its observed part o is normal, with
    covariance inv(K_mm) and mean mu_m - inv(K_mm) K_mo (x_o - mu_o).
    """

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


# EM only starts the Gibbs sampler, so a rough estimate will do. It stops once a cycle
# moves the parameters by less than _TOLERANCE standard errors.
_MOST_CYCLES = 40
_TOLERANCE = 0.3
# An extrapolation that shrinks any variance below this fraction is dropped, since it is
# near to leaving the positive definite matrices.
_LEAST_VARIANCE_RATIO = 0.1


class _Estimate(NamedTuple):
    means: Array
    covariance: Array


def expectation_maximisation(
    values: Array, gaps: Gaps, design: Design | None
) -> _Estimate:
    """The means and covariance of standardised values, whose gaps are overwritten.

    This is EM with SQUAREM's extrapolation from two steps (Varadhan and Roland 2008).
    """
    p, n = values.shape
    df = n - design_rank(design)

    def step(estimate: _Estimate) -> _Estimate:
        roots = CovarianceRoots.of(estimate.covariance)
        unexplained = gaps.fill(values, estimate.means, roots)
        means = fitted_means(values, design)
        residuals = values - means
        # A few complete rows always lie in a hyperplane, so the estimate could turn
        # singular. A ridge of one row's worth of each conditional variance stops that.
        ridge = np.diag(1 / (roots.inverse_root**2).sum(axis=1) + 1e-13 * n)
        return _Estimate(means, (residuals @ residuals.T + unexplained + ridge) / df)

    def distance(change: _Estimate, whiten: Array) -> float:
        means, covariance = whiten @ change.means, whiten @ change.covariance @ whiten.T
        return float(np.sqrt((means**2).mean(axis=1).sum() + (covariance**2).sum() / 2))

    def combined(weights: tuple[float, ...], *estimates: _Estimate) -> _Estimate:
        stacks = (np.array(part) for part in zip(*estimates, strict=True))
        return _Estimate(*(np.moveaxis(stack, 0, 2) @ weights for stack in stacks))

    estimate = step(_Estimate(fitted_means(values, design), np.eye(p)))
    for _ in range(_MOST_CYCLES):
        once = step(estimate)
        twice = step(once)
        whiten = CovarianceRoots.of(twice.covariance).inverse_root.T
        speed = distance(combined((-1, 1), estimate, once), whiten)
        curvature = distance(combined((1, -2, 1), estimate, once, twice), whiten)
        alpha = min(max(speed / max(curvature, TINY), 1), 30)  # the step length
        weights = (1 - alpha) ** 2, 2 * alpha * (1 - alpha), alpha**2
        estimate = combined(weights, estimate, once, twice)
        variance_ratios = np.linalg.eigvalsh(whiten @ estimate.covariance @ whiten.T)
        if variance_ratios[0] < _LEAST_VARIANCE_RATIO:
            estimate = twice
        if speed * alpha < _TOLERANCE * np.sqrt(p * (p + 3) / 2 / n):
            break
        estimate = step(estimate)
    return estimate


# A standardised column with a larger precision is fixed by the others, up to rounding.
_SINGULAR_PRECISION = 1e9
# A column is named in a linear dependence from this fraction of the largest weight.
_LEAST_WEIGHT = 0.01


@contextmanager
def naming_dependence(span: Span, values: Array) -> Iterator[None]:
    """If the covariance of ``values`` turns singular as they are filled, say where."""
    try:
        yield
    except np.linalg.LinAlgError:
        # The last cells to be filled may be wild, so complete rows are a better guide.
        complete = values[:, ~np.isnan(span.values).any(axis=0)]
        if complete.shape[1] > len(values) and np.ptp(complete, axis=1).all():
            values = complete
        weights = abs(np.linalg.eigh(np.atleast_2d(np.cov(values)))[1][:, 0])
        fixed = np.flatnonzero(weights >= _LEAST_WEIGHT * weights.max())
        work = "impute" if np.isnan(span.values).any() else "draw hidden values"
        raise UntestableError(
            f"Cannot {work}: where {name_columns(span.labels[j] for j in fixed)} are "
            "seen together, they are linearly dependent. Leave one of them out."
        ) from None


def require_rows(n: int, p: int, rank: int) -> None:
    """Refuse a table that is too short for its covariance to be drawn."""
    if n < p + rank + 2:
        raise UntestableError(
            f"Too few rows: drawing hidden values in {counted(p, 'column')} needs at "
            f"least {p + rank + 2} rows; got n_samples={n}."
        )


def starting_estimate(span: Span, values: Array, gaps: Gaps) -> tuple[Array, Array]:
    """The means and covariance of a table with gaps, unless it cannot be imputed."""
    seen = (~np.isnan(span.values)).astype(np.float32)
    if (unpaired := np.argwhere(seen @ seen.T == 0)).size:
        pair = name_columns(span.labels[j] for j in unpaired[0])
        raise UntestableError(
            f"Cannot impute: no row has a value in both {pair}, so nothing shows how "
            "they are related. Leave one of them out."
        )
    with naming_dependence(span, values):
        means, covariance = expectation_maximisation(values, gaps, span.rows.design)
        if CovarianceRoots.of(covariance).precision.max() > _SINGULAR_PRECISION:
            raise np.linalg.LinAlgError
    return means, covariance


def _without_rounding(covariance: Array, steps: Array) -> Array:
    """Sheppard's correction, as far as it leaves each direction some variance."""
    root, inverse_root = CovarianceRoots.of(covariance)
    rounding = (inverse_root.T * steps**2 / 12) @ inverse_root
    rounding_fractions, axes = np.linalg.eigh(rounding)
    return (root @ axes * np.maximum(1 - rounding_fractions, 0.05)) @ (root @ axes).T


_TYPICAL_PASSES = 30  # over the table, for the estimate of time only
_MOST_SWEEPS = 40  # bounds the burn-in


def completions(
    span: Span,
    policy: Policy,
    steps: Array | None = None,
    intervals: dict[int, tuple[Array, Array]] | None = None,
) -> Iterator[Rows]:
    """Tables whose hidden values are drawn from their posterior, without end.

    ``steps`` has each column's grid and ``intervals`` the bounds of each rounded one's
    values, both standardised. This Gibbs sampler is data augmentation (Tanner and Wong
    1987), started at the estimate.
    """
    missing, (p, n), design = np.isnan(span.values), span.values.shape, span.rows.design
    require_rows(n, p, design_rank(design))
    policy.charge("Drawing hidden values", 1e-9 * _TYPICAL_PASSES * fill_cost(missing))
    values, gaps = np.where(missing, 0, span.values), Gaps(missing)
    steps, intervals = np.zeros(p) if steps is None else steps, intervals or {}
    rng = span.generator(policy)

    def draw_values(means: Array, roots: CovarianceRoots) -> None:
        if gaps.rows.size:
            gaps.fill(values, means, roots, rng)
        # Each rounded column in turn, given the others and within its intervals.
        precision = roots.precision
        for j, (low, high) in intervals.items():
            weights, deviation = precision[j] / precision[j, j], precision[j, j] ** -0.5
            centre = values[j] - (weights @ values - weights @ means)
            bounds = (low - centre) / deviation, (high - centre) / deviation
            values[j] = centre + deviation * truncated_normal(rng, *bounds)

    with naming_dependence(span, values):
        if gaps.rows.size:
            means, covariance = starting_estimate(span, values, gaps)
        else:
            means = fitted_means(values, design)
            covariance = np.atleast_2d(np.cov(values))
        if intervals:
            covariance = _without_rounding(covariance, steps)
        roots = CovarianceRoots.of(covariance)
        # The chain mixes slowly, and needs a longer burn-in, if a rounding interval is
        # wide or unbounded beside the column's conditional standard deviation, or if
        # the model has many degrees of freedom for its rows.
        coarseness = (steps**2 * np.diagonal(roots.precision)).max()
        open_ended = (
            np.isinf(high - low)[~missing[j]].mean()
            for j, (low, high) in intervals.items()
        )
        slowness = coarseness + 30 * max(open_ended, default=0)
        slowness += 60 * design_rank(design) / n
        n_sweeps = 1 + min(math.ceil(slowness), _MOST_SWEEPS)
        draw_values(means, roots)
        while True:
            for _ in range(n_sweeps):
                draw_values(*draw_parameters(rng, values, design))
            yield span.restore(design.remove(values) if design else values)
            n_sweeps = max(n_sweeps // 2, 2)


def expected_values(rows: Rows, design: Design) -> Array:
    """The table with each missing cell at its mean, given the rest of its row."""
    span = Span.of(rows)
    missing = np.isnan(span.values)
    values = np.where(missing, 0, span.values)
    with naming_dependence(span, values):
        expectation_maximisation(values, Gaps(missing), design)
    return span.restore(values).values
