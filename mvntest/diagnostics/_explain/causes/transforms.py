"""The fit of the columns' maps, which names a shape.

They are chosen on the bulk of each column, so that far values stay far.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...._core.covariance import shared
from ...._core.grids import observed
from ...._core.scaling import scaled_to_one, standardised
from ...._core.types import Array
from ...._input.columns import observed_range
from ...._input.labels import label_codes
from ...._notes import Note
from ...._table.data import are_plain
from ...._transforms.bulk import far_cells
from ...._transforms.choice import LEAST_GAIN, Choice, Within, choose_maps, misfit
from ...._transforms.maps import ColumnMap, mapped, straightened
from ..actions import BoxCox, NamedMaps, Transform, YeoJohnson
from ..remainder import Remainder
from ..trial import PARAMETER_COST, covariance_gain
from .cluster_fits import variance_between

# If the plainly odd columns are not enough, the misfit that a map must remove: that of
# a skewness of two standard errors.
LENIENT_GAIN = 0.4
RATING_POINTS = 7  # the most that a usual rating scale has
# A column has a gap if this much of its variance lies between two parts.
_TWO_PARTS = 0.8  # a uniform law has 0.75
_LEAST_PART = 0.15  # of the rows, in each part
# Each map is a search of its own, and each predictor slows it.
MOST_COLUMNS, _MOST_PREDICTORS = 32, 100
# Box-Cox takes longer, so it is tried only where the named maps bring
NEAR = 0.1  # the distance under this,
_NEARLY_PASSES = 0.002  # and the p-value over this.


class TransformFit(NamedTuple):
    departure: str  # the one that the maps mostly undo
    columns: list[Any]  # the labels of those with that departure, the worst first
    action: Transform
    after: Remainder
    score: float
    mapped_columns: list[int]


class Bulk(NamedTuple):
    """The cells that maps are fitted to, in the rows that have their group."""

    values: Array  # with NaN in place of far ones
    within: Within | None
    has_far_cells: Array  # by column


def gains(values: Array, choices: Sequence[Choice]) -> tuple[Array, Array]:
    """Columns standardised after their maps f, and what each gains beyond its cost.

    The log-likelihood gains sum(log f'(x)) + n log(sd(x) / sd(f(x))).
    """
    maps = [choice.map for choice in choices]
    moved = mapped(maps, values)
    slopes = [f.log_slope(x).sum() for f, x in zip(maps, values, strict=True)]
    before, after = (
        np.log(scaled_to_one(x).std(axis=1)) + np.log(abs(x).max(axis=1))
        for x in (values, moved)
    )
    df = np.array([max(c.complexity - 1, 1) if c.gain else 0 for c in choices])
    scores = slopes + values.shape[1] * (before - after) - PARAMETER_COST * df
    return standardised(scaled_to_one(moved)), scores


def _within(remainder: Remainder) -> tuple[Within | None, Array]:
    """The groups and predictors, and a mask of the rows that have them."""
    data, predictors = remainder.data, None
    # Repeated measures have a part within the subjects, and a part between them.
    is_residual = remainder.samples[0].null.description.unit == "residual"
    has_subjects = data.y is not None and not remainder.is_split and is_residual
    has_classes = remainder.is_split or has_subjects
    codes = label_codes(data.y)[1] if has_classes else np.zeros(len(data), np.intp)
    is_complete = codes >= 0
    if data.given and data.given.width() <= _MOST_PREDICTORS:
        x = data.given.rows.to_numpy()
        is_complete &= ~np.isnan(x).any(axis=1)
        predictors = data.given.encoded(x[is_complete])[0]
    if predictors is None and not has_classes:
        return None, is_complete
    return Within(codes[is_complete], predictors, has_subjects), is_complete


def _score(remainder: Remainder, choices: list[Choice]) -> float:
    """The log-likelihood that maps gain on the tested rows, as other shapes' does."""
    if not remainder.are_cells_tested:
        tested = remainder.as_scores
        fit = fit_transform(tested) if tested.samples else None
        return fit.score if fit else -math.inf
    (sample,), scores = remainder.samples, remainder.scores
    values = sample.values[:, scores.used_rows]
    moved, gain = gains(values, [choices[j] for j in sample.kept_columns])
    n_mapped = sum(bool(choice.gain) for choice in choices)
    selection_cost = math.log(math.comb(len(choices), n_mapped)) / 2
    return gain.sum() + covariance_gain(scores.values, moved) - selection_cost


def _has_a_gap(column: Array) -> bool:
    """Whether a column falls into two parts that are much further apart than wide."""
    below, between = variance_between(standardised(scaled_to_one(np.sort(column))))
    # One long tail also holds much of the variance, but few of the rows.
    are_large = np.minimum(below, 1 - below) >= _LEAST_PART
    return bool(between[are_large].max(initial=0) > _TWO_PARTS)


def _column_fields(remainder: Remainder, columns: Collection[int]) -> dict[str, Any]:
    """An action's fields for some columns, in the order of the user's table."""
    table, in_table = remainder.table, remainder.table.rows.column_positions
    columns = sorted(columns, key=in_table.__getitem__)
    fields = {"columns": remainder.ties.labels_at(columns), "column_positions": columns}
    contents = table.source and table.source.contents
    if contents and table.source_columns is not None and not are_plain(contents.labels):
        fields["positions"] = table.source_columns[in_table[columns]].tolist()
    return fields


@shared
def column_ends(remainder: Remainder) -> Array:
    """Each column's least and greatest value, in all the rows and not a subsample."""
    data = remainder.data if remainder.is_whole else remainder.table
    return np.transpose(observed_range(data.rows))


def named_maps(remainder: Remainder, maps: dict[int, ColumnMap]) -> NamedMaps:
    """The action that takes some columns, by their positions, through their maps."""
    fields = _column_fields(remainder, maps)
    return NamedMaps.of([maps[j] for j in fields["column_positions"]], **fields)


@shared
def power_transform(
    remainder: Remainder, *columns: int
) -> tuple[Transform, Remainder] | None:
    """Box-Cox of some columns; or Yeo-Johnson, unless all are positive."""
    if not 0 < len(columns) <= MOST_COLUMNS:
        return None
    if bulk(remainder).has_far_cells[list(columns)].any():  # it is fitted to them too
        return None
    # The transformer may be given rows that an earlier step left out, but not codes.
    lowest = observed_range(remainder.table.rows)[0]
    for mass in remainder.ties.point_masses:
        lowest[mass.column] = np.inf if mass.kind == "code" else lowest[mass.column]
    are_positive = np.minimum(lowest, column_ends(remainder)[:, 0]) > 0
    power = BoxCox if are_positive[list(columns)].all() else YeoJohnson
    action = power(**_column_fields(remainder, columns))
    after = action.apply(remainder)
    return (action, after) if after and after.samples else None


def by_box_cox(
    remainder: Remainder, columns: Collection[int]
) -> tuple[Transform, Remainder] | None:
    """The textbook transform of some columns, if that ends the rejection."""
    power = power_transform(remainder, *sorted(columns))
    return power if power and power[1].passes else None


def _fit(remainder: Remainder, choices: list[Choice]) -> TransformFit:
    """The chosen maps; or Box-Cox, which is better known, if that is enough."""
    action = named_maps(remainder, {j: c.map for j, c in enumerate(choices) if c.gain})
    totals = defaultdict[str, float](float)
    for choice in choices:
        totals[choice.departure] += choice.gain
    departure = max(totals, key=totals.__getitem__)
    alike = [j for j in action.column_positions if choices[j].departure == departure]
    labels = remainder.ties.labels_at(sorted(alike, key=lambda j: -choices[j].gain))
    after = action.apply(remainder)
    assert after is not None
    score, columns = _score(remainder, choices), list(action.column_positions)
    fit = TransformFit(departure, labels, action, after, score, columns)
    may_be_power = departure == "skewness" and remainder.is_reachable and after.samples
    outcome = after.outcome if may_be_power and after.excess < NEAR else None
    is_near = outcome and outcome.pvalue > _NEARLY_PASSES
    power = by_box_cox(remainder, alike) if is_near else None
    return fit._replace(action=power[0], after=power[1]) if power else fit


@shared
def bulk(remainder: Remainder) -> Bulk:
    # No map makes ratings normal, nor helps a column that predictors leave nothing of.
    is_used = ~remainder.ties.have_few_values(most=RATING_POINTS)
    if not (remainder.is_split or remainder.retest.model.takes_groups):
        is_used &= remainder.samples[0].null.whitening.is_independent
    values = np.where(is_used[:, None], remainder.cells, 0)
    for j, value, *_ in remainder.codes:  # a map must not take one for a tail's end
        values[j, values[j] == value] = np.nan
    within, is_complete = _within(remainder)
    is_far = far_cells(values := values[:, is_complete], within)
    return Bulk(
        np.where(is_far, np.nan, values), within, np.asarray(is_far.any(axis=1))
    )


def _unless_it_hides_clusters(choice: Choice, column: Array) -> Choice:
    """No map, if this one would only close a gap in a column, or else leave it."""
    seen = observed(column)
    if not (choice.gain and _has_a_gap(seen)):
        return choice
    is_idle = choice.departure == "light tails" or _has_a_gap(choice.map(seen))
    return Choice() if is_idle else choice


def _are_too_many(remainder: Remainder) -> bool:
    """Whether the maps would take far longer than the test did, which is then noted."""
    is_test_quick = remainder.findings.outcome.statistic.regime.law_holds
    if len(remainder.cells) <= MOST_COLUMNS or not is_test_quick:
        return False
    n = int((misfit(remainder.scores.values) > LEAST_GAIN).sum())
    if n > MOST_COLUMNS and remainder.is_first:
        wording = "No transform was tried: {n:count column} need one."
        advice = "Gaussianizer fits them."
        remainder.notes.append(Note("no transform tried", wording, advice, n=n))
    return n > MOST_COLUMNS


@shared
def fit_transform(remainder: Remainder) -> TransformFit | None:
    """The maps of the plainly odd columns; or of more, if only that is enough."""
    (p, n), budget = remainder.cells.shape, remainder.retest.options.budget
    if not remainder.retest.model.can_transform or _are_too_many(remainder):
        return None
    budget.charge("Fitting transforms", p * (5e-3 + 1e-6 * n))
    budget.enforce()
    (values, within, has_far_cells), first, n_mapped = bulk(remainder), None, 0
    for least_gain in (LEAST_GAIN, LENIENT_GAIN):
        choices = choose_maps(values, within, least_gain=least_gain)
        if within is None:
            choices = list(map(_unless_it_hides_clusters, choices, values))
        for j in np.flatnonzero(has_far_cells).tolist():
            g = straightened(choices[j].map, observed(values[j]), keeps_tangents=True)
            choices[j] = choices[j]._replace(map=g)
        if (count := sum(bool(choice.gain) for choice in choices)) > n_mapped:
            fit = _fit(remainder, choices)
            first, n_mapped = first or fit, count
            if not fit.after.samples or fit.after.excess > NEAR:
                break
            if fit.after.passes:
                return fit
    return first
