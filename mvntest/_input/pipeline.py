"""A table in a pipeline: its columns are checked, and it is handed on unchanged."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral
from typing import Any, ClassVar, TypeVar

import narwhals.stable.v2 as nw
import numpy as np
from sklearn import get_config
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.model_selection import GroupKFold
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._text import name_columns
from .containers import Sheet, as_table
from .labels import complete_codes


def remember_columns(estimator: Any, labels: Sequence[Any]) -> None:
    """Set ``n_features_in_``, and ``feature_names_in_`` if the labels are text."""
    estimator.n_features_in_ = len(labels)
    vars(estimator).pop("feature_names_in_", None)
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
    if tuple(table.shape[1:]) != (estimator.n_features_in_,):
        raise ValueError(
            f"X has shape {table.shape}, but {type(estimator).__name__} is expecting "
            f"{estimator.n_features_in_} features as input."
        )


def grouped_splitter(cv: Any, groups: Any, n_rows: int) -> tuple[Any, Any]:
    """The splitter and the groups' codes. A number of folds keeps each group whole."""
    if groups is None:
        return cv, None
    codes = complete_codes(groups, n_rows, "groups")
    if not codes.any():
        raise ValueError("groups has only one value, so none can be held out.")
    is_count = isinstance(cv, Integral)
    return GroupKFold(min(cv, codes.max() + 1)) if is_count else cv, codes


def passed_on(
    X: Any, table: Any, names: Sequence[str] | None = None, output: str = "default"
) -> Any:
    """A new frame, with ``names`` in place of any text labels, or a view.

    ``table`` is ``as_table(X)``. ``output`` is scikit-learn's setting, which cannot
    convert every container itself.
    """
    if not isinstance(table, Sheet):
        return table.view() if isinstance(table, np.ndarray) else table
    has_text_labels = all(isinstance(label, str) for label in table.labels)
    is_renamed = names is not None and has_text_labels
    if table.is_pandas:
        copied = table.source.copy()
        return copied.set_axis(names, axis=1) if is_renamed else copied
    frame = table.frame
    if output in ("pandas", "polars"):
        if frame is None:
            columns = {str(j): table.column(j) for j in range(table.shape[1])}
            frame = nw.from_dict(columns, backend=output)  # type: ignore[arg-type]
        return frame.to_pandas() if output == "pandas" else frame.to_polars().clone()
    if frame is None or frame.to_native() is not X:
        return dict(X) if isinstance(X, dict) else X
    renamed = zip(table.labels, names or (), strict=False) if is_renamed else ()
    return frame.clone().rename(dict(renamed)).to_native()


Self = TypeVar("Self", bound="PassThroughMixin")


class PassThroughMixin(OneToOneFeatureMixin, TransformerMixin):
    """A step whose ``transform`` looks at a table, and returns ``_passed_on``."""

    def _passed_on(self, X: Any, table: Any) -> Any:
        output = getattr(self, "_output", None) or get_config()["transform_output"]
        return passed_on(X, table, self.get_feature_names_out().tolist(), output)

    def inverse_transform(self, X: Any) -> Any:
        """Pass ``X`` back through, so that a pipeline with a test can be inverted."""
        check_is_fitted(self)
        table = as_table(X, allow_sparse=True)
        require_width(self, table)
        return passed_on(X, table)

    def set_output(self: Self, *, transform: str | None = None) -> Self:
        """Choose the container that ``transform`` returns, as in scikit-learn."""
        if transform is not None:
            self._output = transform
        return super().set_output(transform=transform)

    def __sklearn_clone__(self: Self) -> Self:
        twin = super().__sklearn_clone__()
        if hasattr(self, "_output"):
            twin.set_output(transform=self._output)
        return twin

    # Under metadata routing, a pipeline offers its last step weights, even if None.
    __metadata_request__score: ClassVar[dict[str, Any]] = {"sample_weight": None}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


_Listener = Callable[[Any, Any], None]
_listener: ContextVar[_Listener | None] = ContextVar("listener", default=None)


def announce(step: Any, X: Any) -> None:
    """Tell any listener that ``X`` has reached ``step``."""
    if listener := _listener.get():
        listener(step, X)


@contextmanager
def listening(listener: _Listener) -> Iterator[None]:
    """Call ``listener(step, X)`` for each table that reaches a test in this thread."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
