"""A few sentences for the methods section of a paper."""

from ..._text import counted, stated, two_digits
from .._entries import Entries
from . import verdict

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


def _is_of_normality(report: Entries) -> bool:
    """Whether it tested just that: of the rows, or of a linear model's residuals."""
    is_residual = report.hypothesis["unit"] == "residual"
    return not report._has_law or (is_residual and not report.hypothesis["name"])


def _method(report: Entries) -> str:
    method, tested = report.method, counted(report.n_features, "variable")
    name = method.get("name", method["test"])
    test = _TITLES.get(name, f"the test {name}") + f" in mvntest {method['version']}"
    if count := len(method["pvalues"]):
        test += f", which combines {counted(count, 'statistic')}"
    sample = f"{tested} (n = {report.n_samples:,})"
    if count := len(report.groups):
        sample += f" within each of {counted(count, 'group')}"
    if _is_of_normality(report):
        what = "multivariate normality" if report.n_features > 1 else "normality"
        sample = f"the regression residuals of {sample}" if report._has_law else sample
        return f"We assessed the {what} of {sample} with {test}."
    if report.coverage:
        return (
            f"We assessed the calibration of the predictions of {sample} by the mean, "
            "covariance, trends and shape of the standardised errors, the last with "
            f"{test}."
        )
    law = report.hypothesis["text"]
    return f"For {sample}, we assessed the hypothesis ({law}) with {test}."


def _result(report: Entries) -> str:
    figures = stated(report.pvalue, verdict.is_bound(report))
    if len(report.groups) > 1:
        figures += ", adjusted for the number of groups"
    elif "name" in report.method and not report.method["pvalues"]:
        figures = f"statistic = {report.method['statistic']:.4g}, {figures}"
    what = "Normality" if _is_of_normality(report) else "The hypothesis"
    what = "Calibration" if report.coverage else what
    if report.tolerance is not None:
        what = f"A distance of at most {report.tolerance:g}"
    outcome = "rejected" if report.reject else "not rejected"
    return f"{what} was {outcome} at the {report.alpha:g} level ({figures})."


def _size(report: Entries) -> list[str]:
    if report.coverage:
        level = next(x for x in report.coverage["levels"] if x["nominal"] == 0.95)
        wording = (
            "The 95% regions covered {estimate:.1%} (95% CI {low:.1%} to {high:.1%})."
        )
        return [wording.format(**level)]
    if (interval := report.distance) is None:
        return []
    estimate = two_digits(interval["estimate"])
    low, high = two_digits(interval["low"]), two_digits(interval["high"])
    where = "In the least normal group, the" if len(report.groups) > 1 else "The"
    cause = f"; its likely cause was {report.cause}" if report.cause else ""
    return [
        f"{where} largest error in probability under the normal model was {estimate} "
        f"(95% CI {low} to {high}){cause}."
    ]


def sentence(report: Entries) -> str:
    """The test with its version and n; the result with its p-value; and the size."""
    return " ".join([_method(report), _result(report), *_size(report)])
