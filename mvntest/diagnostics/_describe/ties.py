"""Ties and extremes among the user's own values, and the notes on them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d, percentile_filter, uniform_filter1d
from scipy.special import betainc

from ..._core.grids import LONGEST_SCALE, are_whole, grid_step, has_few_values, observed
from ..._core.scaling import NORMAL_IQR, safe_units
from ..._core.types import Array
from ..._input.columns import observed_range
from ..._input.labels import label_codes, native_label
from ..._input.rows import Rows, subsample
from ..._notes import Caution, Note
from ..._table.data import Data
from ..._table.levels import level_holding
from ..._table.sample import columnwise_size
from ..._text import counted, listing, name_columns

# The chance of finding a point mass in a column that has none.
_BY_CHANCE = 1e-3
# The neighbouring levels that show how far apart levels usually are.
_NEARBY = 15
# The most by which the count of a level passes its neighbours' under a smooth law.
_SMOOTH_RATIO = 1.6
# A code lies this many standard deviations from the nearest measured value.
_CODE_GAP = 0.75
_EQUAL_COUNTS = 1.25  # the ratio within which counts are alike
_AT_A_LIMIT = 0.1  # of the rows; a smaller pile at one end may be anything
_USUAL_CODE = re.compile(r"[789]+(\.9+)?|(\d)\2+|100+")
_MOST_CODED = 0.3  # of the rows; a commoner value is more likely a real one
# For speed: the columns that are searched for point masses, and compared for copies.
_SEARCHED_COLUMNS, _COMPARED_COLUMNS = 200, 50
# Rows are copies if this many times more pairs agree than the columns' ties explain.
_EXCESS_PAIRS = 5
# They are too if each column has a value for this fraction of the distinct rows.
_OWN_VALUES = 0.85

# A smaller fraction of copied rows hardly moves the level.
_MANY_COPIES = 0.1
# An extreme value is this many robust standard deviations from the median, and this
# many times as far as the fourth farthest, since the end of a long tail is no error.
_EXTREME_DEVIATIONS, _EXTREME_GAP = 50, 10
# An extreme value in this many rows is noted only as a point mass.
_COMMON_VALUE = 10
_NOTED_EXTREMES = 3


class PointMass(NamedTuple):
    column: int
    value: float
    n_rows: int
    # "code" if it lies apart from the other values; else "floor", "ceiling" or "tie".
    kind: str
    level: str = ""  # of a label, if one that lies apart is found only there


def robust_centre_and_spread(ordered: Array) -> tuple[Array, Array]:
    """The median and IQR / 1.349 of sorted (p, n) values, in their ``safe_units``."""
    last = np.maximum((~np.isnan(ordered)).sum(axis=1, keepdims=True) - 1, 0)
    places = last * np.array([0.25, 0.5, 0.75])
    below = np.take_along_axis(ordered, np.floor(places).astype(int), axis=1)
    above = np.take_along_axis(ordered, np.ceil(places).astype(int), axis=1)
    low, median, high = (below + (above - below) * (places % 1)).T
    return median, (high - low) / NORMAL_IQR


def _chance_of_counts(levels: Array, counts: Array) -> Array:
    """A binomial tail for each count, against the next two levels on either side."""
    gaps = np.pad(np.diff(levels), (0, 1), mode="edge")
    # Where ties are the rule, each level stands for the usual gap, not the least.
    steps = np.where(
        uniform_filter1d(1.0 * (counts > 1), _NEARBY) > 0.2,
        percentile_filter(gaps, 25, _NEARBY),
        minimum_filter1d(gaps, _NEARBY),
    )
    ratios = np.full(len(levels), _SMOOTH_RATIO)
    # Counts may rise toward an end.
    ratios[[0, -1]] *= np.clip(counts[[1, -2]] / counts[[2, -3]], 1, 2) ** 1.5
    chances = np.zeros(len(levels))
    for here, near, far in [np.s_[:-2, 1:-1, 2:], np.s_[2:, 1:-1, :-2]]:
        widths = abs(levels[far] - levels[here])
        expected = steps[here] / (steps[here] + widths / ratios[here])
        tail = betainc(counts[here], counts[near] + counts[far] + 1, expected)
        chances[here] = np.maximum(chances[here], tail)
    for inner, end in ((1, 0), (-2, -1)):
        if counts[inner] < _SMOOTH_RATIO * counts[end]:
            chances[inner] = 1
    return chances


def _point_mass_in(values: Array) -> float:
    """The commonest value that is far commoner than its neighbours suggest, or NaN."""
    levels, counts = np.unique(observed(values), return_counts=True)
    if len(levels) < 4:
        return np.nan
    if has_few_values(len(levels), len(values)):
        # On a rating scale, only a far-off end is odd, such as a 9 after 1 to 5.
        gaps, is_mass = np.diff(levels), np.zeros(len(levels), dtype=bool)
        is_mass[[0, -1]] = gaps[[0, -1]] >= 3 * gaps[1:-1].max()
    else:
        is_mass = _chance_of_counts(levels, counts) < _BY_CHANCE / len(levels) ** 0.5
        # Several peaks alike come from copied rows, or from a habit of rounding.
        is_mass[1:-1] &= counts[1:-1] >= 2 * max(np.sort(counts[1:-1])[-2], 2.5)
    # The doses of an experiment may lie far apart, but each is as frequent.
    is_mass &= (counts >= 3) & (counts.max() > _EQUAL_COUNTS * counts.min())
    return float(levels[(counts * is_mass).argmax()]) if is_mass.any() else np.nan


def _is_a_usual_code(value: float) -> bool:
    """Such as 0, -1, 9, 98, 999.9, 5555 or 1000."""
    return value <= 0 or bool(_USUAL_CODE.fullmatch(f"{value:.12g}"))


def _kind_of_mass(ordered: Array, value: float, unit: float) -> tuple[str, bool]:
    """Where it lies among the other values, and whether it could be a code."""
    others = observed(ordered[ordered != value])
    spread = robust_centre_and_spread(others[None])[1][0]
    gaps, usual_gap = others - value, np.median(np.diff(np.unique(others)))
    is_apart = abs(gaps).min() > max(_CODE_GAP * spread, 2 * usual_gap)
    is_rare = len(others) >= (1 - _MOST_CODED) * len(observed(ordered))
    kind = "floor" if gaps[0] > 0 else "ceiling" if gaps[-1] < 0 else "tie"
    return kind, bool(is_apart and is_rare and _is_a_usual_code(value * unit))


@dataclass(frozen=True, eq=False)
class Ties:
    """A table's columns, and a subsample of them with NaN where missing."""

    rows: Rows
    subjects: Array | None = None  # of each row, in repeated measures
    table: Data | None = None  # with any other groups, if the values are the user's

    def of(self, rows: Rows) -> "Ties":
        """Those of other rows or columns of the same table."""
        return Ties(rows, table=self.table)

    @cached_property
    def labels(self) -> list[Any]:
        return [native_label(label) for label in self.rows.labels]

    def labels_at(self, columns: Iterable[int]) -> list[Any]:
        return [self.labels[j] for j in columns]

    @cached_property
    def _sampled_rows(self) -> Array:
        most = columnwise_size(len(self.rows.labels))
        return subsample(len(self.rows.values), most, "golden")

    @cached_property
    def values(self) -> Array:
        return np.ascontiguousarray(self.rows.take(self._sampled_rows).to_numpy().T)

    @cached_property
    def _subject_codes(self) -> Array:
        return label_codes(np.asarray(self.subjects)[self._sampled_rows])[1]

    def _measured(self, j: int) -> Array:
        """A column's values. One that never changes within a subject has one each."""
        if self.subjects is not None:
            codes, column = self._subject_codes, self.values[j]
            is_seen = (codes >= 0) & ~np.isnan(column)
            owners, values = np.unique([codes[is_seen], column[is_seen]], axis=1)
            if (np.diff(owners) > 0).all():
                return values
        return self.ordered[j]

    @cached_property
    def ordered(self) -> Array:
        return np.sort(self.values)

    @cached_property
    def distinct(self) -> Array:
        """The number of values that each column takes."""
        return 1 + (self.ordered[:, 1:] > self.ordered[:, :-1]).sum(axis=1)

    @cached_property
    def distinct_in_table(self) -> Array:
        """The same in all the groups, since in a small one any column takes few."""
        if self.table is None or self.table.y is None:
            return self.distinct
        counts = map(self.table.n_distinct.__getitem__, self.rows.column_positions)
        return np.maximum(self.distinct, list(counts))

    def have_few_values(self, **limits: int) -> Array:
        """A mask of the columns that vary, but are discrete."""
        seen = (~np.isnan(self.values)).sum(axis=1)
        is_discrete = has_few_values(self.distinct_in_table, seen, **limits)
        is_discrete &= self.distinct > 1
        return is_discrete & (not (is_discrete.any() and self.are_copies))

    def are_whole(self, j: int) -> bool:
        """Whether a column holds whole numbers, as ratings and counts do."""
        return bool(are_whole(self.values[j]))

    @cached_property
    def _complete(self) -> Array:
        values = self.values[self.distinct > 1]
        return values[:, ~np.isnan(values).any(axis=0)]

    @cached_property
    def _row_counts(self) -> Array:
        """How often each distinct complete row occurs."""
        values = np.ascontiguousarray(self._complete.T + 0.0)
        return np.unique(values.view(f"V{8 * values.shape[1]}"), return_counts=True)[1]

    @cached_property
    def are_copies(self) -> bool:
        """Whether values repeat only because whole rows do."""
        if len(self._complete) < 2 or not self._complete.size:
            return False
        n_points, fewest = len(self._row_counts), self.distinct[self.distinct > 1].min()
        return bool(_OWN_VALUES * n_points <= fewest < self._complete.shape[1])

    @cached_property
    def point_masses(self) -> list[PointMass]:
        """Each column's clearest point mass, if it has one, counted in all the rows."""
        tied = (self.ordered[:, 2:] == self.ordered[:, :-2]).any(axis=1)
        units = safe_units(np.fmax.reduce(abs(self.values), axis=1))
        values, kinds = np.full(len(tied), np.nan), {}
        fewest_first = np.argsort(np.where(tied, self.distinct, np.inf), kind="stable")
        for j in fewest_first[: min(tied.sum(), _SEARCHED_COLUMNS)].tolist():
            if not np.isnan(value := _point_mass_in(self._measured(j) / units[j])):
                values[j] = value * units[j]
                kinds[j] = _kind_of_mass(self.ordered[j] / units[j], value, units[j])
        if not kinds:
            return []
        counts = self.rows.total(lambda block: (block == values[:, None]).sum(axis=1))
        masses = []
        for j in sorted(kinds, key=lambda j: (-counts[j], j)):
            (kind, may_be_code), value, level = kinds[j], float(values[j]), ""
            if may_be_code and self.table is not None:
                level = level_holding(self.table, self.rows.column_positions[j], value)
            kind = "code" if may_be_code and not level else kind
            masses.append(PointMass(j, value, int(counts[j]), kind, level))
        return masses

    def copied_rows(self) -> int:
        """The rows that copy another, or zero if ties in the columns explain them."""
        if self.distinct.max() > 0.9 * self.values.shape[1] or not self._complete.size:
            return 0  # too few rows are copies to be worth a note
        values, counts = self._complete, self._row_counts
        n = values.shape[1]
        if self.are_copies:
            return n - len(counts)
        if len(counts) == n or has_few_values(self.distinct.max()):
            return 0
        if len(values) == 1:
            return 0 if self.point_masses or grid_step(values[0]) else n - len(counts)
        # The chance that two rows agree, if each column's ties fell independently.
        values = values[:_COMPARED_COLUMNS]
        shares = [np.unique(column, return_counts=True)[1] / n for column in values]
        ranks = np.argsort(np.argsort(values, kind="stable"))
        spectrum = np.maximum(np.linalg.eigvalsh(np.corrcoef(ranks)), 0.01)
        logs = np.log([fractions @ fractions for fractions in shares]).sum()
        logs -= np.log(spectrum).sum() / 2
        others = np.sort(counts)[:-1]  # one common row is a point mass
        pairs = max(others @ (others - 1), 1e-9) / (n * (n - 1))
        return n - len(counts) if np.log(pairs / _EXCESS_PAIRS) > logs else 0


def _guess(masses: list[PointMass], n: int) -> str:
    ends = [x for x in masses if x.kind in ("floor", "ceiling") and not x.level]
    guesses = {
        "a real effect": any(mass.level for mass in masses),
        "a true zero": any(mass.value == 0 for mass in ends),
        "a limit of measurement": any(
            not x.value or x.n_rows >= _AT_A_LIMIT * n for x in ends
        ),
        "a code for no answer": any(x.kind == "code" or x.level for x in masses),
    }
    guess = ", or ".join(compress(guesses, guesses.values()))
    return guess and f"It may be {guess}."


def _point_masses(ties: Ties) -> Note:
    """In brief it has one pile: the largest, unless another may be a code."""
    masses, places = ties.point_masses, {}
    for mass in masses:
        place = f"{mass.n_rows:,} rows of {name_columns([ties.labels[mass.column]])}"
        places[mass] = place + (mass.level and f", all where {mass.level}")
    by_value = defaultdict(list)
    for mass, place in places.items():
        by_value[mass.value].append(place)
    main = max(masses, key=lambda mass: mass.kind == "code" or bool(mass.level))
    others = counted(len(masses) - 1, "other column")
    return Caution(
        "point masses",
        "A pile on one value: {piles:clauses 5}.",
        "{guess}",
        short="A pile on one value: {main}.",
        short_advice="{main_guess}",
        guess=_guess(masses, len(ties.rows.values)),
        columns=ties.labels_at(mass.column for mass in masses),
        values=[mass.value for mass in masses],
        piles=[f"{x:.6g} in {listing(texts, 3)}" for x, texts in by_value.items()],
        main=f"{main.value:.6g} in {places[main]}"
        + f" (piles in {others} too)" * bool(masses[1:]),
        main_guess=_guess([main], len(ties.rows.values)),
    )


def _few_values(ties: Ties, few: list[int]) -> Note:
    """Lengths that were read to a millimetre are few, but are not ratings."""
    model, advice = "", ""
    if any(map(ties.are_whole, few)):
        model, advice = (
            "ordinal",
            "Leave out codes; for ratings, pass null_model='ordinal'.",
        )
    elif all(grid_step(ties.values[j]) for j in few):
        model, advice = "rounded", "If rounded, pass null_model='rounded'."
    return Caution(
        "few values",
        "Few distinct values (at most {at_most}) in {columns:columns}.",
        f"They are rejected given enough rows, so judge by the distance. {advice}",
        short="Few distinct values in {columns:columns} can cause a rejection.",
        short_advice=advice or "Judge by the distance.",
        suggests={"null_model": model} if model else None,
        at_most=ties.distinct[few].max(),
        columns=ties.labels_at(few),
    )


def _extremes(ties: Ties) -> Iterator[Note]:
    low, high = observed_range(ties.rows)
    units = safe_units(np.fmax(-low, high))
    median, spread = robust_centre_and_spread(ordered := ties.ordered / units[:, None])
    farthest = np.where(high / units - median > median - low / units, high, low)
    reach = farthest / units - median
    is_far = (abs(reach) / _EXTREME_DEVIATIONS > spread) & (spread > 0)
    for j, value, n, *_ in ties.point_masses:
        is_far[j] &= farthest[j] != value or n < _COMMON_VALUE
    for j in np.flatnonzero(is_far).tolist():
        others = np.unique(np.sign(reach[j]) * (ordered[j] - median[j]))
        is_far[j] = abs(reach[j]) / _EXTREME_GAP > observed(others)[-4:][0]
    far_columns = np.flatnonzero(is_far)
    for j in far_columns[:_NOTED_EXTREMES]:
        yield Caution(
            "extreme value",
            "An extreme value, {value:.6g}, in {column:columns}, whose median is "
            "{median:.6g}.",
            "It may be an error or a missing-value code."
            if _is_a_usual_code(farthest[j])
            else "Check that it is real.",
            value=farthest[j],
            column=[ties.labels[j]],
            median=median[j] * units[j],
        )
    if labels := ties.labels_at(far_columns[_NOTED_EXTREMES:]):
        wording = "Extreme values also in {columns:columns}."
        yield Note("more extremes", wording, columns=labels)


def value_notes(ties: Ties, allows_ties: bool) -> Iterator[Note]:
    """Notes on few values, point masses, copied rows and extreme values."""
    few = np.flatnonzero(ties.have_few_values(most=LONGEST_SCALE))
    if few.size and not allows_ties:
        yield _few_values(ties, few.tolist())
    if ties.point_masses:
        yield _point_masses(ties)
    count, n = ties.copied_rows(), ties.values.shape[1]
    if count > _MANY_COPIES * n:
        among = "the {rows:,} rows"
        among = among if n == len(ties.rows.values) else "{rows:,} sampled rows"
        yield Caution(
            "copied rows",
            f"Repeated rows: {{copies:,}} of {among} copy another.",
            "The test takes rows to be independent, so copies alone can cause a "
            "rejection.",
            copies=count,
            rows=n,
        )
    yield from _extremes(ties)
