"""The cause of a rejection: fit an explanation, take it out, and test again."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._core.seeding import Purpose, stream
from .._core.types import Array
from .._engine.jobs import Outcome
from .._limits import TooCostlyError
from ..compose._omnibus import OmnibusTest
from ..exceptions import UntestableError
from . import _structure
from ._cells import Cells
from ._inquiry import Inquiry, Step, ranked, take_out_shapes
from ._intake import Sample
from ._outliers import Outliers
from ._retest import RESAMPLES
from ._source import Source
from ._trial import TRIED_ROWS

_MOST_COLUMNS, _VIEWED_COLUMNS, _FEWEST_ROWS = 30, 5, 15
_STRONG = 0.8  # a correlation between neighbouring rows
_LEAST_LEVEL = 0.005
_ADDED_OUTLIERS = 10


class Finding(NamedTuple):
    """The causes that a trial supports, the main one first."""

    causes: list[dict[str, Any]]
    plot: dict[str, Any] | None = None
    notes: tuple[str, ...] = ()


def _recording(
    inquiry: Inquiry, record: _structure.Record, rng: np.random.Generator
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


def _entry(step: Step) -> dict[str, Any]:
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
    inquiry: Inquiry,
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
            inquiry.resamples,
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
    return take_out_shapes(inquiry, rng, is_rejected) or inquiry.is_mostly_explained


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
    # Many columns have used most of the time that a check should take.
    resamples, shown = (
        (199, shown[:: -(-len(shown) // 2000)]) if notes else (RESAMPLES, shown)
    )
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
            inquiry = Inquiry(values, labels, options, is_far, resamples)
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
    steps = ranked(inquiry.steps)
    causes = list(map(_entry, steps))
    for cause in causes if chosen is None else ():
        cause |= {"columns": []}
    for cause in causes:
        if notes:  # the whole table need not pass under the model that a few columns do
            cause.pop("null_model", None)
            cause.pop("model_pvalue", None)
        if cause["cause"] == "outlying rows" and outliers and not cause["step_number"]:
            cause["n_rows"] = max(len(outliers.positions), cause["n_rows"])
        if "shares" in cause:
            totals = np.rint(n * np.cumsum(cause.pop("shares"))).astype(int)
            cause["sizes"] = np.diff(totals, prepend=0).tolist()
    return Finding(causes, steps[0].trial.plot, tuple(notes))
