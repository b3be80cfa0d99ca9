"""The table that was read, and what the user passed for it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._core.types import Array
from .._engine.jobs import Job
from .._input.labels import group_positions
from .._input.rows import Rows
from .._input.table import Predictors
from .._notes import Note
from .._text import counted
from ..nulls._predicted import Predictions
from .guess import Contents

_COUNTED_ROWS = 2000  # enough to tell a measurement from a rating


def are_plain(labels: list[Any]) -> bool:
    """Whether scikit-learn takes these: all differ, and all or none are text."""
    are_text = {isinstance(label, str) for label in labels}
    return len(are_text) == 1 and len(set(labels)) == len(labels)


@dataclass(frozen=True, eq=False)
class Source:
    """A table, or a fitted model, which has no ``contents``."""

    X: Any
    contents: Contents | None = None  # of the rows that are data
    kept_rows: Array | None = None  # their positions in X, unless that is every row
    design_columns: frozenset[int] = frozenset()  # of the groups and the predictors
    is_renamed: bool = False  # whether the columns' names were found in a row
    total_rows: tuple[int, ...] = ()  # the positions in X of totals and other summaries
    arguments: dict[str, Any] = field(default_factory=dict)  # that are not defaults

    @property
    def container(self) -> Any:
        """The kind of table to return: X, computed if lazy, or a model's outcomes."""
        if self.contents is None:
            return getattr(self.X, "model", self.X).data.orig_endog
        computed = getattr(self.contents.table, "source", None)
        return self.X if computed is None else computed

    def column_position(self, label: Any) -> int | None:
        """The place in the table of the one column with this label."""
        labels = self.contents.labels if self.contents else []
        return labels.index(label) if labels.count(label) == 1 else None

    def are_design(self, labels: Iterable[Any]) -> bool:
        """Whether each label is that of a column of groups or of a predictor."""
        return all(self.column_position(x) in self.design_columns for x in labels)

    def holds_numbers(self, label: Any) -> bool:
        """Whether such a column is numeric in X itself, and was not read from text."""
        j = self.column_position(label)
        return bool(self.contents and j not in (None, *self.contents.read.kinds))


@dataclass(frozen=True, eq=False)
class Data:
    """The user's rows, before a null model has reduced or completed them."""

    rows: Rows
    index: Any = None  # the rows' labels, if not their positions
    y: Array | None = None  # each row's group
    factors: tuple[str, ...] = ()  # the names of what ``y`` crosses, if they are known
    subjects: Array | None = None  # each row's, if whole subjects are to be resampled
    given: Predictors | None = None
    visits: Predictors | None = None  # columns that should perhaps have been given
    predictions: Predictions | None = None  # if the rows are a model's scores
    nan_policy: str = "omit"
    left_out: tuple[Any, ...] = ()  # the labels of the table's other columns
    notes: tuple[Note, ...] = ()
    is_in_time: bool = False  # whether dates show that the rows are in time order
    is_biased: bool = False  # whether leaving out its incomplete rows may mislead
    n_other_rows: int = 0  # the table's rows that were not data, such as its totals
    has_derived: bool = False  # whether columns that follow from others were left out
    source: Source | None = None  # what the user passed
    source_columns: Array | None = None  # of ``rows.values``, in the source's table
    source_rows: Array | None = None  # likewise, unless that is every row
    ungrouped: "Data | None" = None  # all the groups, if these rows are one of them

    def __len__(self) -> int:
        return len(self.rows.values)

    @cached_property
    def n_distinct(self) -> dict[int, int]:
        """How many values each column takes, by its place in ``rows.values``."""
        ordered = np.sort(self.rows.subsample(_COUNTED_ROWS, "golden").to_numpy(), 0)
        counts = 1 + (ordered[1:] > ordered[:-1]).sum(axis=0)
        return dict(zip(self.rows.column_positions.tolist(), counts, strict=True))

    def noting(self, *notes: Note) -> "Data":
        return replace(self, notes=(*self.notes, *notes))

    def passed(self, arguments: dict[str, Any]) -> "Data":
        """The same, remembering the arguments that came with the table."""
        source = self.source and replace(self.source, arguments=arguments)
        return replace(self, source=source)

    def grouped(self, y: Array, nan_policy: str) -> "Data":
        """The same with each row's group, and a note on any rows that have none."""
        if not (count := group_positions(y)[1]):
            return replace(self, y=y)
        if nan_policy == "raise":
            raise ValueError(
                f"groups has no label (NaN) in {counted(count, 'row')}. Pass "
                "nan_policy='omit' to leave such rows out."
            )
        wording = "Left out {n:count row} without a group label."
        return replace(self, y=y).noting(Note("unlabelled rows", wording, n=count))

    def take(self, rows: Array) -> "Data":
        """The rows at some positions, with their labels, groups and predictors."""
        given, visits = (
            x and x._replace(rows=x.rows.take(rows)) for x in (self.given, self.visits)
        )
        return replace(
            self,
            rows=self.rows.take(rows),
            index=rows if self.index is None else self.index[rows],
            source_rows=rows if self.source_rows is None else self.source_rows[rows],
            y=None if self.y is None else self.y[rows],
            subjects=None if self.subjects is None else self.subjects[rows],
            given=given,
            visits=visits,
            predictions=self.predictions and self.predictions.take(rows),
        )

    def narrow(self, columns: Sequence[int] | Array) -> "Data":
        """The columns at some positions."""
        return replace(self, rows=self.rows.narrow(columns))

    def with_values(self, values: Array) -> "Data":
        """The same rows and columns, holding other values of shape (columns, rows)."""
        return replace(self, rows=self.rows.with_values(values.T))

    def job(self, make_job: Callable[..., Job]) -> Job:
        """Hand all that the null model needs to a function from ``preparer``."""
        y = self.predictions or self.y
        return make_job(self.rows, y, given=self.given, nan_policy=self.nan_policy)
