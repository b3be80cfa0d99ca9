"""Features of a table that often explain a rejection."""

import numpy as np

from .._core.types import Array
from .._text import counted, name_columns
from ._intake import Sample

_FEW_VALUES = 10
_MANY_REPEATS = 0.1
_EXTREME_DEVIATIONS = 50
_NORMAL_QUARTILE_RANGE = 1.349


def robust_centre_and_spread(values: Array) -> tuple[Array, Array]:
    """Each row's median and standard deviation, from its quartiles."""
    low, median, high = np.quantile(values / 4, [0.25, 0.5, 0.75], axis=1)
    return 4 * median, (high - low) / _NORMAL_QUARTILE_RANGE * 4


def _few_values(sample: Sample) -> list[str]:
    ordered = np.sort(sample.excerpt)
    distinct = 1 + (ordered[:, 1:] != ordered[:, :-1]).sum(axis=1)
    few = np.flatnonzero(distinct <= min(_FEW_VALUES, ordered.shape[1] / 3))
    if not few.size:
        return []
    return [
        f"Few distinct values (at most {distinct[few].max()}) in "
        f"{name_columns(sample.labels[j] for j in few)}. Ratings and rounded values "
        "are rejected given enough rows: judge by the size of the departure."
    ]


def _repeats(sample: Sample) -> list[str]:
    ordered = sample.excerpt[:, np.lexsort(sample.excerpt)]
    count, n = (
        int((ordered[:, 1:] == ordered[:, :-1]).all(axis=0).sum()),
        len(ordered.T),
    )
    if count <= _MANY_REPEATS * n:
        return []
    among = f"{n:,} sampled rows" if sample.is_excerpted else f"the {n:,} rows"
    return [
        f"Repeated rows: {count:,} of {among} copy another. The test takes rows to be "
        "independent, so copies alone can cause a rejection."
    ]


def _extremes(sample: Sample) -> list[str]:
    median, spread = robust_centre_and_spread(sample.excerpt)
    low, high = sample.columns.low, sample.columns.high
    farthest = np.where(high / 2 - median / 2 > median / 2 - low / 2, high, low)
    far = abs(farthest / 2 - median / 2) / _EXTREME_DEVIATIONS > spread / 2
    found = np.flatnonzero(far & (spread > 0))
    notes = [
        f"An extreme value, {farthest[j]:.6g}, in {name_columns([sample.labels[j]])}, "
        f"whose median is {median[j]:.6g}. It may be an error or a missing-value code."
        for j in found[:3]
    ]
    rest = name_columns(sample.labels[j] for j in found[3:])
    return notes + ([f"Extreme values also in {rest}."] if found.size > 3 else [])


def _width(sample: Sample, by_wide_test: bool) -> list[str]:
    if not sample.is_wide:
        return []
    n, p = sample.stack.n, len(sample.labels)
    question = " Is the table transposed? Each row should be one observation."
    used = "the test for wide data was used" if by_wide_test else "this test is weak"
    shape = f"{counted(n, 'row')} for {counted(p, 'column')}"
    return [f"With {shape}, {used}.{question if p > 2 else ''}"]


def data_notes(sample: Sample, by_wide_test: bool) -> list[str]:
    """Notes on the shape of the table, ties and extreme values."""
    return [
        *_width(sample, by_wide_test),
        *_few_values(sample),
        *_repeats(sample),
        *_extremes(sample),
    ]
