"""The columns that a check tests, with a note on each that it leaves out."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.grids import are_whole
from .._core.types import Array
from .._input.cells import BOOLEANS, CATEGORIES, DATES
from .._input.columns import count_missing, has_gaps
from .._input.containers import Sheet, cells_of, column_of, is_category, ordered_levels
from .._input.determined import (
    curve_columns,
    determined_columns,
    note_redundant,
    without_columns,
)
from .._input.labels import group_positions
from .._input.rows import Rows
from .._input.table import Table
from .._notes import Caution, Note
from .._text import listing, name_columns
from ..exceptions import UntestableError
from ..nulls import NullModel
from .data import Data
from .guess import TWO_VALUED, Contents, function_columns, guess_roles, with_text
from .missing import explained_by, least_filled

# Enough rows to see whether a column varies, is whole or rises, at no cost.
_SCREENED_ROWS = 1000


def _notes_on(reasons: Iterable[tuple[Any, str]]) -> list[Note]:
    by_reason: dict[str, list[Any]] = {}
    for label, reason in reasons:
        by_reason.setdefault(reason, []).append(label)
    wording = "Left out {columns:columns 40}: {reason}."
    return [
        Note("unused columns", wording, columns=labels, reason=reason)
        for reason, labels in by_reason.items()
    ]


def _without(data: Data, reasons: dict[int, str], notes: Sequence[Note] = ()) -> Data:
    if not reasons:
        return data
    named = [(data.rows.labels[j], reasons[j]) for j in sorted(reasons)]
    data = data.narrow([j for j in range(len(data.rows.labels)) if j not in reasons])
    left_out = (*data.left_out, *(label for label, _ in named))
    return replace(data, left_out=left_out).noting(*(notes or _notes_on(named)))


def without_empty_columns(data: Data, least: float = 0) -> Data:
    """Leave out the columns with no cell, or under a fraction of the fullest one's."""
    if not has_gaps(data.rows):
        return data
    seen = len(data) - count_missing(data.rows)[0]
    fewest = max(least * seen.max(), min(seen.max(), 1))
    reasons = {
        j: f"only {seen[j]:,} of {len(data):,} cells have a value"
        if seen[j]
        else "every value is missing"
        for j in np.flatnonzero(seen < fewest).tolist()
    }
    return _without(data, reasons)


def _arrow_codes(table: Any, rows: Rows, origins: Array) -> dict[int, str]:
    """The dictionary columns of whole numbers, which pandas would call categories."""
    if not isinstance(table, Sheet):
        return {}
    first = rows.subsample(_SCREENED_ROWS, "first").to_numpy()
    whole = np.flatnonzero(are_whole(first)).tolist()
    return {j: CATEGORIES for j in whole if is_category(table.column(origins[j]))}


def _measurements(data: Data, reasons: dict[int, str], least: float) -> Data:
    rest = [j for j in range(len(data.rows.labels)) if j not in reasons]
    some = data.rows.narrow(rest).subsample(_SCREENED_ROWS).to_numpy()
    if (np.fmax.reduce(some) > np.fmin.reduce(some)).any():
        data = _without(data, reasons)
    elif reasons:
        kinds = listing(sorted(set(reasons.values())), separator="; or ")
        wording = "No column looks like a measurement ({kinds}), so all were tested."
        data = data.noting(Caution("no measurements", wording, kinds=kinds))
    data = without_empty_columns(data, least)
    reasons, count = determined_columns(data.rows), len(data.rows.labels)
    data = _without(data, reasons, note_redundant(list(reasons.values())))
    data = _without(data, function_columns(data.rows))
    return replace(data, has_derived=len(data.rows.labels) < count)


def _is_in_time(table: Any, read: Table) -> bool:
    dates = [column_of(table, j) for j, kind in read.kinds.items() if kind == DATES]
    for column in [read.index, *dates] if read.index is not None else dates:
        first = cells_of(column)[:_SCREENED_ROWS]
        if first.dtype.kind == "M" and (first[1:] > first[:-1]).all():
            return True
    return False


def _read_columns(
    contents: Contents, positions: Sequence[int], is_chosen: bool, as_ranks: bool
) -> tuple[Data, Array]:
    """All that can be read as numbers, and where in the table each column was."""
    table, kinds = contents.table, contents.read.kinds
    ordered = [
        j for j in positions if j in kinds and ordered_levels(column_of(table, j))
    ]
    ranked = {*ordered, *(j for j in kinds if kinds[j] == BOOLEANS)}
    read, notes = with_text(contents, positions, is_chosen, ranked if as_ranks else ())
    unusable = [read.unusable[j] for j in positions if j in read.unusable]
    hints = []
    # A lone ordered column beside measurements is more often a group than a rating.
    ratings = [contents.labels[j] for j in ordered if j in read.unusable]
    if len(ratings) >= (1 if is_chosen else 2):
        wording = "Pass null_model='ordinal' to test the ratings in {columns:columns}."
        hints = [Caution("ordered categories", wording, columns=ratings)]
    if is_chosen and unusable:
        found = (f"{name_columns([label])} holds {kind}" for label, kind in unusable)
        message = f"columns must be numeric: {listing(found, separator='; ')}."
        raise ValueError(" ".join([message, *map(str, hints)]))
    notes = _notes_on(unusable) + hints + notes
    # The numeric columns that come from ``positions``, in the order of those.
    places = {j: k for k, j in enumerate(positions)}
    order = np.array(
        [places.get(j, -1) for j in read.source_columns.tolist()], dtype=np.intp
    )
    kept = np.argsort(order, kind="stable")[np.count_nonzero(order < 0) :]
    if not kept.size:
        with explained_by(notes):
            raise UntestableError("No numeric column to test.")
    is_whole = np.array_equal(kept, np.arange(len(order)))
    data = Data(
        read.rows if is_whole else read.rows.narrow(kept),
        read.index,
        left_out=tuple(label for label, _ in unusable),
        source_columns=read.source_columns,
        is_in_time=_is_in_time(table, contents.read),
    )
    return data.noting(*notes), read.source_columns[kept]


def select(
    contents: Contents,
    positions: Sequence[int],
    is_chosen: bool,
    model: NullModel,
    nan_policy: str,
) -> Data:
    """What can be tested of the columns at ``positions`` of a table.

    Unless the user chose them, those that are not measurements or are mostly empty are
    left out.
    """
    data, origins = _read_columns(
        contents, positions, is_chosen, model.takes_categories
    )
    if is_chosen:
        data = without_empty_columns(data)
    else:
        roles = guess_roles(data.rows) | _arrow_codes(
            contents.table, data.rows, origins
        )
        if model.takes_categories:
            ranked, kinds = (BOOLEANS, CATEGORIES), contents.read.kinds
            roles = {
                k: role
                for k, role in roles.items()
                if role != TWO_VALUED and kinds.get(origins[k]) not in ranked
            }
        data = _measurements(data, roles, least_filled(model, nan_policy))
    # A law that was given speaks of every column of a curve.
    if not model.has_known_parameters and (dropped := curve_columns(data.rows)):
        left_out = (*data.left_out, *data.rows.labels_at(dropped))
        rows = without_columns(data.rows, dropped)
        return replace(data, rows=rows, left_out=left_out)
    return data


def split_groups(data: Data, model: NullModel) -> dict[Any, Data]:
    """Each group's rows; or all of them under None, if they are tested as one."""
    if data.y is None or model.takes_groups:
        return {None: data}
    whole, groups = replace(data, y=None, notes=()), group_positions(data.y)[0]
    return {g: without_empty_columns(whole.take(at)) for g, at in groups.items()}
