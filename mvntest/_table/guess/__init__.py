"""Guesses at what a messy file meant. Other code imports them from here alone.

A table meets them in this order. Each that changes what is tested leaves a note.

1. :func:`read_body`: which rows are data? It settles the decimal mark, refuses a file
   that was split wrongly, and sets aside headings, empty rows and totals.
2. :func:`respelled`: which labels of groups are the same, or mean "missing"?
3. :func:`guess_predictors`: which predictors are numbers, and which are factors?
4. :func:`guess_numbers`: which text is numbers, and which points mark thousands?
5. :func:`guess_roles`: which numbers are counters, codes or dates, not measurements?
   :func:`is_named_as_a_code` judges by the name alone, as a factor is judged.
   :func:`counts_subjects` finds the counters that may be subjects; by the name alone,
   :func:`is_named_as_a_subject` tells those from :func:`is_named_as_a_period`.
6. :func:`function_columns`: which measurements are functions of another?
7. :func:`guess_codes`: which numeric predictors are codes? Or, if there are subjects
   and no predictors, :func:`guess_visits`: which columns should have been given?

For a transformer, :func:`guess_formats` records what steps 1 and 4 decide, and
:func:`read_in_format` reads later rows by that record, with no new guess.
"""

from typing import Any

import numpy as np

from .body import Body, check_layout, find_body
from .contents import Contents, Reason, read_contents
from .labels import guess_codes, guess_visits, respelled
from .roles import (
    counts_subjects,
    function_columns,
    guess_roles,
    is_named_as_a_code,
    is_named_as_a_period,
    is_named_as_a_subject,
)
from .text import guess_numbers, guess_predictors, least_in_full, read_in_format

__all__ = [
    "Body",
    "Contents",
    "Reason",
    "counts_subjects",
    "function_columns",
    "guess_codes",
    "guess_formats",
    "guess_numbers",
    "guess_predictors",
    "guess_roles",
    "guess_visits",
    "is_named_as_a_code",
    "is_named_as_a_period",
    "is_named_as_a_subject",
    "read_body",
    "read_in_format",
    "respelled",
]


def read_body(table: Any, keeps_empty_rows: bool) -> Body:
    """The rows that are data. An empty one may have to stay, as a gap in time."""
    whole = read_contents(table)
    return find_body(whole, keeps_empty_rows, check_layout(whole))


def guess_formats(
    table: Any, needed: list[Any]
) -> tuple[list[str] | None, str, dict[int, float | None]]:
    """A table's header, decimal mark and columns to read, as ``Reader`` keeps them."""
    body = find_body(read_contents(table), keeps_empty_rows=True, notes=[])
    contents, labels = body.contents, body.whole.labels
    header = None if {*needed} <= {*labels} else body.header
    parts = dict(guess_numbers(contents, range(len(labels)), False)[0].parts)
    if chosen := [j for j, label in enumerate(header or labels) if label in needed]:
        chosen_parts = guess_numbers(contents, chosen, True)[0].parts
        parts |= {j: chosen_parts[j] for j in chosen if j in chosen_parts}
    formats: dict[int, float | None] = {}
    for j, values in parts.items():
        if isinstance(values, str):
            continue
        literal = read_in_format(contents.table, j, contents.mark)
        if values.ndim == 1 and not np.array_equal(values, literal, equal_nan=True):
            formats[j] = least_in_full(literal)
        elif j in body.whole.read.kinds or values.ndim > 1:
            formats[j] = None
    return header, contents.mark, formats
