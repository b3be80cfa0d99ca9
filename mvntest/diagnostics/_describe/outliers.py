"""Rows that lie far from the bulk, by robust distance."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import betaincinv, chdtr, chdtri

from ..._core.haar import orthonormalise
from ..._core.moments import length_log_sf
from ..._core.scaling import HUGE, safe_units
from ..._core.seeding import Purpose, stream
from ..._core.stack import squared_lengths
from ..._core.types import Array
from ..._input.columns import scan_columns
from ..._input.rows import Rows
from ..._input.whitening import Whitening, whiten
from ..._notes import Note
from ..._table.sample import Sample
from ...exceptions import UntestableError
from ...methods._wide import length_weights, row_lengths
from .ties import robust_centre_and_spread

# FAST-MCD: each random start takes a few C-steps, and then only the best go on.
_STARTS, _FIRST_STEPS = 30, 2
_FINALISTS, _MOST_STEPS = 10, 30
# It lets a subset that lies in a plane be factored. Such a subset wins.
_RIDGE = 1e-12

# The chance of flagging any row of a normal table.
FALSE_ALARM = 0.01
GROSS = 1.2  # times the cut-off, from which a short report names a row
# The bulk grows from this fraction of the rows, so up to a quarter may be outlying.
_CORE_FRACTION = 0.75
# The minimum covariance determinant is slow with more.
_SEARCHED_ROWS, _MOST_COLUMNS = 400, 50
# The bulk stops growing long before this.
_MOST_ROUNDS = 20
# Fewer rows of a wide table say too little of the law of their lengths.
_FEWEST_WIDE_ROWS = 8
# Other tables need this many more rows than columns.
_SPARE_ROWS = 6


def _subset_moments(values: Array, subsets: Array) -> tuple[Array, Array]:
    """Each subset's mean and the Cholesky factor of its covariance."""
    chosen = values[:, subsets].swapaxes(0, 1)
    means = chosen.mean(axis=2, keepdims=True)
    chosen = chosen - means
    covariances = chosen @ chosen.swapaxes(1, 2) / subsets.shape[1]
    return means, np.linalg.cholesky(covariances + _RIDGE * np.eye(len(values)))


def _concentrated(values: Array, subsets: Array, steps: int, count: int) -> Array:
    """The ``count`` tightest subsets, after at most so many C-steps of FAST-MCD."""
    size = subsets.shape[1]
    means, roots = _subset_moments(values, subsets)
    for _ in range(steps):
        distances = squared_lengths(np.linalg.inv(roots) @ (values - means))
        nearest = np.sort(np.argpartition(distances, size - 1)[:, :size])
        if np.array_equal(nearest, subsets):
            break
        subsets = nearest
        means, roots = _subset_moments(values, subsets)
    log_volumes = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
    return subsets[np.argsort(log_volumes, kind="stable")[:count]]


def _around_shortest_interval(column: Array, size: int) -> Array:
    ordered = np.sort(column)
    lengths = ordered[size:] - ordered[:-size]
    middle = (ordered[size:] + ordered[:-size])[lengths == lengths.min()].mean() / 2
    return np.argsort(abs(column - middle))[:size]


def tightest_rows(values: Array, size: int, seed: int) -> Array:
    """The positions of ``size`` of the n rows of whitened (p, n) values."""
    if len(values) == 1:  # one column needs no search
        return _around_shortest_interval(values[0], size)
    rng = np.random.RandomState(seed % 2**32)  # its stream is the same in every NumPy
    starts = np.array([rng.permutation(values.shape[1])[:size] for _ in range(_STARTS)])
    finalists = _concentrated(values, starts, _FIRST_STEPS, _FINALISTS)
    return _concentrated(values, finalists, _MOST_STEPS, 1)[0]


@dataclass(frozen=True, eq=False)
class Outliers:
    """Flagged rows, farthest first."""

    row_positions: Array
    distances: Array
    cutoff: float
    radii: Array  # their ordinary squared Mahalanobis distances

    @property
    def are_gross(self) -> Array:
        return self.distances > GROSS * self.cutoff


def _core(values: Array, seed: int) -> Array:
    """The positions of the tightest rows, by the minimum covariance determinant."""
    values = values / safe_units(abs(values).max(axis=1, keepdims=True))
    median, spread = robust_centre_and_spread(np.sort(values))
    if not spread.all():
        raise UntestableError("Half of a column's values are equal.")
    # The search squares the data, which a value of 1e12 would not survive.
    with np.errstate(over="ignore"):
        z = np.clip((values - median[:, None]) / spread[:, None], -1e3, 1e3)
    whitened = orthonormalise((z - z.mean(axis=1, keepdims=True))[None])[0][0]
    return tightest_rows(whitened, int(_CORE_FRACTION * values.shape[1]), seed)


def _fit(rows: Rows, values: Array) -> Whitening:
    bulk = Rows(values.T, rows.labels, rows.precision)
    whitening = whiten(scan_columns(bulk, omit_missing=False))
    whitening.require_full_rank()
    return whitening


def _squared_distances(bulk: Whitening, block: Array) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.fmin(squared_lengths(bulk(block.copy())[None])[0], HUGE)


def _squared_cutoff(bulk: Whitening, n: int) -> float:
    """Bonferroni's bound for n new rows, which allows for the error of the fit."""
    m, p = bulk.n, bulk.rank
    # 1 / (1 + p F / (m - p)) has a beta law. ``scipy.stats.f`` is fifty times as slow.
    return (m + 1) * (1 / float(betaincinv((m - p) / 2, p / 2, FALSE_ALARM / n)) - 1)


def _grow_bulk(sample: Sample) -> Whitening:
    """A forward search from the core: admit rows within the cut-off, and refit."""
    values, rows, p = sample.values, sample.rows, sample.stack.p
    rng = stream(sample.seed, Purpose.SUBSAMPLE, 1)
    searched = np.sort(rng.permutation(values.shape[1])[:_SEARCHED_ROWS])
    in_bulk = np.zeros(values.shape[1], dtype=bool)
    in_bulk[searched[_core(values[:, searched], sample.seed)]] = True
    # The core's covariance is too small, by the MCD's consistency factor.
    slack = _CORE_FRACTION / chdtr(p + 2, chdtri(p, 1 - _CORE_FRACTION))
    for _ in range(_MOST_ROUNDS):
        bulk = _fit(rows, values[:, in_bulk])
        limit = slack * _squared_cutoff(bulk, sample.stack.n)
        joining = ~in_bulk & (_squared_distances(bulk, values) <= limit)
        if not joining.any():
            break
        in_bulk, slack = in_bulk | joining, 1.0
    return bulk


def _all_but_the_farthest(sample: Sample) -> Whitening:
    """With too few rows for a robust fit, one outlying row can still be told."""
    return _fit(sample.rows, np.delete(sample.values, sample.stack.radii().argmax(), 1))


def _far_rows(sample: Sample, bulk: Whitening, lists_all: bool) -> Outliers:
    """The rows beyond the cut-off, by their distances from the bulk."""
    limit, blocks = _squared_cutoff(bulk, sample.stack.n), []
    for rows, block in sample.rows.numbered_blocks():
        squares = _squared_distances(bulk, block)
        far = (squares > limit) | lists_all
        radii = squared_lengths(sample.whitened(block[:, far])[None])[0]
        blocks.append((rows[far], squares[far], radii))
    rows, squares, radii = map(np.concatenate, zip(*blocks, strict=True))
    order = np.argsort(-squares, kind="stable")
    distances = np.sqrt(squares[order])
    return Outliers(rows[order], distances, math.sqrt(limit), radii[order])


def _long_rows(sample: Sample, lists_all: bool) -> Outliers:
    """The rows whose shrunk length is too great. Many alike can hide each other."""
    stack = sample.stack
    n, weights = stack.n, length_weights(stack, shrunk=True)[0]
    lengths, most = row_lengths(stack)[0, 1], (n - 1) * weights.max()

    def excess(length: float) -> float:
        return length_log_sf(length, weights, n) - math.log(FALSE_ALARM / n)

    limit = brentq(excess, 0, most) if excess(most) < 0 else most * (1 + 1e-9)
    far = np.flatnonzero((lengths > limit) | lists_all)
    far = far[np.argsort(-lengths[far], kind="stable")]
    rows, radii = sample.tested_rows()[far], stack.radii()[0, far]
    return Outliers(rows, np.sqrt(lengths[far]), math.sqrt(limit), radii)


def _can_search(n: int, p: int) -> bool:
    return p <= _MOST_COLUMNS and n >= 3 * p + 6


def outlier_seconds(n: int, p: int) -> float:
    """Roughly how long :func:`find_outliers` takes."""
    return 0.003 + 3e-5 * p**2 + 1e-9 * n * p * (8 + p / 10) if _can_search(n, p) else 0


def find_outliers(
    sample: Sample, notes: list[Note] | None = None, lists_all: bool = False
) -> Outliers | None:
    """The outlying rows, or all. If they cannot be sought, this adds a note on why."""
    n, p = sample.stack.n, sample.stack.p
    if sample.has_many_columns and n >= _FEWEST_WIDE_ROWS:
        return _long_rows(sample, lists_all)
    if p <= _MOST_COLUMNS and n >= p + _SPARE_ROWS:
        bulk = _grow_bulk if _can_search(n, p) else _all_but_the_farthest
        with suppress(UntestableError):
            return _far_rows(sample, bulk(sample), lists_all)
        why = "too many rows share a value or a plane"
    elif sample.is_wide:
        why = f"that needs {_FEWEST_WIDE_ROWS} rows"
    else:
        why = f"that needs {p + _SPARE_ROWS} rows, and at most {_MOST_COLUMNS} columns"
    if notes is not None:
        wording = "Outlying rows were not sought: {why}."
        notes.append(Note("no outliers sought", wording, why=why))
    return None
