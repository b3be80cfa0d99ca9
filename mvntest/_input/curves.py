"""Smooth curves that were saved with few digits, and the columns that span them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._core.types import Array
from .rank import FEWEST_COLUMNS, MARGIN, fewest_empty, spanning_columns, strengths
from .relations import SINGLE, saved_steps, were_single
from .rows import Rows

_DOUBLE = float(np.finfo(np.float64).eps)
_READ_ROWS = 300  # whose digits are read
# The first look takes this many columns, so that its cost is bounded.
_WINDOW = 96
# A column is finely rounded if it varies by this multiple of its rounding error, or 3.5
# steps. Ratings do not.
_FINE = 1.2 * MARGIN
# A dimension is empty if it is under twice as strong as rounding. Far below that it is
# an exact dependence, which whitening finds, as it does a type's own rounding unless
# that is over _COARSE_TYPE of the spread.
_EMPTY, _EXACT, _COARSE_TYPE = 2, 1e-3, 1e-4
# Columns were saved alike if their rounding errors are within half of a digit's ratio.
_ALIKE = 5
# The error of the coarsest digits that a type cannot show, over its precision.
_HIDDEN_DIGITS = 6


def _finite_values(rows: Rows) -> Array:
    """Some rows, as (columns, rows), with zero for each cell that has no digits."""
    values = rows.subsample(_READ_ROWS).to_numpy().T
    return np.where(abs(values) < 1e100, values, 0)


def rounding_errors(rows: Rows) -> Array:
    """The typical size of each column's rounding error, or 0 if whitening knows it."""
    values = _finite_values(rows)
    ranges = np.ptp(values, axis=1)
    varies = ranges > 0
    if not varies.any():
        return np.zeros(len(values))
    size = np.where(varies, abs(values).max(axis=1), 1)
    scaled = values / size[:, None]
    # A cell is off by half of a narrow type's precision at most. Float64 is also
    # computed in, which needs the full allowance.
    is_narrow = rows.precision > _DOUBLE
    steps = saved_steps(values, rows.precision / np.where(is_narrow, 4, 1))
    # Values that barely vary look as if they had fewer digits than they have.
    steps = np.minimum(steps, ranges[:, None])
    # Significant figures give large values large errors, which fourth powers stress.
    errors = np.mean((steps / size[:, None]) ** 4, axis=1) ** 0.25 / np.sqrt(12)
    is_single = not is_narrow.any() and were_single(values, steps).all()
    precision = SINGLE if is_single else rows.precision
    own = precision * np.sqrt(np.mean(scaled**2, axis=1)) / 2
    if errors.any():  # the others may have digits too fine for their type to show
        errors = np.where(errors > 0, errors, _HIDDEN_DIGITS * precision)
    elif not (is_single or (own > _COARSE_TYPE * scaled.std(axis=1))[varies].any()):
        return errors
    errors = size * np.maximum(errors, own)
    # A column that is flat in these rows shows no digits, so it is taken to be typical.
    return np.where(varies, errors, np.median(errors[varies]))


def is_fine(noise: Array) -> Array:
    """Which columns are rounded, but finely beside their spread."""
    return (noise > 0) & (noise < 1 / _FINE)


def count_empty(root: Array, noise: Array, n: int, limit: float = _EMPTY) -> int:
    """How many dimensions of the finely rounded columns hold nothing but rounding."""
    fine = is_fine(noise)
    if not fine.any():
        return 0
    found = strengths(root[:, fine], noise[fine], n)
    return int(((found > _EXACT) & (found < limit)).sum())


def excess_empty(root: Array, noise: Array, n: int, limit: float = _EMPTY) -> int:
    """How many empty dimensions need another explanation, if these are not curves."""
    fine = is_fine(noise)
    if fine.sum() < FEWEST_COLUMNS:
        return 0
    fewest = fewest_empty(root[:, fine], n, noise[fine])
    return max(count_empty(root, noise, n, limit) - fewest + 1, 0)


class Reduction(NamedTuple):
    dropped: Array  # a mask of the columns that add nothing but rounding
    has_ties: bool  # whether any of them is coarsely rounded


def reduction(root: Array, spread: Array, errors: Array) -> Reduction:
    """Which columns can go, given their standard deviations and rounding errors."""
    is_coarse = spread <= _FINE * errors
    fine = np.flatnonzero(~is_coarse & (errors > 0))
    dropped = np.zeros(len(spread), dtype=bool)
    if not fine.size:
        return Reduction(dropped, False)
    kept = spanning_columns(root[:, fine], errors[fine] / spread[fine])
    dropped[np.delete(fine, kept)] = True
    # Where a curve is nearly flat it rounds to a few values. A rating beside the curve
    # is told from that by its longer step.
    usual = errors[dropped].max() if dropped.any() else np.median(errors[fine])
    is_flat = is_coarse & (errors <= _ALIKE * usual)
    return Reduction(dropped | is_flat, bool((is_flat & (spread > 0)).any()))


def _seem_curves(rows: Rows, values: Array, limit: float) -> bool:
    """Whether the (rows, columns) ``values`` of these columns have empty dimensions."""
    values = values[(abs(values) < 1e100).all(axis=1)]
    n = len(values)
    if n < FEWEST_COLUMNS:
        return False
    centred = values - values.mean(axis=0)
    spread = np.sqrt(np.mean(centred**2, axis=0))
    varies = np.flatnonzero(spread > 0)
    if len(varies) < FEWEST_COLUMNS:
        return False
    root, spread = centred[:, varies] / (spread[varies] * np.sqrt(n)), spread[varies]
    # Ordinary tables end here, before their digits are read.
    thinnest = np.linalg.eigvalsh(root.T @ root)[0]
    if thinnest > (_EMPTY / _FINE) ** 2:
        return False
    errors = rounding_errors(rows.with_values(values).select(varies))
    return excess_empty(root, errors / spread, n, limit) > 0


def may_be_curves(rows: Rows) -> bool:
    """A quick look at some rows: the smoothest stretch of columns, and across all."""
    p = len(rows.labels)
    if p < FEWEST_COLUMNS or len(rows.values) < FEWEST_COLUMNS:
        return False
    values = rows.subsample(_READ_ROWS).to_numpy()
    if p <= _WINDOW:
        return _seem_curves(rows, values, _EMPTY)
    with np.errstate(invalid="ignore", over="ignore"):
        moves = np.sign(np.diff(values[:_WINDOW], axis=0))
    together = np.nansum(moves[:, 1:] * moves[:, :-1], axis=0)
    start = np.convolve(together, np.ones(_WINDOW - 1), "valid").argmax()
    windows = start + np.arange(_WINDOW), np.arange(_WINDOW) * p // _WINDOW
    # A part of a table has no thinner dimension than the whole, so the limit is wider.
    return any(_seem_curves(rows.select(at), values[:, at], MARGIN) for at in windows)


@dataclass(frozen=True, eq=False)
class Curves(Rows):
    """Rows that were found to be curves.

    Within a group, or about a fitted model, they may have fewer dimensions still, as
    when the groups differ by a constant. So whitening looks at their rounding again.
    """

    n_dropped: int = 0  # the columns that have gone already
    inherited: Array | None = None  # the rounding errors of the values these came from

    @classmethod
    def of(cls, rows: Rows, n_dropped: int = 0) -> "Curves":
        return replace(cls(**vars(rows)), n_dropped=n_dropped)

    def errors(self) -> Array:
        """The rounding errors. Residuals have those of their data, but no digits."""
        if self.design is None or self.inherited is None:
            return rounding_errors(self)
        return self.inherited

    def with_values(self, values: Array) -> "Curves":
        other = Curves.of(super().with_values(values), self.n_dropped)
        return replace(other, inherited=self.errors())

    def select(self, keep: Sequence[int] | Array) -> "Curves":
        kept = super().select(keep)
        assert isinstance(kept, Curves)
        if self.inherited is None:
            return kept
        return replace(kept, inherited=self.inherited[np.asarray(keep, dtype=np.intp)])


def count_dropped(rows: Rows) -> int:
    """How many columns of curves were left out before these rows were formed."""
    return rows.n_dropped if isinstance(rows, Curves) else 0
