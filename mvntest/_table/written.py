"""The arguments that came with a table, as code. In it, ``X`` is that table."""

import math
from typing import Any

from .._input.labels import native_label
from .data import Source

DESIGN_ARGUMENTS = ("groups", "given", "subjects")


def is_literal(value: Any) -> bool:
    """Whether ``repr`` gives code for an equal value, that needs no names."""
    if type(value) in (list, tuple):
        return all(map(is_literal, value))
    is_number = type(value) is float and math.isfinite(value)
    return is_number or type(value) in (str, int, bool, type(None))


def _can_write(source: Source, name: str, value: Any) -> bool:
    """Groups, predictors and subjects are written only if they name columns."""
    if name not in DESIGN_ARGUMENTS or not is_literal(value):
        return is_literal(value)
    return source.are_design(value if isinstance(value, list) else [value])


def written_arguments(source: Source) -> dict[str, str]:
    """One that cannot be written out stands under its own name."""
    return {
        name: repr(value) if _can_write(source, name, value) else name
        for name, value in source.arguments.items()
    }


def written_label(source: Source, label: Any) -> str:
    """Code for a column's label."""
    label = native_label(label)
    if is_literal(label):
        return repr(label)
    return f"list(X)[{source.column_position(label)}]"


def written_call(function: str, *positional: str, **arguments: str) -> str:
    """A call to one of the package's functions on ``X``."""
    named = (f"{name}={code}" for name, code in arguments.items())
    return f"mvntest.{function}({', '.join(['X', *positional, *named])})"
