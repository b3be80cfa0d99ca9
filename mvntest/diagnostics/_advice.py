"""What a report suggests doing next."""

from typing import Any

from .._text import counted, name_columns
from ._cause_wording import is_explained_by_a_model
from ._findings import Findings
from ._phrases import stated

_MODELS = {
    "skewness": "a skew-normal or gamma model, or a bootstrap",
    "heavy tails": "a multivariate t, or a robust estimate such as MinCovDet",
    "light tails": "a bounded law such as the beta",
    "clusters": "a mixture such as GaussianMixture, or groups= if you know them",
    "curved dependence": "a regression with curved terms, such as splines",
    "changing spread": "a regression with a model for the variance, or robust errors",
    "outlying rows": "a robust estimate such as MinCovDet; check those rows first",
    "repeated value": "a censored (Tobit) or two-part model; make a code NaN instead",
    "few values": "an ordinal or count model",
    "rounding": "a normal law read to a grid (null_model='rounded')",
    "serial dependence": "a vector autoregression (null_model='series')",
}
_TRANSFORMS = ("box-cox", "yeo-johnson")


def _remedies(report: Findings) -> list[dict[str, Any]]:
    """Those worth showing, the best first. With groups, a transform serves them all."""
    if report.causes and is_explained_by_a_model(report.causes[0]):
        return []
    remedies = report.remedies
    if report.groups and report.distance is not None:
        own = [r for r in remedies if r["action"] not in _TRANSFORMS or not r["helps"]]
        omissions = [r for r in own if r["action"] not in _TRANSFORMS]
        remedies = report.shared_remedies + omissions if report.shared_remedies else own
    return sorted(remedies, key=lambda remedy: -remedy["pvalue"])


def helpful_transform(report: Findings) -> dict[str, Any] | None:
    """The remedy that is a transform and ended the rejection, if there is one."""
    helpful = (
        r for r in _remedies(report) if r["helps"] and r["action"] in _TRANSFORMS
    )
    return next(helpful, None)


def _tried(remedy: dict[str, Any]) -> str:
    names = name_columns(remedy["columns"], 6)
    action = (
        f"a {remedy['action'].title()} transform of {names}"
        if remedy["action"] in _TRANSFORMS
        else "leaving out the outlying rows"
    )
    rows = counted(remedy["n_samples"], "row")
    outcome = "No longer rejected" if remedy["helps"] else "Still rejected"
    pvalue = stated(remedy["pvalue"], remedy.get("is_bound", False))
    return f"{outcome} after {action} ({pvalue} on {rows})."


def _model(report: Findings) -> list[str]:
    if not report.cause:
        return []
    lines = [f"A model that fits this cause: {_MODELS[report.cause]}."]
    if "model_pvalue" in report.causes[0]:
        pvalue = stated(report.causes[0]["model_pvalue"])
        lines[0] += f" With null_model='rounded', {pvalue}."
    return lines


def next_steps(report: Findings) -> list[str]:
    """The remedies that were tried, and a model where no transform helps."""
    remedies, helpful = _remedies(report), helpful_transform(report)
    if helpful is None:
        # That a remedy for another cause failed is no news.
        is_apt = report.cause in (None, "skewness", "outlying rows")
        return [*(_tried(r) for r in remedies if is_apt or r["helps"]), *_model(report)]
    others = [_tried(r) for r in remedies if r is not helpful and r["helps"]]
    return [f"{_tried(helpful)} report.transformer() returns it.", *others]


def why_no_transform(report: Findings) -> str:
    """The message for a report that has no transform to give."""
    if not report.reject:
        return "No transform was needed: the check did not reject."
    cause = [f"The cause is {report.cause}."] * bool(report.cause)
    tried = [_tried(r) for r in _remedies(report) if r["action"] in _TRANSFORMS]
    return " ".join(["No transform helped.", *tried, *cause, *_model(report)])
