"""Finding a direction on some rows and testing it on the others."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.model_selection import KFold, check_cv

from .._core.covariance import unit_rows
from .._core.types import Array
from .._engine.driver import (
    begin_call,
    check_parameters,
    condition,
    evaluate,
    from_hooks,
    record,
    require_shape,
    screened,
)
from .._engine.jobs import plan, problem_for_shape
from .._input.columns import usable_values
from .._input.table import read_table
from .._limits import TooCostlyError
from ..calibration._problem import Options
from ..exceptions import UntestableError
from ..methods._projection import ProjectionTest
from ..nulls import Null
from ..nulls._policy import Shape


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


def _least_normal_direction(search: ProjectionTest, null: Null) -> tuple[Array, float]:
    record(search, null)
    best = search.direction_scores_.argmax()
    return search.directions_[best], float(search.direction_scores_[best])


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
            from_hooks(search, Shape(len(train), p, p)).charge(options.budget)
            statistic = from_hooks(test, Shape(len(held_out), 1, 1))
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
    check_parameters(search)
    options = begin_call(search)
    rows = screened(search, read_table(X).numeric_rows())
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
            null = condition(search, rows.with_values(values[train]), None, per_fold)
            require_shape(search, null.shape)
            direction, score = _least_normal_direction(search, null)
            projection = centred[held_out] @ direction[:, None]
            outcome = evaluate(test, read_table(projection).rows, None, per_fold)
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
