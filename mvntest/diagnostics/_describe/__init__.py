"""What can be said of the rows that were tested, whatever the verdict."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from ..._core.distance import distance_cost
from ..._core.types import Array
from ..._engine.jobs import Outcome
from ..._input.columns import observed_range
from ..._input.determined import note_dimensions, note_redundant
from ..._input.labels import native_label
from ..._limits import Budget
from ..._notes import Caution, Note
from ..._table.data import Data
from ..._table.sample import Sample
from ...calibration._auto import tables_of
from ...compose._omnibus import HighDimensionalTest
from ...methods._tolerance import ToleranceTest
from ...nulls import Null, NullModel
from ...nulls._base import resolve_null_model
from ...nulls._policy import Shape
from ...nulls._predicted.distance import UnderPredictions
from .._entries import ColumnEntry, Comparison
from .directions import (
    cleared_on_all_cells,
    column_results,
    search_seconds,
    worst_direction,
)
from .outliers import Outliers, find_outliers, outlier_seconds
from .size import is_mostly_shape, is_slight, size_of_departure
from .ties import Ties, value_notes


@dataclass(eq=False)
class Findings:
    """The description of a tested table, or of one group."""

    outcome: Outcome
    sample: Sample
    ties: Ties
    columns: list[ColumnEntry]
    direction: Array  # the least normal one, among the scaled residuals
    outliers: Outliers | None  # None if they were not sought
    size: dict[str, Comparison] | None
    notes: list[Note]

    @property
    def data(self) -> Data:
        return self.sample.data

    @property
    def model(self) -> NullModel:
        return resolve_null_model(self.outcome.statistic.source.null_model)

    @property
    def predicted(self) -> UnderPredictions | None:
        """The scores and their inputs, if the rows are a model's scores."""
        known = self.sample.known
        return known if isinstance(known, UnderPredictions) else None

    @property
    def is_slight(self) -> bool:
        """Whether nothing need be done. A user's own tolerance says otherwise."""
        outcome = self.outcome
        is_tolerant = isinstance(outcome.statistic.source, ToleranceTest)
        # The distance measures the shape alone, unless the law was given.
        is_measured = outcome.failing_parts == [outcome.null.description.part]
        if self.sample.known:
            is_serial = self.predicted is not None and self.predicted.is_serial
            is_measured = outcome.reject and not (is_serial or self.is_impossible)
        return is_measured and not is_tolerant and is_slight(self.sample)

    @property
    def is_impossible(self) -> bool:
        return self.predicted is not None and bool(self.predicted.is_off_span.any())

    @property
    def shape_fails(self) -> bool:
        """Whether these rows are rejected, and not only a known mean, say."""
        described = self.outcome.null.description
        if described.part not in self.outcome.failing_parts:
            return False
        return not _waived_faults(self.outcome) or is_mostly_shape(self.sample)


def _waived_faults(outcome: Outcome) -> list[Note]:
    """What is wrong with the parameters of a given law that is beyond its tolerance."""
    if not (outcome.reject and (checks := outcome.whole.description.waived)):
        return []
    limit = math.log(outcome.options.alpha / len(checks))
    return [
        Note("given part", "The {part} is off, {how}.", part=part, how=check.finding)
        for part, check in sorted(checks.items(), key=lambda pair: pair[1].log_pvalue)
        if check.log_pvalue <= limit
    ]


def charge_description(shape: Shape, budget: Budget) -> None:
    """Enter the estimated time of :func:`describe`."""
    n, p = shape.n, shape.n_columns
    budget.charge("Describing the columns", 1e-3 + 1e-9 * n * p * (20 + shape.p / 5))
    seconds = 1e-9 * distance_cost(n, min(n, p)) + search_seconds(n, p)
    budget.charge("Measuring the departure", seconds)
    budget.charge("Seeking outlying rows", outlier_seconds(n, p))


def _note_width(sample: Sample, outcome: Outcome) -> Note:
    n, p = sample.stack.n, len(sample.labels)
    wording = "With {n:count row} for {p:count column}, "
    if isinstance(outcome.statistic.source, HighDimensionalTest):
        wording += "the test for wide data was used."
    else:
        wording += "this test is weak."
    advice = "Is the table transposed? Each row should be one observation."
    is_whole = p > 2 and len(sample.rows.values) == n and not sample.data.ungrouped
    return Caution("wide table", wording, advice if is_whole else "", n=n, p=p)


def _note_constant(ties: Ties, table: Data) -> list[Note]:
    """On columns that vary, but not in this group, which then has no covariance."""
    low, high = observed_range(ties.rows)
    if not (low == high).any():
        return []
    varying = table.rows.column_positions[np.less(*observed_range(table.rows))]
    is_constant = (low == high) & np.isin(ties.rows.column_positions, varying)
    note = Caution(
        "constant in a group",
        "There is no spread in {columns:columns}.",
        "That was not tested, and it breaks QDA and Box's M.",
        columns=ties.labels_at(np.flatnonzero(is_constant)),
    )
    return [note] if is_constant.any() else []


def _tested_somewhere(whole: Null) -> Array:
    """A mask of the columns that some part of the hypothesis tests."""
    if (known := whole.description.known) and known.given.constraints:
        return np.ones_like(whole.whitening.is_independent)  # the span holds them all
    return np.any([x.whitening.is_independent for x in (whole, *whole.parts)], axis=0)


def describe(data: Data, outcome: Outcome) -> Findings:
    """The size of the departure, its columns and direction, outliers and ties."""
    null, whole = outcome.null, outcome.whole
    sample = Sample(null, data, outcome.options.seed)
    # Only a model that takes groups leaves a y here.
    ties = Ties(data.rows, data.y, data.ungrouped or data)
    notes = [*data.notes, *whole.description.notes, *_waived_faults(outcome)]
    only_here = (_tested_somewhere(whole) & ~null.whitening.is_independent).any()
    part = null.description.part if only_here and whole.parts else ""
    notes += note_redundant(null.whitening.redundant, part)
    notes += _note_constant(ties, data.ungrouped) if data.ungrouped else []
    notes += note_dimensions(len(sample.kept_columns), sample.n_dropped)
    if data.nan_policy == "impute" and whole.n_omitted:
        wording = "Left out {n:count row} with no value."
        notes.append(Note("empty rows", wording, n=whole.n_omitted))
    notes += [_note_width(sample, outcome)] if sample.is_wide else []
    notes += value_notes(ties, null.description.allows_ties)
    tables = bool(tables_of(outcome.statistic.source.calibrator))
    columns = column_results(sample, tables)
    if data.is_biased and null.description.unit == "row":
        columns = cleared_on_all_cells(columns, sample, outcome.options.alpha)
    outliers = find_outliers(sample, notes)
    size = None if sample.is_wide else size_of_departure(sample, notes)
    direction = worst_direction(sample)
    return Findings(outcome, sample, ties, columns, direction, outliers, size, notes)


def untested_columns(data: Data, tested: Iterable[tuple[Data, Outcome]]) -> list[Any]:
    """The labels of the columns that no part of the hypothesis tested, in any group."""
    is_unused = np.ones(len(data.rows.labels), bool)
    for group, outcome in tested:
        used = group.rows.column_positions[_tested_somewhere(outcome.whole)]
        is_unused &= ~np.isin(data.rows.column_positions, used)
    labels = [*data.left_out, *compress(data.rows.labels, is_unused)]
    return list(map(native_label, labels))
