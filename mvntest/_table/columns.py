"""The columns that a check tests, with a note on each that it leaves out."""

from collections.abc import Collection, Iterable, Sequence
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
from .guess import Contents, Reason, function_columns, guess_numbers, guess_roles
from .missing import explained_by, least_filled

# Enough rows to see whether a column varies, is whole or rises, at no cost.
_SCREENED_ROWS = 1000
_EMPTY = Reason("empty", "every value is missing")


def _notes_on(reasons: Iterable[tuple[Any, Reason]]) -> list[Note]:
    """A note for each reason, with its columns. Its short form is the reason alone."""
    notes: dict[str, Note] = {}
    for label, reason in reasons:
        if (text := str(reason)) not in notes:
            notes[text] = Note(
                "unused columns",
                "Left out {columns:columns 40}: {reason}.",
                short="{short_reason}",
                columns=[],
                reason=text,
                short_reason=reason.briefly()[0],
                reason_kind=reason.kind,
                **reason.facts,
            )
        notes[text].facts["columns"].append(label)
    return list(notes.values())


def _without(data: Data, dropped_columns: Collection[int]) -> Data:
    if not dropped_columns:
        return data
    left_out = (*data.left_out, *data.rows.labels_at(sorted(dropped_columns)))
    kept_columns = [j for j in range(len(data.rows.labels)) if j not in dropped_columns]
    return replace(data.narrow(kept_columns), left_out=left_out)


def _leaving_out(data: Data, reasons: dict[int, Reason]) -> Data:
    notes = _notes_on((data.rows.labels[j], reasons[j]) for j in sorted(reasons))
    return _without(data, reasons).noting(*notes)


def _without_empty_columns(data: Data, least_fraction: float = 0) -> Data:
    """Leave out the columns with no cell, or under a fraction of the fullest one's."""
    if not has_gaps(data.rows):
        return data
    n_filled = len(data) - count_missing(data.rows)[0]
    fewest = max(least_fraction * n_filled.max(), min(n_filled.max(), 1))
    reasons = {}
    for j in np.flatnonzero(n_filled < fewest).tolist():
        wording = "only {filled:,} of {rows:,} cells have a value"
        facts: dict[str, Any] = {"filled": int(n_filled[j]), "rows": len(data)}
        sparse = Reason("mostly empty", wording, short="mostly empty", **facts)
        reasons[j] = sparse if n_filled[j] else _EMPTY
    return _leaving_out(data, reasons)


def _roles(
    contents: Contents, rows: Rows, source_columns: Array, takes_categories: bool
) -> dict[int, Reason]:
    """What each column is, of those that do not seem to be measurements."""
    roles, table = guess_roles(rows, takes_categories), contents.table
    # pandas would call Arrow's dictionary columns of whole numbers categories.
    if isinstance(table, Sheet):
        first = rows.subsample(_SCREENED_ROWS, "first").to_numpy()
        for j in np.flatnonzero(are_whole(first)).tolist():
            if is_category(table.column(source_columns[j])):
                roles[j] = Reason(CATEGORIES, CATEGORIES)
    kinds = contents.read.kinds
    ranked = (BOOLEANS, CATEGORIES) if takes_categories else ()
    return {j: roles[j] for j in roles if kinds.get(source_columns[j]) not in ranked}


def _measurements(
    data: Data, roles: dict[int, Reason], least_fraction: float, n_needed: int | None
) -> Data:
    """Leave out the columns with other roles, then the empty, then the derived.

    The last stay if the null model needs just so many, as a singular law does.
    """
    others = [j for j in range(len(data.rows.labels)) if j not in roles]
    screened = data.rows.narrow(others).subsample(_SCREENED_ROWS).to_numpy()
    if (np.fmax.reduce(screened) > np.fmin.reduce(screened)).any():
        data = _leaving_out(data, roles)
    elif roles:
        kinds = listing(sorted(set(map(str, roles.values()))), separator="; or ")
        wording = "No column looks like a measurement ({kinds}), so all were tested."
        data = data.noting(Caution("no measurements", wording, kinds=kinds))
    data = _without_empty_columns(data, least_fraction)
    if len(data.rows.labels) == n_needed:
        return data
    determined, n_columns = determined_columns(data.rows), len(data.rows.labels)
    data = _without(data, determined).noting(*note_redundant([*determined.values()]))
    data = _leaving_out(data, function_columns(data.rows))
    return replace(data, has_derived=len(data.rows.labels) < n_columns)


def _is_in_time(table: Any, read: Table) -> bool:
    dates = [column_of(table, j) for j, kind in read.kinds.items() if kind == DATES]
    for column in [read.index, *dates] if read.index is not None else dates:
        first = cells_of(column)[:_SCREENED_ROWS]
        if first.dtype.kind == "M" and (first[1:] > first[:-1]).all():
            return True
    return False


def _has_rising_years(data: Data, roles: dict[int, Reason]) -> bool:
    dated = [
        j for j, role in roles.items() if role.kind in ("date part", "numeric dates")
    ]
    if not dated:
        return False
    first = data.rows.narrow(dated).subsample(_SCREENED_ROWS, "first").to_numpy()
    return bool((first[1:] > first[:-1]).all(axis=0).any())


def _read_columns(
    contents: Contents, columns: Sequence[int], is_chosen: bool, as_ranks: bool
) -> tuple[Data, Array]:
    """All that can be read as numbers, and where in the table each column was."""
    table, kinds, labels = contents.table, contents.read.kinds, contents.labels
    ordered = [j for j in columns if j in kinds and ordered_levels(column_of(table, j))]
    ranked = {*ordered, *(j for j in kinds if kinds[j] == BOOLEANS)} if as_ranks else ()
    read, reasons, notes = guess_numbers(contents, columns, is_chosen, ranked)
    unusable = [(labels[j], reason) for j, reason in reasons.items()]
    hints = []
    # A lone ordered column beside measurements is more often a group than a rating.
    ratings = [labels[j] for j in ordered if j in reasons]
    if len(ratings) >= (1 if is_chosen else 2):
        wording = "Pass null_model='ordinal' to test the ratings in {columns:columns}."
        hints = [Caution("ordered categories", wording, columns=ratings)]
    if is_chosen and unusable:
        clauses = (f"{name_columns([label])} holds {why}" for label, why in unusable)
        message = f"columns must be numeric: {listing(clauses, separator='; ')}."
        raise ValueError(" ".join([message, *map(str, hints)]))
    notes = _notes_on(unusable) + hints + notes
    # The numeric columns that come from these ``columns``, in the order of those.
    rank_of = {j: k for k, j in enumerate(columns)}
    order = np.array([rank_of.get(j, -1) for j in read.source_columns], np.intp)
    kept_columns = np.argsort(order, kind="stable")[np.count_nonzero(order < 0) :]
    if not kept_columns.size:
        with explained_by(notes):
            raise UntestableError("No numeric column to test.")
    is_whole = np.array_equal(kept_columns, np.arange(len(order)))
    data = Data(
        read.rows if is_whole else read.rows.narrow(kept_columns),
        read.index,
        left_out=tuple(label for label, _ in unusable),
        source_columns=read.source_columns,
        is_in_time=_is_in_time(table, contents.read),
    )
    return data.noting(*notes), read.source_columns[kept_columns]


def select(
    contents: Contents,
    columns: Sequence[int],
    is_chosen: bool,
    model: NullModel,
    nan_policy: str,
) -> Data:
    """What can be tested of the columns at some positions of a table.

    Unless the user chose them, or gave a law for just so many, those that are not
    measurements or are mostly empty are left out.
    """
    as_ranks = model.takes_categories
    data, source_columns = _read_columns(contents, columns, is_chosen, as_ranks)
    n_needed = model._n_columns()  # noqa: SLF001
    if is_chosen or len(data.rows.labels) == n_needed:
        data = _without_empty_columns(data)
    else:
        roles = _roles(contents, data.rows, source_columns, as_ranks)
        data = replace(
            data, is_in_time=data.is_in_time or _has_rising_years(data, roles)
        )
        data = _measurements(data, roles, least_filled(model, nan_policy), n_needed)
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
    whole = replace(data, y=None, notes=(), ungrouped=data)
    groups = group_positions(data.y)[0]
    return {g: _without_empty_columns(whole.take(rows)) for g, rows in groups.items()}
