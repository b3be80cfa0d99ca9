"""One column's cells as numbers, or else a description of what they are."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .._core.grids import has_few_values
from .._core.types import Array
from .containers import cells_of, is_category, is_vector, ordered_levels

# What a column can hold in place of numbers, as messages name it.
TEXT = "text"
NUMBERS_AS_TEXT = "numbers stored as text"
BOOLEANS = "Boolean values"
CATEGORIES = "categories"
DATES = "dates"
DURATIONS = "durations"
OTHER_OBJECTS = "objects that are not numbers"
_KINDS = {"b": BOOLEANS, "M": DATES, "m": DURATIONS, "c": "complex numbers"}
# Text is classified from this many cells, so that a long column is not parsed in full.
_SAMPLED_CELLS = 500

# Common ways to write a missing value.
_BLANKS = {"", "-", "--", ".", "?"}
_BLANKS |= {"na", "n/a", "n.a.", "#n/a", "<na>", "nan", "none", "null"}


def _notation(mark: str, separator: str) -> re.Pattern[str]:
    """Numbers with this decimal mark and this separator of thousands."""
    integer = rf"\d+|[1-9]\d{{0,2}}([{separator} ']\d{{3}})+"
    if mark == ".":
        integer += r"|[1-9]\d?(,\d\d)+,\d{3}"  # in lakhs, as 12,34,567
    return re.compile(
        rf"[+-]?(({integer})([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?", re.ASCII
    )


_NOTATIONS = {".": _notation(".", ","), ",": _notation(",", ".")}
_LEADING_ZERO = re.compile(r"0\d")
# Up to two groups of digits are an amount. More may be a telephone number.
_GROUPED = re.compile(r"[.,']|^-?\d+ \d+$")
_PLAIN_CHARACTERS = {0xFF01 + k: 0x21 + k for k in range(94)} | {  # full-width forms
    ord("\N{MINUS SIGN}"): ord("-"),
    ord("\N{RIGHT SINGLE QUOTATION MARK}"): ord("'"),
}
_CURRENCY = r"[A-Z]{0,2}[$¢£¤¥\u20a0-\u20c0]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD"
_SYMBOL = re.compile(rf"[%‰]|{_CURRENCY}")
_UNIT = r"(?<= )[^\W\d][\w/]{0,7}\.?|°[CF]?|[kmµ]?g|[kcm]m|m[lLs]"
_WITH_UNIT = re.compile(
    rf"(?P<sign>[+-]?) ?(?P<before>{_CURRENCY}|%)? ?(?P<open>\()?"
    r"(?P<digits>[+-]?[\d.,](?:[\d.,' ]*\d)?)(?(open)\))(?P<minus>-?)"
    rf" ?(?P<after>{_SYMBOL.pattern}|{_UNIT})?"
)


def tidy(cell: Any) -> str:
    """A cell as text, with plain characters and single spaces."""
    if not isinstance(cell, str | bytes):
        return str(cell)
    text = cell.decode(errors="replace") if isinstance(cell, bytes) else cell
    return " ".join(
        (text if text.isascii() else text.translate(_PLAIN_CHARACTERS)).split()
    )


def is_blank(text: str) -> bool:
    """Whether tidy text just says that a value is missing."""
    return text.lower() in _BLANKS


def is_number(text: str) -> bool:
    """Whether tidy text is a bare number, with either decimal mark."""
    return any(notation.fullmatch(text) for notation in _NOTATIONS.values())


def _number_and_unit(text: str) -> tuple[str, str] | None:
    """The bare number in a cell, and its unit. Accounts write -5 as (5) or 5-."""
    if is_number(text):
        return text, ""
    is_bracketed = text[:1] + text[-1:] == "()"
    if not (match := _WITH_UNIT.fullmatch(text[1:-1] if is_bracketed else text)):
        return None
    is_negative = is_bracketed or match["open"] or match["minus"]
    number = ("-" if is_negative else "") + match["sign"] + match["digits"]
    unit = (match["before"] or "") + (match["after"] or "")
    return (number, unit) if is_number(number) else None


def _numbers_in(texts: Collection[str]) -> tuple[dict[str, str], str]:
    """The bare number for each text that is in the column's usual unit; that unit."""
    parsed = {text: pair for text in texts if (pair := _number_and_unit(text))}
    units = Counter(unit for _, unit in parsed.values())
    unit, n_distinct = units.most_common(1)[0] if units else ("", 0)
    if not _SYMBOL.fullmatch(unit) and has_few_values(n_distinct):
        unit = ""  # "5 mg" and "10 mg" are the levels of a factor
    return {
        text: number
        for text, (number, cell_unit) in parsed.items()
        # Beside percentages, a bare 0.5 may be 0.5% or 50%.
        if cell_unit == unit
        or (not cell_unit and (unit != "%" or not number.strip("0.,")))
    }, unit


def describe_text(cells: Iterable[Any]) -> str:
    """Numbers stored as text, if over a third of the non-blank cells are; or text."""
    texts = [text for text in map(tidy, cells) if not is_blank(text)]
    numbers = _numbers_in(dict.fromkeys(texts))[0]
    n_numbers = sum(text in numbers for text in texts)
    return NUMBERS_AS_TEXT if 3 * n_numbers > len(texts) else TEXT


class Reading(NamedTuple):
    """A column of text, with NaN for each cell that is not a number."""

    values: Array
    mark: str  # the decimal mark, or an empty string if no cell has one
    plain_mark: str  # the decimal mark that the cells prove, if they prove one
    non_numeric: Counter[str]
    unclear: str  # a cell such as 1,234, whose value depends on the decimal mark
    padded: str  # a cell with a leading zero, as codes have, if there is one
    formatted: str  # a cell with a unit or an accountant's minus, if there is one
    is_amount: bool  # whether a unit or thousands marks show that these are no codes

    @property
    def n_words(self) -> int:
        """The non-numeric cells that do not just say that a value is missing."""
        return sum(n for text, n in self.non_numeric.items() if not is_blank(text))


def read_numbers(cells: Array, missing: Array, usual_mark: str = ".") -> Reading:
    """Read the cells that are not ``missing``, in the notation that they share.

    If both decimal marks read equally many, it is the ``usual_mark``.
    """
    texts = [tidy(cell) for cell in cells[~missing]]
    counts = Counter(texts)
    numbers, unit = _numbers_in(counts)
    point, comma = (  # the cells that each notation can read
        {text: bare for text, bare in numbers.items() if notation.fullmatch(bare)}
        for notation in _NOTATIONS.values()
    )
    commoner_mark = "," if len(comma) > len(point) else "."
    proven_mark = "" if len(point) == len(comma) else commoner_mark
    mark = proven_mark or usual_mark
    numbers = point if mark == "." else comma
    translation = str.maketrans({" ": "", "'": "", ",": "", ".": ""} | {mark: "."})
    value_of = {
        text: float(bare.translate(translation)) for text, bare in numbers.items()
    }
    values = np.full(len(cells), np.nan)
    values[~missing] = [value_of.get(text, np.nan) for text in texts]
    bare = numbers.values()
    has_fraction = any(mark in text or "e-" in text.lower() for text in bare)
    with_mark = next((text for text in bare if "," in text or "." in text), "")
    return Reading(
        values,
        mark if has_fraction else "",
        proven_mark,
        Counter({text: n for text, n in counts.items() if text not in value_of}),
        unclear="" if proven_mark else with_mark,
        padded=next(filter(_LEADING_ZERO.match, numbers), ""),
        formatted=next((text for text in numbers if text != numbers[text]), ""),
        is_amount=bool(unit) or any(map(_GROUPED.search, bare)),
    )


def is_missing(value: Any) -> bool:
    """Tell None, NaN and the missing markers of NumPy and pandas."""
    if isinstance(value, float | np.floating | np.datetime64 | np.timedelta64):
        return bool(value != value)
    is_pandas_marker = type(value).__name__ in ("NAType", "NaTType")
    return value is None or value is np.ma.masked or is_pandas_marker


def missing_cells(values: Array) -> Array:
    """A mask of the cells that hold a missing marker."""
    return np.fromiter(map(is_missing, values), dtype=bool, count=len(values))


def _from_vectors(vectors: Array, missing: Array) -> Array | str:
    if not all(map(is_vector, vectors)):
        return OTHER_OBJECTS
    if len(set(map(len, vectors))) > 1 or not len(vectors[0]):
        return "vectors of unequal length"
    try:
        stacked = _from_cells(np.array([np.asarray(vector) for vector in vectors]))
    except ValueError:
        return OTHER_OBJECTS
    if isinstance(stacked, str) or not missing.any():
        return stacked
    dtype = np.result_type(stacked, np.float32)
    values = np.full((len(missing), stacked.shape[1]), np.nan, dtype)
    values[~missing] = stacked
    return values


def _from_objects(values: Array) -> Array | str:
    first = values[:_SAMPLED_CELLS]
    if all(isinstance(value, str) and value.strip() for value in first):
        return describe_text(first)
    missing = missing_cells(values)
    present = values[~missing]
    types = set(map(type, present))
    if any(issubclass(cls, str | bytes) for cls in types):
        return describe_text(present[:: 1 + len(present) // _SAMPLED_CELLS])
    if types & {bool, np.bool_}:
        return BOOLEANS
    if any(hasattr(cls, "isoformat") or cls is np.datetime64 for cls in types):
        return DURATIONS if hasattr(present[0], "total_seconds") else DATES
    if any(hasattr(cls, "to_timestamp") and hasattr(cls, "ordinal") for cls in types):
        return DATES  # pandas' periods
    if any(hasattr(cls, "total_seconds") or cls is np.timedelta64 for cls in types):
        return DURATIONS
    if {cls.__name__ for cls in types} == {"Interval"}:
        return CATEGORIES  # pandas' bins
    if present.size and is_vector(present[0]):
        return _from_vectors(present, missing)
    if not all(issubclass(cls, Real | Decimal) for cls in types):
        return OTHER_OBJECTS
    return np.where(missing, np.nan, values).astype(np.float64)


def _from_cells(values: Array) -> Array | str:
    if values.ndim > 2 or values.dtype.names or not values.size:
        return OTHER_OBJECTS
    if values.dtype.kind in "fiu":
        return values
    if values.dtype.kind in _KINDS:
        return _KINDS[values.dtype.kind]
    flat = _from_objects(values.astype(object).ravel())
    if isinstance(flat, str) or values.ndim == 1:
        return flat
    return flat.reshape(values.shape) if flat.ndim == 1 else OTHER_OBJECTS


def numbers_of(column: Any, as_ranks: bool = False) -> Array | str:
    """The column as numbers, with a second axis if it holds vectors; or its kind.

    Ordered categories and Boolean values can be read ``as_ranks``, from zero.
    """
    if as_ranks and (levels := ordered_levels(column)) is not None:
        ranks = {level: rank for rank, level in enumerate(levels)}
        return np.array([ranks.get(cell, np.nan) for cell in cells_of(column)], float)
    if str(getattr(column, "dtype", "")) == "category":
        return CATEGORIES
    numbers = _from_cells(cells_of(column))
    if not isinstance(numbers, str):  # Arrow also uses a dictionary to compress numbers
        return numbers
    if as_ranks and numbers == BOOLEANS:
        return as_indicator(column)
    return CATEGORIES if is_category(column) else numbers


def as_indicator(column: Any) -> Array:
    """A Boolean column as zeros and ones."""
    values = cells_of(column)
    if values.dtype == object:
        values = np.where(missing_cells(values), np.nan, values)
    return values.astype(np.float64)
