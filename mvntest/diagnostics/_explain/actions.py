"""What a user can do about a cause. Each action has its words, its code, its effect."""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
from sklearn.compose import ColumnTransformer
from sklearn.preprocessing import PowerTransformer

from ..._core.types import Array
from ..._impact.base import Analysis
from ..._input.table import Predictors
from ..._notes import worded
from ..._table.data import are_plain
from ..._table.written import is_literal
from ..._text import counted, first_that_fits, listing, name_columns
from ..._transforms.maps import ColumnMap, mapped
from ..._warn import filters_held
from ...nulls._base import resolve_null_model
from .._entries import Facts
from .._transformer import maps_transformer, table_transformer, without_codes
from .remainder import Remainder
from .script import BLANK_ROWS, DROP_ROWS, IMPORT_NUMPY, IMPORT_PANDAS, Script

ACTIONS: dict[str, type["Action"]] = {}  # by name; each class enters itself


@dataclass(frozen=True, kw_only=True)
class Action(Facts, ABC):
    """A change to the table, or to how it is tested."""

    name: ClassVar[str]  # as in ``report.remedies``
    # The action in a phrase that can follow "after", as a format string of its fields.
    wording: ClassVar[str]

    # Where those of ``columns`` that are tested lie in the data, as labels can repeat.
    column_positions: Sequence[int] = field(default=(), compare=False)

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            ACTIONS[cls.name] = cls

    @abstractmethod
    def apply(self, remainder: Remainder) -> Remainder | None:
        """What is left after it, or None if it cannot be done."""

    @abstractmethod
    def code(self, script: Script) -> str:
        """The line of Python with which the user does the same."""

    def moved_to(self, remainder: Remainder) -> "Action":
        """The same for a remainder that still has columns which its own has lost."""
        positions = list(map(remainder.ties.labels.index, self.columns))
        return replace(self, column_positions=positions)

    def words(self, is_brief: bool) -> str:
        return worded(self.wording, is_brief, **vars(self))

    def keeps_question(self, analysis: type[Analysis]) -> bool:
        """Whether the analysis still answers its owner's question after it."""
        return False

    def axis_name(self, label: Any, name: str) -> str:
        """What a plot calls the column with this label and name, after the action."""
        return name

    @property
    def kind(self) -> str:
        """A plan takes at most one action of each kind."""
        return self.name

    @property
    def dropped_columns(self) -> list[Any]:
        return []

    @property
    def needed_columns(self) -> list[Any]:
        """Those that the code of other steps must leave in the table."""
        return []

    @property
    def needs_row_order(self) -> bool:
        """Whether the code of other steps must leave each row in its place."""
        return False


def action_of(remedy: Mapping[str, Any]) -> Action:
    """The action of a report's remedy. It can word itself, but not be applied."""
    return ACTIONS[remedy["action"]].read(remedy)


class _DesignAction(Action):
    """Pass some columns as the argument of ``check`` that has the action's name."""

    @property
    def needed_columns(self) -> list[Any]:
        return self.columns

    def code(self, script: Script) -> str:
        script.stop_testing(self.columns)
        if len(self.columns) > 1:
            return script.check(**{self.name: script.labels(self.columns)})
        return script.check(**{self.name: script.label(self.columns[0])})


@dataclass(frozen=True, kw_only=True)
class SplitByGroups(_DesignAction):
    name = "groups"
    wording = "analysing each group of {columns:columns} by itself"
    y: Array | None = field(default=None, compare=False)  # each row's group

    def apply(self, remainder: Remainder) -> Remainder:
        remainder = remainder.without(self.column_positions)
        return remainder.changed(replace(remainder.data, y=self.y))


@dataclass(frozen=True, kw_only=True)
class AllowForMeans(_DesignAction):
    name = "given"
    wording = "allowing for the means of {columns:columns}"
    factors: Predictors | None = field(default=None, compare=False)

    def apply(self, remainder: Remainder) -> Remainder:
        remainder = remainder.without(self.column_positions)
        return remainder.changed(replace(remainder.data, given=self.factors))


_NULL_MODEL_WORDS = {
    "series": "treating the rows as a series in time",
    "rounded": "allowing for the rounding",
    "ordinal": "treating the ratings as ordinal",
}


@dataclass(frozen=True, kw_only=True)
class UseNullModel(Action):
    name = "null model"
    null_model: str

    @property
    def needs_row_order(self) -> bool:
        return resolve_null_model(self.null_model).is_ordered

    def words(self, is_brief: bool) -> str:
        return _NULL_MODEL_WORDS[self.null_model]

    def code(self, script: Script) -> str:
        arguments = {"null_model": repr(self.null_model)}
        # Such a model would take in the columns of two values that were left out.
        model = resolve_null_model(self.null_model)
        if model.takes_categories and script.data.left_out:
            arguments["columns"] = script.labels(script.tested_columns)
        return script.check(**arguments)

    def apply(self, remainder: Remainder) -> Remainder | None:
        model = resolve_null_model(self.null_model)
        return remainder.under(model, "first" if model.is_ordered else "systematic")


class DropColumns(Action):
    name = "drop columns"
    wording = "leaving out {columns:columns 6}, of only a few values"

    @property
    def dropped_columns(self) -> list[Any]:
        return self.columns

    def code(self, script: Script) -> str:
        script.stop_testing(self.columns)
        if (  # they must stay in the table, so the others are named instead
            any(label in script.needed_columns for label in self.columns)
            or script.library == "numpy"
            or script.source.is_renamed
            or script.data.has_derived
            or "columns" in script.arguments
        ):
            return script.check_tested_columns()
        keyword = "columns=" if script.library == "pandas" else ""
        return script.on_table(f"X = X.drop({keyword}{script.labels(self.columns)})")

    def apply(self, remainder: Remainder) -> Remainder:
        return remainder.without(self.column_positions)


_MAKE_MISSING = {
    "pandas": "X = X.replace({{{column}: {value}}}, float('nan'))",
    "polars": "X = X.with_columns(X[{column}].replace({value}, None))",
    "numpy": IMPORT_NUMPY
    + "X = np.array(X, float); X[X[:, {column}] == {value}, {column}] = np.nan",
}


@dataclass(frozen=True, kw_only=True)
class MakeMissing(Action):
    name = "make missing"
    values: list[float]  # the code in each column

    def words(self, is_brief: bool) -> str:
        pairs = zip(self.values, self.columns, strict=True)
        codes = (f"{value:.6g} in {name_columns([label])}" for value, label in pairs)
        doubt = ", unless it is a true zero" if 0 in self.values else ""
        return f"making missing the code {listing(codes, 2 if is_brief else 8)}{doubt}"

    def keeps_question(self, analysis: type[Analysis]) -> bool:
        return True

    def code(self, script: Script) -> str:
        statements = (
            _MAKE_MISSING[script.library].format(column=script.label(label), value=code)
            for label, code in zip(self.columns, self.values, strict=True)
        )
        return script.on_table("; ".join(statements))

    def apply(self, remainder: Remainder) -> Remainder:
        cells = remainder.cells.copy()
        for j, code in zip(self.column_positions, self.values, strict=True):
            cells[j, cells[j] == code] = np.nan
        return remainder.with_cells(cells)


@dataclass(frozen=True, kw_only=True)
class Transform(Action):
    """An increasing map of each of some columns, which a report can hand over."""

    # The columns' positions in the user's table, if scikit-learn refuses its labels.
    positions: list[int] | None = None

    @abstractmethod
    def _values(self, cells: Array) -> Array | None:
        """Its columns' cells after their maps, unless those cannot be fitted."""

    @abstractmethod
    def _step(self, chosen: list[int]) -> Any:
        """The scikit-learn transformer of ``columns[k]`` for each k that is chosen."""

    @property
    def kind(self) -> str:
        return "transform"

    def keeps_question(self, analysis: type[Analysis]) -> bool:
        """A mean difference of zero is no longer one of zero on another scale."""
        return not analysis.takes_a_mean

    def transformer(
        self, tested_columns: list[Any], codes: dict[Any, float]
    ) -> ColumnTransformer:
        """It as a step of a pipeline, which keeps the order of the tested columns.

        ``codes`` has those that an earlier step makes missing, which are not mapped.
        """
        shared = [x for x in self.columns if tested_columns.count(x) > 1]
        if shared and not self.positions:
            column = name_columns(shared[:1])
            raise ValueError(f"The table has more than one {column}. Check it again.")

        def make_step(chosen: list[int]) -> Any:
            values = [codes.get(self.columns[k]) for k in chosen]
            return without_codes(values, self._step(chosen))

        return table_transformer(
            self.positions or self.columns, make_step, tested_columns
        )

    def code(self, script: Script) -> str:
        library, contents = script.library, script.source.contents
        if not script.is_useful:  # then ``report.transformer()`` would refuse
            all_rows = ":, " if library == "numpy" else ""
            chosen = f"X[{all_rows}{script.labels(self.columns)}]"
            return script.on_table(f"mvntest.Gaussianizer().fit_transform({chosen})")
        labels = contents.labels if contents else script.model_columns
        output = "" if library == "numpy" else f'.set_output(transform="{library}")'
        line = f"X = report.transformer(){output}.fit_transform(X)"
        keeps_labels = are_plain(labels) and isinstance(labels[0], str)
        if library == "pandas" and not keeps_labels:
            values = "report.transformer().fit_transform(X)"
            line = f"X = pd.DataFrame({values}, X.index, X.columns).infer_objects()"
            line = line if IMPORT_PANDAS in script.conversion else IMPORT_PANDAS + line
        if script.data.has_derived and contents:  # they would now be tested
            line += f"; {script.check_tested_columns()}"
        return script.on_table(line)

    def apply(self, remainder: Remainder) -> Remainder | None:
        cells, columns = remainder.cells.copy(), list(self.column_positions)
        if (values := self._values(cells[columns])) is None:
            return None
        cells[columns] = values
        return remainder.with_cells(cells)


_MAPS_WIDTH = 90  # the characters that a list of maps may take in the short report


def _is_power_of_ten(value: float) -> bool:
    return value > 0 and value == float(f"1e{math.log10(value):.0f}")


@dataclass(frozen=True, kw_only=True)
class NamedMaps(Transform):
    name = "transform"
    transforms: list[str]  # the name of each column's map
    formulas: list[str]
    maps: list[list[Any]]  # the fields of each ``ColumnMap``

    @classmethod
    def of(cls, maps: list[ColumnMap], **fields: Any) -> "NamedMaps":
        # JSON holds no tuples, and only maps that keep far values far have slopes.
        n_numbers = ColumnMap._fields.index("knots")
        saved = [
            [*g[:n_numbers], *([[], [*g.slopes]] if g.slopes else [])] for g in maps
        ]
        names, formulas = [g.name for g in maps], [g.formula for g in maps]
        return cls(transforms=names, formulas=formulas, maps=saved, **fields)

    @property
    def _column_maps(self) -> list[ColumnMap]:
        return [ColumnMap(*fields) for fields in self.maps]

    def words(self, is_brief: bool) -> str:
        """Such as "a transform: log of columns 'a', 'b'; asinh of column 'c'"."""
        by_name = defaultdict(list)
        for label, column_map in zip(self.columns, self._column_maps, strict=True):
            name, is_moved = column_map.name, column_map.origin or column_map.scale != 1
            shift = -column_map.origin * column_map.scale
            if name == "log" and _is_power_of_ten(shift):
                name = column_map.formula
            elif name in ("log", "sqrt") and is_moved:
                name = f"{'mirrored' if column_map.scale < 0 else 'shifted'} {name}"
            by_name[name].append(label)
        if list(by_name) == ["none"]:
            return "a transform that leaves the far values as they are"
        forms = [
            ": " + "; ".join(f"{k} of {name_columns(x, n)}" for k, x in by_name.items())
            for n in ((5, 2) if is_brief else (8,))
        ]
        if is_brief:
            which = (name_columns(self.columns, n) for n in (8, 2, 1))
            forms += [f" of {columns} ({listing(by_name, 3)})" for columns in which]
        return f"a transform{first_that_fits(forms, _MAPS_WIDTH)}"

    def axis_name(self, label: Any, name: str) -> str:
        maps = dict(zip(self.columns, self.transforms, strict=True))
        return f"{maps[label]} of {name}" if label in maps else name

    def _values(self, cells: Array) -> Array:
        return mapped(self._column_maps, cells)

    def _step(self, chosen: list[int]) -> Any:
        return maps_transformer([self.maps[k] for k in chosen])


class _Power(Transform):
    """scikit-learn's ``PowerTransformer``, whose ``method`` is the action's name."""

    def words(self, is_brief: bool) -> str:
        wording = "a {method} transform of {columns:columns 6}"
        return worded(wording, is_brief, method=self.name.title(), columns=self.columns)

    def axis_name(self, label: Any, name: str) -> str:
        return f"{self.name.title()} of {name}" if label in self.columns else name

    def _values(self, cells: Array) -> Array | None:
        transformer = PowerTransformer(self.name).set_output(transform="default")
        with filters_held(mute=True), np.errstate(all="ignore"):
            try:
                values = transformer.fit_transform(cells.T).T
            except (ValueError, RuntimeError):
                return None
        # A transform that flattens a column would pass only because that is dropped.
        varies = np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)
        is_finite = np.isfinite(values[~np.isnan(cells)])
        return values if varies.all() and is_finite.all() else None

    def _step(self, chosen: list[int]) -> Any:
        return PowerTransformer(self.name)


class BoxCox(_Power):
    name = "box-cox"


class YeoJohnson(_Power):
    name = "yeo-johnson"


_LONGEST_LIST = 45  # in characters. A longer list of rows is taken from the report


@dataclass(frozen=True, kw_only=True)
class DropOutliers(Action):
    name = "drop outliers"
    rows: list[Any] | None = None  # their labels
    positions: list[int] | None = None  # in X, which may have rows that are not data
    source_rows: Sequence[int] = field(default=(), compare=False)  # among the data

    def words(self, is_brief: bool) -> str:
        if not self.rows:
            return "leaving out the outlying rows"
        count = counted(len(self.rows), "outlying row")
        which = listing(map(repr, self.rows), 4)
        return f"leaving out {count} ({which}), only if in error"

    def keeps_question(self, analysis: type[Analysis]) -> bool:
        return True

    def code(self, script: Script) -> str:
        line, key = DROP_ROWS[script.library], "positions"
        if script.must_keep_rows:
            line = BLANK_ROWS[script.library]
        elif script.has_index and getattr(script.data.index, "is_unique", False):
            line, key = "X = X.drop(index={rows})", "rows"
        written = repr(rows := getattr(self, key))
        if len(written) > _LONGEST_LIST or not is_literal(rows):
            written = f"report.remedies[{script.remedy_index}][{key!r}]"
        return script.on_table(line.format(rows=written))

    def apply(self, remainder: Remainder) -> Remainder:
        """They are blanked, which keeps the other rows in their places."""
        is_outlying = np.isin(remainder.source_rows, self.source_rows)
        return remainder.with_cells(np.where(is_outlying, np.nan, remainder.cells))
