"""The user's own interval, which is called on whole tables of resampled rows."""

import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import cycle
from typing import Any

import numpy as np

from ..._core.types import Array
from ..._input.containers import (
    Sheet,
    as_table,
    cells_of,
    column_of,
    frame_like,
    take_cells,
    take_rows,
)
from ..._table.arguments import positions_named
from ..._table.data import Data
from ..base import Analysis, Effort
from ..population import Population
from ..resampling import (
    TABLES,
    Measurement,
    Resampler,
    double_bootstrap,
    draw,
    resamples_at,
)

_MOST_RESAMPLES = 128  # from each table, as each is a call
_ROUNDS = (
    3.5  # of so many: the user's tables, the twins, normal samples, half on copies
)
_LONG_ROWS = 20_000  # of a table that stands for the normal law
_TWINNED_ROWS = 300  # with more, repeated rows do no harm


class UsersTables:
    """Builds tables of the kind that the user passed, with the same columns.

    With ``columns``, they have those, and then any that hold groups or predictors.
    """

    def __init__(self, data: Data, measured_columns: Array, values: Array) -> None:
        """``values`` has the ``measured_columns`` of ``data.rows.values``."""
        source = data.source
        if source is None or source.contents is None or data.source_columns is None:
            raise ValueError("A function needs a table, and not a fitted model.")
        if data.given is not None and not source.are_design(data.given.rows.labels):
            raise ValueError(
                "A function is called on resampled rows, so given must name columns of "
                "the table."
            )
        self._contents, self._observed = source.contents, values
        self._source_columns = data.source_columns[measured_columns]
        self._is_flat = len(getattr(source.X, "shape", None) or np.shape(source.X)) == 1
        self._columns = list(range(len(source.contents.labels)))
        if (named := source.arguments.get("columns")) is not None:
            chosen = positions_named(source.contents.table, named, "columns")
            self._columns = [*dict.fromkeys(chosen + sorted(source.design_columns))]
        self._like = source.container
        # An index that only counts the rows is made anew, so that it stays unique.
        index: Any = source.contents.read.index
        is_count = index is None or np.array_equal(index, np.arange(len(index)))
        self._index = index if hasattr(self._like, "iloc") and not is_count else None

    def _column(self, j: int, rows: Array, values: Array) -> Any:
        cells = take_cells(column_of(self._contents.table, j), rows)
        measured = np.flatnonzero(self._source_columns == j)
        is_numeric = j not in self._contents.read.kinds
        if not measured.size or (is_numeric and values is self._observed):
            return cells
        if measured.size > 1 or np.ndim(cells_of(cells)[0]):
            raise ValueError("A function needs a number in each cell, not a vector.")
        return values[:, measured[0]]

    def build(self, rows: Array, values: Array) -> Any:
        """The user's rows at some positions, with these measured values."""
        columns = [self._column(j, rows, values) for j in self._columns]
        if not isinstance(self._contents.table, Sheet):
            return columns[0] if self._is_flat else np.column_stack(columns)
        labels = [self._contents.labels[j] for j in self._columns]
        frame = frame_like(self._like, labels, columns)
        is_series = self._is_flat and len(labels) == 1
        table = column_of(as_table(frame), 0) if is_series else frame
        return table if self._index is None else table.set_axis(self._index[rows])

    def take(self, table: Any, rows: Array) -> Any:
        """A copy of some rows of a table that :meth:`build` gave."""
        return take_rows(table, rows, keeps_index=self._index is not None)


def _interval(returned: Any) -> Array:
    """What a function returned, in the shape (3, estimates)."""
    try:
        parts = [np.ravel(np.asarray(part, dtype=np.float64)) for part in returned]
        interval = np.array(parts)
    except (TypeError, ValueError):
        interval = np.empty(0)
    if len(interval) != 3 or not interval.size or (interval[1] > interval[2]).any():
        raise ValueError(
            "The function must return (estimate, low, high), with low <= high; got "
            f"{returned!r:.200}."
        )
    return interval


def _ratios(truth: Array, intervals: Array) -> Array:
    """Each error over the half-width on its side. A NaN is an infinite error."""
    estimates, low, high = intervals.swapaxes(0, 1)
    with np.errstate(all="ignore"):
        centres = np.clip(estimates, low, high)
        gaps = truth - centres
        ratios = abs(gaps) / abs(np.where(gaps > 0, high, low) - centres)
    return np.where(gaps == 0, 0, np.where(np.isnan(ratios), np.inf, ratios))


@dataclass(frozen=True, eq=False)
class _FunctionResampler(Resampler):
    population: Population
    analysis: "Function"
    tables: list[Any]  # each has the population's rows, in its order
    long: Any  # those rows many times over, with normal errors; or None

    def ratios(self, orders: Array, picks: Array) -> Array:
        pairs = zip(cycle(self.tables), orders)
        ratios = self.analysis.null_statistic
        return np.array([ratios(table, rows, rows[picks]) for table, rows in pairs])

    def normal_twin(self, rng: np.random.Generator) -> "_FunctionResampler | None":
        if self.long is None or self.sizes.min() > _TWINNED_ROWS:
            return None
        count = TABLES if self.sizes.sum() < _LONG_ROWS / 10 else 1
        twins = [self.analysis.normal_table(1, rng) for _ in range(count)]
        return replace(self, tables=twins)

    def if_normal(self, rng: np.random.Generator, count: int) -> Array | None:
        if self.long is None:
            return None
        n, copies = self.population.n, self.analysis.copies
        samples = (
            draw(self.sizes, 1, rng)[0] + n * rng.integers(copies, size=n)
            for _ in range(count)
        )
        return self.analysis.null_statistic(self.long, np.arange(copies * n), samples)


@dataclass(eq=False)
class Function(Analysis):
    """Its statistic is the user's estimate, and its limits are the half-widths."""

    function: Callable[[Any], Any]
    tables: UsersTables

    name, title, pools = "function", "Your interval", True
    short_advice = "widen it by a factor of {factor:.2g}"
    advice = (
        "Multiply each half-width by {factor:.3g}, or take an interval from "
        "scipy.stats.bootstrap."
    )
    other_fault = "see that the interval's level is 1 - alpha"

    def __post_init__(self) -> None:
        self.calls = self.calls_with_nan = 0
        self.copies = -(-_LONG_ROWS // self.population.n)
        # Each group's rows go where the user has them, to match labels kept apart.
        order, n = np.argsort(self.population.source_rows), self.population.n
        self._order = (order + n * np.arange(self.copies)[:, None]).ravel()

    def on_usable_groups(self) -> tuple["Function", list[str]]:
        return self, []

    def _call(self, table: Any, rows: Array) -> Array:
        """The function's (estimates, lows, highs) on a copy of some rows."""
        copy = self.tables.take(table, rows[self._order[: len(rows)]])
        interval = _interval(self.function(copy))
        self.calls += 1
        self.calls_with_nan += bool(np.isnan(interval).any())
        return interval

    @cached_property
    def _table(self) -> Any:
        return self.tables.build(self.population.source_rows, self.population.values)

    @cached_property
    def _observed(self) -> Array:
        return self._call(self._table, np.arange(self.population.n))

    def observed_statistic(self) -> Array:
        return self._observed[0]

    def null_statistic(
        self, table: Any, rows: Array, samples: Iterable[Array]
    ) -> Array:
        """Each sample's error over its half-width. The truth is the rows' estimate."""
        intervals = np.array([self._call(table, sample) for sample in samples])
        return _ratios(self._call(table, rows)[0], intervals)

    def critical_value(self) -> Array:
        """How far the interval reaches below each estimate, and how far above."""
        return abs(self._observed[1:] - self._observed[0])

    def normal_table(self, copies: int, rng: np.random.Generator) -> Any:
        """The population's rows so many times, each with a new normal error."""
        population = self.population
        changes = population.normal_errors(rng, copies) - population.residuals
        changes = (population.root @ changes).swapaxes(1, 2) * population.units
        values = (population.values + changes).reshape(-1, population.p)
        return self.tables.build(np.tile(population.source_rows, copies), values)

    def _long_table(self, rng: np.random.Generator) -> tuple[Any, list[str]]:
        """Normal rows, unless they break the function, as negatives do a logarithm."""
        long = self.normal_table(self.copies, rng)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                n = self.population.n
                trials = (self._call(long, np.arange(k * n)) for k in (1, self.copies))
                if not any(np.isnan(trial).any() for trial in trials):
                    return long, []
            why = "it returned NaN"
        except Exception as error:
            why = f"{type(error).__name__}: {error}"
        return None, [f"The function does not run on normal tables ({why})."]

    def seconds(self, effort: Effort) -> float:
        """No shape tells what the user's code costs, so it is timed.

        The quicker of two calls counts, as the first may import or compile.
        """
        table, rows, spent = self._table, np.arange(self.population.n), []
        for _ in range(2):
            start = time.perf_counter()
            self._call(table, rows)
            spent.append(time.perf_counter() - start)
        return min(spent) * _ROUNDS * TABLES * resamples_at(self.alpha, _MOST_RESAMPLES)

    def measure(self, effort: Effort, rng: np.random.Generator) -> Measurement:
        if not np.isfinite(estimate := self.observed_statistic()).all():
            raise ValueError(f"The function's estimate is {estimate} on your own rows.")
        if np.isnan(self.critical_value()).any():
            raise ValueError("The function's interval has a NaN on your own rows.")
        long, notes = self._long_table(rng)
        self.calls = self.calls_with_nan = 0
        resampler = _FunctionResampler(self.population, self, [self._table], long)
        count = resamples_at(self.alpha, _MOST_RESAMPLES)
        result, _ = double_bootstrap(resampler, count, self.alpha, rng)
        if self.calls_with_nan:
            notes.append(
                f"It returned NaN in {self.calls_with_nan:,} of {self.calls:,} calls, "
                "which count as errors."
            )
        if_normal = None if long is None else result.if_normal
        return result._replace(if_normal=if_normal, at_best=self.alpha, notes=(*notes,))
