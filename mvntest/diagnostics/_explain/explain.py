"""Seeking a rejected table's causes and remedies, within the time that there is."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..._limits import TooCostlyError
from ...exceptions import UntestableError
from .._describe import Findings
from .causes import CAUSES
from .choice import Option, ends, remedies
from .plan import make_plan
from .remainder import MOST_COLUMNS, Remainder
from .search import find_causes
from .start import FEW_COLUMNS, FEW_ROWS, few_of_many, own_rows
from .trial import Standing

# With fewer rows every shape would fit.
_FEWEST_ROWS = 15
# With many columns, a retest of a greater n p min(n, p) takes seconds.
_MOST_RETESTED = 3e8
_NO_CAUSE = "no cause sought", "No cause was sought: {why}."
_NO_REMEDY = "no remedy tried", "No remedy was tried: {why}."


@contextmanager
def within_limits(findings: Findings, kind: str, wording: str) -> Iterator[None]:
    """Give up the block's work with a note, if it takes too long or cannot be done."""
    try:
        with findings.outcome.options.budget.attempt(), np.errstate(over="raise"):
            yield
    except TooCostlyError:
        findings.note(kind, wording, why="that would have gone over max_seconds")
    except FloatingPointError:
        why = "some values are so large that their sums overflow"
        findings.note(kind, wording, why=why)
    except (np.linalg.LinAlgError, UntestableError):
        findings.note(kind, wording, why="too many rows share a value or a plane")


def _enter(findings: Findings, found: list[Option]) -> list[Any]:
    """Enter the causes. Columns that were set aside lead only if nothing else does."""
    is_aside = [own.trial.standing is Standing.ASIDE for own in found]
    entries: dict[str, Any] = {}
    for number in np.argsort(is_aside, kind="stable").tolist():
        cause, trial = found[number]
        entry = cause.entry(trial, number)
        if not entries:
            findings.evidence = trial.plot
        # A cause that was fitted twice ends where its last step did.
        ending = {key: entry[key] for key in ("pvalue", "is_bound", "ends")}
        entries[cause.name] = entries.get(cause.name, entry) | ending
    findings.causes = list(entries.values())
    return findings.causes


def _in_few_of_many(findings: Findings, rest: Remainder) -> None:
    few, are_sums = few_of_many(rest)
    for entry in _enter(findings, find_causes(few) if few.samples else []):
        # The whole table need not pass after what lets a few columns pass.
        for key in ("action", "null_model", "model_pvalue", "model_is_bound"):
            entry.pop(key, None)
        entry["columns"] = [] if are_sums else entry["columns"]
    sums = "the leading components and the worst direction"
    findings.note(
        "few of many",
        "With so many columns for the rows, causes were tried on {what}.",
        what=sums if are_sums else "the least normal columns",
    )


def _causes(
    findings: Findings, rest: Remainder, can_retest: bool, seeks_shapes: bool
) -> list[Option]:
    """Enter the causes, and return those that were found in all the columns."""
    sample, budget = findings.sample, rest.retest.options.budget
    n, p = sample.stack.n, len(sample.kept_columns)
    if is_short := seeks_shapes and n < _FEWEST_ROWS:
        seeks_shapes = False
    fits_shapes = seeks_shapes and p <= MOST_COLUMNS and n >= 2 * p + 8
    if seeks_shapes:
        size = sample.values.size if fits_shapes else FEW_COLUMNS * FEW_ROWS
        budget.charge("Seeking the cause", 0.1 + 3e-6 * size)
        budget.enforce()
    found = find_causes(rest, fits_shapes) if can_retest and rest.samples else []
    # With few rows for the columns, the distance is too rough to name a cause alone.
    if is_named := fits_shapes or bool(found and found[-1].trial.after.passes):
        _enter(findings, found)
    elif seeks_shapes:
        _in_few_of_many(findings, rest)
    findings.cause_sought = seeks_shapes or is_named
    if is_short and not is_named:
        findings.note(*_NO_CAUSE, why=f"that needs {_FEWEST_ROWS} rows")
    return found


def _remedies(findings: Findings, rest: Remainder, causes: list[Option]) -> None:
    findings.plan = make_plan(rest, causes, not findings.is_slight)
    dropping = (own for own in remedies(rest) if own.cause.name == "outlying rows")
    findings.outliers_suffice = any(ends(rest, own) for own in dropping)
    if not (findings.plan.remedies or rest.is_whole or rest.is_rejected):
        n_rows = len(rest.table_rows)
        why = f"the departure does not show in an excerpt of {n_rows:,} rows"
        findings.note(*_NO_REMEDY, why=why)


def explain(findings: Findings, seeks_shapes: bool) -> None:
    """Add the causes and the remedies, or notes on why they were not sought.

    Without ``seeks_shapes``, a cause is named only if its remedy ends the rejection.
    """
    sample, rest, causes = findings.sample, own_rows(findings), list[Option]()
    work = sample.values.size * min(sample.values.shape)
    can_retest = work <= _MOST_RETESTED or not sample.has_many_columns
    with within_limits(findings, *_NO_CAUSE):
        causes = _causes(findings, rest, can_retest, seeks_shapes)
    with within_limits(findings, *_NO_REMEDY):
        if not can_retest:
            findings.note(*_NO_REMEDY, why="the table is too large to test again")
        elif rest.samples:
            _remedies(findings, rest, causes)


def add_warnings(findings: Findings) -> None:
    """Add each cause's own notes, which do not wait for a rejection."""
    named = {entry["cause"]: entry for entry in findings.causes}
    for name, cause in CAUSES.items():
        findings.notes += cause.notes(findings, named.get(name))
