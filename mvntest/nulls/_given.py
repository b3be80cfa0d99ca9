"""Another model's hypothesis, for the residuals of a linear model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from .._core.designs import Design, GroupDesign, LinearDesign
from .._core.grids import has_few_values
from .._core.types import Array
from .._input.columns import usable_values
from .._input.predictors import Predictors
from .._input.residuals import design_rows, in_their_places
from .._input.rows import Rows
from .._input.whitening import whitening_cost
from .._notes import Note
from .._text import name_columns
from ..exceptions import UntestableError
from ._base import NullModel, conditioned
from ._null import Null
from ._policy import Policy

# The level of the lack-of-fit test that chooses between additive effects and a mean for
# each cell. It errs so seldom that the choice leaves the main test's level as it is.
_LACK_OF_FIT = 0.005


def _lack_of_fit(values: Array, small: Design, large: Design) -> float:
    """The p-value of Wilks' test that the smaller of two nested designs suffices."""
    scaled = (values - values[0]).T / np.maximum(np.ptp(values, axis=0), 1e-300)[
        :, None
    ]
    n, extra = len(values), large.rank - small.rank
    most = (n - large.rank) // 2
    _, lengths, axes = np.linalg.svd(small.remove(scaled), full_matrices=False)
    axes = axes[lengths > 1e-9 * lengths[0]][:most]
    if extra < 1 or not len(axes):
        return 1.0
    left = np.linalg.svd(large.remove(axes), compute_uv=False)
    weight = n - large.rank - (len(axes) - extra + 1) / 2
    statistic = -2 * weight * np.log(np.maximum(left, 1e-150)).sum()
    return float(chdtrc(len(axes) * extra, statistic))


@dataclass(repr=False, eq=False)
class Given(NullModel):
    """``model`` holds for the residuals. ``predictors`` has a row for each row.

    Their effects add, unless the discrete ones' cells clearly need their own means.
    """

    model: NullModel
    predictors: Predictors

    _describes_itself = True

    def _linear(self, x: Array, policy: Policy, cells: Array | None = None) -> Design:
        width = self.predictors.width() + (0 if cells is None else cells.max())
        policy.charge("Least squares", 1e-8 * whitening_cost(len(x), width))
        policy.require_memory("The design matrix", 3 * len(x) * width)
        matrix = self.predictors.encoded(x)[0]
        if cells is not None:
            matrix = np.column_stack([matrix, cells[:, None] == np.unique(cells)])
        return LinearDesign.of(matrix)

    def _discrete(self, x: Array) -> list[int]:
        return [
            j
            for j in range(x.shape[1])
            if j in self.predictors.levels
            or has_few_values(len(np.unique(x[:, j])), len(x), repeats=2)
        ]

    def _design(
        self, x: Array, values: Array, policy: Policy
    ) -> tuple[Design, Array, tuple[Note, ...]]:
        """The design, the order of its rows, and any note on the choice."""
        discrete, order = self._discrete(x), np.arange(len(x))
        if not discrete:
            return self._linear(x, policy), order, ()
        _, cells, sizes = np.unique(x[:, discrete], False, True, True, axis=0)
        cells = cells.ravel()
        by_cells = len(discrete) == x.shape[1] and not self.model.is_ordered
        grouped = GroupDesign(np.sort(sizes)), np.lexsort((cells, sizes[cells]))
        if by_cells and list(self.predictors.levels) == [0] and x.shape[1] == 1:
            return *grouped, ()
        additive = self._linear(x, policy)
        whole = ~np.isnan(values).any(axis=1)
        if 2 * len(sizes) > whole.sum() or len(sizes) < 3:
            return additive, order, ()
        small = additive if whole.all() else self._linear(x[whole], policy)
        large = self._linear(x[whole], policy, cells[whole])
        if _lack_of_fit(values[whole], small, large) > _LACK_OF_FIT:
            return additive, order, ()
        note = Note(
            "cell means",
            "Each of the {cells:count cell} of {columns:columns} has a mean of its "
            "own, since linear effects that add do not fit.",
            cells=len(sizes),
            columns=self.predictors.rows.labels_at(discrete),
        )
        if by_cells:
            return *grouped, (note,)
        return self._linear(x, policy, cells), order, (note,)

    def condition(self, rows: Rows, y: Any, policy: Policy) -> Null:
        given = self.predictors.rows
        lenient = "raise" if policy.nan_policy == "raise" else "omit"
        x, is_known = usable_values(given, lenient)
        values, is_used = usable_values(rows, policy.nan_policy)
        used = np.flatnonzero(is_used & is_known)
        if not used.size:
            raise UntestableError("No complete row has its predictors (n_samples=0).")
        design, order, notes = self._design(x[used], values[used], policy)
        used, names = used[order], name_columns(given.labels)
        if design.rank + 2 > len(used):
            raise UntestableError(
                f"Too few rows: the {design.rank:,} coefficients for {names} leave no "
                f"residuals to test in n_samples={len(used)}."
            )
        if unknown := int((~is_known).sum()):
            wording = "Left out {n:count row} with a missing predictor."
            notes += (Note("missing predictors", wording, n=unknown),)
        residuals = design_rows(rows, values[used], design)
        residuals = replace(residuals, n_omitted=len(values) - len(used))
        if self.model.is_ordered and len(used) < len(values):
            residuals = in_their_places(residuals, is_used & is_known)
            used = np.arange(len(residuals.values))
        null = conditioned(self.model, residuals, None, policy)
        own = null.description
        errors = own.law or "independent and normal"
        return null.described(
            law=f"linear in {names}, with errors that are {errors}",
            unit="residual" if own.unit in ("row", "completed row") else own.unit,
            positions=used if own.positions is None else used[own.positions],
            notes=(*notes, *own.notes),
        )
