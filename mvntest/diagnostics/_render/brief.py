"""The short report: the verdict, the cause, the steps, the analyses and any caution."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from ..._text import counted, first_that_fits, listing, shortened, two_digits
from .._entries import Entries, NoteEntry
from .._explain.actions import DropOutliers
from .._explain.causes.outliers import OutlyingRows
from . import impacts, predictions, verdict
from .advice import next_steps
from .formats import WIDTH, Code, Hint, Items, Lead, Section, Step, as_text
from .verdict import notes_of

_MOST_LINES, _NAMES_WIDTH = 32, 70


def _groups(report: Entries) -> Iterator[str]:
    if (k := len(report.groups)) > 1:
        label, rows = next(iter(report.groups)), verdict.described(report).n_samples
        count = sum(group.reject for group in report.groups.values())
        text = f"{count:,} of {k:,} groups {'fails' if count == 1 else 'fail'}"
        text = f"{text}; the" if report.reject else f"Of {k:,} groups, the"
        worst = "worst" if report.coverage else "least normal"
        yield f"{text} {worst} is {label!r}, with {counted(rows, 'row')}."


def _opening(report: Entries) -> Items:
    if report.coverage:
        return [*predictions.opening(report), *_groups(report)]
    size, cause = [], [verdict.cause(report), *verdict.findings_of_parts(report)]
    if report.distance:
        name = "That group's distance" if report.groups else "Distance from normal"
        estimate = two_digits(report.distance["estimate"])
        size = [f"{name}: {estimate}{verdict.beside_normal(report)}."]
    parts = [x["part"] for x in verdict.failing_parts(report) if not x["finding"]]
    if parts and parts != ["shape"]:
        cause.append(f"It fails {' and '.join(parts)}.")
    groups = list(_groups(report))
    middle = [*groups, *cause] if report.reject else [*cause, *groups]
    return [Lead(verdict.verdict(report)), *middle, *size]


def _columns_left_out(report: Entries, labels: list[Any]) -> str:
    """Their names and the reasons, or as much of those as fits."""
    notes, by_reason = notes_of(report, "unused columns"), defaultdict(list)
    reasons = {x: note["short"] for note in notes for x in note["facts"]["columns"]}
    for label in labels:
        by_reason[reasons.get(label, "constant or redundant")].append(repr(label))
    forms = [
        "; ".join(f"{listing(names, most)} ({why})" for why, names in by_reason.items())
        for most in (4, 2)
    ]
    forms.append("; ".join(f"{why} ({len(by_reason[why]):,})" for why in by_reason))
    # Columns of numbers come last, and their owner may well have expected them.
    forms.append(listing(map(repr, labels[::-1]), 3))
    return first_that_fits(forms, 1.6 * WIDTH) if reasons else forms[-1]


def _tested(report: Entries) -> Items:
    rows = counted(report.n_samples, verdict.tested_unit(report))
    text = f"Tested {rows} and {counted(report.n_features, 'column')}"
    # An identifier that was taken for a measurement shows only by its name.
    names = [entry["column"] for entry in report.columns]
    if all(isinstance(x, str) for x in names) and len(str(names)) <= _NAMES_WIDTH:
        text += f" ({', '.join(map(repr, names))})"
    text += f" at alpha = {report.alpha:g}." if report.alpha != 0.05 else "."
    if report._has_law:
        text += f" Hypothesis: {report.hypothesis['text']}."
    if count := verdict.imputed_cells(report):
        text += f" Imputed {counted(count, 'missing cell')}."
    if lost := verdict.rows_left_out(report):
        text += f" Left out {lost}."
    if labels := report.left_out and report.left_out["columns"]:
        which = _columns_left_out(report, labels)
        text += f" Left out {counted(len(labels), 'column')}: {which}."
    return [text, Hint("See report.details() and report.plot().")]


def _cautions(report: Entries) -> Iterator[tuple[str, str]]:
    """Statements with their advice: the table's, then one of each kind among groups."""
    by_kind: dict[str, dict[Any, NoteEntry]] = defaultdict(dict)
    actions = [step["action"] for step in report.remedies if step["recommended"]]
    are_rows_named = DropOutliers.name in actions or report.cause == OutlyingRows.name
    for note in report._note_entries:
        if note["kind"] == "gross rows" and are_rows_named:
            continue
        if note["is_caution"] and note["group"]:
            by_kind[note["kind"]].setdefault(note["group"][0], note)
        elif note["is_caution"]:
            yield note["short"], note["advice"]
    for alike in by_kind.values():
        (label, note), *others = alike.items()
        which = f"{len(alike):,} groups, such as" if others else "group"
        n_same = sum(other["short"] == note["short"] for other in alike.values())
        where = "" if n_same == len(report.groups) > 1 else f"In {which} {label!r}: "
        yield where + note["short"], note["advice"]


def _with_short_labels(report: Entries, sections: list[Section]) -> list[Section]:
    """A column may be named by a whole survey question. Code keeps it whole."""
    labels = [entry["column"] for entry in report.columns] + list(report.groups)
    labels += report.left_out["columns"] if report.left_out else []
    long = [x for x in labels if isinstance(x, str) and shortened(x) != x]
    names = {repr(label): repr(shortened(label)) for label in long}
    names |= {
        repr(x): f"{x:.6g}"
        for x in report.groups
        if isinstance(x, float) and len(repr(x)) > 12
    }
    if len(set(names.values())) < len(names):  # they could not be told apart
        return sections

    def cut(item: Any) -> Any:
        for whole, short in names.items() if type(item) in (str, Step) else ():
            item = type(item)(item.replace(whole, short))
        return item

    return [Section(title, list(map(cut, items))) for title, items in sections]


def _forms(report: Entries) -> Iterator[tuple[Items, Section, Items]]:
    """The steps, the analyses and the cautions, in ever fewer words."""
    steps, cautions = next_steps(report, is_brief=True), list(_cautions(report))
    whole, table = impacts.in_brief(report), impacts.as_table(report)
    covariances = impacts.covariances(report, is_brief=True)
    advised = [" ".join(caution).rstrip() for caution in cautions]
    yield steps, whole._replace(items=[*whole.items, *covariances]), advised
    statements = [statement for statement, _ in cautions]
    full = table._replace(items=[*table.items, *impacts.mended(report), *covariances])
    yield steps, full, statements
    steps = [line for line in steps if not isinstance(line, Code)]
    yield steps, full, statements
    yield steps, table, [" ".join(statements)] if statements else []


def brief(report: Entries) -> list[Section]:
    """The fullest form that fits a screen. Every caution stays in it."""
    opening, tested = _opening(report), _tested(report)
    faults = verdict.findings_of_parts(report) if report.coverage else []
    for steps, analyses, cautions in _forms(report):
        sections = [
            Section("", opening),
            Section("What fails", faults),
            Section("What to do", steps),
            Section("Take care", cautions),
            Section("", tested),
        ]
        sections.insert(0 if impacts.is_asked(report) else 3, analyses)
        sections = _with_short_labels(report, [x for x in sections if x.items])
        if as_text(sections).count("\n") < _MOST_LINES:
            break
    return sections
