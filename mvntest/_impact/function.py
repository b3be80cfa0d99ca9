"""The user's own interval, which is called on whole tables of resampled rows."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from .._core.types import Array
from .._input.containers import (
    Sheet,
    as_table,
    cells_at,
    cells_of,
    column_of,
    frame_like,
    take_rows,
)
from .._table.arguments import positions_named
from .._table.data import Data
from .base import Analysis, Effort
from .measurement import Measurement
from .resampling import TABLES, Resampler, draw, estimate, resamples_at

_MOST_RESAMPLES = 128  # from each table, as each is a call
_LONG = 20_000  # the rows of a table that stands for the normal law
_TWINNED_ROWS = 300  # with more, repeated rows do no harm


class UsersTables:
    """They are of the kind that the user passed, and have the same columns.

    With ``columns``, they have those, and then any that hold groups or predictors.
    """

    take = staticmethod(take_rows)

    def __init__(self, data: Data, measured: Array, own_values: Array) -> None:
        """``measured`` has the positions in ``data.rows.values`` of ``own_values``."""
        source = data.source
        if source is None or source.contents is None or data.source_columns is None:
            raise ValueError("A function needs a table, and not a fitted model.")
        if data.given is not None and not all(
            source.column_position(label) in source.design_columns
            for label in data.given.rows.labels
        ):
            raise ValueError(
                "A function is called on resampled rows, so given must name columns of "
                "the table."
            )
        self._contents, self._own_values = source.contents, own_values
        self._origins = data.source_columns[measured]
        self._is_flat = len(getattr(source.X, "shape", None) or np.shape(source.X)) == 1
        self._positions = list(range(len(source.contents.labels)))
        if (named := source.arguments.get("columns")) is not None:
            chosen = positions_named(source.contents.table, named, "columns")
            self._positions = list(
                dict.fromkeys([*chosen, *sorted(source.design_columns)])
            )
        self._like = source.container

    def _column(self, j: int, places: Array, values: Array) -> Any:
        cells = cells_at(column_of(self._contents.table, j), places)
        (own,) = np.nonzero(self._origins == j)
        is_numeric = j not in self._contents.read.kinds
        if not own.size or (is_numeric and values is self._own_values):
            return cells
        if own.size > 1 or np.ndim(cells_of(cells)[0]):
            raise ValueError("A function needs a number in each cell, not a vector.")
        return values[:, own[0]]

    def build(self, places: Array, values: Array) -> Any:
        columns = [self._column(j, places, values) for j in self._positions]
        if not isinstance(self._contents.table, Sheet):
            return columns[0] if self._is_flat else np.column_stack(columns)
        labels = [self._contents.labels[j] for j in self._positions]
        frame = frame_like(self._like, labels, columns)
        is_series = self._is_flat and len(labels) == 1
        return column_of(as_table(frame), 0) if is_series else frame


class Tables(Protocol):
    """Makes tables of the kind that the user passed."""

    def build(self, places: Array, values: Array) -> Any:
        """The user's rows at some places, with these values in the measured columns."""

    def take(self, table: Any, at: Array) -> Any:
        """A copy of some rows of such a table."""


def _interval(returned: Any) -> Array:
    """What a function returned, in the shape (3, estimates)."""
    try:
        parts = [np.ravel(np.asarray(part, dtype=np.float64)) for part in returned]
        found = np.array(parts)
    except (TypeError, ValueError):
        found = np.empty(0)
    if len(found) != 3 or not found.size or (found[1] > found[2]).any():
        raise ValueError(
            "The function must return (estimate, low, high), with low <= high; got "
            f"{returned!r:.200}."
        )
    return found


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
    analysis: "Function"
    tables: list[Any]  # each has the population's rows, in its order
    long: Any  # those rows many times over, with normal errors; or None

    @property
    def sizes(self) -> Array:
        return self.analysis.population.sizes

    def ratios(self, orders: Array, picks: Array) -> Array:
        call, found = self.analysis.call, []
        for k, order in enumerate(orders):
            table = self.tables[k % len(self.tables)]
            intervals = np.array([call(table, order[own]) for own in picks])
            found.append(_ratios(call(table, order)[0], intervals))
        return np.array(found)

    def normal_twin(self, rng: np.random.Generator) -> "_FunctionResampler | None":
        if self.long is None or self.sizes.min() > _TWINNED_ROWS:
            return None
        count = TABLES if self.sizes.sum() < _LONG / 10 else 1
        twins = [self.analysis.normal_table(1, rng) for _ in range(count)]
        return replace(self, tables=twins)

    def if_normal(self, rng: np.random.Generator, count: int) -> Array | None:
        if self.long is None:
            return None
        analysis, n = self.analysis, self.analysis.population.n
        truth = analysis.call(self.long, np.arange(analysis.copies * n))[0]
        intervals = [
            analysis.call(self.long, at + n * rng.integers(analysis.copies, size=n))
            for at in (draw(self.sizes, 1, rng)[0] for _ in range(count))
        ]
        return _ratios(truth, np.array(intervals))


@dataclass(eq=False)
class Function(Analysis):
    function: Callable[[Any], Any]
    tables: Tables

    name, title, pools = "function", "Your interval", True
    remedy = "widen it by a factor of {factor:.2g}"
    method = (
        "Multiply each half-width by {factor:.3g}, or take an interval from "
        "scipy.stats.bootstrap."
    )
    other_fault = "see that the interval's level is 1 - alpha"

    def __post_init__(self) -> None:
        self.calls = self.calls_with_nan = 0
        self.copies = -(-_LONG // self.population.n)
        # Each group's rows go where the user has them, to match labels kept apart.
        order, n = np.argsort(self.population.source_rows), self.population.n
        self._order = (order + n * np.arange(self.copies)[:, None]).ravel()

    def on_usable_groups(self) -> tuple["Function", list[str]]:
        return self, []

    def call(self, table: Any, at: Array) -> Array:
        found = _interval(
            self.function(self.tables.take(table, at[self._order[: len(at)]]))
        )
        self.calls += 1
        self.calls_with_nan += bool(np.isnan(found).any())
        return found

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
                trials = (self.call(long, np.arange(k * n)) for k in (1, self.copies))
                if not any(np.isnan(own).any() for own in trials):
                    return long, []
            why = "it returned NaN"
        except Exception as error:
            why = f"{type(error).__name__}: {error}"
        return None, [f"The function does not run on normal tables ({why})."]

    def measure(self, effort: Effort, rng: np.random.Generator) -> Measurement:
        population = self.population
        own = self.tables.build(population.source_rows, population.values)
        if not np.isfinite((first := self.call(own, np.arange(population.n)))[0]).all():
            raise ValueError(f"The function's estimate is {first[0]} on your own rows.")
        if np.isnan(first).any():
            raise ValueError("The function's interval has a NaN on your own rows.")
        long, notes = self._long_table(rng)
        self.calls = self.calls_with_nan = 0
        resampler = _FunctionResampler(self, [own], long)
        count = resamples_at(self.alpha, _MOST_RESAMPLES)
        found = estimate(resampler, count, self.alpha, population.n, rng)[0]
        if self.calls_with_nan:
            notes.append(
                f"It returned NaN in {self.calls_with_nan:,} of {self.calls:,} calls, "
                "which count as errors."
            )
        if_normal = None if long is None else found.if_normal
        return found._replace(if_normal=if_normal, at_best=self.alpha, notes=(*notes,))
