"""From outcomes and their predicted laws to scores, which are N(0, I) if those hold."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.linalg.lapack import dpstrf

from ..._core.stack import slices
from ..._core.types import Array
from ..._text import counted

# A score is taken to be at most this large, so that its powers stay finite.
_FARTHEST = 1e30
# A direction has no variance if it has under this fraction of the largest, or is within
# so many rounding errors of the matrix.
_NO_VARIANCE, _ROUNDING_ERRORS = 1e-10, 10
# A row leaves the span if it is this many of those least standard deviations from it.
_OFF_SPAN = 10
# Rounding does not explain an asymmetry, or a negative variance, of this relative size.
_NOT_ROUNDING = 1e-5
_BLOCK_CELLS = 2**20
# A sorting key changes direction in under this fraction of its steps, even if it is
# sorted in blocks. Its steps are under this many predicted spreads, unlike a series'.
_KEY_TURNS, _KEY_STEP = 0.12, 0.5


class Scores(NamedTuple):
    values: Array  # (n, rank), with NaN in a row that the others fix
    is_off_span: Array


def require_cells(
    is_valid: Array, name: str, wanted: str, cause: str, hint: str = ""
) -> None:
    """Refuse an argument, with a row for each outcome, that is not valid somewhere."""
    rows = np.flatnonzero(~is_valid.reshape(len(is_valid), -1).all(axis=1))
    if rows.size:
        raise ValueError(
            f"{name} must be {wanted}, but is {cause} in {counted(len(rows), 'row')}, "
            f"first at position {rows[0]}.{hint}"
        )


def require_finite(values: Array, is_used: Array, name: str) -> None:
    """Refuse a prediction that is missing or infinite where the outcome is known."""
    hint = " To leave such a row out, set its outcome to NaN."
    require_cells(~np.isnan(values) | ~is_used[:, None], name, "a number", "NaN", hint)
    require_cells(
        ~np.isinf(values) | ~is_used[:, None], name, "finite", "infinite", hint
    )


def require_spread(spread: Array, is_used: Array, name: str, if_zero: str = "") -> None:
    """Refuse a spread that is not a positive number where the outcome is known."""
    require_finite(spread, is_used, name)
    require_cells((spread >= 0) | ~is_used[:, None], name, "positive", "negative")
    hint = f" It must include the outcome's own noise.{if_zero}"
    require_cells((spread != 0) | ~is_used[:, None], name, "positive", "zero", hint)


def standardised_errors(outcomes: Array, mean: Array, spread: Array) -> Array:
    """(y - mean) / spread, with NaN where an outcome is missing."""
    with np.errstate(all="ignore"):  # a row without an outcome may hold anything
        return ((outcomes / 2 - mean / 2) / spread * 2).clip(-_FARTHEST, _FARTHEST)


def _correlations(covariances: Array) -> Array:
    deviations = np.sqrt(np.diagonal(covariances, axis1=-2, axis2=-1))
    correlations = covariances / deviations[..., None] / deviations[..., None, :]
    if abs(correlations - correlations.swapaxes(-1, -2)).max() > _NOT_ROUNDING:
        raise ValueError("covariance must be symmetric. Pass it whole, not its root.")
    return correlations


def _least_variance(size: int, precision: float) -> float:
    return max(_NO_VARIANCE, _ROUNDING_ERRORS * precision * size**0.5)


_INDEFINITE = (
    "covariance must be positive semi-definite, but has a negative eigenvalue."
)


def whitened_by_row(
    errors: Array, covariances: Array, precision: float, rounding: Array
) -> Scores:
    """Standardised (n, p) errors, made independent by one covariance or by one a row.

    The root is the symmetric one, which keeps each score nearest to its own output.
    If any matrix is singular, the scores are the leading principal components.
    ``precision`` is that of the matrices, and ``rounding`` that of each row's errors.
    """
    n, p = errors.shape
    is_shared = len(covariances) == 1
    (rotated, components), ranks = np.empty((2, n, p)), []
    is_off_span = np.empty(n, bool)
    for rows in slices(n, n if is_shared else _BLOCK_CELLS // p**2):
        block = covariances if is_shared else covariances[rows]
        variances, axes = np.linalg.eigh(_correlations(block))
        if variances.min() < -_NOT_ROUNDING * p:
            raise ValueError(_INDEFINITE)
        least = _least_variance(p, precision) * variances[:, -1:]
        along = (errors[rows, None] @ axes)[:, 0]
        limit = _OFF_SPAN * (np.sqrt(least) + rounding[rows, None])
        is_off_span[rows] = ((variances <= least) & (abs(along) > limit)).any(axis=1)
        components[rows] = along / np.sqrt(np.maximum(variances, least))
        rotated[rows] = (axes @ components[rows, :, None])[..., 0]
        ranks.append((variances > least).sum(axis=1).min())
    rank = min(ranks)
    return Scores(rotated if rank == p else components[:, ::-1][:, :rank], is_off_span)


def whitened_jointly(
    errors: Array, covariance: Array, precision: float, rounding: Array
) -> Scores:
    """Standardised (n, 1) errors with one joint covariance, each given those before it.

    That is Cholesky's factor. A singular matrix takes the pivoted one (Bastos and
    O'Hagan 2009), and the rows that it leaves over must be what the others imply.
    """
    n, correlation = len(errors), _correlations(covariance)
    least = _least_variance(n, precision)
    factor, pivots, rank, _ = dpstrf(correlation, tol=least, lower=True)
    if rank == n:
        root = cholesky(correlation, lower=True)
        return Scores(solve_triangular(root, errors, lower=True), np.zeros(n, bool))
    factor, (free, fixed) = np.tril(factor)[:, :rank], np.split(pivots - 1, [rank])
    remainder = correlation[np.ix_(fixed, fixed)] - factor[rank:] @ factor[rank:].T
    if abs(remainder).max() > max(_NOT_ROUNDING, _OFF_SPAN * least):
        raise ValueError(_INDEFINITE)
    scores, is_off_span = np.empty((n, 1)), np.zeros(n, bool)
    scores[free] = solve_triangular(factor[:rank], errors[free], lower=True)
    gaps = (errors[fixed] - factor[rank:] @ scores[free]) / (
        least**0.5 + rounding.max()
    )
    is_off_span[fixed] = abs(gaps[:, 0]) > _OFF_SPAN
    scores[fixed] = np.where(is_off_span[fixed, None], gaps, np.nan)
    return Scores(scores, is_off_span)


def is_sorted_by_outcome(outcomes: Array, spread: Array) -> bool:
    """Whether the order of these complete rows would itself make neighbours alike."""
    steps = np.diff(outcomes / 2, axis=0)
    for column, size in zip(steps.T, np.median(spread, axis=0) / 2, strict=True):
        signs = np.sign(column[column != 0])
        seldom_turns = np.count_nonzero(np.diff(signs)) < _KEY_TURNS * len(column)
        if len(signs) and seldom_turns and np.median(abs(column)) < _KEY_STEP * size:
            return True
    return False
