"""Structure among the rows: columns that label groups, and a series in time."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._core.covariance import shared
from .._core.grids import are_whole
from .._core.scaling import largest, rewhitened, standardised
from .._core.types import Array
from .._input.cells import BOOLEANS
from .._input.containers import cells_at, column_of
from .._input.labels import label_codes, native_label
from .._transforms.within import Within
from .guess import is_named_as_a_code, respelled
from .sample import Sample, columnwise_size

# For speed: the columns that are read, and the best screened ones that are tried.
_READ_COLUMNS, MOST_LABELS = 60, 3
# A label needs this many rows for each of its values, and a value in this fraction of
# the rows. As ``groups`` it may have only so many values.
_ROWS_A_LEVEL, LABELLED_FRACTION, MOST_GROUPS = 4, 0.85, 12

# An autocorrelation says nothing with fewer rows, and is steady with the most.
_FEWEST_ROWS, _MOST_ROWS = 20, 2000
# A weaker autocorrelation hardly moves a test's level. A negative one must be stronger
# still, since kinds of row often just take turns.
_LEAST_CORRELATION, _LEAST_NEGATIVE = 0.25, -0.6
# A sorting key turns at under this fraction of its moves.
_KEY_TURNS = 0.12
# The differences of sorted rows have an autocorrelation of -1/2; a series' exceed it
# by at least this.
_LEAST_EXCESS = 0.12
# A weighted sum is the best of many, so it needs rows, and a high autocorrelation. If
# its ranks follow the row number this closely, the rows were sorted by it.
_ROWS_A_COLUMN, _MOST_MIXED, _LEAST_IN_A_SUM, _SORTED = 15, 50, 0.7, 0.8
_ONE_COLUMN = 0.97  # the correlation at which such a sum is just one of the columns
# Rows are stored by a label if its runs are this long on average, and if their steps
# are this many times larger where it changes.
_RUN_ROWS, _JUMP = 4, 2.2
_WANDERS = 0.65  # a column does from this autocorrelation


class Label(NamedTuple):
    name: Any
    levels: list[Any]
    codes: Array  # of each row, or -1
    is_factor: bool  # whether ``given`` would take it as one, and not give it a slope


@shared
def read_labels(sample: Sample, rows: bytes) -> list[Label]:
    """The columns that could label the rows at some places of the user's table."""
    data, source, found = sample.data, sample.data.source, []
    places = np.frombuffer(rows, np.intp)
    if source is None or source.contents is None:
        return []
    contents = source.contents
    kinds, numbers = contents.read.kinds, contents.read.source_columns.tolist()
    some = contents.read.rows.take(places[:: -(-len(places) // 200)]).to_numpy()
    # A measurement has too many values to be worth reading as labels.
    n_values = 1 + (np.diff(np.sort(some, axis=0), axis=0) > 0).sum(axis=0)
    is_tested = np.array(
        [x in data.rows.labels for x in contents.read.rows.labels], bool
    )
    is_whole = are_whole(some) & ~(is_tested & (n_values > MOST_GROUPS))
    named = [j for j in kinds if contents.holds_text(j) or kinds[j] == BOOLEANS]
    named += [j for k, j in enumerate(numbers) if is_whole[k]]
    for j in [j for j in named if j not in source.design_columns][:_READ_COLUMNS]:
        name, cells = contents.labels[j], cells_at(column_of(contents.table, j), places)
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
        most = min(len(places) / _ROWS_A_LEVEL, math.inf if is_factor else MOST_GROUPS)
        if len(levels) <= most and source.column_position(name) is not None:
            found.append(Label(native_label(name), levels, codes, is_factor))
    return found


class _Series(NamedTuple):
    columns: list[int]  # the most dependent first
    correlation: float
    start: Array  # the first rows of the most dependent column
    is_grouped: bool  # whether the rows come in runs of a label, as in a panel
    is_broad: bool  # whether most columns wander


def _lag_one(values: Array) -> Array:
    """The autocorrelation at lag one of each of the (p, n) values' columns."""
    centred = standardised(values)
    return (centred[:, 1:] * centred[:, :-1]).mean(axis=1)


def _serial_columns(values: Array, is_in_time: bool) -> Array:
    """The columns whose neighbouring rows are clearly alike, the most alike first."""
    (p, n), steps = values.shape, np.diff(values)
    scores = np.clip(standardised(values), -3, 3)
    alike, by_chance = _lag_one(scores), math.sqrt((8 + 2 * math.log(p)) / n)
    is_serial = abs(alike) > max(by_chance, _LEAST_CORRELATION)
    is_serial &= (alike > 0) | (alike < _LEAST_NEGATIVE)
    if not is_in_time:
        # A sorting key, even of each block in turn, seldom changes its direction.
        signs = [np.sign(own[own != 0]) for own in steps]
        turns = np.array([np.count_nonzero(np.diff(own)) for own in signs])
        moves = np.count_nonzero(steps, axis=1)
        is_serial &= (turns >= _KEY_TURNS * moves) & (moves >= n / 2)
        # The jumps between sorted blocks are clipped, as they would rule the rest.
        steps = np.diff(scores)
        limit = np.quantile(abs(steps), 0.97, axis=1, keepdims=True) + 1e-9
        steps = np.clip(steps, -limit, limit) + 1e-12 * (np.arange(n - 1) == 0)
        excess = (_lag_one(steps) + 0.5) * np.sign(alike)
        least = max(_LEAST_EXCESS, 1.9 / math.sqrt(n))
        if not is_serial.any() or excess[is_serial].mean() < least:
            return np.empty(0, dtype=np.intp)
    found = np.flatnonzero(is_serial)
    return found[np.argsort(-abs(alike[found]), kind="stable")]


def _in_a_sum(values: Array, is_in_time: bool) -> tuple[Array, float] | None:
    """The slowest weighted sum's main columns and autocorrelation, if it is serial."""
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
    is_a_column = (
        abs(scores @ slow[0]).max() > _ONE_COLUMN * n
    )  # which was judged alone
    is_strong = correlation > _LEAST_IN_A_SUM and not (is_sorted or is_a_column)
    if not (is_strong and _serial_columns(slow, is_in_time).size):
        return None
    return largest(abs(scores @ slow[0]), 0.5), correlation


def _alike(values: Array, is_in_time: bool) -> tuple[Array, float] | None:
    """The columns in which neighbouring rows are alike, and their autocorrelation."""
    if len(values) and (found := _serial_columns(values, is_in_time)).size:
        return found, float(_lag_one(values[found[:1]])[0])
    return _in_a_sum(values, is_in_time)


def _jump_between(values: Array, runs: Array) -> bool:
    """Whether rows differ far more where a label changes, unlike at a new year."""
    steps, is_new = abs(np.diff(standardised(values))), np.diff(runs) > 0
    between, within = steps[:, is_new].mean(axis=1), steps[:, ~is_new].mean(axis=1)
    return bool(np.median(between / (within + 1e-9)) > _JUMP)


@shared
def find_series(sample: Sample) -> _Series | None:
    """The serial dependence in the first rows, if there is any."""
    positions = sample.null.description.row_positions
    if positions is not None and (np.diff(positions) < 0).any():  # they were reordered
        return None
    most = min(_MOST_ROWS, columnwise_size(len(sample.kept_columns)))
    rows = sample.rows.subsample(most, "first")
    numbered = list(rows.numbered_blocks())
    if sum(len(at) for at, _ in numbered) < _FEWEST_ROWS:
        return None
    first = np.concatenate([block for _, block in numbered], axis=1)
    if not (varies := np.flatnonzero(np.ptp(first / 2, axis=1))).size:
        return None
    values = first[varies] / abs(first[varies]).max(axis=1, keepdims=True)
    if not (found := _alike(values, sample.data.is_in_time)):
        return None
    (columns, correlation), is_grouped = found, False
    places = sample.source_rows(np.concatenate([at for at, _ in numbered]))
    if places is not None and not sample.data.is_in_time:
        for label in read_labels(sample, places.tobytes()):
            runs = np.cumsum(np.diff(label.codes, prepend=label.codes[0]) != 0)
            in_runs = _RUN_ROWS * (runs[-1] + 1) <= len(runs)
            if in_runs and not _jump_between(values[columns], runs):
                continue
            # Groups that are stored in runs, or take turns, are not alike within.
            within = Within(runs if in_runs else label.codes + 1).centred(values)
            if not _alike(within[within.std(axis=1) > 1e-9], False):
                return None
            is_grouped |= in_runs
    is_broad = 2 * np.count_nonzero(_lag_one(values[columns]) > _WANDERS) > len(values)
    start = first[varies[columns[0]]]
    return _Series(
        varies[columns].tolist(), correlation, start, is_grouped, bool(is_broad)
    )
