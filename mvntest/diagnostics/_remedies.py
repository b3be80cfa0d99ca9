"""Trying the usual remedies on the data."""

import math
import warnings
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.preprocessing import PowerTransformer

from .._core.types import Array
from ..base import NormalityTest
from ..calibration import AutoCalibrator
from ..exceptions import UntestableError
from ._intake import Sample
from ._outliers import Outliers

_RESAMPLES = 999
_PLAIN_SKEWNESS = 2  # standard errors


def _retest(test: NormalityTest, values: Array) -> float | None:
    resamples = max(_RESAMPLES, math.ceil(2 / test.alpha))
    again = clone(test).set_params(calibrator=AutoCalibrator(resamples, verbose=-1))
    try:
        return again.fit(values.T).pvalue_
    except UntestableError:
        return None


def _power_transformed(sample: Sample, chosen: list[int]) -> tuple[str, Array | None]:
    positive = (sample.columns.low[chosen] > 0).all()
    method, values = "box-cox" if positive else "yeo-johnson", sample.excerpt.copy()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of overflow, which is caught below
        try:
            values[chosen] = PowerTransformer(method).fit_transform(values[chosen].T).T
        except (ValueError, RuntimeError):
            return method, None
    # A transform that flattens a column would pass only because that is dropped.
    usable = np.isfinite(values).all() and np.ptp(values, axis=1).all()
    return method, values if usable else None


def try_remedies(
    sample: Sample,
    test: NormalityTest,
    columns: list[dict[str, Any]],
    outliers: Outliers | None,
) -> tuple[list[dict[str, Any]], list[str]]:
    """Each remedy that could be tried, with the p-value after it; and any notes."""
    values, n = sample.excerpt, sample.excerpt.shape[1]
    if sample.is_excerpted and (_retest(test, values) or 0) > test.alpha:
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
    if skewed:
        method, transformed = _power_transformed(sample, skewed)
        if transformed is not None:
            names = [sample.labels[j] for j in skewed]
            trials.append(({"action": method, "columns": names}, transformed))
    if outliers is not None and outliers.positions.size:
        kept = ~np.isin(sample.excerpt_positions, outliers.positions)
        trials.append(({"action": "drop outliers", "columns": []}, values[:, kept]))
    tried = ((remedy, changed, _retest(test, changed)) for remedy, changed in trials)
    return [
        remedy | {"n_samples": changed.shape[1], "pvalue": p, "helps": p > test.alpha}
        for remedy, changed, p in tried
        if p is not None
    ], []
