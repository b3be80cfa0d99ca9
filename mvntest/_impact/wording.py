"""What a report says of each analysis."""

from .._text import percent
from . import ANALYSES
from .function import Function
from .result import Impact, with_interval


def _inside(title: str) -> str:
    """A title as it is written inside a sentence."""
    keeps_capital = title[1].isupper() or title.startswith("Box")
    return title if keeps_capital else title[0].lower() + title[1:]


def _outcome(impact: Impact) -> str:
    remedy = ANALYSES.get(impact.analysis, Function).remedy
    if impact.verdict != "fails" or ("{" in remedy and impact.correction is None):
        return impact.verdict
    return f"fails: {remedy.format(factor=impact.correction)}"


def rates_row(impact: Impact) -> list[str]:
    """Its title, its nominal and actual rates, and its verdict, for a table."""
    if impact.nominal is None:
        return [impact.procedure, "", "not measured", impact.verdict]
    nominal = percent(impact.nominal)
    return [impact.procedure, nominal, with_interval(impact), _outcome(impact)]


def as_mended(impact: Impact, rate: float) -> str:
    """It completes "Step 1 mends ...", with the rate after that step."""
    return f"{_inside(impact.procedure)} ({percent(rate)} errors)"


def is_dependent(impact: Impact) -> bool:
    """Whether its rates would mislead, since neighbouring rows are alike."""
    return impact._is_dependent  # noqa: SLF001
