"""The columns that span a singular normal law, and what it says of the others."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpstrf

from .._core.scaling import EPS, SAFE_TO_SQUARE, TINY
from .._core.types import Array
from .._input.curves import rounding_errors
from .._input.rows import Rows

# Rounding explains an asymmetry, or a negative eigenvalue, of up to this fraction.
MOST_ROUNDING = 1e-6
# A column is free if the variance that earlier pivots leave of it is this multiple of
# its rounding's. Otherwise many rows would show the rounding as a wrong covariance.
_FREE_MARGIN = 1000
# Arithmetic in a type leaves errors of many eps. This also keeps the free columns well
# clear of what whitening takes for a dependence.
_ARITHMETIC = 100
# Digits that are coarser than this fraction of a standard deviation are no mere
# rounding, and excuse no more.
_COARSEST_DIGITS = 0.01
# A normal value is so many standard deviations off with a chance of 1e-15, which leaves
# the level as it is on any table that fits a disk.
_LEAVES_SPAN = 8


@dataclass(frozen=True, eq=False)
class Constraints:
    """x[implied] = intercepts + weights @ x[free], to within ``slack``."""

    free: Array
    implied: Array
    weights: Array
    intercepts: Array
    slack: Array

    def errors(self, block: Array) -> Array:
        """How far a (columns, rows) block is from that, in each implied column."""
        with np.errstate(over="ignore", invalid="ignore"):
            expected = self.intercepts[:, None] + self.weights @ block[self.free]
            return np.nan_to_num(abs(block[self.implied] - expected), nan=np.inf)

    def excess(self, block: Array) -> Array:
        """The ``errors`` as multiples of the slack. Over 1, a row leaves the span."""
        with np.errstate(over="ignore"):
            return self.errors(block) / self.slack[:, None]


def _matrix_rounding(covariance: Array, precision: float) -> Array:
    """The variance in each column that the matrix's own rounding could stand for.

    Errors are relative to each column's scale if that explains them. A difference of
    matrices, such as a posterior covariance, has errors on the scale of the largest.
    A sign of that is a column whose covariances are all as small as such errors.
    """
    variances = np.diagonal(covariance)
    largest = np.full(len(variances), variances.max())
    own = np.where(variances > 0, variances, largest)
    sizes = abs(covariance - np.diag(variances)).max(axis=1)
    has_cancelled = ((sizes > 0) & (sizes < _ARITHMETIC * precision * largest)).any()
    for squares in [largest] if has_cancelled else [own, largest]:
        scale = np.sqrt(squares)
        scaled = covariance / scale / scale[:, None]
        spectrum = np.linalg.eigvalsh(scaled)
        error = max(-spectrum[0], abs(scaled - scaled.T).max())
        if error <= MOST_ROUNDING * spectrum[-1]:
            return squares * max(error, precision, EPS * spectrum[-1])
    raise ValueError("covariance must be symmetric and positive semi-definite.")


def _cell_rounding(rows: Rows, mean: Array, deviations: Array) -> Array:
    """The variance of each column's rounding errors, by its type and its digits."""
    size, spread = deviations + abs(mean), deviations
    # Residuals have the errors of their data, but no digits.
    if rows.origin is not None:
        rows = rows.origin.select(rows.column_positions)
        values = rows.to_numpy()
        size = np.minimum(np.fmax.reduce(abs(values)), SAFE_TO_SQUARE)
        spread = np.fmax(deviations, np.nanstd(values.clip(-size, size), axis=0))
    digits = np.minimum(rounding_errors(rows), _COARSEST_DIGITS * spread)
    return (_ARITHMETIC * rows.precision * size) ** 2 + digits**2


def find_constraints(
    mean: Array, covariance: Array, precision: float, rows: Rows
) -> Constraints:
    """Choose the free columns by pivoted Cholesky, as far as rounding lets them vary.

    Of ``rows`` only the rounding is read, and not how their columns are related.
    ``precision`` is the machine epsilon of the type in which the matrix came.
    """
    variances = np.maximum(np.diagonal(covariance), 0)
    rounding = _matrix_rounding(covariance, precision)
    rounding += _cell_rounding(rows, mean, np.sqrt(variances))
    unit = np.sqrt(np.maximum(rounding, TINY))
    scaled = covariance / unit / unit[:, None]
    # Equal pivots are told apart by their order, and not by their last bits.
    tilt = 1 - 1e-9 * np.arange(len(unit)) / len(unit)
    factor, pivots, rank, _ = dpstrf(scaled * tilt * tilt[:, None], tol=_FREE_MARGIN)
    order, unit = pivots - 1, unit / tilt
    free, implied = order[:rank], order[rank:]
    # With scaled = U'U, the regression of the implied columns on the free is U11 \ U12.
    upper, beside = np.triu(factor[:rank, :rank]), factor[:rank, rank:]
    weights = solve_triangular(upper, beside).T * unit[implied, None] / unit[free]
    unexplained = variances[implied] - (beside**2).sum(axis=0) * unit[implied] ** 2
    # A sampler that factors the matrix by its eigenvalues, as NumPy's does, errs in
    # every column on the scale of the largest.
    rounding += EPS * variances.sum()
    spread = np.maximum(unexplained, 0) + rounding[implied]
    slack = _LEAVES_SPAN * np.sqrt(spread + weights**2 @ rounding[free])
    # Residuals have mean zero.
    centre = mean if rows.design is None else np.zeros(len(mean))
    intercepts = centre[implied] - weights @ centre[free]
    by_position = np.argsort(free)
    return Constraints(
        free[by_position], implied, weights[:, by_position], intercepts, slack
    )
