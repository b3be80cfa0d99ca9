"""Taking explanations out of some values in turn, and judging what is left."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._core.distance import rough_distance
from .._core.scaling import scaled_to_one
from .._core.types import Array
from .._engine.jobs import Outcome
from .._input.labels import native_label
from .._input.table import read_table
from ..calibration._problem import Options
from ..compose._omnibus import OmnibusTest
from . import _structure
from ._explanations import explanations
from ._intake import Sample
from ._outliers import find_outliers
from ._retest import retest
from ._selection import Selection
from ._trial import Trial

_MOST_ROUNDS = 3
# An explanation is enough if it leaves this share of the distance, or of the gain.
_MOST_LEFT, _MOST_GAIN_LEFT = 0.5, 0.3
_MINOR = 0.25  # of the largest effect
_PLAIN_GAIN, _FAINT = 3, 0.025


class Step(NamedTuple):
    trial: Trial
    after: Outcome | None
    effect: float
    number: int


@dataclass
class Inquiry:
    """The values on trial, as each explanation in turn leaves them."""

    values: Array
    labels: list[Any]
    options: Options
    is_far: Array | None
    resamples: int
    steps: list[Step] = field(default_factory=list)
    is_ended: bool = False

    def __post_init__(self) -> None:
        self.first_distance = self.distance = _distance(self.values)

    def test(self, values: Array) -> Outcome | None:
        test = OmnibusTest(on_singular="reduce")
        return retest(
            test, read_table(values.T).rows, None, self.options, self.resamples
        )

    def take(self, trial: Trial | None, after: Outcome | None = None) -> None:
        if trial is None or not np.isfinite(trial.values).all():
            return
        after = after or trial.outcome or self.test(trial.values)
        distance = _distance(trial.values)
        in_columns = _worst_column(self.values) - _worst_column(trial.values)
        effect = trial.size or max(self.distance - distance, in_columns)
        self.steps.append(Step(trial, after, effect, len(self.steps)))
        self.values, self.distance, self.is_far = trial.values, distance, None
        self.labels = (
            self.labels
            if trial.labels is None
            else list(map(native_label, trial.labels))
        )
        self.is_ended = after is not None and not after.reject

    @property
    def is_mostly_explained(self) -> bool:
        # Each further shape that is fitted can flatter the rest.
        extra = max(sum(bool(step.trial.score) for step in self.steps) - 1, 0)
        return self.distance < _MOST_LEFT * 0.8**extra * self.first_distance

    def far_rows(self) -> Array:
        if self.is_far is not None:
            return self.is_far
        rows = read_table(self.values.T).rows
        found = find_outliers(
            Sample.untested(Selection(rows, None, [], []), self.options.seed)
        )
        far = np.empty(0) if isinstance(found, str) else found.positions
        return np.isin(np.arange(self.values.shape[1]), far)


def _worst_column(values: Array) -> float:
    return max(map(_structure.column_error, values))


def _distance(values: Array) -> float:
    return rough_distance(scaled_to_one(values))


def take_out_shapes(
    inquiry: Inquiry, rng: np.random.Generator, is_rejected: bool
) -> bool:
    """Take out the likeliest explanations in turn. Return whether they are enough."""
    first_gain = 0.0
    for _ in range(_MOST_ROUNDS):
        if not np.ptp(inquiry.values / 2, axis=1).all():  # only outliers varied
            return bool(inquiry.steps)
        trials = explanations(inquiry.values, inquiry.labels, inquiry.far_rows(), rng)
        if any(
            step.trial.cause == "few values" and step.trial.outcome
            for step in inquiry.steps
        ):
            trials = [t for t in trials if t.cause != "clusters"]  # they are the levels
        best = trials[0]
        # A few rows, or a faint curve, can reject with next to no distance.
        is_faint = inquiry.distance < _FAINT
        if is_faint and max(best.score, _PLAIN_GAIN) < _MOST_GAIN_LEFT * first_gain:
            return True
        if best.score <= 0:  # the likelihood alone does not speak for any of them
            for trial in trials[:2] if is_rejected else ():
                after = inquiry.test(trial.values)
                if after is not None and not after.reject:
                    inquiry.take(trial, after)
                    return True
            return False
        first_gain, before = first_gain or best.score, inquiry.distance
        inquiry.take(best)
        is_halved = inquiry.distance < _MOST_LEFT * before
        if inquiry.is_ended or (is_halved and inquiry.is_mostly_explained):
            return True
    return False


def ranked(steps: list[Step]) -> list[Step]:
    """The steps that matter. Shapes count together, and mostly keep their order."""
    shapes = [step for step in steps if step.trial.score]
    most = max((step.effect for step in shapes), default=0)
    shapes.sort(key=lambda step: most > _FAINT and step.effect < _MINOR * most)
    blocks = [[step] for step in steps if not step.trial.score] + [shapes] * bool(
        shapes
    )
    effects = [sum(step.effect for step in block) for block in blocks]
    order = np.argsort(-np.array(effects), kind="stable")
    kept = [
        step
        for k in order
        for step in blocks[k]
        if effects[k] >= _MINOR * max(effects)
        or step is steps[-1]
        or step.trial.cause != "rounding"
    ]
    first: dict[str, Step] = {}
    for step in kept:  # a cause that was fitted twice ends where its last step did
        first[step.trial.cause] = first.get(step.trial.cause, step)._replace(
            after=step.after
        )
    return list(first.values())
