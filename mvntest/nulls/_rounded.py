"""Normal values that were read to a grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.grids import grid_step
from .._core.scaling import HIGHEST_RATING
from .._core.types import Array
from .._input.rows import Rows
from .._notes import Caution, Note
from .._text import name_columns
from ..exceptions import UntestableError
from ._base import NullModel, named
from ._latent import Span, completions
from ._null import Null, note_drawn_cells, seen_rows
from ._policy import Policy

# Where nobody chose 1, a scale shows by a top value that holds this fraction of the
# cells. The largest of rounded measurements is far rarer.
_CEILING = 0.1
_FINEST_STEP = 1e-3  # standard deviations; a finer grid shows in no test


def _step_note(labels: list[Any], steps: Array) -> Note:
    by_step: dict[str, list[Any]] = {}
    for label, step in zip(labels, steps, strict=True):
        by_step.setdefault(f"{step:.4g}", []).append(label)
    by_step.pop("0", None)
    parts = [f"{step} in {name_columns(names)}" for step, names in by_step.items()]
    return Note("grid steps", "The grid's step is {steps:clauses 4}.", steps=parts)


@named("rounded")
@dataclass(repr=False, eq=False)
class RoundedGaussian(NullModel):
    """Independent normal rows, of which each value was rounded to a grid.

    A value x stands for the cell from x - h / 2 to x + h / 2. The parameters, and a
    value inside each cell, are drawn in turn from their posterior [1]_, and the
    drawn rows are tested. With ``nan_policy="impute"`` missing cells are drawn too.

    Parameters
    ----------
    resolution : float, array-like or dict, default=None
        The step h: one for all columns, one for each, or some by label. Zero means
        not rounded. By default it is the largest that fits the column's values.
    bounds : pair of float, None or "auto", default="auto"
        The ends of a rating scale, which also stand for all that lies beyond them.
        With ``"auto"``, a table whose rounded columns hold whole numbers from 1 to
        at most 10 is taken to be ratings. It need not have a 1 if over a tenth of its
        values are the highest.

    References
    ----------
    .. [1] Heitjan and Rubin (1991), Ann. Statist. 19, 2244-2253.

    Examples
    --------
    >>> import numpy as np
    >>> from mvntest import OmnibusTest
    >>> X = np.random.default_rng(0).standard_normal((70, 1)).round()
    >>> OmnibusTest().fit(X).reject_
    True
    >>> OmnibusTest(null_model="rounded").fit(X).reject_
    False
    """

    resolution: float | Sequence[float] | Mapping[Any, float] | None = None
    bounds: tuple[float, float] | str | None = "auto"

    can_impute = _assumes_independence = _describes_itself = True

    def _given_steps(self, labels: tuple[Any, ...]) -> Array:
        """Each column's step, or NaN if it is to be found."""
        given: Any = self.resolution
        if isinstance(given, Mapping):
            if unknown := [label for label in given if label not in labels]:
                raise ValueError(
                    f"resolution names {name_columns(unknown)}, which is not tested."
                )
            given = [given.get(label) for label in labels]
        try:
            steps = np.broadcast_to(np.array(given, dtype=float), len(labels))
        except (TypeError, ValueError):
            steps = np.array([-1.0])
        if (steps < 0).any() or np.isinf(steps).any():
            raise ValueError(
                "resolution must be None, a number >= 0, a dict of them, or one for "
                f"each of {len(labels)} columns; got {self.resolution!r}."
            )
        return steps

    def _ends(self, values: Array, steps: Array) -> tuple[float, float] | None:
        low, high = np.nanmin(values), np.nanmax(values)
        if isinstance(self.bounds, str) and self.bounds == "auto":
            is_whole = np.allclose(steps, 1) and high == round(high)
            starts_at_one = low == 1 or (low > 1 and np.mean(values == high) > _CEILING)
            is_scale = is_whole and starts_at_one and 2 < high <= HIGHEST_RATING
            return (1.0, float(high)) if is_scale else None
        if self.bounds is None:
            return None
        ends = np.asarray(self.bounds)
        if ends.shape != (2,) or ends.dtype.kind not in "fiu" or not ends[0] < ends[1]:
            raise ValueError(
                f"bounds must be 'auto', None or (low, high); got {self.bounds!r}."
            )
        if low < ends[0] or high > ends[1]:
            raise ValueError(
                f"The rounded values run from {low:g} to {high:g}, outside "
                f"bounds={self.bounds!r}."
            )
        return float(ends[0]), float(ends[1])

    def condition(self, rows: Rows, y: Any, policy: Policy) -> Null:
        given = self._given_steps(rows.labels)
        if rows.design is not None:
            raise UntestableError(
                "RoundedGaussian does not work on residuals, which lie on no grid."
            )
        used, row_positions = seen_rows(rows, policy)
        policy.admit_table(used)
        span = Span.of(used)
        values, scale = used.values.T[span.free], span.scale[span.free]
        steps = given[span.free]
        for j in np.flatnonzero(np.isnan(steps)).tolist():
            step = grid_step(values[j])
            steps[j] = step if step > _FINEST_STEP * scale[j] else 0
        rounded = np.flatnonzero(steps)
        if not rounded.size:
            note = Caution("no grid", "No column lies on a grid.")
            return Null.independent(rows, policy).noted(note)
        notes = (*note_drawn_cells(used), _step_note(span.labels, steps))
        ends, intervals = self._ends(values[rounded], steps[rounded]), {}
        for j in rounded.tolist():
            half, centres = steps[j] / 2 / scale[j], span.values[j]
            lowest, highest = ends or (-np.inf, np.inf)
            intervals[j] = (
                np.where(values[j] > lowest + steps[j] / 4, centres - half, -np.inf),
                np.where(values[j] < highest - steps[j] / 4, centres + half, np.inf),
            )
        if ends:
            wording = (
                "The ends of the scale, {low:g} and {high:g}, also stand for all that "
                "lies beyond them."
            )
            notes += (Note("open ends", wording, low=ends[0], high=ends[1]),)
        tables = completions(span, policy, steps / scale, intervals)
        return Null.drawn(tables, policy).described(
            law="independent normal rows, read to a grid",
            name="rounded normal data",
            unit="unrounded row",
            allows_ties=True,
            row_positions=row_positions,
            notes=notes,
        )
