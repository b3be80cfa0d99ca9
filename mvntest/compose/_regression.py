"""What tests of a regressor share: its predictions of rows that it did not see."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from scipy.sparse import issparse
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import KFold, check_cv
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags

from .._checks import check_integer
from .._core.designs import digest
from .._core.types import Array
from .._engine.jobs import Outcome
from .._input.columns import usable_values
from .._input.containers import Sheet, as_table, cells_of
from .._input.labels import label_codes, require_length
from .._input.pipeline import grouped_splitter, match_columns
from .._input.rows import Rows
from .._input.table import Predictors, checked_table, read_table
from .._notes import Note
from ..exceptions import UntestableError
from ..nulls._predicted import Predictions
from ._choice import WrapperTest, fitted_inner

Self = TypeVar("Self", bound="RegressionTest")


def masked_rows(X: Any, row_mask: Array) -> Any:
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


def in_all_rows(values: Array, row_mask: Array) -> Array:
    """The values of the rows in a mask, with NaN in the other rows."""
    whole = np.full((len(row_mask), *values.shape[1:]), np.nan)
    whole[row_mask] = values
    return whole


def unwrapped(estimator: Any) -> Any:
    """The estimator to which a search or a frozen one hands all its calls."""
    if isinstance(estimator, FrozenEstimator):
        return unwrapped(estimator.estimator)
    best = getattr(estimator, "best_estimator_", None)
    return estimator if best is None else unwrapped(best)


def _shaped(values: Any, like: Array, regressor: Any, noun: str) -> Array:
    values = np.asarray(values, dtype=np.float64)
    if values.shape not in (like.shape, as_target(like).shape):
        raise ValueError(
            f"{type(regressor).__name__} predicted {noun} of shape {values.shape}, but "
            f"y has shape {as_target(like).shape}."
        )
    return values.reshape(like.shape)


def predicted_means(regressor: Any, X: Any, outputs: Array) -> Array:
    """The outputs and their predictions, stacked on a last axis."""
    return np.dstack(
        [outputs, _shaped(regressor.predict(X), outputs, regressor, "means")]
    )


class NoSpreadError(ValueError):
    """A regressor predicts only means."""


def predicted_laws(regressor: Any, X: Any, outputs: Array) -> Array:
    """Likewise the outputs, means and spreads, on the scale of the regressor's law.

    scikit-learn's containers do not all pass ``return_std`` on, so they are opened.
    """
    regressor = unwrapped(regressor)
    if isinstance(regressor, Pipeline):
        X = regressor[:-1].transform(X) if len(regressor) > 1 else X
        return predicted_laws(regressor[-1], X, outputs)
    if isinstance(regressor, TransformedTargetRegressor):
        mapped = np.asarray(regressor.transformer_.transform(outputs))
        return predicted_laws(regressor.regressor_, X, mapped.reshape(len(outputs), -1))
    if isinstance(regressor, MultiOutputRegressor):
        pairs = zip(regressor.estimators_, outputs.T, strict=True)
        return np.hstack([predicted_laws(one, X, y[:, None]) for one, y in pairs])
    parameters, law = inspect.signature(regressor.predict).parameters, None
    if "return_std" in parameters:
        law = regressor.predict(X, return_std=True)
    elif any(x.kind is x.VAR_KEYWORD for x in parameters.values()):
        try:
            law = regressor.predict(X, return_std=True)
        except TypeError as error:
            if "return_std" not in str(error):
                raise
    if not (isinstance(law, tuple | list) and len(law) == 2):
        raise NoSpreadError(
            f"{type(regressor).__name__} gives no spread: its predict has no "
            "return_std. ResidualTest tests the shape of its errors, and "
            "check_predictions takes spreads from any source."
        )
    pairs = zip(law, ("means", "spreads"), strict=True)
    return np.dstack(
        [outputs, *(_shaped(x, outputs, regressor, noun) for x, noun in pairs)]
    )


def seeded_clone(regressor: Any, seed: int) -> Any:
    """An unseeded regressor would not repeat."""
    params = regressor.get_params()
    unset = [k for k in params if k.endswith("random_state") and params[k] is None]
    (twin := clone(regressor)).set_params(**dict.fromkeys(unset, seed % 2**32))
    return twin


def _folds(cv: Any, groups: Any, is_used: Array, seed: int) -> Any:
    """Pairs of positions among the rows in use, for training and for holding out."""
    n = int(is_used.sum())
    cv, groups = grouped_splitter(cv, groups, len(is_used))
    if isinstance(cv, Integral):
        if n < int(cv):
            raise UntestableError(f"Too few rows for cv={cv}; got n_samples={n}.")
        return KFold(cv, shuffle=True, random_state=seed % 2**32).split(np.arange(n))
    position = np.cumsum(is_used) - 1
    return (
        [position[part][is_used[part]] for part in map(np.asarray, fold)]
        for fold in check_cv(cv).split(
            is_used, *(() if groups is None else (None, groups))
        )
    )


class Kept(NamedTuple):
    """What ``check`` needs of a fitted test besides its residuals. It is pickled."""

    labels: tuple[Any, ...]  # of the outputs
    index: Any
    is_never_held_out: Array  # of each row, although it is complete
    notes: tuple[Note, ...] = ()
    predictions: Predictions | None = None


class Regressed(NamedTuple):
    tested: Outcome
    regressor: Any
    outputs: str  # their digest
    residuals: Array
    kept: Kept

    @property
    def evidence(self) -> float:
        return self.tested.evidence


@dataclass(repr=False, eq=False)
class RegressionTest(WrapperTest):
    """Applies a test to the errors of a regressor."""

    regressor: Any = None
    cv: Any = 5

    # As for scikit-learn's own splitters, routed groups need no request.
    __metadata_request__fit: ClassVar[dict[str, Any]] = {"groups": True}

    def _check_defining_parameters(self) -> None:
        super()._check_defining_parameters()
        if self.regressor is not None and not hasattr(self.regressor, "predict"):
            raise ValueError(
                f"regressor must be None or a regressor; got {self.regressor!r}."
            )
        if isinstance(self.cv, Integral):
            check_integer("cv", self.cv, 2)

    def fit(self: Self, X: Any, y: Any = None, groups: Any = None) -> Self:
        """Fit the regressor, and test its errors.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The regressor's inputs.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The outcomes.
        groups : array-like of shape (n_samples,), default=None
            For the splitter. With a number for ``cv``, each group stays in one fold.

        Returns
        -------
        self : object
            The fitted test.
        """
        self._groups = None
        if groups is not None:
            codes = label_codes(groups)[1]
            self._groups = np.where(codes < 0, np.nan, codes)
        self._is_flat = len((y if hasattr(y, "shape") else np.asarray(y)).shape) == 1
        return super().fit(X, y)

    def _read(self, X: Any, reset: bool) -> Any:
        # The regressor may be a pipeline that encodes text, so it judges X itself.
        table = checked_table(X, allow_sparse=True)
        match_columns(self, table, reset)
        return table.source if isinstance(table, Sheet) else table

    def _usable(
        self, data: Any, rows: Rows, nan_policy: str, can_impute: bool
    ) -> tuple[Any, Array, Array]:
        """The predictors and outputs of the rows to use, and a mask of those rows."""
        is_read = isinstance(data, Predictors)
        table = data.rows.values if is_read else as_table(data, allow_sparse=True)
        require_length(rows.values, table.shape[0])
        outputs, is_used = usable_values(rows, nan_policy)
        if np.isnan(outputs[is_used]).any() and not can_impute:
            name = type(self._expand("regressor", self.regressor)).__name__
            raise ValueError(
                f"nan_policy='impute' needs least squares, not {name}. Pass "
                "nan_policy='omit'."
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
        return masked_rows(data, is_used), outputs[is_used], is_used

    def _needs_folds(self, outputs: Array) -> bool:
        """Whether the regressor learns from these rows. ``score`` may get new ones."""
        if self.cv is None:
            return False
        is_fitted = hasattr(self, "regressor_")
        return not is_fitted or digest(outputs) == getattr(self, "_outputs", None)

    def _held_out(
        self,
        predict: Any,
        fitted: Any,
        X: Any,
        outputs: Array,
        is_used: Array,
        seed: int,
    ) -> tuple[Array, Array]:
        """What ``predict`` gives for the rows that are held out, and a mask of them.

        ``is_used`` marks the rows of the whole table that ``X`` and ``outputs`` hold;
        the result's mask is of the whole table too.
        """
        if not self._needs_folds(outputs):
            return predict(fitted, X, outputs), is_used
        n, blocks = len(outputs), list[Array]()
        fold_of_row = np.full(n, -1)
        for fold in _folds(self.cv, getattr(self, "_groups", None), is_used, seed):
            train, test = (np.isin(np.arange(n), part) for part in fold)
            if (test & (train | (fold_of_row >= 0))).any():
                raise ValueError(
                    "cv must hold out each row at most once, and not train on it."
                )
            if test.any():
                model = seeded_clone(fitted, seed)
                model.fit(masked_rows(X, train), as_target(outputs[train]))
                fold_of_row[test] = len(blocks)
                blocks.append(predict(model, masked_rows(X, test), outputs[test]))
        if not blocks:
            raise ValueError("cv holds out no row.")
        is_held_out = is_used.copy()
        is_held_out[is_used] = fold_of_row >= 0
        by_fold = np.argsort(fold_of_row[fold_of_row >= 0], kind="stable")
        return np.concatenate(blocks)[np.argsort(by_fold)], is_held_out

    def _store(self, outcome: Regressed) -> None:
        self.regressor_, self._outputs = outcome.regressor, outcome.outputs
        residuals, self._kept = outcome.residuals, outcome.kept
        is_flat = getattr(self, "_is_flat", False)
        self.residuals_ = as_target(residuals) if is_flat else residuals
        self._adopt(fitted_inner(outcome.tested))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = tags.input_tags.sparse = True
        return tags


def kept_errors(test: RegressionTest) -> Kept:
    """What a fitted test kept for ``check``."""
    if not hasattr(test, "residuals_"):
        why = "was fitted by an earlier release, which kept no residuals"
        why = why if hasattr(test, "pvalue_") else "is not fitted"
        raise ValueError(f"This {type(test).__name__} {why}. Call its fit(X, y) first.")
    return test._kept  # noqa: SLF001
