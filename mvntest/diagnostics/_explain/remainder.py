"""The rows that causes are fitted to, and what each trial leaves of them."""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._core.distance import can_search, column_errors, distance, rough_distance
from ..._core.haar import as_stack
from ..._core.scaling import (
    EPS,
    largest,
    rewhitened,
    standard_scores,
    standardised,
    unit_rows,
)
from ..._core.search import Departures, hidden_directions
from ..._core.types import Array
from ..._engine.groups import Family
from ..._engine.jobs import Outcome
from ..._input.rows import Rows, Scheme, subsample
from ..._notes import Note
from ..._table.data import Data
from ..._table.sample import Sample
from ..._table.structure import Label, read_labels
from ..._text import bare_name
from ...nulls import NullModel
from .._describe import Findings
from .._describe.size import describe_distance
from .._describe.ties import PointMass, Ties
from .._testing import Retest

FITTED_ROWS = 5000  # the most that shapes are fitted to, for speed
# With more columns, shapes would fit noise and other null models would take too long.
FITTED_COLUMNS = 30
# The most cells on which another null model is tried.
_MODELLED_CELLS = 250_000
# A column counts in a direction from this fraction of the largest loading.
_MAIN_LOADING = 0.35
# A normal column's error in probability is about sqrt(_NORMAL_COLUMN_ERROR / n).
_NORMAL_COLUMN_ERROR = 0.7
# The p-value at which a subsample is clearly rejected.
_CLEAR_REJECTION = 0.005


def _excess(sample: Sample) -> float:
    """A sample's distance, less what normal data of its size would show."""
    if can_search(sample.stack.n, sample.stack.p):
        return rough_distance(sample.whitened(sample.values))
    measured = distance(sample.stack, sample.seed)
    return max(measured.held_out - measured.error, 0)


class Scores:
    """The tested rows of one sample or of several groups, standardised and pooled.

    Shapes are fitted to these, so no fit meets a column's units or an overflow.
    """

    def __init__(self, samples: list[Sample]) -> None:
        # A group can lack a column that is constant in it, and then cannot be pooled.
        keys = [sample.table_columns.tobytes() for sample in samples]
        usual = Counter(keys).most_common(1)[0][0]
        self._samples = [s for s, k in zip(samples, keys, strict=True) if k == usual]
        n_rows = sum(len(sample.row_positions) for sample in self._samples)
        self.used_rows = subsample(n_rows, FITTED_ROWS, "end to end")
        self.labels = self._samples[0].labels
        self.p, self.n = len(self.labels), len(self.used_rows)
        self.memo: dict[Hashable, Any] = {}  # of ``shared``

    @cached_property
    def values(self) -> Array:
        """Of shape (p, n). Each group is given the pooled correlations."""
        groups = [standard_scores(sample.values) for sample in self._samples]
        if len(groups) > 1:
            root = np.linalg.inv(rewhitened(np.hstack(groups))[1])
            groups = [root @ rewhitened(group)[0] for group in groups]
        return standardised(np.hstack(groups)[:, self.used_rows])

    @cached_property
    def source_rows(self) -> Array | None:
        """Where the rows are in the user's table, if that is known."""
        groups = [s.source_rows(s.row_positions) for s in self._samples]
        known = [rows for rows in groups if rows is not None]
        return np.hstack(known)[self.used_rows] if len(known) == len(groups) else None

    @cached_property
    def row_labels(self) -> Array:
        labels = [x for s in self._samples for x in s.row_labels(s.row_positions)]
        return np.fromiter(labels, object, len(labels))[self.used_rows]

    def labels_at(self, columns: Iterable[int]) -> list[Any]:
        return [self.labels[j] for j in columns]

    def axis_names(self, columns: Iterable[int]) -> list[str]:
        return [f"{bare_name(label)} (sd)" for label in self.labels_at(columns)]

    @cached_property
    def _whitening(self) -> tuple[Array, Array, Array]:
        return rewhitened(self.values)

    @property
    def whitened(self) -> Array:
        return self._whitening[0]

    @cached_property
    def root(self) -> Array:
        """``values = root @ whitened``, so ``root[j]`` is the axis of column j."""
        return np.linalg.inv(self._whitening[1])

    @cached_property
    def directions(self) -> Departures:
        """The least normal directions of the whitened rows."""
        return hidden_directions(as_stack(self.whitened))

    def main_columns(self, directions: Array) -> list[Any]:
        """The columns that weigh most in some directions of the whitened rows."""
        weights = abs(unit_rows(directions @ self._whitening[1])).max(axis=0)
        return self.labels_at(largest(weights, _MAIN_LOADING))

    def replaced(self, axes: Array, projections: Array) -> Array:
        """``values``, with other projections on orthonormal axes of ``whitened``."""
        return self.values + self.root @ axes.T @ (projections - axes @ self.whitened)


@dataclass(frozen=True, eq=False)
class Remainder:
    """Some rows of a rejected table, with the causes found so far taken out."""

    findings: Findings  # of the table, or of its least normal group
    table: Data  # all the rows, with the user's values
    ties: Ties  # of those
    table_rows: Array  # the positions in ``table`` of the rows that are worked on
    data: Data  # these rows as they are now. One that was left out is blank
    retest: Retest
    rng: np.random.Generator
    notes: list[Note]  # on the search, which all its remainders share
    is_reachable: bool = True  # whether the user could come to ``data`` by our actions
    is_first: bool = True  # whether no cause was taken out yet
    tested: Outcome | Family | None = None  # its test, if that was run already
    memo: dict[Hashable, Any] = field(default_factory=dict, init=False)  # of ``shared``

    # The remainders that follow from it.

    def changed(self, data: Data, **others: Any) -> "Remainder":
        """After a change that the user could make."""
        others.setdefault("tested", None)
        return replace(self, data=data, is_first=False, **others)

    def with_cells(self, cells: Array) -> "Remainder":
        """With other values in place of ``cells``."""
        return self.changed(self.data.with_values(cells))

    def without(self, columns: Collection[int]) -> "Remainder":
        """Without the columns at these positions."""
        if not columns:
            return self
        others = [j for j in range(len(self.cells)) if j not in columns]
        table, data = self.table.narrow(others), self.data.narrow(others)
        return self.changed(data, table=table, ties=self.ties.of(table.rows))

    def under(self, model: NullModel, scheme: Scheme) -> "Remainder | None":
        """The rows under another null model, which may need more of a long table's.

        There are none if a subsample passes anyway, since it would show nothing.
        """
        if len(self.cells) > FITTED_COLUMNS:
            return None
        rows, data, retest = self.table_rows, self.data, self.retest.under(model)
        if self.is_first and not self.is_whole:
            n_rows = max(_MODELLED_CELLS // len(self.cells), FITTED_ROWS)
            data = self.table.take(rows := subsample(len(self.table), n_rows, scheme))
            excerpt = self.changed(data, table_rows=rows)
            if not (excerpt.is_whole or excerpt.is_rejected):
                return None
        elif model.is_ordered and not self.is_whole:
            return None
        data = data if model.can_impute else replace(data, nan_policy="omit")
        tested = None if self.is_split else retest(data)
        if tested is None and not self.is_split:
            return None
        return self.changed(data, table_rows=rows, retest=retest, tested=tested)

    def with_scores(
        self, values: Array, labels: Iterable[Any] | None = None
    ) -> "Remainder":
        """Other values in place of ``scores``, to be tested as independent rows."""
        labels = tuple(self.scores.labels if labels is None else labels)
        rows = Rows(values.T, labels, np.full(len(labels), EPS))
        data, retest = Data(rows, self.scores.row_labels), self.retest.by_default
        table = {"table": data, "ties": Ties(rows), "table_rows": np.arange(len(data))}
        return self.changed(data, retest=retest, is_reachable=False, **table)

    @cached_property
    def as_scores(self) -> "Remainder":
        """Its tested rows, such as residuals, as if they were the table."""
        return self.with_scores(self.scores.values)

    # Its table.

    @cached_property
    def cells(self) -> Array:
        """``data`` in the shape (columns, rows), with NaN where missing."""
        return self.data.rows.to_numpy().T

    @cached_property
    def codes(self) -> list[PointMass]:
        """The piles that look like codes for no answer, and are still in its cells."""
        codes = (mass for mass in self.ties.point_masses if mass.kind == "code")
        return [x for x in codes if (self.cells[x.column] == x.value).any()]

    @property
    def source_rows(self) -> Array:
        """Where the rows of ``data`` are in the user's table."""
        rows = self.data.source_rows
        return self.table_rows if rows is None else rows

    @property
    def labels(self) -> list[Label]:
        """The columns of the user's table that could label its rows."""
        return read_labels(self.findings.sample, self.source_rows.tobytes())

    @property
    def is_whole(self) -> bool:
        return len(self.table_rows) == len(self.table)

    @cached_property
    def is_split(self) -> bool:
        """Whether each of its groups is tested by itself."""
        return self.data.y is not None and not self.retest.model.takes_groups

    @property
    def is_iid(self) -> bool:
        """Whether the user's own rows are tested as independent and normal."""
        is_iid = self.retest.model.is_iid_normal and self.data.given is None
        return self.is_reachable and is_iid

    # Its test.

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
        return self.outcome.pvalue <= min(self.retest.options.alpha, _CLEAR_REJECTION)

    @cached_property
    def samples(self) -> list[Sample]:
        """The rows as the null model makes them: all, or the largest groups."""
        first = self.findings.sample
        seed, part = first.seed, first.null.description.part
        if isinstance(self.tested, Outcome):
            return [Sample(self.tested.null, self.data, seed)]
        samples = []
        for data, null in self.retest.largest_groups(self.data):
            same_part = (x for x in null.parts if x.description.part == part)
            samples.append(Sample(next(same_part, null), data, seed))
        return samples

    @cached_property
    def scores(self) -> Scores:
        return Scores(self.samples)

    @property
    def n(self) -> int:
        return sum(sample.stack.n for sample in self.samples)

    @property
    def has_law(self) -> bool:
        """Whether its null model comes to more than independent normal rows."""
        return self.samples[0].null.description.law is not None

    @property
    def are_cells_tested(self) -> bool:
        """Whether the tested rows are just the complete rows of ``data``."""
        return not self.is_split and self.samples[0].null.description.unit == "row"

    # Its distance from normal.

    def _mean_of_groups(self, distances: Iterable[float]) -> float:
        sizes = [sample.stack.n for sample in self.samples]
        return float(np.average(list(distances), weights=sizes))

    @cached_property
    def excess(self) -> float:
        """The distance beyond chance, by which trials are compared."""
        return self._mean_of_groups(map(_excess, self.samples))

    @cached_property
    def overall_excess(self) -> float:
        """That, plus the columns' mean excess, which the worst region can hide."""
        errors = column_errors(self.scores.values)
        by_chance = _NORMAL_COLUMN_ERROR / self.scores.n
        return self.excess + float(np.sqrt(np.maximum(errors**2 - by_chance, 0)).mean())

    @cached_property
    def distance(self) -> float:
        """The distance as a report would give it; the mean of any groups'."""
        intervals = map(describe_distance, self.samples)
        return self._mean_of_groups(interval["estimate"] for interval in intervals)
