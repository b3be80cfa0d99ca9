"""Which of a table's rows each analysis is measured on, and what they allow."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

from .._limits import Budget, TooCostlyError
from .._notes import Note
from .._table.data import Data
from .._table.sample import Sample
from .._table.written import written_arguments, written_call, written_label
from ..exceptions import UntestableError
from ..nulls import NullModel, RepeatedMeasures
from .analyses import ANALYSES, check_name
from .analyses.function import Function, UsersTables
from .base import (
    PATIENT,
    QUICK,
    THOROUGH,
    USUAL_ALPHA,
    Analysis,
    Effort,
    MomentAnalysis,
)
from .population import CompleteRows, complete_rows, notes_on_reading
from .result import DEPENDENT, Impact
from .robust import robust_test
from .series import is_serial
from .subjects import SubjectsError
from .verdicts import assess

Wanted: TypeAlias = str | Callable[[Any], Any]


def name_of(wanted: Wanted) -> str:
    return getattr(wanted, "__name__", "function") if callable(wanted) else wanted


def check_analysis(parameter: str, wanted: Any, data: Data) -> None:
    """Refuse an analysis that is unknown, or that the other arguments do not suit."""
    if not callable(wanted):
        check_name(parameter, wanted, ANALYSES, "a function")
        ANALYSES[wanted].check_arguments(data)


_FUNCTION_ROWS = 50_000  # the most on which a user's function is called, for speed
_ENOUGH_ROWS = 5000  # fewer are never subsampled
_SERIES = (
    "If they are in time order, allow for that first: mvntest.check(X, "
    "null_model='series') tests a series. If they are only sorted, shuffle them."
)
_ROBUST_ARGUMENTS = "groups", "given", "subjects", "columns"
_ALIKE = (
    "Rows with the same {column!r} are alike. The rates are those of independent rows, "
    "and the true ones can be far higher."
)
_PATIENT_SECONDS = 1.5  # the most that the longest simulation may be estimated to take


def _unmeasured(wanted: Wanted, why: str) -> Impact:
    title = (ANALYSES[wanted] if isinstance(wanted, str) else Function).title
    name = name_of(wanted)
    return Impact(analysis=name, procedure=title, verdict="unclear", reason=why)


def _with_code(impact: Impact, code: str) -> Impact:
    """With a line of code as the advice, also of each term that does not hold."""
    if impact.verdict == "holds":
        return impact
    terms = {name: _with_code(term, code) for name, term in impact.terms.items()}
    words = "Run this instead" if impact.verdict == "fails" else "To be safe, run"
    if ANALYSES[impact.analysis].takes_a_mean:
        words += " (it tests a mean of zero)"
    if impact.rate is not None and ANALYSES[impact.analysis].advises_with_note:
        words = f"{impact.notes[0]} {words}"
    return replace(impact, advice=f"{words}:\n{code}", terms=terms)


@dataclass(eq=False)
class Assessor:
    """Measures analyses on one table, with what its arguments and its rows allow."""

    data: Data
    model: NullModel
    samples: Iterable[Sample]  # of its largest groups, to look for a series in
    effort: Effort  # that is tried first
    seed: int
    budget: Budget = field(default_factory=lambda: Budget(None, math.inf))
    rows_used: list[int] = field(default_factory=list, init=False)  # by each analysis

    @cached_property
    def _is_repeated(self) -> bool:
        """Whether the groups are subjects. A mixed model has allowed for its own."""
        is_table = bool(self.data.source and self.data.source.contents)
        return is_table and isinstance(self.model, RepeatedMeasures)

    @cached_property
    def _analysed(self) -> Data:
        """The table as an analysis takes it."""
        data = self.data
        if not self._is_repeated:
            return data
        assert data.source is not None
        passed = dict(data.source.arguments)
        passed["subjects"] = passed.pop("groups")
        return replace(data, y=None, factors=(), subjects=data.y).passed(passed)

    @cached_property
    def _is_serial(self) -> bool:
        return is_serial(self._analysed, self.samples)

    @cached_property
    def _unused_subjects(self) -> Note | None:
        return next((x for x in self.data.notes if x.kind == "subjects"), None)

    def _complete(self, most_rows: int) -> CompleteRows:
        data = self._analysed
        if (p := len(data.rows.labels)) > THOROUGH.columns:
            raise UntestableError(
                f"It is measured on up to {THOROUGH.columns} columns; got {p:,}."
            )
        # The work on a row grows with the square of its columns and coefficients.
        width = p + (data.given.width() if data.given else 0)
        affordable = max(self.effort.cells * p // width**2, _ENOUGH_ROWS)
        return complete_rows(data, min(most_rows, affordable), self.effort.work)

    @cached_property
    def _all_complete(self) -> CompleteRows:
        return self._complete(len(self.data))

    def _require_plain_rows(self) -> None:
        if not (self.model.is_iid_normal or self._is_repeated):
            what = f"The null model is {type(self.model).__name__}"
            what = "These rows are a model's errors" if self.data.predictions else what
            raise UntestableError(
                f"{what}, but rates are measured only for independent rows that are "
                "analysed as they are."
            )

    @property
    def complete(self) -> CompleteRows:
        self._require_plain_rows()
        return self._all_complete

    def _analysis(self, wanted: Wanted, alpha: float) -> tuple[Analysis, list[str]]:
        """With notes on the rows and columns that it leaves out."""
        if not isinstance(wanted, str):
            population, columns, notes = self._complete(_FUNCTION_ROWS)
            tables = UsersTables(self._analysed, columns, population.values)
            return Function(population, alpha, wanted, tables), notes
        try:
            ANALYSES[wanted].check_arguments(self._analysed)
        except ValueError as error:  # check_analysis has seen any other fault
            raise SubjectsError(
                f"{error} Here groups names the subjects: pass both to impact."
            ) from None
        population, _, notes = self._all_complete
        return ANALYSES[wanted](population, alpha), notes

    def _afford(self, analysis: Analysis, effort: Effort) -> None:
        if self.budget.max_seconds is not None:
            with self.budget.attempt():
                self.budget.charge("Measuring its error rate", analysis.seconds(effort))
                self.budget.enforce()

    def _efforts(self, analysis: Analysis, needs_verdict: bool) -> Iterator[Effort]:
        """Ever longer simulations. The later are the same whichever came first.

        So a check that goes on gives the very result of :func:`impact`.
        """
        if self.effort is not QUICK:  # which is a small part of any check
            self._afford(analysis, self.effort)
        yield self.effort
        if not (needs_verdict and isinstance(analysis, MomentAnalysis)):
            return
        longer = [THOROUGH] if self.effort is QUICK else []
        longer += [PATIENT] if analysis.seconds(PATIENT) < _PATIENT_SECONDS else []
        with suppress(TooCostlyError):
            for effort in longer:
                self._afford(analysis, effort)
                yield effort

    def _can_run(self, name: str, alpha: float) -> bool:
        """Whether :func:`robust_test` gives a p-value.

        Few rows or subjects can defeat it in many ways, so it is tried on those.
        """
        data, source = self._analysed, self._analysed.source
        assert source is not None
        passed: Any = {x: source.arguments.get(x) for x in _ROBUST_ARGUMENTS}
        if note := self._unused_subjects:
            passed["subjects"] = [note.facts["column"]]
        try:
            if len(data) <= _ENOUGH_ROWS or data.subjects is not None:
                X = source.container if source.contents else source.X
                robust_test(X, name, n_resamples=1, **passed)
            else:
                self._analysis(name, alpha)[0].on_usable_groups()
        except ValueError:
            return False
        return not (ANALYSES[name].takes_a_mean and data.given)  # residuals have none

    def _robust_code(self, wanted: Wanted, alpha: float) -> str:
        """The line that runs the valid test, if there is one for these rows."""
        model, source = self.model, self.data.source
        if callable(wanted) or not (ANALYSES[wanted].has_robust_test and source):
            return ""
        is_read_alike = not (model.takes_categories or self.data.predictions)
        is_series = model.is_ordered or (self._is_serial and not self._unused_subjects)
        if not is_read_alike or is_series or model.takes_groups != self._is_repeated:
            return ""
        if not self._can_run(wanted, alpha):
            return ""
        written = written_arguments(source)
        if self._is_repeated:  # labels that were passed apart keep the name "groups"
            written["subjects"] = written.pop("groups")
        if note := self._unused_subjects:
            written["subjects"] = written_label(source, note.facts["column"])
        passed = {name: written[name] for name in _ROBUST_ARGUMENTS if name in written}
        passed |= {} if alpha == USUAL_ALPHA else {"alpha": repr(alpha)}
        return written_call("robust_test", repr(wanted), **passed)

    def _advising(self, impact: Impact, wanted: Wanted, alpha: float) -> Impact:
        """With the valid test as its advice, if it does not hold and there is one."""
        code = "" if impact.verdict == "holds" else self._robust_code(wanted, alpha)
        return _with_code(impact, code) if code else impact

    def _doubting_independence(self, impact: Impact) -> Impact:
        """A series undoes any verdict. Subjects that were not named undo "holds"."""
        terms = {k: self._doubting_independence(x) for k, x in impact.terms.items()}
        impact, note = replace(impact, terms=terms), self._unused_subjects
        if not (self._is_serial or note):
            return impact
        if not self._is_serial and impact.verdict == "fails":
            return replace(impact, notes=(*impact.notes, str(note)))
        reason, advice = DEPENDENT, _SERIES
        if note:
            reason = _ALIKE.format(**note.facts)
            advice = "If they come from one subject, pass that column as subjects."
        words: Any = {"verdict": "unclear", "reason": reason, "advice": advice}
        return replace(impact, **words, _is_dependent=True)

    def _measure(self, wanted: Wanted, alpha: float, needs_verdict: bool) -> Impact:
        self._require_plain_rows()
        analysis, notes = self._analysis(wanted, alpha)
        takes_subjects = isinstance(analysis, MomentAnalysis | Function)
        if analysis.population.subjects is not None and not takes_subjects:
            raise SubjectsError(
                "Its rate is measured only on independent rows. Pass one row for "
                "each subject, such as their mean."
            )
        usable = analysis.on_usable_groups()[0]
        impact = assess(analysis, self._efforts(usable, needs_verdict), self.seed)
        self.rows_used.append(usable.population.n)
        impact = self._doubting_independence(impact)
        notes = [*impact.notes, *notes_on_reading(self.data), *notes]
        return replace(impact, analysis=name_of(wanted), notes=tuple(notes))

    def measure(self, wanted: Wanted, alpha: float) -> Impact:
        """Raises UntestableError if the rows do not allow it."""
        try:
            impact = self._measure(wanted, alpha, needs_verdict=True)
        except SubjectsError as error:
            impact = _unmeasured(wanted, str(error))
            impact = replace(impact, notes=tuple(notes_on_reading(self.data)))
        except UntestableError as error:
            code = self._robust_code(wanted, alpha)
            way = [f"The valid test still runs: {code}"] if code else []
            sentences = [error, *self.data.notes, *way]
            raise UntestableError(" ".join(map(str, sentences))) from None
        return self._advising(impact, wanted, alpha)

    def attempt(
        self, wanted: Wanted, alpha: float, needs_verdict: bool = True
    ) -> Impact:
        """Likewise, but such rows make it unclear. A rate alone is simulated once."""
        try:
            impact = self._measure(wanted, alpha, needs_verdict)
        except UntestableError as error:
            impact = _unmeasured(wanted, str(error))
        return self._advising(impact, wanted, alpha) if needs_verdict else impact
