"""The long form of a report."""

from ..._text import bare_name, counted, listing, short_pvalue
from .._describe.plots import SHOWN_LOADINGS
from .._entries import DirectionEntry, Entries
from . import impacts, predictions, verdict
from .advice import next_steps
from .formats import Grid, Items, Lead, Section

# The report's attributes have the rest.
_SHOWN_COLUMNS, _SHOWN_GROUPS = 4, 10
_SMALL_LOADING = 0.1
_MEASURES = {
    "skewness": ("Skewness (Mardia's b1)", ".4g"),
    "kurtosis": ("Kurtosis (Mardia's b2)", ".4g"),
    "inside_95": ("Rows inside the 95% ellipsoid", ".1%"),
    "inside_99": ("Rows inside the 99% ellipsoid", ".1%"),
}


def _distance(report: Entries) -> list[str]:
    if report.distance is None:
        return []
    interval = "{estimate:.3f} ({low:.3f} to {high:.3f})".format(**report.distance)
    beside = verdict.beside_normal(report)
    meaning = "It is the most by which the normal law is wrong about a probability."
    return [f"Distance from normal: {interval}{beside}. {meaning}"]


def _opening(report: Entries) -> Items:
    rows = counted(report.n_samples, verdict.tested_unit(report))
    columns = counted(report.n_features, "column")
    tested = f"Tested {rows} and {columns} at alpha = {report.alpha:g}."
    tested += f" Hypothesis: {report.hypothesis['text']}."
    if report.coverage:
        return [*predictions.opening(report), tested]
    lead = Lead(verdict.verdict(report))
    return [lead, verdict.cause(report), *_distance(report), tested]


def _parts(report: Entries) -> Items:
    if not report.hypothesis["parts"]:
        return []
    grid, unit = [["", "own p", ""]], report.hypothesis["unit"]
    for part in report.hypothesis["parts"]:
        pvalue = short_pvalue(part["pvalue"], part["is_bound"])
        grid.append([part["part"], pvalue, "fails" if part["fails"] else ""])
    unit = "standardised error" if report.coverage else unit
    return [grid] if unit == "row" else [grid, f"The rest describes the {unit}s."]


def _groups(report: Entries) -> Items:
    if not report.groups:
        return []
    rows = []
    for label, group in report.groups.items():
        pvalue = short_pvalue(group.pvalue, verdict.is_bound(group))
        cause = group.cause if group.distance else group.departure  # as in release 0.1
        rows.append([str(label), f"{group.n_samples:,}", pvalue, cause or ""])
    remark = f"The measures are those of the least normal group, {rows[0][0]}."
    if hidden := rows[_SHOWN_GROUPS:]:
        remark += f" {len(hidden)} more have larger p-values."
    grid = [["", "rows", "own p", "cause"], *rows[:_SHOWN_GROUPS]]
    return [grid, remark, *impacts.covariances(report)]


def _size(report: Entries) -> Items:
    rows = [
        [name, format(size[key]["observed"], spec), format(size[key]["normal"], spec)]
        for key, (name, spec) in _MEASURES.items()
        if (size := report.size)
    ]
    if kurtosis := report.relative_kurtosis:
        name = "Relative kurtosis ({low:.2f} to {high:.2f})".format(**kurtosis)
        rows.insert(2, [name, f"{kurtosis['estimate']:.2f}", "1"])
    return [[["", "observed", "if normal"], *rows]] if rows else []


def _direction(direction: DirectionEntry) -> str:
    pairs = zip(direction["loadings"], direction["columns"], strict=True)
    ranked = sorted(pairs, key=lambda pair: -abs(pair[0]))
    n_large = sum(abs(loading) >= _SMALL_LOADING for loading, _ in ranked)
    shown = ranked[: min(max(n_large, 1), SHOWN_LOADINGS)]
    terms = [f"{loading:+.2f} {bare_name(label)}" for loading, label in shown]
    is_partial = any(abs(loading) >= 0.005 for loading, _ in ranked[len(shown) :])
    more = " and smaller terms" if is_partial else ""
    return (
        f"Worst direction, in standardised columns: {', '.join(terms)}{more}. Along "
        f"it, skewness is {direction['skewness']:.2f} and kurtosis is "
        f"{direction['kurtosis']:.2f} (0 and 3 if normal)."
    )


def _columns(report: Entries) -> Items:
    failing = [c for c in report.columns if c["pvalue"] <= report.alpha]
    if not failing:
        return ["No column stands out on its own."]
    title = f"Failing columns ({len(failing)} of {len(report.columns)})"
    grid = [[title, "skewness", "kurtosis", "adjusted p"]]
    for c in sorted(failing, key=lambda c: -c["statistic"])[:_SHOWN_COLUMNS]:
        moments = f"{c['skewness']:.2f}", f"{c['kurtosis']:.2f}"
        grid.append([bare_name(c["column"]), *moments, short_pvalue(c["pvalue"])])
    return [grid]


def _where(report: Entries) -> Items:
    items: list[str | Grid] = []
    if verdict.is_explained_by_a_model(report.causes):
        return []
    if report.departure and report.direction and report.n_features > 1:
        items.append(_direction(report.direction))
    items += _columns(report)
    if report.outliers is not None:
        rows, unit = report.outliers["rows"], f"outlying {report.hypothesis['unit']}"
        listed = f"{counted(len(rows), unit)}, farthest first: {listing(rows)}."
        items.append(listed if rows else f"No {unit}s.")
    return items


def _method(report: Entries) -> Items:
    method = report.method
    text = method["test"]
    if method["pvalues"]:
        text += f" of {len(method['pvalues'])} statistics"
    if name := method.get("name"):
        text = name if name.startswith(method["test"]) else f"{text} ({name})"
        text += f", with statistic {method['statistic']:.6g}"
    text += "."
    if count := method["n_resamples"]:
        source = f"{count:,} simulated samples of {method['simulated_rows']:,} rows"
        source = "The package's null tables" if method.get("tabulated") else source
        text += f" {source} resolve p down to {short_pvalue(1 / (count + 1))}."
        is_beyond = verdict.described(report).pvalue < 1 / (count + 1)
        if is_beyond and not report.hypothesis["parts"]:
            text += " A likelihood ratio bounds it further."
    if draws := report.hypothesis["n_draws"]:
        text += f" Hidden values were drawn {draws} times; a typical draw is shown."
    return [text]


def details(report: Entries) -> list[Section]:
    """The parts that have something to say, in reading order."""
    why = [*verdict.findings_of_parts(report), *verdict.particulars(report.causes)]
    sections = [
        Section("", _opening(report)),
        Section("Why", why),
        Section("What to do", next_steps(report, is_brief=False)),
        Section("Groups", _groups(report)),
        Section("Parts of the hypothesis", _parts(report)),
        Section("How large", _size(report)),
        Section("Where", _where(report)),
        Section("Notes", report.notes),
        Section("Method", _method(report)),
    ]
    sections.insert(0 if impacts.is_asked(report) else 3, impacts.in_full(report))
    return [section for section in sections if section.items]
