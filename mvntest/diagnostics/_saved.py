"""The saved form of a report, and every upgrade of one that an earlier release saved.

Format 1 is that of release 0.1, and so on. Formats 1 to 3 kept some facts only in their
sentences, so this file alone may read a sentence.
"""

import copy
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from typing import Any

from .._impact.result import Impact
from ._entries import Entries, NoteEntry

FORMAT_VERSION = 4

# The words of releases 0.1 to 0.3, which must stay as they are here.
_PLAIN_HYPOTHESIS = (
    "independent rows from one normal law, whose mean and covariance were estimated"
)
_DEPENDENT = "Neighbouring rows are alike"
_SENTENCE_END = re.compile(r"(?<=[^.]\.) (?=[A-Z])")
_PARTICULARS = re.compile(r", which .*| whose .*| that was .*| of column .*", re.DOTALL)
_KINDS_OF_ROW_REASONS = {
    "values missing": "incomplete rows",
    "no group": "unlabelled rows",
    "empty": "empty rows",
    "not data": "headings",
    "totals": "totals",
    "used as lags": "lagged rows",
    "fitted exactly": "exact fits",
    "group skipped": "skipped",
}


def _strict(value: Any) -> Any:
    """A copy of JSON's types only. Labels of any other type become text."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    is_number = type(value) is int or (type(value) is float and math.isfinite(value))
    return value if is_number or type(value) in (str, bool, type(None)) else str(value)


def _by_key(attributes: dict[str, Any]) -> dict[str, Any]:
    """A private attribute is saved without its underscore."""
    return {name.lstrip("_"): value for name, value in attributes.items()}


def _by_attribute(cls: Any, saved: dict[str, Any]) -> dict[str, Any]:
    return {f.name: saved[f.name.lstrip("_")] for f in fields(cls)}


def _impact_data(impact: Impact) -> dict[str, Any]:
    saved = _by_key({f.name: getattr(impact, f.name) for f in fields(impact)})
    terms = {name: _impact_data(term) for name, term in impact.terms.items()}
    return saved | {"notes": list(impact.notes), "terms": terms}


def _read_impact(saved: dict[str, Any]) -> Impact:
    terms = {name: _read_impact(term) for name, term in saved.get("terms", {}).items()}
    later = {"is_dependent": False, "tested": ""}  # than the first format with impacts
    converted = {"notes": tuple(saved["notes"]), "terms": terms}
    return Impact(**_by_attribute(Impact, later | saved | converted))


def to_json_data(report: Entries) -> dict[str, Any]:
    saved = _by_key({f.name: getattr(report, f.name) for f in fields(report)})
    saved["groups"] = [
        {"label": label, "report": to_json_data(group)}
        for label, group in report.groups.items()
    ]
    saved["impacts"] = {name: _impact_data(x) for name, x in report.impacts.items()}
    return _strict({"format_version": FORMAT_VERSION, **saved})


def from_json_data(data: Any, read_group: Callable[[Any], Entries]) -> dict[str, Any]:
    """The attributes of a report, from JSON data of any format."""
    if isinstance(data, str | bytes):
        raise ValueError("from_dict takes a dict, not text. Pass json.loads(text).")
    if not isinstance(data, dict) or "format_version" not in data:
        raise ValueError(
            "This is not a dict from Report.to_dict: it has no format_version."
        )
    if (version := data["format_version"]) not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"This release reads reports of format_version 1 to {FORMAT_VERSION}; "
            f"got {version!r}. A later format needs a later release of mvntest."
        )
    try:
        groups = {x["label"]: read_group(x["report"]) for x in data["groups"]}
        saved: Any = copy.deepcopy(data | {"groups": None}) | {"groups": groups}
        impacts = saved.get("impacts", {})
        for name, impact in impacts.items():
            impacts[name] = _read_impact(impact)
        is_current = version == FORMAT_VERSION
        return _by_attribute(Entries, saved if is_current else _upgraded(saved))
    except KeyError as error:
        raise ValueError(f"The saved report has no entry {error}.") from None


def from_pickle(state: dict[str, Any]) -> dict[str, Any]:
    """The attributes of a report, from a pickle of any format."""
    if "_note_entries" in state:
        return state
    return _by_attribute(Entries, _upgraded(_by_key(state)))


def _note(
    kind: str, short: str = "", advice: str = "", is_caution: bool = False, **facts: Any
) -> NoteEntry:
    entry: Any = {"kind": kind, "facts": facts, "short": short, "advice": advice}
    return entry | {"is_caution": is_caution, "group": []}


def _note_entries(digest: dict[str, Any]) -> Iterator[NoteEntry]:
    """From format 3's digest of the notes, which did not keep the cautions' kinds."""
    for caution in digest["cautions"]:
        statement, *advice = _SENTENCE_END.split(caution, maxsplit=1)
        yield _note("unknown", statement, "".join(advice), is_caution=True)
    for label, reason in digest.get("column_reasons", ()):
        short = _PARTICULARS.sub("", reason)
        short = "mostly empty" if "cells have" in short else short
        yield _note("unused columns", short, columns=[label])
    yield from (_note(_KINDS_OF_ROW_REASONS[x]) for x in digest.get("row_reasons", ()))
    if n_cells := digest.get("n_imputed"):
        yield _note("drawn cells", cells=n_cells)


def _upgraded(saved: dict[str, Any]) -> dict[str, Any]:
    """Format 4's entries from those of an earlier one. What is unknown is None."""
    is_format_1 = saved.get("distance") is None
    lacking = ["cause", "distance", "relative_kurtosis", "tolerance", "hypothesis"]
    lacking += ["coverage", "left_out", "shared_covariance"]
    empty: dict[str, Any] = {"causes": [], "shared_remedies": [], "impacts": {}}
    saved = dict.fromkeys(lacking) | empty | saved

    # Format 1 had one hypothesis, and tried no transform on all the groups together.
    plain = {"text": _PLAIN_HYPOTHESIS, "name": None, "unit": "row", "exact": True}
    saved["hypothesis"] = saved["hypothesis"] or plain | {"n_draws": 0, "parts": []}
    saved["needs_shared_transform"] = bool(saved["groups"]) and not is_format_1
    least_pvalue = 1 / ((saved["method"]["n_resamples"] or math.inf) + 1)
    saved["method"].setdefault("is_bound", saved["pvalue"] <= least_pvalue)

    # Format 2 lacked these, and its notes are only text, so any may be a caution.
    saved["method"].setdefault("version", "0.1.0" if is_format_1 else "0.2.0")
    described = next(iter(saved["groups"].values()), None)
    for column in saved["columns"]:
        column.setdefault("n", described.n_samples if described else saved["n_samples"])
    unknown = {"is_bound": False, "distance": None, "code": None, "recommended": False}
    for key in ("remedies", "shared_remedies"):
        saved[key] = [unknown | remedy for remedy in saved[key]]
    if saved["shared_covariance"]:
        saved["shared_covariance"].setdefault("classifiers", None)
    digest = saved.get("digest", {"cautions": saved["notes"]})

    # Format 3 kept these only in words.
    saved["note_entries"], saved["advice"] = list(_note_entries(digest)), {}
    saved["distance_if_normal"] = digest.get("distance_if_normal")
    saved["has_law"] = not saved["hypothesis"]["text"].startswith(_PLAIN_HYPOTHESIS)
    for name, impact in saved["impacts"].items():
        if (impact.reason or "").startswith(_DEPENDENT):
            saved["impacts"][name] = replace(impact, _is_dependent=True)
    return saved
