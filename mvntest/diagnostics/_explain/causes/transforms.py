"""The one fit of the columns' maps, which gives both a shape's name and its remedy."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.preprocessing import PowerTransformer

from ...._core.covariance import shared
from ...._core.grids import observed
from ...._core.scaling import scaled_to_one, standard_scores, standardised
from ...._core.types import Array
from ...._input.columns import observed_range
from ...._input.labels import label_codes
from ...._table.data import are_plain
from ...._transforms.choice import LEAST_GAIN, Choice, choose_maps, misfit
from ...._transforms.maps import mapped
from ...._transforms.within import Within
from ...._warn import filters_held
from ..remainder import Remainder
from ..trial import Trial
from .cluster_fits import variance_between
from .shape_fits import covariance_gain

# The log-likelihood that a parameter must gain. Chance gives it a half on average.
PARAMETER_COST = 1.5
# If the plainly odd columns are not enough, the misfit that a map must remove: that of
# a skewness of two standard errors.
_LENIENT_GAIN = 0.4
_RATING_POINTS = 7
# The fraction of the variance between a column's two parts. A uniform law has 0.75.
_TWO_PARTS, _LEAST_PART = 0.8, 0.15
# Each map is a search of its own, and each predictor slows it.
_MOST_COLUMNS, _MOST_PREDICTORS = 32, 100
# Box-Cox takes longer, so it is tried only on so many columns, and only where the named
# maps bring the distance under this and the p-value over that.
_MOST_POWERS, _NEAR, _NEARLY_PASSES = 32, 0.1, 0.002
_CLEAR_SKEWNESS = 2  # in standard errors


def gains(values: Array, choices: Sequence[Choice]) -> tuple[Array, Array]:
    """Rows standardised after their maps, and what each gains beyond its cost."""
    moved = mapped([own.map for own in choices], values)
    slopes = [
        own.map.log_slope(x).sum() for own, x in zip(choices, values, strict=True)
    ]
    before, after = (
        np.log(scaled_to_one(own).std(axis=1)) + np.log(abs(own).max(axis=1))
        for own in (values, moved)
    )
    costs = [
        PARAMETER_COST * max(own.complexity - 1, 1) * bool(own.gain) for own in choices
    ]
    scores = slopes + values.shape[1] * (before - after) - costs
    return standardised(scaled_to_one(moved)), scores


def _within(rest: Remainder) -> tuple[Within | None, Array]:
    """The groups and predictors, and a mask of the rows that have them."""
    data, predictors = rest.data, None
    # Repeated measures have a part within the subjects, and a part between them.
    is_residual = rest.samples[0].null.description.unit == "residual"
    has_subjects = data.y is not None and not rest.is_split and is_residual
    has_classes = rest.is_split or has_subjects
    codes = label_codes(data.y)[1] if has_classes else np.zeros(len(data), np.intp)
    known = codes >= 0
    if data.given and data.given.width() <= _MOST_PREDICTORS:
        x = data.given.rows.to_numpy()
        known &= ~np.isnan(x).any(axis=1)
        predictors = data.given.encoded(x[known])[0]
    if predictors is None and not has_classes:
        return None, known
    return Within(codes[known], predictors, has_subjects), known


def _score(rest: Remainder, choices: list[Choice]) -> float:
    """The log-likelihood that maps gain on the tested rows, as other shapes' does."""
    if not rest.are_cells_tested:
        trials = transforms(rest.as_tested) if rest.as_tested.samples else []
        return next((trial.score or 0 for _, trial in trials), -math.inf)
    (sample,), p = rest.samples, len(choices)
    values = sample.values[:, rest.scored_rows]
    moved, scores = gains(values, [choices[j] for j in sample.kept_columns])
    picking = math.log(math.comb(p, sum(bool(own.gain) for own in choices))) / 2
    return scores.sum() + covariance_gain(rest.scores, moved) - picking


def _has_a_gap(column: Array) -> bool:
    """Whether a column falls into two parts that are much further apart than wide."""
    below, between = variance_between(standardised(scaled_to_one(np.sort(column))))
    # One long tail also holds much of the variance, but few of the rows.
    return bool(
        between[np.minimum(below, 1 - below) >= _LEAST_PART].max(initial=0) > _TWO_PARTS
    )


def _columns(rest: Remainder, chosen: list[int]) -> dict[str, Any]:
    """Their labels; and their positions in the table, if its labels would not serve."""
    table, facts = rest.table, {"columns": rest.ties.named(chosen)}
    contents = table.source and table.source.contents
    if contents and table.source_columns is not None and not are_plain(contents.labels):
        facts["positions"] = table.source_columns[
            table.rows.column_positions[chosen]
        ].tolist()
    return facts


def _by_box_cox(rest: Remainder, chosen: list[int]) -> Trial | None:
    """The textbook transform of some columns, if that ends the rejection."""
    if not 0 < len(chosen) <= _MOST_POWERS:
        return None
    # Box-Cox must suit all the rows, not only a subsample.
    lowest = observed_range((rest.data if rest.is_whole else rest.table).rows)[0]
    method = "box-cox" if (lowest[chosen] > 0).all() else "yeo-johnson"
    transformer = PowerTransformer(method).set_output(transform="default")
    values = rest.cells.copy()
    with filters_held(mute=True), np.errstate(all="ignore"):
        try:
            values[chosen] = transformer.fit_transform(values[chosen].T).T
        except (ValueError, RuntimeError):
            return None
    # A transform that flattens a column would pass only because that is dropped.
    varies = np.fmax.reduce(values[chosen].T) > np.fmin.reduce(values[chosen].T)
    if not (np.isfinite(values[~np.isnan(rest.cells)]).all() and varies.all()):
        return None
    after = rest.changed(rest.data.with_values(values))
    remedy = {"action": method, **_columns(rest, chosen)}
    return (
        Trial(after, {"columns": remedy["columns"]}, remedy) if after.passes else None
    )


def last_resort(rest: Remainder) -> Trial | None:
    """Box-Cox of every column with any sign of skewness, even of a few values.

    It explains nothing, but may still get a table past the test.
    """
    p, skewed = len(rest.cells), set[int]()
    for own in rest.samples if rest.retest.model.can_transform else ():
        skewness = (standard_scores(own.values) ** 3).mean(axis=1)
        is_skewed = abs(skewness) > _CLEAR_SKEWNESS * math.sqrt(
            6 / len(own.row_positions)
        )
        skewed.update(
            own.kept_columns[is_skewed].tolist()
            if len(own.data.rows.labels) == p
            else ()
        )
    order = np.argsort(rest.table.rows.column_positions).tolist()
    return _by_box_cox(rest, [j for j in order if j in skewed])


def _trial(rest: Remainder, choices: list[Choice]) -> tuple[str, Trial]:
    """The maps as a remedy, and the departure that they mostly undo."""
    places = (
        rest.table.rows.column_positions
    )  # the user may have named them in another order
    chosen = [j for j in np.argsort(places).tolist() if choices[j].gain]
    totals = Counter[str]()
    for own in choices:
        totals[own.departure] += own.gain  # type: ignore[assignment]
    name = totals.most_common(1)[0][0]
    alike = [j for j in chosen if choices[j].departure == name]
    facts = {"columns": rest.ties.named(sorted(alike, key=lambda j: -choices[j].gain))}
    remedy = {
        "action": "transform",
        **_columns(rest, chosen),
        "transforms": [choices[j].map.name for j in chosen],
        "formulas": [choices[j].map.formula for j in chosen],
        "maps": [list(choices[j].map[:-1]) for j in chosen],
    }
    values = mapped([own.map for own in choices], rest.cells)
    after = rest.changed(rest.data.with_values(values))
    trial = Trial(after, facts, remedy, _score(rest, choices))
    is_near = (
        name == "skewness"
        and rest.is_reachable
        and after.samples
        and after.excess < _NEAR
    )
    if is_near and after.outcome and after.outcome.pvalue > _NEARLY_PASSES:
        powers = _by_box_cox(rest, alike)
        trial = (
            trial._replace(after=powers.after, remedy=powers.remedy)
            if powers
            else trial
        )
    return name, trial


def _mappable(rest: Remainder) -> Array:
    """The cells, without those that no map should be fitted to."""
    # No map makes ratings normal, nor helps a column that predictors leave nothing of.
    is_used = ~rest.ties.have_few_values(most=_RATING_POINTS)
    if not (rest.is_split or rest.retest.model.takes_groups):
        is_used &= rest.samples[0].null.whitening.is_independent
    values = np.where(is_used[:, None], rest.cells, 0)
    for j, value, _, kind in rest.ties.point_masses:
        if kind == "code":  # a map must not pass it off as the end of a tail
            values[j, values[j] == value] = np.nan
    return values


def _hides_clusters(choice: Choice, column: Array) -> bool:
    """Whether a map would only close a gap in a column, or else leave it as it is."""
    seen = observed(column)
    if not (choice.gain and _has_a_gap(seen)):
        return False
    return choice.departure == "light tails" or _has_a_gap(choice.map(seen))


def _are_too_many(rest: Remainder) -> bool:
    """Whether the maps would take far longer than the test did, which is then noted."""
    findings = rest.findings
    if (
        len(rest.cells) <= _MOST_COLUMNS
        or not findings.outcome.statistic.regime.law_holds
    ):
        return False
    count = int((misfit(rest.scores) > LEAST_GAIN).sum())
    if count > _MOST_COLUMNS and rest.is_first:
        wording = (
            "No transform was tried: {n:count column} need one. Gaussianizer fits them."
        )
        findings.note("no transform tried", wording, n=count)
    return count > _MOST_COLUMNS


@shared
def transforms(rest: Remainder) -> list[tuple[str, Trial]]:
    """The trial of the columns' maps, with its cause's name, if any needs one."""
    p, n = rest.cells.shape
    if not rest.retest.model.can_transform or _are_too_many(rest):
        return []
    rest.retest.options.budget.charge("Fitting transforms", p * (5e-3 + 1e-6 * n))
    rest.retest.options.budget.enforce()
    within, known = _within(rest)
    values, found, count = _mappable(rest)[:, known], [], 0
    for least_gain in (LEAST_GAIN, _LENIENT_GAIN):
        choices = choose_maps(values, within, least_gain=least_gain)
        if within is None:
            pairs = zip(choices, values, strict=True)
            choices = [Choice() if _hides_clusters(*own) else own[0] for own in pairs]
        if (more := sum(bool(own.gain) for own in choices)) > count:
            found.append(_trial(rest, choices))
            count, after = more, found[-1][1].after
            if not after.samples or after.excess > _NEAR:
                break
            if after.passes:
                return found[-1:]
    return found[:1]
