"""Where a departure lies: in which columns, and along which direction."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..._core.haar import draw_haar_samples
from ..._core.indices import (
    INDICES,
    MOMENTS,
    SECOND_POWERS,
    dx_scores,
    feature_means,
    score_directions,
)
from ..._core.moments import skewness_cost
from ..._core.scaling import standard_scores, unit_rows
from ..._core.seeding import Purpose, stream
from ..._core.stack import SampleStack
from ..._core.types import Array
from ..._engine.driver import bind
from ..._input.columns import scan_columns
from ..._input.whitening import stack_of, whiten
from ..._limits import Budget
from ..._table.sample import Sample, has_many_columns, subsample_size
from ...calibration._laws import ChiSquare
from ...calibration._ranks import SimulatedNull
from ...calibration._tables import TabulatedCombination, interpolated, member_pvalues
from ...compose._omnibus import OmnibusTest
from ...directions import PursuitDirections
from ...directions._strategies import scoring_cost, traits_of
from ...exceptions import UntestableError
from ...methods._wide import axes_evidence, held_out_searches
from ...nulls._policy import Shape
from .._entries import ColumnEntry, DirectionEntry, Moments
from .size import LEADING_COMPONENTS, SKEWNESS_SECONDS

_DX = INDICES["dx"]  # Desgagne and Lafaye de Micheaux's index of skewness and tails
_CHI_SQUARE_FROM_ROWS = 20  # with fewer, DX is far from that limit and needs its law
_FEWEST_TABULATED_ROWS = 4
_PURSUIT = PursuitDirections(n_starts=32)


def search_seconds(n: int, p: int) -> float:
    """Roughly how long the worst direction and Mardia's measures take."""
    if has_many_columns(n, p):
        rank = min(n, p)
        seconds = 1e-9 * (n * p * (20 + rank / 5) + rank**3 / 2) + SKEWNESS_SECONDS
        return min(seconds, 0.002 + 2e-9 * n * p * rank)
    # With more columns the climb takes more steps than its cost allows for.
    search = traits_of(_PURSUIT).cost(min(n, subsample_size(p)), p, _DX) * (1 + p / 30)
    passes = skewness_cost(n, p) + scoring_cost(n, p, 4 * p, _DX) + 30 * n * p
    return 0.008 + 1e-9 * (search + passes)


def _shapes(stack: SampleStack, directions: Array) -> tuple[list[Moments], Array]:
    """A description of each projection, and its DX."""
    moments = feature_means(stack, directions, MOMENTS)[0]
    means = feature_means(stack, directions, SECOND_POWERS)[0]
    skew, tails = dx_scores(means[:, 0], means[:, 1], stack.n)
    by_tails = np.where(tails > 0, "heavy tails", "light tails or clusters")
    # Skewed laws have long tails too, so skewness is named unless they dominate.
    kinds = np.where(abs(skew) > abs(tails), "skewness", by_tails)
    entries = zip(*moments.T.tolist(), kinds.tolist(), strict=True)
    shapes = [Moments(skewness=s, kurtosis=k, departure=d) for s, k, d in entries]
    return shapes, skew**2 + tails**2


def holm(pvalues: Array) -> Array:
    """Holm's adjusted p-values, which bound the chance of any false rejection."""
    order = np.argsort(pvalues)
    stepped = np.maximum.accumulate(pvalues[order] * np.arange(len(order), 0, -1))
    return np.minimum(stepped, 1)[np.argsort(order)]


@lru_cache(maxsize=_CHI_SQUARE_FROM_ROWS)
def _column_null(n: int, seed: int) -> SimulatedNull:
    samples = draw_haar_samples(stream(seed, Purpose.NULL), 19_999, n, 1)
    return SimulatedNull(_DX(samples[:, 0]))


def _column_pvalues(scores: Array, n: int, seed: int, tables: bool) -> Array:
    if n >= _CHI_SQUARE_FROM_ROWS:
        return np.exp(ChiSquare(2).log_sf(scores))
    if tables and n >= _FEWEST_TABULATED_ROWS:
        # Of a single column, this member of the default test is the column's DX.
        default = bind(OmnibusTest(), Shape(n, 1, 1), Budget(None, math.inf))
        if isinstance(law := interpolated(default, n, 1), TabulatedCombination):
            member = law.members[list(default.members).index("axes_dx_sum")]
            return member_pvalues([member], scores[None])[0]
    return _column_null(n, seed).pvalues(scores)


def column_results(sample: Sample, tables: bool = True) -> list[ColumnEntry]:
    """Each column's shape, its DX, and the adjusted p-value of that."""
    stack = sample.stack
    shapes, scores = _shapes(stack, stack.covariance.marginal_axes())
    adjusted = holm(_column_pvalues(scores, stack.n, sample.seed, tables)).tolist()
    results = zip(sample.labels, shapes, scores.tolist(), adjusted, strict=True)
    return [
        {"column": label, "n": stack.n, **shape, "statistic": score, "pvalue": pvalue}
        for label, shape, score, pvalue in results
    ]


def as_observed(columns: list[ColumnEntry], sample: Sample) -> list[ColumnEntry]:
    """The same with the count and the moments of the values that were not drawn.

    The p-values stay. Observed cells alone can look skewed although the table is
    normal, as when one column decides which cells of another are missing.
    """
    described = sample.null.description
    stands_for_rows = described.unit.endswith(" row") and not sample.data.given
    rows = sample.data_rows(np.arange(sample.stack.n))
    if rows is None or not (stands_for_rows or described.is_imputed):
        return columns
    cells = sample.data.rows.select(sample.kept_columns).take(rows).to_numpy()
    values = cells if stands_for_rows else sample.rows.to_numpy()
    results = []
    for entry, column, is_seen in zip(
        columns, values.T, ~np.isnan(cells.T), strict=True
    ):
        scores = standard_scores(column[None, is_seen])[0]
        skewness, kurtosis = (float(np.mean(scores**k)) for k in (3, 4))
        results.append(
            entry | {"n": len(scores), "skewness": skewness, "kurtosis": kurtosis}
        )
    return results


def least_normal_first(columns: list[ColumnEntry]) -> Array:
    """The columns' positions, in that order."""
    return np.argsort([-column["statistic"] for column in columns], kind="stable")


def cleared_on_all_cells(
    columns: list[ColumnEntry], sample: Sample, alpha: float
) -> list[ColumnEntry]:
    """Describe by all its observed cells a column that fails only in complete rows."""
    rows, results = replace(sample.rows, omit_incomplete=False), list(columns)
    for j, column in enumerate(columns):
        if column["pvalue"] <= alpha:
            alone = rows.narrow([j])
            stack = whiten(scan_columns(alone, omit_missing=True)).stack()
            (shape,), scores = _shapes(stack, np.ones((1, 1, 1)))
            score = float(scores[0])
            pvalue = min(len(columns) * math.exp(-score / 2), 1.0)
            if pvalue > alpha:
                results[j] = {**column, **shape, "statistic": score, "pvalue": pvalue}
                results[j]["n"] = stack.n
    return results


def _pursue(sample: Sample) -> Array:
    """The subsample's least normal direction, if it has full rank: (1, 0 or 1, p)."""
    if not sample.is_subsampled:
        return _PURSUIT.find(sample.stack, _DX)
    try:
        stack = stack_of(sample.whitened(sample.values).T[None])
    except UntestableError:
        return np.empty((1, 0, sample.stack.p))
    return stack.covariance.coefficients(_PURSUIT.find(stack, _DX)[0])[None]


def worst_direction(sample: Sample) -> Array:
    """The least normal unit vector found, in the space of the scaled residuals."""
    covariance = sample.stack.covariance
    if sample.has_many_columns:
        worst = np.argmax(axes_evidence(sample.stack, "columns")[0])
        searched = [fold.directions[None] for fold in held_out_searches(sample.stack)]
        leading = covariance.principal_axes(True)[:, :LEADING_COMPONENTS]
        parts = [covariance.marginal_axes()[:, [worst]], leading, *searched]
    else:
        # A slight departure may show in all rows, though not in the searched subsample.
        axes = [covariance.marginal_axes(), covariance.symmetric_axes(True)]
        parts = [_pursue(sample), *axes]
    candidates = np.concatenate(parts, axis=1)
    return candidates[0, score_directions(sample.stack, candidates, _DX)[0].argmax()]


def orient(sample: Sample, direction: Array) -> tuple[Array, Array]:
    """The direction with the sign of its loadings on the standardised columns."""
    covariance = sample.stack.covariance
    loadings = covariance.loadings(direction[None])[0]
    return unit_rows(covariance.root[0] @ loadings), loadings


def describe_direction(sample: Sample, direction: Array) -> DirectionEntry:
    """A direction's loadings and the shape of the data along it."""
    direction, loadings = orient(sample, direction)
    shape = _shapes(sample.stack, direction[None, None])[0][0]
    return {"columns": sample.labels, "loadings": loadings.tolist(), **shape}
