"""Numbers, names and lists, as messages and reports write them."""

from collections.abc import Iterable
from typing import Any

_LONGEST_LABEL = 28
_LEAST_SHOWN = 1e-10  # a p-value


def listing(items: Iterable[Any], limit: int = 8, separator: str = ", ") -> str:
    """Join the first few items and count the rest."""
    words = [str(item) for item in items]
    joint = separator if ";" in separator else " "  # a clause may end in "more" itself
    more = f"{joint}and {len(words) - limit:,} more" if len(words) > limit else ""
    return separator.join(words[:limit]) + more


def name_columns(labels: Iterable[Any], limit: int = 8) -> str:
    """Return "column 'a'" or "columns 0, 2"."""
    names = [repr(label) for label in labels]
    return ("column " if len(names) == 1 else "columns ") + listing(names, limit)


def counted(count: int, noun: str) -> str:
    """Return "1 row" or "2 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def rounded(value: float, digits: int) -> str:
    """To so many significant digits, such as "1,200" and never "1.2e+03"."""
    return f"{float(f'{value:.{digits}g}'):,.12g}"


def percent(fraction: float) -> str:
    """Return "5%", "0.27%" or "100%": two digits, and never an exponent."""
    if 0 < fraction < 1e-5:
        return "<0.001%"
    return f"{float(f'{100 * fraction:.2g}'):g}%"


def printable(text: str) -> str:
    """Keep a label's control characters from breaking lines or reaching a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _digits(pvalue: float) -> str:
    return f"{max(pvalue, _LEAST_SHOWN):.{2 if pvalue < 0.01 else 3}g}"


def short_pvalue(pvalue: float, is_bound: bool = False) -> str:
    """A p-value for a table."""
    return ("<" if is_bound or pvalue < _LEAST_SHOWN else "") + _digits(pvalue)


def stated(pvalue: float, is_bound: bool = False) -> str:
    """A p-value for a sentence."""
    sign = "<" if is_bound or pvalue < _LEAST_SHOWN else "="
    return f"p {sign} {_digits(pvalue)}"


def bare_name(label: Any) -> str:
    """A column's name without quotes."""
    return label if isinstance(label, str) else f"column {label}"


def two_digits(value: float) -> str:
    """A distance, such as 0.41, 0.10 or 0.065."""
    return f"{value:.{2 if value >= 0.0995 else 3}f}"


def shortened(label: Any, most: int = _LONGEST_LABEL) -> str:
    """A label as one short line. Its end stays, as labels often differ only there."""
    text, tail = printable(str(label)), most // 4
    return text if len(text) <= most else f"{text[: most - tail - 3]}...{text[-tail:]}"


def first_that_fits(forms: Iterable[str], width: float) -> str:
    """The first of some wordings that is short enough, or else the last."""
    for text in forms:
        if len(text) <= width:
            break
    return text
