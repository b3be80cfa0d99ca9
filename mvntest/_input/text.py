"""Numbers that are held as text."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._core.types import Array

TEXT, NUMBERS_AS_TEXT = "text", "numbers stored as text"
# Common ways to write a missing value.
_BLANKS = frozenset(
    [
        "",
        "-",
        "--",
        ".",
        "?",
        "na",
        "n/a",
        "n.a.",
        "#n/a",
        "nan",
        "none",
        "null",
        "<na>",
    ]
)


def _notation(mark: str, between_thousands: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{between_thousands} ']\d{{3}})+)"
    return re.compile(
        rf"[+-]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?", re.ASCII
    )


_NOTATIONS = {".": _notation(".", ","), ",": _notation(",", ".")}
_LEADING_ZERO = re.compile(r"0\d")


def _tidy(cell: Any) -> str:
    if not isinstance(cell, str | bytes):
        return str(cell)
    text = cell.decode(errors="replace") if isinstance(cell, bytes) else cell
    return " ".join(text.split()).replace("\N{MINUS SIGN}", "-")


def _looks_numeric(text: str) -> bool:
    return any(notation.fullmatch(text) for notation in _NOTATIONS.values())


def describe_text(cells: Iterable[Any]) -> str:
    """Numbers stored as text, if over a third of the non-blank cells are; or text."""
    texts = [text for text in map(_tidy, cells) if text.lower() not in _BLANKS]
    numbers = [text for text in texts if _looks_numeric(text)]
    return NUMBERS_AS_TEXT if 3 * len(numbers) > len(texts) else TEXT


class Reading(NamedTuple):
    """A column of text, with NaN for each cell that is not a number."""

    values: Array
    mark: str  # the decimal mark, or an empty string if no cell has one
    non_numeric: Counter[str]
    doubt: str  # why the numbers may be wrong, if they may
    padded: str  # a cell with a leading zero, as codes have, if there is one

    @property
    def n_words(self) -> int:
        """The non-numeric cells that do not just say that a value is missing."""
        return sum(
            n for text, n in self.non_numeric.items() if text.lower() not in _BLANKS
        )


def _decimal_mark(numbers: list[str]) -> tuple[str, str]:
    """The mark under which the most cells can be read, and any doubt about it."""
    point, comma = (  # the cells that each notation cannot read
        [text for text in numbers if not notation.fullmatch(text)]
        for notation in _NOTATIONS.values()
    )
    if len(comma) < len(point):
        return ",", ""
    unclear = None if comma else next((text for text in numbers if "," in text), None)
    if unclear is None or any("." in text for text in numbers):
        return ".", ""
    return ".", f"the comma in {unclear!r} may mark decimals or thousands"


def read_numbers(cells: Array, missing: Array) -> Reading:
    """Read the cells that are not ``missing``, in the notation that they share."""
    texts = [_tidy(cell) for cell in cells[~missing]]
    counts = Counter(texts)
    numbers = [text for text in counts if _looks_numeric(text)]
    mark, doubt = _decimal_mark(numbers)
    table = str.maketrans({" ": "", "'": "", ",": "", ".": ""} | {mark: "."})
    read = {
        text: float(text.translate(table))
        for text in numbers
        if _NOTATIONS[mark].fullmatch(text)
    }
    values = np.full(len(cells), np.nan)
    values[~missing] = [read.get(text, np.nan) for text in texts]
    non_numeric = Counter({text: n for text, n in counts.items() if text not in read})
    padded = next(filter(_LEADING_ZERO.match, read), "")
    has_mark = any(mark in text or "e-" in text.lower() for text in read)
    return Reading(values, mark * has_mark, non_numeric, doubt, padded)
