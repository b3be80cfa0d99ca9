"""Model selection: a direction tested on held-out rows, and a scorer of normality."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from joblib import parallel_config
from sklearn.base import BaseEstimator, is_regressor
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import KFold, check_cv
from sklearn.pipeline import Pipeline

from .._core.scaling import unit_rows
from .._core.types import Array
from .._engine import driver
from .._engine.jobs import plan, problem_for_shape
from .._input.columns import usable_values
from .._input.pipeline import listening
from .._input.table import read_table
from .._limits import TooCostlyError
from ..base import NormalityTest
from ..calibration._problem import Options
from ..exceptions import UntestableError
from ..methods._projection import ProjectionTest
from ..nulls._policy import Shape
from ._omnibus import OmnibusTest
from ._predictive import PredictiveTest
from ._regression import NoSpreadError, unwrapped
from ._residual import ResidualTest


@dataclass(frozen=True, eq=False)
class HeldOutResult:
    """The result of :func:`cross_validate_direction`.

    Attributes
    ----------
    pvalue : float
        The number of folds times the least of ``pvalues``, which is valid however
        the folds depend on each other.
    reject : bool
        Whether ``pvalue <= alpha``.
    pvalues, train_scores, test_scores : ndarray of shape (n_folds,)
        Each held-out p-value, and the index on the training and held-out rows.
    directions : ndarray of shape (n_folds, n_features)
        Each fold's direction, as unit weights on the columns, with aligned signs.
    stability : float
        The mean absolute correlation between two folds' projections of all rows.
        Near one, they found the same direction. Training sets overlap, so noise
        alone gives values well above zero.
    feature_names : tuple
        The columns' labels.
    n_omitted : int
        The number of incomplete rows left out.
    """

    pvalue: float
    reject: bool
    pvalues: Array
    train_scores: Array
    test_scores: Array
    directions: Array
    stability: float
    feature_names: tuple[Any, ...]
    n_omitted: int


def _charge_folds(
    search: ProjectionTest,
    test: ProjectionTest,
    splits: list[tuple[Array, ...]],
    p: int,
    options: Options,
) -> None:
    """Refuse the call now if all its folds together are over the limits."""
    for train, held_out in splits:
        # A fold that is too small gets a clearer error later.
        if len(train) > p and len(held_out) > 3:
            driver.from_hooks(search, Shape(len(train), p, p)).charge(options.budget)
            statistic = driver.from_hooks(test, Shape(len(held_out), 1, 1))
            plan(test.calibrator, problem_for_shape(statistic, options))
    options.budget.enforce()


def cross_validate_direction(
    X: Any,
    *,
    index: Any = "dx",
    directions: Any = "pursuit",
    cv: Any = 5,
    groups: Any = None,
    **params: Any,
) -> HeldOutResult:
    """Find the least normal direction on each training fold; test it on the rest.

    The held-out rows played no part in the search, so a univariate test of their
    projection is exact [1]_.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
        The data.
    index, directions : default="dx" and "pursuit"
        As in :class:`ProjectionTest`.
    cv : int, splitter or iterable, default=5
        An integer means that many shuffled folds.
    groups : array-like, default=None
        Passed to the splitter.
    **params
        The parameters of :class:`NormalityTest`, except ``on_reject``,
        ``null_model`` and ``nan_policy="impute"``.

    Returns
    -------
    result : HeldOutResult
        Per-fold results, the direction's stability and one p-value.

    References
    ----------
    .. [1] Cox (1975), Biometrika 62, 441-444.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import cross_validate_direction
    >>> result = cross_validate_direction(load_iris().data)
    >>> result.reject, result.stability > 0.9
    (True, True)
    """
    if "on_reject" in params:
        raise ValueError("on_reject does not apply here; use the result's reject.")
    if params.get("null_model") is not None:
        raise ValueError("null_model does not apply here: folds need independent rows.")
    if params.get("nan_policy") == "impute":
        raise ValueError("nan_policy='impute' does not apply here; pass 'omit'.")
    search = ProjectionTest(index, directions, "max", **params)
    driver.check_parameters(search)
    options = driver.begin_call(search)
    rows = driver.screened(search, read_table(X).numeric_rows())
    values, complete = usable_values(rows, search.nan_policy)
    if isinstance(cv, int | np.integer):
        cv = KFold(cv, shuffle=True, random_state=options.seed % 2**32)
    splits = [
        tuple(np.asarray(part)[complete[part]] for part in split)
        for split in check_cv(cv).split(values, groups=groups)
    ]
    centred = values - values[complete].mean(axis=0)
    test = ProjectionTest(index, "principal", "sum", **params)
    per_fold = replace(options, alpha=options.alpha / len(splits))
    _charge_folds(search, test, splits, len(rows.labels), per_fold)
    folds = []
    for train, held_out in splits:
        if np.intersect1d(train, held_out).size:
            raise ValueError(
                "cv gave a split whose training and held-out rows overlap."
            )
        try:
            null = driver.condition(
                search, rows.with_values(values[train]), None, per_fold
            )
            driver.require_shape(search, null.shape)
            driver.record(search, null)
            best = search.direction_scores_.argmax()
            direction, score = search.directions_[best], search.direction_scores_[best]
            projection = centred[held_out] @ direction[:, None]
            outcome = driver.evaluate(test, read_table(projection).rows, None, per_fold)
        except TooCostlyError:
            raise
        except UntestableError as error:
            raise UntestableError(
                f"Cannot use a held-out fold of {len(held_out)} rows with {len(train)} "
                f"training rows. {error}"
            ) from None
        folds.append((direction, score, outcome.value, outcome.pvalue))
    weights, train_scores, test_scores, pvalues = map(
        np.array, zip(*folds, strict=True)
    )
    projections = unit_rows(weights @ centred[complete].T)
    correlations = projections @ projections.T
    pairs = abs(correlations[np.triu_indices(len(folds), 1)])
    pvalue = min(1.0, len(folds) * float(pvalues.min()))  # Bonferroni's correction
    return HeldOutResult(
        pvalue=pvalue,
        reject=pvalue <= search.alpha,
        pvalues=pvalues,
        train_scores=train_scores,
        test_scores=test_scores,
        directions=weights * np.where(correlations[:, :1] < 0, -1, 1),
        stability=min(float(pairs.mean()), 1.0) if pairs.size else 1.0,
        feature_names=rows.labels,
        n_omitted=int((~complete).sum()),
    )


def _holds_test(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_holds_test, value))
    value = unwrapped(value)
    if isinstance(value, NormalityTest) or not isinstance(value, BaseEstimator):
        return isinstance(value, NormalityTest)
    return _holds_test(list(value.get_params(deep=False).values()))


def _tests_reached(
    estimator: Any, X: Any, y: Any
) -> Iterator[tuple[NormalityTest, Any, Any]]:
    """The last test on each path through the estimator, with the data that it gets."""
    estimator = unwrapped(estimator)
    if isinstance(estimator, NormalityTest):
        yield estimator, X, y
    elif isinstance(estimator, Pipeline):
        last = max(i for i, step in enumerate(estimator.steps) if _holds_test(step))
        earlier = estimator[:last].transform(X) if last else X
        yield from _tests_reached(estimator[last], earlier, y)
    elif isinstance(estimator, TransformedTargetRegressor):
        if y is None:
            raise ValueError("normality_score needs y for a transformed target.")
        target = np.reshape(np.asarray(y), (len(y), -1))
        if _holds_test(estimator.regressor_):
            mapped = np.reshape(estimator.transformer_.transform(target), np.shape(y))
            yield from _tests_reached(estimator.regressor_, X, mapped)
        if _holds_test(estimator.transformer_):
            yield from _tests_reached(estimator.transformer_, target, None)
    else:
        # Only the container knows what it hands to its parts, so run it and watch.
        seen = []
        with (
            listening(lambda test, rows: seen.append((test, rows, y))),
            parallel_config("sequential"),
        ):
            method = "predict" if hasattr(estimator, "predict") else "transform"
            getattr(estimator, method)(X)
        yield from seen


def _evidence_in_errors(regressor: Any, X: Any, y: Any) -> float:
    """Against a fitted regressor's predicted laws, or else its errors' normality."""
    if y is None:
        raise ValueError("normality_score needs y for a regressor.")
    frozen = FrozenEstimator(regressor)
    try:
        return driver.evidence(PredictiveTest(regressor=frozen), X, y)
    except NoSpreadError:
        return driver.evidence(ResidualTest(regressor=frozen, cv=None), X, y)


def normality_score(estimator: Any, X: Any, y: Any = None) -> float:
    """Score how normal a pipeline makes ``X``, or a regressor's errors: log10(p) <= 0.

    Pass it as ``scoring`` to choose among normalising transformers, or to see in
    ``cross_validate`` whether a regressor's intervals can be believed. It is the
    negative of :meth:`NormalityTest.score`.

    Parameters
    ----------
    estimator : fitted test, transformer, regressor, or any estimator that holds a test
        A pipeline is run as far as its last test, which may lie inside a nested
        pipeline, a search, a column transformer or an ensemble. Of tests side by
        side, the least normal counts. If there is no test, :class:`OmnibusTest` is
        applied to the output of ``transform``. A regressor, which has no such output,
        is judged on these rows by :class:`PredictiveTest` if it gives a spread, and
        otherwise by the normality of its errors.
    X : array-like of shape (n_samples, n_features)
        The data to score.
    y : array-like, default=None
        Passed on to the test; or a regressor's outcomes.

    Returns
    -------
    score : float
        Greater is more normal.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.preprocessing import PowerTransformer, StandardScaler
    >>> from mvntest import normality_score
    >>> X = np.random.default_rng(0).lognormal(size=(60, 2))
    >>> box_cox, scaler = PowerTransformer("box-cox").fit(X), StandardScaler().fit(X)
    >>> normality_score(box_cox, X) > normality_score(scaler, X)
    True
    """
    reached = _tests_reached(estimator, X, y) if _holds_test(estimator) else ()
    if scores := [test.score(inner_X, inner_y) for test, inner_X, inner_y in reached]:
        return -max(scores)
    if not hasattr(estimator, "transform"):
        if hasattr(estimator, "predict") and is_regressor(estimator):
            return -_evidence_in_errors(estimator, X, y)
        raise ValueError(
            "normality_score needs a test, a pipeline with one, a transformer or a "
            f"regressor; got {type(estimator).__name__}."
        )
    default, rows = OmnibusTest(), read_table(estimator.transform(X)).numeric_rows()
    return -driver.evaluate(default, rows, None, driver.begin_call(default)).evidence
