"""A few sentences for the methods section of a paper."""

from collections.abc import Iterator

from ..._impact.wording import as_planned
from ..._text import counted, stated, two_digits
from .._entries import Entries
from . import impacts, verdict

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


def _sizes(report: Entries) -> str:
    if len(sizes := [group.n_samples for group in report.groups.values()]) < 2:
        return f"(n = {report.n_samples:,})"
    each = " to ".join(f"{n:,}" for n in sorted({min(sizes), max(sizes)}))
    counts = f"n = {each} per group, {report.n_samples:,} in all"
    return f"within each of {len(sizes):,} groups ({counts})"


def _method(report: Entries) -> str:
    method, tested = report.method, counted(report.n_features, "variable")
    name = method.get("name", method["test"])
    test = _TITLES.get(name, f"the test {name}") + f" in mvntest {method['version']}"
    if count := len(method["pvalues"]):
        test += f", which combines {counted(count, 'statistic')}"
    sample = f"{tested} {_sizes(report)}"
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


def _handling(report: Entries) -> Iterator[str]:
    """What was done to the table before it was tested."""
    if lost := verdict.rows_left_out(report):
        yield f"We left out {lost}."
    if count := verdict.imputed_cells(report):
        cells = counted(count, "missing value")
        yield f"We imputed {cells} under the model, and pooled several imputations."
    elif report.hypothesis["n_draws"]:
        yield "We drew the unobserved values under the model, and pooled several draws."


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
    is_guess = report.causes and report.causes[0].get("is_a_guess")
    which = "a possible" if is_guess else "its likely"
    cause = f"; {which} cause was {report.cause}" if report.cause else ""
    return [
        f"{where} largest error in probability under the normal model was {estimate} "
        f"(95% CI {low} to {high}){cause}."
    ]


def sentence(report: Entries) -> str:
    """What was tested and how; the result and its size; and the planned analyses."""
    planned = report.impacts.values() if impacts.is_asked(report) else ()
    parts = [_method(report), *_handling(report), _result(report), *_size(report)]
    return " ".join([*parts, *map(as_planned, planned)])
