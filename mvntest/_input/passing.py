"""Handing a table on to the next step, with its values, types and labels."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from .table import as_array, library_of

_listener: ContextVar[Callable[[Any, Any], None] | None] = ContextVar(
    "listener", default=None
)


def passed_on(X: Any, names: Sequence[str] | None = None) -> Any:
    """A new frame, with ``names`` in place of any text labels, or a view."""
    library = library_of(X)
    if not library:
        X = as_array(X)
        return X.view() if isinstance(X, np.ndarray) else X
    if library == "pyarrow":
        return X
    X = X.copy() if library == "pandas" else X.clone()
    if names is not None and all(isinstance(label, str) for label in X.columns):
        X.columns = names
    return X


def announce(step: Any, X: Any) -> None:
    """Tell any listener that ``X`` has reached ``step``."""
    if listener := _listener.get():
        listener(step, X)


@contextmanager
def listening(listener: Callable[[Any, Any], None]) -> Iterator[None]:
    """Call ``listener(step, X)`` for each table that reaches a test in this thread."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
