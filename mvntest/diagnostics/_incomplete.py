"""Whether a table's incomplete rows can be left out without harm."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from .._core.types import Array
from .._input.columns import count_missing, name_cells, observed_range
from .._input.rows import Rows
from .._text import counted, name_columns

# The chance of finding a difference when rows are incomplete by pure chance.
_FALSE_ALARM = 0.005
_CLIP = 3


def note_incomplete(rows: Rows) -> list[str]:
    """A note on the rows that have a missing cell, if any do."""
    missing, count = count_missing(replace(rows, omit_incomplete=False))
    omitted, where = counted(count, "incomplete row"), name_cells(rows, missing)
    return [f"Left out {omitted}: values are missing in {where}."] if count else []


def _standardiser(rows: Rows) -> tuple[Array, Array]:
    """Each column's centre and spread among its observed cells."""
    low, high = observed_range(rows)
    middle, unit = (low / 2 + high / 2)[:, None], (high / 2 - low / 2)[:, None]
    unit = np.where(unit > 0, unit, 1)

    def sums(block: Array) -> Array:
        scaled = (block - middle) / unit
        return np.stack(
            [np.nansum(x, axis=1) for x in (scaled == scaled, scaled, scaled**2)]
        )

    count, first, second = rows.total(sums)[..., None]
    mean = first / np.maximum(count, 1)
    variance = second / np.maximum(count, 1) - mean**2
    return middle + mean * unit, unit * np.sqrt(np.where(variance > 0, variance, 1))


def differing_columns(rows: Rows) -> list[Any]:
    """The columns whose centre or spread differs in the incomplete rows."""
    centre, spread = _standardiser(rows)

    def sums(block: Array) -> Array:
        seen = ~np.isnan(block)
        scores = np.where(seen, np.clip((block - centre) / spread, -_CLIP, _CLIP), 0)
        features = np.stack([seen, scores, abs(scores), scores**2])
        return np.stack([features.sum(axis=2), features @ (1.0 - seen.all(axis=0))])

    (n, *totals, squares), (k, *own, _) = rows.total(sums)
    means = np.array(totals) / np.maximum(n, 1)
    # A sum over k of the n cells, if they were picked by chance.
    variance = k * (n - k) * (squares - n * means**2) / np.maximum(n * (n - 1), 1)
    scores = abs(own - k * means) / np.sqrt(np.maximum(variance, 1e-9))
    limit = -ndtri(_FALSE_ALARM / 2 / scores.size)
    largest = scores.max(axis=0)
    return [rows.labels[j] for j in np.argsort(-largest) if largest[j] > limit]


def why_not_to_omit(rows: Rows, n_incomplete: int) -> str:
    """What is wrong with leaving out the incomplete rows, or an empty string."""
    if columns := differing_columns(rows):
        return f"The incomplete rows differ from the rest in {name_columns(columns, 4)}"
    n = len(rows.values)
    return f"{n_incomplete:,} of the {n:,} rows are incomplete" * (2 * n_incomplete > n)
