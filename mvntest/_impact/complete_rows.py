"""The rows on which analyses are measured: complete, and in independent columns."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.scaling import scaled_to_one
from .._core.types import Array
from .._input.determined import note_redundant
from .._input.labels import label_codes, native_label
from .._input.rows import subsample
from .._table.data import Data
from .._table.sample import Sample
from .._text import counted, name_columns
from ..exceptions import UntestableError
from .base import Effort
from .population import Population

# A residual with less than this fraction of its column's spread is only rounding.
_FLAT = 1e-6
_MOST_DESIGN_CELLS = 2**25
_FIT_WORK = 1e4  # the operations of a dense fit, for each unit of an effort's work


class Complete(NamedTuple):
    population: Population
    columns: Array  # the positions of its columns in ``data.rows.values``
    notes: list[str]  # on what was left out


def _complete_rows(data: Data) -> tuple[Array, Array]:
    """The positions of the rows that lack nothing, group after group; and the sizes."""
    codes = np.zeros(len(data), int) if data.y is None else label_codes(data.y)[1]
    is_complete = (codes >= 0) & ~np.isnan(data.rows.to_numpy()).any(axis=1)
    if data.given is not None:
        is_complete &= ~np.isnan(data.given.rows.to_numpy()).any(axis=1)
    at = np.flatnonzero(is_complete)
    sizes = np.bincount(codes[at])
    return at[np.argsort(codes[at], kind="stable")], sizes[sizes > 0]


def _predictors(data: Data, effort: Effort) -> Array:
    if data.given is None:
        return np.empty((len(data), 0))
    cells = len(data) * (width := data.given.width())
    if cells > _MOST_DESIGN_CELLS or cells * width > _FIT_WORK * effort.work:
        raise UntestableError("The predictors have too many levels for so many rows.")
    predictors = data.given.encoded(data.given.rows.to_numpy())[0]
    if not np.isfinite(predictors).all():
        raise ValueError("given holds an infinite value.")
    return predictors


def _free_columns(population: Population) -> Array:
    """Those that the groups, the predictors and earlier columns do not determine."""
    halves = population.values.T / 2
    scaled = scaled_to_one(halves - halves[:, :1])
    residuals = population.remove_fit(scaled) / scaled.std(axis=1, keepdims=True)
    left, kept = residuals @ residuals.T / population.n, []
    for j in range(population.p):  # Cholesky's elimination, skipping the empty pivots
        if left[j, j] > _FLAT**2:
            kept.append(j)
            left = left - np.outer(left[j], left[j]) / left[j, j]
    return np.array(kept, dtype=np.intp)


def complete(data: Data, most_rows: int, effort: Effort) -> Complete:
    """The population of a table; of a subsample, if it has more than so many rows."""
    notes = []
    if len(data) > most_rows:
        notes.append(f"Measured on {most_rows:,} of the {len(data):,} rows.")
        data = data.take(subsample(len(data), most_rows, "golden"))
    at, sizes = _complete_rows(data)
    if len(at) < len(data):
        notes.append(f"Left out {counted(len(data) - len(at), 'incomplete row')}.")
    data, p = data.take(at), len(data.rows.labels)
    if len(at) < p + 3:
        raise UntestableError(
            f"There are too few complete rows: {len(at)} for {counted(p, 'column')}. "
            "Name fewer columns."
        )
    sample = Sample.untested(replace(data, y=None))
    notes += map(str, note_redundant(sample.null.whitening.redundant))
    rows, predictors = data.rows.select(sample.kept_columns), _predictors(data, effort)
    labels = list(map(native_label, rows.labels))
    assert data.source_rows is not None
    whole = Population(rows.to_numpy(), labels, sizes, predictors, data.source_rows)
    if (df := whole.degrees_of_freedom.sum()) <= whole.p:
        raise UntestableError(
            f"Fitting the means leaves {counted(df, 'degree')} of freedom for "
            f"{counted(whole.p, 'column')}. It needs more."
        )
    if len(free := _free_columns(whole)) == whole.p:
        return Complete(whole, rows.column_positions, notes)
    fixed = name_columns(x for j, x in enumerate(labels) if j not in free)
    if not free.size:
        raise UntestableError(f"The groups or predictors determine {fixed}.")
    notes.append(f"Left out {fixed}, which the groups or predictors determine.")
    kept = [labels[j] for j in free]
    population = replace(whole, values=whole.values[:, free], labels=kept)
    return Complete(population, rows.column_positions[free], notes)
