"""Private modules that have moved, but that users' pickles name by their old paths."""

import sys
from importlib import import_module

_NEW_PATHS = {
    "diagnostics._impact": "_impact",
    "diagnostics._prepare": "_table",
    "diagnostics._prepare.reader": "_table.reader",
    "diagnostics._density_displays": "diagnostics._displays",
    "diagnostics._quantile_displays": "diagnostics._displays",
    "diagnostics._test_displays": "diagnostics._displays",
    "diagnostics._publish.rows": "diagnostics._publish",
    "diagnostics._publish.tabulation": "diagnostics._publish",
    "_transforms.density": "_transforms.gaussianizer",
    "_transforms.directions": "_transforms.gaussianizer",
    "nulls._gaussian": "nulls._base",
}


def alias_moved_modules() -> None:
    """Make each old path import the module at its new one."""
    for old, new in _NEW_PATHS.items():
        sys.modules[f"mvntest.{old}"] = import_module(f"mvntest.{new}")
