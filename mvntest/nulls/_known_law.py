"""A normal law that was given in advance, and a table's rows as it sees them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._core.designs import EXACT_FIT
from .._core.distance import Bounds, given_distance
from .._core.stack import squared_lengths
from .._core.types import Array, T
from .._input.columns import Columns
from .._input.rows import Rows

# A value is taken to be at most this many standard deviations off, so that its powers
# stay finite.
_FARTHEST = 1e30


@dataclass(frozen=True, eq=False)
class GivenLaw:
    """N(mean, D R D), with D = diag(deviations) and R the correlation."""

    mean: Array
    deviations: Array
    correlation: Array | None  # None for independent columns
    inverse_root: Array | None  # R^(-1/2)

    def whitened(self, values: Array) -> Array:
        """Standardised values, with columns on the last axis, made independent."""
        return values if self.inverse_root is None else values @ self.inverse_root

    def scores(self, block: Array) -> Array:
        """A (columns, rows) block as values that are standard normal under the law."""
        with np.errstate(over="ignore"):
            standardised = (block.T - self.mean) / self.deviations
        return self.whitened(standardised.clip(-_FARTHEST, _FARTHEST)).T

    def radii(self, block: Array) -> Array:
        return squared_lengths(self.scores(block)[None])[0]


@dataclass(frozen=True, eq=False)
class UnderLaw:
    """The tested rows in all their columns, to be measured against a given law."""

    given: GivenLaw
    columns: Columns

    @property
    def p(self) -> int:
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
        (law, rows, n), design = self._sample, self.columns.rows.design

        def fold(summarise: Callable[[Array], T], merge: Callable[[T, T], T]) -> T:
            return rows.fold(lambda block: summarise(law.scores(block)), merge)

        df_per_row = 1 if design is None else (self.columns.n - design.rank) / n
        root = None if law.correlation is None else law.whitened(law.correlation)
        return given_distance(fold, (n, self.p), root, df_per_row, seed)
