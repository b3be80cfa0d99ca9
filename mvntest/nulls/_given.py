"""Another model's hypothesis, for the residuals of a linear model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import hstack
from scipy.special import chdtrc

from .._core.designs import Design, FactorDesign, GroupDesign, LinearDesign, indicators
from .._core.grids import has_few_values
from .._core.types import Array
from .._input.columns import usable_values
from .._input.labels import as_labels, label_codes
from .._input.predictors import Predictors
from .._input.rows import Rows, design_rows, in_their_places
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
_DENSE_CELLS, _DENSE_COLUMNS = 2_000_000, 50

# Simulating more residuals than this in full takes over ten seconds.
_MOST_EXACT_ROWS = 5000


def lack_of_fit(values: Array, small: Design, large: Design) -> float:
    """The p-value of Wilks' test that the smaller of two nested designs suffices."""
    scaled = ((values - values[0]) / np.maximum(np.ptp(values, axis=0), 1e-300)).T
    n, extra = len(values), large.rank - small.rank
    most = (n - large.rank) // 2
    _, lengths, axes = np.linalg.svd(small.remove(scaled), full_matrices=False)
    axes = axes[lengths > 1e-9 * lengths[0]][:most]
    if extra < 1 or most < 1 or not len(axes):
        return 1.0
    left = np.linalg.svd(large.remove(axes), compute_uv=False)
    weight = n - large.rank - (len(axes) - extra + 1) / 2
    statistic = -2 * weight * np.log(np.maximum(left, 1e-150)).sum()
    return float(chdtrc(len(axes) * extra, statistic))


def _additive(
    predictors: Predictors,
    x: Array,
    policy: Policy,
    subjects: Array | None = None,
    cells: Array | None = None,
) -> Design:
    """The design for complete rows ``x``, with a mean for any subjects and cells."""
    factors = [own for own in (subjects, cells) if own is not None]
    n, width = len(x), predictors.width() + sum(int(own.max()) for own in factors)
    # The cells' means span those of the predictors' own factors.
    codes = factors + [x[:, j] for j in predictors.levels if cells is None]
    if not codes or width <= max(_DENSE_CELLS / n, _DENSE_COLUMNS):
        policy.charge("Least squares", 1e-8 * whitening_cost(n, width))
        policy.require_memory("The design matrix", 3 * n * width)
        further = (own[:, None] == np.unique(own) for own in factors)
        return LinearDesign.of(np.column_stack([predictors.encoded(x)[0], *further]))
    *smaller, largest = sorted(codes, key=lambda own: len(np.unique(own)))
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
    whole = ~np.isnan(values).any(axis=1)
    if not 3 <= cells.max() + 1 <= whole.sum() / 2:
        return False
    # Differences between subjects would hide an interaction within them.
    for fixed in [None] if subjects is None else [None, subjects[whole]]:
        small = _additive(predictors, x[whole], policy, fixed)
        large = _additive(predictors, x[whole], policy, fixed, cells[whole])
        if lack_of_fit(values[whole], small, large) <= _LACK_OF_FIT:
            return True
    return False


def choose_design(
    predictors: Predictors,
    x: Array,
    values: Array,
    policy: Policy,
    subjects: Array | None,
    keeps_order: bool,
) -> tuple[Design, Array, tuple[Note, ...]]:
    """The design for rows ``x``, the order of its rows, and any note on the choice."""
    order = np.arange(len(x))
    notes: tuple[Note, ...] = ()
    discrete = [
        j
        for j in range(0 if predictors.is_fixed else x.shape[1])
        if j in predictors.levels
        or has_few_values(len(np.unique(x[:, j])), len(x), repeats=2)
    ]
    if not discrete:
        return _additive(predictors, x, policy), order, ()
    _, cells, sizes = np.unique(x[:, discrete], False, True, True, axis=0)
    cells = cells.ravel()
    if len(discrete) > 1 or not predictors.levels:  # a lone factor's levels are cells
        if not _cells_are_needed(predictors, x, values, cells, subjects, policy):
            return _additive(predictors, x, policy), order, ()
        notes = (
            Note(
                "cell means",
                "Each of the {cells:count cell} of {columns:columns} has a mean of its "
                "own, since linear effects that add do not fit.",
                cells=len(sizes),
                columns=predictors.rows.labels_at(discrete),
            ),
        )
    if len(discrete) == x.shape[1] and not keeps_order:
        # Sorted so, the null law depends on the cells' sizes alone, and is reused.
        return GroupDesign(np.sort(sizes)), np.lexsort((cells, sizes[cells])), notes
    return (
        _additive(predictors, x, policy, cells=cells if notes else None),
        order,
        notes,
    )


@dataclass(repr=False, eq=False)
class Given(NullModel):
    """``model`` holds for the residuals. ``predictors`` has a row for each row.

    Their effects add, unless the discrete ones' cells clearly need their own means.
    """

    model: NullModel
    predictors: Predictors

    _describes_itself = True

    def condition(self, rows: Rows, y: Any, policy: Policy) -> Null:
        given = self.predictors.rows
        lenient = "raise" if policy.nan_policy == "raise" else "omit"
        x, is_known = usable_values(given, lenient)
        values, is_used = usable_values(rows, policy.nan_policy)
        used = np.flatnonzero(is_used & is_known)
        if not used.size:
            raise UntestableError("No complete row has its predictors (n_samples=0).")
        model, subjects = self.model, None
        if model.takes_groups and y is not None:
            y = as_labels(y)
            subjects = label_codes(y)[1][used] + 1
        design, order, notes = choose_design(
            self.predictors, x[used], values[used], policy, subjects, model.is_ordered
        )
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
        if model.is_ordered and len(used) < len(values):
            residuals = in_their_places(residuals, is_used & is_known)
            used = np.arange(len(residuals.values))
        policy = replace(policy, most_exact_rows=_MOST_EXACT_ROWS)
        null = conditioned(
            model, residuals, None if subjects is None else y[used], policy
        )
        own = null.description
        errors = own.law or "independent and normal"
        errors = errors if model.takes_groups else f"errors that are {errors}"
        return null.located(used).described(
            law=f"linear in {names}, with {errors}",
            unit="residual" if own.unit in ("row", "completed row") else own.unit,
            notes=(*notes, *own.notes),
        )
