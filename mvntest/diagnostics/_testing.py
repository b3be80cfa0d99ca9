"""The test that gives the verdict, and the one way to test changed values again."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

from sklearn.base import clone

from .._engine.driver import check_parameters, run_job
from .._engine.groups import Family, run_groups
from .._engine.jobs import Job, Outcome
from .._input.columns import count_missing
from .._limits import Budget, TooCostlyError
from .._notes import Note
from .._table import prepare
from .._table.columns import split_groups
from .._table.data import Data
from .._table.missing import explained_by, if_testable, settle_missing
from .._table.sample import LARGEST_GROUPS
from ..base import COMMON, NormalityTest
from ..calibration._auto import QuickCalibrator, tables_of
from ..calibration._problem import Options
from ..compose._choice import (
    FEWEST_ROWS,
    WrapperTest,
    as_any_test,
    fewest_group_rows,
    is_default,
    preparer,
)
from ..compose._members import common_settings, configured
from ..compose._omnibus import OmnibusTest
from ..compose._regression import RegressionTest
from ..methods._tolerance import ToleranceTest
from ..nulls import Null, NullModel
from ..nulls._base import resolve_null_model
from ._describe import charge_description

Tested: TypeAlias = tuple[dict[Any, tuple[Data, Outcome]], Family | None]

_TRIAL_SECONDS = 0.005


def chosen_test(test: Any, tolerance: Any = None, **passed: Any) -> NormalityTest:
    """A new test, with those common parameters that are not at their defaults."""
    if tolerance is not None and test is not None:
        raise ValueError("Pass test or tolerance, not both: each gives the verdict.")
    test = test if tolerance is None else ToleranceTest(tolerance)
    settings = {name: value for name, value in passed.items() if value != COMMON[name]}
    test = configured(as_any_test(test), settings | {"on_singular": "reduce"})
    if isinstance(test, WrapperTest):
        raise ValueError(
            f"test must be a test of X alone; got {test!r}. For classes, pass groups."
        )
    check_parameters(test)
    return test


def repeated_test(fitted: RegressionTest, test: Any, tolerance: Any) -> NormalityTest:
    """The test that a fitted one ran on its errors; or another with its settings."""
    inner = fitted.test_
    settings = {"nan_policy": "omit"} | common_settings(inner)  # folds leave gaps
    if test is None and tolerance is None and fitted.test is not None:
        test = fitted.test
    return chosen_test(test, tolerance, **settings)


def as_fitted(outcome: Outcome, fitted: RegressionTest, is_same_test: bool) -> Outcome:
    """An outcome on a test's residuals, with what only its ``fit`` could know.

    The test keeps no predictors, so the p-value that allows for them is its own.
    """
    whole = replace(outcome.whole, exact=fitted.exact_ and is_same_test)
    if not (fitted.exact_ and is_same_test):
        return replace(outcome, whole=whole)
    return replace(
        outcome,
        whole=whole,
        pvalue=fitted.pvalue_,
        calibrator=fitted.calibrator_,
        is_bound=bool(fitted.pvalue_ <= getattr(fitted.calibrator_, "resolution_", 0)),
        member_pvalues=getattr(fitted.test_, "pvalues_", {}),
        part_pvalues=fitted.part_pvalues_,
    )


def run_test(test: NormalityTest, data: Data, options: Options) -> Tested:
    """Each group's data and outcome, least normal first; or the table's, under None.

    The data say what became of their missing cells.
    """
    model, fewest = resolve_null_model(test.null_model), FEWEST_ROWS
    parts = split_groups(data, model)
    if is_split := None not in parts:
        sizes = (len(part) - count_missing(part.rows)[1] for part in parts.values())
        fewest = fewest_group_rows(len(data.rows.labels), sizes)
    make_job = preparer(test, options, fewest if is_default(test) else None)

    def job_for(label: Any) -> Job:
        parts[label], job = settle_missing(parts[label], model, make_job)
        charge_description(job.statistic.shape, options.budget)
        return job

    if not is_split:
        with explained_by(data.notes):
            job = job_for(None)
        return {None: (parts[None], run_job(job, options))}, None
    family = run_groups(data.rows, {label: label for label in parts}, job_for, options)
    outcomes = family.outcomes
    order = sorted(outcomes, key=lambda g: (outcomes[g].pvalue, -outcomes[g].evidence))
    return {label: (parts[label], outcomes[label]) for label in order}, family


def _would_run(data: Data, options: Options, suggested: dict[str, Any]) -> bool:
    """Whether the table would be taken, with some arguments changed.

    A null model refuses before its costly work, so that is cut short by a tiny budget.
    """
    source = data.source
    if source is None or source.contents is None:  # a model has its own groups
        return source is not None and [*suggested] == ["null_model"]
    passed = source.arguments | suggested
    model = resolve_null_model(passed["null_model"])
    test = chosen_test(None, null_model=model)
    budget = Budget(_TRIAL_SECONDS, options.budget.working_memory)
    columns, groups, given = map(passed.get, ("columns", "groups", "given"))
    nan_policy = passed.get("nan_policy", "auto")
    make_job = preparer(test, replace(options, budget=budget), FEWEST_ROWS)
    try:
        changed = prepare(source.container, columns, groups, given, model, nan_policy)
        largest = max(split_groups(changed, model).values(), key=len)
        settle_missing(largest, model, make_job)
    except ValueError as error:
        return isinstance(error, TooCostlyError)
    return True


def try_suggestions(notes: Iterable[Note], data: Data, options: Options) -> None:
    """Withdraw the advice of each note whose arguments this table would refuse."""
    verdicts: dict[str, bool] = {}
    for note in notes:
        if note.suggests:
            if (key := repr(note.suggests)) not in verdicts:
                verdicts[key] = _would_run(data, options, note.suggests)
            if not verdicts[key]:
                note.withdraw_advice()


# Past this many resamples the calibrator has quicker ways of its own.
_MOST_RESAMPLES = 10_000
# A trial of a shape at a smaller level would not be worth its resamples.
_LEAST_LEVEL = 0.005


@dataclass(frozen=True, eq=False)
class Retest:
    """Runs a test on the budget of the check. It gives None for data that it refuses.

    The null model gets the data's labels, groups and predictors, as it did at first.
    """

    test: NormalityTest
    options: Options
    resamples: int = 999  # enough to tell p from alpha, at a tenth of a full run's cost

    @property
    def model(self) -> NullModel:
        return resolve_null_model(self.test.null_model)

    def _with(self, **settings: Any) -> NormalityTest:
        # A clone of a user's test lacks the settings that its __init__ omits.
        return configured(clone(self.test), common_settings(self.test) | settings)

    def under(self, model: NullModel | None) -> "Retest":
        """The same, with another null model."""
        return replace(self, test=self._with(null_model=model))

    @cached_property
    def by_default(self) -> "Retest":
        """The default test of independent rows, for values that are not the user's."""
        test = OmnibusTest(calibrator=self.test.calibrator, on_singular="reduce")
        options = replace(self.options, alpha=max(self.options.alpha, _LEAST_LEVEL))
        return replace(self, test=test, options=options)

    def _preparer(self, test: NormalityTest) -> Callable[..., Job]:
        return preparer(test, self.options, FEWEST_ROWS if is_default(test) else None)

    def largest_groups(self, data: Data) -> Iterator[tuple[Data, Null]]:
        """Each one's rows, or the table's, as they would be tested: no simulation."""
        groups = sorted(split_groups(data, self.model).values(), key=lambda g: -len(g))
        for group in groups[:LARGEST_GROUPS]:
            if job := if_testable(group.job, self._preparer(self.test)):
                yield group, job.null

    def __call__(self, data: Data) -> Outcome | None:
        """The outcome from a few resamples."""
        count = max(self.resamples, math.ceil(2 / self.options.alpha))
        quick = QuickCalibrator(
            count if count <= _MOST_RESAMPLES else None,
            verbose=-1,
            tables=tables_of(self.test.calibrator),
        )
        make_job = self._preparer(self._with(calibrator=quick))
        return if_testable(lambda: run_job(data.job(make_job), self.options))

    def in_groups(self, data: Data) -> Family | None:
        """The outcomes of groups, whose small level needs the test's own calibrator."""
        return if_testable(lambda: run_test(self.test, data, self.options)[1])
