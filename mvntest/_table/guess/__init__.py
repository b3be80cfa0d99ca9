"""Guesses at what a messy file meant. Other code imports them from here alone."""

from .contents import Contents, read_column, read_contents
from .functions import function_columns
from .identifiers import TWO_VALUED, guess_roles, is_named_as_a_code
from .layout import check_layout
from .other_rows import find_other_rows
from .spelling import respelled
from .text import in_full, least_in_full, numeric_predictors, with_text

__all__ = [
    "TWO_VALUED",
    "Contents",
    "check_layout",
    "find_other_rows",
    "function_columns",
    "guess_roles",
    "in_full",
    "is_named_as_a_code",
    "least_in_full",
    "numeric_predictors",
    "read_column",
    "read_contents",
    "respelled",
    "with_text",
]
