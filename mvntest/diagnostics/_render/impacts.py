"""What a report says of the user's analyses."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ..._impact.result import DEPENDENT, NOT_ASSESSED, Impact, finding
from ..._impact.wording import as_mended, rates_row
from ..._text import counted, stated
from .layout import Grid, Items, Lead, Section

if TYPE_CHECKING:
    from .._report import Report

# With fewer, a class's own covariance is singular, or too noisy to classify by.
_QDA_ROWS_A_COLUMN = 2
_TITLE = "How often analyses err on the table as it is (power is not assessed)"
_MOOT = "How often analyses err is unclear, since the rows may not be independent."


def is_asked(report: Report) -> bool:
    """Whether the user named the analyses."""
    return "before" in report.method


def mended(report: Report) -> Iterator[str]:
    """Which step repairs which failing analyses."""
    for number, step in enumerate(report.remedies, 1):
        each = [
            as_mended(report.impacts[name], rate)
            for name, rate in step.get("mends", {}).items()
        ]
        if each:
            yield f"Step {number} mends {' and '.join(each)}."


def _sentences(impact: Impact) -> Iterator[str]:
    yield Lead(" ".join(finding(impact)))
    if impact.advice:
        yield impact.advice


def _table(report: Report) -> Items:
    """The analyses that were measured; and why, if all are unclear for one reason."""
    impacts = report.impacts.values()
    rows: Grid = [
        rates_row(own) for own in impacts if own.nominal is not None or is_asked(report)
    ]
    reasons = {own.reason for own in impacts}
    reason = reasons.pop() if len(reasons) == 1 else None
    if not rows:
        return [f"That was not measured. {reason or ''}".strip()] if impacts else []
    return [[["", "nominal", "actual", ""], *rows], *filter(None, [reason])]


def in_full(report: Report) -> Section:
    """The analyses that the user named, in sentences; or else a table of some."""
    if not is_asked(report):
        return Section(_TITLE, [*_table(report), *mended(report)])
    lines = [line for own in report.impacts.values() for line in _sentences(own)]
    return Section("", [*lines, *mended(report), NOT_ASSESSED])


def _may_be_dependent(report: Report) -> bool:
    return {own.reason for own in report.impacts.values()} == {DEPENDENT}


def as_table(report: Report) -> Section:
    """The table alone, without rates that would only mislead."""
    if _may_be_dependent(report):
        return Section("", [_MOOT])
    return Section(_TITLE, _table(report))


def in_brief(report: Report) -> Section:
    """What the short report says of them, where it has the room."""
    is_moot = _may_be_dependent(report) and not is_asked(report)
    return as_table(report) if is_moot else in_full(report)


def covariances(report: Report, is_brief: bool = False) -> Items:
    """Whether the groups share a covariance, and which classifier does better."""
    if (shared := report.shared_covariance) is None:
        return []
    state = "differ in covariance" if shared["reject"] else "may share a covariance"
    text = f"The groups {state} ({stated(shared['pvalue'])})"
    fewest = min(own.n_samples for own in report.groups.values())
    if shared["reject"] and fewest < _QDA_ROWS_A_COLUMN * report.n_features:
        few = f"{counted(fewest, 'row')} are too few for a group's own"
        return [f"{text}, but {few}. Shrink them toward a shared one."]
    if not (found := shared.get("classifiers")):
        return [f"{text}."]
    names, losses = ["LDA", "QDA"], [found["lda"], found["qda"]]
    if found["better"] == "qda":
        names, losses = names[::-1], losses[::-1]
    rank = (
        "{} suits better than {}" if found["better"] else "{} and {} do about as well"
    )
    if is_brief:
        return [f"The groups {state}. {rank.format(*names)}."]
    loss = "cross-validated loss {:.2g} against {:.2g}".format(*losses)
    return [f"{text}. {rank.format(*names)}: {loss}."]
