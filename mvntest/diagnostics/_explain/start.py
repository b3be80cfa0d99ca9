"""The rows and columns on which causes and remedies are tried."""

from dataclasses import replace

import numpy as np

from ..._core.seeding import Purpose, stream
from ..._core.types import Array
from ..._input.rows import subsample
from ..._table.data import Data
from ..._table.sample import subsample_size
from .._describe import Findings
from .._describe.directions import least_normal_first
from .._describe.ties import Ties
from .._testing import Retest
from .remainder import Remainder

# Many columns have used most of a check's time, so their search gets a small table.
FEW_COLUMNS, FEW_ROWS, _FEW_RESAMPLES = 5, 2000, 199
# How many outlying rows are added to a subsample that missed them all.
_ADDED_OUTLIERS = 10
# Components hold the worst direction if it has this much of its length in their span.
_NEARLY_WITHIN = 0.9


def _rows_to_change(findings: Findings) -> Array:
    """The positions of all the rows, or of as many as a report describes."""
    sample, data, model = findings.sample, findings.data, findings.model
    most = subsample_size(len(data.rows.labels))
    described, at = (
        findings.outcome.whole.description,
        sample.data_rows(sample.row_positions),
    )
    if len(data) <= most or at is None or described.law or described.is_imputed:
        has_design = data.y is not None or data.given is not None or model.is_ordered
        keeps_neighbours = has_design and not model.is_iid_normal
        return subsample(len(data), most, "first" if keeps_neighbours else "systematic")
    far = (
        sample.data_rows(findings.outliers.row_positions) if findings.outliers else None
    )
    if far is not None and not np.isin(far, at).any():
        return np.union1d(at, far[:_ADDED_OUTLIERS])
    return at


def start(
    findings: Findings, table: Data, kept: Array, at: Array, retest: Retest
) -> Remainder:
    """Some rows of a table, of which the columns ``kept`` are independent."""
    # Outlying rows will be blanked, which the test must take as missing.
    policy = "impute" if findings.data.nan_policy == "impute" else "omit"
    table = replace(table, nan_policy=policy)
    # A model that came down to independent normal rows may name columns that are gone.
    if not findings.outcome.whole.description.law:
        table = replace(table, y=None) if retest.model.takes_groups else table
        retest = retest.under(None)
    # A transform would free a dependent column. But with subjects, it may be tested.
    model = retest.model
    if (
        model.can_transform
        and not model.takes_groups
        and len(kept) < len(table.rows.labels)
    ):
        table = replace(table.narrow(kept), has_derived=True)
    ties = findings.ties if table.rows is findings.data.rows else Ties(table.rows)
    rng = stream(retest.options.seed, Purpose.HIDDEN)
    return Remainder(findings, table, ties, at, table.take(at), retest, rng)


def own_rows(findings: Findings) -> Remainder:
    """The rows that were tested, or a subsample of many."""
    outcome, at = findings.outcome, _rows_to_change(findings)
    retest = Retest(outcome.statistic.source, outcome.options)
    rest = start(findings, findings.data, findings.sample.kept_columns, at, retest)
    is_same = rest.is_whole and rest.table.rows is findings.data.rows
    return replace(rest, tested=outcome) if is_same else rest


def few_of_many(rest: Remainder) -> tuple[Remainder, bool]:
    """The worst few columns, or else the leading components; and whether the latter."""
    findings, retest = rest.findings, replace(rest.retest, resamples=_FEW_RESAMPLES)
    sample, columns, direction = findings.sample, findings.columns, findings.direction
    count = min(FEW_COLUMNS, sample.stack.p, (sample.stack.n - 6) // 6)
    worst = least_normal_first(columns)[:count]
    failing = sorted(j for j in worst if columns[j]["pvalue"] <= retest.options.alpha)
    whole = replace(rest, retest=retest, data=findings.data, tested=findings.outcome)
    if failing and rest.is_iid:  # their own cells may show ties, or a series
        table, at = findings.data.narrow(sample.kept_columns[failing]), rest.table_rows
        at = at[subsample(len(at), FEW_ROWS, "end to end")]
        few = start(findings, table, np.arange(len(failing)), at, retest.by_default)
        return few, False
    values, labels = whole.scores[failing], whole.names(failing)
    if not failing:
        axes = sample.stack.covariance.principal_axes(True)[0, :count]
        if np.linalg.norm(axes @ direction) < _NEARLY_WITHIN:
            axes = np.concatenate([axes[:-1], direction[None]])
        values = axes @ sample.whitened(sample.values[:, whole.scored_rows])
        labels = [f"direction {k + 1}" for k in range(len(axes))]
    few = whole.holding(values, labels)
    data = few.data.take(subsample(len(few.data), FEW_ROWS, "end to end"))
    return few.changed(data, table=data, table_rows=np.arange(len(data))), not failing
