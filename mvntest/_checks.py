"""Checks of parameters, and of optional dependencies."""

import math
from collections.abc import Collection, Iterable
from importlib import import_module
from numbers import Integral, Real
from typing import Any

import numpy as np

from ._core.types import RandomStateLike

_OPTION_TYPES = (str, type(None), Integral, np.bool_)


def check_option(
    name: str, value: Any, options: Collection[Any], or_: str = ""
) -> None:
    """Require ``value`` to be one of ``options``; ``or_`` names other valid kinds."""
    if not isinstance(value, _OPTION_TYPES) or value not in options:
        allowed = ", ".join(map(repr, options)) + (f", or {or_}" if or_ else "")
        raise ValueError(f"{name} must be one of {allowed}; got {value!r}.")


def _is_integer(value: Any, minimum: int) -> bool:
    is_integer = isinstance(value, Integral) and not isinstance(value, bool)
    return is_integer and value >= minimum


def check_integer(name: str, value: Any, minimum: int) -> None:
    """Require an integer of at least ``minimum``."""
    if not _is_integer(value, minimum):
        raise ValueError(f"{name} must be an integer >= {minimum}; got {value!r}.")


def check_between(name: str, value: Any, low: float, high: float = math.inf) -> None:
    """Require a number strictly between ``low`` and ``high``."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and low < value < high):
        allowed = f"> {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise ValueError(f"{name} must be a number {allowed}; got {value!r}.")


def check_verbose(verbose: Any) -> None:
    """Require an integer or a Boolean."""
    if not isinstance(verbose, Integral | np.bool_):
        raise ValueError(f"verbose must be an integer; got {verbose!r}.")


def resolve_seed(random_state: RandomStateLike) -> int:
    """Reduce any accepted ``random_state`` to one integer."""
    if random_state is None:
        random_state = np.random.default_rng()
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(8), "little")
    if _is_integer(random_state, 0):
        return int(random_state)
    raise ValueError(
        "random_state must be a non-negative integer, None, a RandomState or a "
        f"Generator; got {random_state!r}."
    )


def one_or_several(value: Any) -> list[Any]:
    """The items of an argument that takes one of them, or a collection."""
    is_several = isinstance(value, Iterable) and not isinstance(value, str)
    return list(value) if is_several else [value]


def optional_module(name: str, extra: str) -> Any:
    """Import a module, or say how to get it."""
    try:
        return import_module(name)
    except ImportError as error:
        package = name.partition(".")[0]
        raise ImportError(
            f"This needs {package}. Install it, or mvntest's '{extra}' extra."
        ) from error
