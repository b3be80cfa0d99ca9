"""Totals, means and proportions, which rounding keeps from being exactly dependent."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core.types import Array
from .._notes import Note
from .._text import name_columns
from .relations import Relation, rounded_relations
from .rows import Rows, is_dask_array

# To bound the time, relations are sought on a subsample and then checked on all rows,
# and are not sought in a wider table.
_SCREENED_ROWS = 2000
_MOST_COLUMNS = 200


def _has_all_digits(rows: Rows) -> bool:
    """A quick sign that no column was rounded: its last row needs 14 digits."""
    if is_dask_array(rows.values) or rows.values.dtype != np.float64:
        return False
    last = rows.values[-1].tolist()
    return rows.precision.max() < 1e-15 and all(
        abs(x - float(f"{x:.13g}")) > 4e-16 * abs(x) for x in last
    )


def _holds_throughout(rows: Rows, relation: Relation) -> bool:
    used = np.flatnonzero(relation.weights)

    def breaks(block: Array) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):
            errors = abs(relation.weights[used] @ block[used] - relation.constant)
        return np.sum(errors > relation.slack)

    return not rows.total(breaks)


def determined_columns(rows: Rows) -> dict[int, str]:
    """The reason for each column that the others determine up to rounding."""
    n, p = len(rows.values), len(rows.labels)
    if not 1 < p <= min(_MOST_COLUMNS, n) or _has_all_digits(rows):
        return {}
    values = rows.subsample(_SCREENED_ROWS).to_numpy()
    values = values[(abs(values) < 1e100).all(axis=1)].T
    relations = rounded_relations(values, rows.precision) if values.size else []
    return {
        relation.column: f"{name_columns([rows.labels[relation.column]])} is linearly "
        f"dependent on {name_columns(rows.labels[j] for j in relation.sources)}, up "
        "to rounding"
        for relation in relations
        if _holds_throughout(rows, relation)
    }


def marked(rows: Rows, reasons: dict[int, str]) -> Rows:
    """The rows, with these columns to be left out as dependent."""
    marks = tuple(reasons.get(j, "") for j in range(len(rows.labels)))
    return replace(rows, redundant=marks) if reasons else rows


def note_redundant(reasons: Sequence[str]) -> list[Note]:
    """A note on the columns that are constant, or that the others determine."""
    wording = "Left out, as adding no dimension: {reasons:clauses 1000}."
    return [Note("redundant columns", wording, reasons=reasons)] if reasons else []
