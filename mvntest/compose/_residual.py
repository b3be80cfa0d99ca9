"""Normality of a regression's errors."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, check_cv
from sklearn.utils import Tags

from .._checks import check_integer
from .._core.frames import LinearDesign, digest
from .._core.types import Array
from .._driver import evaluate
from .._engine import Outcome
from .._input.columns import usable_values
from .._input.labels import require_length
from .._input.names import match_columns
from .._input.residuals import design_rows, residual_rows
from .._input.rows import Rows
from .._input.table import as_columns, as_table, library_of, read_table
from .._input.whitening import whitening_cost
from .._warn import filters_held
from ..calibration._problem import Options
from ..exceptions import UntestableError
from ..nulls import GaussianSeries
from ..nulls._base import resolve_null_model
from ..nulls._latent import expected_values
from ._wrapper import WrapperTest, fitted_inner


class _Regressed(NamedTuple):
    residuals: Outcome
    regressor: Any
    outputs: str  # their digest

    @property
    def evidence(self) -> float:
        return self.residuals.evidence


def _take_rows(X: Any, keep: Array) -> Any:
    if keep.all():
        return X
    return X.filter(keep) if library_of(X) in ("polars", "pyarrow") else X[keep]


def _seeded(regressor: Any, seed: int) -> Any:
    """A clone whose folds repeat."""
    params = regressor.get_params()
    unset = [k for k in params if k.endswith("random_state") and params[k] is None]
    return clone(regressor).set_params(**dict.fromkeys(unset, seed % 2**32))


def _target(outputs: Array) -> Array:
    return outputs[:, 0] if outputs.shape[1] == 1 else outputs


def _errors(regressor: Any, X: Any, outputs: Array) -> Array:
    return outputs - np.reshape(regressor.predict(X), outputs.shape)


def _with_gaps(rows: Rows, present: Array) -> Rows:
    """Rows back in their places, so that a series is not closed up."""
    if present.all() or np.isnan(rows.values).any():
        return rows
    values = np.full((len(present), len(rows.labels)), np.nan)
    values[present] = rows.values
    return replace(rows, values=values, design=None, n_omitted=0)


@dataclass(repr=False, eq=False)
class ResidualTest(WrapperTest):
    """Normality of the residuals of a regression of Y on X.

    ``fit(X, Y)`` takes one or more outputs. For least squares the null law is exact
    for the design matrix: simulated samples are drawn orthogonal to it [1]_. Any
    other regressor may overfit, so each row's residual comes from a clone that was
    fitted without it. These are tested as independent rows, and ``exact_`` is false.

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

    def _check_own_params(self) -> None:
        super()._check_own_params()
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
        if self._is_least_squares():
            return super()._read(X, reset)
        # The regressor may be a pipeline that encodes text, so it judges X itself.
        X = as_table(X)
        match_columns(self, X, reset)
        return X

    def _evaluate(self, data: Any, y: Any, options: Options) -> _Regressed:
        self._require_y(y)
        inner, rows = self._inner(options), read_table(as_columns(y)).numeric_rows()
        require_length(
            rows.values, len(data.values if isinstance(data, Rows) else data)
        )
        data, outputs, keep = self._usable(data, rows, inner.nan_policy)
        # ``score`` keeps the regressor from ``fit``.
        regressor = getattr(self, "regressor_", None)
        mark = digest(outputs)
        is_seen = regressor is None or mark == getattr(self, "_outputs", None)
        if regressor is None:
            regressor = self._fit_regressor(data, outputs, options)
        is_exact = self._is_least_squares()
        if is_exact:
            rows = design_rows(rows, outputs, LinearDesign.of(data))
        else:
            held = np.ones(len(outputs), dtype=bool)
            if is_seen and self.cv is not None:
                errors, held = self._out_of_fold(data, outputs, keep, options.seed)
            else:
                errors = _errors(regressor, data, outputs)
            rows, keep[keep] = residual_rows(rows, outputs, errors[held]), held
        rows = replace(rows, n_omitted=int((~keep).sum()))
        if isinstance(resolve_null_model(inner.null_model), GaussianSeries):
            rows = _with_gaps(rows, keep)
            if inner.nan_policy == "raise":  # a gap that the folds made is no fault
                inner.nan_policy = "omit"
        outcome = evaluate(inner, rows, None, options)
        if not is_exact:
            outcome = replace(outcome, whole=replace(outcome.whole, exact=False))
        return _Regressed(outcome, regressor, mark)

    def _usable(
        self, data: Any, rows: Rows, nan_policy: str
    ) -> tuple[Any, Array, Array]:
        """The predictors and outputs of the rows to use, and a mask of those rows."""
        outputs, keep = usable_values(rows, nan_policy)
        if np.isnan(outputs[keep]).any() and not self._is_least_squares():
            raise ValueError(
                "nan_policy='impute' needs least squares, not "
                f"{type(self.regressor).__name__}. Pass nan_policy='omit'."
            )
        if nan_policy != "raise" or isinstance(data, Rows):
            predictors = data if isinstance(data, Rows) else read_table(data).rows
            if predictors.labels:
                own_policy = "raise" if nan_policy == "raise" else "omit"
                numbers, complete = usable_values(predictors, own_policy)
                keep &= complete
                data = numbers if isinstance(data, Rows) else data
        if not keep.any():
            raise UntestableError("No row is complete in both X and y (n_samples=0).")
        return _take_rows(data, keep), outputs[keep], keep

    def _out_of_fold(
        self, X: Any, outputs: Array, keep: Array, seed: int
    ) -> tuple[Array, Array]:
        """Each row's error when it is held out, and a mask of the rows that are."""
        n, cv = len(outputs), self.cv
        if isinstance(cv, Integral):
            if n < int(cv):
                raise UntestableError(f"Too few rows for cv={cv}; got n_samples={n}.")
            folds = KFold(cv, shuffle=True, random_state=seed % 2**32).split(outputs)
        else:  # its positions are those of the whole table
            place = np.cumsum(keep) - 1
            folds = (
                [place[part][keep[part]] for part in map(np.asarray, fold)]
                for fold in check_cv(cv).split(keep)
            )
        errors, held = np.zeros_like(outputs), np.zeros(n, dtype=bool)
        for fold in folds:
            train, test = (np.isin(np.arange(n), part) for part in fold)
            if (test & (train | held)).any():
                raise ValueError(
                    "cv must hold out each row at most once, and not train on it."
                )
            if test.any():
                fitted = _seeded(self.regressor, seed)
                fitted.fit(_take_rows(X, train), _target(outputs[train]))
                errors[test] = _errors(fitted, _take_rows(X, test), outputs[test])
                held |= test
        if not held.any():
            raise ValueError("cv holds out no row.")
        return errors, held

    def _fit_regressor(self, X: Any, outputs: Array, options: Options) -> Any:
        regressor = clone(self._expand("regressor", self.regressor))
        target = _target(outputs)
        if not self._is_least_squares():
            return regressor.fit(X, target)
        options.budget.charge("Least squares", 1e-8 * whitening_cost(*X.shape))
        options.budget.enforce()
        if np.isnan(outputs).any():
            target = _target(
                expected_values(read_table(outputs).rows, LinearDesign.of(X))
            )
        with filters_held():
            regressor.fit(X, target)
        if hasattr(self, "feature_names_in_"):
            regressor.feature_names_in_ = self.feature_names_in_
        return regressor

    def _store(self, outcome: _Regressed) -> None:
        self.regressor_, self._outputs = outcome.regressor, outcome.outputs
        self._adopt(fitted_inner(outcome.residuals))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags
