"""An explanation that was fitted to the data."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core.types import Array
from .._engine.jobs import Outcome
from ._phrases import bare_name

TRIED_ROWS, _PLOTTED_ROWS = 5000, 600


class Trial(NamedTuple):
    """A cause, and the values of shape (p, n) with it taken out."""

    cause: str
    values: Array
    facts: dict[str, Any]
    score: float = 0.0  # the log-likelihood that it gains, less its parameters' cost
    size: float = 0.0  # the error in probability that it makes in its own column
    outcome: Outcome | None = None  # of those values, if a null model made them
    labels: Sequence[Any] | None = None  # of the columns left, if not all
    plot: dict[str, Any] | None = None


def _listed(values: Array) -> list[float]:
    return [float(f"{value:.5g}") for value in values.tolist()]


def plane(
    x: Array, y: Array, names: Sequence[str], groups: Array | None = None
) -> dict[str, Any]:
    """The numbers for a scatter plot of some of the rows."""
    shown = np.linspace(0, len(x) - 1, min(len(x), _PLOTTED_ROWS)).astype(int)
    return {
        "kind": "plane",
        "x": _listed(x[shown]),
        "y": _listed(y[shown]),
        "names": list(names),
        "groups": None if groups is None else groups[shown].tolist(),
    }


def in_time(values: Array, name: Any) -> dict[str, Any]:
    """The numbers for a plot of a column's first rows in their order."""
    y = values[:_PLOTTED_ROWS]
    names = ["Row", bare_name(name)]
    return {"kind": "series", "x": list(range(len(y))), "y": _listed(y), "names": names}


def tallies(values: Array, name: Any) -> dict[str, Any]:
    """The numbers for a plot of how often a column's commonest values occur."""
    levels, counts = np.unique(values, return_counts=True)
    shown = np.union1d(
        np.arange(0, len(levels), -(-len(levels) // _PLOTTED_ROWS)), counts.argmax()
    )
    names = [bare_name(name), "Rows"]
    return {
        "kind": "tallies",
        "x": _listed(levels[shown]),
        "y": counts[shown].tolist(),
        "names": names,
    }
