"""Features of a table that often explain a rejection."""

import numpy as np

from .._input.columns import observed_range
from .._text import counted, listing, name_columns
from ._cells import Cells, Pile
from ._intake import Sample

_MANY_REPEATS = 0.1
_EXTREME_DEVIATIONS, _PLAIN_GAP = 50, 10


def _few_values(cells: Cells) -> list[str]:
    few = np.flatnonzero(cells.has_few_values)
    if not few.size:
        return []
    return [
        f"Few distinct values (at most {cells.distinct[few].max()}) in "
        f"{name_columns(cells.labels[j] for j in few)}. Ratings and rounded values "
        "are rejected given enough rows: judge by the size of the departure."
    ]


def _piles(cells: Cells) -> list[str]:
    by_value: dict[float, list[Pile]] = {}
    for pile in cells.piles:
        by_value.setdefault(pile.value, []).append(pile)
    parts = [
        f"{value:.6g} in "
        + listing(
            (
                f"{pile.n_rows:,} rows of {name_columns([cells.labels[pile.column]])}"
                for pile in own
            ),
            3,
        )
        for value, own in by_value.items()
    ]
    note = (
        f"A pile on one value: {listing(parts, 5, '; ')}. It may be a limit of "
        "measurement, or a code for no answer."
    )
    return [note] * bool(parts)


def _repeats(cells: Cells) -> list[str]:
    count, n = cells.copied_rows(), cells.values.shape[1]
    if count <= _MANY_REPEATS * n:
        return []
    among = f"{n:,} sampled rows" if n < len(cells.rows.values) else f"the {n:,} rows"
    return [
        f"Repeated rows: {count:,} of {among} copy another. The test takes rows to be "
        "independent, so copies alone can cause a rejection."
    ]


def _extremes(cells: Cells) -> list[str]:
    median, spread = cells.robust_centre_and_spread()
    low, high = observed_range(cells.rows)
    farthest = np.where(high / 2 - median / 2 > median / 2 - low / 2, high, low)
    far = abs(farthest / 2 - median / 2) / _EXTREME_DEVIATIONS > spread / 2
    for pile in cells.piles:
        far[pile.column] &= farthest[pile.column] != pile.value or pile.n_rows < 10
    far &= spread > 0
    for j in np.flatnonzero(far).tolist():  # the end of a long tail is no error
        side = np.sign(farthest[j] / 2 - median[j] / 2)
        reach = np.unique(side * (cells.values[j] / 2 - median[j] / 2))
        fourth = reach[~np.isnan(reach)][-4:][0]
        far[j] = abs(farthest[j] / 2 - median[j] / 2) / _PLAIN_GAP > fourth
    found = np.flatnonzero(far)
    notes = [
        f"An extreme value, {farthest[j]:.6g}, in {name_columns([cells.labels[j]])}, "
        f"whose median is {median[j]:.6g}. It may be an error or a missing-value code."
        for j in found[:3]
    ]
    rest = name_columns(cells.labels[j] for j in found[3:])
    return notes + ([f"Extreme values also in {rest}."] if found.size > 3 else [])


def width_notes(sample: Sample, by_wide_test: bool) -> list[str]:
    """A note on a table with few rows for its columns."""
    if not sample.is_wide:
        return []
    n, p = sample.stack.n, len(sample.labels)
    question = " Is the table transposed? Each row should be one observation."
    question *= p > 2 and len(sample.columns.rows.values) == n
    used = "the test for wide data was used" if by_wide_test else "this test is weak"
    shape = f"{counted(n, 'row')} for {counted(p, 'column')}"
    return [f"With {shape}, {used}.{question}"]


def value_notes(cells: Cells, is_rounded: bool) -> list[str]:
    """Notes on ties and extreme values. ``is_rounded``: if the model allows ties."""
    ties = [] if is_rounded else _few_values(cells)
    return [*ties, *_piles(cells), *_repeats(cells), *_extremes(cells)]
