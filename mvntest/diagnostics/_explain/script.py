"""What the lines of code of a report's steps share.

In them, ``X`` is the user's table and ``report`` its report.
"""

from collections.abc import Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from ..._table.data import Data, Source
from ..._table.written import (
    DESIGN_ARGUMENTS,
    written_arguments,
    written_call,
    written_label,
)

IMPORT_NUMPY = "import numpy as np; "
IMPORT_PANDAS = "import pandas as pd; "
IMPORT_POLARS = "import polars as pl; "


def _library(data: Data, source: Source) -> tuple[str, str]:
    """The library whose lines serve a table, and the code that first converts it."""
    X = source.X
    if nw.dependencies.is_pandas_dataframe(X):
        return "pandas", ""
    if nw.dependencies.is_polars_dataframe(X):
        return "polars", ""
    if nw.dependencies.is_polars_lazyframe(X):
        return "polars", "X = X.collect(); "
    if nw.dependencies.is_polars_series(X):
        return "polars", "X = X.to_frame(); "
    if isinstance(X, np.ndarray) and X.dtype.kind in "fiu" and not np.ma.isMA(X):
        return "numpy", "X = X[:, None]; " if X.ndim == 1 else ""
    if source.contents is None:  # a model, of which these are the outcomes
        model = "X.model" if hasattr(X, "model") else "X"
        table = f"{model}.endog, {model}.data.row_labels, {list(data.rows.labels)!r}"
    elif hasattr(X, "to_pandas"):
        table = "X.to_pandas()"
    else:
        table = "X.compute()" if hasattr(X, "compute") else "X"
    return "pandas", f"{IMPORT_PANDAS}X = pd.DataFrame({table}); "


class Script:
    """The state of ``X`` and of the call to ``check``, as lines build on each other.

    No line may drop the ``needed_columns``, nor move rows if they ``are_ordered``.
    """

    # Of the remedy whose line is being written: its index in ``report.remedies``, and
    # whether it is recommended or ends the rejection.
    remedy_index: int
    is_useful: bool

    def __init__(
        self, data: Data, are_ordered: bool, needed_columns: list[Any]
    ) -> None:
        assert data.source is not None
        self.data, self.source, self.needed_columns = data, data.source, needed_columns
        self.library, self.conversion = _library(data, self.source)
        self.tested_columns = list(data.rows.labels)
        self.arguments = written_arguments(self.source)
        self._are_ordered = are_ordered

    @property
    def must_keep_rows(self) -> bool:
        """Rows keep their places in a series, and beside labels passed apart."""
        is_apart = any(self.arguments.get(name) == name for name in DESIGN_ARGUMENTS)
        return self._are_ordered or is_apart

    def label(self, label: Any) -> str:
        """Code for a column's label."""
        return written_label(self.source, label)

    def labels(self, labels: Sequence[Any]) -> str:
        return f"[{', '.join(map(self.label, labels))}]"

    def stop_testing(self, labels: list[Any]) -> None:
        self.tested_columns = [x for x in self.tested_columns if x not in labels]

    def check(self, **arguments: str) -> str:
        """A call to ``check``, with these arguments and all those so far."""
        self.arguments |= arguments
        return written_call("check", **self.arguments)

    def check_tested_columns(self) -> str:
        return self.check(columns=self.labels(self.tested_columns))

    def on_table(self, line: str) -> str:
        """A line that works on ``X``. The first one converts it, if need be."""
        conversion, self.conversion = self.conversion, ""
        return conversion + line
