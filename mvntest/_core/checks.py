"""Checks of parameters, and the wording that error messages share."""

import math
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any


class UntestableError(ValueError):
    """The request is well formed, but this test cannot run on these data.

    Composites catch it and list the member or group as skipped.
    """


def check_option(
    name: str, value: Any, options: Collection[Any], or_: str = ""
) -> None:
    """Require ``value`` to be one of ``options``; ``or_`` names other valid kinds."""
    if not isinstance(value, str | Integral | None) or value not in options:
        allowed = ", ".join(map(repr, options)) + (f", or {or_}" if or_ else "")
        raise ValueError(f"{name} must be one of {allowed}; got {value!r}.")


def check_integer(name: str, value: Any, minimum: int) -> None:
    """Require an integer of at least ``minimum``."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or int(value) < minimum
    ):
        raise ValueError(f"{name} must be an integer >= {minimum}; got {value!r}.")


def check_between(name: str, value: Any, low: float, high: float = math.inf) -> None:
    """Require a number strictly between ``low`` and ``high``."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and low < value < high):
        allowed = f"> {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise ValueError(f"{name} must be a number {allowed}; got {value!r}.")


def check_verbose(verbose: Any) -> None:
    """Require an integer or a Boolean."""
    if not isinstance(verbose, Integral):
        raise ValueError(f"verbose must be an integer; got {verbose!r}.")


def listing(items: Iterable[Any], limit: int = 8, separator: str = ", ") -> str:
    """Join the first few items and count the rest."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - limit:,} more" if len(words) > limit else ""
    return separator.join(words[:limit]) + rest


def name_columns(labels: Iterable[Any], limit: int = 8) -> str:
    """Return "column 'a'" or "columns 0, 2"."""
    names = [repr(label) for label in labels]
    return ("column " if len(names) == 1 else "columns ") + listing(names, limit)


def counted(count: int, noun: str) -> str:
    """Return "1 row" or "2 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
