"""Dates and times that are held as numbers."""

import re

import numpy as np

from ..._core.grids import are_whole
from ..._core.types import Array

# No form of date that is known here is a smaller number.
LEAST_DATE = 1800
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
