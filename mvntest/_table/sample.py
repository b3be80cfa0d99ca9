"""The rows that were tested, as the null model made them."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._core.seeding import Purpose, stream
from .._core.stack import SampleStack
from .._core.types import Array
from .._input.curves import count_dropped
from .._input.labels import native_label
from .._input.rows import Rows, subsample
from .._limits import Budget
from ..compose._choice import FEWEST_ROWS, is_wide, require_rows
from ..compose._default_members import SIMULATED_COLUMNS, UNSEARCHED_ROWS
from ..nulls import Gaussian, Null, NullModel, Policy
from ..nulls._known_law import UnderLaw
from .data import Data

# These keep the description of any table within a second or two.
_MOST_ROWS = 10_000
_MOST_CELLS = 2**19
_MOST_SORTED_CELLS = 2**17  # for work that sorts each column
LARGEST_GROUPS = 12  # that stand for all, for speed


def has_many_columns(n: int, p: int) -> bool:
    """Whether a search of all directions, or a robust fit, would find only noise."""
    return is_wide(n, p) or (p > SIMULATED_COLUMNS and n > UNSEARCHED_ROWS)


def subsample_size(p: int) -> int:
    """The most rows on which the costly parts of a report are computed."""
    return max(min(_MOST_ROWS, _MOST_CELLS // p), 4 * p)


def columnwise_size(p: int) -> int:
    """The most rows on which each column is looked at by itself."""
    return min(_MOST_ROWS, max(_MOST_SORTED_CELLS // p, 300))


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows of ``null``, which come from ``data``, in their independent columns."""

    null: Null
    data: Data
    seed: int
    memo: dict[Hashable, Any] = field(default_factory=dict, init=False)  # of ``shared``

    @classmethod
    def untested(
        cls, data: Data, model: NullModel | None = None, budget: Budget | None = None
    ) -> "Sample":
        """The complete rows of a table that no test has seen, under any ``model``."""
        policy = Policy(
            nan_policy="omit",
            on_singular="reduce",
            seed=0,
            admit=partial(require_rows, FEWEST_ROWS),
            any_shape=True,
            budget=budget,
        )
        return cls((model or Gaussian()).condition(data.rows, None, policy), data, 0)

    @cached_property
    def kept_columns(self) -> Array:
        """The positions of its columns among the data's."""
        return np.flatnonzero(self.null.whitening.is_independent)

    @property
    def table_columns(self) -> Array:
        """Their positions in the whole table's values, which its groups share."""
        return self.data.rows.column_positions[self.kept_columns]

    @property
    def n_dropped(self) -> int:
        """How many columns of curves were left out, as adding only rounding."""
        return count_dropped(self.data.rows) + self.null.whitening.n_dropped

    @cached_property
    def rows(self) -> Rows:
        return self.null.columns.rows.select(self.kept_columns)

    @cached_property
    def labels(self) -> list[Any]:
        return list(map(native_label, self.rows.labels))

    @property
    def stack(self) -> SampleStack:
        return self.null.observed

    @property
    def known(self) -> UnderLaw | None:
        """The rows under the null model's own law, if it was given and not fitted."""
        return self.null.description.known

    @property
    def radii(self) -> Array:
        """The squared Mahalanobis distances, by the given or else the fitted law."""
        return self.known.radii if self.known else self.stack.radii()[0]

    @property
    def is_wide(self) -> bool:
        return is_wide(self.stack.n, len(self.kept_columns))

    @property
    def has_many_columns(self) -> bool:
        return has_many_columns(self.stack.n, len(self.kept_columns))

    @cached_property
    def _subsample(self) -> tuple[Array, Array]:
        n, rows = len(self.rows.values), self.rows
        # Incomplete rows are skipped as they are read, so more are drawn.
        most = subsample_size(len(self.kept_columns)) * n // self.stack.n
        chosen = subsample(n, most, stream(self.seed, Purpose.SUBSAMPLE))
        rows = rows if n <= most else rows.take(chosen)
        block_rows, blocks = zip(*rows.numbered_blocks(), strict=True)
        return np.concatenate(blocks, axis=1), chosen[np.concatenate(block_rows)]

    @property
    def values(self) -> Array:
        """All the rows, or a random subsample of many, of shape (columns, rows)."""
        return self._subsample[0]

    @property
    def row_positions(self) -> Array:
        """The positions of ``values`` among the rows."""
        return self._subsample[1]

    def tested_rows(self) -> Array:
        """The positions among the rows of all those that were tested."""
        return np.concatenate([rows for rows, _ in self.rows.numbered_blocks()])

    @property
    def is_subsampled(self) -> bool:
        return len(self.row_positions) < self.stack.n

    def data_rows(self, rows: Array) -> Array | None:
        """Where in the data the rows at some positions come from, if that is known."""
        described = self.null.description
        if described.names is not None:
            return None
        if described.row_positions is not None:
            return described.row_positions[rows]
        return rows if len(self.rows.values) == len(self.data) else None

    def source_rows(self, rows: Array) -> Array | None:
        """Likewise, where they are in the user's whole table."""
        data_rows, table_rows = self.data_rows(rows), self.data.source_rows
        if data_rows is None or table_rows is None:
            return data_rows
        return table_rows[data_rows]

    def row_labels(self, rows: Array) -> list[Any]:
        """The user's labels for the rows at some positions."""
        names, data_rows = self.null.description.names, self.data_rows(rows)
        if data_rows is None:
            return rows.tolist() if names is None else [names[k] for k in rows]
        index = self.data.index
        return (data_rows if index is None else index[data_rows]).tolist()

    def whitened(self, block: Array) -> Array:
        """The scaled residuals of a block, which is left as it is."""
        return self.null.whitening(block.copy())
