"""Keeping an estimator to the columns that it was fitted on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils.validation import validate_data

from .._text import name_columns
from .containers import Sheet


def remember_columns(estimator: Any, labels: Sequence[Any]) -> None:
    """Set ``n_features_in_``, and ``feature_names_in_`` if the labels are text."""
    estimator.n_features_in_ = len(labels)
    if all(isinstance(label, str) for label in labels):
        estimator.feature_names_in_ = np.array(labels, dtype=object)


def match_columns(estimator: Any, X: Any, reset: bool) -> None:
    """Remember the columns of ``X``, or require those that were remembered."""
    if reset and type(X) is np.ndarray and X.ndim == 2:
        # scikit-learn's search for names would be a fifth of a small fit.
        remember_columns(estimator, range(X.shape[1]))
        return
    # Whether scikit-learn sees the names in other frames depends on both versions.
    if not isinstance(X, Sheet) or X.is_pandas:
        source = X.source if isinstance(X, Sheet) else X
        validate_data(estimator, source, reset=reset, skip_check_array=True)
        return
    names = X.labels
    if reset:
        remember_columns(estimator, names)
    fitted = list(getattr(estimator, "feature_names_in_", names))
    if names != fitted or len(names) != estimator.n_features_in_:
        raise ValueError(
            f"The feature names should match the {estimator.n_features_in_} that were "
            f"passed during fit, in order; got {name_columns(names)}."
        )


def require_width(estimator: Any, table: Any) -> None:
    """Require as many columns as in ``fit``, whatever their names."""
    shape = table.shape
    if tuple(shape[1:]) != (estimator.n_features_in_,):
        raise ValueError(
            f"X has shape {shape}, but {type(estimator).__name__} is expecting "
            f"{estimator.n_features_in_} features as input."
        )
