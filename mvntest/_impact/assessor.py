"""Measuring analyses on one table, with what its arguments and its rows allow."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

from .._checks import check_option
from .._table.data import Data
from .._table.sample import LARGEST_GROUPS, Sample
from .._table.structure import find_series
from ..exceptions import UntestableError
from ..nulls import NullModel
from . import ANALYSES
from .base import THOROUGH, Analysis, Effort
from .classifiers import Classifier
from .complete_rows import Complete, complete
from .function import Function, UsersTables
from .manova import Manova
from .result import DEPENDENT, Impact
from .verdict import assess

Wanted: TypeAlias = str | Callable[[Any], Any]

_FUNCTION_ROWS = 50_000  # the most on which a user's function is called, for speed
_ENOUGH_ROWS = 5000  # fewer are never subsampled
# The rows are not independent if groups that hold this fraction of them are series.
_SERIAL = 0.25
_SERIES = "Allow for that first. mvntest.check(X, null_model='series') tests a series."


def name_of(wanted: Wanted) -> str:
    return (
        wanted if isinstance(wanted, str) else getattr(wanted, "__name__", "function")
    )


def check_analysis(parameter: str, wanted: Any, data: Data) -> None:
    """Refuse an analysis that is unknown, or that the other arguments do not suit."""
    if callable(wanted):
        return
    check_option(parameter, wanted, ANALYSES, "a function")
    kind = ANALYSES[wanted]
    if issubclass(kind, Classifier) and data.given is not None:
        raise ValueError(f"{wanted!r} classifies by the columns alone: omit given.")
    if kind is Manova and data.y is None and data.given is None:
        raise ValueError("'manova' needs groups or given, whose effect it tests.")
    if kind is not Manova and kind.compares_groups and data.y is None:
        raise ValueError(f"{wanted!r} needs groups.")


@dataclass(eq=False)
class Assessor:
    data: Data
    model: NullModel
    samples: Iterable[Sample]  # of its largest groups, to look for a series in
    effort: Effort
    seed: int

    @cached_property
    def _is_serial(self) -> bool:
        samples = sorted(self.samples, key=lambda own: -len(own.data))[:LARGEST_GROUPS]
        serial = sum(own.stack.n for own in samples if find_series(own))
        return serial > _SERIAL * sum(own.stack.n for own in samples)

    def _complete(self, most_rows: int) -> Complete:
        if not self.model.is_iid_normal:
            raise UntestableError(
                f"The null model is {type(self.model).__name__}, but rates are "
                "measured only for independent rows that are analysed as they are."
            )
        if (p := len(self.data.rows.labels)) > THOROUGH.columns:
            raise UntestableError(
                f"It is measured on up to {THOROUGH.columns} columns; got {p:,}."
            )
        # The work on a row grows with the square of its columns and coefficients.
        width = p + (self.data.given.width() if self.data.given else 0)
        affordable = max(self.effort.cells * p // width**2, _ENOUGH_ROWS)
        return complete(self.data, min(most_rows, affordable), self.effort)

    @cached_property
    def rows(self) -> Complete:
        return self._complete(len(self.data))

    def _analysis(self, wanted: Wanted, alpha: float) -> tuple[Analysis, list[str]]:
        if isinstance(wanted, str):
            return ANALYSES[wanted](self.rows.population, alpha), self.rows.notes
        population, columns, notes = self._complete(_FUNCTION_ROWS)
        tables = UsersTables(self.data, columns, population.values)
        return Function(population, alpha, wanted, tables), notes

    def measure(self, wanted: Wanted, alpha: float) -> Impact:
        """Raises UntestableError if the rows do not allow it."""
        analysis, notes = self._analysis(wanted, alpha)
        found = assess(analysis, self.effort, self.seed)
        if self._is_serial:
            found = replace(
                found,
                verdict="unclear",
                reason=DEPENDENT,
                advice=_SERIES,
                _is_dependent=True,
            )
        notes = [*found.notes, *map(str, self.data.notes), *notes]
        return replace(found, analysis=name_of(wanted), notes=tuple(notes))

    def attempt(self, wanted: Wanted, alpha: float) -> Impact:
        """Likewise, but such rows make it unclear."""
        try:
            return self.measure(wanted, alpha)
        except UntestableError as error:
            title = (ANALYSES[wanted] if isinstance(wanted, str) else Function).title
            name, reason = name_of(wanted), str(error)
            return Impact(
                analysis=name, procedure=title, verdict="unclear", reason=reason
            )
