"""The main job: one call from a table to a report."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from .._checks import check_option
from .._core.types import Array, RandomStateLike
from .._engine.driver import begin_call, check_parameters, run_job
from .._engine.groups import run_groups
from .._engine.jobs import Job
from .._input.columns import count_missing
from .._input.labels import group_positions, native_label
from .._input.predictors import Predictors
from .._limits import TooCostlyError
from .._text import counted
from ..base import COMMON, NormalityTest
from ..calibration import NullCalibrator
from ..compose._choice import FEWEST_ROWS, fewest_group_rows, is_default, preparer
from ..compose._members import configured
from ..compose._names import as_any_test
from ..compose._wrapper import WrapperTest
from ..exceptions import UntestableError
from ..methods._tolerance import ToleranceTest
from ..nulls import Gaussian, NullModel, RepeatedMeasures
from ..nulls._base import resolve_null_model
from ..nulls._given import Given
from ._arguments import given_predictors, group_labels, positions_named, read_any
from ._examine import charge_examination, examine
from ._grouped import family_report
from ._report import Report
from ._selection import Selection, select, without_empty_columns
from ._source import Source, can_impute, prepare_source


def check(
    X: Any,
    *,
    columns: Any = None,
    groups: Any = None,
    given: Any = None,
    test: NormalityTest | str | None = None,
    null_model: NullModel | str | None = None,
    nan_policy: str = "auto",
    tolerance: float | None = None,
    alpha: float = 0.05,
    calibrator: str | NullCalibrator = "auto",
    max_seconds: float | None = 3600,
    n_jobs: int | None = None,
    random_state: RandomStateLike = 0,
) -> Report:
    """Test for multivariate normality, and say how large a departure is, and where.

    The p-value is that of :class:`OmnibusTest`, or of :class:`HighDimensionalTest`
    if n < 1.25 p + 2. Columns that are not measurements, or that add no dimension, are
    left out and named in the notes. Numbers that are held as text are read.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features) or (n_samples,)
        An array, memory map, list of rows, data frame or dict of columns.
    columns : column label or list of them, default=None
        Test these columns, even if they look like counters or codes.
    groups : array-like, column label or list of them, default=None
        Test within each of the k groups, and report 1 - (1 - min p)^k. With
        ``null_model="repeated"`` these are the subjects.
    given : column label, list of them, or array-like, default=None
        Predictors, numeric or categorical. The residuals of least squares are tested,
        against the exact null law for that design.
    test : NormalityTest or str, default=None
        The test that gives the verdict, if not the default. Each argument below that
        is left at its default takes the value set on it.
    null_model : str or NullModel, default=None
        The hypothesis: ``"series"``, ``"repeated"``, ``"rounded"``, ``"standard"``
        or a model from :mod:`mvntest.nulls`. By default the rows are independent.
    nan_policy : {"auto", "omit", "impute", "raise"}, default="auto"
        As on the tests. ``"auto"`` leaves out incomplete rows, unless they differ
        from the rest or are the majority; then it imputes, if the model can.
    tolerance : float, default=None
        Reject only if the distance is shown to be above this, by
        :class:`ToleranceTest`. By default any departure counts.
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
    >>> report.reject, report.cause
    (True, 'clusters')
    """
    passed = {
        "null_model": null_model,
        "alpha": alpha,
        "calibrator": calibrator,
        "max_seconds": max_seconds,
        "n_jobs": n_jobs,
        "random_state": random_state,
    }
    settings = {name: value for name, value in passed.items() if value != COMMON[name]}
    check_option("nan_policy", nan_policy, ("auto", "omit", "impute", "raise"))
    if tolerance is not None:
        if test is not None:
            raise ValueError(
                "Pass test or tolerance, not both: each gives the verdict."
            )
        test = ToleranceTest(tolerance)
    test = configured(as_any_test(test), settings | {"on_singular": "reduce"})
    if isinstance(test, WrapperTest):
        raise ValueError(
            f"test must be a test of X alone; got {test!r}. For classes, pass groups."
        )
    check_parameters(test)
    if nan_policy == "auto" and test.nan_policy != COMMON["nan_policy"]:
        nan_policy = test.nan_policy
    table = read_any(X)
    labels, group_columns = group_labels(table, groups)
    predictors, given_columns = given_predictors(table, given)
    call = _Call(test, nan_policy, predictors)
    selection = _select(call, table, columns, {*group_columns, *given_columns})
    if isinstance(call.model, RepeatedMeasures):
        report = _check_table(call, selection, labels)
    elif labels is None:
        report = _check_table(call, selection, None)
    else:
        report = _check_groups(call, selection, labels)
    left_out = {
        "n_rows": len(table) - report.n_samples,
        "columns": list(map(native_label, selection.left_out)),
    }
    return replace(report, left_out=left_out)


def _select(call: "_Call", table: Any, columns: Any, taken: set[int]) -> Selection:
    positions: Sequence[int] = range(table.shape[1])
    if columns is not None:
        positions = positions_named(table, columns, "columns")
    positions = [j for j in positions if j not in taken]
    return select(table, positions, columns is not None, call.least_share)


class _Call:
    """What the groups of one check share."""

    def __init__(
        self, test: NormalityTest, nan_policy: str, predictors: Predictors | None
    ) -> None:
        self.test, self.nan_policy, self.given = test, nan_policy, None
        self.model, self.options = resolve_null_model(test.null_model), begin_call(test)
        if predictors is not None:
            if isinstance(self.model, RepeatedMeasures):
                raise ValueError("given does not work with null_model='repeated'.")
            self.given = predictors.rows.to_numpy()
            blank = predictors.rows.with_values(self.given[:0].copy())
            test.null_model = Given(self.model, predictors._replace(rows=blank))

    @property
    def least_share(self) -> float:
        """The share of its cells that a column needs. Imputing loses no rows to it."""
        if self.nan_policy in ("impute", "raise"):
            return 0
        return 0.25 if self.nan_policy == "auto" and can_impute(self.model) else 0.5

    def source(self, selection: Selection, y: Array | None) -> Source:
        notes = tuple(selection.notes)
        traits = type(self.model) is Gaussian, selection.is_in_time
        return Source(
            selection.rows, selection.index, y, notes, self.nan_policy, *traits
        )

    def group_source(self, whole: Selection, at: Array) -> Source:
        index = at if whole.index is None else whole.index[at]
        own = without_empty_columns(
            Selection(whole.rows.take(at), index, [], [], whole.is_in_time)
        )
        return self.source(own, None if self.given is None else self.given[at])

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


def _check_table(call: _Call, selection: Selection, subjects: Array | None) -> Report:
    source = call.source(selection, call.given if subjects is None else subjects)
    if subjects is not None:
        unlabelled = group_positions(subjects)[1]
        source = source.noting(*_note_unlabelled(unlabelled, call.nan_policy))
    try:
        source, job = call.preparer(FEWEST_ROWS)(source)
    except TooCostlyError:
        raise
    except UntestableError as error:
        raise UntestableError(" ".join([str(error), *source.notes])) from None
    return examine(run_job(job, call.options), source, {})


def _check_groups(call: _Call, table: Selection, labels: Array) -> Report:
    options, (groups, n_unlabelled) = call.options, group_positions(labels)
    notes = table.notes + _note_unlabelled(n_unlabelled, call.nan_policy)
    sources = {label: call.group_source(table, at) for label, at in groups.items()}
    sizes = (len(s.rows.values) - count_missing(s.rows)[1] for s in sources.values())
    prepare = call.preparer(fewest_group_rows(len(table.rows.labels), sizes))

    def job_for(label: Any) -> Job:
        sources[label], job = prepare(sources[label])
        return job

    family = run_groups(
        table.rows, {label: label for label in groups}, job_for, options
    )
    return family_report(family, sources, notes, options, prepare)
