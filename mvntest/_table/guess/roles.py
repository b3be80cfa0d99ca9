"""Numeric columns that are not measurements.

They are dates, counters, identifiers or codes; or else a curved, monotone function of
another column, such as its logarithm.
"""

import math
import re
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from scipy.special import gammaln

from ..._core.grids import are_whole, grid_step, observed
from ..._core.scaling import SAFE_TO_SQUARE
from ..._core.types import Array
from ..._input.curves import saved_steps
from ..._input.rows import Rows
from .contents import Reason

_TWO_VALUED = Reason("two values", "only two values")
_COUNTER = Reason("counter", "a counter or an identifier")
_DATE_PART = Reason("date part", "a part of a date")
_DATES = Reason("numeric dates", "dates held as numbers")
_EVEN_CODE = Reason(
    "balanced code", "a code whose values all occur equally often", short="a code"
)
_CLASS_CODE = Reason(
    "class code",
    "a code for a class, which groups= can take",
    short="a code for a class",
)
_SAVED_INDEX = Reason(
    "saved index", "an index that was saved with the table", short="an index"
)

_DATE_NAME = re.compile(
    r"\b(\w*datum|(birth|start|end|visit)?dates?|datetime|time ?stamp|dob|birthday|"
    r"born|fecha|epoch|unix(time)?|created|updated|modified)\d*\b|\w+ed (at|on)$"
)
# These also name durations and amounts, so they count only for recent dates.
_TIME_NAME = re.compile("((visit|start|end|event|sample) )?(day|time)|ts|dt|when|visit")
# The ranges of dates. Days are counted from 1900 by spreadsheets, and from 1960 or 1970
# by statistical programs.
_DAYS, _RECENT_DAYS = (10_000, 75_000), (40_000, 48_000)
_SECONDS, _RECENT_SECONDS = (1e8, 4.2e9), (9e8, 2.2e9)
_FIRST_YEAR = 1800  # and no form of date that is known here is a smaller number
_YEARS = _FIRST_YEAR, 2100
# A measurement passes for yyyymmdd in each distinct value with a chance of 1 in 27.
_FEWEST_DATES = 8


def _within(values: Array, low: float, high: float) -> bool:
    return bool(low <= values.min() and values.max() <= high)


def _is_yyyymm(values: Array) -> bool:
    return _within(values // 100, *_YEARS) and _within(values % 100, 1, 12)


def _is_yyyymmdd(values: Array) -> bool:
    return _is_yyyymm(values // 100) and _within(values % 100, 1, 31)


def _is_named_as_a_time(words: str) -> bool:
    """Whether the words of a column's name may speak of a date or a time."""
    return bool(_DATE_NAME.search(words) or _TIME_NAME.fullmatch(words))


def _are_dates(words: str, distinct: Array) -> bool:
    """Whether a column is dates, by its distinct values and the words of its name."""
    is_date, is_named = bool(_DATE_NAME.search(words)), _is_named_as_a_time(words)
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
    low, high = _SECONDS if is_date else _RECENT_SECONDS
    spans = [(low * unit, high * unit) for unit in (1, 1e3, 1e6, 1e9)]
    if is_date:
        spans += [_DAYS, _YEARS]
    elif not words.endswith("time"):
        spans.append(_RECENT_DAYS)
    return any(_within(distinct, *span) for span in spans)


# A measurement shows these patterns too easily in fewer rows:
_ROWS_FOR_ANY = 8  # any at all,
_ROWS_FOR_RESTARTS = 20  # counting that starts again,
_ROWS_FOR_RUNS = 30  # long runs, or no ties,
_ROWS_FOR_RISE = 50  # and an even rise.
_IDENTIFIER = re.compile(
    r"(.* )?(id|uid|code|zip|zipcode|postcode)|id .*|"
    r"(index|key|row|rownames?|obs|case|subject|patient|participant)( n[or]| number)?"
)
_CLASS = re.compile("target|label|class|group|cluster|category|type|batch|site")
_MOST_CLASSES = 20  # more numbers than this name subjects, not classes
_CALENDAR = {"year": (1000, 2200), "yr": (1000, 2200), "month": (0, 12), "day": (0, 31)}


def _words(label: Any) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(label))
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def is_named_as_a_code(label: Any, values: Array) -> bool:
    """Whether whole numbers under this label stand for subjects or classes."""
    return _role_by_name(label, values) in (_COUNTER, _CLASS_CODE)


_SUBJECT = re.compile(
    r"(.* )?u?id|id .*|(subj(ect)?|patient|participant|person|individual|respondent|"
    r"volunteer|child|student|user|customer|animal|mouse|rat|dog|cow|pig|chick|bird|"
    r"plant|tree|litter|family|household|firm|company|school)( n[or]| number| code)?"
)
# These are counted as subjects are, and make rows alike by a trend.
_PERIOD = re.compile("(.* )?(time|date|hour|day|week|month|quarter|year|age|visit)s?")


def is_named_as_a_subject(label: Any) -> bool:
    return bool(_SUBJECT.fullmatch(_words(label)))


def is_named_as_a_period(label: Any) -> bool:
    return bool(_PERIOD.fullmatch(_words(label)))


def counts_subjects(rows: Rows) -> list[int]:
    """The columns of numbers that could stand for subjects, and not measure them."""
    roles = guess_roles(rows)
    is_whole = are_whole(rows.subsample(_SUSPECT_ROWS, "first").to_numpy())
    return [
        j
        for j, label in enumerate(rows.labels)
        if roles.get(j) in (_COUNTER, _EVEN_CODE)
        or (is_whole[j] and is_named_as_a_subject(label))
    ]


def _role_by_name(label: Any, values: Array) -> Reason | None:
    words = _words(label)
    is_numbered = words.endswith((" no", " nr", " number"))
    is_serial = is_numbered and len(np.unique(values)) == len(values) >= _ROWS_FOR_RUNS
    if is_serial or _IDENTIFIER.fullmatch(words):
        return _COUNTER
    if _CLASS.fullmatch(words) and len(np.unique(values)) <= _MOST_CLASSES:
        return _CLASS_CODE
    span = _CALENDAR.get(words.removesuffix(" of birth").removeprefix("birth "))
    return _DATE_PART if span and _within(values, *span) else None


def _log_chance_of_no_ties(levels: Array) -> float:
    """For a measurement that falls on these distinct points of a grid."""
    n, m = len(levels), levels[-1] - levels[0] + 1
    if m > 1e12:
        return 0
    # The birthday problem: m! / ((m - n)! m^n) for n uniform draws from m points.
    if_uniform = gammaln(m + 1) - gammaln(m - n + 1) - n * math.log(m)
    # Under any smooth law, neighbours are twice as common as ties.
    if_smooth = np.count_nonzero(np.diff(levels) == 1) * math.log(2 / 3)
    return float(min(if_uniform, if_smooth))


def _rises_evenly(levels: Array) -> bool:
    """Whether sorted values are spread like a uniform law, and not like a bell."""
    scaled = (levels - levels[0]) / (levels[-1] - levels[0])
    line = np.linspace(0, 1, len(levels))
    is_flat = abs(scaled - line).max() < min(1.5 / math.sqrt(len(levels)), 0.1)
    # sd / range is 0.29 for a uniform law, and less for a bell.
    return bool(is_flat and scaled.std() > 0.26)


def _role_on_grid(
    points: Array, lowest: float, is_whole: bool, log_alpha: float
) -> Reason | None:
    """The role of a column, given each cell's number of steps above the lowest."""
    levels, counts = np.unique(points, return_counts=True)
    n, k, moves = len(points), len(levels), np.diff(points)
    is_sorted = bool((moves >= 0).all() or (moves <= 0).all())
    if k == n:
        if np.ptp(moves) == 0 or _log_chance_of_no_ties(levels) < log_alpha:
            return _COUNTER
        may_count = is_sorted and is_whole and n >= _ROWS_FOR_RISE
        return _COUNTER if may_count and _rises_evenly(levels) else None
    repeats = np.mean(moves == 0)
    if n >= _ROWS_FOR_RESTARTS and np.mean(moves == 1) >= 0.6 and repeats < 0.05:
        return _COUNTER  # it counts up and starts again, as visits or days do
    if np.ptp(counts) == 0 and levels[-1] - levels[0] < 2 * k:
        # The multinomial chance of equal counts is at most n! / ((n / k)!^k k^n).
        log_chance = gammaln(n + 1) - k * gammaln(n / k + 1) - n * math.log(k)
        if log_chance < log_alpha or (n >= _ROWS_FOR_RUNS and repeats > 0.5):
            return _EVEN_CODE
    is_numbered = is_sorted and lowest in (0, 1) and levels[-1] - levels[0] == k - 1
    is_subject = is_numbered and k >= _MOST_CLASSES and _rises_evenly(np.sort(points))
    return _COUNTER if is_subject else None


def _role(label: Any, values: Array, log_alpha: float) -> Reason | None:
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 2 or not np.isfinite(distinct).all():
        return None
    if len(distinct) == 2:
        return _TWO_VALUED if len(values) >= _ROWS_FOR_ANY else None
    is_whole = are_whole(distinct)
    if is_whole and (role := _role_by_name(label, values)):
        return role
    if distinct[0] >= _FIRST_YEAR and _are_dates(_words(label), distinct):
        return _DATES
    if len(values) < _ROWS_FOR_ANY or abs(distinct).max() > SAFE_TO_SQUARE:
        return None
    is_year = is_whole and _within(distinct, 1900, 2100)
    is_even = 3 * counts.min() >= counts.max()
    if is_year and is_even and np.mean(np.diff(values) == 0) > 0.75:
        return _DATE_PART
    if is_whole and distinct[-1] - distinct[0] < 2**53:
        step = float(np.gcd.reduce(np.diff(distinct).astype(np.int64)))
    elif not (step := grid_step(distinct)):
        return None
    points = np.rint((values - distinct[0]) / step)
    return _role_on_grid(points, distinct[0], is_whole, log_alpha)


# What frame libraries call a saved index; and its further levels, if they follow it.
_INDEX = re.compile(
    r"Unnamed: 0(\.\d+|_level_\d+)?|__index_level_\d+__|__null_dask_index__|\s*"
)
_WHOLE_INDEX = re.compile(r"level_0|\.\.\.1|Unnamed\W+0|row_?(nr|num|index|names)")
_LATER_LEVEL = re.compile(r"level_[12]|Unnamed: [12]")


def _saved_indexes(labels: tuple[Any, ...], is_whole: Array) -> list[int]:
    """The columns that are named as a frame library names an index."""
    indexes: list[int] = []
    for j, label in enumerate(labels):
        if isinstance(label, str) and (
            (_INDEX.fullmatch(label) and (label.strip() or j == 0))
            or (is_whole[j] and _WHOLE_INDEX.fullmatch(label))
            or (is_whole[j] and j == len(indexes) and _LATER_LEVEL.fullmatch(label))
        ):
            indexes.append(j)
    # If the next column is named in the same way, so are the measurements.
    next_label = str(labels[len(indexes)]) if len(indexes) < len(labels) else ""
    return [] if re.fullmatch(r"(Unnamed: |level_)\d+|", next_label) else indexes


def _suspects(first: Array, is_whole: Array) -> Array:
    """The columns whose first cells are few, whole or on a plain grid."""
    with np.errstate(invalid="ignore", over="ignore"):
        gaps = np.diff(np.sort(first, axis=0), axis=0)
        least = np.where(gaps > 0, gaps, np.inf).min(axis=0, initial=np.inf)
        is_spaced = (abs(gaps - least) <= 0.01 * least).sum(axis=0) > 2
    has_few = (gaps > 0).sum(axis=0) < _ROWS_FOR_ANY
    return np.flatnonzero(is_whole | is_spaced | has_few)


_SUSPECT_ROWS = 64  # that pick out the suspect columns
_ROLE_ROWS = 20_000  # on which those are judged
# The chance of taking a measurement for a counter or a code by its ties. Beyond four
# suspects it is divided among them, as by Bonferroni.
_FALSE_ROLE = 1e-3


def guess_roles(rows: Rows, takes_categories: bool = False) -> dict[int, Reason]:
    """What each column is, of those that do not seem to be measurements.

    For a null model that ``takes_categories``, two values are no sign of that.
    """
    first = rows.subsample(_SUSPECT_ROWS, "first").to_numpy()
    is_whole = are_whole(first)
    suspects = _suspects(first, is_whole)
    log_alpha = math.log(_FALSE_ROLE / max(len(suspects) / 4, 1))
    large = np.flatnonzero(np.fmin.reduce(first) >= _FIRST_YEAR).tolist()
    times = [j for j in large if _is_named_as_a_time(_words(rows.labels[j]))]
    suspects = np.union1d(suspects, times).astype(np.intp)
    columns = rows.narrow(suspects).subsample(_ROLE_ROWS, "first").to_numpy().T
    roles = dict.fromkeys(_saved_indexes(rows.labels, is_whole), _SAVED_INDEX)
    for j, values in zip(suspects.tolist(), map(observed, columns), strict=True):
        role = _role(rows.labels[j], values, log_alpha)
        # The first rows of a long, sorted table may hold only one or two values.
        if len(rows.values) > _ROLE_ROWS and (role or (values == values[:1]).all()):
            values = observed(rows.narrow([j]).to_numpy()[:, 0])
            role = _role(rows.labels[j], values, log_alpha)
        if role:
            roles[j] = role
    return {j: x for j, x in roles.items() if not takes_categories or x != _TWO_VALUED}


_JUDGED_ROWS = 1000  # these three bound the time
_MOST_PAIRED_COLUMNS = 200
_MOST_PAIRS = 300
# The distinct values that are needed, since few share their order by chance:
_VALUES_FOR_EXACT = 6  # for a formula that holds to many digits,
_VALUES_FOR_ROUNDED = 20  # for one that holds up to coarse rounding,
_VALUES_FOR_SMOOTH = 25  # and for a smooth curve of any form.
# The most that a formula's residual sd may be, as a fraction of a straight line's:
_RATIO_IF_FEW = 0.02  # with few values,
_RATIO_IF_SORTED = 0.25  # in sorted rows,
_RATIO_IF_UNSORTED = 0.95  # and in other rows, whose shared order is evidence itself.
# Residuals may exceed the expected rounding error by this factor, by chance.
_ROUNDING_SLACK = 1.3
# Below this relative error, a line is a linear dependence, which is found elsewhere.
_STRAIGHT = 1e-6
# Von Neumann's ratio, mean(diff(e)^2) / var(e), is 2 for noise; under this for a curve.
_MOST_VON_NEUMANN = 0.5
# On a curve, a point is as far between its neighbours in x as in y, to within this.
_MOST_KINK = 0.025
# Rows in no order rise half of the time. Beyond this, trends may explain the order.
_MOST_RISES = 0.75

_DERIVED = re.compile(r"log|^ln|sqrt|root|square|rank|percentile|^exp[^a-z]", re.I)


def _pairs(values: Array) -> Array:
    """The pairs of columns that always move together, or always apart."""
    moves = (values[1:] > values[:-1]).astype(np.float32) - (values[1:] < values[:-1])
    together, both = abs(moves.T @ moves), abs(moves).T @ abs(moves)
    return np.argwhere(np.triu((together == both) & (both >= _VALUES_FOR_EXACT - 1), 1))


def _share_order(x: Array, y: Array) -> bool:
    """Whether y never falls as x rises, or never rises. Ties may be rounding."""
    ordered = (z[np.lexsort((z, x))] for z in (y, -y))
    return any((z[1:] >= z[:-1]).all() for z in ordered)


def _scales(x: Array, step: Array) -> Iterator[tuple[Array, Array]]:
    """A column on the usual scales, itself first, with its rounding step on each."""
    powers = np.positive, np.log, np.log1p, np.sqrt, np.square, np.reciprocal
    for f in (*powers, lambda x: np.log(x / (1 - x))):
        if np.isfinite(f(x)).all():
            yield f(x), np.nan_to_num(abs(f(x + step / 2) - f(x - step / 2)))


def _line(x: Array, y: Array) -> tuple[Array, float]:
    """The residuals of y, in standard deviations, and the slope."""
    x, y = x - x.mean(), y - y.mean()
    slope = x @ y / (x @ x)
    return (y - slope * x) / y.std(), slope


def _is_smooth(pair: Array, steps: Array, off_line: Array) -> bool:
    """Whether sorted points bend away from a line, each in line with its neighbours."""
    spans = abs(pair[:, 2:] - pair[:, :-2])
    x_fraction, y_fraction = abs(pair[:, 1:-1] - pair[:, :-2]) / spans
    kinks = abs(x_fraction - y_fraction) - (steps[:, 1:-1] / spans).sum(axis=0) / 2
    bends = np.mean(np.diff(off_line) ** 2) < _MOST_VON_NEUMANN * off_line.var()
    return bool(bends and np.quantile(np.nan_to_num(kinks), 0.75) < _MOST_KINK)


def _is_curve(pair: Array, precision: Array) -> bool:
    """Whether a formula or a smooth curve explains the order that a pair shares."""
    moves = np.sign(np.diff(pair[0]))
    is_sorted = abs(moves.sum()) > (2 * _MOST_RISES - 1) * abs(moves).sum()
    x, y = pair = np.unique(pair, axis=1)
    n_values, off_line = min(len(np.unique(x)), len(np.unique(y))), _line(x, y)[0]
    line_sd = off_line.std()
    if n_values < _VALUES_FOR_EXACT or not line_sd > max(_STRAIGHT, precision.max()):
        return False
    float_errors = 16 * precision[:, None] * abs(pair)
    steps = np.maximum(saved_steps(pair, precision), float_errors)
    may_be_smooth = n_values >= _VALUES_FOR_SMOOTH and not is_sorted
    if may_be_smooth and _is_smooth(pair, steps, off_line):
        return True
    ratio = _RATIO_IF_SORTED if is_sorted else _RATIO_IF_UNSORTED
    limit = line_sd * (ratio if n_values >= _VALUES_FOR_ROUNDED else _RATIO_IF_FEW)
    scales = product(_scales(x, steps[0]), _scales(y, steps[1]))
    for (u, u_step), (v, v_step) in scales:
        residuals, slope = _line(u, v)
        # Rounding to a step h adds an error of variance h^2 / 12.
        rounding = np.sqrt(np.mean(v_step**2 + (slope * u_step) ** 2) / 12) / v.std()
        if residuals.std() < min(limit, _ROUNDING_SLACK * rounding + 1e-12):
            return True
    return False


def _is_named_as_derived(label: Any, other: Any) -> bool:
    if not (isinstance(label, str) and isinstance(other, str)):
        return False
    is_marked = bool(_DERIVED.search(label)) and not _DERIVED.search(other)
    return is_marked or (other != label and other in label)


def _complete(values: Array) -> Array:
    return values[np.isfinite(values).all(axis=1)].T


def function_columns(rows: Rows) -> dict[int, Reason]:
    """The reason for each such column: the later of two, unless their names tell."""
    reasons: dict[int, Reason] = {}
    if not 1 < len(rows.labels) <= _MOST_PAIRED_COLUMNS:
        return reasons
    values = rows.subsample(_JUDGED_ROWS).to_numpy()
    for j, k in _pairs(values)[:_MOST_PAIRS].tolist():
        if _is_named_as_derived(*rows.labels_at([j, k])):
            j, k = k, j
        pair = _complete(values[:, [j, k]])
        if j in reasons or k in reasons or not _share_order(*pair):
            continue
        with np.errstate(all="ignore"):
            is_curve = _is_curve(pair, rows.precision[[j, k]])
        if is_curve and _share_order(*_complete(rows.narrow([j, k]).to_numpy())):
            rises = pair[1, pair[0].argmax()] > pair[1, pair[0].argmin()]
            short = "an increasing function" if rises else "a decreasing function"
            wording, source = short + " of {source:columns}", rows.labels_at([j])
            reasons[k] = Reason("function", wording, short=short, source=source)
    return reasons
