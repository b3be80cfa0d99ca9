"""The columns that a check tests, with a note on each that it leaves out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.types import Array
from .._input.cells import CATEGORIES
from .._input.columns import count_missing, has_gaps
from .._input.containers import Sheet, cells_of, column_of, is_category
from .._input.determined import determined_columns
from .._input.rows import Rows
from .._input.table import Table, read_table
from .._text import listing, name_columns
from ..exceptions import UntestableError
from ._roles import guess_roles
from ._text_columns import with_text


@dataclass(frozen=True, eq=False)
class Selection:
    """The rows to test, and what became of the other columns."""

    rows: Rows
    index: Any
    left_out: list[Any]
    notes: list[str]
    is_in_time: bool = False  # whether dates show that the rows are in time order


def _mostly_empty(rows: Rows, least_share: float) -> dict[int, str]:
    if not has_gaps(rows):
        return {}
    seen = len(rows.values) - count_missing(rows)[0]
    fewest = max(least_share * seen.max(), min(seen.max(), 1))
    return {
        j: f"only {seen[j]:,} of {len(rows.values):,} cells have a value"
        if seen[j]
        else "every value is missing"
        for j in np.flatnonzero(seen < fewest).tolist()
    }


def _arrow_codes(table: Any, read: Table, kept: Array) -> dict[int, str]:
    """The dictionary columns of whole numbers, which pandas would call categories."""
    if not isinstance(table, Sheet):
        return {}
    first = read.rows.narrow(kept).take(slice(1000)).to_numpy()
    whole = np.flatnonzero(
        ~((first != np.rint(first)) & ~np.isnan(first)).any(axis=0)
    ).tolist()
    return {
        j: CATEGORIES for j in whole if is_category(table.column(read.origins[kept[j]]))
    }


def _notes_on(reasons: Iterable[tuple[Any, str]]) -> list[str]:
    by_reason: dict[str, list[Any]] = {}
    for label, reason in reasons:
        by_reason.setdefault(reason, []).append(label)
    return [
        f"Left out {name_columns(labels, 40)}: {reason}."
        for reason, labels in by_reason.items()
    ]


def _without(
    selection: Selection, reasons: dict[int, str], notes: list[str] | None = None
) -> Selection:
    if not reasons:
        return selection
    rows = selection.rows
    named = [(rows.labels[j], reasons[j]) for j in sorted(reasons)]
    return replace(
        selection,
        rows=rows.narrow([j for j in range(len(rows.labels)) if j not in reasons]),
        left_out=[*selection.left_out, *(label for label, _ in named)],
        notes=[*selection.notes, *(notes or _notes_on(named))],
    )


def without_empty_columns(selection: Selection, least_share: float = 0) -> Selection:
    """Leave out the columns with no cell, or under a share of the fullest one's."""
    return _without(selection, _mostly_empty(selection.rows, least_share))


def _measurements(
    selection: Selection, codes: dict[int, str], least_share: float
) -> Selection:
    rows = selection.rows
    reasons = guess_roles(rows) | codes
    rest = [j for j in range(len(rows.labels)) if j not in reasons]
    some = rows.narrow(rest).subsample(1000).to_numpy()
    if (np.fmax.reduce(some) > np.fmin.reduce(some)).any():
        selection = _without(selection, reasons)
    elif reasons:
        kinds = listing(sorted(set(reasons.values())), separator="; or ")
        note = f"No column looks like a measurement ({kinds}), so all were tested."
        selection = replace(selection, notes=[*selection.notes, note])
    selection = without_empty_columns(selection, least_share)
    reasons = determined_columns(selection.rows)
    note = f"Left out, as adding no dimension: {'; '.join(reasons.values())}."
    return _without(selection, reasons, [note])


def _is_in_time(table: Any, read: Table) -> bool:
    dates = [
        column_of(table, j) for j, (_, kind) in read.unusable.items() if kind == "dates"
    ]
    for column in [read.index, *dates] if read.index is not None else dates:
        first = cells_of(column)[:1000]
        if first.dtype.kind == "M" and (first[1:] > first[:-1]).all():
            return True
    return False


def select(
    table: Any,
    positions: Sequence[int],
    is_chosen: bool = False,
    least_share: float = 0.5,
) -> Selection:
    """What can be tested of the columns at ``positions``.

    Unless the user chose them, those that are not measurements are left out, as are
    those with under ``least_share`` of the fullest one's cells.
    """
    read = read_table(table)
    is_in_time = _is_in_time(table, read)
    read, notes = with_text(table, read, positions, is_chosen)
    unusable = [read.unusable[j] for j in positions if j in read.unusable]
    if is_chosen and unusable:
        found = (f"{name_columns([label])} holds {kind}" for label, kind in unusable)
        raise ValueError(f"columns must be numeric: {listing(found, separator='; ')}.")
    notes = _notes_on(unusable) + notes
    places = {j: k for k, j in enumerate(positions)}
    order = np.array([places.get(j, -1) for j in read.origins.tolist()], dtype=np.intp)
    kept = np.argsort(order, kind="stable")[np.count_nonzero(order < 0) :]
    if not kept.size:
        raise UntestableError(" ".join(["No numeric column to test.", *notes]))
    is_whole = np.array_equal(kept, np.arange(len(order)))
    rows = read.rows if is_whole else read.rows.narrow(kept)
    selection = Selection(
        rows, read.index, [label for label, _ in unusable], notes, is_in_time
    )
    if is_chosen:
        return without_empty_columns(selection)
    return _measurements(selection, _arrow_codes(table, read, kept), least_share)
