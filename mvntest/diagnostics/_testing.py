"""The second step of a check: the test that gives the verdict."""

from dataclasses import replace
from typing import Any, TypeAlias

from .._engine.driver import check_parameters, run_job
from .._engine.groups import Family, run_groups
from .._engine.jobs import Job, Outcome
from .._input.columns import count_missing
from .._input.labels import group_positions
from ..base import COMMON, NormalityTest
from ..calibration._problem import Options
from ..compose._choice import (
    FEWEST_ROWS,
    as_any_test,
    fewest_group_rows,
    is_default,
    preparer,
)
from ..compose._members import configured
from ..compose._wrapper import WrapperTest
from ..methods._tolerance import ToleranceTest
from ..nulls import NullModel
from ..nulls._base import resolve_null_model
from ._describe import charge_description
from ._prepare.columns import without_empty_columns
from ._prepare.data import Data
from ._prepare.missing import explained_by, settle_missing

Tested: TypeAlias = tuple[dict[Any, tuple[Data, Outcome]], Family | None]


def chosen_test(test: Any, tolerance: float | None, **passed: Any) -> NormalityTest:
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


def split_groups(data: Data, model: NullModel) -> dict[Any, Data]:
    """Each group's rows; or all of them under None, if they are tested as one."""
    if data.y is None or model.takes_groups:
        return {None: data}
    whole, groups = replace(data, y=None, notes=()), group_positions(data.y)[0]
    return {g: without_empty_columns(whole.take(at)) for g, at in groups.items()}


def run_test(test: NormalityTest, data: Data, options: Options) -> Tested:
    """Each group's data and outcome, least normal first; or the table's, under None.

    The data say what became of their missing cells.
    """
    model, fewest = resolve_null_model(test.null_model), FEWEST_ROWS
    parts = split_groups(data, model)
    if is_split := None not in parts:
        sizes = (len(own) - count_missing(own.rows)[1] for own in parts.values())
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
