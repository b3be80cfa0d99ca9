"""The short report: the verdict, the cause, the steps, the analyses and any caution."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ..._text import counted, first_that_fits, listing, shortened, two_digits
from .._entries import Digest
from . import impacts, verdict
from .advice import next_steps
from .layout import WIDTH, Code, Hint, Items, Lead, Section, as_text

if TYPE_CHECKING:
    from .._report import Report

_MOST_LINES, _NAMES_WIDTH = 32, 70
_FIRST_SENTENCE = re.compile(r"(?<=[^.]\.) [A-Z].*", re.DOTALL)
# A reason ends before its particulars.
_PARTICULARS = re.compile(r", which .*| whose .*| that was .*| of column .*", re.DOTALL)
_MORE = "See report.details() and report.plot()."


def _groups(report: Report) -> Iterator[str]:
    if len(report.groups) > 1:
        (label, own), *_ = report.groups.items()
        count, k = sum(x.reject for x in report.groups.values()), len(report.groups)
        text = f"{count:,} of {k:,} groups {'fails' if count == 1 else 'fail'}"
        text = f"{text}; the" if report.reject else f"Of {k:,} groups, the"
        yield f"{text} least normal is {label!r}, with {counted(own.n_samples, 'row')}."


def _opening(report: Report, digest: Digest) -> Items:
    size, cause = [], [verdict.cause(report), *verdict.findings_of_parts(report)]
    if report.distance:
        name = "That group's distance" if report.groups else "Distance from normal"
        estimate = report.distance["estimate"]
        beside = verdict.beside_normal(estimate, digest["distance_if_normal"])
        size = [f"{name}: {two_digits(estimate)}{beside}."]
    parts = [own["part"] for own in verdict.failing_parts(report) if not own["finding"]]
    if parts and parts != ["shape"]:
        cause.append(f"It fails {' and '.join(parts)}.")
    which = list(_groups(report))
    rest = [*which, *cause] if report.reject else [*cause, *which]
    return [Lead(verdict.verdict(report)), *rest, *size]


def _columns_left_out(labels: list[Any], digest: Digest) -> str:
    """Their names and the reasons, or as much of those as fits."""
    known, by_reason = dict(map(tuple, digest["column_reasons"])), defaultdict(list)
    for label in labels:
        reason = _PARTICULARS.sub("", known.get(label, "constant or redundant"))
        by_reason["mostly empty" if "cells have" in reason else reason].append(label)
    each = by_reason.items()
    forms = [
        "; ".join(f"{listing(map(repr, own), most)} ({why})" for why, own in each)
        for most in (4, 2)
    ]
    forms.append("; ".join(f"{why} ({len(own):,})" for why, own in each))
    # Columns of numbers come last, and their owner may well have expected them.
    forms.append(listing(map(repr, labels[::-1]), 3))
    return first_that_fits(forms, 1.6 * WIDTH) if known else forms[-1]


def _tested(report: Report, digest: Digest) -> Items:
    rows = counted(report.n_samples, verdict.tested_unit(report))
    text = f"Tested {rows} and {counted(report.n_features, 'column')}"
    # An identifier that was taken for a measurement shows only by its name.
    names = [own["column"] for own in report.columns]
    if all(isinstance(x, str) for x in names) and len(str(names)) <= _NAMES_WIDTH:
        text += f" ({', '.join(map(repr, names))})"
    text += f" at alpha = {report.alpha:g}." if report.alpha != 0.05 else "."
    if verdict.has_law(report):
        text += f" Hypothesis: {verdict.hypothesis(report)['text']}."
    if count := digest["n_imputed"]:
        text += f" Imputed {counted(count, 'missing cell')}."
    left_out = report.left_out or {"n_rows": 0, "columns": []}
    if count := left_out["n_rows"]:
        why = listing(digest["row_reasons"])
        text += f" Left out {counted(count, 'row')}{f' ({why})' * bool(why)}."
    if labels := left_out["columns"]:
        which = _columns_left_out(labels, digest)
        text += f" Left out {counted(len(labels), 'column')}: {which}."
    return [text, Hint(_MORE)]


def _with_short_labels(report: Report, sections: list[Section]) -> list[Section]:
    """A column may be named by a whole survey question. Code keeps it whole."""
    labels = [own["column"] for own in report.columns] + list(report.groups)
    labels += report.left_out["columns"] if report.left_out else []
    long = [own for own in labels if isinstance(own, str) and shortened(own) != own]
    names = {repr(own): repr(shortened(own)) for own in long}
    if len(set(names.values())) < len(names):  # they could not be told apart
        return sections

    def cut(item: Any) -> Any:
        if type(item) is str:
            for whole, short in names.items():
                item = item.replace(whole, short)
        return item

    return [Section(title, list(map(cut, items))) for title, items in sections]


def _steps(report: Report) -> list[str]:
    steps = next_steps(report, is_brief=True)
    all_hold = {own.verdict for own in report.impacts.values()} == {"holds"}
    # An analysis that ignores groups can hold its level and still mislead.
    if (
        not (steps and all_hold)
        or verdict.is_slight(report)
        or report.cause == "clusters"
    ):
        return steps
    where = "above" if impacts.is_asked(report) else "below"
    return [f"Nothing, if you run only what holds {where}. For anything else:", *steps]


def _forms(report: Report, digest: Digest) -> Iterator[tuple[Items, Section, Items]]:
    """The steps, the analyses and the cautions, in ever fewer words."""
    steps, cautions = _steps(report), digest["cautions"]
    whole, table = impacts.in_brief(report), impacts.as_table(report)
    covariances = impacts.covariances(report, is_brief=True)
    extras = [*impacts.mended(report), *covariances]
    yield (
        steps,
        whole._replace(items=[*whole.items, *covariances]),
        cautions,
    )
    cautions = [_FIRST_SENTENCE.sub("", own) for own in cautions]
    yield steps, table._replace(items=[*table.items, *extras]), cautions
    steps = [own for own in steps if not isinstance(own, Code)]
    yield steps, table._replace(items=[*table.items, *extras]), cautions
    yield steps, table, [" ".join(cautions)] * bool(cautions)


def brief(report: Report, digest: Digest) -> list[Section]:
    """The fullest form that fits a screen. Every caution stays in it."""
    opening, tested = _opening(report, digest), _tested(report, digest)
    for steps, analyses, cautions in _forms(report, digest):
        sections = [
            Section("", opening),
            Section("What to do", steps),
            Section("Take care", cautions),
            Section("", tested),
        ]
        sections.insert(0 if impacts.is_asked(report) else 2, analyses)
        sections = _with_short_labels(report, [own for own in sections if own.items])
        if as_text(sections).count("\n") < _MOST_LINES:
            break
    return sections
