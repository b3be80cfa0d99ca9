"""How large a departure from normality is, and along which columns it lies."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import betaincinv

from .._core.covariance import unit_rows
from .._core.distance import distance, distance_cost
from .._core.haar import draw_haar_samples
from .._core.indices import INDICES, MOMENTS, SECOND_POWERS, dx_scores
from .._core.moments import (
    expected_skewness,
    kurtosis_null_moments,
    mardia_kurtosis,
    mardia_skewness,
    skewness_cost,
)
from .._core.projections import feature_means, score_directions
from .._core.seeding import Purpose, stream
from .._core.stack import SampleStack
from .._core.types import Array
from .._input.columns import scan_columns
from .._input.whitening import stack_of, whiten
from .._limits import Budget
from ..calibration._laws import ChiSquare
from ..calibration._ranks import SimulatedNull
from ..directions import PursuitDirections
from ..directions._base import scoring_cost, traits_of
from ..exceptions import UntestableError
from ..methods._wide import axes_evidence, held_out_searches, leading_components
from ._intake import Sample, excerpt_rows, has_many_columns

_DX = INDICES["dx"]
_CHI_SQUARE_FROM_ROWS = 20
_SKEWNESS_SECONDS = 0.5
_LEADING_COMPONENTS, _INFLUENCE_ROWS = 20, 200_000
_PURSUIT = PursuitDirections(n_starts=32)


def charge_measures(n: int, p: int, budget: Budget) -> None:
    """Enter the time and memory of the size and the worst direction."""
    work = "Measuring the departure"
    budget.charge(work, 1e-9 * distance_cost(n, min(n, p)))
    if has_many_columns(n, p):
        rank = min(n, p)
        seconds = 1e-9 * (n * p * (20 + rank / 5) + rank**3 / 2) + _SKEWNESS_SECONDS
        budget.charge(work, min(seconds, 0.002 + 2e-9 * n * p * rank))
        return
    # With more columns the climb takes more steps than its cost allows for.
    search = traits_of(_PURSUIT).cost(min(n, excerpt_rows(p)), p, _DX) * (1 + p / 30)
    passes = skewness_cost(n, p) + scoring_cost(n, p, 4 * p, _DX) + 30 * n * p
    budget.charge(work, 0.008 + 1e-9 * (search + passes))


def radius_quantiles(probabilities: Array, n: int, p: int) -> Array:
    """Exact null quantiles of one row's squared Mahalanobis distance."""
    return (n - 1) * betaincinv(p / 2, (n - p - 1) / 2, probabilities)


def size_of_departure(sample: Sample) -> tuple[dict[str, dict[str, float]], list[str]]:
    """Each measure's observed value and its mean on normal data; and any notes."""
    stack, notes = sample.stack, []
    n, p, skewed = stack.n, stack.p, stack
    if sample.has_many_columns and 1e-9 * skewness_cost(n, p) > _SKEWNESS_SECONDS:
        skewed = leading_components(stack, _LEADING_COMPONENTS)
        notes.append(f"Mardia's skewness is that of the {skewed.p} leading components.")
    pairs = {
        "skewness": (mardia_skewness(skewed)[0], expected_skewness(n, skewed.p)),
        "kurtosis": (mardia_kurtosis(stack)[0], kurtosis_null_moments(n, p)[0]),
    }
    for percent in (95, 99):
        limit = radius_quantiles(np.array(percent / 100), n, p)
        pairs[f"inside_{percent}"] = (np.mean(stack.radii() <= limit), percent / 100)
    size = {
        name: {"observed": float(observed), "normal": float(normal)}
        for name, (observed, normal) in pairs.items()
    }
    return size, notes


def describe_distance(sample: Sample) -> dict[str, float]:
    """The largest error in probability of the fitted normal law."""
    found = distance(sample.stack, sample.seed)
    return {"estimate": found.estimate, "low": found.low, "high": found.high}


def relative_kurtosis(sample: Sample) -> dict[str, float]:
    """Mardia's kurtosis over its mean on normal data, with a 95% interval."""
    n, p, radii = sample.stack.n, sample.stack.p, sample.stack.radii()[0]
    kurtosis = float(radii @ radii / n)
    # A row's influence, which allows for the fitted scale.
    some = radii[:: n // _INFLUENCE_ROWS | 1]
    effects = some * (some / kurtosis - 2 / p)
    effects -= effects.mean()
    error = math.sqrt(max(effects.var(), 2 / (p * (p + 2))) / n)
    # The estimate and its error fall short together, so the interval leans upward.
    lean = max(float(np.mean(effects**3)) * n / (n * error) ** 3, 0)
    estimate = kurtosis / kurtosis_null_moments(n, p)[0]
    return {
        "estimate": estimate,
        "low": estimate * math.exp(-1.96 * error),
        "high": estimate * math.exp((1.96 + 5 * lean) * error),
    }


def _shapes(
    stack: SampleStack, directions: Array
) -> tuple[list[dict[str, Any]], Array]:
    """A description of each projection, and its DX."""
    moments = feature_means(stack, directions, MOMENTS)[0]
    means = feature_means(stack, directions, SECOND_POWERS)[0]
    lean, tails = dx_scores(means[:, 0], means[:, 1], stack.n)
    by_tails = np.where(tails > 0, "heavy tails", "light tails or clusters")
    # Skewed laws have long tails too, so skewness is named unless they dominate.
    kinds = np.where(abs(lean) > abs(tails), "skewness", by_tails)
    shapes = [
        {"skewness": skewness, "kurtosis": kurtosis, "departure": kind}
        for (skewness, kurtosis), kind in zip(
            moments.tolist(), kinds.tolist(), strict=True
        )
    ]
    return shapes, lean**2 + tails**2


def holm(pvalues: Array) -> Array:
    """P-values adjusted so that the chance of any false rejection holds its level."""
    order = np.argsort(pvalues)
    stepped = np.maximum.accumulate(pvalues[order] * np.arange(len(order), 0, -1))
    return np.minimum(stepped, 1)[np.argsort(order)]


@lru_cache(maxsize=_CHI_SQUARE_FROM_ROWS)
def _column_null(n: int, seed: int) -> SimulatedNull:
    frames = draw_haar_samples(stream(seed, Purpose.NULL), 19_999, n, 1)
    return SimulatedNull(_DX(frames[:, 0]))


def column_results(sample: Sample) -> list[dict[str, Any]]:
    """Each column's shape, its DX, and the adjusted p-value of that."""
    stack = sample.stack
    shapes, scores = _shapes(stack, stack.covariance.marginal_axes())
    if stack.n >= _CHI_SQUARE_FROM_ROWS:
        pvalues = np.exp(ChiSquare(2).log_sf(scores))
    else:
        pvalues = _column_null(stack.n, sample.seed).pvalues(scores)
    results = zip(
        sample.labels, shapes, scores.tolist(), holm(pvalues).tolist(), strict=True
    )
    return [
        {"column": label, **shape, "statistic": score, "pvalue": pvalue}
        for label, shape, score, pvalue in results
    ]


def cleared_on_all_cells(
    columns: list[dict[str, Any]], sample: Sample, alpha: float
) -> list[dict[str, Any]]:
    """Describe by all its observed cells a column that fails only in complete rows."""
    rows, results = replace(sample.columns.rows, omit_incomplete=False), list(columns)
    for j, column in enumerate(columns):
        if column["pvalue"] <= alpha:
            alone = rows.narrow([j])
            stack = whiten(scan_columns(alone, omit_missing=True)).stack()
            (shape,), (score,) = _shapes(stack, np.ones((1, 1, 1)))
            pvalue = min(len(columns) * math.exp(-score / 2), 1.0)
            if pvalue > alpha:
                results[j] = (
                    column | shape | {"statistic": float(score), "pvalue": pvalue}
                )
    return results


def _pursue(sample: Sample) -> Array:
    """The excerpt's least normal direction, if it has full rank: (1, 0 or 1, p)."""
    if not sample.is_excerpted:
        return _PURSUIT.find(sample.stack, _DX)
    try:
        excerpt = stack_of(sample.whitened(sample.excerpt).T[None])
    except UntestableError:
        return np.empty((1, 0, sample.stack.p))
    return excerpt.covariance.coefficients(_PURSUIT.find(excerpt, _DX)[0])[None]


def worst_direction(sample: Sample) -> Array:
    """The least normal unit vector found, in the space of the scaled residuals."""
    covariance = sample.stack.covariance
    if sample.has_many_columns:
        worst = np.argmax(axes_evidence(sample.stack, "columns")[0])
        found = [each.directions[None] for each in held_out_searches(sample.stack)]
        leading = covariance.principal_axes(True)[:, :_LEADING_COMPONENTS]
        parts = [covariance.marginal_axes()[:, [worst]], leading, *found]
    else:
        # A slight departure may show in all rows, though not in the searched excerpt.
        axes = [covariance.marginal_axes(), covariance.symmetric_axes(True)]
        parts = [_pursue(sample), *axes]
    candidates = np.concatenate(parts, axis=1)
    return candidates[0, score_directions(sample.stack, candidates, _DX)[0].argmax()]


def orient(sample: Sample, direction: Array) -> tuple[Array, Array]:
    """The direction with the sign of its loadings on the standardised columns."""
    covariance = sample.stack.covariance
    loadings = covariance.loadings(direction[None])[0]
    return unit_rows(covariance.root[0] @ loadings), loadings


def describe_direction(sample: Sample, direction: Array) -> dict[str, Any]:
    """A direction's loadings and the shape of the data along it."""
    direction, loadings = orient(sample, direction)
    shape = _shapes(sample.stack, direction[None, None])[0][0]
    return {"columns": sample.labels, "loadings": loadings.tolist(), **shape}
