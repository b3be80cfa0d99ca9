"""Another model's hypothesis, for the residuals of a linear model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._input.columns import usable_values
from .._input.labels import as_labels, label_codes
from .._input.predictors import Predictors
from .._input.residuals import design_rows, in_their_places
from .._input.rows import Rows
from .._notes import Note
from .._text import name_columns
from ..exceptions import UntestableError
from ._base import NullModel, conditioned
from ._design import choose_design
from ._null import Null
from ._policy import Policy

# Simulating more residuals than this in full takes over ten seconds.
_MOST_EXACT_ROWS = 5000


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
