"""The rows that were tested, as a report describes them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._core.seeding import Purpose, stream
from .._core.stack import SampleStack
from .._core.types import Array
from .._input.columns import Columns
from .._input.labels import native_label
from .._input.whitening import Whitening
from .._text import listing
from ..compose._choice import FEWEST_ROWS, is_wide, require_rows
from ..compose._default_members import SIMULATED_COLUMNS, UNSEARCHED_ROWS
from ..nulls import Null, Policy
from ._selection import Selection
from ._source import Source

_EXCERPT_ROWS = 10_000
_EXCERPT_CELLS, _GLANCED_CELLS = 2**19, 2**17


def has_many_columns(n: int, p: int) -> bool:
    """Whether a search of all directions, or a robust fit, would find only noise."""
    return is_wide(n, p) or (p > SIMULATED_COLUMNS and n > UNSEARCHED_ROWS)


def excerpt_rows(p: int) -> int:
    """The most rows on which the costly parts of a report are computed."""
    return max(min(_EXCERPT_ROWS, _EXCERPT_CELLS // p), 4 * p)


def glanced_rows(p: int) -> int:
    """The most rows on which each column is looked at by itself."""
    return min(_EXCERPT_ROWS, max(_GLANCED_CELLS // p, 300))


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows that were tested, as a report describes them."""

    columns: Columns  # those that are tested
    whitening: Whitening
    stack: SampleStack
    excerpt: Array  # (columns, rows): all rows, or a random selection of many
    excerpt_positions: Array
    index: Sequence[Any] | None
    notes: list[str]
    seed: int

    @classmethod
    def of(cls, null: Null, source: Source, seed: int) -> "Sample":
        """Describe the rows of ``null``, with a note on the columns it left out."""
        whitening, index, notes = null.whitening, source.index_of(null), []
        if whitening.redundant:
            reasons = listing(whitening.redundant, len(whitening.redundant), "; ")
            notes.append(f"Left out, as adding no dimension: {reasons}.")
        columns = null.columns.select(np.flatnonzero(whitening.kept))
        excerpt = _excerpt(columns, seed)
        return cls(columns, whitening, null.observed, *excerpt, index, notes, seed)

    @classmethod
    def untested(cls, selection: Selection, seed: int = 0) -> "Sample":
        """The complete rows and independent columns of a selection."""
        policy = Policy(
            nan_policy="omit",
            on_singular="reduce",
            seed=seed,
            admit=partial(require_rows, FEWEST_ROWS),
            any_shape=True,
        )
        source = Source(selection.rows, selection.index)
        return cls.of(Null.independent(source.rows, policy), source, seed)

    @cached_property
    def labels(self) -> list[Any]:
        return [native_label(label) for label in self.columns.rows.labels]

    @property
    def is_wide(self) -> bool:
        return is_wide(self.stack.n, len(self.columns.mean))

    @property
    def has_many_columns(self) -> bool:
        return has_many_columns(self.stack.n, len(self.columns.mean))

    @property
    def is_excerpted(self) -> bool:
        return len(self.excerpt_positions) < self.stack.n

    @property
    def first_rows(self) -> Array:
        """The first rows, which unlike the excerpt's are neighbours."""
        rows = self.columns.rows.take(slice(min(2000, glanced_rows(len(self.labels)))))
        blocks = [block for _, block in rows.numbered_blocks()]
        return np.concatenate([self.excerpt[:, :0], *blocks], axis=1)

    def row_labels(self, positions: Array) -> list[Any]:
        """The table's own labels for rows at these positions."""
        index: Any = self.index
        return (positions if index is None else index[positions]).tolist()

    def whitened(self, block: Array) -> Array:
        """The scaled residuals of a block, which is left as it is."""
        return self.whitening(block.copy())


def _excerpt(columns: Columns, seed: int) -> tuple[Array, Array]:
    rows, p = columns.rows, len(columns.mean)
    wanted = excerpt_rows(p)
    if columns.n <= wanted:
        chosen = np.arange(len(rows.values))
    else:
        count = wanted * len(rows.values) // columns.n
        rng = stream(seed, Purpose.SUBSAMPLE)
        chosen = np.sort(rng.choice(len(rows.values), count, replace=False))
        rows = rows.take(chosen)
    positions, blocks = zip(*rows.numbered_blocks(), strict=True)
    return np.concatenate(blocks, axis=1), chosen[np.concatenate(positions)]
