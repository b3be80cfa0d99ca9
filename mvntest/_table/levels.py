"""Values and gaps that belong to one level of a label, and so may be its effect."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._core.types import Array
from .._input.columns import has_gaps
from .._input.labels import label_codes, native_label
from .._input.rows import subsample
from .._notes import Caution
from .data import Data
from .sample import columnwise_size
from .structure import label_columns

_BY_CHANCE = 1e-3  # that rows which were marked at random would pass for a level's
_FEWEST_ROWS = 4  # that can be said to be a level
_GOOD_PART = 0.5  # of a level's rows


def _some_rows(data: Data) -> Data:
    most = columnwise_size(len(data.rows.labels))
    return data.take(subsample(len(data), most, "golden"))


def _labels(data: Data, with_groups: bool) -> Iterator[tuple[Any, list[Any], Array]]:
    """The name, the levels and each row's code of the label columns and the factors."""
    assert data.source_rows is not None
    for label in label_columns(data, data.source_rows, with_design=True):
        if with_groups or label.name not in data.factors:
            yield label.name, label.levels, label.codes
    if with_groups and data.y is not None:
        yield "groups", *label_codes(data.y)
    for j, levels in data.given.levels.items() if data.given else ():
        assert data.given is not None
        codes = np.nan_to_num(data.given.rows.to_numpy()[:, j], nan=-1).astype(np.intp)
        yield data.given.rows.labels[j], levels, codes


def _where(name: Any, level: Any) -> str:
    return f"{native_label(name)!r} is {native_label(level)!r}"


def _level_of(data: Data, is_marked: Array, other_than: Any, least_share: float) -> str:
    """Such as "'water' is 'dry'", if the marked rows lie only there; or else "".

    They must be at least a share of that level's rows.
    """
    found = []
    for name, levels, codes in _labels(data, with_groups=True):
        if name != other_than and len(level := np.unique(codes[is_marked])) == 1:
            size, count = np.sum(codes == level[0]), is_marked.sum()
            chance = (size / len(codes)) ** (count - 1)
            if level[0] >= 0 and chance < _BY_CHANCE and count >= least_share * size:
                found.append((chance, _where(name, levels[level[0]])))
    return min(found, default=(0, ""))[1]


def level_holding(data: Data, column_position: int, value: float) -> str:
    """The one level in which a column, by its place in ``rows.values``, has a value."""
    data = _some_rows(data)
    j = data.rows.column_positions.tolist().index(column_position)
    return _level_of(data, data.rows.to_numpy()[:, j] == value, data.rows.labels[j], 0)


def level_of_rows(data: Data, source_rows: Array) -> str:
    """The level of which some rows of the user's table are a good part."""
    if len(source_rows) < _FEWEST_ROWS:
        return ""
    data = _some_rows(data)
    assert data.source_rows is not None
    return _level_of(data, np.isin(data.source_rows, source_rows), None, _GOOD_PART)


def note_absent_cells(data: Data) -> list[Caution]:
    """A caution on columns that are missing in every row of some level.

    Such cells may not exist, like the wait for an operation among the controls. Groups
    are passed over, since each is tested without the columns that it lacks.
    """
    if data.source is None or not has_gaps(data.rows):
        return []
    data, columns_of = _some_rows(data), defaultdict(list)
    is_missing = np.isnan(data.rows.to_numpy())
    labels = list(_labels(data, with_groups=False))
    for j in np.flatnonzero(is_missing.any(axis=0)).tolist():
        found = []
        for name, levels, codes in labels:
            sizes = np.bincount(codes + 1)[1:]
            absent = sizes * (np.bincount(codes + 1, ~is_missing[:, j])[1:] == 0)
            log_chance = absent.max() * math.log(is_missing[:, j].mean())
            is_clear = log_chance < math.log(_BY_CHANCE / len(levels))
            if is_clear and absent.max() >= _FEWEST_ROWS:
                found.append((-absent.max(), _where(name, levels[absent.argmax()])))
        if found:
            columns_of[min(found)[1]].append(native_label(data.rows.labels[j]))
    return [
        Caution(
            "absent cells",
            "Wherever {where}, every cell is missing in {columns:columns}.",
            "If such values cannot exist, test those rows without such columns.",
            where=where,
            columns=columns,
        )
        for where, columns in sorted(columns_of.items(), key=lambda x: -len(x[1]))[:1]
    ]
