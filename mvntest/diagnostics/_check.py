"""The main job: one call from a table to a report."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import check_option
from .._core.types import Array, RandomStateLike
from .._driver import begin_call, check_parameters, run_job
from .._engine import Job
from .._groups import run_groups
from .._input.columns import count_missing
from .._input.labels import group_positions
from .._input.rows import Rows
from .._input.table import Table
from .._limits import TooCostlyError
from .._text import counted
from ..base import COMMON, NormalityTest
from ..calibration import NullCalibrator
from ..compose._choice import FEWEST_ROWS, fewest_group_rows, is_default, preparer
from ..compose._members import configured
from ..compose._names import as_any_test
from ..compose._wrapper import WrapperTest
from ..exceptions import UntestableError
from ..nulls import NullModel, RepeatedMeasures
from ..nulls._base import resolve_null_model
from ._examine import charge_examination, examine
from ._intake import note_unusable, read_any, split_off_labels, without_empty_columns
from ._report import Report
from ._source import Source, prepare_source


def check(
    X: Any,
    *,
    groups: Any = None,
    test: NormalityTest | str | None = None,
    null_model: NullModel | str | None = None,
    nan_policy: str = "auto",
    alpha: float = 0.05,
    calibrator: str | NullCalibrator = "auto",
    max_seconds: float | None = 3600,
    n_jobs: int | None = None,
    random_state: RandomStateLike = 0,
) -> Report:
    """Test for multivariate normality, and say how large a departure is, and where.

    The p-value is that of :class:`OmnibusTest`, or of :class:`HighDimensionalTest`
    if n < 1.25 p + 2. Columns that are not numeric, constant or linearly dependent
    on earlier ones are left out and named in the notes.
    ``docs/report.rst`` gives the method of each part.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features) or (n_samples,)
        An array, memory map, list of rows or data frame.
    groups : array-like or column label, default=None
        Test within each of the k groups, and report 1 - (1 - min p)^k. With
        ``null_model="repeated"`` these are the subjects.
    test : NormalityTest or str, default=None
        The test that gives the verdict, if not the default. Each argument below that
        is left at its default takes the value set on it.
    null_model : str or NullModel, default=None
        The hypothesis: ``"series"``, ``"repeated"``, ``"rounded"``, ``"standard"``
        or a model from :mod:`mvntest.nulls`. By default the rows are independent.
    nan_policy : {"auto", "omit", "impute", "raise"}, default="auto"
        As on the tests. ``"auto"`` leaves out incomplete rows, unless they differ
        from the rest or are the majority; then it imputes, if the model can.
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
    given = {
        "null_model": null_model,
        "alpha": alpha,
        "calibrator": calibrator,
        "max_seconds": max_seconds,
        "n_jobs": n_jobs,
        "random_state": random_state,
    }
    settings = {name: value for name, value in given.items() if value != COMMON[name]}
    check_option("nan_policy", nan_policy, ("auto", "omit", "impute", "raise"))
    test = configured(as_any_test(test), settings | {"on_singular": "reduce"})
    if isinstance(test, WrapperTest):
        raise ValueError(
            f"test must be a test of X alone; got {test!r}. For classes, pass groups."
        )
    check_parameters(test)
    if nan_policy == "auto" and test.nan_policy != COMMON["nan_policy"]:
        nan_policy = test.nan_policy
    call, table, labels = _Call(test, nan_policy), read_any(X), None
    if groups is not None:
        table, labels = split_off_labels(X, table, groups)
    if labels is None or isinstance(call.model, RepeatedMeasures):
        return _check_table(call, table, labels)
    return _check_groups(call, table, labels)


class _Call:
    """What the groups of one check share."""

    def __init__(self, test: NormalityTest, nan_policy: str) -> None:
        self.test, self.nan_policy = test, nan_policy
        self.model, self.options = resolve_null_model(test.null_model), begin_call(test)

    def source(self, rows: Rows, index: Any, subjects: Array | None = None) -> Source:
        rows, empty = without_empty_columns(rows)
        return Source(rows, index, subjects, tuple(empty), self.nan_policy)

    def preparer(self, fewest: int) -> Callable[[Source], tuple[Source, Job]]:
        """As for an estimator, but the report's own work is charged too."""
        options = self.options
        prepare = preparer(
            self.test, options, fewest if is_default(self.test) else None
        )

        def prepare_and_charge(source: Source) -> tuple[Source, Job]:
            source, job = prepare_source(source, self.model, prepare)
            charge_examination(job.statistic.shape, options.budget)
            return source, job

        return prepare_and_charge


def _note_unlabelled(count: int, nan_policy: str) -> list[str]:
    if count and nan_policy == "raise":
        raise ValueError(
            f"groups has no label (NaN) in {counted(count, 'row')}. Pass "
            "nan_policy='omit' to leave such rows out."
        )
    return [f"Left out {counted(count, 'row')} without a group label."] * bool(count)


def _check_table(call: _Call, table: Table, subjects: Array | None) -> Report:
    notes = note_unusable(table)
    if subjects is not None:
        notes += _note_unlabelled(group_positions(subjects)[1], call.nan_policy)
    source = call.source(table.rows, table.index, subjects)
    try:
        source, job = call.preparer(FEWEST_ROWS)(source)
    except TooCostlyError:
        raise
    except UntestableError as error:
        raise UntestableError(" ".join([str(error), *source.notes])) from None
    source = replace(source, notes=(*notes, *source.notes))
    return examine(run_job(job, call.options), source, {})


def _check_groups(call: _Call, table: Table, labels: Array) -> Report:
    notes, options = note_unusable(table), call.options
    groups, n_unlabelled = group_positions(labels)
    notes += _note_unlabelled(n_unlabelled, call.nan_policy)
    index: Any = np.arange(len(labels)) if table.index is None else table.index
    sources = {
        label: call.source(table.rows.take(at), index[at])
        for label, at in groups.items()
    }
    sizes = (len(s.rows.values) - count_missing(s.rows)[1] for s in sources.values())
    prepare = call.preparer(fewest_group_rows(len(table.rows.labels), sizes))

    def job_for(label: Any) -> Job:
        sources[label], job = prepare(sources[label])
        return job

    family = run_groups(
        table.rows, {label: label for label in groups}, job_for, options
    )
    notes += [
        f"Skipped group {label!r}. {why}" for label, why in family.skipped.items()
    ]
    histograms: dict[int, Any] = {}
    reports = {}
    for label, outcome in family.outcomes.items():
        reports[label] = examine(outcome, sources[label], histograms)
        notes += [f"Group {label!r}: {note}" for note in reports[label].notes]
    outcomes = family.outcomes
    order = sorted(outcomes, key=lambda g: (outcomes[g].pvalue, -outcomes[g].evidence))
    return replace(
        reports[order[0]],
        pvalue=family.pvalue,
        reject=bool(family.pvalue <= options.alpha),
        alpha=float(options.alpha),
        n_samples=sum(report.n_samples for report in reports.values()),
        notes=notes,
        groups={label: reports[label] for label in order},
    )
