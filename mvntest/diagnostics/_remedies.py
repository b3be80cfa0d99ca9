"""Trying the usual remedies on the data."""

import math
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.preprocessing import PowerTransformer

from .._core.types import Array
from .._driver import evaluate
from .._engine import Outcome
from .._input.table import read_table
from .._limits import TooCostlyError
from .._warn import filters_held
from ..calibration import AutoCalibrator
from ..exceptions import UntestableError
from ._intake import Sample
from ._outliers import Outliers

_RESAMPLES = 999
# With many columns: the most to transform, and the largest n p min(n, p) to retest.
_MOST_TRANSFORMED, _MOST_RETESTED = 32, 3e8
_PLAIN_SKEWNESS = 2  # standard errors


def _retest(outcome: Outcome, values: Array) -> Outcome | None:
    resamples = max(_RESAMPLES, math.ceil(2 / outcome.options.alpha))
    again = clone(outcome.statistic.source)
    # Past that many resamples the calibrator has quicker ways of its own.
    again.calibrator = AutoCalibrator(
        resamples if resamples <= 10_000 else None, verbose=-1
    )
    try:
        return evaluate(again, read_table(values.T).rows, None, outcome.options)
    except TooCostlyError:
        raise
    except UntestableError:
        return None


def _power_transformed(sample: Sample, chosen: list[int]) -> tuple[str, Array | None]:
    positive = (sample.columns.low[chosen] > 0).all()
    method, values = "box-cox" if positive else "yeo-johnson", sample.excerpt.copy()
    with filters_held(mute=True):  # it warns of overflow, which is caught below
        try:
            values[chosen] = PowerTransformer(method).fit_transform(values[chosen].T).T
        except (ValueError, RuntimeError):
            return method, None
    # A transform that flattens a column would pass only because that is dropped.
    usable = np.isfinite(values).all() and np.ptp(values, axis=1).all()
    return method, values if usable else None


def try_remedies(
    sample: Sample,
    outcome: Outcome,
    columns: list[dict[str, Any]],
    outliers: Outliers | None,
) -> tuple[list[dict[str, Any]], list[str]]:
    """Each remedy that could be tried, with the p-value after it; and any notes."""
    try:
        with outcome.options.budget.attempt():
            return _try_remedies(sample, outcome, columns, outliers)
    except TooCostlyError:
        return [], ["No remedy was tried: that would have gone over max_seconds."]


def _try_remedies(
    sample: Sample,
    outcome: Outcome,
    columns: list[dict[str, Any]],
    outliers: Outliers | None,
) -> tuple[list[dict[str, Any]], list[str]]:
    values, n = sample.excerpt, sample.excerpt.shape[1]
    budget = outcome.options.budget
    if sample.has_many_columns and values.size * min(values.shape) > _MOST_RETESTED:
        return [], ["No remedy was tried: the table is too large to test again."]
    excerpt = _retest(outcome, values) if sample.is_excerpted else None
    if excerpt and not excerpt.reject:
        return [], [
            f"The departure does not show in a random {n:,} of the rows, so no remedy "
            "was tried."
        ]
    trials: list[tuple[dict[str, Any], Array]] = []
    skewed = [
        j
        for j, column in enumerate(columns)
        if abs(column["skewness"]) > _PLAIN_SKEWNESS * math.sqrt(6 / n)
    ]
    notes = []
    if len(skewed) > _MOST_TRANSFORMED and outcome.statistic.regime.law_holds:
        notes.append(f"No transform was tried: {len(skewed):,} columns are skewed.")
    elif skewed:
        budget.charge("Fitting transforms", len(skewed) * (5e-3 + 1e-6 * n))
        budget.enforce()
        method, transformed = _power_transformed(sample, skewed)
        if transformed is not None:
            names = [sample.labels[j] for j in skewed]
            trials.append(({"action": method, "columns": names}, transformed))
    if outliers is not None and outliers.positions.size:
        kept = ~np.isin(sample.excerpt_positions, outliers.positions)
        trials.append(({"action": "drop outliers", "columns": []}, values[:, kept]))
    tried = ((remedy, changed, _retest(outcome, changed)) for remedy, changed in trials)
    remedies = [
        remedy
        | {"n_samples": changed.shape[1], "pvalue": after.pvalue}
        | {"is_bound": after.is_bound, "helps": not after.reject}
        for remedy, changed, after in tried
        if after
    ]
    return remedies, notes
