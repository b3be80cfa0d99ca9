"""The one search: take causes out in turn, until the rejection is explained."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..._engine.jobs import Outcome
from .._retest import Retest
from . import CAUSES
from .base import Cause, Trial
from .remainder import MOST_LEFT, Remainder, as_data, column_error

# A list of more shapes than this explains nothing.
_MOST_SHAPES = 3
# Any shape fits some of the noise too, so each one after the first must shrink the
# distance by this further factor.
_PER_FURTHER_SHAPE = 0.8
# A few far rows, or a slight curve, can reject with a distance under this. The shapes
# are then enough if no other scores this fraction of what the first did.
_FAINT, _MOST_SCORE_LEFT = 0.025, 0.3
# A step is minor if its effect is under this fraction of the largest.
_MINOR = 0.25


class Step(NamedTuple):
    """A cause that was taken out."""

    cause: Cause
    trial: Trial
    after: Outcome | None
    effect: float  # the error in probability that it accounts for
    number: int


@dataclass
class Search:
    """``rest`` is what the ``steps`` leave. ``retest`` takes it as independent rows."""

    rest: Remainder
    retest: Retest
    steps: list[Step] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._first_distance = self.rest.distance

    def run(self) -> list[Step]:
        """The steps that explain the rejection, the main one first; or none."""
        if self.rest.columns is not None:
            for cause in CAUSES.values():
                if not cause.competes and not self._is_ended and self._is_open(cause):
                    for trial in cause.fit(self.rest):
                        self._take(cause, trial)
        if self._is_ended or self._take_shapes() or self._is_mostly_explained:
            return _ranked(self.steps)
        return []

    @property
    def _is_ended(self) -> bool:
        last = self.steps[-1].after if self.steps else None
        return last is not None and not last.reject

    @property
    def _is_mostly_explained(self) -> bool:
        further = max(sum(step.cause.competes for step in self.steps) - 1, 0)
        most = MOST_LEFT * _PER_FURTHER_SHAPE**further
        return self.rest.distance < most * self._first_distance

    def _is_open(self, cause: Cause) -> bool:
        is_out = any(cause.name in step.trial.rules_out for step in self.steps)
        return not is_out and cause.applies(self.rest.findings)

    def _take(self, cause: Cause, trial: Trial) -> None:
        if not np.isfinite(trial.values).all():
            return
        before, columns = self.rest, self.rest.columns
        if columns is not None and trial.kept is not None:
            columns = columns[trial.kept]
        self.rest = replace(
            before, values=trial.values, columns=columns, flagged=None, is_first=False
        )
        after = trial.outcome or self.retest(as_data(trial.values))
        worst = [max(map(column_error, own.values)) for own in (before, self.rest)]
        removed = max(before.distance - self.rest.distance, worst[0] - worst[1])
        effect = trial.size or removed
        self.steps.append(Step(cause, trial, after, effect, len(self.steps)))

    def _shapes(self) -> list[tuple[Cause, Trial]]:
        """The likeliest trial of each cause that competes, best first."""

        def merit(pair: tuple[Cause, Trial]) -> float:
            return min(pair[1].score, pair[1].score * pair[0].handicap)

        pairs = [
            (cause, trial)
            for cause in CAUSES.values()
            if cause.competes and self._is_open(cause)
            for trial in cause.fit(self.rest)
        ]
        return sorted(dict(sorted(pairs, key=merit)).items(), key=merit, reverse=True)

    def _take_shapes(self) -> bool:
        """Take out the likeliest shapes in turn. Return whether they are enough."""
        first_score = 0.0
        for _ in range(_MOST_SHAPES):
            if not np.ptp(self.rest.values / 2, axis=1).all():  # only outliers varied
                return bool(self.steps)
            shapes, distance = self._shapes(), self.rest.distance
            score = shapes[0][1].score
            if distance < _FAINT and max(score, 0) < _MOST_SCORE_LEFT * first_score:
                return True
            if score <= 0:
                return self._take_if_it_ends(shapes[:2])
            first_score = first_score or score
            self._take(*shapes[0])
            is_halved = self.rest.distance < MOST_LEFT * distance
            if self._is_ended or (is_halved and self._is_mostly_explained):
                return True
        return False

    def _take_if_it_ends(self, shapes: list[tuple[Cause, Trial]]) -> bool:
        """A shape that is not worth its parameters counts if it ends the rejection."""
        last = self.steps[-1].after if self.steps else self.rest.findings.outcome
        if last and last.null.shape.n != self.rest.values.shape[1]:
            # A subsample that passes as it is would pass after any trial.
            last = self.retest(as_data(self.rest.values))
        for cause, trial in shapes if last is None or last.reject else ():
            if (after := self.retest(as_data(trial.values))) and not after.reject:
                self._take(cause, trial._replace(outcome=after))
                return True
        return False


def _ranked(steps: list[Step]) -> list[Step]:
    """The steps by their effects. The shapes count as one, with any minor ones last."""
    shapes = [step for step in steps if step.cause.competes]
    most = max((step.effect for step in shapes), default=0)
    shapes.sort(key=lambda step: most > _FAINT and step.effect < _MINOR * most)
    blocks = [[step] for step in steps if not step.cause.competes]
    blocks += [shapes] if shapes else []
    effects = [sum(step.effect for step in block) for block in blocks]
    first: dict[Cause, Step] = {}
    for k in np.argsort(-np.array(effects), kind="stable"):
        for step in blocks[k]:
            is_minor = effects[k] < _MINOR * max(effects) and step is not steps[-1]
            if not (is_minor and step.cause.is_incidental):
                # A cause that was fitted twice ends where its last step did.
                earliest = first.setdefault(step.cause, step)
                first[step.cause] = earliest._replace(after=step.after)
    return list(first.values())
