"""The first step of a check: from its arguments to the table that is tested."""

from dataclasses import replace
from typing import Any

from ..._input.labels import group_positions
from ..._notes import Note
from ..._text import counted
from ...nulls import NullModel
from .arguments import given_predictors, group_labels, positions_named, read_any
from .columns import select
from .data import Data
from .design import with_codes_told, with_visits
from .missing import least_filled


def prepare(
    X: Any, columns: Any, groups: Any, given: Any, model: NullModel, nan_policy: str
) -> Data:
    """The measurements in ``X``, with each row's group and predictors."""
    table = read_any(X)
    y, group_columns = group_labels(table, groups)
    predictors, given_columns = given_predictors(table, given)
    is_chosen, taken = columns is not None, {*group_columns, *given_columns}
    named = positions_named(table, columns, "columns") if is_chosen else None
    positions = [j for j in named or range(table.shape[1]) if j not in taken]
    data = select(table, positions, is_chosen, least_filled(model, nan_policy))
    if y is not None and (count := group_positions(y)[1]):
        if nan_policy == "raise":
            raise ValueError(
                f"groups has no label (NaN) in {counted(count, 'row')}. Pass "
                "nan_policy='omit' to leave such rows out."
            )
        wording = "Left out {n:count row} without a group label."
        data = data.noting(Note("unlabelled rows", wording, n=count))
    data = replace(data, y=y, given=predictors, nan_policy=nan_policy)
    if model.takes_groups and y is not None and predictors is None:
        return with_visits(data, table)
    return with_codes_told(data)
