"""The verdict, its size and its cause, as every form of a report words them."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from ..._text import first_that_fits, listing, stated, two_digits
from ...nulls._null import Description
from .._entries import CauseEntry, HypothesisEntry, PartEntry
from .._explain.causes import CAUSES
from .layout import WIDTH


def is_explained_by_a_model(causes: list[CauseEntry]) -> bool:
    """Whether the data pass under another null model, so that no shape is off."""
    main = causes[0] if causes else {}
    return "null_model" in main and "model_pvalue" not in main and main["ends"]


def headline(causes: list[CauseEntry], was_sought: bool) -> str:
    """The main cause, in one line."""
    if not causes:
        return f"Cause: {'none was found that fits' if was_sought else 'not sought'}."
    # Side columns of a few values are noted apart, under the particulars.
    main = causes[0]
    others = [own["cause"] for own in causes[1:] if not own.get("is_left_out")]
    if is_explained_by_a_model(causes):
        passing = f"null_model={main['null_model']!r}, {stated(main['pvalue'] or 0)}"
        return f"Cause: {main['cause']}. With {passing}."
    longest_first = (
        f"Cause: {CAUSES[main['cause']].brief(main, most)}{rest * bool(others)}."
        for rest in (f"; also {listing(others)}", "; and more", "")
        for most in (4, 2, 1)
    )
    return first_that_fits(longest_first, WIDTH)


def particulars(causes: list[CauseEntry]) -> list[str]:
    """Each cause and its trial, in the order in which they were taken out."""
    lines = []
    for k, entry in enumerate(sorted(causes, key=lambda entry: entry["step_number"])):
        cause = CAUSES[entry["cause"]]
        text = cause.describe(entry)
        if entry["pvalue"] is not None:
            then = f"{'Then' if k else 'Tested again'} {cause.describe_retest(entry)}"
            text += f". {then}, {stated(entry['pvalue'], entry['is_bound'])}"
        lines.append(text + ".")
    return lines


if TYPE_CHECKING:
    from .._report import Report

_FAR = 0.1  # a distance
_BY_CHANCE = 1.3  # under this multiple of normal data's distance, it is like theirs
_FEW_ROWS = 50  # with fewer, the report warns that the test is weak


def described(report: Report) -> Report:
    """The report of the least normal group; or the report itself, if it has none."""
    return next(iter(report.groups.values()), report)


def is_bound(report: Report) -> bool:
    """Whether the p-value is the smallest that its method could give."""
    own = described(report)
    # Reports of release 0.1 do not say.
    floor = 1 / ((own.method["n_resamples"] or math.inf) + 1)
    return own.method.get("is_bound", own.pvalue <= floor) and own.reject


def hypothesis(report: Report) -> HypothesisEntry:
    """Release 0.1 saved none, having only one."""
    return report.hypothesis or HypothesisEntry(
        text=Description().hypothesis,
        name=None,
        unit="row",
        exact=True,
        n_draws=0,
        parts=[],
    )


def has_law(report: Report) -> bool:
    """Whether the hypothesis is more than that of independent normal rows."""
    return not hypothesis(report)["text"].startswith(Description().hypothesis)


def tested_unit(report: Report) -> str:
    """What ``n_samples`` counts."""
    own = hypothesis(report)
    return "row" if own["parts"] or own["unit"].endswith("row") else own["unit"]


def is_slight(report: Report) -> bool:
    """Whether it rejects, but no group's departure calls for any step."""
    rejected = [own for own in report.groups.values() if own.reject] or [report]
    return report.reject and all(own.method.get("is_slight") for own in rejected)


def _how_far(report: Report) -> str:
    if not (report.reject and report.distance) or report.tolerance is not None:
        return ""
    if is_slight(report):
        return ", but only slightly"
    return ", and far from it" * (report.distance["low"] >= _FAR)


def verdict(report: Report) -> str:
    """The finding and its p-value. It never says that the data are normal."""
    within = " within groups" if report.groups else ""
    name = hypothesis(report)["name"]
    if report.tolerance is not None:
        over = "over" if report.reject else "not shown to be over"
        finding = f"The distance is {over} the tolerance of {report.tolerance:g}"
    elif report.reject:
        finding = f"Not {name or 'multivariate normal'}"
    else:
        finding = f"No departure from {name or 'multivariate normality'} was detected"
    pvalue = stated(report.pvalue, is_bound(report))
    return f"{finding}{within} ({pvalue}){_how_far(report)}."


def _much_left_out(report: Report) -> str:
    """Warn of losing a fifth of the rows, or over a third of the columns."""
    left_out = report.left_out or {"n_rows": 0, "columns": []}
    n_rows, labels, parts = left_out["n_rows"], left_out["columns"], []
    if 4 * n_rows >= report.n_samples:
        parts.append(f"{n_rows:,} of {n_rows + report.n_samples:,} rows")
    # The columns of a curve are not lost: those that were tested span them.
    spanned = report.method.get("spanned_columns", 0)
    if 2 * (len(labels) - spanned) > report.n_features + spanned:
        total = len(labels) + report.n_features
        parts.append(f"{len(labels) - spanned:,} of {total:,} columns")
    lost = " and ".join(parts)
    return lost and f"But only after {lost} were left out."


def _unseen(report: Report) -> str:
    if report.tolerance is not None and report.distance:
        if report.distance["high"] <= report.tolerance:
            return "Its whole interval is within that."
        return "But its interval reaches past that, so it may be."
    if report.n_samples < _FEW_ROWS * max(len(report.groups), 1):
        return "With so few rows, even a large one may go unseen."
    return "A slight one may go unseen."


def failing_parts(report: Report) -> list[PartEntry]:
    return [part for part in hypothesis(report)["parts"] if part["fails"]]


def findings_of_parts(report: Report) -> list[str]:
    """How a mean or a covariance that was given is wrong."""
    known = (part for part in failing_parts(report) if part["finding"])
    return [f"The {part['part']} is off, {part['finding']}." for part in known]


def cause(report: Report) -> str:
    """The main cause in a line; or, without a rejection, what that does not show."""
    if not report.reject:
        return _much_left_out(report) or _unseen(report)
    if known := [part["part"] for part in failing_parts(report) if part["finding"]]:
        parts = [*known, *["shape"] * bool(report.departure)]
        verb = "are" if parts[1:] else "is"
        return f"Cause: the {' and the '.join(parts)} {verb} off."
    if report.distance is None:  # it was saved by release 0.1
        return f"Main departure: {report.departure}."
    return headline(report.causes, report.method.get("cause_sought", True))


def beside_normal(distance: float, if_normal: float | None) -> str:
    """A clause that follows a distance."""
    if if_normal is None:
        return ""
    if distance < _BY_CHANCE * if_normal:
        return f", like that of normal data of this size ({two_digits(if_normal)})"
    return f", where normal data of this size give {two_digits(if_normal)}"
