"""The errors of a user's regressor on rows that it has not seen."""

from numbers import Integral
from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn.base import clone
from sklearn.model_selection import KFold, check_cv

from .._core.types import Array
from .._input.containers import Sheet, as_table
from ..exceptions import UntestableError


def take_rows(X: Any, keep: Array) -> Any:
    """The rows in a mask, in the same kind of container."""
    if keep.all():
        return X
    table = X.tocsr() if issparse(X) else as_table(X)
    return table.take(keep) if isinstance(table, Sheet) else table[keep]


def as_target(outputs: Array) -> Array:
    """One output as a flat array, as regressors expect it."""
    return outputs[:, 0] if outputs.shape[1] == 1 else outputs


def errors_of(regressor: Any, X: Any, outputs: Array) -> Array:
    """The outputs less a fitted regressor's predictions."""
    return outputs - np.reshape(regressor.predict(X), outputs.shape)


def _seeded(regressor: Any, seed: int) -> Any:
    """A clone whose folds repeat."""
    params = regressor.get_params()
    unset = [k for k in params if k.endswith("random_state") and params[k] is None]
    return clone(regressor).set_params(**dict.fromkeys(unset, seed % 2**32))


def out_of_fold(
    regressor: Any, cv: Any, X: Any, outputs: Array, keep: Array, seed: int
) -> tuple[Array, Array]:
    """Each row's error when it is held out, and a mask of the rows that are.

    ``keep`` says which rows of the whole table these are.
    """
    n = len(outputs)
    if isinstance(cv, Integral):
        if n < int(cv):
            raise UntestableError(f"Too few rows for cv={cv}; got n_samples={n}.")
        folds = KFold(cv, shuffle=True, random_state=seed % 2**32).split(outputs)
    else:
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
            fitted = _seeded(regressor, seed)
            fitted.fit(take_rows(X, train), as_target(outputs[train]))
            errors[test] = errors_of(fitted, take_rows(X, test), outputs[test])
            held |= test
    if not held.any():
        raise ValueError("cv holds out no row.")
    return errors, held
