"""Totals, means and curves, which rounding keeps from being exactly dependent."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core.scaling import SAFE_TO_SQUARE
from .._core.types import Array
from .._notes import Note
from .._text import name_columns
from .columns import scan_columns
from .curves import (
    Curves,
    are_too_many,
    excess_empty,
    is_fine,
    may_be_curves,
    reduction,
    rounding_errors,
)
from .relations import Relation, rounded_relations
from .rows import Rows, is_dask_array
from .whitening import few_dimensions, root_and_spread

# To bound the time, relations are sought on a subsample and then checked on all rows,
# and are not sought in a wider table.
_RELATION_ROWS = 2000
_MOST_RELATED_COLUMNS = 200


def _has_all_digits(rows: Rows) -> bool:
    """A quick sign that no column was rounded: its last row needs 14 digits.

    So would values that were once float32, but those have only 24 bits.
    """
    if is_dask_array(rows.values) or rows.values.dtype != np.float64:
        return False
    last_row = rows.values[-1].tolist()
    return max(rows.precision.tolist()) < 1e-15 and all(
        abs(value - float(f"{value:.13g}")) > 4e-16 * abs(value)
        and abs(math.remainder(math.frexp(value)[0] * 2**24, 1)) > 1e-6
        for value in last_row
    )


def _holds_throughout(rows: Rows, relation: Relation) -> bool:
    terms = np.flatnonzero(relation.weights)

    def breaks(block: Array) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):
            errors = abs(relation.weights[terms] @ block[terms] - relation.constant)
        return np.sum(errors > relation.slack)

    return not rows.total(breaks)


def _relations(rows: Rows) -> list[Relation]:
    n, p = len(rows.values), len(rows.labels)
    if not 1 < p <= min(_MOST_RELATED_COLUMNS, n) or _has_all_digits(rows):
        return []
    values = rows.subsample(_RELATION_ROWS).to_numpy()
    values = values[(abs(values) < SAFE_TO_SQUARE).all(axis=1)].T
    return rounded_relations(values, rows.precision) if values.size else []


def _are_totals(relations: list[Relation], needed: int, root: Array) -> bool:
    """Whether a few formulas hold, of which at least ``needed`` are simple."""
    n_simple = sum(relation.is_simple for relation in relations)
    rank = root.shape[1] - len(relations)
    return n_simple >= needed and not are_too_many(len(relations), rank, root)


def curve_columns(rows: Rows, *, any_shape: bool = True) -> list[int]:
    """The columns of rounded curves that add only rounding to the others.

    A test of ``any_shape`` keeps those of a wide table, unless some are full of ties:
    it judges each column and the leading components, which fine rounding leaves alone.
    """
    if not may_be_curves(rows):
        return []
    try:  # on all the rows, since a spike in any one of them is a dimension
        columns = scan_columns(rows, omit_missing=True)
    except ValueError:  # the test will say what is wrong
        return []
    if columns.constant.all():
        return []
    (root, spread), errors = root_and_spread(columns), rounding_errors(rows)
    noise = np.divide(errors, spread, out=np.zeros(len(errors)), where=spread > 0)
    excess = excess_empty(root, noise, columns.n)
    if not excess or _are_totals(_relations(rows), excess, root[:, is_fine(noise)]):
        return []
    # A constant has no digits to go by, and belongs to the curve.
    is_dropped, has_ties = reduction(root, spread, errors * (spread > 0))
    if any_shape and columns.n <= len(noise) and not has_ties:
        return []
    return np.flatnonzero(is_dropped).tolist()


def without_columns(rows: Rows, dropped_columns: list[int]) -> Rows:
    """The rows as curves, in the columns that :func:`curve_columns` leaves."""
    kept_columns = np.delete(np.arange(len(rows.labels)), dropped_columns)
    return Curves.of(rows.narrow(kept_columns), len(dropped_columns))


def determined_columns(rows: Rows) -> dict[int, str]:
    """The reason for each column that the others determine up to rounding.

    Curves have none: see :func:`curve_columns`.
    """
    relations = _relations(rows)
    if relations and curve_columns(rows):
        return {}
    return {
        relation.column: f"{name_columns([rows.labels[relation.column]])} is linearly "
        f"dependent on {name_columns(rows.labels_at(relation.sources))}, up "
        "to rounding"
        for relation in relations
        if _holds_throughout(rows, relation)
    }


def marked(rows: Rows, reasons: dict[int, str]) -> Rows:
    """The rows, with these columns to be left out as dependent."""
    marks = tuple(reasons.get(j, "") for j in range(len(rows.labels)))
    return replace(rows, redundant=marks) if reasons else rows


def marked_curves(rows: Rows, dropped_columns: list[int]) -> Rows:
    """The rows as curves, with these columns to be left out."""
    p = len(rows.labels)
    reason = few_dimensions(p - len(dropped_columns), p)
    return Curves.of(marked(rows, dict.fromkeys(dropped_columns, reason)))


def note_dimensions(rank: int, n_dropped: int) -> list[Note]:
    """A note on curves that were reduced to a few of their columns."""
    wording = "Tested {rank:count dimension} of {p:count column}: the rest is rounding."
    note = Note("curves", wording, rank=rank, p=rank + n_dropped)
    return [note] if n_dropped else []


def note_redundant(reasons: Sequence[str], part: str = "") -> list[Note]:
    """A note on the columns that are constant, or that the others determine.

    ``part`` names the part of the hypothesis that lacks them, if another tests some.
    """
    where = f" of the test {part}" if part else ""
    wording = "Left out" + where + ", as adding no dimension: {reasons:clauses 1000}."
    note = Note("redundant columns", wording, reasons=list(reasons))
    return [note] if reasons else []
