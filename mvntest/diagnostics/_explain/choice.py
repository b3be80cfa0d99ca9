"""The one comparison of trials: by the distance that each removes."""

import math
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._core.covariance import shared
from .causes import CAUSES
from .remainder import Remainder
from .trial import Cause, Trial

# A good part of the distance beyond chance. Any fit removes some by chance, so it must
# also be over this multiple of 1 / sqrt(n).
_GOOD_PART, _BY_CHANCE = 0.2, 0.35
# A greater distance beyond chance is rejected for sure, so it needs no test.
_SURELY_REJECTED = 3.0
# A trial gives way only to a later one that removes this many times as much.
_CLEARLY_MORE = 1.25


class Option(NamedTuple):
    cause: Cause
    trial: Trial


def usable(cause: Cause, trials: Iterable[Trial]) -> list[Option]:
    """The trials that leave something to test. Tied rows can defeat a fit."""
    found = []
    with suppress(np.linalg.LinAlgError):
        for trial in trials:
            found += [Option(cause, trial)] if trial.after.samples else []
    return found


@shared
def remedies(rest: Remainder) -> list[Option]:
    """Every cause's remedies. The cause and the advice share them."""
    return [o for cause in CAUSES.values() for o in usable(cause, cause.remedies(rest))]


def ends(rest: Remainder, option: Option) -> bool:
    """Whether the rejection ends. A subsample that passes as it is shows nothing."""
    after = option.trial.after
    is_near = after.excess < _SURELY_REJECTED / math.sqrt(after.n / len(after.samples))
    return is_near and rest.is_rejected and after.passes


def _removed(rest: Remainder, option: Option, measure: str) -> float:
    """How much of a measure of distance a trial removes, if that is a good part."""
    before = getattr(rest, measure)
    gain = before - getattr(option.trial.after, measure)
    return gain * (gain >= max(_GOOD_PART * before, _BY_CHANCE / math.sqrt(rest.n)))


def helps(rest: Remainder, option: Option) -> bool:
    return _removed(rest, option, "excess") > 0


def first_ending(rest: Remainder, options: list[Option]) -> Option | None:
    return next((own for own in options if ends(rest, own)), None)


def most_removing(
    rest: Remainder, options: list[Option], measure: str = "excess"
) -> Option | None:
    """The first that removes a good part, and about as much as any does."""
    gains = [_removed(rest, own, measure) for own in options]
    least = max(gains, default=0) / _CLEARLY_MORE
    return next(
        (o for o, gain in zip(options, gains, strict=True) if gain >= least > 0), None
    )


def best(rest: Remainder, options: list[Option]) -> Option | None:
    return first_ending(rest, options) or most_removing(rest, options)
