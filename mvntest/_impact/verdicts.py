"""From an analysis's measured error rate to a verdict, and to advice."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .._core.seeding import Purpose, stream
from .._notes import worded
from .._text import counted, percent, rounded
from .base import Analysis, Effort, MomentAnalysis
from .noise import reruns, without_noise
from .resampling import Measurement
from .result import VERDICTS, Impact, by_gravity, gravity

HARMLESS = 1.5  # times the nominal rate; Bradley (1978) calls a test robust up to this
_HARMFUL = 2  # times the nominal rate; the interval of one that holds ends below this


def _is_harmful(measured: Measurement, promised: float) -> bool:
    midpoint = (measured.low + measured.rate) / 2
    return measured.low > promised and midpoint > HARMLESS * promised


def _verdict(analysis: Analysis, measured: Measurement) -> tuple[str, str | None]:
    """The verdict, and the reason for an unclear one."""
    if measured.doubt:
        return "unclear", measured.doubt
    # Resamples of few rows for the columns are often singular, and say little.
    df, p = analysis.population.degrees_of_freedom, analysis.population.p
    rows = df.sum() if analysis.pools else np.median(df)
    if rows < 2 * p + 2 or measured.is_blind:
        return "unclear", f"There are too few rows for {counted(p, 'column')}."
    nominal = measured.nominal
    if measured.high < _HARMFUL * nominal and measured.rate < HARMLESS * nominal:
        return "holds", None
    if _is_harmful(measured, max(nominal, measured.at_best)):
        return "fails", None
    if _is_harmful(measured, nominal):
        return "unclear", "Normal tables of this size do about as badly."
    if measured.noise and _verdict(analysis, without_noise(measured))[0] != "unclear":
        return "unclear", "The simulation's own noise is too large to tell."
    if measured.low > nominal:
        return "unclear", "It errs too often, but perhaps by little."
    return "unclear", "With these rows, the interval is too wide to tell."


def _may_be_noise(analysis: Analysis, measured: Measurement) -> bool:
    """Whether another run of the simulation could well give another verdict.

    With terms, the verdict is that of the worst test.
    """
    gravities = [
        [VERDICTS.index(_verdict(analysis, x)[0]) for x in (test, *reruns(test))]
        for test in (measured, *measured.terms)
    ]
    return max(map(min, gravities)) < max(map(max, gravities))


def _ignores_subjects(analysis: Analysis) -> bool:
    """A user's function may well allow for them."""
    has_subjects = analysis.population.subjects is not None
    return has_subjects and isinstance(analysis, MomentAnalysis)


def _advice(analysis: Analysis, measured: Measurement, verdict: str) -> str:
    """What to run instead of an analysis that does not hold, short of robust_test."""
    factor = measured.correction
    if analysis.advises_a_factor and factor is None:
        advice = "Collect more rows: these are too few to find a correction."
    elif factor and _ignores_subjects(analysis):
        advice = (
            f"Analyse one row for each subject, or multiply the critical value by "
            f"{rounded(factor, 3)}."
        )
    else:
        advice = worded(analysis.advice, factor=factor)
    if analysis.advises_with_note:
        advice += f" {measured.notes[0]}"
    if verdict == "fails":
        return advice
    # A factor under 1 would make the analysis bolder, on weak evidence.
    if analysis.advises_a_factor and (factor or math.inf) <= 1:
        return "Run it as it is: these rows call for no correction."
    return f"To be safe, {advice[0].lower()}{advice[1:]}"


def assess(analysis: Analysis, efforts: Iterable[Effort], seed: int) -> Impact:
    """Measure an analysis with each effort in turn, until noise does not judge it."""
    analysis, notes = analysis.on_usable_groups()
    for effort in efforts:
        measured = analysis.measure(effort, stream(seed, Purpose.IMPACT))
        if not _may_be_noise(analysis, measured):
            break
    impact = _judged(analysis, measured, notes)
    return _with_terms(analysis, impact, measured, notes) if analysis.terms else impact


def _with_terms(
    analysis: Analysis, whole: Impact, measured: Measurement, notes: list[str]
) -> Impact:
    """The analysis is as bad as its worst test, and has that one's numbers."""
    terms, measurements = {}, iter(measured.terms)
    blank = Impact(
        analysis=whole.analysis, procedure=whole.procedure, verdict="unclear"
    )
    for name, fault in analysis.terms.items():
        if fault:
            # A cell may be empty only because its group could not be used.
            term = replace(blank, reason=" ".join([*notes, fault]))
        else:
            term = _judged(analysis, next(measurements), [])
        terms[name] = replace(term, _tested=name)
    if own := terms.get(analysis.tested):
        whole = replace(own, notes=(*notes, *own.notes))
    whole = replace(whole, _tested=analysis.tested)
    name, worst = by_gravity(terms)[0]
    if gravity(worst) > gravity(whole) and worst.rate is None:
        reason = f"The test of {name} was not measured. {worst.reason}"
        whole = replace(whole, verdict="unclear", reason=reason, advice=worst.advice)
    elif gravity(worst) > gravity(whole):
        whole = replace(worst, notes=(*notes, *worst.notes))
    return replace(whole, terms=terms)


def _judged(analysis: Analysis, measured: Measurement, notes: list[str]) -> Impact:
    """The verdict on one test."""
    notes = list(notes)
    if measured.is_blind or not 0 < (measured.correction or 0) < math.inf:
        measured = measured._replace(correction=None)
    (verdict, reason), if_normal = _verdict(analysis, measured), measured.if_normal or 0
    if verdict == "fails" and if_normal > HARMLESS * measured.nominal:
        fault = analysis.other_fault
        if analysis.population.subjects is not None:
            or_else = f", or {fault}" if analysis.pools else ""
            fault = f"it takes a subject's rows as independent{or_else}"
        notes.append(
            f"Normal tables give {percent(if_normal)}, so the shape is not the only "
            f"fault: {fault}."
        )
    impact = Impact(
        analysis=analysis.name,
        procedure=analysis.procedure,
        nominal=measured.nominal,
        rate=measured.rate,
        low=measured.low,
        high=measured.high,
        if_normal=measured.if_normal,
        verdict=verdict,
        correction=measured.correction,
        advice=None if verdict == "holds" else _advice(analysis, measured, verdict),
        reason=reason,
        notes=(*measured.notes, *notes),
    )
    if measured.is_blind:
        return replace(
            impact, nominal=None, rate=None, low=None, high=None, if_normal=None
        )
    return impact
