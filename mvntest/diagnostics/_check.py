"""The main job: one call from a table to a report."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import resolve_seed
from .._core.types import Array, RandomStateLike
from .._input.labels import group_positions
from .._input.table import Table
from .._text import counted, listing
from ..calibration import NullCalibrator
from ..compose._combination import CombinedTest
from ..compose._groupwise import family_pvalue, per_test_level
from ..compose._high_dimensional import HighDimensionalTest
from ..compose._omnibus import OmnibusTest
from ..exceptions import UntestableError
from . import _measures, _plot_data
from ._intake import Sample, note_unusable, read_any, require_rows, split_off_labels
from ._notes import data_notes
from ._outliers import find_outliers
from ._remedies import try_remedies
from ._report import Report

_PLOTTED_COLUMNS = 3
_FEWEST_GROUP_ROWS = 8
# Members that name their own departure; otherwise the worst projection does.
_DEPARTURES = {"light_tails": "light tails or clusters", "row_lengths": "heavy tails"}


def check(
    X: Any,
    *,
    groups: Any = None,
    alpha: float = 0.05,
    calibrator: str | NullCalibrator = "auto",
    max_seconds: float | None = 3600,
    n_jobs: int | None = None,
    random_state: RandomStateLike = 0,
) -> Report:
    """Test for multivariate normality, and say how large a departure is, and where.

    The p-value is that of :class:`OmnibusTest`, or of :class:`HighDimensionalTest`
    if n < 1.25 p + 2. Incomplete rows, and columns that are not numeric, constant
    or linearly dependent on earlier ones, are left out and named in the notes.
    ``docs/report.rst`` gives the method of each part.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features) or (n_samples,)
        An array, memory map, list of rows or data frame.
    groups : array-like or column label, default=None
        Test within each of the k groups, and report 1 - (1 - min p)^k.
    alpha : float, default=0.05
        The level of the verdict.
    calibrator, max_seconds, n_jobs, random_state
        As in :class:`NormalityTest`.

    Returns
    -------
    report : Report
        Print it, plot it, or read its attributes.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> import mvntest
    >>> report = mvntest.check(load_iris().data)
    >>> report.reject, report.departure
    (True, 'light tails or clusters')
    """
    settings: dict[str, Any] = {
        "alpha": alpha,
        "calibrator": calibrator,
        "max_seconds": max_seconds,
        "n_jobs": n_jobs,
        "on_singular": "reduce",
    }
    OmnibusTest(**settings)._check_params()
    settings["random_state"] = seed = resolve_seed(random_state)
    table = read_any(X)
    if groups is None:
        return _examine(Sample.of(table, seed), settings)[0]
    return _examine_groups(*split_off_labels(X, table, groups), settings)


def _fit_test(sample: Sample, settings: dict[str, Any]) -> CombinedTest:
    test = (HighDimensionalTest if sample.is_wide else OmnibusTest)(**settings)
    test._seed = sample.seed
    test._prepare(sample.stack.n, len(sample.labels))
    test._test_stack(sample.stack, sample.whitening)
    return test


def _describe_method(test: CombinedTest) -> dict[str, Any]:
    null = getattr(test.calibrator_, "null_distribution_", None)
    return {
        "test": type(test).__name__,
        "pvalues": test.pvalues_,
        "skipped": test.skipped_,
        "strongest": test._strongest_first[0],
        "n_resamples": None if null is None else len(null),
        "simulated_rows": getattr(test.calibrator_, "n_samples_", None),
    }


def _examine(sample: Sample, settings: dict[str, Any]) -> tuple[Report, float]:
    """The report on one sample, and its evidence against normality."""
    test, notes = _fit_test(sample, settings), sample.notes + data_notes(sample)
    columns = _measures.column_results(sample)
    worst = np.argsort([-column["statistic"] for column in columns], kind="stable")
    plots = {
        "null": _plot_data.null_histogram(test),
        "columns": _plot_data.column_points(sample, worst[:_PLOTTED_COLUMNS].tolist()),
    }
    size = direction = outliers = flagged = None
    if not sample.is_wide:
        size = _measures.size_of_departure(sample.stack)
        vector = _measures.worst_direction(sample)
        direction = _measures.describe_direction(sample, vector)
        found = find_outliers(sample)
        if isinstance(found, str):
            notes.append(found)
        else:
            outliers = found
            flagged = {
                "rows": sample.row_labels(found.positions),
                "distances": found.distances.tolist(),
                "cutoff": found.cutoff,
            }
        plots["distances"] = _plot_data.distance_points(sample, outliers)
        plots["projection"] = _plot_data.projection_histogram(sample, vector)
    remedies: list[dict[str, Any]] = []
    departure = None
    if test.reject_:
        remedies, remarks = try_remedies(sample, test, columns, outliers)
        notes += remarks
        shape = (direction or columns[worst[0]])["departure"]
        departure = _DEPARTURES.get(test._strongest_first[0], shape)
        if any(r["helps"] and r["action"] == "drop outliers" for r in remedies):
            departure = "outlying rows"
    report = Report(
        pvalue=test.pvalue_,
        reject=test.reject_,
        alpha=float(test.alpha),
        n_samples=test.n_samples_,
        n_features=len(columns),
        departure=departure,
        method=_describe_method(test),
        size=size,
        direction=direction,
        columns=columns,
        outliers=flagged,
        remedies=remedies,
        notes=notes,
        _plots=plots,
    )
    return report, test._evidence


def _examine_groups(table: Table, labels: Array, settings: dict[str, Any]) -> Report:
    notes = note_unusable(table)
    groups, n_unlabelled = group_positions(labels)
    if n_unlabelled:
        notes.append(f"Left out {counted(n_unlabelled, 'row')} without a group label.")
    samples, skipped = {}, []
    index: Any = np.arange(len(labels)) if table.index is None else table.index
    for label, positions in groups.items():
        rows = replace(table.rows, values=table.rows.values[positions])
        try:
            part = Table(rows, index=index[positions])
            sample = Sample.of(part, settings["random_state"])
            # A tiny group has next to no power, yet would lower the others' level.
            fewest = min(max(len(rows.labels) + 2, 4), _FEWEST_GROUP_ROWS)
            require_rows(sample.columns, fewest)
            samples[label] = sample
        except UntestableError as reason:
            skipped.append(f"Skipped group {label!r}. {reason}")
    if not samples:
        raise UntestableError(f"No group can be tested. {listing(skipped, 3, ' ')}")
    each = settings | {"alpha": per_test_level(settings["alpha"], len(samples))}
    results = {label: _examine(sample, each) for label, sample in samples.items()}
    order = sorted(results, key=lambda key: (results[key][0].pvalue, -results[key][1]))
    reports = {label: results[label][0] for label in order}
    worst = reports[order[0]]
    pvalue = family_pvalue(worst.pvalue, len(reports))
    own_notes = (
        f"Group {label!r}: {note}"
        for label, (report, _) in results.items()
        for note in report.notes
    )
    return replace(
        worst,
        pvalue=pvalue,
        reject=bool(pvalue <= settings["alpha"]),
        alpha=float(settings["alpha"]),
        n_samples=sum(report.n_samples for report in reports.values()),
        notes=[*notes, *skipped, *own_notes],
        groups=reports,
    )
