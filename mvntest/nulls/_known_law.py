"""A normal law that was given in advance, and a table's rows as it sees them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._core.designs import EXACT_FIT
from .._core.distance import Bounds, GivenDistance, given_distance
from .._core.stack import squared_lengths
from .._core.types import Array, T
from .._input.columns import Columns
from .._input.rows import Rows
from ._singular import Constraints

# A value is taken to be at most this many standard deviations off, so that its powers
# stay finite.
_FARTHEST = 1e30
# A normal row is never this much longer than sqrt(p).
_BEYOND_ELLIPSOIDS = 8


@dataclass(frozen=True, eq=False)
class GivenLaw:
    """N(mean, D R D), with D = diag(deviations) and R the correlation.

    For a singular law these describe its free columns, and ``constraints`` the others.
    """

    mean: Array
    deviations: Array
    correlation: Array | None  # None for independent columns
    inverse_root: Array | None  # R^(-1/2)
    constraints: Constraints | None = None

    def whitened(self, values: Array) -> Array:
        """Standardised values, with columns on the last axis, made independent."""
        return values if self.inverse_root is None else values @ self.inverse_root

    def scores(self, block: Array) -> Array:
        """A (columns, rows) block as values that are standard normal under the law.

        A singular law adds a last coordinate. It is zero in the span, and puts any
        other row outside all the law's ellipsoids.
        """
        constraints = self.constraints
        free = block if constraints is None else block[constraints.free]
        with np.errstate(over="ignore"):
            standardised = (free.T - self.mean) / self.deviations
        scores = self.whitened(standardised.clip(-_FARTHEST, _FARTHEST)).T
        if constraints is None:
            return scores
        excess = constraints.excess(block).max(axis=0, initial=0).clip(max=_FARTHEST)
        height = math.sqrt(len(scores)) + _BEYOND_ELLIPSOIDS * excess
        return np.vstack([scores, np.where(excess > 1, height, 0)])

    def radii(self, block: Array) -> Array:
        return squared_lengths(self.scores(block)[None])[0]


@dataclass(frozen=True, eq=False)
class UnderLaw:
    """The tested rows in all their columns, to be measured against a given law."""

    given: GivenLaw
    columns: Columns

    @property
    def p(self) -> int:
        """The dimensions that the law spans."""
        return len(self.given.mean)

    @cached_property
    def _sample(self) -> tuple[GivenLaw, Rows, int]:
        """The law of each row, the rows, and their number.

        Residuals have mean zero, and are studentised: divided by sqrt(1 - leverage).
        """
        rows = self.columns.rows
        if rows.design is None:
            return self.given, rows, self.columns.n
        variances = 1 - rows.design.leverages()
        varies = variances > EXACT_FIT
        values = rows.to_numpy() / np.sqrt(np.where(varies, variances, np.nan))[:, None]
        scaled = replace(rows.with_values(values), omit_incomplete=True)
        return replace(self.given, mean=np.zeros(self.p)), scaled, int(varies.sum())

    @cached_property
    def radii(self) -> Array:
        """The squared Mahalanobis distances, which are chi-square under the law."""
        law, rows, _ = self._sample
        return rows.gather(law.radii)

    def radii_of_rows(self, row_positions: Array) -> Array:
        """The ``radii`` of some rows; NaN for a row that is fitted exactly."""
        law, rows, _ = self._sample
        return law.radii(rows.take(row_positions).to_numpy().T)

    def distance(self, seed: int) -> Bounds:
        """The law's largest error in probability."""
        return self._measured(seed).bounds

    def excess_log_pvalue(self, tolerance: float, seed: int) -> float:
        """The log p-value of the hypothesis that the distance is at most so much."""
        return self._measured(seed).excess_log_pvalue(tolerance)

    @cached_property
    def _by_seed(self) -> dict[int, GivenDistance]:
        return {}

    def _measured(self, seed: int) -> GivenDistance:
        if seed not in self._by_seed:
            self._by_seed[seed] = self._measure(seed)
        return self._by_seed[seed]

    def _measure(self, seed: int) -> GivenDistance:
        (law, rows, n), design = self._sample, self.columns.rows.design

        def fold(summarise: Callable[[Array], T], merge: Callable[[T, T], T]) -> T:
            return rows.fold(lambda block: summarise(law.scores(block)), merge)

        df_per_row = 1 if design is None else (self.columns.n - design.rank) / n
        root = None if law.correlation is None else law.whitened(law.correlation)
        return given_distance(fold, (n, self.p), root, df_per_row, seed)
