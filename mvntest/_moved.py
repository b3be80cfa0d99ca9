"""Private modules that have moved, but that users' pickles name by their old paths."""

import sys
from importlib import import_module

_NEW_PATHS = {
    "_input.predictors": "_input.table",
    "_transforms.density": "_transforms.gaussianizer",
    "_transforms.directions": "_transforms.gaussianizer",
    "calibration._asymptotic": "calibration._calibrators",
    "calibration._base": "calibration._calibrators",
    "calibration._monte_carlo": "calibration._calibrators",
    "calibration._signature": "calibration._statistic",
    "compose._held_out": "compose._selection",
    "compose._high_dimensional": "compose._omnibus",
    "compose._scoring": "compose._selection",
    "diagnostics._density_displays": "diagnostics._displays",
    "diagnostics._impact": "_impact",
    "diagnostics._prepare": "_table",
    "diagnostics._prepare.reader": "_table.reader",
    "diagnostics._publish.rows": "diagnostics._publish",
    "diagnostics._publish.tabulation": "diagnostics._publish",
    "diagnostics._quantile_displays": "diagnostics._displays",
    "diagnostics._test_displays": "diagnostics._displays",
    "directions._axes": "directions._strategies",
    "directions._base": "directions._strategies",
    "directions._searched": "directions._strategies",
    "methods._bhep_linear": "methods._bhep",
    "methods._harmonic": "methods._generating",
    "methods._mardia_foster": "methods._mardia",
    "methods._maximised": "methods._projection",
    "methods._thulin": "methods._moment_summaries",
    "nulls._gaussian": "nulls._base",
    "simulation._copulas": "simulation._alternatives",
    "simulation._planning": "simulation._power",
}


def alias_moved_modules() -> None:
    """Make each old path import the module at its new one."""
    for old, new in _NEW_PATHS.items():
        sys.modules[f"mvntest.{old}"] = import_module(f"mvntest.{new}")
