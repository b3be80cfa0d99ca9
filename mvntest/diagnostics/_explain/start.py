"""The rows and columns on which causes and remedies are tried."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._core.seeding import Purpose, stream
from ..._core.types import Array
from ..._engine.groups import Family
from ..._input.labels import group_positions
from ..._input.rows import subsample
from ..._table.data import Data
from ..._table.sample import subsample_size
from .._describe import Findings
from .._describe.directions import least_normal_first
from .._testing import Retest
from .remainder import Remainder

# Many columns have used most of a check's time, so their search gets a small table.
FEW_COLUMNS, FEW_ROWS, _FEW_RESAMPLES = 5, 2000, 199
# The rows of all groups together, which keeps a check of many within seconds.
_GROUPED_ROWS = 20_000
# How many outlying rows are added to a subsample that missed them all.
_ADDED_OUTLIERS = 10
# Components hold the worst direction if it has this much of its length in their span.
_NEARLY_WITHIN = 0.9


def _rows_to_change(findings: Findings) -> Array:
    """The positions of all the rows, or of as many as a report describes."""
    sample, data, model = findings.sample, findings.data, findings.model
    most = subsample_size(len(data.rows.labels))
    null = findings.outcome.whole.description
    rows = sample.data_rows(sample.row_positions)
    if len(data) <= most or rows is None or null.law or null.is_imputed:
        has_design = data.y is not None or data.given is not None or model.is_ordered
        keeps_neighbours = has_design and not model.is_iid_normal
        return subsample(len(data), most, "first" if keeps_neighbours else "systematic")
    outliers = findings.outliers
    far = sample.data_rows(outliers.row_positions) if outliers else None
    if far is not None and not np.isin(far, rows).any():
        return np.union1d(rows, far[:_ADDED_OUTLIERS])
    return rows


def _start(
    findings: Findings, table: Data, rows: Array, columns: Array, retest: Retest
) -> Remainder:
    """Some ``rows`` of a table whose ``columns`` are linearly independent."""
    # Outlying rows will be blanked, which the test must take as missing.
    policy = "impute" if findings.data.nan_policy == "impute" else "omit"
    table = replace(table, nan_policy=policy)
    # A model that came down to independent normal rows may name columns that are gone.
    if not findings.outcome.whole.description.law:
        table = replace(table, y=None) if retest.model.takes_groups else table
        retest = retest.under(None)
    # A transform would free a dependent column. But with subjects, it may be tested.
    may_free = retest.model.can_transform and not retest.model.takes_groups
    if may_free and len(columns) < len(table.rows.labels):
        table = replace(table.narrow(columns), has_derived=True)
    ties = (
        findings.ties
        if table.rows is findings.data.rows
        else findings.ties.of(table.rows)
    )
    rng = stream(retest.options.seed, Purpose.HIDDEN)
    data, notes = table.take(rows), findings.notes
    return Remainder(findings, table, ties, rows, data, retest, rng, notes)


def tested_rows(findings: Findings) -> Remainder:
    """The rows of a table or of one group, or a subsample of many."""
    outcome, rows = findings.outcome, _rows_to_change(findings)
    retest = Retest(outcome.statistic.source, outcome.options)
    start = _start(findings, findings.data, rows, findings.sample.kept_columns, retest)
    is_same = start.is_whole and start.table.rows is findings.data.rows
    return replace(start, tested=outcome) if is_same else start


def all_groups(
    data: Data, family: Family, groups: Mapping[Any, Findings], retest: Retest
) -> Remainder:
    """The first rows of every group, so that one transform can serve them all."""
    most, rows_of = max(_GROUPED_ROWS // len(groups), 1000), group_positions(data.y)[0]
    rows = np.arange(len(data))
    if any(len(rows_of[label]) > most for label in groups):
        rows = np.sort(np.concatenate([rows_of[label][:most] for label in groups]))
    tested = np.concatenate([group.sample.table_columns for group in groups.values()])
    columns = np.flatnonzero(np.isin(data.rows.column_positions, tested))
    least_normal = next(group for group in groups.values() if group.shape_fails)
    start = _start(least_normal, data, rows, columns, retest)
    return replace(start, notes=[], tested=family if start.is_whole else None)


def few_of_many(start: Remainder) -> tuple[Remainder, bool]:
    """The worst few columns, or else the leading components; and whether the latter."""
    findings, retest = start.findings, replace(start.retest, resamples=_FEW_RESAMPLES)
    sample, columns, direction = findings.sample, findings.columns, findings.direction
    count = min(FEW_COLUMNS, sample.stack.p, (sample.stack.n - 6) // 6)
    worst = least_normal_first(columns)[:count]
    failing = sorted(j for j in worst if columns[j]["pvalue"] <= retest.options.alpha)
    if failing and start.is_iid:  # their own cells may show ties, or a series
        table = findings.data.narrow(sample.kept_columns[failing])
        chosen = subsample(len(start.table_rows), FEW_ROWS, "end to end")
        rows, all_columns = start.table_rows[chosen], np.arange(len(failing))
        return _start(findings, table, rows, all_columns, retest.by_default), False
    whole = replace(start, retest=retest, data=findings.data, tested=findings.outcome)
    values, labels = whole.scores.values[failing], whole.scores.labels_at(failing)
    if not failing:
        axes = sample.stack.covariance.principal_axes(True)[0, :count]
        if np.linalg.norm(axes @ direction) < _NEARLY_WITHIN:
            axes = np.concatenate([axes[:-1], direction[None]])
        values = axes @ sample.whitened(sample.values[:, whole.scores.used_rows])
        labels = [f"direction {k + 1}" for k in range(len(axes))]
    few = whole.with_scores(values, labels)
    data = few.data.take(subsample(len(few.data), FEW_ROWS, "end to end"))
    return few.changed(data, table=data, table_rows=np.arange(len(data))), not failing
