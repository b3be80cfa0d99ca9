"""Normality of a regression's errors."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.utils import Tags

from .._core.frames import LinearDesign
from .._core.types import Array
from .._driver import evaluate
from .._engine import Outcome
from .._input.columns import complete_values
from .._input.names import match_columns
from .._input.residuals import residual_rows
from .._input.rows import Rows
from .._input.table import as_columns, as_table, library_of, read_table
from .._input.whitening import whitening_cost
from .._warn import filters_held
from ..calibration._problem import Options
from ..exceptions import UntestableError
from ._wrapper import WrapperTest, fitted_inner


class _Regressed(NamedTuple):
    residuals: Outcome
    regressor: Any

    @property
    def evidence(self) -> float:
        return self.residuals.evidence


def _take_rows(X: Any, keep: Array) -> Any:
    if keep.all():
        return X
    return X.filter(keep) if library_of(X) in ("polars", "pyarrow") else X[keep]


@dataclass(repr=False, eq=False)
class ResidualTest(WrapperTest):
    """Normality of the residuals of a regression of Y on X.

    ``fit(X, Y)`` takes one or more outputs. For least squares the null law is exact
    for the design matrix: simulated samples are drawn orthogonal to it [1]_. For any
    other regressor it is that of independent rows, and ``exact_`` is false. That is
    poor if the regressor overfits; ``score`` on held-out rows avoids it.

    A common parameter that is left at its default takes the value set on ``test``.

    Parameters
    ----------
    test : NormalityTest or str, default=None
        The test to apply; :class:`OmnibusTest` by default.
    regressor : estimator, default=None
        The regressor, which is cloned; ``LinearRegression()`` by default. The
        residuals of a ``LinearRegression`` are always taken with an intercept, and
        ``score`` finds them anew on the rows that it is given.

    Attributes
    ----------
    regressor_ : estimator
        The fitted regressor.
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

    def _check_own_params(self) -> None:
        super()._check_own_params()
        if self.regressor is not None and not hasattr(self.regressor, "predict"):
            raise ValueError(
                f"regressor must be None or a regressor; got {self.regressor!r}."
            )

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
        y = None if y is None else as_columns(y)
        self._require_y(y, len(data.values) if isinstance(data, Rows) else len(data))
        inner = self._inner(options)
        omit = inner.nan_policy == "omit"
        rows = read_table(y).numeric_rows()
        outputs, keep = complete_values(rows, omit)
        if omit or isinstance(data, Rows):
            predictors = data if isinstance(data, Rows) else read_table(data).rows
            if predictors.labels:
                numbers, complete = complete_values(predictors, omit)
                keep &= complete
                data = numbers if isinstance(data, Rows) else data
        if not keep.any():
            raise UntestableError("No row is complete in both X and y (n_samples=0).")
        data, outputs = _take_rows(data, keep), outputs[keep]
        # ``score`` keeps the regressor from ``fit``.
        regressor = getattr(self, "regressor_", None)
        if regressor is None:
            regressor = self._fit_regressor(data, outputs, options)
        design = LinearDesign.of(data) if self._is_least_squares() else None
        if design is None:
            residuals = outputs - np.reshape(regressor.predict(data), outputs.shape)
        else:
            residuals = design.remove((outputs - outputs[0]).T).T
        rows = residual_rows(rows, outputs, residuals, design, int((~keep).sum()))
        outcome = evaluate(inner, rows, None, options)
        if design is None:
            outcome = replace(outcome, null=replace(outcome.null, exact=False))
        return _Regressed(outcome, regressor)

    def _fit_regressor(self, X: Any, outputs: Array, options: Options) -> Any:
        regressor = clone(self._expand("regressor", self.regressor))
        target = outputs[:, 0] if outputs.shape[1] == 1 else outputs
        if not self._is_least_squares():
            return regressor.fit(X, target)
        options.budget.charge("Least squares", 1e-8 * whitening_cost(*X.shape))
        options.budget.enforce()
        with filters_held():
            regressor.fit(X, target)
        if hasattr(self, "feature_names_in_"):
            regressor.feature_names_in_ = self.feature_names_in_
        return regressor

    def _store(self, outcome: _Regressed) -> None:
        self.regressor_ = outcome.regressor
        self._adopt(fitted_inner(outcome.residuals))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags
