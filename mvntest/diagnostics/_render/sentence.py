"""A few sentences for the methods section of a paper."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..._text import counted, stated, two_digits
from . import verdict

if TYPE_CHECKING:
    from .._report import Report

_TITLES = {
    "OmnibusTest": "the omnibus test",
    "HighDimensionalTest": "the high-dimensional omnibus test",
    "ToleranceTest": "the tolerance test",
    "energy": "the energy test",
    "bhep": "the BHEP test",
    "henze_zirkler": "the Henze-Zirkler test",
    "doornik_hansen": "the Doornik-Hansen test",
    "royston": "Royston's test",
    "mardia_skewness": "Mardia's test of skewness",
    "mardia_kurtosis": "Mardia's test of kurtosis",
}


def _version(report: Report) -> str:
    """The release that made the report. The first two did not record it."""
    return report.method.get("version", "0.2.0" if report.distance else "0.1.0")


def _is_of_normality(report: Report) -> bool:
    """Whether it tested just that: of the rows, or of a linear model's residuals."""
    own = verdict.hypothesis(report)
    return not verdict.has_law(report) or (
        own["unit"] == "residual" and not own["name"]
    )


def _method(report: Report) -> str:
    method, tested = report.method, counted(report.n_features, "variable")
    name = method.get("name", method["test"])
    test = _TITLES.get(name, f"the test {name}")
    test += f" in mvntest {_version(report)}"
    if count := len(method["pvalues"]):
        test += f", which combines {counted(count, 'statistic')}"
    sample = f"{tested} (n = {report.n_samples:,})"
    if count := len(report.groups):
        sample += f" within each of {counted(count, 'group')}"
    if _is_of_normality(report):
        what = "multivariate " * (report.n_features > 1) + "normality"
        sample = "the regression residuals of " * verdict.has_law(report) + sample
        return f"We assessed the {what} of {sample} with {test}."
    law = verdict.hypothesis(report)["text"]
    return f"For {sample}, we assessed the hypothesis ({law}) with {test}."


def _result(report: Report) -> str:
    figures = stated(report.pvalue, verdict.is_bound(report))
    if len(report.groups) > 1:
        figures += ", adjusted for the number of groups"
    elif "name" in report.method and not report.method["pvalues"]:
        figures = f"statistic = {report.method['statistic']:.4g}, {figures}"
    what = "Normality" if _is_of_normality(report) else "The hypothesis"
    if report.tolerance is not None:
        what = f"A distance of at most {report.tolerance:g}"
    outcome = "rejected" if report.reject else "not rejected"
    return f"{what} was {outcome} at the {report.alpha:g} level ({figures})."


def _size(report: Report) -> list[str]:
    if (found := report.distance) is None:
        return []
    estimate, low, high = map(
        two_digits, (found["estimate"], found["low"], found["high"])
    )
    where = "In the least normal group, the" if len(report.groups) > 1 else "The"
    cause = f"; its likely cause was {report.cause}" * bool(report.cause)
    return [
        f"{where} largest error in probability under the normal model was {estimate} "
        f"(95% CI {low} to {high}){cause}."
    ]


def sentence(report: Report) -> str:
    """The test with its version and n; the result with its p-value; and the size."""
    return " ".join([_method(report), _result(report), *_size(report)])
