"""Why a table is rejected and what to do. One search gives the causes and steps."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._impact.in_check import Weighed
from ..._limits import TooCostlyError
from ..._notes import Note
from ...exceptions import UntestableError
from .._describe import Findings
from .._entries import CauseEntry, Plot, RemedyEntry
from .actions import DropOutliers
from .causes import CAUSES, cause_of
from .causes.outliers import gross_rows, note_gross_rows
from .plan import alternatives, offered_transform, recommend, remedy_entries
from .remainder import FITTED_COLUMNS, Remainder
from .search import ends, find_causes, remedies
from .start import FEW_COLUMNS, FEW_ROWS, few_of_many
from .trial import Trial

# With fewer rows every shape would fit.
_FEWEST_ROWS = 15
# With many columns, a retest of a greater n p min(n, p) takes seconds.
_MOST_RETESTED = 3e8
_NO_CAUSE = "no cause sought", "No cause was sought"
_NO_REMEDY = "no remedy tried", "No remedy was tried"


@dataclass(eq=False)
class Explanation:
    """What the search found. It is empty for a table that was not rejected."""

    causes: list[CauseEntry] = field(default_factory=list)  # the main one first
    evidence: Plot | None = None  # of the main cause
    is_cause_sought: bool = False
    steps: list[Trial] = field(default_factory=list)  # the recommended ones
    remedies: list[RemedyEntry] = field(default_factory=list)  # those, and any others
    has_remedy: bool = False  # whether one helps, even if an analysis rules it out
    outliers_suffice: bool = False  # whether leaving them out ends the rejection
    gross_rows: list[Any] | None = None  # their labels, if they were sought

    def enter(self, trials: list[Trial]) -> None:
        """Enter the causes. Side columns lead only if nothing else does."""
        entries: dict[str, Any] = {}
        numbered = sorted(enumerate(trials), key=lambda pair: pair[1].cause.is_aside)
        for number, trial in numbered:
            cause, after = trial.cause, trial.after
            self.evidence = self.evidence if entries else trial.plot
            entry = {"cause": cause.name, **cause.saved(), "step_number": number}
            if trial.action and after.is_reachable:
                entry["action"] = trial.action.name
            if trial.is_a_guess:
                entry["is_a_guess"] = True
            # A cause that was fitted twice ends where its last step did.
            entries[cause.name] = entries.get(cause.name, entry) | {
                "pvalue": after.outcome and after.outcome.pvalue,
                "is_bound": bool(after.outcome and after.outcome.is_bound),
                "ends": after.passes,
            }
        self.causes = list(entries.values())


def _note_undone(start: Remainder, kind: str, what: str, why: str) -> None:
    where = " on all the groups together" if start.is_split else ""
    start.notes.append(Note(kind, what + where + ": {why}.", why=why))


@contextmanager
def _within_limits(start: Remainder, kind: str, what: str) -> Iterator[None]:
    """Give up the block's work with a note, if it takes too long or cannot be done."""
    try:
        with start.retest.options.budget.attempt(), np.errstate(over="raise"):
            yield
        return
    except TooCostlyError:
        why = "that would have gone over max_seconds"
    except FloatingPointError:
        why = "some values are so large that their sums overflow"
    except (np.linalg.LinAlgError, UntestableError):
        why = "too many rows share a value or a plane"
    _note_undone(start, kind, what, why)


def can_fit_shapes(start: Remainder) -> bool:
    """Whether there are the rows to fit shapes to all the columns."""
    n, p = start.findings.sample.stack.n, len(start.findings.sample.kept_columns)
    return p <= FITTED_COLUMNS and n >= max(2 * p + 8, _FEWEST_ROWS)


def _seek_in_few_of_many(start: Remainder, explanation: Explanation) -> None:
    few, are_sums = few_of_many(start)
    explanation.enter(find_causes(few) if few.samples else [])
    entry: Any
    for entry in explanation.causes:
        # The whole table need not pass after what lets a few columns pass.
        for key in ("action", "null_model", "model_pvalue", "model_is_bound"):
            entry.pop(key, None)
        entry["columns"] = [] if are_sums else entry["columns"]
    wording = "With so many columns for the rows, causes were tried on {what}."
    sums = "the leading components and the worst direction"
    what = sums if are_sums else "the least normal columns"
    start.notes.append(Note("few of many", wording, what=what))


def _seek_causes(
    start: Remainder, explanation: Explanation, can_retest: bool, seeks_shapes: bool
) -> list[Trial]:
    """Enter the causes, and return those that were found in all the columns."""
    sample, budget = start.findings.sample, start.retest.options.budget
    is_short = seeks_shapes and sample.stack.n < _FEWEST_ROWS
    seeks_shapes = seeks_shapes and not is_short
    fits_shapes = seeks_shapes and can_fit_shapes(start)
    if seeks_shapes:
        size = sample.values.size if fits_shapes else FEW_COLUMNS * FEW_ROWS
        budget.charge("Seeking the cause", 0.1 + 3e-6 * size)
        budget.enforce()
    trials = find_causes(start, fits_shapes) if can_retest and start.samples else []
    # With few rows for the columns, the distance is too rough to name a cause alone.
    if is_named := fits_shapes or bool(trials and trials[-1].after.passes):
        explanation.enter(trials)
    elif seeks_shapes:
        _seek_in_few_of_many(start, explanation)
    explanation.is_cause_sought = seeks_shapes or is_named
    if is_short and not is_named:
        _note_undone(start, *_NO_CAUSE, f"that needs {_FEWEST_ROWS} rows")
    return trials


def explain(
    start: Remainder, seeks_shapes: bool, needs_steps: bool, weighed: Weighed | None
) -> Explanation:
    """The causes and the remedies; ``start.notes`` says why any were not sought.

    Without ``seeks_shapes``, a cause is named only if its remedy ends the rejection.
    The steps must keep the question of any named analyses that were ``weighed``.
    """
    sample, explanation, causes = start.findings.sample, Explanation(), list[Trial]()
    work = sample.values.size * min(sample.values.shape)
    can_retest = work <= _MOST_RETESTED or not sample.has_many_columns
    with _within_limits(start, *_NO_CAUSE):
        causes = _seek_causes(start, explanation, can_retest, seeks_shapes)
    if not can_retest:
        _note_undone(start, *_NO_REMEDY, "the table is too large to test again")
        return explanation
    with _within_limits(start, *_NO_REMEDY):
        if (
            not start.samples or start.findings.data.source is None
        ):  # no table to change
            return explanation
        explanation.gross_rows = gross_rows(start)
        needs_steps &= all(x.kind != "no measurements" for x in start.table.notes)
        steps, mends = recommend(start, causes, weighed) if needs_steps else ([], [])
        has_transform = any(step.is_transform for step in steps)
        offered = None if has_transform else offered_transform(start, causes)
        others = alternatives(start, steps, offered)
        explanation.steps = steps
        explanation.remedies = remedy_entries(start, steps, others, offered)
        for entry, rates in zip(explanation.remedies, mends, strict=False):
            entry["mends"] = rates
        ending = [trial for trial in (*steps, *others) if trial.after.passes]
        explanation.has_remedy = bool(
            steps or ending or (offered and offered.is_advised)
        )
        if explanation.is_cause_sought and not explanation.causes:
            # A transform that ends the rejection is the best evidence there is.
            explanation.enter([trial for trial in ending if trial.is_transform])
        dropping = (t for t in remedies(start) if isinstance(t.action, DropOutliers))
        explanation.outliers_suffice = any(ends(start, trial) for trial in dropping)
        if not (steps or start.is_whole or start.is_rejected):
            n_rows = len(start.table_rows)
            why = f"the departure does not show in an excerpt of {n_rows:,} rows"
            _note_undone(start, *_NO_REMEDY, why)
    return explanation


def cautions(findings: Findings, explanation: Explanation) -> Iterator[Note]:
    """The warnings that the causes give, with or without a rejection."""
    named = {entry["cause"]: cause_of(entry) for entry in explanation.causes}
    for name, cause in CAUSES.items():
        yield from cause.cautions(findings, named.get(name))
    rows, far = explanation.gross_rows, findings.outliers
    if rows is None and far and not findings.predicted:
        rows = findings.sample.row_labels(far.row_positions[far.are_gross])
    if rows:
        yield note_gross_rows(rows)
    elif explanation.gross_rows == [] and far and far.are_gross.any():
        for note in findings.notes:  # a transform shows that they are only a long tail
            if note.kind == "extreme value":
                note.withdraw_advice()
