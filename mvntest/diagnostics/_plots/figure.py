"""The main displays in one figure."""

from textwrap import fill
from typing import Any

from .._density_displays import ProjectionDisplay
from .._quantile_displays import ColumnQQDisplay, MahalanobisDisplay
from .._test_displays import NullDistributionDisplay
from .._text.layout import printable
from .drawing import VERBATIM, pyplot
from .evidence import CauseDisplay

_TITLE_WIDTH = 100  # in characters
_TOP_ROW: dict[str, Any] = {
    "distances": MahalanobisDisplay,
    "projection": ProjectionDisplay,
    "null": NullDistributionDisplay,
}


def draw_report(plots: dict[str, Any], title: str) -> Any:
    """The whole sample's displays above, and the least normal columns below."""
    top = [display(**plots[key]) for key, display in _TOP_ROW.items() if plots.get(key)]
    if plots.get("cause"):  # it takes the place of the null law
        top = [CauseDisplay(**plots["cause"]), *top[:2]]
    columns = ColumnQQDisplay(**plots["columns"])
    figure = pyplot().figure(figsize=(12, 7), layout="constrained")
    figure.suptitle(fill(printable(title), _TITLE_WIDTH, max_lines=2), **VERBATIM)
    grid = figure.add_gridspec(2 if top else 1, 3)
    for j, display in enumerate(top):
        display.plot(figure.add_subplot(grid[0, j]))
    columns.plot([figure.add_subplot(grid[-1, j]) for j in range(len(columns.names))])
    return figure
