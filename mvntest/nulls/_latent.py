"""Normal rows of which some cells are missing, or are known only to an interval."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .._core.designs import Design
from .._core.grids import sweep
from .._core.types import Array
from .._input.rows import Rows
from .._text import counted, name_columns
from ..exceptions import UntestableError
from ._missing_cells import Gaps, expectation_maximisation, fill_cost
from ._policy import Policy
from ._posterior import CovarianceRoots, draw_parameters, fitted_means
from ._span import Span

_TYPICAL_PASSES = 30  # over the table, for the estimate of time only
_MOST_SWEEPS = 40  # bounds the burn-in
# A standardised column with a larger precision is fixed by the others, up to rounding.
_SINGULAR_PRECISION = 1e9
# A column is named in a linear dependence from this fraction of the largest weight.
_LEAST_WEIGHT = 0.01


def _require_pairs(span: Span, missing: Array) -> None:
    seen = (~missing).astype(np.float32)
    apart = np.argwhere(seen @ seen.T == 0)
    if apart.size:
        pair = name_columns(span.labels[j] for j in apart[0])
        raise UntestableError(
            f"Cannot impute: no row has a value in both {pair}, so nothing shows how "
            "they are related. Leave one of them out."
        )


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


def require_rows(n: int, p: int, model_df: int) -> None:
    """Refuse a table that is too short for its covariance to be drawn."""
    if n < p + model_df + 2:
        raise UntestableError(
            f"Too few rows: drawing hidden values in {counted(p, 'column')} needs at "
            f"least {p + model_df + 2} rows; got n_samples={n}."
        )


def starting_estimate(span: Span, values: Array, gaps: Gaps) -> tuple[Array, Array]:
    """The means and covariance of a table with gaps, unless it cannot be imputed."""
    _require_pairs(span, np.isnan(span.values))
    with naming_dependence(span, values):
        means, covariance = expectation_maximisation(values, gaps, span.rows.design)
        if CovarianceRoots.of(covariance).precision.max() > _SINGULAR_PRECISION:
            raise np.linalg.LinAlgError
    return means, covariance


def _without_rounding(covariance: Array, steps: Array) -> Array:
    """Sheppard's correction, as far as it leaves each direction some variance."""
    root, inverse_root = CovarianceRoots.of(covariance)
    rounding_fractions, axes = np.linalg.eigh(
        (inverse_root.T * steps**2 / 12) @ inverse_root
    )
    return (root @ axes * np.maximum(1 - rounding_fractions, 0.05)) @ (root @ axes).T


def _model_df(span: Span) -> int:
    return span.rows.design.rank if span.rows.design else 1


def completions(
    span: Span,
    policy: Policy,
    steps: Array | None = None,
    cells: dict[int, tuple[Array, Array]] | None = None,
) -> Iterator[Array]:
    """Tables whose hidden values are drawn from their posterior, without end.

    ``steps`` has each column's grid and ``cells`` the bounds of each rounded one's
    values, both standardised. This is data augmentation (Tanner and Wong 1987),
    started at the estimate.
    """
    missing, (p, n) = np.isnan(span.values), span.values.shape
    require_rows(n, p, _model_df(span))
    policy.charge("Drawing hidden values", 1e-9 * _TYPICAL_PASSES * fill_cost(missing))
    values = np.where(missing, 0, span.values)
    steps = np.zeros(p) if steps is None else steps
    with naming_dependence(span, values):
        yield from _chain(span, span.generator(policy), values, steps, cells or {})


def _chain(
    span: Span,
    rng: np.random.Generator,
    values: Array,
    steps: Array,
    cells: dict[int, tuple[Array, Array]],
) -> Iterator[Array]:
    missing, design = np.isnan(span.values), span.rows.design
    gaps = Gaps(missing)
    if gaps.rows.size:
        means, covariance = starting_estimate(span, values, gaps)
    else:
        means, covariance = fitted_means(values, design), np.atleast_2d(np.cov(values))
    if cells:
        covariance = _without_rounding(covariance, steps)
    roots = CovarianceRoots.of(covariance)

    def draw_values() -> None:
        if gaps.rows.size:
            gaps.fill(values, means, roots, rng)
        sweep(rng, values, cells, means, roots.precision)

    # The chain mixes slowly, and needs a longer burn-in, if a rounding interval is wide
    # or unbounded beside the column's conditional standard deviation, or if the model
    # has many degrees of freedom for its rows.
    coarseness = (steps**2 * np.diagonal(roots.precision)).max()
    open_ended = (
        np.isinf(high - low)[~missing[j]].mean() for j, (low, high) in cells.items()
    )
    slowness = coarseness + 30 * max(open_ended, default=0)
    slowness += 60 * _model_df(span) / values.shape[1]
    burn_in = 1 + min(math.ceil(slowness), _MOST_SWEEPS)
    draw_values()
    while True:
        for _ in range(burn_in):
            means, roots = draw_parameters(rng, values, design)
            draw_values()
        yield span.restore(design.remove(values) if design else values)
        burn_in = max(burn_in // 2, 2)


def expected_values(rows: Rows, design: Design) -> Array:
    """The table with each missing cell at its mean, given the rest of its row."""
    span = Span.of(rows)
    missing = np.isnan(span.values)
    values = np.where(missing, 0, span.values)
    with naming_dependence(span, values):
        expectation_maximisation(values, Gaps(missing), design)
    return span.restore(values)
