"""The table that a check tests."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..._core.types import Array
from ..._engine.jobs import Job
from ..._input.predictors import Predictors
from ..._input.rows import Rows
from ..._notes import Note
from .source import Source


@dataclass(frozen=True, eq=False)
class Data:
    """The user's own rows, before a null model has reduced or completed them."""

    rows: Rows
    index: Any = None  # the rows' labels, if not their positions
    y: Array | None = None  # each row's group
    given: Predictors | None = None
    visits: Predictors | None = None  # columns that should perhaps have been given
    nan_policy: str = "omit"
    left_out: tuple[Any, ...] = ()  # the labels of the table's other columns
    notes: tuple[Note, ...] = ()
    is_in_time: bool = False  # whether dates show that the rows are in time order
    is_biased: bool = False  # whether leaving out its incomplete rows may mislead
    n_other_rows: int = 0  # the table's rows that were not data, such as its totals
    has_derived: bool = False  # whether columns that follow from others were left out
    source: Source | None = None  # what the user passed
    origins: Array | None = None  # where each column of ``rows.values`` is in its table
    places: Array | None = None  # of the rows in the source's table, unless it is all

    def __len__(self) -> int:
        return len(self.rows.values)

    def noting(self, *notes: Note) -> "Data":
        return replace(self, notes=(*self.notes, *notes))

    def passed(self, arguments: dict[str, Any]) -> "Data":
        """The same, remembering the arguments that came with the table."""
        return replace(
            self, source=self.source and replace(self.source, arguments=arguments)
        )

    def take(self, at: Array) -> "Data":
        """The rows at some positions, with their labels, groups and predictors."""
        given, visits = (
            own and own._replace(rows=own.rows.take(at))
            for own in (self.given, self.visits)
        )
        return replace(
            self,
            rows=self.rows.take(at),
            index=at if self.index is None else self.index[at],
            places=at if self.places is None else self.places[at],
            y=None if self.y is None else self.y[at],
            given=given,
            visits=visits,
        )

    def narrow(self, columns: Sequence[int] | Array) -> "Data":
        """The columns at some positions."""
        return replace(self, rows=self.rows.narrow(columns))

    def with_values(self, values: Array) -> "Data":
        """The same rows and columns, holding other values of shape (columns, rows)."""
        return replace(self, rows=self.rows.with_values(values.T))

    def job(self, make_job: Callable[..., Job]) -> Job:
        """Hand all that the null model needs to a function from ``preparer``."""
        return make_job(self.rows, self.y, given=self.given, nan_policy=self.nan_policy)
