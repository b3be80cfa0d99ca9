"""Trying the usual remedies on the data."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from sklearn.preprocessing import PowerTransformer

from .._core.types import Array
from .._engine.jobs import Outcome
from .._input.rows import Rows
from .._input.table import read_table
from .._limits import TooCostlyError
from .._warn import filters_held
from ..nulls._base import resolve_null_model
from ._intake import Sample, excerpt_rows
from ._outliers import Outliers
from ._retest import retest
from ._source import Source

# With many columns: the most to transform, and the largest n p min(n, p) to retest.
_MOST_TRANSFORMED, _MOST_RETESTED = 32, 3e8
_PLAIN_SKEWNESS = 2  # standard errors

_Trial: TypeAlias = tuple[dict[str, Any], Array]


class _Subject(NamedTuple):
    """The values that a remedy changes: the user's own, or an excerpt of them."""

    values: Array  # (columns, rows)
    positions: Array  # of those rows in the table
    is_excerpt: bool
    retest: Callable[[Array], Outcome | None]


def _retest(outcome: Outcome, source: Source, rows: Rows, y: Any) -> Outcome | None:
    nan_policy = "impute" if source.nan_policy == "impute" else "omit"
    test = outcome.statistic.source
    return retest(test, rows, y, outcome.options, nan_policy=nan_policy)


def _can_transform(outcome: Outcome) -> bool:
    model: Any = resolve_null_model(outcome.statistic.source.null_model)
    model = getattr(model, "model", model)
    return model.can_transform or not outcome.whole.description.law


def _subject(sample: Sample, source: Source, outcome: Outcome) -> _Subject:
    account, rows, y = outcome.whole.description, source.rows, source.y
    if not (account.law or account.is_imputed):
        positions = sample.excerpt_positions
        return _Subject(
            sample.excerpt,
            positions if account.positions is None else account.positions[positions],
            sample.is_excerpted,
            lambda values: _retest(outcome, source, read_table(values.T).rows, None),
        )
    if _can_transform(outcome):  # a transform would free a dependent column
        rows = rows.narrow(np.flatnonzero(outcome.null.whitening.kept))
    n = len(rows.values)
    positions = np.arange(min(n, excerpt_rows(len(rows.labels))))
    if source.is_plain or (
        y is None and account.unit != "innovation"
    ):  # else neighbours belong together
        positions = positions * n // len(positions)
    y = None if y is None else y[positions]
    return _Subject(
        rows.take(positions).to_numpy().T,
        positions,
        len(positions) < n,
        lambda values: _retest(outcome, source, rows.with_values(values.T), y),
    )


def power_transformed(
    values: Array, chosen: list[int], positive: bool
) -> tuple[str, Array | None]:
    method, values = "box-cox" if positive else "yeo-johnson", values.copy()
    seen = ~np.isnan(values)
    with filters_held(mute=True):  # it warns of overflow, which is caught below
        try:
            values[chosen] = PowerTransformer(method).fit_transform(values[chosen].T).T
        except (ValueError, RuntimeError):
            return method, None
    # A transform that flattens a column would pass only because that is dropped.
    usable = (
        np.isfinite(values[seen]).all()
        and (np.fmax.reduce(values.T) > np.fmin.reduce(values.T)).all()
    )
    return method, values if usable else None


def try_remedies(
    sample: Sample,
    source: Source,
    outcome: Outcome,
    columns: list[dict[str, Any]],
    outliers: Outliers | None,
) -> tuple[list[dict[str, Any]], list[str]]:
    """Each remedy that could be tried, with the p-value after it; and any notes."""
    values = sample.excerpt
    if sample.has_many_columns and values.size * min(values.shape) > _MOST_RETESTED:
        return [], ["No remedy was tried: the table is too large to test again."]
    subject = _subject(sample, source, outcome)
    try:
        with outcome.options.budget.attempt():
            excerpt = subject.retest(subject.values) if subject.is_excerpt else None
            if excerpt and not excerpt.reject:
                return [], [
                    f"The departure does not show in an excerpt of "
                    f"{len(subject.positions):,} rows, so no remedy was tried."
                ]
            trials, notes = _transforms(sample, subject, outcome, columns)
            trials += _omissions(subject, source.positions_of(outcome.null), outliers)
            tried = [(remedy, subject.retest(changed)) for remedy, changed in trials]
    except TooCostlyError:
        return [], ["No remedy was tried: that would have gone over max_seconds."]
    remedies = [
        remedy
        | {"n_samples": after.whole.n_samples, "pvalue": after.pvalue}
        | {"is_bound": after.is_bound, "helps": not after.reject}
        for remedy, after in tried
        if after
    ]
    return remedies, notes


def _transforms(
    sample: Sample, subject: _Subject, outcome: Outcome, columns: list[dict[str, Any]]
) -> tuple[list[_Trial], list[str]]:
    values, n, budget = subject.values, len(subject.positions), outcome.options.budget
    limit = _PLAIN_SKEWNESS * math.sqrt(6 / sample.excerpt.shape[1])
    skewed = [j for j, column in enumerate(columns) if abs(column["skewness"]) > limit]
    if not skewed or not _can_transform(outcome):
        return [], []
    if len(skewed) > _MOST_TRANSFORMED and outcome.statistic.regime.law_holds:
        return [], [f"No transform was tried: {len(skewed):,} columns are skewed."]
    budget.charge("Fitting transforms", len(skewed) * (5e-3 + 1e-6 * n))
    budget.enforce()
    is_own = outcome.null.description.unit == "row"
    low = sample.columns.low if is_own else np.fmin.reduce(values.T)
    method, transformed = power_transformed(
        values, skewed, bool((low[skewed] > 0).all())
    )
    remedy = {"action": method, "columns": [sample.labels[j] for j in skewed]}
    return [] if transformed is None else [(remedy, transformed)], []


def _omissions(
    subject: _Subject, origins: Array | None, outliers: Outliers | None
) -> list[_Trial]:
    if outliers is None or origins is None or not outliers.positions.size:
        return []
    # Blanking them keeps the other rows in their places.
    is_far = np.isin(subject.positions, origins[outliers.positions])
    blanked = np.where(is_far, np.nan, subject.values)
    return [({"action": "drop outliers", "columns": []}, blanked)]
