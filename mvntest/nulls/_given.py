"""Another model's hypothesis, for the residuals of a linear model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import hstack
from scipy.special import chdtrc

from .._core.designs import Design, FactorDesign, GroupDesign, LinearDesign, indicators
from .._core.grids import has_few_values
from .._core.scaling import TINY
from .._core.types import Array
from .._input.columns import usable_values
from .._input.labels import as_labels, label_codes
from .._input.rows import Rows, design_rows, with_gaps
from .._input.table import Predictors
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
# A dense design matrix is quicker up to this many cells, or this many columns.
_DENSE_CELLS = 2_000_000
_DENSE_COLUMNS = 50
# Simulating more residuals than this in full takes over ten seconds.
_MOST_EXACT_ROWS = 5000


def lack_of_fit(values: Array, small: Design, large: Design) -> float:
    """The p-value of Wilks' test that the smaller of two nested designs suffices."""
    scaled = ((values - values[0]) / np.maximum(np.ptp(values, axis=0), TINY)).T
    n, extra_df = len(values), large.rank - small.rank
    max_axes = (n - large.rank) // 2
    _, lengths, axes = np.linalg.svd(small.remove(scaled), full_matrices=False)
    axes = axes[lengths > 1e-9 * lengths[0]][:max_axes]
    if extra_df < 1 or max_axes < 1 or not len(axes):
        return 1.0
    # Lambda = prod(sines^2), and Bartlett's -m log(Lambda) is nearly chi-square.
    sines = np.linalg.svd(large.remove(axes), compute_uv=False)
    m = n - large.rank - (len(axes) - extra_df + 1) / 2
    statistic = -2 * m * np.log(np.maximum(sines, 1e-150)).sum()
    return float(chdtrc(len(axes) * extra_df, statistic))


def _additive(
    predictors: Predictors,
    x: Array,
    policy: Policy,
    subjects: Array | None = None,
    cells: Array | None = None,
) -> Design:
    """The design for complete rows ``x``, with a mean for any subjects and cells."""
    factors = [codes for codes in (subjects, cells) if codes is not None]
    n, width = len(x), predictors.width() + sum(int(codes.max()) for codes in factors)
    # The cells' means span those of the factors among the predictors.
    all_factors = factors + [x[:, j] for j in predictors.levels if cells is None]
    if not all_factors or width <= max(_DENSE_CELLS / n, _DENSE_COLUMNS):
        policy.charge("Least squares", 1e-8 * whitening_cost(n, width))
        policy.require_memory("The design matrix", 3 * n * width)
        dummies = (codes[:, None] == np.unique(codes) for codes in factors)
        return LinearDesign.of(np.column_stack([predictors.encoded(x)[0], *dummies]))
    *smaller, largest = sorted(all_factors, key=lambda codes: len(np.unique(codes)))
    numeric = LinearDesign.of(np.delete(x, list(predictors.levels), axis=1))
    others = hstack([numeric.matrix(), *map(indicators, smaller)])
    return factor_design(largest, others, policy)


def factor_design(codes: Array, others: Any, policy: Policy) -> FactorDesign:
    """A factor beside a sparse matrix of predictors, if the call can afford it."""
    n, width = others.shape
    policy.charge("Least squares", 1e-9 * (n * (100 + 10 * width) + width**3 / 2))
    policy.require_memory("The design matrix", 4 * width**2)
    return FactorDesign(codes, others)


def _cells_are_needed(
    predictors: Predictors,
    x: Array,
    values: Array,
    cells: Array,
    subjects: Array | None,
    policy: Policy,
) -> bool:
    """Whether additive effects lack fit, in the whole table or within subjects."""
    complete = ~np.isnan(values).any(axis=1)
    if not 3 <= cells.max() + 1 <= complete.sum() / 2:
        return False
    # Differences between subjects would hide an interaction within them.
    for fixed in [None] if subjects is None else [None, subjects[complete]]:
        small = _additive(predictors, x[complete], policy, fixed)
        large = _additive(predictors, x[complete], policy, fixed, cells[complete])
        if lack_of_fit(values[complete], small, large) <= _LACK_OF_FIT:
            return True
    return False


def _choose_design(
    predictors: Predictors,
    x: Array,
    values: Array,
    policy: Policy,
    subjects: Array | None,
    keeps_order: bool,
) -> tuple[Design, Array, list[Note]]:
    """The design for rows ``x``, the order of its rows, and any note on the choice."""
    row_order, notes = np.arange(len(x)), list[Note]()
    discrete = [
        j
        for j in range(0 if predictors.is_fixed else x.shape[1])
        if j in predictors.levels
        or has_few_values(len(np.unique(x[:, j])), len(x), repeats=2)
    ]
    if not discrete:
        return _additive(predictors, x, policy), row_order, notes
    _, cells, sizes = np.unique(x[:, discrete], False, True, True, axis=0)
    cells = cells.ravel()
    if len(discrete) > 1 or not predictors.levels:  # a lone factor's levels are cells
        if not _cells_are_needed(predictors, x, values, cells, subjects, policy):
            return _additive(predictors, x, policy), row_order, notes
        wording = (
            "Each of the {cells:count cell} of {columns:columns} has a mean of its "
            "own, since linear effects that add do not fit."
        )
        labels = predictors.rows.labels_at(discrete)
        notes.append(Note("cell means", wording, cells=len(sizes), columns=labels))
    if len(discrete) == x.shape[1] and not keeps_order:
        # Sorted so, the null law depends on the cells' sizes alone, and is reused.
        return GroupDesign(np.sort(sizes)), np.lexsort((cells, sizes[cells])), notes
    design = _additive(predictors, x, policy, cells=cells if notes else None)
    return design, row_order, notes


@dataclass(repr=False, eq=False)
class Given(NullModel):
    """``model`` holds for the residuals. ``predictors`` has a row for each row.

    Their effects add, unless the discrete ones' cells clearly need their own means.
    """

    model: NullModel
    predictors: Predictors

    _describes_itself = True

    def condition(self, rows: Rows, y: Any, policy: Policy) -> Null:
        model, predictors, subjects = self.model, self.predictors, None
        x_policy = "raise" if policy.nan_policy == "raise" else "omit"
        x, has_predictors = usable_values(predictors.rows, x_policy)
        values, is_usable = usable_values(rows, policy.nan_policy)
        used = np.flatnonzero(is_usable & has_predictors)
        if not used.size:
            raise UntestableError("No complete row has its predictors (n_samples=0).")
        if model.takes_groups and y is not None:
            y = as_labels(y)
            subjects = label_codes(y)[1][used] + 1
        design, row_order, notes = _choose_design(
            predictors, x[used], values[used], policy, subjects, model.is_ordered
        )
        used, names = used[row_order], name_columns(predictors.rows.labels)
        if design.rank + 2 > len(used):
            raise UntestableError(
                f"Too few rows: the {design.rank:,} coefficients for {names} leave no "
                f"residuals to test in n_samples={len(used)}."
            )
        if n_lacking := int((~has_predictors).sum()):
            wording = "Left out {n:count row} with a missing predictor."
            notes.append(Note("missing predictors", wording, n=n_lacking))
        residuals = design_rows(rows, values[used], design)
        residuals = replace(residuals, n_omitted=len(values) - len(used))
        if model.is_ordered and len(used) < len(values):
            residuals = with_gaps(residuals, is_usable & has_predictors)
            used = np.arange(len(residuals.values))
        y = None if subjects is None else y[used]
        policy = replace(policy, most_exact_rows=_MOST_EXACT_ROWS)
        null = conditioned(model, residuals, y, policy)
        errors = null.description.law or "independent and normal"
        errors = errors if model.takes_groups else f"errors that are {errors}"
        unit = null.description.unit
        return null.located(used).described(
            law=f"linear in {names}, with {errors}",
            unit="residual" if unit in ("row", "completed row") else unit,
            notes=(*notes, *null.description.notes),
        )
