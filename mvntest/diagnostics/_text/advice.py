"""What a report suggests doing next."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..._notes import worded
from ..._text import counted
from .._causes import CAUSES
from .._entries import RemedyEntry
from .causes import is_explained_by_a_model
from .phrases import stated

if TYPE_CHECKING:
    from .._report import Report

_ACTIONS = {k: v for cause in CAUSES.values() for k, v in cause.actions.items()}
_TRANSFORMS = ("box-cox", "yeo-johnson")


def _remedies(report: Report) -> list[RemedyEntry]:
    """Those worth showing, the best first. With groups, a transform serves them all."""
    if is_explained_by_a_model(report.causes):
        return []
    remedies = report.remedies
    if report.groups and report.distance is not None:
        own = [r for r in remedies if r["action"] not in _TRANSFORMS or not r["helps"]]
        omissions = [r for r in own if r["action"] not in _TRANSFORMS]
        remedies = report.shared_remedies + omissions if report.shared_remedies else own
    return sorted(remedies, key=lambda remedy: -remedy["pvalue"])


def _transforms(report: Report) -> list[RemedyEntry]:
    return [r for r in _remedies(report) if r["action"] in _TRANSFORMS]


def helpful_transform(report: Report) -> RemedyEntry | None:
    """The remedy that is a transform and ended the rejection, if there is one."""
    return next((r for r in _transforms(report) if r["helps"]), None)


def _tried(remedy: RemedyEntry) -> str:
    action = worded(_ACTIONS[remedy["action"]], **remedy)
    rows = counted(remedy["n_samples"], "row")
    outcome = "No longer rejected" if remedy["helps"] else "Still rejected"
    pvalue = stated(remedy["pvalue"], remedy.get("is_bound", False))
    return f"{outcome} after {action} ({pvalue} on {rows})."


def _model(report: Report) -> list[str]:
    if not report.cause:
        return []
    lines = [f"A model that fits this cause: {CAUSES[report.cause].model}."]
    if "model_pvalue" in (main := report.causes[0]):
        pvalue = stated(main["model_pvalue"], bool(main.get("model_is_bound")))
        lines[0] += f" With null_model={main['null_model']!r}, {pvalue}."
    return lines


def next_steps(report: Report) -> list[str]:
    """The remedies that were tried, and a model where no transform helps."""
    remedies, helpful = _remedies(report), helpful_transform(report)
    if helpful is None:
        # That a remedy for another cause failed is no news.
        is_apt = not report.cause or CAUSES[report.cause].actions
        return [*(_tried(r) for r in remedies if is_apt or r["helps"]), *_model(report)]
    others = [_tried(r) for r in remedies if r is not helpful and r["helps"]]
    return [f"{_tried(helpful)} report.transformer() returns it.", *others]


def why_no_transform(report: Report) -> str:
    """The message for a report that has no transform to give."""
    if not report.reject:
        return "No transform was needed: the check did not reject."
    cause = [f"The cause is {report.cause}."] * bool(report.cause)
    tried = list(map(_tried, _transforms(report))) or ["None was tried."]
    return " ".join(["No transform helped.", *tried, *cause, *_model(report)])
