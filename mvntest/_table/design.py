"""What a table shows of its design: codes among the predictors, and visits."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from .._core.designs import FactorDesign, LinearDesign
from .._core.grids import are_whole, has_few_values, observed
from .._core.types import Array
from .._input.containers import cells_of, column_of, labels_of
from .._input.labels import label_codes
from .._input.rows import Rows
from .._input.table import Predictors
from .._notes import Caution, Note
from ..nulls._given import lack_of_fit
from .data import Data
from .guess import guess_roles, is_named_as_a_code

# Enough rows to tell a code or a visit, and the columns among which a visit is sought.
_SCREENED_ROWS, _SCREENED_COLUMNS = 5000, 100
# A number is a code if a mean for each value beats a polynomial of this degree, at this
# level. The effect of a measurement, such as age, is smooth.
_SMOOTH_DEGREE, _ROUGH = 5, 1e-4
# A visit is crossed with the subjects: at least this fraction of the pairs of a subject
# and a visit occur, and at least that fraction of them have the same number of rows.
_CROSSED, _BALANCED = 0.5, 0.9


def _has_rough_effects(x: Array, rows: Rows) -> bool:
    values = rows.subsample(_SCREENED_ROWS, "first").to_numpy()[:, :_SCREENED_COLUMNS]
    known = np.isfinite(values).all(axis=1) & ~np.isnan(x[: len(values)])
    x, values = x[: len(values)][known], values[known]
    if len(np.unique(x)) <= _SMOOTH_DEGREE + 1:
        return False
    smooth = LinearDesign.of(np.vander((x - x.mean()) / np.ptp(x), _SMOOTH_DEGREE + 1))
    free = FactorDesign(x, csr_matrix(np.ones((len(x), 1))))
    return lack_of_fit(values, smooth, free) < _ROUGH


def with_codes_told(data: Data) -> Data:
    """Make a factor of each predictor that is named as a code, and note other codes."""
    if data.given is None:
        return data
    given, roles = data.given, guess_roles(data.given.rows)
    x, levels, factors, slopes = given.rows.to_numpy(), dict(given.levels), [], []
    for j, label in enumerate(given.rows.labels):
        values = np.unique(seen := observed(x[:, j]))
        is_whole = np.isfinite(values).all() and are_whole(values)
        if j in levels or not (is_whole and 2 < len(values) <= 0.9 * len(seen)):
            continue
        if is_named_as_a_code(label, values):
            levels[j] = values.astype(np.int64).tolist()
            x[~np.isnan(x[:, j]), j] = np.searchsorted(values, seen)
            factors.append(label)
        elif has_few_values(len(values)):
            # Its slope gets a test of lack of fit, if the cells have rows to spare.
            if j in roles and 2 * len(np.unique(x, axis=0)) > len(x):
                slopes.append(label)
        elif j in roles or _has_rough_effects(x[:, j], data.rows):
            slopes.append(label)
    if factors:
        levels = dict(sorted(levels.items()))
        given = given._replace(rows=given.rows.with_values(x), levels=levels)
        wording = "Took the numbers in {own:columns} as codes, with a mean for each."
        data = replace(data, given=given).noting(Note("codes", wording, own=factors))
    wording = (
        "The numbers in {columns:columns} may be codes, but were given a slope. For a "
        "mean at each value, make them text or categories."
    )
    return data.noting(*[Caution("slopes", wording, columns=slopes)] * bool(slopes))


def _is_visit(subjects: Array, column: Array) -> bool:
    try:
        levels, codes = label_codes(column)
    except ValueError:  # its cells are not single values
        return False
    seen = codes >= 0
    pairs = subjects[seen] * len(levels) + codes[seen]
    counts = np.unique(pairs, return_counts=True)[1]
    n_subjects = len(np.unique(subjects[seen]))
    return bool(
        len(counts) >= max(_CROSSED * len(levels), 1.5) * n_subjects > 0
        and 2 * len(levels) <= len(counts)
        and np.bincount(counts).max() >= _BALANCED * len(counts)
    )


def with_visits(data: Data, table: Any) -> Data:
    """Find the columns that look like each subject's visits or conditions."""
    subjects, labels = label_codes(data.y)[1], labels_of(table)
    # Whole subjects are screened, as the rows may be sorted by visit.
    last = np.searchsorted(np.bincount(subjects + 1)[1:].cumsum(), _SCREENED_ROWS)
    at = np.flatnonzero((subjects >= 0) & (subjects <= max(last, 2)))
    found = {}
    for j in range(min(len(labels), _SCREENED_COLUMNS)):
        cells = cells_of(column_of(table, j), exact=True)
        if cells.ndim == 1 and _is_visit(subjects[at], cells[at]):
            found[j] = label_codes(cells)
    if not found:
        return data
    codes = np.array([np.where(own < 0, np.nan, own) for _, own in found.values()]).T
    rows = Rows(codes, tuple(labels[j] for j in found), np.zeros(len(found)))
    levels = {k: own for k, (own, _) in enumerate(found.values())}
    return replace(data, visits=Predictors(rows, levels))
