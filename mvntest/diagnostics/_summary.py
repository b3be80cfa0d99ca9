"""The last step of a check: all that was found, as the entries of a report."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.distance import distance_if_normal
from .._engine.groups import Family
from .._engine.jobs import Outcome
from .._input.labels import native_label
from .._notes import Caution, Note
from .._table.data import Data
from .._text import listing
from .._version import __version__
from ..compose._choice import name_of_test
from ..methods._tolerance import ToleranceTest
from ._describe import Findings, plots
from ._describe.coverage import calibration_points, coverage, scores_along
from ._describe.directions import as_observed, describe_direction, least_normal_first
from ._describe.size import describe_distance, relative_kurtosis
from ._entries import (
    CauseEntry,
    CoverageEntry,
    DirectionEntry,
    HypothesisEntry,
    MethodEntry,
    NoteEntry,
    OutliersEntry,
    Plot,
)
from ._explain import Explanation
from ._explain.actions import Transform, action_of
from ._explain.causes import cause_of
from ._pairs import pairs_of_groups, pairs_of_table
from ._report import Report

_LIGHT, _HEAVY = "light tails or clusters", "heavy tails"
# Beyond this many variants of a note, the reader is sent to the groups' own reports.
_MOST_VARIANTS = 20


def _departure(
    findings: Findings, explanation: Explanation, direction: DirectionEntry
) -> str | None:
    """A strongest member that sees only tails names it; else the worst projection."""
    outcome, columns = findings.outcome, findings.columns
    if not findings.shape_fails:
        return None
    if explanation.outliers_suffice:
        return "outlying rows"
    if (name := outcome.strongest) == "shrunk_lengths":
        return _HEAVY if outcome.member_values[name] > 0 else _LIGHT
    # With few rows, the worst of many components is mostly chance, so a column speaks.
    by_column = findings.sample.is_wide and not outcome.statistic.regime.law_holds
    worst = columns[least_normal_first(columns)[0]] if by_column else direction
    return {"light_tails": _LIGHT, "row_lengths": _HEAVY}.get(name, worst["departure"])


def _method(findings: Findings, is_cause_sought: bool, is_named: bool) -> MethodEntry:
    outcome = findings.outcome
    null = getattr(outcome.calibrator, "null_distribution_", None)
    method: MethodEntry = {
        "test": outcome.statistic.name,
        "pvalues": outcome.member_pvalues,
        "skipped": dict(outcome.statistic.skipped),
        "strongest": outcome.strongest or None,
        "is_bound": outcome.is_bound,
        "n_resamples": None if null is None else len(null),
        "simulated_rows": getattr(outcome.calibrator, "n_samples_", None),
        "version": __version__,
    }
    if is_named:
        method["name"] = name_of_test(outcome.statistic.source)
        method["statistic"] = float(outcome.value)
    if getattr(outcome.calibrator, "tabulated_", False):
        method["tabulated"] = True
    if findings.is_slight:
        method["is_slight"] = True
    if findings.shape_fails and not is_cause_sought:
        method["cause_sought"] = False
    if n_dropped := findings.sample.n_dropped:
        method["spanned_columns"] = n_dropped
    return method


def _hypothesis(outcome: Outcome) -> HypothesisEntry:
    whole, pvalues = outcome.whole, outcome.part_pvalues
    return {
        "text": whole.description.hypothesis,
        "name": whole.description.name,
        "unit": outcome.null.description.unit,
        "exact": whole.exact,
        "n_draws": outcome.n_draws,
        "parts": [
            {
                "part": part,
                "pvalue": pvalue,
                "is_bound": outcome.is_bound
                and part not in whole.checks
                and pvalue == min(pvalues.values()),
                "fails": part in outcome.failing_parts,
                "finding": whole.checks[part].finding if part in whole.checks else None,
            }
            for part, pvalue in pvalues.items()
        ],
    }


def _outliers(findings: Findings) -> OutliersEntry | None:
    if (far := findings.outliers) is None:
        return None
    rows = findings.sample.row_labels(far.row_positions)
    return {"rows": rows, "distances": far.distances.tolist(), "cutoff": far.cutoff}


def _column_plots(findings: Findings, causes: list[CauseEntry]) -> Plot:
    """Those of the columns that the headline names, and then of the least normal."""
    labels, worst = (
        findings.sample.labels,
        least_normal_first(findings.columns).tolist(),
    )
    blamed = cause_of(causes[0]).blamed_columns if causes else []
    worst.sort(key=lambda j: labels[j] not in blamed)
    return plots.column_points(findings.sample, worst[: plots.PLOTTED_COLUMNS])


def _plots(findings: Findings, explanation: Explanation) -> dict[str, Plot | None]:
    """The arguments of a report's diagnostic displays."""
    sample, direction = findings.sample, findings.direction
    arguments = {
        "columns": _column_plots(findings, explanation.causes),
        "projection": plots.projection_histogram(sample, direction, plots.REACH),
        "cause": explanation.evidence,
    }
    if not sample.is_wide:
        arguments["distances"] = plots.distance_points(sample, findings.outliers)
    return arguments


def _of_predictions(groups: list[Findings]) -> tuple[CoverageEntry, dict[str, Any]]:
    """The coverage of all the groups; and the plots that replace a table's pairs."""
    laws = [group.predicted for group in groups if group.predicted]
    panels = {"calibration": calibration_points(laws), "along": scores_along(laws[0])}
    if "independence" in groups[0].outcome.failing_parts:
        panels["cause"] = plots.in_time(laws[0].scores[:, 0], "Score")
    return coverage(laws), panels | {"projection": None}


def _native(fact: Any) -> Any:
    """Without NumPy's types, which JSON does not hold."""
    if isinstance(fact, dict):
        return {name: _native(value) for name, value in fact.items()}
    if isinstance(fact, list | np.ndarray):
        return list(map(_native, fact))
    return native_label(fact)


def _note_entry(note: Note, *group: Any) -> NoteEntry:
    short, advice = note.briefly()
    return {
        "kind": note.kind,
        "facts": _native(note.facts),
        "short": short,
        "advice": advice,
        "is_caution": isinstance(note, Caution),
        "group": list(group),
    }


def with_note(report: Report, note: Note) -> Report:
    entries = [*report._note_entries, _note_entry(note)]
    return replace(report, notes=[*report.notes, str(note)], _note_entries=entries)


def summarise(findings: Findings, explanation: Explanation, is_named: bool) -> Report:
    """The report on one table or group. The user's test ``is_named``, or is ours."""
    outcome, sample = findings.outcome, findings.sample
    test, causes = outcome.statistic.source, explanation.causes
    direction = describe_direction(sample, findings.direction)
    if findings.predicted:
        covered, panels = _of_predictions([findings])
    else:
        covered, panels = None, pairs_of_table(findings, explanation)
    # The distance from a given law has no such floor.
    floor = None if sample.known else distance_if_normal(sample.stack.n, sample.stack.p)
    return Report(
        pvalue=outcome.pvalue,
        reject=outcome.reject,
        alpha=float(outcome.options.alpha),
        n_samples=outcome.n_samples,
        n_features=len(findings.columns),
        departure=_departure(findings, explanation, direction),
        cause=causes[0]["cause"] if causes else None,
        causes=causes,
        distance=describe_distance(sample),
        relative_kurtosis=None if sample.is_wide else relative_kurtosis(sample),
        tolerance=float(test.tolerance) if isinstance(test, ToleranceTest) else None,
        coverage=covered,
        hypothesis=_hypothesis(outcome),
        method=_method(findings, explanation.is_cause_sought, is_named),
        size=findings.size,
        direction=direction,
        columns=as_observed(findings.columns, sample),
        outliers=_outliers(findings),
        remedies=explanation.remedies,
        notes=list(map(str, findings.notes)),
        _note_entries=list(map(_note_entry, findings.notes)),
        _advice=findings.predicted.advice if findings.predicted else {},
        _distance_if_normal=floor,
        _has_law=outcome.whole.description.law is not None,
        _plots=_plots(findings, explanation) | panels,
    )


def _skipped_notes(skipped: Mapping[Any, str]) -> list[Note]:
    notes: list[Note] = [
        Caution("skipped", "Skipped group {label!r}. {why}", label=label, why=why)
        for label, why in skipped.items()
    ]
    if len(notes) <= 2:
        return notes
    wording = "Skipped {n:count group}: {labels:list}. Group {label!r}: {why}"
    facts = {"n": len(skipped), "labels": list(map(repr, skipped)), **notes[0].facts}
    return [Caution("skipped groups", wording, **facts)]


def _name_groups(labels: list[Any], noun: str = "group") -> str:
    return f"{noun}{'s' if labels[1:] else ''} {listing(map(repr, labels), 4)}"


def _said_once(notes: dict[Any, Note], n_groups: int) -> str:
    """The first group's note in full, then the facts in which the others' differ."""
    variants: dict[tuple[str, ...], list[Any]] = {}
    for label, note in notes.items():
        variants.setdefault(tuple(note.particulars()), []).append(label)
    (usual, first_labels), *others = variants.items()
    differing = []
    for facts, labels in others:
        changed = (new for old, new in zip(usual, facts, strict=True) if old != new)
        differing.append(f"{_name_groups(labels)} ({', '.join(changed)})")
    who = _name_groups(first_labels, "Group")
    who = "Every group" if len(first_labels) == n_groups > 1 else who
    text = f"{who}: {notes[first_labels[0]]}"
    if others:
        text += f" Likewise {listing(differing, _MOST_VARIANTS, '; ')}."
    if len(others) > _MOST_VARIANTS:
        text += " report.groups has each one's notes."
    return text


def _notes_of_groups(groups: Mapping[Any, Findings]) -> Iterator[str]:
    """One for each kind that any group has, and for each further one of a kind."""
    alike: dict[tuple[str, str, int], dict[Any, Note]] = defaultdict(dict)
    for label, findings in groups.items():
        seen = Counter[str]()
        for note in findings.notes:
            seen[note.kind] += 1
            alike[note.kind, note.wording, seen[note.kind]][label] = note
    return (_said_once(notes, len(groups)) for notes in alike.values())


def summarise_groups(
    data: Data,
    family: Family,
    groups: Mapping[Any, Findings],
    reports: dict[Any, Report],
    explanation: Explanation,
    notes: list[Note],
    alpha: float,
) -> Report:
    """The least normal group's report, with the verdict, cause, steps and notes of all.

    The ``explanation`` and the ``notes`` are those of the whole table.
    """
    first, causes = next(iter(reports.values())), explanation.causes
    cause = causes[0]["cause"] if causes else None
    notes = [*data.notes, *_skipped_notes(family.skipped), *notes]
    entries = list(map(_note_entry, notes))
    entries += [_note_entry(x, label) for label in groups for x in groups[label].notes]
    if data.predictions:
        covered, panels = _of_predictions(list(groups.values()))
    else:
        covered, panels = None, pairs_of_groups(data, [*groups.values()], explanation)
    panels["columns"] = _column_plots(next(iter(groups.values())), causes)
    panels, remedies = first._plots | panels, explanation.remedies
    return replace(
        first,
        pvalue=family.pvalue,
        reject=bool(family.pvalue <= alpha),
        alpha=alpha,
        n_samples=family.n_samples,
        coverage=covered,
        cause=cause,
        causes=causes,
        remedies=remedies,
        shared_remedies=[x for x in remedies if isinstance(action_of(x), Transform)],
        notes=[*map(str, notes), *_notes_of_groups(groups)],
        groups=reports,
        _note_entries=entries,
        _needs_shared_transform=True,
        # The figure says that the evidence is this group's.
        _plots=panels if cause == first.cause else panels | {"cause": None},
    )
