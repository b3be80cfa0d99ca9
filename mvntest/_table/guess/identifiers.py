"""Numeric columns that are not measurements: counters, identifiers, codes, dates."""

import math
import re
from typing import Any

import numpy as np
from scipy.special import gammaln

from ..._core.grids import are_whole, grid_step, observed
from ..._core.types import Array
from ..._input.rows import Rows

# No form of date that is known here is a smaller number.
LEAST_DATE = 1800

TWO_VALUED, COUNTER = "only two values", "a counter or an identifier"
CALENDAR, CODE = "a part of a date", "a code whose values all occur equally often"
CLASS = "a code for a class, which groups= can take"
DATE, SAVED_INDEX = "dates held as numbers", "an index that was saved with the table"
# The rows that pick out the suspect columns, and those on which they are judged.
_SCREENED_ROWS, _MOST_ROWS = 64, 20_000
# In fewer rows a measurement shows any of these patterns too easily. The later figures
# are for counting that restarts, for long runs or no ties, and for an even rise.
_FEWEST_ROWS, _RESTART_ROWS, _RUN_ROWS, _RISE_ROWS = 8, 20, 30, 50
# The chance of taking a measurement for a counter or a code by its ties.
_BY_CHANCE = 1e-3
# Between a bell's standard deviation over its range, and a line's, which is 0.29.
_FLAT_SPREAD = 0.26


_DATE = re.compile(
    r"\b(\w*datum|(birth|start|end|visit)?dates?|datetime|time ?stamp|dob|birthday|"
    r"born|fecha|epoch|unix(time)?|created|updated|modified)\d*\b|\w+ed (at|on)$"
)
# These also name durations and amounts, so they count only for recent dates.
_TIME = re.compile(r"((visit|start|end|event|sample) )?(day|time)|ts|dt|when|visit")
# The first and last values, under each of those two kinds of name. Days are counted
# from 1900 by spreadsheets, and from 1960 or 1970 by statistical programs.
_DAYS = (10_000, 75_000), (40_000, 48_000)
_SECONDS = (1e8, 4.2e9), (9e8, 2.2e9)
_YEARS = LEAST_DATE, 2100
# A measurement passes for yyyymmdd in each distinct value with a chance of 1 in 27.
_FEWEST_DATES = 8


def _within(values: Array, low: float, high: float) -> bool:
    return bool(low <= values.min() and values.max() <= high)


def _is_yyyymm(values: Array) -> bool:
    return _within(values // 100, *_YEARS) and _within(values % 100, 1, 12)


def _is_yyyymmdd(values: Array) -> bool:
    return _is_yyyymm(values // 100) and _within(values % 100, 1, 31)


def is_named_as_date(words: str) -> bool:
    """Whether the words of a column's name may speak of a date or a time."""
    return bool(_DATE.search(words) or _TIME.fullmatch(words))


def are_dates(words: str, distinct: Array) -> bool:
    """Whether a column is dates, by its distinct values and the words of its name."""
    is_date, is_named = bool(_DATE.search(words)), is_named_as_date(words)
    if are_whole(distinct):
        # The date may be followed by hhmm or hhmmss.
        spelled = any(_is_yyyymmdd(distinct // unit) for unit in (1, 1e4, 1e6))
        is_spread = len(distinct) >= _FEWEST_DATES and np.diff(distinct).max() > 31
        if (spelled or _is_yyyymm(distinct)) and (is_named or is_spread):
            return True
        day, month, year = distinct // 1e6, distinct // 1e4 % 100, distinct % 1e4
        forms = (
            2e7 + distinct,  # yymmdd
            1e4 * year + 100 * month + day,  # ddmmyyyy
            1e4 * year + 100 * day + month,  # mmddyyyy
        )
        if is_date and any(map(_is_yyyymmdd, forms)):
            return True
    if not is_named:
        return False
    low, high = _SECONDS[not is_date]
    spans = [(low * unit, high * unit) for unit in (1, 1e3, 1e6, 1e9)]
    if is_date or not words.endswith("time"):
        spans.append(_DAYS[not is_date])
    return any(_within(distinct, *span) for span in spans + [_YEARS] * is_date)


_IDENTIFIER = re.compile(
    r"(.* )?(id|uid|code|zip|zipcode|postcode)|id .*|"
    r"(index|key|row|rownames?|obs|case|subject|patient|participant)( n[or]| number)?"
)
# What frame libraries call a saved index; and its further levels, if they follow it.
_INDEX = re.compile(
    r"Unnamed: 0(\.\d+|_level_\d+)?|__index_level_\d+__|__null_dask_index__|\s*"
)
_WHOLE_INDEX = re.compile(r"level_0|\.\.\.1|Unnamed\W+0|row_?(nr|num|index|names)")
_LATER_LEVEL = re.compile(r"level_[12]|Unnamed: [12]")
_CLASS = re.compile("target|label|class|group|cluster|category|type|batch|site")
_MOST_CLASSES = 20  # more numbers than this name subjects, not classes
_CALENDAR = {"year": (1000, 2200), "yr": (1000, 2200), "month": (0, 12), "day": (0, 31)}


def _words(label: Any) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(label))
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def is_named_as_a_code(label: Any, values: Array) -> bool:
    """Whether whole numbers under this label stand for subjects or classes."""
    return _by_name(label, values) in (COUNTER, CLASS)


def _by_name(label: Any, values: Array) -> str:
    words = _words(label)
    is_numbered = words.endswith((" no", " nr", " number"))
    if _IDENTIFIER.fullmatch(words) or (
        is_numbered and len(np.unique(values)) == len(values) >= _RUN_ROWS
    ):
        return COUNTER
    if _CLASS.fullmatch(words) and len(np.unique(values)) <= _MOST_CLASSES:
        return CLASS
    unit = words.removesuffix(" of birth").removeprefix("birth ")
    low, high = _CALENDAR.get(unit, (1, 0))
    return CALENDAR * bool(low <= values.min() and values.max() <= high)


def _avoids_ties(levels: Array, chance: float) -> bool:
    """Whether distinct places on a grid lie too close to have missed by chance."""
    n, places = len(levels), levels[-1] - levels[0] + 1
    if places > 1e12:
        return False
    no_tie = gammaln(places + 1) - gammaln(places - n + 1) - n * math.log(places)
    # Under any smooth law, neighbours are twice as common as ties.
    no_tie_nearby = np.count_nonzero(np.diff(levels) == 1) * math.log(2 / 3)
    return bool(min(no_tie, no_tie_nearby) < math.log(chance))


def _rises_evenly(levels: Array) -> bool:
    """Whether sorted values are spread like a line, and not like a bell."""
    scaled = (levels - levels[0]) / (levels[-1] - levels[0])
    line = np.linspace(0, 1, len(levels))
    is_flat = abs(scaled - line).max() < min(1.5 / math.sqrt(len(levels)), 0.1)
    return bool(is_flat and scaled.std() > _FLAT_SPREAD)


def _on_a_grid(places: Array, lowest: float, is_whole: bool, chance: float) -> str:
    """The role of a column, given each cell's place on its grid."""
    n, (levels, counts) = len(places), np.unique(places, return_counts=True)
    moves = np.diff(places)
    is_sorted = bool((moves >= 0).all() or (moves <= 0).all())
    if len(levels) == n:
        is_count = np.ptp(moves) == 0 or _avoids_ties(levels, chance)
        is_count = is_count or (
            is_sorted and is_whole and n >= _RISE_ROWS and _rises_evenly(levels)
        )
        return COUNTER if is_count else ""
    if n >= _RESTART_ROWS and np.mean(moves == 1) >= 0.6 and np.mean(moves == 0) < 0.05:
        return COUNTER  # it counts up and starts again, as visits or days do
    k = len(levels)
    if np.ptp(counts) == 0 and levels[-1] - levels[0] < 2 * k:
        evenly = gammaln(n + 1) - k * gammaln(n / k + 1) - n * math.log(k)
        if evenly < math.log(chance) or (n >= _RUN_ROWS and np.mean(moves == 0) > 0.5):
            return CODE
    is_numbered = is_sorted and lowest in (0, 1) and levels[-1] - levels[0] == k - 1
    is_subject = is_numbered and k >= _MOST_CLASSES and _rises_evenly(np.sort(places))
    return COUNTER if is_subject else ""


def _role(label: Any, values: Array, chance: float) -> str:
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 2 or not np.isfinite(distinct).all():
        return ""
    if len(distinct) == 2:
        return TWO_VALUED * (len(values) >= _FEWEST_ROWS)
    is_whole = are_whole(distinct)
    if is_whole and (role := _by_name(label, values)):
        return role
    if distinct[0] >= LEAST_DATE and are_dates(_words(label), distinct):
        return DATE
    if len(values) < _FEWEST_ROWS or abs(distinct).max() > 1e100:
        return ""
    is_year = is_whole and distinct[0] >= 1900 and distinct[-1] <= 2100
    is_even = 3 * counts.min() >= counts.max()
    if is_year and is_even and np.mean(np.diff(values) == 0) > 0.75:
        return CALENDAR
    step = grid_step(distinct)
    if is_whole and distinct[-1] - distinct[0] < 2**53:
        step = float(np.gcd.reduce(np.diff(distinct).astype(np.int64)))
    if not step:
        return ""
    places = np.rint((values - distinct[0]) / step)
    return _on_a_grid(places, distinct[0], is_whole, chance)


def _saved_indexes(labels: tuple[Any, ...], is_whole: Array) -> list[int]:
    """The columns that are named as a frame library names an index."""
    found: list[int] = []
    for j, label in enumerate(labels):
        if isinstance(label, str) and (
            (_INDEX.fullmatch(label) and (label.strip() or j == 0))
            or (is_whole[j] and _WHOLE_INDEX.fullmatch(label))
            or (is_whole[j] and j == len(found) and _LATER_LEVEL.fullmatch(label))
        ):
            found.append(j)
    # If the next column is named in the same way, so are the measurements.
    after = str(labels[len(found)]) if len(found) < len(labels) else ""
    return [] if re.fullmatch(r"(Unnamed: |level_)\d+|", after) else found


def _suspects(first: Array, is_whole: Array) -> Array:
    """The columns whose first cells are few, whole or on a plain grid."""
    with np.errstate(invalid="ignore", over="ignore"):
        gaps = np.diff(np.sort(first, axis=0), axis=0)
        least = np.where(gaps > 0, gaps, np.inf).min(axis=0, initial=np.inf)
        is_spaced = (abs(gaps - least) <= 0.01 * least).sum(axis=0) > 2
    has_few = (gaps > 0).sum(axis=0) < _FEWEST_ROWS
    return np.flatnonzero(is_whole | is_spaced | has_few)


def guess_roles(rows: Rows) -> dict[int, str]:
    """What each column is, of those that do not seem to be measurements."""
    n, roles = len(rows.values), {}
    first = rows.subsample(_SCREENED_ROWS, "first").to_numpy()
    is_whole = are_whole(first)
    suspects = _suspects(first, is_whole)
    chance = _BY_CHANCE / max(len(suspects) / 4, 1)
    large = np.flatnonzero(np.fmin.reduce(first) >= LEAST_DATE).tolist()
    named = [j for j in large if is_named_as_date(_words(rows.labels[j]))]
    suspects = np.union1d(suspects, named).astype(np.intp)
    some = rows.narrow(suspects).subsample(_MOST_ROWS, "first").to_numpy().T
    for j, values in zip(suspects.tolist(), some, strict=True):
        seen = observed(values)
        role = _role(rows.labels[j], seen, chance)
        # The first rows of a long, sorted table may hold only one or two values.
        if n > _MOST_ROWS and (role or not len(seen) or seen.min() == seen.max()):
            seen = observed(rows.narrow([j]).to_numpy()[:, 0])
            role = _role(rows.labels[j], seen, chance)
        if role:
            roles[j] = role
    return dict.fromkeys(_saved_indexes(rows.labels, is_whole), SAVED_INDEX) | roles
