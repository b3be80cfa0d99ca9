"""Numbers and names as a report writes them."""

from typing import Any


def short_pvalue(pvalue: float, is_bound: bool = False) -> str:
    """A p-value for a table."""
    if pvalue < 1e-10:
        return "<1e-10"
    return "<" * is_bound + f"{pvalue:.{2 if pvalue < 0.01 else 3}g}"


def stated(pvalue: float, is_bound: bool = False) -> str:
    """A p-value for a sentence."""
    text = short_pvalue(pvalue, is_bound)
    return f"p < {text[1:]}" if text.startswith("<") else f"p = {text}"


def bare_name(label: Any) -> str:
    """A column's name without quotes."""
    return label if isinstance(label, str) else f"column {label}"
