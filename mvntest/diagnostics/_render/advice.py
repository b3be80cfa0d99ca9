"""What a report suggests doing next."""

from collections.abc import Iterator
from itertools import takewhile

from sklearn.compose import ColumnTransformer

from ..._text import counted, stated, two_digits
from .._entries import Entries, RemedyEntry
from .._explain.actions import ACTIONS, Transform, action_of
from .._explain.causes import cause_of
from . import predictions
from .formats import Code, Step
from .verdict import is_slight

_UNCHANGED = 0.95  # of the distance


def _is_transform(action: str | None) -> bool:
    return action is not None and issubclass(ACTIONS[action], Transform)


def _pvalue(remedy: RemedyEntry) -> str:
    return stated(remedy["pvalue"], remedy["is_bound"])


def _tried(remedy: RemedyEntry, is_brief: bool = False) -> str:
    outcome = "No longer rejected" if remedy["helps"] else "Still rejected"
    action = action_of(remedy).words(is_brief)
    rows = counted(remedy["n_samples"], "row")
    return f"{outcome} after {action} ({_pvalue(remedy)} on {rows})."


def _steps(report: Entries, steps: list[RemedyEntry], is_brief: bool) -> Iterator[str]:
    before = report.distance["estimate"] if report.distance else 0
    for number, step in enumerate(steps, 1):
        text = f"{number}. Try {action_of(step).words(is_brief)}."
        after = step["distance"] or 0
        size = two_digits(after) if is_brief else f"{after:.3f}"
        if step["helps"]:
            text += f" Then it passes ({_pvalue(step)}), at distance {size}."
        elif after > _UNCHANGED * before and number < len(steps):
            text += " Its effect shows with the next step."
        else:
            text += f" Distance then: {size}."
        yield from (Step(text), Code(step["code"]))
        before = after


def _transforms(report: Entries) -> list[RemedyEntry]:
    is_shared = report._needs_shared_transform
    remedies = report.shared_remedies if is_shared else report.remedies
    return [remedy for remedy in remedies if _is_transform(remedy["action"])]


def _helpful_transform(report: Entries) -> RemedyEntry | None:
    """The transform that is recommended, or that ended the rejection, if any."""
    helpful = (x for x in _transforms(report) if x["recommended"] or x["helps"])
    return next(helpful, None)


def _model(report: Entries) -> list[str]:
    if not report.causes:
        return []
    main = cause_of(report.causes[0])
    text = f"A model that suits this cause: {main.model}."
    if main.model_pvalue is not None:
        pvalue = stated(main.model_pvalue, bool(main.model_is_bound))
        outcome = "passes" if main.model_pvalue > report.alpha else "is still rejected"
        text += f" With null_model={main.null_model!r} it {outcome} ({pvalue})."
    return [text]


def next_steps(report: Entries, is_brief: bool) -> list[str]:
    """The recommended steps; or else a remedy that ended the rejection, or a model."""
    if report.coverage:
        return predictions.steps(report)
    if is_slight(report):
        return ["Nothing, unless you rely on the far tails, as for a rare alarm."]
    steps = [remedy for remedy in report.remedies if remedy["recommended"]]
    lines, transform = list(_steps(report, steps, is_brief)), _helpful_transform(report)
    main_action = report.causes[0].get("action") if report.causes else None
    if transform and not transform["recommended"] and not (is_brief and steps):
        lines.append(f"{_tried(transform, is_brief)} report.transformer() returns it.")
    if not transform and _is_transform(main_action):
        for remedy in _transforms(report):
            action, distance = action_of(remedy).words(False), remedy["distance"]
            if is_brief:
                lines.append("No transform brings it much nearer to normal.")
            else:
                lines.append(f"After {action}, the distance is still {distance:.3f}.")
    if not steps:
        others = (x for x in report.remedies if not _is_transform(x["action"]))
        lines += [_tried(remedy, is_brief) for remedy in others if remedy["helps"]]
    # A cause with a remedy of its own needs no model.
    is_mended = any(step["action"] == main_action for step in steps)
    is_mended = is_mended or bool(transform and transform["helps"])
    return lines if is_mended else lines + _model(report)


def transformer(report: Entries) -> ColumnTransformer:
    """The helpful transform, as a step of a pipeline."""
    if not (remedy := _helpful_transform(report)):
        if not report.reject:
            raise ValueError("No transform was needed: the check did not reject.")
        tried = list(map(_tried, _transforms(report))) or ["None was tried."]
        cause = [f"The cause is {report.cause}."] if report.cause else []
        reasons = " ".join([*tried, *cause, *_model(report)])
        raise ValueError(f"No transform helped. {reasons}")
    earlier = takewhile(remedy.__ne__, report.remedies if remedy["recommended"] else ())
    dropped = [label for step in earlier for label in action_of(step).dropped_columns]
    tested = [x["column"] for x in report.columns if x["column"] not in dropped]
    action = action_of(remedy)
    assert isinstance(action, Transform)
    return action.transformer(tested)
