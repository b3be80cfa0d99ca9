"""The rows that causes are fitted to, and what each trial leaves of them."""

from collections import Counter
from collections.abc import Container, Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._core.covariance import unit_rows
from ..._core.distance import can_search, distance, rough_distance, worst_along
from ..._core.haar import as_stack
from ..._core.scaling import (
    largest,
    rewhitened,
    scaled_to_one,
    standard_scores,
    standardised,
)
from ..._core.search import Departures, hidden_directions
from ..._core.types import Array
from ..._engine.groups import Family
from ..._engine.jobs import Outcome
from ..._input.rows import Rows, Scheme, subsample
from ..._table.data import Data
from ..._table.sample import Sample
from ..._text import bare_name
from ...nulls import NullModel
from .._describe import Findings
from .._describe.size import describe_distance
from .._describe.ties import Ties
from .._testing import Retest

FITTED_ROWS = 5000  # the most that shapes are fitted to, for speed
# With more columns, shapes would fit noise and other null models would take too long.
MOST_COLUMNS = 30
# The cells on which another null model is tried.
_MODELLED_CELLS = 250_000
# A column counts in a direction from this fraction of the largest loading.
_MAIN_LOADING = 0.35
_COLUMN_CHANCE = 0.7  # n times the squared error that a normal column may show
_CLEARLY = 0.005  # the p-value at which a subsample is clearly rejected

_EPS = float(np.finfo(np.float64).eps)


def column_error(values: Array) -> float:
    """The largest error in probability of the normal law fitted to one column."""
    scores = standardised(scaled_to_one(values))
    return abs(worst_along(scores[None], np.ones((1, 1))).error)


def _excess(sample: Sample) -> float:
    """A sample's distance, less what normal data of its size would show."""
    if can_search(sample.stack.n, sample.stack.p):
        return rough_distance(sample.whitened(sample.values))
    found = distance(sample.stack, sample.seed)
    return max(found.held_out - found.error, 0)


@dataclass(frozen=True, eq=False)
class Remainder:
    """Some rows of a rejected table, with the causes found so far taken out."""

    findings: Findings
    table: Data  # all the rows, with the user's values
    ties: Ties  # of those
    table_rows: Array  # the positions in it of the rows that are worked on
    data: Data  # these rows now. One that was left out is blank
    retest: Retest
    rng: np.random.Generator
    is_reachable: bool = (
        True  # whether the user could come to ``data``, by our remedies
    )
    is_first: bool = True  # whether no cause was taken out yet
    tested: Outcome | Family | None = None  # its test, if that was run already
    memo: dict[Hashable, Any] = field(default_factory=dict, init=False)  # of ``shared``

    def changed(self, data: Data, **others: Any) -> "Remainder":
        """After a change that the user could make."""
        others.setdefault("tested", None)
        return replace(self, data=data, is_first=False, **others)

    def without(self, columns: Container[int]) -> "Remainder":
        kept = [j for j in range(len(self.cells)) if j not in columns]
        table = self.table.narrow(kept)
        return self.changed(self.data.narrow(kept), table=table, ties=Ties(table.rows))

    def under(self, model: NullModel, scheme: Scheme) -> "Remainder | None":
        """The rows under another null model, which may need more of a long table's.

        There are none if a subsample passes anyway, since it would show nothing.
        """
        if len(self.cells) > MOST_COLUMNS:
            return None
        at, data, retest = self.table_rows, self.data, self.retest.under(model)
        if self.is_first and not self.is_whole:
            most = max(_MODELLED_CELLS // len(self.cells), FITTED_ROWS)
            data = self.table.take(at := subsample(len(self.table), most, scheme))
            if (
                len(at) < len(self.table)
                and not self.changed(data, table_rows=at).is_rejected
            ):
                return None
        elif model.is_ordered and not self.is_whole:
            return None
        data = data if model.can_impute else replace(data, nan_policy="omit")
        tested = None if self.is_split else retest(data)
        if tested is None and not self.is_split:
            return None
        return self.changed(data, table_rows=at, retest=retest, tested=tested)

    def holding(
        self, values: Array, labels: Iterable[Any] | None = None
    ) -> "Remainder":
        """Other values in place of ``scores``, to be tested as independent rows."""
        labels = tuple(self.labels if labels is None else labels)
        n, rows = values.shape[1], Rows(values.T, labels, np.full(len(labels), _EPS))
        data, retest = Data(rows, self._row_labels), self.retest.by_default
        own = {
            "table": data,
            "ties": Ties(rows),
            "table_rows": np.arange(n),
            "is_reachable": False,
        }
        return self.changed(data, retest=retest, **own)

    # The test, and the distance.

    @cached_property
    def is_split(self) -> bool:
        return self.data.y is not None and not self.retest.model.takes_groups

    @cached_property
    def outcome(self) -> Outcome | Family | None:
        run = self.retest.in_groups if self.is_split else self.retest
        return self.tested or run(self.data)

    @property
    def passes(self) -> bool:
        alpha = self.retest.options.alpha
        return self.outcome is not None and self.outcome.pvalue > alpha

    @property
    def is_rejected(self) -> bool:
        """A subsample must be so clearly, or any change might end that by chance."""
        if self.is_whole or self.outcome is None:
            return not self.passes
        return self.outcome.pvalue <= min(self.retest.options.alpha, _CLEARLY)

    @cached_property
    def samples(self) -> list[Sample]:
        """The rows as the null model makes them: all, or the largest groups."""
        first = self.findings.sample
        seed, part = first.seed, first.null.description.part
        if isinstance(self.tested, Outcome):
            return [Sample(self.tested.null, self.data, seed)]
        found = []
        for data, whole in self.retest.largest_groups(self.data):
            same = (null for null in whole.parts if null.description.part == part)
            found.append(Sample(next(same, whole), data, seed))
        return found

    def _average(self, measures: Iterable[float]) -> float:
        sizes = [sample.stack.n for sample in self.samples]
        return float(np.average(list(measures), weights=sizes))

    @cached_property
    def excess(self) -> float:
        """The distance beyond chance, by which trials are compared."""
        return self._average(map(_excess, self.samples))

    @cached_property
    def overall_excess(self) -> float:
        """That, plus the mean of the columns' own, which the worst region can hide."""
        errors = np.array([column_error(own) for own in self.scores])
        chance = _COLUMN_CHANCE / self.scores.shape[1]
        return self.excess + float(np.sqrt(np.maximum(errors**2 - chance, 0)).mean())

    @cached_property
    def distance(self) -> float:
        """The distance as a report would give it; the mean of any groups'."""
        return self._average(describe_distance(own)["estimate"] for own in self.samples)

    @property
    def n(self) -> int:
        return sum(sample.stack.n for sample in self.samples)

    # The table.

    @property
    def is_iid(self) -> bool:
        """Whether the user's own rows are tested as independent and normal."""
        is_iid = self.retest.model.is_iid_normal and self.data.given is None
        return self.is_reachable and is_iid

    @property
    def has_law(self) -> bool:
        """Whether its null model comes to more than independent normal rows."""
        return self.samples[0].null.description.law is not None

    @property
    def is_whole(self) -> bool:
        return len(self.table_rows) == len(self.table)

    @property
    def source_rows(self) -> Array:
        """Where the rows of ``data`` are in the user's table."""
        return (
            self.table_rows if self.data.source_rows is None else self.data.source_rows
        )

    @cached_property
    def cells(self) -> Array:
        """``data`` in the shape (columns, rows), with NaN where missing."""
        return self.data.rows.to_numpy().T

    @property
    def are_cells_tested(self) -> bool:
        """Whether the tested rows are just the complete rows of ``data``."""
        return not self.is_split and self.samples[0].null.description.unit == "row"

    @cached_property
    def as_tested(self) -> "Remainder":
        return self.holding(self.scores)

    # The values that are tested.

    @cached_property
    def _pooled(self) -> list[Sample]:
        """The samples with the commonest columns. A group can have a constant one."""
        sets = [own.table_columns.tobytes() for own in self.samples]
        usual = Counter(sets).most_common(1)[0][0]
        return [
            own for own, key in zip(self.samples, sets, strict=True) if key == usual
        ]

    @cached_property
    def scored_rows(self) -> Array:
        n = sum(len(own.row_positions) for own in self._pooled)
        return subsample(n, FITTED_ROWS, "end to end")

    @cached_property
    def scores(self) -> Array:
        """The tested rows, standardised, of shape (p, n). Groups are made alike."""
        parts = [standard_scores(own.values) for own in self._pooled]
        if len(parts) > 1:
            root = np.linalg.inv(rewhitened(np.hstack(parts))[1])
            parts = [root @ rewhitened(own)[0] for own in parts]
        return standardised(np.hstack(parts)[:, self.scored_rows])

    @cached_property
    def scored_source_rows(self) -> Array | None:
        """Where those rows are in the user's table, if that is known."""
        parts = [own.source_rows(own.row_positions) for own in self._pooled]
        if any(own is None for own in parts) or not self.is_reachable:
            return None
        return np.concatenate(parts)[self.scored_rows]  # type: ignore[arg-type]

    @cached_property
    def _row_labels(self) -> Array:
        labels = [x for own in self._pooled for x in own.row_labels(own.row_positions)]
        return np.fromiter(labels, object, len(labels))[self.scored_rows]

    @property
    def labels(self) -> list[Any]:
        return self._pooled[0].labels

    def names(self, positions: Iterable[int]) -> list[Any]:
        return [self.labels[k] for k in positions]

    def axis_names(self, positions: Iterable[int]) -> list[str]:
        return [f"{bare_name(label)} (sd)" for label in self.names(positions)]

    @cached_property
    def _whitening(self) -> tuple[Array, Array, Array]:
        return rewhitened(self.scores)

    @property
    def whitened(self) -> Array:
        return self._whitening[0]

    @cached_property
    def root(self) -> Array:
        """``root @ whitened`` is ``scores``, so its rows are the columns' axes."""
        return np.linalg.inv(self._whitening[1])

    @cached_property
    def directions(self) -> Departures:
        """The least normal directions of the whitened rows."""
        return hidden_directions(as_stack(self.whitened))

    def main_columns(self, directions: Array) -> list[Any]:
        """The columns that weigh most in some directions of the whitened rows."""
        weights = abs(unit_rows(directions @ self._whitening[1])).max(axis=0)
        return self.names(largest(weights, _MAIN_LOADING))

    def replaced(self, axes: Array, projections: Array) -> Array:
        """The scores, with other projections on orthonormal axes of ``whitened``."""
        return self.scores + self.root @ axes.T @ (projections - axes @ self.whitened)
