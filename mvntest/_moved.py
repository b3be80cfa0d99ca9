"""Private modules that have moved, but that users' pickles name by their old paths."""

import sys
from importlib import import_module

_NEW_PATHS = {
    "_transforms.density": "_transforms.gaussianizer",
    "_transforms.directions": "_transforms.gaussianizer",
    "diagnostics._prepare": "_table",
    "diagnostics._prepare.reader": "_table.reader",
    "nulls._gaussian": "nulls._base",
}


def alias_moved_modules() -> None:
    """Make each old path import the module at its new one."""
    for old, new in _NEW_PATHS.items():
        sys.modules[f"mvntest.{old}"] = import_module(f"mvntest.{new}")
