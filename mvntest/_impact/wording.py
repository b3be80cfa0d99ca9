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


def _within_a_sentence(impact: Impact) -> str:
    title = impact.procedure
    is_name = title[1].isupper() or ANALYSES.get(impact.analysis, Function).is_eponym
    return title if is_name else title[0].lower() + title[1:]


def as_planned(impact: Impact) -> str:
    """A sentence for a methods section, on an analysis that the user named."""
    planned = f"the planned analysis ({_within_a_sentence(impact)})"
    if impact.nominal is None or is_dependent(impact):
        return f"The error rate of {planned} could not be estimated."
    rates = impact.rate, impact.low, impact.high, impact.nominal
    rate, low, high, nominal = (percent(x or 0) for x in rates)
    which = tested(impact) and f" in the test of {tested(impact)}"
    return (
        f"By resampling these data, we estimated that {planned} has an error rate of "
        f"{rate} (95% CI {low} to {high}){which}, against a nominal {nominal}."
    )


def as_mended(impact: Impact, rate: float) -> str:
    """It completes "Step 1 mends ...", with the rate after that step."""
    title = _within_a_sentence(impact)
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
