"""The main job: one call from a table to a report."""

from dataclasses import replace
from typing import Any

from .._checks import check_option
from .._core.progress import progress, steps
from .._core.types import RandomStateLike
from .._engine.driver import begin_call
from .._engine.jobs import verbosity
from .._impact.assessor import Assessor
from .._impact.base import QUICK
from .._impact.in_check import mended_in_turn, wanted_analyses, weigh
from .._table import prepare
from .._table.models import is_model, read_model
from ..base import COMMON, NormalityTest
from ..calibration import NullCalibrator
from ..nulls import NullModel
from ..nulls._base import resolve_null_model
from ._describe import describe, untested_columns
from ._entries import LeftOut, MethodEntry
from ._explain.explain import add_warnings, explain
from ._groups import GROUPS_WITH_A_CAUSE, plan_for_all, summarise_groups
from ._report import Report
from ._summary import summarise
from ._testing import Retest, chosen_test, run_test


def check(
    X: Any,
    *,
    columns: Any = None,
    groups: Any = None,
    given: Any = None,
    before: Any = None,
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
    """Test for multivariate normality; say how large a departure is, and what to do.

    The p-value is that of :class:`OmnibusTest`, or of :class:`HighDimensionalTest`
    if n < 1.25 p + 2. Columns that are not measurements, or that add no dimension, are
    left out and named in the notes. Numbers that are held as text are read.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features) or (n_samples,), or model
        An array, memory map, list of rows, data frame or dict of columns. Or a model
        from statsmodels (OLS, MANOVA, VAR, or MixedLM with a random intercept), whose
        errors are then tested.
    columns : column label or list of them, default=None
        Test these columns, even if they look like counters or codes.
    groups : array-like, column label or list of them, default=None
        Test within each of the k groups, and report 1 - (1 - min p)^k. With
        ``null_model="repeated"`` these are the subjects.
    given : column label, list of them, or array-like, default=None
        Predictors, numeric or categorical. The residuals of least squares are tested,
        against the null law for that design. With subjects, they may vary within or
        between them.
    before : str, callable or list of them, default=None
        The analyses that you will run, as in :func:`impact`, at the level ``alpha``.
        The report then leads with whether they hold. By default a rejected table shows
        those that ``groups`` and ``given`` suggest.
    test : NormalityTest or str, default=None
        The test that gives the verdict, if not the default. Each argument below that
        is left at its default takes the value set on it.
    null_model : str or NullModel, default=None
        The hypothesis: ``"series"``, ``"repeated"``, ``"rounded"``, ``"ordinal"``,
        ``"standard"`` or a model from :mod:`mvntest.nulls`. By default the rows are
        independent.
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
    check_option("nan_policy", nan_policy, ("auto", "omit", "impute", "raise"))
    # These are repeated in the lines of code that the report gives.
    passed = {"columns": columns, "groups": groups, "given": given, "test": test}
    passed |= {"null_model": null_model, "tolerance": tolerance}
    passed |= {"nan_policy": None if nan_policy == "auto" else nan_policy}
    passed |= {"alpha": None if alpha == COMMON["alpha"] else alpha}
    fitted = None
    if is_model(X):
        fitted, null_model = read_model(X, null_model, columns, groups, given)
    test = chosen_test(
        test,
        tolerance,
        null_model=null_model,
        alpha=alpha,
        calibrator=calibrator,
        max_seconds=max_seconds,
        n_jobs=n_jobs,
        random_state=random_state,
    )
    if nan_policy == "auto" and test.nan_policy != COMMON["nan_policy"]:
        nan_policy = test.nan_policy
    model, options = resolve_null_model(test.null_model), begin_call(test)

    if fitted is None:
        data = prepare(X, columns, groups, given, model, nan_policy)
    else:
        data = replace(fitted, nan_policy=nan_policy)
    data = data.passed({name: x for name, x in passed.items() if x is not None})
    wanted = wanted_analyses(before, data)
    tested, family = run_test(test, data, options)
    found = {}
    with progress("Describing the data", None, verbosity(test.calibrator)):
        for rank, label in enumerate(steps(tested)):
            found[label] = findings = describe(*tested[label])
            if findings.shape_fails:
                explain(findings, seeks_shapes=rank < GROUPS_WITH_A_CAUSE)
            add_warnings(findings)
    if family is None:
        plan, pvalue = found[None].plan, found[None].outcome.pvalue
    else:
        plan, pvalue = (
            plan_for_all(data, family, found, Retest(test, options)),
            family.pvalue,
        )

    samples = [own.sample for own in found.values()]
    assessor = Assessor(data, model, samples, QUICK, options.seed)
    impacts, failing = weigh(
        assessor, wanted, float(options.alpha), pvalue <= options.alpha
    )
    mended = mended_in_turn(assessor, failing, plan.tables)
    for step, rates in zip(plan.remedies, mended, strict=False):
        step["mends"] = rates

    is_named = passed["test"] is not None
    reports = {label: summarise(own, is_named) for label, own in found.items()}
    if family is None:
        report = reports[None]
    else:
        report = summarise_groups(assessor, family, found, reports, plan, options)
    untested = untested_columns(data, found.values())
    n_rows = len(data) + data.n_other_rows - report.n_samples
    left_out: LeftOut = {"n_rows": n_rows, "columns": untested}
    method: MethodEntry = (
        {**report.method, "before": [*wanted]} if wanted else report.method
    )
    return replace(report, left_out=left_out, impacts=impacts, method=method)
