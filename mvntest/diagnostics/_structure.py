"""Causes that lie in how a table was recorded: its order, its grids and its piles."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._core.grids import grid_step
from .._core.half_spaces import worst_along
from .._core.scaling import scaled_to_one, standardised
from .._core.types import Array
from .._engine.jobs import Outcome
from .._input.rows import Rows
from ..base import NormalityTest
from ..calibration._problem import Options
from ..nulls import GaussianSeries, NullModel, RoundedGaussian
from ..nulls._given import Given
from ._cells import FEW_VALUES, Cells
from ._numerics.bends import unexplained
from ._numerics.censoring import redrawn
from ._numerics.serial import lag_one, serial_columns, slowest_sum
from ._retest import retest
from ._trial import TRIED_ROWS, Trial, in_time, tallies

_FEWEST_SERIAL_ROWS, _MOST_MIXED = 20, 50
_MOST_CELLS = 250_000
_MOST_COUNTS = 15
_LEAST_PILE = 0.004


@dataclass(frozen=True, eq=False)
class Record:
    """The user's own rows of the columns on trial, and how to test them again."""

    rows: Rows
    y: Array | None
    nan_policy: str
    test: NormalityTest
    options: Options
    resamples: int

    def under(
        self, model: NullModel, positions: Any, **settings: Any
    ) -> Outcome | None:
        """The outcome of some of the rows under another null model.

        There is none if those rows pass anyway, since it would show nothing.
        """
        if isinstance(self.test.null_model, Given):
            model = replace(self.test.null_model, model=model)
        rows, y = (
            self.rows.take(positions),
            None if self.y is None else self.y[positions],
        )
        run = partial(retest, self.test, rows, y, self.options, self.resamples)
        if len(rows.values) < len(self.rows.values):
            before = run(nan_policy=self.nan_policy)
            if before is None or not before.reject:
                return None
        return run(**{"null_model": model, "nan_policy": self.nan_policy} | settings)

    @property
    def most_rows(self) -> int:
        return max(_MOST_CELLS // len(self.rows.labels), TRIED_ROWS)


def _trial(cause: str, outcome: Outcome, facts: dict[str, Any], plot: Any) -> Trial:
    rows = outcome.null.whitening.rows
    values = rows.subsample(TRIED_ROWS).gather(lambda block: block)
    return Trial(cause, values, facts, labels=rows.labels, plot=plot, outcome=outcome)


def _hidden_series(
    values: Array, labels: list[Any], is_in_time: bool
) -> dict[str, Any] | None:
    """The facts on a series that shows only in a weighted sum of the columns."""
    p, n = values.shape
    if not 1 < p <= min(n / 15, _MOST_MIXED):
        return None
    scores = standardised(values)
    slow = standardised(slowest_sum(scores)[None])
    ranks = standardised(np.array([slow[0].argsort().argsort(), np.arange(n)]))
    trend = abs(ranks[0] @ ranks[1] / n)  # as in sorted rows
    correlation = float(lag_one(slow)[0])
    is_plain = correlation > 0.7 and (is_in_time or trend < 0.8)
    if not is_plain or not serial_columns(slow, is_in_time).size:
        return None
    shares = abs(scores @ slow[0])
    order = np.argsort(-shares, kind="stable")
    main = order[shares[order] > shares.max() / 2]
    return {"columns": [labels[j] for j in main], "correlation": correlation}


def neighbours(
    values: Array, labels: list[Any], is_in_time: bool
) -> dict[str, Any] | None:
    """The facts on serial dependence in consecutive rows, if there is any."""
    if values.shape[1] < _FEWEST_SERIAL_ROWS:
        return None
    varies = np.flatnonzero(np.ptp(values / 2, axis=1))
    values = values[varies] / abs(values[varies]).max(axis=1, keepdims=True)
    found = serial_columns(values, is_in_time) if varies.size else varies
    if not found.size:
        return _hidden_series(values, [labels[j] for j in varies], is_in_time)
    return {
        "columns": [labels[j] for j in varies[found]],
        "correlation": float(lag_one(values[found[:1]])[0]),
    }


def series(record: Record, facts: dict[str, Any], first: Array) -> Trial | None:
    """The innovations. ``first`` has the start of the most dependent column."""
    outcome = record.under(GaussianSeries(), slice(record.most_rows), nan_policy="omit")
    plot = in_time(first, facts["columns"][0])
    facts = facts | {"null_model": "series"}
    return _trial("serial dependence", outcome, facts, plot) if outcome else None


def column_error(values: Array) -> float:
    """The largest error in probability of the normal law fitted to one column."""
    scores = standardised(scaled_to_one(values))
    return abs(worst_along(scores[None], np.ones((1, 1))).error)


def _is_rated_or_counted(levels: Array, has_few: bool) -> bool:
    is_whole = bool((levels == np.rint(levels)).all())
    if is_whole and levels[0] in (0, 1):
        return has_few or (
            len(levels) <= _MOST_COUNTS and levels[-1] <= 2 * _MOST_COUNTS
        )
    step = grid_step(levels)
    is_even = step and levels[-1] - levels[0] < (len(levels) + 1.5) * step
    return has_few and (len(levels) < 5 or not is_even)


def _unrounded(record: Record) -> Outcome | None:
    n = len(record.rows.values)
    count = min(n, record.most_rows)
    return record.under(RoundedGaussian(), np.arange(count) * n // count)


def few_values(record: Record, cells: Cells, values: Array) -> Trial | None:
    """The other columns; or if there are none, values drawn between the levels."""
    seen = [column[~np.isnan(column)] for column in cells.values]
    few = [
        j
        for j in np.flatnonzero(cells.distinct <= _MOST_COUNTS).tolist()
        if len(seen[j]) >= 3 * cells.distinct[j]
        and _is_rated_or_counted(np.unique(seen[j]), cells.distinct[j] <= FEW_VALUES)
    ]
    if not few:
        return None
    labels, worst = cells.labels, max(few, key=lambda j: column_error(seen[j]))
    facts = {
        "columns": [labels[j] for j in few],
        "n_values": int(cells.distinct[few].max()),
    }
    plot, size = tallies(seen[worst], labels[worst]), column_error(seen[worst])
    unrounded = _unrounded(record)
    if unrounded is not None and not unrounded.reject:
        facts |= {"null_model": "rounded", "model_pvalue": unrounded.pvalue}
    rest = [j for j in range(len(labels)) if j not in few]
    if rest:
        names = [labels[j] for j in rest]
        facts["is_left_out"] = True
        return Trial(
            "few values", values[rest], facts, labels=names, plot=plot, size=size
        )
    if unrounded is None:
        return None
    return _trial("few values", unrounded, facts, plot)._replace(size=1)


def rounding(
    record: Record, cells: Cells, values: Array, names: list[Any]
) -> Trial | None:
    """Values drawn inside their cells, if some grid is coarse enough to show."""
    n, labels = len(record.rows.values), cells.labels
    unit = abs(values).max(axis=1)
    scaled = values / unit[:, None]
    spreads = unexplained(standardised(scaled)).std(axis=1) * scaled.std(axis=1) * unit
    places = [labels.index(name) for name in names]
    steps = np.array([grid_step(cells.values[j]) for j in places])
    coarse = np.flatnonzero(steps > spreads * max(3 / math.sqrt(n), 0.02))
    if not coarse.size:
        return None
    worst = int(coarse[(steps / spreads)[coarse].argmax()])
    relative = float(steps[worst] / unit[worst] / scaled[worst].std())
    facts = {
        "columns": [names[j] for j in coarse],
        "step": float(steps[worst]),
        "relative_step": relative,
        "null_model": "rounded",
    }
    if len(names) < len(labels):
        record = replace(record, rows=record.rows.narrow(places))
        del facts["null_model"]
    outcome = _unrounded(record)
    if outcome is None:
        return None
    trial = _trial("rounding", outcome, facts, tallies(values[worst], names[worst]))
    return trial._replace(size=0.2 * min(relative, 2))


def piles(
    cells: Cells, values: Array, names: list[Any], rng: np.random.Generator
) -> Trial | None:
    """The values, with the cells of each pile drawn anew."""
    values, found, size, plot = values.copy(), [], 0.0, None
    for pile in cells.piles:
        label = cells.labels[pile.column]
        if label not in names:
            continue
        j = names.index(label)
        column = values[j]
        is_piled = abs(column / 2 - pile.value / 2) <= 1e-12 * abs(column).max()
        free = column[~is_piled]
        if is_piled.mean() < _LEAST_PILE or len(np.unique(free)) < 4:
            continue
        side = int(pile.value > free.max()) - int(pile.value < free.min())
        draws = {
            s: redrawn(rng, values, j, is_piled, s) for s in dict.fromkeys([side, 0])
        }
        side = min(draws, key=lambda s: column_error(draws[s]))
        plot = plot or tallies(column, label)
        size = max(
            size, column_error(column) - column_error(draws[side]), is_piled.mean() / 2
        )
        values[j] = draws[side]
        kind = ("code", "ceiling", "floor")[side]
        found.append(
            {"column": label, "value": pile.value, "n_rows": pile.n_rows, "kind": kind}
        )
    if not found:
        return None
    facts = {"columns": [pile["column"] for pile in found], "piles": found}
    return Trial("repeated value", values, facts, plot=plot, size=size)
