"""What the lines of code of a report's steps share.

In them, ``X`` is the user's table and ``report`` its report.
"""

from collections.abc import Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from ..._input.containers import native
from ..._table.data import Data
from ..._table.written import (
    DESIGN_ARGUMENTS,
    written_arguments,
    written_call,
    written_label,
)

IMPORT_NUMPY = "import numpy as np; "
IMPORT_PANDAS = "import pandas as pd; "
IMPORT_POLARS = "import polars as pl; "
DROP_ROWS = {
    "pandas": "X = X[[i not in {rows} for i in range(len(X))]]",
    "polars": IMPORT_POLARS + "X = X.filter(~pl.int_range(pl.len()).is_in({rows}))",
    "numpy": IMPORT_NUMPY + "X = np.delete(X, {rows}, axis=0)",
}
BLANK_ROWS = {
    "pandas": "X = X.mask([[i in {rows}] * X.shape[1] for i in range(len(X))])",
    "polars": IMPORT_POLARS
    + "X = X.select(pl.when(~pl.int_range(pl.len()).is_in({rows})).then(pl.all()))",
    "numpy": IMPORT_NUMPY + "X = np.array(X, float); X[{rows}] = np.nan",
}


def _library(X: Any) -> tuple[str, str]:
    """The library whose lines serve a table, and the code that first converts it."""
    if native(X) is not X:
        library, code = _library(native(X))
        return library, f"X = X.to_native(); {code}"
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
    if hasattr(X, "to_pandas"):
        table = "X.to_pandas()"
    else:
        table = "X.compute()" if hasattr(X, "compute") else "X"
    return "pandas", f"{IMPORT_PANDAS}X = pd.DataFrame({table}); "


def _from_model(data: Data, fitted: Any) -> tuple[str, list[Any], dict[str, str]]:
    """Code for a model's table; its labels; and the arguments that check it alike."""
    model = "X.model" if hasattr(fitted, "model") else "X"
    labels, passed = list(data.rows.labels), {"columns": repr(list(data.rows.labels))}
    parts = [f"{model}.endog"]
    if len(labels) < data.rows.values.shape[1]:
        parts[0] += f"[:, {data.rows.column_positions.tolist()}]"
    if data.given:
        parts.append(f"{model}.exog[:, {data.given.rows.column_positions.tolist()}]")
        labels += data.given.rows.labels
        passed["given"] = repr(list(data.given.rows.labels))
    table = (
        f"pd.DataFrame(np.c_[{', '.join(parts)}], {model}.data.row_labels, {labels!r})"
    )
    if data.y is not None:
        table += f".assign(_subject={model}.groups)"
        passed |= {"groups": "'_subject'", "null_model": "'repeated'"}
    return f"{IMPORT_NUMPY}{IMPORT_PANDAS}X = {table}; ", labels, passed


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
        self.tested_columns = list(data.rows.labels)
        self.arguments = written_arguments(self.source)
        self._are_ordered, self._is_model = are_ordered, self.source.contents is None
        if self._is_model:
            self.conversion, self.model_columns, passed = _from_model(
                data, self.source.X
            )
            self.library, self.arguments = "pandas", self.arguments | passed
        else:
            self.library, self.conversion = _library(self.source.X)
        self.has_index = self.library == "pandas" and not self.conversion
        self.conversion += self._without_totals()

    def _without_totals(self) -> str:
        """Once other rows change, totals no longer add up, and would pass for data."""
        totals, kept_rows = list(self.source.total_rows), self.source.kept_rows
        if not totals or kept_rows is None:
            return ""
        if self.must_keep_rows or min(totals) < kept_rows[-1]:
            return f"{BLANK_ROWS[self.library].format(rows=totals)}; "
        return f"X = X{'.iloc' * (self.library == 'pandas')}[:{min(totals)}]; "

    @property
    def is_possible(self) -> bool:
        """Not for a model whose rows and predictors were built by lagging its own."""
        model = getattr(self.source.X, "model", self.source.X)
        return not self._is_model or len(model.endog) == len(self.data)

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
        call = written_call("check", **self.arguments)
        return self._converting(call) if self._is_model else call

    def check_tested_columns(self) -> str:
        return self.check(columns=self.labels(self.tested_columns))

    def on_table(self, line: str) -> str:
        """A line that works on ``X``. The first one converts it, if need be."""
        line = self._converting(line)
        # As a table, a model has no predictors unless they are passed.
        return f"{line}; {self.check()}" if self._is_model else line

    def _converting(self, line: str) -> str:
        conversion, self.conversion = self.conversion, ""
        return conversion + line
