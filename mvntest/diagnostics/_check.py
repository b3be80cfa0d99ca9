"""The main job: one call from a table to a report."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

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
from ..calibration._problem import Options
from ..compose._choice import FEWEST_ROWS, fewest_group_rows, is_default, preparer
from ..compose._members import configured, has_default_null
from ..compose._names import as_any_test
from ..compose._wrapper import WrapperTest
from ..exceptions import UntestableError
from ._examine import charge_examination, examine
from ._intake import (
    note_incomplete,
    note_unusable,
    read_any,
    split_off_labels,
    without_empty_columns,
)
from ._report import Report


def check(
    X: Any,
    *,
    groups: Any = None,
    test: NormalityTest | str | None = None,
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
    test : NormalityTest or str, default=None
        The test that gives the verdict, if not the default. Each argument below that
        is left at its default takes the value set on it.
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
        "alpha": alpha,
        "calibrator": calibrator,
        "max_seconds": max_seconds,
        "n_jobs": n_jobs,
        "random_state": random_state,
    }
    settings = {name: value for name, value in given.items() if value != COMMON[name]}
    lenient = {"nan_policy": "omit", "on_singular": "reduce"}
    test = configured(as_any_test(test), settings | lenient)
    if isinstance(test, WrapperTest) or not has_default_null(test):
        raise ValueError(
            "test must be a test of X alone, with the default null_model; got "
            f"{test!r}. For classes, pass groups."
        )
    check_parameters(test)
    options, table = begin_call(test), read_any(X)
    if groups is None:
        return _check_table(table, test, options)
    return _check_groups(*split_off_labels(X, table, groups), test, options)


def _preparer(
    test: NormalityTest, options: Options, fewest: int
) -> Callable[[Rows], Job]:
    """As for an estimator, but the report's own work is charged too."""
    prepare = preparer(test, options, fewest if is_default(test) else None)

    def prepare_and_charge(rows: Rows) -> Job:
        job = prepare(rows)
        charge_examination(job.statistic.shape, options.budget)
        return job

    return prepare_and_charge


def _check_table(table: Table, test: NormalityTest, options: Options) -> Report:
    notes = note_unusable(table)
    rows, empty = without_empty_columns(table.rows)
    try:
        job = _preparer(test, options, FEWEST_ROWS)(rows)
    except TooCostlyError:
        raise
    except UntestableError as error:
        causes = [str(error), *empty, *note_incomplete(rows)]
        raise UntestableError(" ".join(causes)) from None
    return examine(run_job(job, options), table.index, notes + empty, {})


def _check_groups(
    table: Table, labels: Array, test: NormalityTest, options: Options
) -> Report:
    notes = note_unusable(table)
    groups, n_unlabelled = group_positions(labels)
    if n_unlabelled:
        notes.append(f"Left out {counted(n_unlabelled, 'row')} without a group label.")
    parts, empty = {}, {}
    for label, positions in groups.items():
        parts[label], empty[label] = without_empty_columns(table.rows.take(positions))
    sizes = (len(part.values) - count_missing(part)[1] for part in parts.values())
    fewest = fewest_group_rows(len(table.rows.labels), sizes)
    family = run_groups(table.rows, parts, _preparer(test, options, fewest), options)
    notes += [
        f"Skipped group {label!r}. {why}" for label, why in family.skipped.items()
    ]
    index: Any = np.arange(len(labels)) if table.index is None else table.index
    histograms: dict[int, Any] = {}
    reports = {}
    for label, outcome in family.outcomes.items():
        reports[label] = examine(
            outcome, index[groups[label]], empty[label], histograms
        )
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
