"""The values that causes are fitted to."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._core.covariance import unit_rows
from ..._core.distance import rough_distance
from ..._core.half_spaces import as_stack, worst_along
from ..._core.scaling import rewhitened, scaled_to_one, standardised
from ..._core.search import Found, hidden_directions
from ..._core.types import Array
from ..._engine.jobs import Outcome
from ..._input.subsample import Scheme, subsample
from ..._input.table import read_table
from ...nulls import NullModel
from .._describe import Findings
from .._describe.outliers import find_outliers
from .._describe.sample import Sample
from .._prepare.data import Data
from .._retest import Retest
from .._text.phrases import bare_name

# The rows that causes are fitted to, and the cells that another null model is tried on.
TRIED_ROWS, _TRIED_CELLS = 5000, 250_000
# A column counts in a direction from this fraction of the largest loading.
_MAIN_LOADING = 0.35
# A cause accounts for most of a departure if it leaves under this fraction of it.
MOST_LEFT = 0.5


def largest(weights: Array, fraction: float = 0) -> Array:
    """The positions of the weights that reach a fraction of the largest, in order."""
    order = np.argsort(-weights, kind="stable")
    return order[weights[order] >= fraction * weights.max()]


def column_error(values: Array) -> float:
    """The largest error in probability of the normal law fitted to one column."""
    scores = standardised(scaled_to_one(values))
    return abs(worst_along(scores[None], np.ones((1, 1))).error)


def as_data(values: Array) -> Data:
    """Values of shape (p, n) that are no longer the user's, as independent rows."""
    return Data(read_table(values.T).rows)


@dataclass(frozen=True, eq=False)
class Remainder:
    """Some of the tested rows, with the causes that were found so far taken out."""

    findings: Findings
    values: Array  # (p, n)
    columns: Array | None  # their positions in the data; None for weighted sums
    retest: Retest  # of the user's own rows
    rng: np.random.Generator
    flagged: Array | None = None  # a mask of the outlying rows, if they are known
    is_first: bool = True  # whether no cause was taken out yet
    memo: dict[Hashable, Any] = field(default_factory=dict, init=False)  # of ``shared``

    @property
    def positions(self) -> Array:
        """``columns``, which a cause that does not compete can rely on."""
        assert self.columns is not None
        return self.columns

    def names(self, positions: Iterable[int] | None = None) -> list[Any]:
        """The labels of some of its columns, by default all."""
        own = range(len(self.values)) if positions is None else positions
        if self.columns is None:
            return [f"direction {k + 1}" for k in own]
        return [self.findings.ties.labels[self.columns[k]] for k in own]

    def axis_names(self, positions: Iterable[int]) -> list[str]:
        return [f"{bare_name(label)} (sd)" for label in self.names(positions)]

    @cached_property
    def distance(self) -> float:
        return rough_distance(scaled_to_one(self.values))

    def is_mostly_gone_in(self, values: Array) -> bool:
        """Whether other values keep only a small part of its distance."""
        return rough_distance(scaled_to_one(values)) < MOST_LEFT * self.distance

    @cached_property
    def is_far(self) -> Array:
        """A mask of the outlying rows."""
        if self.flagged is not None:
            return self.flagged
        sample = Sample.untested(as_data(self.values), self.findings.sample.seed)
        found, rows = find_outliers(sample), np.arange(self.values.shape[1])
        return np.isin(rows, found.positions if found else [])

    @cached_property
    def scores(self) -> Array:
        """The values, standardised."""
        centred = self.values - np.median(self.values, axis=1, keepdims=True)
        return standardised(self.values / abs(centred).max(axis=1, keepdims=True))

    @cached_property
    def _whitening(self) -> tuple[Array, Array, Array]:
        return rewhitened(self.scores)

    @property
    def whitened(self) -> Array:
        return self._whitening[0]

    @cached_property
    def root(self) -> Array:
        """``root @ whitened`` is ``scores``, so its rows are the columns' axes."""
        return np.linalg.inv(self._whitening[1])

    @cached_property
    def directions(self) -> Found:
        """The least normal directions of the whitened rows."""
        return hidden_directions(as_stack(self.whitened))

    def main_columns(self, directions: Array) -> list[Any]:
        """The columns that weigh most in some directions of the whitened rows."""
        weights = abs(unit_rows(directions @ self._whitening[1])).max(axis=0)
        return self.names(largest(weights, _MAIN_LOADING))

    def replaced(self, axes: Array, projections: Array) -> Array:
        """The scores, with other projections on orthonormal axes of ``whitened``."""
        return self.scores + self.root @ axes.T @ (projections - axes @ self.whitened)

    def under(self, model: NullModel, scheme: Scheme) -> Outcome | None:
        """The user's own rows of these columns, tested under another null model.

        There is no outcome if a subsample passes anyway, since it would show nothing.
        """
        data = self.findings.data.narrow(self.positions)
        if len(data) > (most := max(_TRIED_CELLS // len(self.values), TRIED_ROWS)):
            data = data.take(subsample(len(data), most, scheme))
            before = self.retest(data)
            if before is None or not before.reject:
                return None
        data = data if model.can_impute else replace(data, nan_policy="omit")
        return self.retest(data, null_model=model)
