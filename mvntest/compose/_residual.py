"""Normality of a regression's errors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, check_cv
from sklearn.utils import Tags

from .._checks import check_integer
from .._core.designs import LinearDesign, digest
from .._core.types import Array
from .._engine.driver import evaluate, screened
from .._engine.jobs import Outcome
from .._input.columns import usable_values
from .._input.containers import Sheet, as_table, cells_of
from .._input.labels import require_length
from .._input.pipeline import match_columns
from .._input.rows import Rows, design_rows, residual_rows, with_gaps
from .._input.table import Predictors, checked_table, read_predictors, read_table
from .._input.whitening import whitening_cost
from .._warn import filters_held
from ..calibration._problem import Options
from ..exceptions import UntestableError
from ..nulls._base import resolve_null_model
from ..nulls._latent import expected_values
from ._choice import WrapperTest, fitted_inner


def _masked_rows(X: Any, row_mask: Array) -> Any:
    """The rows in a mask, in the same kind of container."""
    if row_mask.all():
        return X
    table = X.tocsr() if issparse(X) else as_table(X)
    if not isinstance(table, Sheet):
        return table[row_mask]
    if table.frame is not None and not table.is_pandas:
        return table.frame[np.flatnonzero(row_mask)].to_native()
    if isinstance(source := table.source, Mapping):
        return {name: cells_of(column)[row_mask] for name, column in source.items()}
    return source[row_mask]


def as_target(outputs: Array) -> Array:
    """One output as a flat array, as regressors expect it."""
    return outputs[:, 0] if outputs.shape[1] == 1 else outputs


def errors_of(regressor: Any, X: Any, outputs: Array) -> Array:
    """The outputs less a fitted regressor's predictions."""
    return outputs - np.reshape(regressor.predict(X), outputs.shape)


def out_of_fold(
    regressor: Any, cv: Any, X: Any, outputs: Array, is_used: Array, seed: int
) -> tuple[Array, Array]:
    """Each row's error when it is held out, and a mask of the rows that are.

    ``is_used`` marks the rows of the whole table that ``X`` and ``outputs`` hold.
    """
    n = len(outputs)
    if isinstance(cv, Integral):
        if n < int(cv):
            raise UntestableError(f"Too few rows for cv={cv}; got n_samples={n}.")
        folds = KFold(cv, shuffle=True, random_state=seed % 2**32).split(outputs)
    else:
        row_in_x = np.cumsum(is_used) - 1
        folds = (
            [row_in_x[part][is_used[part]] for part in map(np.asarray, fold)]
            for fold in check_cv(cv).split(is_used)
        )
    params = regressor.get_params()  # an unseeded regressor would not repeat
    unset = [k for k in params if k.endswith("random_state") and params[k] is None]
    errors, is_held_out = np.zeros_like(outputs), np.zeros(n, dtype=bool)
    for fold in folds:
        train, test = (np.isin(np.arange(n), part) for part in fold)
        if (test & (train | is_held_out)).any():
            raise ValueError(
                "cv must hold out each row at most once, and not train on it."
            )
        if test.any():
            fitted = clone(regressor).set_params(**dict.fromkeys(unset, seed % 2**32))
            fitted.fit(_masked_rows(X, train), as_target(outputs[train]))
            errors[test] = errors_of(fitted, _masked_rows(X, test), outputs[test])
            is_held_out |= test
    if not is_held_out.any():
        raise ValueError("cv holds out no row.")
    return errors, is_held_out


class _Regressed(NamedTuple):
    residuals: Outcome
    regressor: Any
    outputs: str  # their digest

    @property
    def evidence(self) -> float:
        return self.residuals.evidence


@dataclass(repr=False, eq=False)
class ResidualTest(WrapperTest):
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

    regressor: Any = None
    cv: Any = 5

    def _check_defining_parameters(self) -> None:
        super()._check_defining_parameters()
        if self.regressor is not None and not hasattr(self.regressor, "predict"):
            raise ValueError(
                f"regressor must be None or a regressor; got {self.regressor!r}."
            )
        if isinstance(self.cv, Integral):
            check_integer("cv", self.cv, 2)

    def _expand(self, name: str, value: Any) -> Any:
        if name == "regressor":
            return LinearRegression() if value is None else value
        return super()._expand(name, value)

    def _is_least_squares(self) -> bool:
        regressor = self._expand("regressor", self.regressor)
        return type(regressor) is LinearRegression and not regressor.positive

    def _read(self, X: Any, reset: bool) -> Any:
        table = checked_table(X, allow_sparse=True)
        if self._is_least_squares() and not issparse(X):
            predictors = read_predictors(table)
            match_columns(self, table, reset)
            return predictors
        # The regressor may be a pipeline that encodes text, so it judges X itself.
        match_columns(self, table, reset)
        return table.source if isinstance(table, Sheet) else table

    def _evaluate(self, data: Any, y: Any, options: Options) -> _Regressed:
        self._require_y(y)
        rows = read_table(checked_table(y, allow_1d=True)).numeric_rows()
        inner, rows = self._inner(options), screened(self, rows)
        if issparse(data) and self._is_least_squares():
            numbers = 3 * math.prod(data.shape)
            options.budget.require_memory("The design matrix", numbers)
            data = read_predictors(data.toarray())
        predictors = data if isinstance(data, Predictors) else None
        data, outputs, is_used = self._usable(data, rows, inner.nan_policy)
        if predictors is not None and predictors.levels:
            numbers = 3 * len(data) * predictors.width()
            options.budget.require_memory("The design matrix", numbers)
            data, names = predictors.encoded(data)
        else:
            names = list(getattr(self, "feature_names_in_", ()))
        # ``score`` keeps the regressor from ``fit``.
        regressor = getattr(self, "regressor_", None)
        outputs_digest = digest(outputs)
        is_seen = regressor is None or outputs_digest == getattr(self, "_outputs", None)
        if regressor is None:
            regressor = self._fit_regressor(data, outputs, names, options)
        is_exact = self._is_least_squares()
        if is_exact:
            rows = design_rows(rows, outputs, LinearDesign.of(data))
        else:
            is_held_out = np.ones(len(outputs), dtype=bool)
            if is_seen and self.cv is not None:
                errors, is_held_out = out_of_fold(
                    self.regressor, self.cv, data, outputs, is_used, options.seed
                )
            else:
                errors = errors_of(regressor, data, outputs)
            rows = residual_rows(rows, outputs, errors[is_held_out])
            is_used[is_used] = is_held_out
        rows = replace(rows, n_omitted=int((~is_used).sum()))
        if resolve_null_model(inner.null_model).is_ordered:
            rows = with_gaps(rows, is_used)
            if inner.nan_policy == "raise":  # a gap that the folds made is no fault
                inner.nan_policy = "omit"
        outcome = evaluate(inner, rows, None, options)
        if not is_exact:
            outcome = replace(outcome, whole=replace(outcome.whole, exact=False))
        return _Regressed(outcome, regressor, outputs_digest)

    def _usable(
        self, data: Any, rows: Rows, nan_policy: str
    ) -> tuple[Any, Array, Array]:
        """The predictors and outputs of the rows to use, and a mask of those rows."""
        is_read = isinstance(data, Predictors)
        table = data.rows.values if is_read else as_table(data, allow_sparse=True)
        require_length(rows.values, table.shape[0])
        outputs, is_used = usable_values(rows, nan_policy)
        if np.isnan(outputs[is_used]).any() and not self._is_least_squares():
            raise ValueError(
                "nan_policy='impute' needs least squares, not "
                f"{type(self.regressor).__name__}. Pass nan_policy='omit'."
            )
        if is_read:
            policy_for_x = "raise" if nan_policy == "raise" else "omit"
            data, complete = usable_values(data.rows, policy_for_x)
            is_used &= complete
        elif nan_policy != "raise" and issparse(data):
            is_used &= ~np.isnan(np.ravel(data.sum(axis=1)))
        elif nan_policy != "raise" and (numeric := read_table(table).rows).labels:
            is_used &= usable_values(numeric, "omit")[1]
        if not is_used.any():
            raise UntestableError("No row is complete in both X and y (n_samples=0).")
        return _masked_rows(data, is_used), outputs[is_used], is_used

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

    def _store(self, outcome: _Regressed) -> None:
        self.regressor_, self._outputs = outcome.regressor, outcome.outputs
        self._adopt(fitted_inner(outcome.residuals))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = tags.input_tags.sparse = True
        return tags
