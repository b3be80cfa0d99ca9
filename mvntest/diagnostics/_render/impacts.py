"""What a report says of the user's analyses."""

from collections.abc import Iterator
from typing import Any

from ..._impact.analyses import ANALYSES
from ..._impact.result import NOT_ASSESSED, Impact, advised, finding
from ..._impact.wording import (
    as_mended,
    blames_covariances,
    classifies,
    is_dependent,
    rates_rows,
)
from ..._text import counted, stated
from .._entries import Entries
from .formats import Code, Items, Lead, Section

# With fewer, a class's own covariance is singular, or too noisy to classify by.
_QDA_ROWS_A_COLUMN = 2
_TITLE = "How often analyses err on the table as it is (power is not assessed)"
_MOOT = "How often analyses err is unclear, since the rows may not be independent."


def is_asked(report: Entries) -> bool:
    """Whether the user named the analyses."""
    return "before" in report.method


def mended(report: Entries) -> Iterator[str]:
    """Which steps repair which failing analyses. Each builds on those before it."""
    for number, step in enumerate(report.remedies, 1):
        if rates := step.get("mends"):
            analyses = (as_mended(report.impacts[name], rates[name]) for name in rates)
            steps = "Step 1 mends" if number == 1 else f"Steps 1 to {number} mend"
            yield f"{steps} {' and '.join(analyses)}."


def _fewer_rows(report: Entries) -> list[str]:
    return [x["short"] for x in report._note_entries if x["kind"] == "fewer rows"]


def _code(report: Entries) -> list[str]:
    """The lines that run the tests which are advised."""
    return [Code(code) for _, code in map(advised, report.impacts.values()) if code]


def shown(report: Entries, is_brief: bool) -> Iterator[Impact]:
    """In brief, the line on covariances speaks for classifiers that nobody named."""
    for impact in report.impacts.values():
        is_spare = is_brief and classifies(impact) and impact.verdict != "fails"
        if is_asked(report) or (impact.nominal is not None and not is_spare):
            yield impact


def _table(report: Entries, is_brief: bool) -> Items:
    """The analyses that were measured; and why, if all are unclear for one reason."""
    impacts = report.impacts.values()
    rows = [row for x in shown(report, is_brief) for row in rates_rows(x)]
    reasons = {impact.reason for impact in impacts}
    reason = reasons.pop() if len(reasons) == 1 else None
    if not rows:
        text = f"How often analyses err was not measured. {reason or ''}"
        return [text.strip()] if impacts else []
    rates: Any = [["", "nominal", "actual", ""], *rows]
    if is_brief and len(rows) == 1 and rows[0][1]:  # a heading would double its lines
        rates = "{0}: {2} where {1} is promised; {3}.".format(*rows[0])
    return [rates, *filter(None, [reason]), *_fewer_rows(report)]


def _titled(report: Entries, is_brief: bool) -> Section:
    items = _table(report, is_brief)
    return Section(_TITLE if any(shown(report, is_brief)) else "", items)


def in_full(report: Entries, is_brief: bool = False) -> Section:
    """The analyses that the user named, in sentences; or else a table of some."""
    if not is_asked(report):
        code = [] if is_brief else _code(report)
        table = _titled(report, is_brief)
        return table._replace(items=[*table.items, *code, *mended(report)])
    lines: list[str] = []
    for impact in report.impacts.values():
        words, line = advised(impact)
        analysis = ANALYSES.get(impact.analysis)
        if impact.verdict == "holds" and analysis and analysis.advises_with_note:
            # An average that holds can hide a bad pair.
            words = (
                f"That is on average. {impact.notes[0]} For one pair, use robust_test."
            )
        lines += filter(None, [Lead(" ".join(finding(impact))), words, Code(line)])
    return Section("", [*lines, *_fewer_rows(report), *mended(report), NOT_ASSESSED])


def _may_be_dependent(report: Entries) -> bool:
    return set(map(is_dependent, report.impacts.values())) == {True}


def as_table(report: Entries) -> Section:
    """The table alone, without rates that would only mislead."""
    if _may_be_dependent(report):
        return Section("", [_MOOT])
    return _titled(report, is_brief=True)


def in_brief(report: Entries) -> Section:
    """What the short report says of them, where it has the room."""
    is_moot = _may_be_dependent(report) and not is_asked(report)
    return as_table(report) if is_moot else in_full(report, is_brief=True)


def covariances(report: Entries, is_brief: bool = False) -> Items:
    """Whether the groups share a covariance, and which classifier does better."""
    if (shared := report.shared_covariance) is None:
        return []
    compared, pvalue = shared["classifiers"], stated(shared["pvalue"])
    state = "differ in covariance" if shared["reject"] else "may share a covariance"
    # The test weighs every entry of the matrices, and can miss what harms an analysis.
    is_felt = any(map(blames_covariances, report.impacts.values()))
    if not shared["reject"] and (is_felt or (compared and compared["better"] == "qda")):
        state = "seem unequal in spread, though not clearly"
    text = f"The groups {state} ({pvalue})"
    fewest = min(group.n_samples for group in report.groups.values())
    if shared["reject"] and fewest < _QDA_ROWS_A_COLUMN * report.n_features:
        few = f"{counted(fewest, 'row')} are too few for a group's own"
        return [f"{text}, but {few}. Shrink them toward a shared one."]
    if not compared:
        return [f"{text}."]
    names, losses = ["LDA", "QDA"], [compared["lda"], compared["qda"]]
    if (better := compared["better"]) == "qda":
        names, losses = names[::-1], losses[::-1]
    rank = "{} suits better than {}" if better else "{} and {} do about as well"
    if is_brief:
        return [f"The groups {state}. {rank.format(*names)}."]
    loss = "cross-validated loss {:.2g} against {:.2g}".format(*losses)
    return [f"{text}. {rank.format(*names)}: {loss}."]
