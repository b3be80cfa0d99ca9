"""What a report says of a cause."""

from typing import Any

from .._text import counted, listing, name_columns
from ._layout import WIDTH
from ._phrases import stated

_TRIALS = {
    "skewness": "with it transformed away",
    "heavy tails": "with those tails allowed for",
    "light tails": "with those tails allowed for",
    "clusters": "within the clusters",
    "curved dependence": "around the curve",
    "changing spread": "with the spread evened out",
    "outlying rows": "without such rows",
    "repeated value": "with those cells drawn anew",
    "few values": "with values drawn between the levels",
    "rounding": "with the rounding allowed for",
    "serial dependence": "as a series",
}


def is_explained_by_a_model(cause: dict[str, Any]) -> bool:
    """Whether the data pass under another null model, so that no shape is off."""
    is_model = (
        cause["cause"] in ("serial dependence", "rounding") and "null_model" in cause
    )
    return bool(is_model and cause["ends"])


def _where(cause: dict[str, Any], limit: int) -> str:
    if cause.get("is_radial"):
        return " in all directions"
    if not cause["columns"]:
        return ""
    names = name_columns(cause["columns"], limit)
    is_hidden = "n_directions" in cause or (
        cause["cause"] in ("curved dependence", "changing spread")
        and "column" not in cause
    )
    return (
        f" in a mix of {names}"
        if is_hidden and len(cause["columns"]) > 1
        else f" in {names}"
    )


def _brief(cause: dict[str, Any], limit: int) -> str:
    name = cause["cause"]
    if name == "clusters":
        *sizes, last = (f"{size:,}" for size in cause["sizes"])
        return f"{cause['n_clusters']} clusters, of {listing(sizes)} and {last} rows"
    if name == "outlying rows":
        return f"outlying rows, {cause['n_rows']:,} of them"
    if "column" in cause:
        names = name_columns([cause["column"]]), name_columns(cause["follows"], limit)
        return "{} of {} {} {}".format(
            name, names[0], "on" if "curved" in name else "with", names[1]
        )
    if name == "repeated value":
        value, column = cause["piles"][0]["value"], name_columns(cause["columns"][:1])
        return f"a repeated value, {value:.6g}, in {column}"
    return name + _where(cause, limit)


def headline(causes: list[dict[str, Any]]) -> str:
    """The main cause, in one line."""
    if not causes:
        return "Cause: none was found that fits."
    main, others = causes[0], [cause["cause"] for cause in causes[1:]]
    if is_explained_by_a_model(main):
        passing = f"null_model={main['null_model']!r}, {stated(main['pvalue'])}"
        return f"Cause: {main['cause']}. With {passing}."
    also = f"; also {listing(others)}" * bool(others)
    options = [
        _brief(main, limit) + rest
        for rest in (also, "; and more" * bool(others))
        for limit in (4, 2, 1)
    ]
    fitting = (text for text in options if len(text) + 8 <= WIDTH)
    return f"Cause: {next(fitting, main['cause'])}."


def _facts(cause: dict[str, Any]) -> str:
    name, where = cause["cause"], _where(cause, 6)
    if name == "clusters":
        parted = f", which differ most{where}" * bool(where)
        return f"There are {_brief(cause, 6)}{parted}"
    if name == "outlying rows":
        return f"Far from the rest{where}: {counted(cause['n_rows'], 'row')}"
    if "column" in cause:
        own, follows = name_columns([cause["column"]]), name_columns(cause["follows"])
        if name == "curved dependence":
            return f"{own[0].upper()}{own[1:]} bends with {follows}"
        return f"The spread of {own} changes with {follows}"
    if name == "repeated value":
        return "Piled up: " + listing(
            (
                f"{pile['value']:.6g} in {pile['n_rows']:,} rows of "
                f"{name_columns([pile['column']])}, like a {pile['kind']}"
                for pile in cause["piles"]
            ),
            2,
            "; ",
        )
    if name == "few values":
        return f"There are at most {cause['n_values']} distinct values{where}"
    if name == "rounding":
        step = (
            f"{cause['step']:.4g}, or {cause['relative_step']:.2g} standard deviations"
        )
        return f"Values{where} lie on a grid, with steps of up to {step}"
    if name == "serial dependence":
        most = cause["correlation"]
        return f"Neighbouring rows are correlated{where}, by up to {most:.2f}"
    like = (
        f", as in a multivariate t with {cause['df']:g} degrees of freedom"
        if "df" in cause
        else ""
    )
    return f"{name.capitalize()}{where}{like}"


def particulars(causes: list[dict[str, Any]]) -> list[str]:
    """Each cause and its trial, in the order in which they were taken out."""
    lines = []
    for k, cause in enumerate(sorted(causes, key=lambda cause: cause["step_number"])):
        text = _facts(cause)
        if cause["pvalue"] is not None:
            trial = (
                "without such columns"
                if cause.get("is_left_out")
                else _TRIALS[cause["cause"]]
            )
            then = "Then" if k else "Tested again"
            text += f". {then} {trial}, {stated(cause['pvalue'], cause['is_bound'])}"
        lines.append(text + ".")
    if causes and not any(cause["ends"] for cause in causes):
        lines[-1] += " That removes most of the departure, but not all."
    return lines
