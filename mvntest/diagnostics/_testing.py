"""The second step of a check: the test that gives the verdict."""

from collections.abc import Callable
from typing import Any

from .._engine.driver import check_parameters, run_job
from .._engine.groups import Family, run_groups
from .._engine.jobs import Job, Outcome
from .._input.columns import count_missing
from ..base import COMMON, NormalityTest
from ..calibration._problem import Options
from ..compose._choice import FEWEST_ROWS, fewest_group_rows, is_default, preparer
from ..compose._members import configured
from ..compose._names import as_any_test
from ..compose._wrapper import WrapperTest
from ..methods._tolerance import ToleranceTest
from ..nulls._base import resolve_null_model
from ._describe import charge_description
from ._prepare.data import Data
from ._prepare.missing import explained_by, settle_missing


def chosen_test(test: Any, tolerance: float | None, **passed: Any) -> NormalityTest:
    """A new test, with those common parameters that are not at their defaults."""
    if tolerance is not None:
        if test is not None:
            raise ValueError(
                "Pass test or tolerance, not both: each gives the verdict."
            )
        test = ToleranceTest(tolerance)
    settings = {name: value for name, value in passed.items() if value != COMMON[name]}
    test = configured(as_any_test(test), settings | {"on_singular": "reduce"})
    if isinstance(test, WrapperTest):
        raise ValueError(
            f"test must be a test of X alone; got {test!r}. For classes, pass groups."
        )
    check_parameters(test)
    return test


def _job_maker(
    test: NormalityTest, options: Options, fewest: int
) -> Callable[[Data], tuple[Data, Job]]:
    """As for an estimator, but the description is charged before any work begins."""
    make_job = preparer(test, options, fewest if is_default(test) else None)

    def settle(data: Data) -> tuple[Data, Job]:
        data, job = settle_missing(data, resolve_null_model(test.null_model), make_job)
        charge_description(job.statistic.shape, options.budget)
        return data, job

    return settle


def run_on_table(
    test: NormalityTest, data: Data, options: Options
) -> tuple[Data, Outcome]:
    """The data, with what became of their missing cells, and the test's outcome."""
    with explained_by(data.notes):
        data, job = _job_maker(test, options, FEWEST_ROWS)(data)
    return data, run_job(job, options)


def run_on_groups(
    test: NormalityTest, data: Data, groups: dict[Any, Data], options: Options
) -> tuple[dict[Any, Data], Family]:
    """Likewise for each group, of which the least normal comes first."""
    sizes = (len(own) - count_missing(own.rows)[1] for own in groups.values())
    settle = _job_maker(test, options, fewest_group_rows(len(data.rows.labels), sizes))
    settled = {}

    def job_for(label: Any) -> Job:
        settled[label], job = settle(groups[label])
        return job

    family = run_groups(data.rows, {label: label for label in groups}, job_for, options)
    outcomes = family.outcomes
    order = sorted(outcomes, key=lambda g: (outcomes[g].pvalue, -outcomes[g].evidence))
    return {label: settled[label] for label in order}, family
