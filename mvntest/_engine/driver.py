"""Between estimators and the engine: the only caller of another test's hooks.

``test`` is a ``NormalityTest`` throughout. That class is built on this module.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

from sklearn import get_config

from .._checks import check_between, check_option, resolve_seed
from .._core.stack import SampleStack
from .._input.determined import (
    marked_redundant,
)
from .._input.pipeline import remember_columns
from .._input.rows import Rows
from .._input.table import Predictors
from .._input.whitening import whitening_cost
from .._limits import Budget
from .._text import listing
from .._warn import warn
from ..calibration._auto import resolve_calibrator
from ..calibration._laws import LimitLaw
from ..calibration._problem import Options
from ..calibration._statistic import (
    Statistic,
    overrides_but_inherits,
    parameter_names,
    signature_with,
)
from ..exceptions import NonNormalityError, NonNormalityWarning, UntestableError
from ..nulls import Null, Policy
from ..nulls._base import conditioned, resolve_null_model
from ..nulls._given import Given
from ..nulls._policy import Shape
from .jobs import Job, Outcome, afford, run


def forget_results(test: Any) -> None:
    """Delete the fitted attributes, so that a failed fit leaves none."""
    for name in vars(test).keys() - parameter_names(test):
        if name.endswith("_"):
            delattr(test, name)


def check_parameters(test: Any) -> None:
    """Validate the common parameters, then the test's own."""
    resolve_calibrator(test.calibrator)
    resolve_null_model(test.null_model)
    check_between("alpha", test.alpha, 0, 1)
    check_option("on_reject", test.on_reject, ("ignore", "warn", "raise"))
    check_option("nan_policy", test.nan_policy, ("raise", "omit", "impute"))
    check_option("on_singular", test.on_singular, ("raise", "reduce"))
    if test.max_seconds not in (None, math.inf):
        check_between("max_seconds", test.max_seconds, 0)
    jobs = test.n_jobs
    if jobs is not None and not (isinstance(jobs, Integral) and jobs):
        raise ValueError(f"n_jobs must be None or a non-zero integer; got {jobs!r}.")
    test._check_defining_parameters()


def check_defining_parameters(test: Any) -> None:
    """Validate what defines the statistic."""
    test._check_defining_parameters()


def begin_call(test: Any, seed: int | None = None) -> Options:
    """The options of one call, with a fresh budget.

    ``seed`` replaces a ``random_state`` that would not repeat.
    """
    state = test._setting("random_state")
    if seed is None or isinstance(state, Integral):
        seed = resolve_seed(state)
    return Options(
        alpha=test._setting("alpha"),
        seed=seed,
        n_jobs=test._setting("n_jobs"),
        budget=Budget(test._setting("max_seconds"), get_config()["working_memory"]),
        is_old_pickle=getattr(test, "_is_old_pickle", False),
    )


def require_shape(test: Any, shape: Shape) -> None:
    """Refuse a shape that the test cannot handle."""
    name, (n, p) = type(test).__name__, shape[:2]
    if p < test._min_features():
        raise UntestableError(
            f"{name} needs at least {test._min_features()} columns; got {shape}."
        )
    minimum = test._min_samples(p) + shape.model_df
    if n < minimum:
        hint = " For wide data use HighDimensionalTest." if 8 <= n <= p + 1 else ""
        raise UntestableError(
            f"Too few rows: {name} needs at least {minimum} rows; got {shape}.{hint}"
        )
    test._check_shape(n, p)


def _inherited_law(test: Any, stack: SampleStack) -> LimitLaw | None:
    law = test._limit_law(stack)
    caveat = f"{type(test).__name__} inherits it, but has a statistic of its own"
    return law and replace(law, caveat=caveat)


def from_hooks(test: Any, shape: Shape) -> Statistic:
    """The statistic that a test's hooks describe, whether or not the shape suits it."""
    n, p, limit_law = shape.n, shape.p, test._limit_law
    if overrides_but_inherits(test, "_statistic", "_limit_law"):
        limit_law = partial(_inherited_law, test)
    signature, twin = (
        signature_with(test, test._defining_parameters()),
        test._same_law(),
    )
    return Statistic(
        source=test,
        shape=shape,
        signature=signature,
        law_name=(signature_with(test, twin) if twin else signature).text,
        compute=test._statistic,
        publish=partial(test._publish, n=n, p=p),
        limit_law=limit_law,
        two_sided=(bool(test._two_sided()),),
        bases=test._bases(),
        cost=test._cost,
        setup_cost=test._setup_cost(n, p),
        workspace=test._workspace(n, p),
        footprint=test._footprint(n, p),
    )


def bind(test: Any, shape: Shape, budget: Budget) -> Statistic:
    """The test's statistic for data of one shape."""
    require_shape(test, shape)
    return test._bind(shape, budget)


def screened(test: Any, rows: Rows) -> Rows:
    """Warn of the columns that are dependent up to rounding, or mark them to go."""
    reduced, reasons = marked_redundant(rows, test._takes_any_shape)
    if test._setting("on_singular") == "reduce":
        return reduced
    # A law that was given says itself which columns depend on others.
    model = resolve_null_model(test._setting("null_model"))
    if reasons and not model.has_known_parameters:
        warn(
            f"The test will see rounding errors: {listing(reasons, 8, '; ')}. "
            "Remove such columns, or pass on_singular='reduce'."
        )
    return rows


def condition(
    test: Any,
    rows: Rows,
    y: Any,
    options: Options,
    given: Predictors | None = None,
    **policy: Any,
) -> Null:
    """Apply the test's null model to ``rows``, or to their residuals from ``given``.

    ``policy`` overrides the test's own.
    """
    n, p = len(rows.values), len(rows.labels)
    options.budget.charge("Reading the table", 1e-9 * whitening_cost(n, p))
    options.budget.enforce()
    settings = {
        "nan_policy": test.nan_policy,
        "on_singular": test.on_singular,
        "seed": options.seed,
        "admit": partial(require_shape, test),
        "any_shape": test._takes_any_shape,
        "budget": options.budget,
    }
    model = resolve_null_model(test.null_model)
    if given is not None:
        model = Given(model, given)
    return conditioned(model, rows, y, Policy(**settings | policy))


def run_job(job: Job, options: Options) -> Outcome:
    """Run a job, if the call can afford it."""
    afford([job], options)
    return run(job, options)


def evaluate(test: Any, rows: Rows, y: Any, options: Options) -> Outcome:
    """The whole flow for one table: condition, bind and run."""
    null, budget = condition(test, rows, y, options), options.budget
    job = Job.of(null, lambda part: bind(test, part.shape, budget), test.calibrator)
    return run_job(job, options)


def evidence(test: Any, X: Any, y: Any) -> float:
    """What a new test would ``score`` on the rows that it was fitted to."""
    return test._evaluate(test._read(X, reset=True), y, begin_call(test)).evidence


def fitted_to(test: Any, outcome: Outcome, labels: Sequence[Any]) -> Any:
    """Leave an inner test as its own ``fit`` would have, on columns of these labels."""
    remember_columns(test, labels)
    test._seed = outcome.options.seed
    test._store(outcome)
    return test


def record(test: Any, null: Null) -> None:
    """Set the attributes that describe the rows, without a p-value."""
    test._record(null.observed, null.whitening)


def finding(test: Any) -> str:
    """What a fitted test found, in a clause."""
    pvalues = test.part_pvalues_
    if not pvalues or hasattr(test, "test_"):  # a wrapper asks its inner test
        return test._finding()
    part = min(pvalues, key=pvalues.get)
    return f"the part that fits worst is {part!r} (p = {pvalues[part]:.3g})"


def react(test: Any) -> None:
    """Warn or raise as ``on_reject`` asks, and warn of what could not be tested."""
    action, name = test._setting("on_reject"), type(test).__name__
    if action == "ignore":
        return
    if unseen := test._unseen():
        warn(f"{name} could not test {unseen}")
    if test.reject_:
        what = test._law or "multivariate normality"
        message = (
            f"{name} rejects {what}: p = {test.pvalue_:.3g} <= alpha = "
            f"{test._setting('alpha'):g} on {test.n_samples_:,} rows; {finding(test)}. "
            "mvntest.check shows where and by how much."
        )
        if action == "raise":
            raise NonNormalityError(message)
        warn(message, NonNormalityWarning)
