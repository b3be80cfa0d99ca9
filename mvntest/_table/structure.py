"""Structure among the rows: columns that label groups, and a series in time."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._core.covariance import shared
from .._core.grids import are_whole
from .._core.scaling import largest, rewhitened, scaled_to_one, standardised
from .._core.types import Array
from .._input.cells import BOOLEANS
from .._input.containers import column_of, take_cells
from .._input.labels import label_codes, native_label
from .._input.rows import Rows
from .._transforms.choice import Within
from .data import Data
from .guess import is_named_as_a_code, respelled
from .sample import Sample, columnwise_size

_READ_COLUMNS = 60  # that are read as labels, for speed
MOST_LABELS = 3  # of those, the best screened ones that are tried as a cause
_ROWS_A_LEVEL = 4  # that a label needs, for each of its values
LABELLED_FRACTION = 0.85  # of the rows, in which a label must have a value
MOST_GROUPS = 12  # the values of a label that is to serve as ``groups``


class Label(NamedTuple):
    name: Any
    levels: list[Any]
    codes: Array  # of each row, or -1
    is_factor: bool  # whether ``given`` would take it as one, and not give it a slope


@shared
def read_labels(sample: Sample, packed_rows: bytes) -> list[Label]:
    """The columns that could label some rows of the user's table.

    The rows' positions come as bytes, so that they can be the key of a cache.
    """
    return label_columns(sample.data, np.frombuffer(packed_rows, np.intp))


def label_columns(data: Data, rows: Array, with_design: bool = False) -> list[Label]:
    """The same for any data; ``with_design``, also its groups and predictors."""
    source, labels = data.source, []
    if source is None or source.contents is None:
        return []
    contents = source.contents
    kinds, numeric = contents.read.kinds, contents.read.rows
    screened = numeric.take(rows[:: -(-len(rows) // 200)]).to_numpy()
    # A measurement has too many values to be worth reading as labels.
    n_values = 1 + (np.diff(np.sort(screened, axis=0), axis=0) > 0).sum(axis=0)
    is_tested = np.array([x in data.rows.labels for x in numeric.labels], bool)
    may_be_code = are_whole(screened) & ~(is_tested & (n_values > MOST_GROUPS))
    columns = [j for j in kinds if contents.holds_text(j) or kinds[j] == BOOLEANS]
    columns += contents.read.source_columns[may_be_code].tolist()
    columns = [j for j in columns if with_design or j not in source.design_columns]
    for j in columns[:_READ_COLUMNS]:
        name, cells = contents.labels[j], take_cells(column_of(contents.table, j), rows)
        try:
            levels, codes = label_codes(respelled(cells, "")[0])
        except ValueError:  # its cells are not single values
            continue
        if len(levels) < 2 or np.mean(codes >= 0) < LABELLED_FRACTION:
            continue
        is_factor = len(levels) == 2 or (
            name not in data.rows.labels
            and (j in kinds or is_named_as_a_code(name, np.array(levels)))
        )
        most = min(len(rows) / _ROWS_A_LEVEL, math.inf if is_factor else MOST_GROUPS)
        if len(levels) <= most and source.column_position(name) is not None:
            labels.append(Label(native_label(name), levels, codes, is_factor))
    return labels


class _Series(NamedTuple):
    labels: list[Any]  # of its columns, the most dependent first
    correlation: float
    start: Array  # the first rows of the most dependent column
    is_grouped: bool  # whether the rows come in runs of a label, as in a panel
    is_broad: bool  # whether most columns wander


def _lag_one(values: Array) -> Array:
    """The autocorrelation at lag one of each of the (p, n) values' columns."""
    centred = standardised(values)
    return (centred[:, 1:] * centred[:, :-1]).mean(axis=1)


_LEAST_CORRELATION = 0.25  # a weaker autocorrelation hardly moves a test's level
_LEAST_NEGATIVE = -0.6  # it must be stronger, since kinds of row often just take turns
_KEY_TURNS = 0.12  # a sorting key changes direction at under this fraction of its moves
# The differences of sorted rows have an autocorrelation of -1/2; a series' exceed it
# by at least this.
_LEAST_EXCESS = 0.12


def _serial_columns(values: Array, is_in_time: bool) -> Array:
    """The columns whose neighbouring rows are clearly alike, the most alike first."""
    (p, n), steps = values.shape, np.diff(values)
    scores = np.clip(standardised(values), -3, 3)
    r1, by_chance = _lag_one(scores), math.sqrt((8 + 2 * math.log(p)) / n)
    is_serial = abs(r1) > max(by_chance, _LEAST_CORRELATION)
    is_serial &= (r1 > 0) | (r1 < _LEAST_NEGATIVE)
    if not is_in_time:
        # A sorting key, even of each block in turn, seldom changes its direction.
        signs = [np.sign(column[column != 0]) for column in steps]
        turns = np.array([np.count_nonzero(np.diff(column)) for column in signs])
        moves = np.count_nonzero(steps, axis=1)
        is_serial &= moves >= n / 2
        # A smooth trend seldom turns either, but only the steadiest column is a key.
        fewest = turns[is_serial].min(initial=n)
        is_serial &= (turns >= _KEY_TURNS * moves) | (turns > fewest)
        # The jumps between sorted blocks are clipped, as they would swamp the others.
        steps = np.diff(scores)
        limit = np.quantile(abs(steps), 0.97, axis=1, keepdims=True) + 1e-9
        steps = np.clip(steps, -limit, limit) + 1e-12 * (np.arange(n - 1) == 0)
        excess = (_lag_one(steps) + 0.5) * np.sign(r1)
        least = max(_LEAST_EXCESS, 1.9 / math.sqrt(n))
        if not is_serial.any() or excess[is_serial].mean() < least:
            return np.empty(0, dtype=np.intp)
    columns = np.flatnonzero(is_serial)
    return columns[np.argsort(-abs(r1[columns]), kind="stable")]


# A weighted sum is the best of many, so by chance alone it can look serial.
_ROWS_A_COLUMN = 15  # that it needs
_MOST_MIXED = 50  # columns in it
_LEAST_IN_A_SUM = 0.7  # its least autocorrelation
_SORTED = 0.8  # a rank correlation with the row number that shows the rows sorted by it
_ONE_COLUMN = 0.97  # the correlation at which it is just a column, judged already


def _in_a_sum(values: Array, is_in_time: bool) -> tuple[Array, float] | None:
    """The main columns and the autocorrelation of a weighted sum, if it is serial.

    The sum is the first maximum autocorrelation factor: it has the least mean squared
    step for its variance.
    """
    p, n = values.shape
    if not 1 < p <= min(n / _ROWS_A_COLUMN, _MOST_MIXED):
        return None
    scores = standardised(values)
    rows = rewhitened(scores)[0]
    steps = np.diff(rows)
    # A direction in which the rows do not vary must not count as slow.
    unused = 1e3 * n * (np.eye(p) - rows @ rows.T / n)
    slow = standardised(np.linalg.eigh(steps @ steps.T + unused)[1][:, :1].T @ rows)
    ranks = standardised(np.array([slow[0].argsort().argsort(), np.arange(n)]))
    is_sorted = not is_in_time and abs(ranks[0] @ ranks[1] / n) >= _SORTED
    correlation = float(_lag_one(slow)[0])
    is_a_column = abs(scores @ slow[0]).max() > _ONE_COLUMN * n
    is_strong = correlation > _LEAST_IN_A_SUM and not (is_sorted or is_a_column)
    if not (is_strong and _serial_columns(slow, is_in_time).size):
        return None
    return largest(abs(scores @ slow[0]), 0.5), correlation


def _serial_part(values: Array, is_in_time: bool) -> tuple[Array, float] | None:
    """The columns in which neighbouring rows are alike, and their autocorrelation."""
    if len(values) and (columns := _serial_columns(values, is_in_time)).size:
        return columns, float(_lag_one(values[columns[:1]])[0])
    return _in_a_sum(values, is_in_time)


_RUN_ROWS = 4  # rows are stored by a label if its runs are this long on average,
_JUMP = 2.2  # and if their steps are this many times larger where it changes


def _jump_between(values: Array, runs: Array) -> bool:
    """Whether rows differ far more where a label changes, unlike at a new year."""
    steps, is_new = abs(np.diff(standardised(values))), np.diff(runs) > 0
    between, within = steps[:, is_new].mean(axis=1), steps[:, ~is_new].mean(axis=1)
    return bool(np.median(between / (within + 1e-9)) > _JUMP)


_FEWEST_ROWS = 20  # an autocorrelation says nothing with fewer
_MOST_ROWS = 2000  # and is steady with so many
_WANDERS = 0.65  # the autocorrelation from which a column is said to wander


def _first_rows(rows: Rows) -> tuple[Array, Array, Array] | None:
    """The first rows' positions, the columns that vary in them, and those values."""
    most = min(_MOST_ROWS, columnwise_size(len(rows.labels)))
    numbered = list(rows.subsample(most, "first").numbered_blocks())
    if sum(len(positions) for positions, _ in numbered) < _FEWEST_ROWS:
        return None
    positions, first = (np.hstack(parts) for parts in zip(*numbered, strict=True))
    varies = np.flatnonzero(first.max(axis=1) > first.min(axis=1))
    return (positions, varies, first[varies]) if varies.size else None


@shared
def find_series(sample: Sample) -> _Series | None:
    """The serial dependence in the first rows, if there is any."""
    return None if _stored_order(sample) is not None else _series_in(sample, None)


def find_series_as_stored(sample: Sample) -> _Series | None:
    """Likewise, also among residuals that were sorted by the level of a factor."""
    if (order := _stored_order(sample)) is None:
        return find_series(sample)
    series = _series_in(sample, order[:_MOST_ROWS])
    # The residuals of a small group mirror each other, and may well be neighbours.
    return series if series and series.correlation > 0 else None


def _stored_order(sample: Sample) -> Array | None:
    """What puts the tested rows back in the table's order, if they have left it."""
    positions = sample.null.description.row_positions
    is_reordered = positions is not None and (np.diff(positions) < 0).any()
    return np.argsort(positions) if positions is not None and is_reordered else None


def _series_in(sample: Sample, order: Array | None) -> _Series | None:
    rows = sample.rows if order is None else sample.rows.take(order)
    if not (first_rows := _first_rows(rows)):
        return None
    positions, varies, first = first_rows
    positions = positions if order is None else order[positions]
    values = first / abs(first).max(axis=1, keepdims=True)
    if not (serial := _serial_part(values, sample.data.is_in_time)):
        return None
    (columns, correlation), is_grouped = serial, False
    source_rows = sample.source_rows(positions)
    if source_rows is not None and not sample.data.is_in_time:
        for label in read_labels(sample, source_rows.tobytes()):
            runs = np.cumsum(np.diff(label.codes, prepend=label.codes[0]) != 0)
            in_runs = _RUN_ROWS * (runs[-1] + 1) <= len(runs)
            if in_runs and not _jump_between(values[columns], runs):
                continue
            # Groups that are stored in runs, or take turns, are not alike within.
            within = Within(runs if in_runs else label.codes + 1).centred(values)
            if not _serial_part(within[within.std(axis=1) > 1e-9], False):
                return None
            is_grouped |= in_runs
    is_broad = 2 * np.count_nonzero(_lag_one(values[columns]) > _WANDERS) > len(values)
    labels, start = [sample.labels[j] for j in varies[columns]], first[columns[0]]
    return _Series(labels, correlation, start, is_grouped, bool(is_broad))


def serial_columns(rows: Rows, is_in_time: bool) -> Array:
    """The columns in which the first rows are serial, for a table without labels."""
    if not (first_rows := _first_rows(replace(rows, omit_incomplete=True))):
        return np.empty(0, np.intp)
    _, varies, first = first_rows
    serial = _serial_part(scaled_to_one(first), is_in_time)
    return varies[serial[0]] if serial else varies[:0]
