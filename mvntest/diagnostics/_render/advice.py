"""What a report suggests doing next."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from ..._notes import worded
from ..._text import counted, first_that_fits, listing, name_columns, stated, two_digits
from .._entries import RemedyEntry
from .._explain.causes import CAUSES
from .._explain.trial import TRANSFORMS
from .layout import Code
from .verdict import is_slight

if TYPE_CHECKING:
    from .._report import Report

_POWER = " transform of {columns:columns 6}"
_ACTIONS = {
    "groups": "analysing each group of {columns:columns} by itself",
    "given": "allowing for the means of {columns:columns}",
    "transform": "a transform{maps}",
    "box-cox": "a Box-Cox" + _POWER,
    "yeo-johnson": "a Yeo-Johnson" + _POWER,
    "drop outliers": "leaving out {outlying}",
    "make missing": "making missing the code {codes}",
    "drop columns": "leaving out {columns:columns 6}, of only a few values",
    "null model": "{model}",
}
_UNCHANGED = 0.95  # of the distance
_MAPS_WIDTH = 90  # characters, in the short report
_MODELS = {
    "series": "treating the rows as a series in time",
    "rounded": "allowing for the rounding",
    "ordinal": "treating the ratings as ordinal",
}


def _maps(remedy: Mapping[str, Any], is_brief: bool) -> str:
    """Such as ": log of columns 'a', 'b'; asinh of column 'c'"."""
    by_name = defaultdict(list)
    maps = remedy["transforms"], remedy["formulas"], remedy["columns"]
    for name, formula, label in zip(*maps, strict=True):
        if name in ("log", "sqrt") and formula != f"{name}(x)":
            name = f"{'mirrored' if formula[0] == '-' else 'shifted'} {name}"
        by_name[name].append(label)
    each = (f"{name} of {name_columns(own, 4)}" for name, own in by_name.items())
    whole, columns = f": {'; '.join(each)}", remedy["columns"]
    which = (name_columns(columns), counted(len(columns), "column"))
    forms = [whole, *(f" of {own} ({listing(by_name, 3)})" for own in which)]
    return first_that_fits(forms, _MAPS_WIDTH) if is_brief else whole


def _action(remedy: Mapping[str, Any], is_brief: bool = False) -> str:
    """A phrase that can follow "after"."""
    facts = {"columns": remedy["columns"], "outlying": "the outlying rows"}
    if rows := remedy.get("rows"):
        count = counted(len(rows), "outlying row")
        facts["outlying"] = f"{count} ({listing(map(repr, rows), 4)}), if in error"
    if "transforms" in remedy:
        facts["maps"] = _maps(remedy, is_brief)
    if "values" in remedy:
        pairs = zip(remedy["values"], remedy["columns"], strict=True)
        codes = (f"{x:.6g} in {name_columns([own])}" for x, own in pairs)
        facts["codes"] = listing(codes, 2 if is_brief else 8)
    facts["model"] = _MODELS.get(remedy.get("null_model", ""))
    return worded(_ACTIONS[remedy["action"]], is_brief, **facts)


def _pvalue(remedy: RemedyEntry) -> str:
    return stated(remedy["pvalue"], remedy.get("is_bound", False))


def _tried(remedy: RemedyEntry, is_brief: bool = False) -> str:
    outcome = "No longer rejected" if remedy["helps"] else "Still rejected"
    rows = counted(remedy["n_samples"], "row")
    return f"{outcome} after {_action(remedy, is_brief)} ({_pvalue(remedy)} on {rows})."


def _steps(report: Report, steps: list[RemedyEntry], is_brief: bool) -> Iterator[str]:
    before = report.distance["estimate"] if report.distance else 0
    for number, step in enumerate(steps, 1):
        text, after = f"{number}. Try {_action(step, is_brief)}.", step["distance"] or 0
        size = two_digits(after) if is_brief else f"{after:.3f}"
        if step["helps"]:
            text += f" Then it passes ({_pvalue(step)}), at distance {size}."
        elif after > _UNCHANGED * before and number < len(steps):
            text += " Its effect shows with the next step."
        else:
            text += f" Distance then: {size}."
        yield from (text, Code(step["code"]))
        before = after


def _transforms(report: Report) -> list[RemedyEntry]:
    """With groups, one transform must serve them all, though release 0.1 tried none."""
    is_shared = report.groups and report.distance is not None
    remedies = report.shared_remedies if is_shared else report.remedies
    return [own for own in remedies if own["action"] in TRANSFORMS]


def helpful_transform(report: Report) -> RemedyEntry | None:
    """The transform that is recommended, or that ended the rejection, if any."""
    return next(
        (r for r in _transforms(report) if r["recommended"] or r["helps"]), None
    )


def _model(report: Report) -> list[str]:
    if not report.cause:
        return []
    model = CAUSES[report.cause].describe_model(main := report.causes[0])
    lines = [f"A model that suits this cause: {model}."]
    if "model_pvalue" in main:
        pvalue = stated(main["model_pvalue"], bool(main.get("model_is_bound")))
        passes = main["model_pvalue"] > report.alpha
        outcome = "passes" if passes else "is still rejected"
        lines[0] += f" With null_model={main['null_model']!r} it {outcome} ({pvalue})."
    return lines


def next_steps(report: Report, is_brief: bool) -> list[str]:
    """The recommended steps; or else a remedy that ended the rejection, or a model."""
    if is_slight(report):
        return ["Nothing, unless you rely on the far tails, as for a rare alarm."]
    steps = [own for own in report.remedies if own["recommended"]]
    lines = list(_steps(report, steps, is_brief))
    transform = helpful_transform(report)
    main = report.causes[0] if report.causes else {}
    if transform and not transform["recommended"] and not (is_brief and steps):
        lines.append(f"{_tried(transform, is_brief)} report.transformer() returns it.")
    if not transform and main.get("action") in TRANSFORMS:
        left = [(_action(own), own["distance"]) for own in _transforms(report)]
        if not is_brief:
            lines += [f"After {x}, the distance is still {d:.3f}." for x, d in left]
        elif left:
            lines.append("No transform brings it much nearer to normal.")
    if not steps:
        others = (r for r in report.remedies if r["action"] not in TRANSFORMS)
        lines += [_tried(own, is_brief) for own in others if own["helps"]]
    # A cause with a remedy of its own needs no model.
    is_mended = any(own["action"] == main.get("action") for own in steps)
    is_mended = is_mended or bool(transform and transform["helps"])
    return lines if is_mended else lines + _model(report)


def why_no_transform(report: Report) -> str:
    """The message for a report that has no transform to give."""
    if not report.reject:
        return "No transform was needed: the check did not reject."
    cause = [f"The cause is {report.cause}."] * bool(report.cause)
    tried = list(map(_tried, _transforms(report))) or ["None was tried."]
    return " ".join(["No transform helped.", *tried, *cause, *_model(report)])
