"""What a user is told of one analysis."""

import textwrap
from dataclasses import dataclass, field
from typing import Any, TypedDict

from .._text import percent, printable

VERDICTS = "holds", "unclear", "fails"  # from the best to the worst
NOT_ASSESSED = (
    "Only false findings are counted: not power, nor a model that is wrong in other "
    "ways."
)
DEPENDENT = (
    "Neighbouring rows are alike, so they may not be independent. The rates are those "
    "of independent rows, and the true ones can be far higher."
)


@dataclass(frozen=True, kw_only=True, repr=False)
class Impact:
    """How often an analysis errs on tables like yours. :func:`impact` returns it.

    In a report, an analysis that could not be measured is ``"unclear"``, with a
    ``reason`` and with None for its numbers. So is, anywhere, one with so few rows for
    its columns that its resamples are singular.

    Attributes
    ----------
    analysis : str
        Its name, such as ``"manova"``; or that of your function.
    procedure : str
        What was measured, in words.
    nominal : float
        The error rate that the textbook procedure promises. For a classifier, it is
        the mean of one minus the largest probability that it gives to a row.
    rate, low, high : float
        Its error rate on tables like this one, of this size, with a 95% interval.
    if_normal : float
        Its rate on normal tables with these sizes, means and covariances. This much
        is not the fault of the shape. None if your function cannot run on them.
    verdict : {"holds", "fails", "unclear"}
        It holds if ``high`` is under twice ``nominal``, and ``rate`` under 1.5 times.
        It fails if ``low`` is over ``nominal``, and the mean of ``low`` and ``rate``
        is over 1.5 times, unless normal tables of this size do about as badly.
    correction : float or None
        The factor on the textbook critical value, or on an interval's half-width, that
        gives ``nominal`` back. For ``"sem"`` it is the Satorra-Bentler factor. None for
        a classifier, or if there are too few rows to find it.
    advice : str or None
        If it does not hold, what to run instead. Where :func:`robust_test` serves, the
        last line is the code that calls it, with ``X`` for your table.
    reason : str or None
        If it is unclear, why.
    notes : tuple of str
        What was left out, and particulars such as the worst pair of columns.
    terms : dict of str to Impact
        For ``"manova"`` with several ``groups`` or ``given``, or with both: the test of
        each main effect, interaction (``"a:b"``) and predictor, by Pillai's trace of
        type III. Otherwise it is empty. The analysis holds only if each term does, and
        fails if one does; so the terms' ``low`` hold for all of them at once. The
        numbers above are those of the test of all groups, or without any of all
        predictors, unless a term has a worse verdict: then they are that term's.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> import mvntest
    >>> result = mvntest.impact(load_diabetes().data[:, 2:4], "mean")
    >>> result.verdict, result.low < result.nominal < result.high
    ('holds', True)
    """

    analysis: str
    procedure: str
    nominal: float | None = None
    rate: float | None = None
    low: float | None = None
    high: float | None = None
    if_normal: float | None = None
    verdict: str
    correction: float | None = None
    advice: str | None = None
    reason: str | None = None
    notes: tuple[str, ...] = ()
    _is_dependent: bool = False  # whether neighbouring rows are alike, as reason says
    terms: dict[str, "Impact"] = field(default_factory=dict, hash=False)
    _tested: str = ""  # which of several tests the numbers are of

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"terms": {}} | state)  # releases up to 0.3 had none

    def __repr__(self) -> str:
        notes = (x for x in self.notes if x not in (self.advice or ""))  # said once
        (words, code), wrapper = advised(self), textwrap.TextWrapper(80, "", "  ")
        lines = [*map(wrapper.fill, [*finding(self), words]), code and f"  {code}"]
        lines += map(wrapper.fill, [*notes, NOT_ASSESSED])
        return "\n".join(filter(None, lines))


def advised(impact: Impact) -> tuple[str, str]:
    """The words of its advice, and the line of code. Either may be empty."""
    words, _, code = (impact.advice or "").partition("\n")
    return words, code


def with_interval(impact: Impact) -> str:
    """Such as "6.2% (4.1 to 8.3)"."""
    rate, low, high = (percent(x or 0) for x in (impact.rate, impact.low, impact.high))
    return f"{rate} ({low.rstrip('%')} to {high.rstrip('%')})"


def gravity(impact: Impact) -> int:
    return VERDICTS.index(impact.verdict)


def by_gravity(terms: dict[str, Impact]) -> list[tuple[str, Impact]]:
    """The worst first: by verdict, and then by rate."""
    return sorted(terms.items(), key=lambda x: (-gravity(x[1]), -(x[1].rate or 0)))


_MOST_TERMS = 4  # that are printed


def shown_terms(impact: Impact) -> tuple[list[tuple[str, Impact]], str]:
    """The worst terms, and what is said of any others."""
    terms = by_gravity(impact.terms)
    shown, rest = terms[:_MOST_TERMS], [x.verdict for _, x in terms[_MOST_TERMS:]]
    words = {"fails": "failing", "unclear": "unclear", "holds": "holding"}
    counts = (f"{rest.count(x)} {words[x]}" for x in dict.fromkeys(rest))
    return shown, ", ".join(counts)


def tested(impact: Impact) -> str:
    """Which test its numbers are of, if the analysis has several."""
    return printable(impact._tested)  # noqa: SLF001


def _of_terms(impact: Impact) -> str:
    """Such as "By term: a fails, 22% (15 to 31); b holds, 5% (4 to 6)."."""
    shown, rest = shown_terms(impact)
    parts = []
    for name, term in shown:
        verdict = "is unclear" if term.verdict == "unclear" else term.verdict
        rate = "not measured" if term.rate is None else with_interval(term)
        parts.append(f"{printable(name)} {verdict}, {rate}")
    return f"By term: {'; '.join(parts)}{f'; and {rest}' if rest else ''}."


def finding(impact: Impact) -> list[str]:
    """The sentences on its verdict, any rates that were measured, and any reason."""
    sentences = [f"{impact.procedure}: {impact.verdict}."]
    if impact.nominal is not None:
        subject = f"the test of {tested(impact)}" if tested(impact) else "it"
        text = f"On tables like yours {subject} errs {with_interval(impact)}"
        text += f", where {percent(impact.nominal)} is promised"
        if impact.if_normal is not None and impact.if_normal != impact.nominal:
            text += f" and normal tables give {percent(impact.if_normal)}"
        sentences.append(f"{text}.")
    sentences += [impact.reason] if impact.reason else []
    return [*sentences, _of_terms(impact)] if impact.terms else sentences


class Classifiers(TypedDict):
    """Their cross-validated Brier losses, and the one that is clearly lower."""

    lda: float
    qda: float
    better: str | None
