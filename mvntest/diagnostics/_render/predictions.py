"""A report on predictions: their coverage, the parts that fail, and what may help."""

import math
from typing import Final

from ..._text import rounded, two_digits
from .._entries import Entries
from . import verdict
from .formats import Grid, Items, Lead

# A factor within this many standard errors of one is not worth applying.
_ERRORS_FROM_ONE = 2
_OTHER_LAW = (
    "Use an error law that is not normal, or take the intervals from the quantiles of "
    "errors on other rows (conformal prediction)."
)
_ENDS: Final = "estimate", "low", "high"


def _percent(fraction: float, n: int) -> str:
    return f"{fraction:.{0 if n < 500 else 1}%}"


def coverage_table(report: Entries) -> Grid:
    assert report.coverage is not None
    regions = "Intervals of" if report.n_features == 1 else "Ellipsoids of"
    grid = [
        [regions, "cover, in sample" if report.coverage["in_sample"] else "cover", ""]
    ]
    for level in report.coverage["levels"]:
        estimate, low, high = (
            _percent(x, report.n_samples)
            for x in (level["estimate"], level["low"], level["high"])
        )
        grid.append([f"{level['nominal']:.0%}", estimate, f"({low} to {high})"])
    return grid


def opening(report: Entries) -> Items:
    """The verdict, the coverage with 95% intervals, and the size of the error."""
    lines: list[str | Grid] = [Lead(verdict.verdict(report))]
    lines += [] if report.reject else [verdict.cause(report)]
    lines.append(coverage_table(report))
    if report.distance and (report.reject or report.tolerance is not None):
        where = " in the worst group" if len(report.groups) > 1 else ""
        size = (
            "{estimate} ({low} to {high})" if report.distance["low"] else "under {high}"
        )
        figures = {x: two_digits(report.distance[x]) for x in _ENDS}
        lines.append(
            f"Largest error in a probability{where}: {size.format(**figures)}."
        )
    return lines


def _scaling(report: Entries, parts: set[str]) -> str:
    """What one factor on the spread can do for the coverage."""
    assert report.coverage is not None
    if report.coverage["in_sample"]:  # the fit has chosen its own scale
        return ""
    # Without a sign that the scale is wrong, a factor would only fit these rows' noise.
    usual = next(x for x in report.coverage["levels"] if x["nominal"] == 0.95)
    is_off = not usual["low"] <= 0.95 <= usual["high"]
    if (factor := report.coverage["factor"]) is None:
        text = "No one factor on the spread restores the coverage at every level."
        return (
            f"{text} At 95%, {rounded(usual['factor'], 3)} does."
            if is_off and usual["factor"]
            else text
        )
    error = 1 / math.sqrt(2 * report.n_samples * report.n_features)
    is_off = is_off or "covariance" in parts
    if not is_off or abs(math.log(factor)) < _ERRORS_FROM_ONE * error:
        return "No factor on the spread helps: on average its size is right."
    is_local = report.groups or parts & {"conditional mean", "conditional variance"}
    where = " on average, but not everywhere" if is_local else ""
    return (
        f"Multiplying the spread by {rounded(factor, 3)} restores the coverage{where}."
    )


def steps(report: Entries) -> list[str]:
    if not report.reject:
        return []
    failing = [*verdict.given_faults(report), *(["shape"] if report.departure else [])]
    scaling = _scaling(report, set(failing))
    if verdict.is_slight(report):
        return [f"Nothing, unless you rely on the far tails. {scaling}".rstrip()]
    # One fault can cause the others, so only the first finding with advice gets it.
    advice = report._advice | {"shape": _OTHER_LAW}
    first = next((advice[part] for part in failing if part in advice), "")
    return [line for line in (first, scaling) if line]
