"""From a table to the verdict on each analysis."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from .._checks import check_option
from .._core.seeding import Purpose, stream
from .._table.data import Data
from .._table.sample import LARGEST_GROUPS, Sample
from .._table.structure import find_series
from .._text import counted, percent
from ..exceptions import UntestableError
from ..nulls import NullModel
from .analyses import ANALYSES
from .analyses.function import Function, UsersTables
from .base import THOROUGH, Analysis, Effort
from .population import CompleteRows, complete_rows
from .resampling import Measurement
from .result import DEPENDENT, Impact

Wanted: TypeAlias = str | Callable[[Any], Any]


def name_of(wanted: Wanted) -> str:
    return getattr(wanted, "__name__", "function") if callable(wanted) else wanted


def check_analysis(parameter: str, wanted: Any, data: Data) -> None:
    """Refuse an analysis that is unknown, or that the other arguments do not suit."""
    if not callable(wanted):
        check_option(parameter, wanted, ANALYSES, "a function")
        ANALYSES[wanted].check_arguments(data)


HARMLESS = 1.5  # times the nominal rate; Bradley (1978) calls a test robust up to this
_HARMFUL = 2  # times the nominal rate; the interval of one that holds ends below this


def _is_harmful(measured: Measurement, promised: float) -> bool:
    midpoint = (measured.low + measured.rate) / 2
    return measured.low > promised and midpoint > HARMLESS * promised


def _verdict(analysis: Analysis, measured: Measurement) -> tuple[str, str | None]:
    """The verdict, and the reason for an unclear one."""
    if measured.doubt:
        return "unclear", measured.doubt
    # Resamples of few rows for the columns are often singular, and say little.
    df, p = analysis.population.degrees_of_freedom, analysis.population.p
    if (df.sum() if analysis.pools else np.median(df)) < 2 * p + 2:
        return "unclear", f"There are too few rows for {counted(p, 'column')}."
    nominal = measured.nominal
    if measured.high < _HARMFUL * nominal and measured.rate < HARMLESS * nominal:
        return "holds", None
    if _is_harmful(measured, max(nominal, measured.at_best)):
        return "fails", None
    if _is_harmful(measured, nominal):
        return "unclear", "Normal tables of this size do about as badly."
    if measured.low > nominal:
        return "unclear", "It errs too often, but perhaps by little."
    return "unclear", "With these rows, the interval is too wide to tell."


def _advice(analysis: Analysis, measured: Measurement, verdict: str) -> str:
    """What to run instead of an analysis that does not hold."""
    factor = measured.correction
    if analysis.advises_a_factor and factor is None:
        advice = "Collect more rows: these are too few to find a correction."
    else:
        advice = analysis.advice.format(factor=factor)
    if analysis.advises_with_note:
        advice += f" {measured.notes[0]}"
    if verdict == "fails":
        return advice
    # A factor under 1 would make the analysis bolder, on weak evidence.
    if analysis.advises_a_factor and (factor or math.inf) <= 1:
        return "Run it as it is: these rows call for no correction."
    return f"To be safe, {advice[0].lower()}{advice[1:]}"


def _assess(analysis: Analysis, effort: Effort, seed: int) -> Impact:
    """Measure an analysis, and judge it."""
    analysis, notes = analysis.on_usable_groups()
    measured = analysis.measure(effort, stream(seed, Purpose.IMPACT))
    if not 0 < (measured.correction or 0) < math.inf:
        measured = measured._replace(correction=None)
    (verdict, reason), if_normal = _verdict(analysis, measured), measured.if_normal or 0
    if verdict == "fails" and if_normal > HARMLESS * measured.nominal:
        notes.append(
            f"Normal tables give {percent(if_normal)}, so the shape is not the only "
            f"fault: {analysis.other_fault}."
        )
    return Impact(
        analysis=analysis.name,
        procedure=analysis.procedure,
        nominal=measured.nominal,
        rate=measured.rate,
        low=measured.low,
        high=measured.high,
        if_normal=measured.if_normal,
        verdict=verdict,
        correction=measured.correction,
        advice=None if verdict == "holds" else _advice(analysis, measured, verdict),
        reason=reason,
        notes=(*measured.notes, *notes),
    )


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
        impact = _assess(analysis, self.effort, self.seed)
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
