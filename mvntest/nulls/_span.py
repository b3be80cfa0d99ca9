"""A table's independent columns, standardised, for a model that needs full rank."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.seeding import Purpose, stream
from .._core.types import Array
from .._input.columns import count_missing, scan_columns
from .._input.rows import Rows
from .._input.whitening import whiten
from .._text import name_columns
from ..exceptions import UntestableError
from ._policy import Policy

# Dependence is judged only if the complete rows exceed the columns by this many.
_SPARE_ROWS = 5
# The ranks of this many values enter the seed: enough to differ between tables.
_KEY_ROWS = 24


@dataclass(frozen=True, eq=False)
class Span:
    """The linearly independent, or *free*, columns of a table, standardised.

    :meth:`restore` puts the other columns back, so that the test can name them.
    """

    rows: Rows
    values: Array  # (free columns, rows), with NaN where missing
    free: Array  # the positions of those columns
    centre: Array  # of every column
    scale: Array
    weights: Array  # every standardised column, from the free ones and a constant

    @classmethod
    def of(cls, rows: Rows) -> "Span":
        """Dependence is judged on the complete rows, if there are enough to tell."""
        n_missing, n_incomplete = count_missing(rows)
        empty = np.flatnonzero(n_missing == len(rows.values))
        if empty.size:
            names = name_columns(rows.labels[j] for j in empty)
            raise UntestableError(f"Every value is missing in {names}.")
        values = np.ascontiguousarray(rows.to_numpy().T)
        low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
        varies = high / 2 - low / 2 > 2.3e-16 * np.maximum(high, -low)
        if not varies.any():
            raise UntestableError(
                f"Nothing varies: {name_columns(rows.labels)} constant."
            )
        # Two steps keep the squares finite, and the digits of far-off values.
        middle, unit = low / 2 + high / 2, np.where(varies, high / 2 - low / 2, 1)
        values = (values - middle[:, None]) / unit[:, None] * varies[:, None]
        seen = ~np.isnan(values)
        mean = np.where(seen, values, 0).sum(axis=1) / seen.sum(axis=1)
        values -= mean[:, None]
        spread = np.sqrt(
            (np.where(seen, values, 0) ** 2).sum(axis=1) / seen.sum(axis=1)
        )
        values /= np.where(varies, spread, 1)[:, None]
        is_free = varies.copy()
        if len(rows.values) - n_incomplete >= len(values) + _SPARE_ROWS:
            complete = scan_columns(rows, omit_missing=True)
            if not complete.constant.all():
                is_free &= whiten(complete).is_independent | complete.constant
        weights = np.eye(len(values), len(values) + 1)
        weights = weights[:, [*np.flatnonzero(is_free), -1]]
        if (dependent := varies & ~is_free).any():
            whole = values[:, seen.all(axis=0)]
            known = np.vstack([whole[is_free], np.ones(whole.shape[1])])
            weights[dependent] = np.linalg.lstsq(known.T, whole[dependent].T, None)[0].T
        free = np.flatnonzero(is_free)
        return cls(
            rows, values[free], free, middle + mean * unit, spread * unit, weights
        )

    @property
    def labels(self) -> list[Any]:
        return [self.rows.labels[j] for j in self.free]

    def generator(self, policy: Policy, *key: int) -> np.random.Generator:
        """A generator for hidden values, keyed by the order of some of the data.

        Otherwise all tables would get the same noise, and share its chance features.
        A ``key`` tells apart tables that agree in that order.
        """
        order = np.argsort(self.values[0, :_KEY_ROWS], kind="stable")
        return stream(policy.seed, Purpose.HIDDEN, *order.tolist(), *key)

    def restore(self, values: Array) -> Array:
        """The table, of shape (rows, columns), for other standardised free values."""
        return (
            self.restore_changes(values)
            + self.weights[:, -1] * self.scale
            + self.centre
        )

    def restore_changes(self, changes: Array) -> Array:
        """Likewise, for differences between such values."""
        if len(self.free) < len(self.scale):
            changes = self.weights[:, :-1] @ changes
        return changes.T * self.scale
