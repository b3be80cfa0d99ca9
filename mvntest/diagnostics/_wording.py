"""What a report says."""

import math
from typing import TYPE_CHECKING, Any

from .._text import counted, listing, name_columns
from ..nulls._null import ESTIMATED
from ._layout import Grid, Section

if TYPE_CHECKING:
    from ._report import Report

_SHOWN = 5
_SHOWN_GROUPS = 10
_SMALL_LOADING = 0.1
_MEASURES = {
    "skewness": ("Skewness (Mardia's b1)", ".4g"),
    "kurtosis": ("Kurtosis (Mardia's b2)", ".4g"),
    "inside_95": ("Rows inside the 95% ellipsoid", ".1%"),
    "inside_99": ("Rows inside the 99% ellipsoid", ".1%"),
}


def _pvalue(pvalue: float, is_bound: bool = False) -> str:
    """A p-value for a table."""
    if pvalue < 1e-10:
        return "<1e-10"
    return "<" * is_bound + f"{pvalue:.{2 if pvalue < 0.01 else 3}g}"


def _stated(pvalue: float, is_bound: bool) -> str:
    """A p-value for a sentence."""
    text = _pvalue(pvalue, is_bound)
    return f"p < {text[1:]}" if text.startswith("<") else f"p = {text}"


def _is_bound(report: "Report") -> bool:
    own = next(iter(report.groups.values()), report)
    # Reports of release 0.1 do not say.
    floor = 1 / ((own.method["n_resamples"] or math.inf) + 1)
    return own.method.get("is_bound", own.pvalue <= floor) and own.reject


def _name(label: Any) -> str:
    return label if isinstance(label, str) else f"column {label}"


def verdict(report: "Report") -> str:
    """The finding and its p-value. It never says that the data are normal."""
    within = " within groups" if report.groups else ""
    name = _hypothesis(report)["name"]
    noun = name or "multivariate normality"
    finding = (
        f"Not {name or 'multivariate normal'}{within}"
        if report.reject
        else f"No departure from {noun} was detected{within}"
    )
    return f"{finding}: {_stated(report.pvalue, _is_bound(report))}"


def _hypothesis(report: "Report") -> dict[str, Any]:
    plain: dict[str, Any] = {
        "text": ESTIMATED,
        "name": None,
        "unit": "row",
        "n_draws": 0,
        "parts": [],
    }
    return report.hypothesis or plain


def _much_left_out(report: "Report") -> str:
    left_out = report.left_out or {"n_rows": 0, "columns": []}
    n_rows, labels, parts = left_out["n_rows"], left_out["columns"], []
    if 4 * n_rows >= report.n_samples:
        parts.append(f"{n_rows:,} of the {n_rows + report.n_samples:,} rows")
    if 2 * len(labels) > report.n_features:
        total = len(labels) + report.n_features
        parts.append(f"{len(labels):,} of the {total:,} columns")
    lost = " and ".join(parts)
    return lost and f"But this is only after {lost} were left out: see the notes."


def _what_fails(report: "Report") -> list[str]:
    if not report.reject:
        return [_much_left_out(report) or "A slight one may go unseen."]
    failing = [part for part in _hypothesis(report)["parts"] if part["fails"]]
    lines = [
        f"The {p['part']} is off, {p['finding']}." for p in failing if p["finding"]
    ]
    if report.departure:
        parts = " and ".join(p["part"] for p in failing if not p["finding"])
        where = {"": "", "shape": " in shape"}.get(parts, f" {parts}")
        lines.append(f"Main departure{where}: {report.departure}.")
    return lines


def _opening(report: "Report") -> Section:
    hypothesis = _hypothesis(report)
    unit = "row" if hypothesis["parts"] else hypothesis["unit"]
    rows, columns = (
        counted(report.n_samples, unit),
        counted(report.n_features, "column"),
    )
    tested = f"Tested {rows} and {columns} at alpha = {report.alpha:g}."
    stated = f"Hypothesis: {hypothesis['text']}."
    return Section("", [f"{verdict(report)}.", *_what_fails(report), tested, stated])


def _parts(report: "Report") -> Section:
    hypothesis = _hypothesis(report)
    rows = [
        [p["part"], _pvalue(p["pvalue"], p["is_bound"]), "fails" * p["fails"]]
        for p in hypothesis["parts"]
    ]
    items: list[str | Grid] = [[["", "own p", ""], *rows]] if rows else []
    if rows and hypothesis["unit"] != "row":
        items.append(f"The rest describes the {hypothesis['unit']}s.")
    return Section("Parts of the hypothesis", items)


def _groups(report: "Report") -> Section:
    if not report.groups:
        return Section("Groups", [])
    rows = [
        [
            str(label),
            f"{own.n_samples:,}",
            _pvalue(own.pvalue, _is_bound(own)),
            own.departure or "",
        ]
        for label, own in report.groups.items()
    ]
    rest = f" {len(rows) - _SHOWN_GROUPS} more have larger p-values."
    remark = f"The rest describes the least normal group, {rows[0][0]}."
    return Section(
        "Groups",
        [
            [["", "rows", "own p", "departure"], *rows[:_SHOWN_GROUPS]],
            remark + (rest if len(rows) > _SHOWN_GROUPS else ""),
        ],
    )


def _size(report: "Report") -> Section:
    rows = [
        [
            name,
            *(format(report.size[key][side], spec) for side in ("observed", "normal")),
        ]
        for key, (name, spec) in _MEASURES.items()
        if report.size
    ]
    return Section(
        "How large", [[["", "observed", "if normal"], *rows]] if rows else []
    )


def _direction(direction: dict[str, Any]) -> str:
    pairs = zip(direction["loadings"], direction["columns"], strict=True)
    ranked = sorted(pairs, key=lambda pair: -abs(pair[0]))
    shown = ranked[:1] + [t for t in ranked[1:_SHOWN] if abs(t[0]) >= _SMALL_LOADING]
    terms = [f"{loading:+.2f} {_name(label)}" for loading, label in shown]
    is_partial = any(abs(loading) >= 0.005 for loading, _ in ranked[len(shown) :])
    rest = " and smaller terms" if is_partial else ""
    return (
        f"Worst direction, in standardised columns: {', '.join(terms)}{rest}. Along "
        f"it, skewness is {direction['skewness']:.2f} and kurtosis is "
        f"{direction['kurtosis']:.2f} (0 and 3 if normal)."
    )


def _columns(report: "Report") -> list[str | Grid]:
    failing = [c for c in report.columns if c["pvalue"] <= report.alpha]
    if not failing:
        return ["No column stands out on its own."]
    rows = [
        [
            _name(column["column"]),
            f"{column['skewness']:.2f}",
            f"{column['kurtosis']:.2f}",
            _pvalue(column["pvalue"]),
        ]
        for column in sorted(failing, key=lambda c: -c["statistic"])[:_SHOWN]
    ]
    title = f"Failing columns ({len(failing)} of {len(report.columns)})"
    return [[[title, "skewness", "kurtosis", "adjusted p"], *rows]]


def _where(report: "Report") -> Section:
    items: list[str | Grid] = []
    if report.departure and report.direction and report.n_features > 1:
        items.append(_direction(report.direction))
    items += _columns(report)
    if report.outliers is not None:
        rows, unit = report.outliers["rows"], f"outlying {_hypothesis(report)['unit']}"
        found = f"{counted(len(rows), unit)}, farthest first: {listing(rows)}."
        items.append(found if rows else f"No {unit}s.")
    return Section("Where", items)


def _remedies(report: "Report") -> Section:
    items: list[str | Grid] = []
    for remedy in sorted(report.remedies, key=lambda remedy: -remedy["pvalue"]):
        action = (
            "leaving out the outlying rows"
            if remedy["action"] == "drop outliers"
            else f"a {remedy['action'].title()} transform of "
            + name_columns(remedy["columns"])
        )
        outcome = "No longer rejected" if remedy["helps"] else "Still rejected"
        stated = _stated(remedy["pvalue"], remedy.get("is_bound", False))
        items.append(
            f"{outcome} after {action} ({stated} on "
            f"{counted(remedy['n_samples'], 'row')})."
        )
    helps = any(remedy["helps"] for remedy in report.remedies)
    return Section("What would help" if helps else "What was tried", items)


def _method(report: "Report") -> Section:
    method = report.method
    text = method["test"]
    if method["pvalues"]:
        count = len(method["pvalues"])
        text += f" of {count} statistics; the strongest is {method['strongest']}"
    text += "."
    if count := method["n_resamples"]:
        text += (
            f" {count:,} simulated samples of {method['simulated_rows']:,} rows "
            f"resolve p down to {_pvalue(1 / (count + 1))}."
        )
        own = next(iter(report.groups.values()), report)
        if own.pvalue < 1 / (count + 1) and not _hypothesis(report)["parts"]:
            text += " A likelihood ratio bounds it further."
    if draws := _hypothesis(report)["n_draws"]:
        text += f" Hidden values were drawn {draws} times; a typical draw is shown."
    return Section("Method", [text])


def sections(report: "Report") -> list[Section]:
    """The parts that have something to say, in reading order."""
    parts = (_opening, _groups, _parts, _size, _where, _remedies)
    every = [
        *(part(report) for part in parts),
        Section("Notes", list(report.notes)),
        _method(report),
    ]
    return [section for section in every if section.items]
