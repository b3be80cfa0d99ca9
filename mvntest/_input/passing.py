"""Handing a table on to the next step, with its values, types and labels."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .containers import Sheet

_listener: ContextVar[Callable[[Any, Any], None] | None] = ContextVar(
    "listener", default=None
)


def passed_on(
    X: Any, table: Any, names: Sequence[str] | None = None, output: str = "default"
) -> Any:
    """A new frame, with ``names`` in place of any text labels, or a view.

    ``table`` is ``as_table(X)``. ``output`` is scikit-learn's setting, which cannot
    convert every container itself.
    """
    if not isinstance(table, Sheet):
        return table.view() if isinstance(table, np.ndarray) else table
    is_renamed = names is not None and all(isinstance(x, str) for x in table.labels)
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
