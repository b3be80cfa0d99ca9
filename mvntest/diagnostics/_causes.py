"""The cause of a rejection: fit an explanation, take it out, and test again."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._core.distance import rough_distance
from .._core.seeding import Purpose, stream
from .._core.types import Array
from .._engine import Outcome
from .._input.labels import plain
from .._input.table import read_table
from .._limits import TooCostlyError
from ..calibration._problem import Options
from ..compose._omnibus import OmnibusTest
from ..exceptions import UntestableError
from . import _structure
from ._cells import Cells
from ._explanations import explanations
from ._intake import Sample
from ._outliers import Outliers, find_outliers
from ._retest import retest
from ._selection import Selection
from ._source import Source
from ._trial import TRIED_ROWS, Trial

_MOST_COLUMNS, _VIEWED_COLUMNS, _FEWEST_ROWS = 30, 5, 15
_MOST_ROUNDS = 3
# An explanation is enough if it leaves this share of the distance, or of the gain.
_MOST_LEFT, _MOST_GAIN_LEFT = 0.5, 0.3
_MINOR, _STRONG = 0.25, 0.8
_PLAIN_GAIN, _FAINT = 3, 0.025
_LEAST_LEVEL = 0.005
_ADDED_OUTLIERS = 10


class Finding(NamedTuple):
    """The causes that a trial supports, the main one first."""

    causes: list[dict[str, Any]]
    plot: dict[str, Any] | None = None
    notes: tuple[str, ...] = ()


class _Step(NamedTuple):
    trial: Trial
    after: Outcome | None
    effect: float
    number: int


@dataclass
class _Inquiry:
    """The values on trial, as each explanation in turn leaves them."""

    values: Array
    labels: list[Any]
    options: Options
    is_far: Array | None = None
    steps: list[_Step] = field(default_factory=list)
    is_ended: bool = False

    def __post_init__(self) -> None:
        self.first_distance = self.distance = _distance(self.values)

    def test(self, values: Array) -> Outcome | None:
        test = OmnibusTest(on_singular="reduce")
        return retest(test, read_table(values.T).rows, None, self.options)

    def take(self, trial: Trial | None, after: Outcome | None = None) -> None:
        if trial is None or not np.isfinite(trial.values).all():
            return
        after = after or trial.outcome or self.test(trial.values)
        distance = _distance(trial.values)
        self.steps.append(
            _Step(
                trial,
                after,
                trial.size
                or max(
                    self.distance - distance,
                    _worst_column(self.values) - _worst_column(trial.values),
                ),
                len(self.steps),
            )
        )
        self.values, self.distance, self.is_far = trial.values, distance, None
        self.labels = (
            self.labels if trial.labels is None else list(map(plain, trial.labels))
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
    return rough_distance(
        values / np.maximum(abs(values).max(axis=1, keepdims=True), 1e-300)
    )


def _recording(
    inquiry: _Inquiry, record: _structure.Record, rng: np.random.Generator
) -> None:
    """Take out few values, piles and coarse grids, before a shape is fitted."""
    cells = Cells(record.rows)
    inquiry.take(_structure.few_values(record, cells, inquiry.values))
    if inquiry.is_ended or (inquiry.steps and inquiry.steps[-1].trial.outcome):
        return
    inquiry.take(_structure.piles(cells, inquiry.values, inquiry.labels, rng))
    has_piles = (
        bool(inquiry.steps) and inquiry.steps[-1].trial.cause == "repeated value"
    )
    if not inquiry.is_ended and not has_piles:
        inquiry.take(_structure.rounding(record, cells, inquiry.values, inquiry.labels))


def _shaping(inquiry: _Inquiry, rng: np.random.Generator, is_rejected: bool) -> bool:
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


def _ranked(steps: list[_Step]) -> list[_Step]:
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
    first: dict[str, _Step] = {}
    for step in kept:  # a cause that was fitted twice ends where its last step did
        first[step.trial.cause] = first.get(step.trial.cause, step)._replace(
            after=step.after
        )
    return list(first.values())


def _entry(step: _Step) -> dict[str, Any]:
    pvalue, is_bound = (
        (step.after.pvalue, step.after.is_bound) if step.after else (None, False)
    )
    ends = step.after is not None and not step.after.reject
    facts = {
        "pvalue": pvalue,
        "is_bound": is_bound,
        "ends": ends,
        "step_number": step.number,
    }
    return {"cause": step.trial.cause, **step.trial.facts, **facts}


def _view(
    sample: Sample, columns: list[dict[str, Any]], direction: Array, alpha: float
) -> tuple[Array | None, Array, str]:
    """Of many columns: the worst few and their values, or else leading components."""
    count = min(_VIEWED_COLUMNS, sample.stack.p, (sample.stack.n - 6) // 6)
    order = np.argsort([-column["statistic"] for column in columns], kind="stable")
    if columns[order[0]]["pvalue"] <= alpha:
        chosen = np.sort([j for j in order[:count] if columns[j]["pvalue"] <= alpha])
        return chosen, sample.excerpt[chosen], "the least normal columns"
    leading = sample.stack.covariance.principal_axes(True)[0, :count]
    if np.linalg.norm(leading @ direction) < 0.9:
        leading = np.concatenate([leading[:-1], direction[None]])
    return (
        None,
        leading @ sample.whitened(sample.excerpt),
        "the leading components and the worst direction",
    )


def _inquire(
    sample: Sample,
    source: Source,
    outcome: Outcome,
    inquiry: _Inquiry,
    chosen: Array | None,
    serial: dict[str, Any] | None,
) -> bool:
    rng = stream(inquiry.options.seed, Purpose.HIDDEN)
    if chosen is not None and source.is_plain:
        tested = np.flatnonzero(outcome.null.whitening.kept)[chosen]
        test = outcome.statistic.source
        if len(tested) < len(sample.labels):
            test = OmnibusTest(null_model=test.null_model, on_singular="reduce")
        record = _structure.Record(
            source.rows.narrow(tested),
            source.y,
            source.nan_policy,
            test,
            inquiry.options,
        )
        if serial is not None:
            first = sample.first_rows[sample.labels.index(serial["columns"][0])]
            trial = _structure.series(record, serial, first)
            # Mild dependence that leaves the rejection standing did not shape the rows.
            is_strong = serial["correlation"] >= (0.5 if source.is_in_time else _STRONG)
            if trial and trial.outcome and (is_strong or not trial.outcome.reject):
                inquiry.take(trial._replace(size=1))
        if not inquiry.steps and source.y is None:
            _recording(inquiry, record, rng)
    if inquiry.is_ended:
        return True
    is_rejected = bool(inquiry.steps) or inquiry.values.shape[1] == sample.stack.n
    if not is_rejected:
        before = inquiry.test(inquiry.values)
        is_rejected = before is None or before.reject
    return _shaping(inquiry, rng, is_rejected) or inquiry.is_mostly_explained


def find_causes(
    sample: Sample,
    source: Source,
    outcome: Outcome,
    columns: list[dict[str, Any]],
    direction: Array,
    outliers: Outliers | None,
    serial: dict[str, Any] | None,
) -> Finding:
    """What explains a rejection, from trials on at most ``TRIED_ROWS`` rows."""
    n, p = sample.stack.n, len(sample.labels)
    if n < _FEWEST_ROWS:
        return Finding(
            [], notes=(f"No cause was sought: that needs {_FEWEST_ROWS} rows.",)
        )
    options = replace(outcome.options, alpha=max(outcome.options.alpha, _LEAST_LEVEL))
    chosen: Array | None = np.arange(p)
    values, notes, is_far = sample.excerpt, [], None
    shown = np.linspace(
        0, values.shape[1] - 1, min(values.shape[1], TRIED_ROWS)
    ).astype(int)
    if p > _MOST_COLUMNS or n < 2 * p + 8:
        chosen, values, what = _view(sample, columns, direction, options.alpha)
        notes.append(f"With so many columns for the rows, causes were tried on {what}.")
    values = values[:, shown]
    if not notes and outliers is not None:
        is_far = np.isin(sample.excerpt_positions[shown], outliers.positions)
        if not is_far.any() and outliers.positions.size:  # the excerpt missed them all
            rows = sample.columns.rows.take(outliers.positions[:_ADDED_OUTLIERS])
            values = np.concatenate([values, rows.to_numpy().T], axis=1)
            is_far = np.arange(values.shape[1]) >= len(shown)
    labels = (
        [f"direction {k + 1}" for k in range(len(values))]
        if chosen is None
        else [sample.labels[j] for j in chosen]
    )
    try:
        with options.budget.attempt():
            options.budget.charge("Seeking the cause", 0.1 + 3e-6 * values.size)
            options.budget.enforce()
            inquiry = _Inquiry(values, labels, options, is_far)
            is_explained = _inquire(sample, source, outcome, inquiry, chosen, serial)
    except TooCostlyError:
        return Finding(
            [], notes=("No cause was sought: that would have gone over max_seconds.",)
        )
    except (np.linalg.LinAlgError, UntestableError):
        return Finding(
            [],
            notes=(
                "No cause could be fitted: too many rows share a value or a plane.",
            ),
        )
    if not is_explained or not inquiry.steps:
        return Finding([], notes=tuple(notes))
    steps = _ranked(inquiry.steps)
    causes = list(map(_entry, steps))
    for cause in causes if chosen is None else ():
        cause |= {"columns": []}
    for cause in causes:
        if cause["cause"] == "outlying rows" and outliers and not cause["step_number"]:
            cause["n_rows"] = max(len(outliers.positions), cause["n_rows"])
        if "shares" in cause:
            totals = np.rint(n * np.cumsum(cause.pop("shares"))).astype(int)
            cause["sizes"] = np.diff(totals, prepend=0).tolist()
    return Finding(causes, steps[0].trial.plot, tuple(notes))
