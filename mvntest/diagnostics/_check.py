"""The main job: one call from a table to a report."""

from dataclasses import replace
from typing import Any

from .._checks import check_option
from .._core.progress import progress, steps
from .._core.types import RandomStateLike
from .._engine.driver import begin_call
from .._engine.groups import Family
from .._engine.jobs import verbosity
from .._impact.assessor import Assessor, Wanted
from .._impact.base import QUICK, THOROUGH
from .._impact.in_check import (
    Weighed,
    compare_classifiers,
    note_fewer_rows,
    wanted_analyses,
    weigh,
)
from .._notes import Note
from .._table import prepare
from .._table.data import Data
from .._table.levels import note_absent_cells
from .._table.models import is_model, read_model
from .._table.predictions import read_fitted_test, read_predictions
from .._table.subjects import note_subjects
from ..base import COMMON, NormalityTest
from ..calibration import NullCalibrator
from ..calibration._problem import Options
from ..compose._predictive import of_predictions
from ..compose._regression import RegressionTest
from ..nulls import NullModel
from ..nulls._base import resolve_null_model
from ._describe import Findings, describe, untested_columns
from ._describe.covariances import compare_covariances
from ._entries import MethodEntry, SharedCovariance
from ._explain import Explanation, can_fit_shapes, cautions, explain
from ._explain.start import all_groups, tested_rows
from ._report import Report
from ._summary import summarise, summarise_groups, with_note
from ._testing import (
    Retest,
    Tested,
    as_fitted,
    chosen_test,
    repeated_test,
    run_test,
    try_suggestions,
)

# Shapes are fitted in only so many groups, which keeps a check of many within seconds.
_GROUPS_WITH_A_CAUSE = 10
_NAN_POLICIES = ("auto", "omit", "impute", "raise")


def _explain_one(
    findings: Findings, seeks_shapes: bool, weighed: Weighed | None
) -> Explanation:
    """That of a table without groups, or of one group for its own report."""
    explanation = Explanation()
    # Scores cannot be changed, and the parts that fail are their causes.
    if findings.shape_fails and not findings.predicted:
        start = tested_rows(findings)
        explanation = explain(start, seeks_shapes, not findings.is_slight, weighed)
    findings.notes += cautions(findings, explanation)
    return explanation


def _explain_all(
    data: Data,
    family: Family,
    groups: dict[Any, Findings],
    explanations: dict[Any, Explanation],
    retest: Retest,
    weighed: Weighed,
) -> tuple[Explanation, list[Note]]:
    """The cause and the steps of all the groups together, and notes on that search."""
    failing = [group for group in groups.values() if group.shape_fails]
    whole, notes = Explanation(), list[Note]()
    if any(x.causes or x.remedies for x in explanations.values()):
        needs_steps = not all(group.is_slight for group in failing)
        start = all_groups(data, family, groups, retest)
        whole = explain(
            start, needs_steps and can_fit_shapes(start), needs_steps, weighed
        )
        notes = start.notes
    if not (whole.has_remedy and whole.is_cause_sought):
        # No step serves all the groups, so the cause may well be that of one.
        whole.causes = next(iter(explanations.values())).causes
    if sum(group.outcome.reject for group in groups.values()) > _GROUPS_WITH_A_CAUSE:
        wording = "Causes were sought in the {n} least normal groups."
        notes.append(Note("groups with a cause", wording, n=_GROUPS_WITH_A_CAUSE))
    return whole, notes


def _report(
    data: Data,
    test: NormalityTest,
    result: Tested,
    options: Options,
    wanted: dict[str, Wanted],
    is_named: bool,
) -> Report:
    """Describe and explain a test's result, and weigh it for the analyses."""
    (tested, family), model = result, resolve_null_model(test.null_model)
    level, verbose = float(options.alpha), verbosity(test.calibrator)
    with progress("Describing the data", None, verbose):  # by group, or under None
        findings = {label: describe(*tested[label]) for label in steps(tested)}

    samples = {label: findings[label].sample for label in findings}
    effort, seed = THOROUGH if wanted else QUICK, options.seed
    assessor = Assessor(data, model, [*samples.values()], effort, seed, options.budget)
    is_rejected = family.pvalue <= level if family else tested[None][1].reject
    weighed = weigh(assessor, wanted, level, is_rejected and data.source is not None)

    explanations, of_table = {}, None if family else weighed
    with progress("Seeking the cause", None, verbose if is_rejected else -1):
        for rank, label in enumerate(steps(tested)):
            seeks_shapes = rank < _GROUPS_WITH_A_CAUSE
            explanations[label] = _explain_one(findings[label], seeks_shapes, of_table)
    notes = [*data.notes, *(note for x in findings.values() for note in x.notes)]
    try_suggestions(notes, data, options)
    reports = {x: summarise(findings[x], explanations[x], is_named) for x in findings}
    if family is None:
        report = reports[None]
    else:
        retest = Retest(test, options)
        whole, notes = _explain_all(
            data, family, findings, explanations, retest, weighed
        )
        report = summarise_groups(data, family, findings, reports, whole, notes, level)
    if note := note_fewer_rows(assessor, report.n_samples):
        report = with_note(report, note)
    shared: SharedCovariance | None = None
    in_table_order = (
        [samples[label] for label in family.outcomes]
        if family and not data.predictions
        else []
    )
    if (pvalue := compare_covariances(in_table_order, options.seed)) is not None:
        reject, classifiers = bool(pvalue <= level), compare_classifiers(assessor)
        shared = {"pvalue": pvalue, "reject": reject, "classifiers": classifiers}

    n_rows = len(data) + data.n_other_rows - report.n_samples
    untested = untested_columns(data, tested.values())
    before_entry: MethodEntry = {"before": list(wanted)} if wanted else {}
    return replace(
        report,
        method=report.method | before_entry,
        left_out={"n_rows": n_rows, "columns": untested},
        shared_covariance=shared,
        impacts=weighed.impacts,
    )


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
        An array, memory map, list of rows, data frame or dict of columns. Or a fitted
        :class:`PredictiveTest` or :class:`ResidualTest`. Or a model from statsmodels
        (OLS, MANOVA, WLS, GLS, MixedLM, VAR or a state-space model), which is judged
        by its own errors.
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
        The report then leads with whether they hold, and recommends only steps that
        keep their question and mend them. By default a rejected table shows those that
        ``groups`` and ``given`` suggest. With ``null_model="repeated"``, whole subjects
        are resampled. One that would go over ``max_seconds`` is "unclear".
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
    check_option("nan_policy", nan_policy, _NAN_POLICIES)
    # These are repeated in the lines of code that the report gives.
    passed = {"columns": columns, "groups": groups, "given": given, "test": test}
    passed |= {"null_model": null_model, "tolerance": tolerance}
    passed |= {"nan_policy": None if nan_policy == "auto" else nan_policy}
    passed |= {"alpha": None if alpha == COMMON["alpha"] else alpha}
    data = None
    if isinstance(X, RegressionTest):
        if any(x is not None for x in (columns, groups, given, null_model)):
            raise ValueError(
                "A fitted test brings its own columns, groups, given and null_model."
            )
        data, passed["test"] = read_fitted_test(X), X.test if test is None else test
        test, tolerance = repeated_test(X, test, tolerance), None
    elif is_model(X):
        as_table = before is not None or getattr(test, "null_model", None) is not None
        design = columns, groups, given
        data, null_model = read_model(X, null_model, *design, as_table=as_table)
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

    if data is None:
        data = prepare(X, columns, groups, given, model, nan_policy)
    data = replace(data, nan_policy=nan_policy)
    data = data.passed({name: x for name, x in passed.items() if x is not None})
    wanted = wanted_analyses(before, data)
    if model.is_iid_normal or model._assumes_independence:  # noqa: SLF001
        data = data.noting(*filter(None, [note_subjects(data)]))
    data = data.noting(*note_absent_cells(data))
    tested, family = run_test(test, data, options)
    if isinstance(X, RegressionTest):
        data, outcome = tested[None]
        is_same = passed["test"] is X.test and passed["tolerance"] is None
        tested = {None: (data, as_fitted(outcome, X, is_same))}
    return _report(
        data, test, (tested, family), options, wanted, passed["test"] is not None
    )


def check_predictions(
    y: Any,
    mean: Any,
    *,
    std: Any = None,
    covariance: Any = None,
    along: Any = None,
    groups: Any = None,
    test: NormalityTest | str | None = None,
    nan_policy: str = "auto",
    tolerance: float | None = None,
    alpha: float = 0.05,
    calibrator: str | NullCalibrator = "auto",
    max_seconds: float | None = 3600,
    n_jobs: int | None = None,
    random_state: RandomStateLike = 0,
) -> Report:
    r"""Test whether outcomes follow the normal laws that a model predicted for them.

    Each row's error is whitened by its own covariance. If the predictions are right,
    the *scores*

    .. math:: z_i = \Sigma_i^{-1/2} (y_i - \mu_i)

    are independent N(0, I) whatever the inputs [1]_. Six parts are tested, and the
    p-value is 1 - (1 - min p)^6. The scores' *mean*, *covariance* and *shape* are
    tested as by :class:`~mvntest.nulls.KnownGaussian`. Their *conditional mean* and
    *conditional variance* have smooth rank tests [2]_ along each input, the predicted
    mean and spread, and the row number. *Independence* is that of neighbouring rows.
    The order of the rows is ignored if they are sorted by the outcome.

    The model must not have been fitted to these outcomes. For cross-validation use
    :class:`PredictiveTest`; for a fit of statsmodels, :func:`check`.

    Parameters
    ----------
    y : array-like of shape (n_samples,) or (n_samples, n_outputs)
        The outcomes.
    mean : array-like of the shape of y, or a number for each output
        The predicted means. pandas objects are matched to ``y`` by their labels.
    std : array-like of the shape of y, or a number for each output, default=None
        The predicted standard deviations of the outcomes, with their noise. Several
        outputs are then predicted to be independent.
    covariance : array-like, default=None
        In place of ``std``: one matrix of shape (n_outputs, n_outputs), or one for each
        row. For one output it may be the joint law of all rows, of shape (n_samples,
        n_samples), which takes cubic time. A singular one is tested in its span.
    along : array-like of shape (n_samples,) or (n_samples, n_inputs), default=None
        The inputs: numbers, dates, categories or text, with any missing cells.
    groups : array-like, or the label of a column of ``along``, default=None
        Test within each of the k groups, and report 1 - (1 - min p)^k.
    test : NormalityTest or str, default=None
        The test of the shape, if not the default.
    nan_policy : {"auto", "omit", "raise"}, default="auto"
        Whether rows with a missing outcome are left out, as by default, or an error.
    tolerance : float, default=None
        Reject only if a predicted probability is shown to be off by more than this,
        over all rows or within a quarter or a level of an input.
    alpha, calibrator, max_seconds, n_jobs, random_state
        As in :func:`check`.

    Returns
    -------
    report : Report
        Its ``coverage`` has how often the predicted regions hold, and its
        ``hypothesis`` each part's p-value and finding.

    References
    ----------
    .. [1] Rosenblatt (1952), Ann. Math. Statist. 23, 470-472.
    .. [2] Neyman (1937), Skand. Aktuarietidskr. 20, 149-199.

    Examples
    --------
    >>> import numpy as np
    >>> import mvntest
    >>> y = 1.3 * np.random.default_rng(0).standard_normal(500)
    >>> report = mvntest.check_predictions(y, 0, std=1)
    >>> report.reject, round(report.coverage["factor"], 1)
    (True, 1.3)
    """
    check_option("nan_policy", nan_policy, _NAN_POLICIES)
    chosen = chosen_test(
        test,
        tolerance,
        alpha=alpha,
        calibrator=calibrator,
        max_seconds=max_seconds,
        n_jobs=n_jobs,
        random_state=random_state,
    )
    data = read_predictions(y, mean, std, covariance, along, groups, nan_policy)
    # Under "raise", a missing outcome has been refused by now.
    data = replace(data, nan_policy="impute" if nan_policy == "impute" else "omit")
    chosen = of_predictions(chosen)
    result = run_test(chosen, data, options := begin_call(chosen))
    return _report(data, chosen, result, options, {}, is_named=test is not None)
