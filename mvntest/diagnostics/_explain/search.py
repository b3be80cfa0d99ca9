"""The search for causes: each in turn is the one that removes the most distance."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from ..._core.covariance import shared
from .causes import CAUSES
from .remainder import Remainder
from .trial import GOOD_PART, Standing, Trial

# Any fit removes some distance by chance, so a gain must be over _BY_CHANCE / sqrt(n).
_BY_CHANCE = 0.35
# A distance over _SURELY_REJECTED / sqrt(n) is rejected for sure, so it needs no test.
_SURELY_REJECTED = 3.0
# A trial gives way only to a later one that removes this many times as much.
_CLEARLY_MORE = 1.25
# A longer list of causes explains nothing.
_MOST_CAUSES = 3
# The search stops once this fraction of the distance is left.
_LITTLE_LEFT = 0.35
_AS_LIKELY = 0.5  # the fraction of another's score at which a trial is about as likely
_FAR_LESS_LIKELY = 0.02  # and that at which it only stands in for the other
# Under max(_FAINT, _FAINT_BY_CHANCE / sqrt(n)), only likelihood can tell shapes apart.
_FAINT, _FAINT_BY_CHANCE = 0.03, 1.5
# A flexible fit raises the likelihood on any skewed table, so the score of a cause with
# an action gets this bonus; and this factor, where no shape fits fully.
_ACTION_BONUS, _ACTION_FACTOR = 2, 3
_CLEAR_SCORE = 8  # under which such a fit may be chance
# A greater fraction of far rows is a heavy tail or a cluster.
_MOST_OUTLYING = 0.11


def _usable(trials: Iterable[Trial]) -> Iterator[Trial]:
    """Those that leave something to test. Tied rows can defeat a fit."""
    with suppress(np.linalg.LinAlgError):
        yield from (trial for trial in trials if trial.after.samples)


@shared
def remedies(remainder: Remainder) -> list[Trial]:
    """Every cause's trials with an action. The search and the plan share them."""
    return [t for cause in CAUSES.values() for t in _usable(cause.remedies(remainder))]


def ends(before: Remainder, trial: Trial) -> bool:
    """Whether the rejection ends. A subsample that passes as it is shows nothing."""
    after = trial.after
    is_near = after.excess < _SURELY_REJECTED / math.sqrt(after.n / len(after.samples))
    return is_near and before.is_rejected and after.passes


def removed(before: Remainder, trial: Trial, measure: str = "excess") -> float:
    """How much of a measure of distance a trial removes; 0 unless it is a good part."""
    distance = getattr(before, measure)
    gain = distance - getattr(trial.after, measure)
    least = max(GOOD_PART * distance, _BY_CHANCE / math.sqrt(before.n))
    return gain if gain >= least else 0


def _first_ending(before: Remainder, trials: list[Trial]) -> Trial | None:
    return next((trial for trial in trials if ends(before, trial)), None)


def _most_removing(
    before: Remainder, trials: list[Trial], measure: str = "excess"
) -> Trial | None:
    """The first that removes a good part, and about as much as any does."""
    gains = [removed(before, trial, measure) for trial in trials]
    least = max(gains, default=0) / _CLEARLY_MORE
    pairs = zip(trials, gains, strict=True)
    return next((trial for trial, gain in pairs if gain >= least > 0), None)


def best(before: Remainder, trials: list[Trial]) -> Trial | None:
    return _first_ending(before, trials) or _most_removing(before, trials)


def with_standing(standing: Standing, trials: list[Trial]) -> list[Trial]:
    return [trial for trial in trials if trial.standing is standing]


def _merit(trial: Trial) -> float:
    """Its score, with its cause's handicap and any bonus."""
    score = trial.score or 0
    bonus = _ACTION_BONUS if trial.action else 0
    return min(score, score * trial.cause.handicap) + bonus


def _usefulness(trial: Trial) -> float:
    """Its rank among trials that remove about as much, but leave the table rejected."""
    if trial.score is None:
        return math.inf
    # Leaving out the end of a long tail is no remedy.
    return _merit(trial) * (_ACTION_FACTOR if trial.action and trial.lost <= 0 else 1)


def _in_order(trials: list[Trial]) -> list[Trial]:
    """The trials worth comparing, those that win a tie first.

    First comes what the table shows directly, such as a pile; then the shapes by their
    likelihood. Of those that no user could undo, only the likeliest is compared, and a
    remedy for the same cause goes before it.
    """
    shapes = [trial for trial in trials if trial.score is not None]
    shapes.sort(key=_merit, reverse=True)
    compared = [trial for trial in shapes if trial.action]
    if shapes and not (likeliest := shapes[0]).action and _merit(likeliest) > 0:
        compared.insert(0, likeliest)
        compared.sort(key=lambda t: not (t.action and t.has_cause_of(likeliest)))
    return [trial for trial in trials if trial.score is None] + compared


def _most_useful(before: Remainder, ordered: list[Trial]) -> Trial | None:
    """A shape that is far less likely than another only stands in for that one."""
    least = _FAR_LESS_LIKELY * max(map(_merit, ordered), default=0)
    likely = [t for t in ordered if t.score is None or _merit(t) >= least]
    likely.sort(key=_usefulness, reverse=True)
    overall = _most_removing(before, likely, "overall_excess")
    return overall or _most_removing(before, likely)


def _likeliest(before: Remainder, ordered: list[Trial]) -> Trial | None:
    """A faint departure, or a mix of several, may still have one likely cause."""
    is_faint = before.excess < max(_FAINT, _FAINT_BY_CHANCE / math.sqrt(before.n))
    likely = (t for t in ordered if (is_faint or t.action) and (t.score or 0) > 0)
    return max(likely, key=_merit, default=None)


def _with_an_action(chosen: Trial, trials: list[Trial]) -> Trial:
    """The same cause as a user could undo it, if that is about as likely."""
    if chosen.action or chosen.score is None:
        return chosen
    alike = (trial for trial in trials if trial.action and trial.has_cause_of(chosen))
    likely = (trial for trial in alike if _merit(trial) >= _AS_LIKELY * _merit(chosen))
    return max(likely, key=_merit, default=chosen)


def _next_cause(
    remainder: Remainder, taken: list[Trial], fits_shapes: bool
) -> Trial | None:
    trials = [
        t
        for t in remedies(remainder)
        if t.lost <= _MOST_OUTLYING or t.standing is Standing.LEADING
    ]
    evident = with_standing(Standing.EVIDENT, trials)
    ruled_out = {cause for trial in (*taken, *evident) for cause in trial.rules_out}
    trials = [trial for trial in trials if type(trial.cause) not in ruled_out]
    if aside := [trial for trial in trials if trial.cause.is_aside]:
        return aside[0]
    if leading := with_standing(Standing.LEADING, trials):
        # Whether a row lies apart is judged within any groups, or series.
        leading = [t for t in leading if not t.cause.blames_rows] or leading
        return best(remainder, leading) or leading[0]
    for cause in CAUSES.values() if fits_shapes and not evident else ():
        trials += () if cause in ruled_out else _usable(cause.fit(remainder))
    if any(trial.is_transform for trial in taken):  # a second would only bend the first
        trials = [trial for trial in trials if not trial.is_transform]
    ordered = _in_order(trials)
    if chosen := _first_ending(remainder, ordered):
        # Hidden clusters are named by their label, even if that leaves a rejection.
        labelled = [trial for trial in trials if trial.cause.label_column is not None]
        return _with_an_action(chosen, labelled)
    chosen = _most_useful(remainder, ordered)
    if not chosen and all(trial.cause.is_aside for trial in taken):
        chosen = evident[0] if evident else _likeliest(remainder, ordered)
    return chosen and _with_an_action(chosen, trials)


def _is_a_guess(before: Remainder, trial: Trial) -> bool:
    """Whether a flexible shape gains little, or leaves most of the distance."""
    is_halved = trial.after.excess <= before.excess / 2 or trial.after.passes
    is_clear = is_halved and (trial.score or 0) >= _CLEAR_SCORE
    return trial.cause.is_flexible and not is_clear


def find_causes(remainder: Remainder, fits_shapes: bool = True) -> list[Trial]:
    """The causes' trials, in the order in which they were taken out.

    Without ``fits_shapes`` only the remedies are tried, as suits many columns.
    """
    taken, at_start = list[Trial](), remainder.excess
    while len(taken) < _MOST_CAUSES:
        if not (trial := _next_cause(remainder, taken, fits_shapes)):
            break
        taken.append(trial._replace(is_a_guess=_is_a_guess(remainder, trial)))
        remainder = trial.after
        if trial.cause.is_aside:
            at_start = remainder.excess
        elif remainder.excess <= _LITTLE_LEFT * at_start:
            break
        if remainder.passes:
            break
    return taken
