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
from ..._table.arguments import names_a_column, positions_named
from ..._table.data import Data
from ..base import Analysis, Effort
from ..population import Population, runs
from ..resampling import (
    TABLES,
    Measurement,
    Resampler,
    double_bootstrap,
    draw,
    resamples_at,
)
from ..subjects import SubjectsError, normal_errors, subject_units

_MOST_RESAMPLES = 128  # from each table, as each is a call
# Calls for each of those: on the user's table, its twin, a normal law and half a copy.
_ROUNDS = 3.5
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
        self._subject_columns: list[int] = []
        if data.subjects is not None:
            # Labels that are kept apart could not follow subjects of unequal size.
            named = [source.arguments.get(x) for x in ("subjects", "groups")]
            named = [x for x in named if x is not None]
            if not all(names_a_column(source.contents.table, x) for x in named):
                raise SubjectsError(
                    "A function is called on resampled subjects, so subjects and "
                    "groups must name columns of the table."
                )
            table = source.contents.table
            self._subject_columns = positions_named(table, named[0], "subjects")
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

    def build(self, rows: Array, values: Array, subjects: Array | None = None) -> Any:
        """The user's rows at some positions, with these measured values.

        Any ``subjects`` replace those in the table. They are numbers from zero.
        """
        columns = [
            self._column(j, rows, values)
            if subjects is None or j not in self._subject_columns
            else subjects
            for j in self._columns
        ]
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


@dataclass(frozen=True, eq=False)
class _SubjectsResampler(Resampler):
    """Each drawn subject gets a number of its own, so that repeats stay apart."""

    population: Population
    analysis: "Function"
    tables: list[Array]  # of measured values, each for the population's rows
    is_run_on_normal: bool

    @cached_property
    def _units(self) -> tuple[list[Array], Array]:
        """The rows of each subject, and the subjects in each stratum."""
        units, sizes = subject_units(self.population, self.population.n**2)
        order = np.argsort(units, kind="stable")
        return [order[rows] for rows in runs(np.bincount(units))], sizes

    @property
    def sizes(self) -> Array:
        return self._units[1]

    @property
    def n_independent(self) -> int:
        return len(self._units[0])

    def _call(self, values: Array, units: Array) -> Array:
        """``values`` may have several tables, whose subjects then take turns."""
        n_tables, n = len(values) // self.population.n, self.population.n
        parts = [self._units[0][k // n_tables] + k % n_tables * n for k in units]
        rows, sizes = np.concatenate(parts), [len(part) for part in parts]
        subjects = np.repeat(np.arange(len(parts)), sizes)
        source_rows = self.population.source_rows[rows % n]
        is_observed = values is self.population.values  # so its cells keep their types
        return self.analysis.on_table(
            self.analysis.tables.build(
                source_rows, values if is_observed else values[rows], subjects
            )
        )

    def _ratios(self, values: Array, units: Array, samples: Array) -> Array:
        intervals = np.array([self._call(values, sample) for sample in samples])
        return _ratios(self._call(values, units)[0], intervals)

    def ratios(self, orders: Array, picks: Array) -> Array:
        pairs = zip(cycle(self.tables), orders)
        return np.array([self._ratios(x, units, units[picks]) for x, units in pairs])

    def normal_twin(self, rng: np.random.Generator) -> "_SubjectsResampler | None":
        if not self.is_run_on_normal or self.sizes.min() > _TWINNED_ROWS:
            return None
        twins = [self.analysis.normal_values(1, rng) for _ in range(TABLES)]
        return replace(self, tables=twins)

    def if_normal(self, rng: np.random.Generator, count: int) -> Array | None:
        if not self.is_run_on_normal:
            return None
        copies = self.analysis.copies
        samples = draw(self.sizes * copies, count, rng, self.sizes)
        units = np.arange(self.n_independent * copies)
        return self._ratios(self.analysis.normal_values(copies, rng), units, samples)


@dataclass(eq=False)
class Function(Analysis):
    """Its statistic is the user's estimate, and its limits are the half-widths."""

    function: Callable[[Any], Any]
    tables: UsersTables

    name, title, pools = "function", "Your interval", True
    short_advice = "widen it by a factor of {factor:digits 2}"
    advice = (
        "Multiply each half-width by {factor:digits 3}, or take an interval from "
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
        return self.on_table(self.tables.take(table, rows[self._order[: len(rows)]]))

    def on_table(self, table: Any) -> Array:
        """Likewise on a table that it may change."""
        interval = _interval(self.function(table))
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

    def normal_values(self, copies: int, rng: np.random.Generator) -> Array:
        """The population's values so many times, each with a new normal error."""
        population = self.population
        errors = (
            population.normal_errors(rng, copies)
            if population.subjects is None
            else normal_errors(population, rng, copies)
        )
        changes = (population.root @ (errors - population.residuals)).swapaxes(1, 2)
        values = population.values + changes * population.units
        return values.reshape(-1, population.p)

    def normal_table(self, copies: int, rng: np.random.Generator) -> Any:
        rows = np.tile(self.population.source_rows, copies)
        return self.tables.build(rows, self.normal_values(copies, rng))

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
        population, table, spent = self.population, self._table, []
        for _ in range(2):
            start = time.perf_counter()
            if population.subjects is None:
                self._call(table, np.arange(population.n))
            else:  # each resample is built anew
                self.on_table(
                    self.tables.build(population.source_rows, population.values)
                )
            spent.append(time.perf_counter() - start)
        return min(spent) * _ROUNDS * TABLES * resamples_at(self.alpha, _MOST_RESAMPLES)

    def measure(self, effort: Effort, rng: np.random.Generator) -> Measurement:
        if not np.isfinite(estimate := self.observed_statistic()).all():
            raise ValueError(f"The function's estimate is {estimate} on your own rows.")
        if np.isnan(self.critical_value()).any():
            raise ValueError("The function's interval has a NaN on your own rows.")
        long, notes = self._long_table(rng)
        self.calls = self.calls_with_nan = 0
        population, is_run = self.population, long is not None
        resampler = (
            _FunctionResampler(population, self, [self._table], long)
            if population.subjects is None
            else _SubjectsResampler(population, self, [population.values], is_run)
        )
        count = resamples_at(self.alpha, _MOST_RESAMPLES)
        result, _ = double_bootstrap(resampler, count, self.alpha, rng)
        if self.calls_with_nan:
            notes.append(
                f"It returned NaN in {self.calls_with_nan:,} of {self.calls:,} calls, "
                "which count as errors."
            )
        if_normal = None if long is None else result.if_normal
        return result._replace(if_normal=if_normal, at_best=self.alpha, notes=(*notes,))
