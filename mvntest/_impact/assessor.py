"""Which of a table's rows each analysis is measured on, and what they allow."""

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
from .analyses import ANALYSES
from .analyses.function import Function, UsersTables
from .base import THOROUGH, Effort
from .population import CompleteRows, complete_rows
from .result import DEPENDENT, Impact
from .verdicts import assess

Wanted: TypeAlias = str | Callable[[Any], Any]


def name_of(wanted: Wanted) -> str:
    return getattr(wanted, "__name__", "function") if callable(wanted) else wanted


def check_analysis(parameter: str, wanted: Any, data: Data) -> None:
    """Refuse an analysis that is unknown, or that the other arguments do not suit."""
    if not callable(wanted):
        check_option(parameter, wanted, ANALYSES, "a function")
        ANALYSES[wanted].check_arguments(data)


_FUNCTION_ROWS = 50_000  # the most on which a user's function is called, for speed
_ENOUGH_ROWS = 5000  # fewer are never subsampled
# The rows are not independent if groups that hold this fraction of them are series.
_SERIAL_FRACTION = 0.25
_SERIES = "Allow for that first. mvntest.check(X, null_model='series') tests a series."


@dataclass(eq=False)
class Assessor:
    """Measures analyses on one table, with what its arguments and its rows allow."""

    data: Data
    model: NullModel
    samples: Iterable[Sample]  # of its largest groups, to look for a series in
    effort: Effort
    seed: int

    @cached_property
    def _is_serial(self) -> bool:
        samples = sorted(self.samples, key=lambda x: -len(x.data))[:LARGEST_GROUPS]
        n_serial = sum(sample.stack.n for sample in samples if find_series(sample))
        return n_serial > _SERIAL_FRACTION * sum(sample.stack.n for sample in samples)

    def _complete(self, most_rows: int) -> CompleteRows:
        if not self.model.is_iid_normal:
            what = f"The null model is {type(self.model).__name__}"
            what = "These rows are a model's errors" if self.data.predictions else what
            raise UntestableError(
                f"{what}, but rates are measured only for independent rows that are "
                "analysed as they are."
            )
        if (p := len(self.data.rows.labels)) > THOROUGH.columns:
            raise UntestableError(
                f"It is measured on up to {THOROUGH.columns} columns; got {p:,}."
            )
        # The work on a row grows with the square of its columns and coefficients.
        width = p + (self.data.given.width() if self.data.given else 0)
        affordable = max(self.effort.cells * p // width**2, _ENOUGH_ROWS)
        return complete_rows(self.data, min(most_rows, affordable), self.effort.work)

    @cached_property
    def complete(self) -> CompleteRows:
        return self._complete(len(self.data))

    def measure(self, wanted: Wanted, alpha: float) -> Impact:
        """Raises UntestableError if the rows do not allow it."""
        if isinstance(wanted, str):
            population, _, notes = self.complete
            analysis = ANALYSES[wanted](population, alpha)
        else:
            population, columns, notes = self._complete(_FUNCTION_ROWS)
            tables = UsersTables(self.data, columns, population.values)
            analysis = Function(population, alpha, wanted, tables)
        impact = assess(analysis, self.effort, self.seed)
        if self._is_serial:
            words: Any = {"verdict": "unclear", "reason": DEPENDENT, "advice": _SERIES}
            impact = replace(impact, **words, _is_dependent=True)
        notes = [*impact.notes, *map(str, self.data.notes), *notes]
        return replace(impact, analysis=name_of(wanted), notes=tuple(notes))

    def attempt(self, wanted: Wanted, alpha: float) -> Impact:
        """Likewise, but such rows make it unclear."""
        try:
            return self.measure(wanted, alpha)
        except UntestableError as error:
            title = (ANALYSES[wanted] if isinstance(wanted, str) else Function).title
            name, why = name_of(wanted), str(error)
            return Impact(analysis=name, procedure=title, verdict="unclear", reason=why)
