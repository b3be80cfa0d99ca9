"""Each remedy as a line of Python. ``X`` is the table, and ``report`` its report."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import narwhals.stable.v2 as nw
import numpy as np

from ..._input.labels import native_label
from ..._table.data import Data, Source, are_plain

Step: TypeAlias = Mapping[str, Any]

_DESIGN = ("groups", "given")
# Longer lists of rows are taken from the report.
_LONGEST_LIST = 45
_NUMPY = "import numpy as np; "
_PANDAS = "import pandas as pd; "
_POLARS = "import polars as pl; "
# For each kind of table, the line that drops rows, blanks them, or blanks some values.
_LINES = {
    "pandas": {
        "drop": "X = X.drop(index={rows})",
        "drop by position": "X = X[[i not in {rows} for i in range(len(X))]]",
        "blank": "X = X.mask([[i in {rows}] * X.shape[1] for i in range(len(X))])",
        "missing": "X = X.replace({{{column}: {value}}}, float('nan'))",
    },
    "polars": {
        "drop": _POLARS + "X = X.filter(~pl.int_range(pl.len()).is_in({rows}))",
        "blank": _POLARS
        + "X = X.select(pl.when(~pl.int_range(pl.len()).is_in({rows})).then(pl.all()))",
        "missing": "X = X.with_columns(X[{column}].replace({value}, None))",
    },
    "numpy": {
        "drop": _NUMPY + "X = np.delete(X, {rows}, axis=0)",
        "blank": _NUMPY + "X = np.array(X, float); X[{rows}] = np.nan",
        "missing": _NUMPY
        + "X = np.array(X, float); X[X[:, {column}] == {value}, {column}] = np.nan",
    },
}


def is_literal(value: Any) -> bool:
    """Whether ``repr`` gives code for an equal value, that needs no names."""
    if type(value) in (list, tuple):
        return all(map(is_literal, value))
    is_number = type(value) is float and math.isfinite(value)
    return is_number or type(value) in (str, int, bool, type(None))


def _dialect(data: Data, source: Source) -> tuple[str, str]:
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
        return "numpy", "X = X[:, None]; " * (X.ndim == 1)
    if source.contents is None:  # a model, of which these are the outcomes
        model = "X.model" if hasattr(X, "model") else "X"
        frame = f"{model}.endog, {model}.data.row_labels, {list(data.rows.labels)!r}"
        return "pandas", f"{_PANDAS}X = pd.DataFrame({frame}); "
    table = "X.compute()" if hasattr(X, "compute") else "X"
    table = "X.to_pandas()" if hasattr(X, "to_pandas") else table
    return "pandas", f"{_PANDAS}X = pd.DataFrame({table}); "


class _Script:
    """Lines that build on each other."""

    def __init__(
        self, data: Data, source: Source, is_ordered: bool, steps: Sequence[Step]
    ) -> None:
        self.data, self.source, self.steps = data, source, steps
        self.is_ordered = is_ordered
        self.dialect, self.conversion = _dialect(data, source)
        self.tested = list(data.rows.labels)
        # An argument that cannot be written out stands under its own name.
        self.arguments = {
            name: repr(value) if self._is_written(name, value) else name
            for name, value in source.arguments.items()
        }

    def _is_written(self, name: str, value: Any) -> bool:
        """Groups and predictors are only if they name columns, and hold no values."""
        if name not in _DESIGN or not is_literal(value):
            return is_literal(value)
        names = value if isinstance(value, list) else [value]
        return all(
            self.source.column_position(own) in self.source.design_columns
            for own in names
        )

    def _label(self, label: Any) -> str:
        label = native_label(label)
        if is_literal(label):
            return repr(label)
        return f"list(X)[{self.source.column_position(label)}]"

    def _labels(self, labels: Sequence[Any]) -> str:
        return f"[{', '.join(map(self._label, labels))}]"

    def _check(self, **arguments: str) -> str:
        self.arguments |= arguments
        passed = "".join(f", {name}={code}" for name, code in self.arguments.items())
        return f"mvntest.check(X{passed})"

    def _changing(self, line: str) -> str:
        conversion, self.conversion = self.conversion, ""
        return conversion + line

    def _transform(self) -> str:
        output = f'.set_output(transform="{self.dialect}")' * (self.dialect != "numpy")
        line = f"X = report.transformer(){output}.fit_transform(X)"
        labels = self.source.contents.labels if self.source.contents else self.tested
        keeps_names = are_plain(labels) and isinstance(labels[0], str)
        if self.dialect == "pandas" and not keeps_names:
            mapped = "report.transformer().fit_transform(X)"
            line = f"X = pd.DataFrame({mapped}, X.index, X.columns).infer_objects()"
            line = _PANDAS * (_PANDAS not in self.conversion) + line
        if self.data.has_derived and self.source.contents:  # they would now be tested
            line += f"; {self._check(columns=self._labels(self.tested))}"
        return self._changing(line)

    def _drop_rows(self, step: Step, number: int) -> str:
        # Rows keep their places in a series, and beside labels that are passed apart.
        is_apart = any(self.arguments.get(name) == name for name in ("groups", "given"))
        is_series = any(own.get("null_model") == "series" for own in self.steps)
        how, key = "drop", "positions"
        if is_apart or is_series or self.is_ordered:
            how = "blank"
        elif self.dialect == "pandas":
            index = self.data.index
            has_names = not self.conversion and getattr(index, "is_unique", False)
            how, key = ("drop", "rows") if has_names else ("drop by position", key)
        rows = repr(step[key])
        if len(rows) > _LONGEST_LIST or not is_literal(step[key]):
            rows = f"report.remedies[{number}][{key!r}]"
        return self._changing(_LINES[self.dialect][how].format(rows=rows))

    def _drop_columns(self, labels: list[Any]) -> str:
        self.tested = [own for own in self.tested if own not in labels]
        designs = (own["columns"] for own in self.steps if own["action"] in _DESIGN)
        must_stay = any(label in own for own in designs for label in labels)
        must_stay |= self.dialect == "numpy" or self.source.is_renamed
        if must_stay or self.data.has_derived or "columns" in self.arguments:
            return self._check(columns=self._labels(self.tested))
        keyword = "columns=" * (self.dialect == "pandas")
        return self._changing(f"X = X.drop({keyword}{self._labels(labels)})")

    def line(self, step: Step, number: int) -> str:
        """The code of the report's remedy with this number."""
        action, columns = step["action"], step["columns"]
        if action in _DESIGN:
            self.tested = [own for own in self.tested if own not in columns]
            named = self._labels(columns) if columns[1:] else self._label(columns[0])
            return self._check(**{action: named})
        if action == "null model":
            return self._check(null_model=repr(step["null_model"]))
        if action == "drop outliers":
            return self._drop_rows(step, number)
        if action == "drop columns":
            return self._drop_columns(columns)
        if action == "make missing":
            pairs = zip(map(self._label, columns), step["values"], strict=True)
            form = _LINES[self.dialect]["missing"]
            return self._changing(
                "; ".join(form.format(column=c, value=v) for c, v in pairs)
            )
        if step["recommended"] or step["helps"]:
            return self._transform()
        chosen = f"X[{':, ' * (self.dialect == 'numpy')}{self._labels(columns)}]"
        return self._changing(f"mvntest.Gaussianizer().fit_transform({chosen})")


def code_lines(
    data: Data, is_ordered: bool, steps: Sequence[Step], first: int
) -> list[str]:
    """The lines of steps that are taken in turn, and numbered from ``first``."""
    assert data.source is not None
    script = _Script(data, data.source, is_ordered, steps)
    return [script.line(step, number) for number, step in enumerate(steps, first)]
