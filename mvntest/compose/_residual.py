"""Normality of a regression's errors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.utils import Tags

from .._core.frames import LinearDesign
from .._core.types import Array
from .._input.columns import complete_values
from .._input.names import match_columns
from .._input.rows import Rows
from .._input.table import as_array, as_columns, library_of, read_table
from ..exceptions import UntestableError
from ._wrapper import WrapperTest


def _take_rows(X: Any, keep: Array) -> Any:
    if keep.all():
        return X
    return X.filter(keep) if library_of(X) in ("polars", "pyarrow") else X[keep]


@dataclass(repr=False, eq=False)
class ResidualTest(WrapperTest):
    """Normality of the residuals of a regression of Y on X.

    ``fit(X, Y)`` takes one or more outputs. For least squares the null law is exact
    for the design matrix: simulated samples are drawn orthogonal to it [1]_. For any
    other regressor it is that of independent rows, which is approximate, and poor
    if the regressor overfits; ``score`` on held-out rows avoids that.

    Parameters
    ----------
    test : NormalityTest or str, default=None
        The test to apply; :class:`OmnibusTest` by default.
    regressor : estimator, default=None
        The regressor, which is cloned; ``LinearRegression()`` by default. The
        residuals of a ``LinearRegression`` are always taken with an intercept, and
        ``score`` finds them anew on the rows that it is given.
    **common
        The parameters of :class:`NormalityTest`. ``alpha``, and any other that is
        not at its default, override those of ``test``.

    Attributes
    ----------
    regressor_ : estimator
        The fitted regressor.
    test_ : NormalityTest
        The fitted test of the residuals.
    exact_ : bool
        Whether the null law allows for the regression.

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
        X = X if library_of(X) else as_array(X)
        match_columns(self, X, reset)
        return X

    def _run(self, data: Any, y: Any) -> None:
        y = None if y is None else as_columns(y)
        self._require_y(y, len(data.values) if isinstance(data, Rows) else len(data))
        omit = self._inner().nan_policy == "omit"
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
        if not hasattr(self, "regressor_"):  # ``score`` keeps the one from ``fit``
            regressor = clone(self._expand("regressor", self.regressor))
            self.regressor_ = regressor.fit(
                data, outputs[:, 0] if y.shape[1] == 1 else outputs
            )
            if self._is_least_squares() and hasattr(self, "feature_names_in_"):
                self.regressor_.feature_names_in_ = self.feature_names_in_
        self.exact_ = self._is_least_squares()
        design = LinearDesign.of(data) if self.exact_ else None
        if design is None:
            residuals = outputs - np.reshape(
                self.regressor_.predict(data), outputs.shape
            )
        else:
            residuals = design.remove((outputs - outputs[0]).T).T
        self._test_residuals(rows, residuals, outputs, design)
        self.n_omitted_ = int((~keep).sum())

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags
