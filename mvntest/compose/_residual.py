"""Normality of a regression's errors."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn.base import clone
from sklearn.linear_model import LinearRegression

from .._core.designs import LinearDesign, digest
from .._core.types import Array
from .._engine.driver import evaluate, screened
from .._input.pipeline import match_columns
from .._input.rows import design_rows, residual_rows, with_gaps
from .._input.table import Predictors, checked_table, read_predictors, read_table
from .._input.whitening import whitening_cost
from .._notes import Caution, Note
from .._warn import filters_held
from ..calibration._problem import Options
from ..nulls._base import resolve_null_model
from ..nulls._latent import expected_values
from ._regression import (
    Kept,
    Regressed,
    RegressionTest,
    as_target,
    in_all_rows,
    predicted_means,
    unwrapped,
)

_REMEDIES = Note(
    "residuals alone",
    "These are the residuals that the test kept, so no remedy was tried.",
    "check(y, given=X) tries them for least squares.",
)


@dataclass(repr=False, eq=False)
class ResidualTest(RegressionTest):
    """Normality of the residuals of a regression of Y on X.

    ``fit(X, Y)`` takes one or more outputs. For least squares the null law is exact
    for the design matrix: simulated samples are drawn orthogonal to it [1]_. Any
    other regressor may overfit, so each row's residual comes from a clone that was
    fitted without it. These are tested as independent rows, and ``exact_`` is false.

    Least squares takes numbers, Booleans, categories and sparse matrices. A category
    gets an indicator for each level but the first, in ``regressor_`` too.

    A common parameter that is left at its default takes the value set on ``test``.

    Parameters
    ----------
    test : NormalityTest or str, default=None
        The test to apply; :class:`OmnibusTest` by default.
    regressor : estimator, default=None
        The regressor, which is cloned; ``LinearRegression()`` by default. The
        residuals of a ``LinearRegression`` are always taken with an intercept, and
        ``score`` finds them anew on the rows that it is given. For another regressor,
        ``score`` on new rows takes the errors of ``regressor_``.
    cv : int, splitter, iterable or None, default=5
        The folds for a regressor other than least squares. An integer means that
        many shuffled folds. Rows that no fold holds out count in ``n_omitted_``.
        None takes the residuals on the training rows.

    Attributes
    ----------
    residuals_ : ndarray of the shape of y
        The residuals that were tested, with NaN in each row that was left out.
        ``check(test)`` reports on them, with the p-value of ``fit``.
    regressor_ : estimator
        The regressor, fitted to all the rows.
    test_ : NormalityTest
        The fitted test of the residuals.

    References
    ----------
    .. [1] Dufour, Khalaf and Beaulieu (2003), Oxford Bull. Econ. Statist. 65, 891-906.

    Examples
    --------
    >>> from sklearn.datasets import load_linnerud
    >>> from mvntest import ResidualTest
    >>> ResidualTest().fit(*load_linnerud(return_X_y=True)).exact_
    True
    """

    def _expand(self, name: str, value: Any) -> Any:
        if name == "regressor":
            return LinearRegression() if value is None else value
        return super()._expand(name, value)

    def _is_least_squares(self) -> bool:
        regressor = self._expand("regressor", self.regressor)
        return type(regressor) is LinearRegression and not regressor.positive

    def _read(self, X: Any, reset: bool) -> Any:
        if not self._is_least_squares() or issparse(X):
            return super()._read(X, reset)
        predictors = read_predictors(table := checked_table(X))
        match_columns(self, table, reset)
        return predictors

    def _evaluate(self, data: Any, y: Any, options: Options) -> Regressed:
        self._require_y(y)
        read = read_table(checked_table(y, allow_1d=True))
        inner, rows = self._inner(options), screened(self, read.numeric_rows())
        if issparse(data) and self._is_least_squares():
            numbers = 3 * math.prod(data.shape)
            options.budget.require_memory("The design matrix", numbers)
            data = read_predictors(data.toarray())
        predictors = data if isinstance(data, Predictors) else None
        is_exact = self._is_least_squares()
        data, outputs, is_used = self._usable(data, rows, inner.nan_policy, is_exact)
        if predictors is not None and predictors.levels:
            numbers = 3 * len(data) * predictors.width()
            options.budget.require_memory("The design matrix", numbers)
            data, names = predictors.encoded(data)
        else:
            names = list(getattr(self, "feature_names_in_", ()))
        regressor = getattr(self, "regressor_", None)  # ``score`` keeps that of ``fit``
        if regressor is None:
            regressor = self._fit_regressor(data, outputs, names, options)
        if is_exact:
            rows, is_tested = design_rows(rows, outputs, LinearDesign.of(data)), is_used
            errors = rows.values
            if np.isnan(outputs).any():  # the rows stay outputs until those are drawn
                errors = (
                    outputs
                    - data @ regressor.coef_.T.reshape(data.shape[1], -1)
                    - regressor.intercept_
                )
        else:
            pairs, is_tested = self._held_out(
                predicted_means, regressor, data, outputs, is_used, options.seed
            )
            errors = pairs[..., 0] - pairs[..., 1]
            rows = residual_rows(rows, outputs, errors)
        rows = replace(rows, n_omitted=int((~is_tested).sum()))
        if resolve_null_model(inner.null_model).is_ordered:
            rows = with_gaps(rows, is_tested)
            if inner.nan_policy == "raise":  # a gap that the folds made is no fault
                inner.nan_policy = "omit"
        outcome = evaluate(inner, rows, None, options)
        kept = Kept(rows.labels, read.index, is_used & ~is_tested, (_REMEDIES,))
        if not is_exact:
            outcome = replace(outcome, whole=replace(outcome.whole, exact=False))
            caution = Caution(
                "regressor's error",
                "These errors hold those of {regressor} itself, which alone can "
                "cause a rejection.",
                regressor=type(unwrapped(regressor)).__name__,
            )
            kept = kept._replace(notes=(caution, _REMEDIES))
        residuals = in_all_rows(errors, is_tested)
        return Regressed(outcome, regressor, digest(outputs), residuals, kept)

    def _fit_regressor(
        self, X: Any, outputs: Array, names: list[str], options: Options
    ) -> Any:
        regressor = clone(self._expand("regressor", self.regressor))
        target = as_target(outputs)
        if not self._is_least_squares():
            return regressor.fit(X, target)
        options.budget.charge("Least squares", 1e-8 * whitening_cost(*X.shape))
        options.budget.enforce()
        if np.isnan(outputs).any():
            filled = expected_values(read_table(outputs).rows, LinearDesign.of(X))
            target = as_target(filled)
        with filters_held():
            regressor.fit(X, target)
        if len(names) == X.shape[1]:
            regressor.feature_names_in_ = np.array(names, dtype=object)
        return regressor
