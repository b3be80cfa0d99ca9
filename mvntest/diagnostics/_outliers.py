"""Rows that lie far from the bulk, by robust distance."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.optimize import brentq
from sklearn.covariance import MinCovDet

from .._core.haar import orthonormalise
from .._core.seeding import Purpose, stream
from .._core.stack import squared_lengths
from .._core.tails import length_log_sf
from .._core.types import Array
from .._input.columns import scan_columns
from .._input.rows import Rows
from .._input.whitening import Whitening, whiten
from .._warn import filters_held
from ..exceptions import UntestableError
from ..methods._wide import length_weights, row_lengths
from ._cells import robust_centre_and_spread
from ._intake import Sample

# The chance of flagging any row of a normal table.
FALSE_ALARM = 0.01
_CORE_SHARE = 0.75
_SEARCHED_ROWS = 400
_MOST_COLUMNS = 50
_MOST_ROUNDS = 20
_FEWEST_WIDE_ROWS = 8
_FARTHEST = 1e300


@dataclass(frozen=True, eq=False)
class Outliers:
    """Flagged rows, farthest first."""

    positions: Array
    distances: Array
    cutoff: float
    radii: Array  # their ordinary squared Mahalanobis distances


def _core(values: Array, seed: int) -> Array:
    """A mask of the tightest rows, by the minimum covariance determinant."""
    median, spread = robust_centre_and_spread(np.sort(values))
    if not spread.all():
        raise UntestableError("Half of a column's values are equal.")
    # The search squares the data, which a value of 1e12 would not survive.
    with np.errstate(over="ignore"):
        tame = np.clip((values - median[:, None]) / spread[:, None], -1e3, 1e3)
    tame = orthonormalise((tame - tame.mean(axis=1, keepdims=True))[None])[0][0]
    search = MinCovDet(support_fraction=_CORE_SHARE, random_state=seed % 2**32)
    with filters_held(mute=True):  # it warns of a singular core, which we detect
        try:
            return search.fit(tame.T).raw_support_
        except ValueError as error:
            raise UntestableError(str(error)) from None


def _fit(rows: Rows, values: Array) -> Whitening:
    plain = Rows(values.T, rows.labels, rows.precision)
    whitening = whiten(scan_columns(plain, omit_missing=False))
    whitening.require_full_rank()
    return whitening


def _squared_distances(bulk: Whitening, block: Array) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.fmin(squared_lengths(bulk(block.copy())[None])[0], _FARTHEST)


def _squared_cutoff(bulk: Whitening, n: int) -> float:
    """Bonferroni's bound for n new rows, which allows for the error of the fit."""
    m, p = bulk.n, bulk.rank
    return (m + 1) * p / (m - p) * float(stats.f.isf(FALSE_ALARM / n, p, m - p))


def _grow_bulk(sample: Sample) -> Whitening:
    """From the core, admit the rows within the cut-off and refit, until none join."""
    values, rows, p = sample.excerpt, sample.columns.rows, sample.stack.p
    rng = stream(sample.seed, Purpose.SUBSAMPLE, 1)
    searched = np.sort(rng.permutation(values.shape[1])[:_SEARCHED_ROWS])
    kept = np.zeros(values.shape[1], dtype=bool)
    kept[searched[_core(values[:, searched], sample.seed)]] = True
    # The core's covariance is too small by a known factor.
    slack = _CORE_SHARE / stats.chi2.cdf(stats.chi2.ppf(_CORE_SHARE, p), p + 2)
    for _ in range(_MOST_ROUNDS):
        bulk = _fit(rows, values[:, kept])
        limit = slack * _squared_cutoff(bulk, sample.stack.n)
        joining = ~kept & (_squared_distances(bulk, values) <= limit)
        if not joining.any():
            break
        kept, slack = kept | joining, 1.0
    return bulk


def _long_rows(sample: Sample) -> Outliers:
    """The rows whose shrunk length is too great. Many alike can hide each other."""
    stack = sample.stack
    n, weights = stack.n, length_weights(stack, shrunk=True)[0]
    lengths, most = row_lengths(stack)[0, 1], (n - 1) * weights.max()

    def excess(length: float) -> float:
        return length_log_sf(length, weights, n) - math.log(FALSE_ALARM / n)

    limit = brentq(excess, 0, most) if excess(most) < 0 else most * (1 + 1e-9)
    far = np.flatnonzero(lengths > limit)
    far = far[np.argsort(-lengths[far], kind="stable")]
    tested = np.concatenate([at for at, _ in sample.columns.rows.numbered_blocks()])
    return Outliers(
        tested[far], np.sqrt(lengths[far]), math.sqrt(limit), stack.radii()[0, far]
    )


def _can_search(n: int, p: int) -> bool:
    return p <= _MOST_COLUMNS and n >= 3 * p + 6


def outlier_seconds(n: int, p: int) -> float:
    """Roughly how long :func:`find_outliers` takes."""
    return 0.025 + 1e-4 * p**2 + 1e-9 * n * p * (8 + p / 10) if _can_search(n, p) else 0


def find_outliers(sample: Sample) -> Outliers | str:
    """The outlying rows, or a note on why robust distances are not available."""
    n, p = sample.stack.n, sample.stack.p
    if sample.has_many_columns and n >= _FEWEST_WIDE_ROWS:
        return _long_rows(sample)
    if not _can_search(n, p):
        if sample.is_wide:
            return (
                f"Outlying rows were not sought: that needs {_FEWEST_WIDE_ROWS} rows."
            )
        return (
            f"Outlying rows were not sought: that needs {3 * p + 6} rows, and at most "
            f"{_MOST_COLUMNS} columns."
        )
    try:
        bulk = _grow_bulk(sample)
    except UntestableError:
        return "Outlying rows were not sought: too many rows share a value or a plane."
    limit, found = _squared_cutoff(bulk, n), []
    for positions, block in sample.columns.rows.numbered_blocks():
        squares = _squared_distances(bulk, block)
        far = squares > limit
        radii = squared_lengths(sample.whitened(block[:, far])[None])[0]
        found.append((positions[far], squares[far], radii))
    positions, squares, radii = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(-squares, kind="stable")
    return Outliers(
        positions[order], np.sqrt(squares[order]), math.sqrt(limit), radii[order]
    )
