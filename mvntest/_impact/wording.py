"""What a report says of each analysis."""

from .._notes import worded
from .._text import percent, printable, shortened
from .analyses import ANALYSES
from .analyses.function import Function
from .analyses.new_rows import Classifier
from .result import Impact, advised, shown_terms, tested, with_interval
from .verdicts import HARMLESS


def rates_row(impact: Impact) -> list[str]:
    """Its title, its nominal and actual rates, and its verdict, for a table."""
    analysis, outcome = ANALYSES.get(impact.analysis, Function), impact.verdict
    if advised(impact)[1]:
        outcome += ": use robust_test"
    elif outcome == "fails" and (impact.correction or not analysis.advises_a_factor):
        outcome += f": {worded(analysis.short_advice, factor=impact.correction)}"
    title = ", ".join(filter(None, [impact.procedure, shortened(tested(impact))]))
    if impact.nominal is None:
        return [title, "", "not measured", outcome]
    return [title, percent(impact.nominal), with_interval(impact), outcome]


def rates_rows(impact: Impact) -> list[list[str]]:
    """Its row, and under it those of its worst terms."""
    (shown, rest), rows = shown_terms(impact), [rates_row(impact)]
    for name, term in shown:
        if printable(name) != tested(impact):
            rows.append([f"- {shortened(name)}", *rates_row(term)[1:]])
    return [*rows, ["- other terms", "", "", rest]] if rest else rows


def classifies(impact: Impact) -> bool:
    return issubclass(ANALYSES.get(impact.analysis, Function), Classifier)


def as_mended(impact: Impact, rate: float) -> str:
    """It completes "Step 1 mends ...", with the rate after that step."""
    title = impact.procedure
    is_acronym = title[1].isupper()
    if not (is_acronym or ANALYSES.get(impact.analysis, Function).is_eponym):
        title = title[0].lower() + title[1:]
    # A classifier promises another rate after the step, so its new one says nothing.
    return title if classifies(impact) else f"{title} ({percent(rate)} errors)"


def is_dependent(impact: Impact) -> bool:
    """Whether its rates would mislead, since neighbouring rows are alike."""
    return impact._is_dependent  # noqa: SLF001


def blames_covariances(impact: Impact) -> bool:
    """Whether it pools the groups' covariances, and errs even if they are normal."""
    analysis = ANALYSES.get(impact.analysis)
    if not (analysis and analysis.pools and impact.nominal and impact.if_normal):
        return False
    # Few rows make a classifier err on normal tables too, but not fail.
    is_hurt = impact.verdict == "fails" or analysis.has_robust_test
    return is_hurt and impact.if_normal > HARMLESS * impact.nominal
