"""A table's independent columns, standardised, for a model that needs full rank."""

from dataclasses import dataclass, replace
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
# A column is constant if half its range is within this fraction of its size: one ulp.
_FLOAT_ROUNDING = 2.3e-16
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
            names = name_columns(rows.labels_at(empty))
            raise UntestableError(f"Every value is missing in {names}.")
        values = np.ascontiguousarray(rows.to_numpy().T)
        low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
        middle, half_range = low / 2 + high / 2, high / 2 - low / 2
        varies = half_range > _FLOAT_ROUNDING * np.maximum(high, -low)
        if not varies.any():
            raise UntestableError(
                f"Nothing varies: {name_columns(rows.labels)} constant."
            )
        # Scaling to [-1, 1] first keeps squares finite, and far-off values' digits.
        unit = np.where(varies, half_range, 1)
        values = (values - middle[:, None]) / unit[:, None] * varies[:, None]
        mean = np.nanmean(values, axis=1)
        values -= mean[:, None]
        spread = np.sqrt(np.nanmean(values**2, axis=1))
        values /= np.where(varies, spread, 1)[:, None]
        is_free = varies.copy()
        if len(rows.values) - n_incomplete >= len(values) + _SPARE_ROWS:
            complete = scan_columns(rows, omit_missing=True)
            if not complete.constant.all():
                is_free &= whiten(complete).is_independent | complete.constant
        weights = np.eye(len(values), len(values) + 1)
        weights = weights[:, [*np.flatnonzero(is_free), -1]]
        if (dependent := varies & ~is_free).any():
            y = values[:, ~np.isnan(values).any(axis=0)].T
            x = np.vstack([y.T[is_free], np.ones(len(y))]).T
            weights[dependent] = np.linalg.lstsq(x, y[:, dependent], None)[0].T
        free, centre = np.flatnonzero(is_free), middle + mean * unit
        return cls(rows, values[free], free, centre, spread * unit, weights)

    @property
    def labels(self) -> list[Any]:
        return self.rows.labels_at(self.free)

    def generator(self, policy: Policy, *key: int) -> np.random.Generator:
        """A generator for hidden values, keyed by the order of some of the data.

        Otherwise all tables would get the same noise, and share its chance features.
        A ``key`` tells apart tables that agree in that order.
        """
        order = np.argsort(self.values[0, :_KEY_ROWS], kind="stable")
        return stream(policy.seed, Purpose.HIDDEN, *order.tolist(), *key)

    def restore(self, values: Array) -> Rows:
        """The rows in all their columns, for other standardised free values."""
        table = self.restore_changes(values) + self.weights[:, -1] * self.scale
        return replace(self.rows, values=table + self.centre)

    def restore_changes(self, changes: Array) -> Array:
        """Likewise for differences between such values, as (rows, columns)."""
        if len(self.free) < len(self.scale):
            changes = self.weights[:, :-1] @ changes
        return changes.T * self.scale
