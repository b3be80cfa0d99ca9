"""Optional dependencies, imported when they are first needed."""

from importlib import import_module
from typing import Any


def optional_module(name: str, extra: str) -> Any:
    """Import a module, or say how to get it."""
    try:
        return import_module(name)
    except ImportError as error:
        package = name.partition(".")[0]
        raise ImportError(
            f"This needs {package}. Install it, or mvntest's '{extra}' extra."
        ) from error
