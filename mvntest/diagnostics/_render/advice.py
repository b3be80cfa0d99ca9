"""What a report suggests doing next."""

from collections.abc import Iterator
from itertools import takewhile

from sklearn.compose import ColumnTransformer

from ..._impact.analyses import ANALYSES
from ..._impact.analyses.means import Manova
from ..._impact.base import MomentAnalysis
from ..._impact.wording import classifies, is_dependent
from ..._text import counted, listing, stated, two_digits
from .._entries import Entries, RemedyEntry
from .._explain.actions import ACTIONS, MakeMissing, SplitByGroups, Transform, action_of
from .._explain.causes import cause_of
from . import predictions
from .formats import Code, Step
from .impacts import is_asked, shown
from .verdict import is_slight, notes_of

_UNCHANGED = 0.95  # of the distance
_FOR_PREDICTION = "For prediction, try mvntest.Gaussianizer."


def _is_transform(action: str | None) -> bool:
    return action is not None and issubclass(ACTIONS[action], Transform)


def _pvalue(remedy: RemedyEntry) -> str:
    return stated(remedy["pvalue"], remedy["is_bound"])


def _tried(remedy: RemedyEntry, is_brief: bool = False) -> str:
    outcome = "No longer rejected" if remedy["helps"] else "Still rejected"
    action = action_of(remedy).words(is_brief)
    rows = counted(remedy["n_samples"], "row")
    return f"{outcome} after {action} ({_pvalue(remedy)} on {rows})."


def _outcome(step: RemedyEntry, size: str, is_last: bool) -> str:
    """``size`` is empty unless the distance is lower than any that was printed."""
    if step["helps"]:
        return f"Then it passes ({_pvalue(step)}){size and f', at distance {size}'}."
    if size:
        return f"Distance then: {size}."
    if _is_transform(step["action"]):
        return "It evens out those columns."
    if step["action"] == SplitByGroups.name:  # small groups have larger estimates
        return "For their size, the groups are nearer to normal."
    return "" if is_last else "Its effect shows with the next step."


def _on_another_scale(report: Entries) -> str:
    """What a transform does to the owner's question, if the report knows of one."""
    asked = (ANALYSES.get(key) for key in report.method.get("before", report.impacts))
    analyses = [x for x in asked if x and (is_asked(report) or x.compares_groups)]
    if any(x is Manova for x in analyses):
        return "Means are then compared on another scale."
    are_estimates = any(issubclass(x, MomentAnalysis) for x in analyses)
    return "Your results are then on another scale." if are_estimates else ""


def _steps(report: Entries, steps: list[RemedyEntry], is_brief: bool) -> Iterator[str]:
    printed = report.distance["estimate"] if report.distance else 0
    for number, step in enumerate(steps, 1):
        after, size = step["distance"] or 0, ""
        if after < _UNCHANGED * printed:
            printed, size = after, two_digits(after) if is_brief else f"{after:.3f}"
        sentences = [
            f"{number}. Try {action_of(step).words(is_brief)}.",
            _outcome(step, size, number == len(steps)),
            _on_another_scale(report) if _is_transform(step["action"]) else "",
        ]
        yield Step(" ".join(filter(None, sentences)))
        yield from [Code(step["code"])] if step["code"] else []


def _transforms(report: Entries) -> list[RemedyEntry]:
    is_shared = report._needs_shared_transform
    remedies = report.shared_remedies if is_shared else report.remedies
    return [remedy for remedy in remedies if _is_transform(remedy["action"])]


def _helpful_transform(report: Entries) -> RemedyEntry | None:
    """The transform that ``report.transformer()`` hands over, if any."""
    reasons = ("recommended", "helps", "is_offered")
    return next((x for x in _transforms(report) if any(map(x.get, reasons))), None)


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


def _for_named_analyses(report: Entries) -> list[str]:
    """Why there is no step. Each analysis that does not hold has its own advice."""
    doubtful = [x for x in report.impacts.values() if x.verdict != "holds"]
    main = cause_of(report.causes[0]) if report.causes else None
    if report.impacts and not doubtful:
        if main and main.misleads_analyses:
            return _model(report)
        has_cautions = any(note["is_caution"] for note in report._note_entries)
        return [f"Nothing, as far as normality goes.{' But see below.' * has_cautions}"]
    text = "Follow the advice above. No step is seen to mend it and keep your question."
    maps_may_help = any(map(classifies, doubtful)) and _is_of_columns(report)
    return [f"{text} {_FOR_PREDICTION}" if maps_may_help else text]


def _is_of_columns(report: Entries) -> bool:
    """Whether maps of single columns take out the main cause."""
    return bool(report.causes) and _is_transform(report.causes[0].get("action"))


def _model_is_due(report: Entries, steps: list[RemedyEntry], is_brief: bool) -> bool:
    """For a cause that no step mends. In brief, a shape's must be sure to fit."""
    if not report.causes or (steps and steps[-1]["helps"]):
        return False
    main, actions = report.causes[0], [step["action"] for step in steps]
    if _is_of_columns(report):
        return not (is_brief or any(map(_is_transform, actions)))
    fits = not cause_of(main).is_flexible or (main["ends"] and "is_a_guess" not in main)
    return main.get("action") not in actions and (fits or not is_brief)


def _for_any_analysis(report: Entries, lines: list[str]) -> list[str]:
    """Set the steps or the model in the light of the analyses that a report shows."""
    verdicts = {impact.verdict for impact in shown(report, is_brief=True)}
    misleads = report.causes and cause_of(report.causes[0]).misleads_analyses
    if "holds" in verdicts and "fails" not in verdicts and not misleads:
        nothing = "Nothing, if you run only what holds below."
        return [f"{nothing} For anything else:", *lines] if lines else [nothing]
    if lines:
        return lines
    if notes_of(report, "subjects") or any(map(is_dependent, report.impacts.values())):
        return ["See first why rows are alike, as noted below."]
    text = "None of the steps that were tried helps much."
    text += " For what fails, do as noted below." if "fails" in verdicts else ""
    return [f"{text} {_FOR_PREDICTION}" if _is_of_columns(report) else text]


def _rows_to_check(report: Entries) -> list[str]:
    rows = report.causes[0].get("rows") if report.causes else None
    if not isinstance(rows, list):
        return []
    which = f"row{'s' if rows[1:] else ''} {listing(map(repr, rows), 5)}"
    return [f"Look at {which}, and report results both with and without."]


def next_steps(report: Entries, is_brief: bool) -> list[str]:
    """The recommended steps; or else why there are none, or a model."""
    if report.coverage:
        return predictions.steps(report)
    if is_slight(report):
        return ["Nothing, unless you rely on the far tails, as for a rare alarm."]
    steps = [remedy for remedy in report.remedies if remedy["recommended"]]
    lines, transform = list(_steps(report, steps, is_brief)), _helpful_transform(report)
    if report.reject and notes_of(report, "no measurements"):
        lines += ["Use methods for categories or counts: normality is not for these."]
    elif report.reject and is_asked(report):
        lines = lines or [*_for_named_analyses(report), *_rows_to_check(report)]
    else:
        lines += _model(report) if _model_is_due(report, steps, is_brief) else []
        if is_brief and report.departure and (report.impacts or report.remedies):
            lines = _for_any_analysis(report, lines)
    # Releases before 0.3 recommended nothing, and so had no code either.
    others = [
        x for x in report.remedies if x not in steps and not (is_brief and x["code"])
    ]
    for remedy in others:
        if remedy == transform:
            lines.append(f"{_tried(remedy, is_brief)} report.transformer() returns it.")
        elif remedy["helps"] and not steps:
            lines.append(_tried(remedy, is_brief))
    return lines


def transformer(report: Entries) -> ColumnTransformer:
    """The helpful transform, as a step of a pipeline."""
    if not (remedy := _helpful_transform(report)):
        if not report.reject:
            raise ValueError("No transform was needed: the check did not reject.")
        tried = list(map(_tried, _transforms(report))) or ["None was tried."]
        cause = [f"The cause is {report.cause}."] if report.cause else []
        reasons = " ".join([*tried, *cause, *_model(report)])
        raise ValueError(f"No transform helped. {reasons}")
    steps = report.remedies if remedy["recommended"] else ()
    earlier = list(map(action_of, takewhile(remedy.__ne__, steps)))
    dropped = [label for action in earlier for label in action.dropped_columns]
    tested = [x["column"] for x in report.columns if x["column"] not in dropped]
    coded = (x for x in earlier if isinstance(x, MakeMissing))
    codes = [pair for x in coded for pair in zip(x.columns, x.values, strict=True)]
    action = action_of(remedy)
    assert isinstance(action, Transform)
    return action.transformer(tested, dict(codes))
