"""A report's displays: in one figure, or each as an image."""

from __future__ import annotations

import warnings
from base64 import b64encode
from collections.abc import Iterator
from io import BytesIO
from textwrap import fill
from typing import TYPE_CHECKING, Any

from ..._impact.result import DEPENDENT
from ..._text import printable, shortened
from ..._warn import filters_held
from .._density_displays import ProjectionDisplay
from .._drawing import VERBATIM, pyplot
from .._quantile_displays import ColumnQQDisplay, MahalanobisDisplay
from .._test_displays import NullDistributionDisplay
from . import verdict
from .panels import CauseDisplay, PairDisplay, RatesDisplay

if TYPE_CHECKING:
    from .._report import Report

_ACROSS, _MOST_PANELS = 3, 6
_WIDTH, _HEIGHT = 4.2, 3.6  # of a panel, in inches
_TITLE_WIDTH = 110  # in characters
_IMAGE_DPI = 120


def _whole_table(report: Report, plots: dict[str, Any]) -> Iterator[Any]:
    if plots.get("pair"):
        yield PairDisplay(**plots["pair"], title="Your data")
    if plots.get("pair_after"):
        count = sum(own["recommended"] for own in report.remedies)
        steps = {1: "the step", 2: "both steps"}.get(count, f"all {count} steps")
        yield PairDisplay(**plots["pair_after"], title=f"After {steps}")
    impacts = report.impacts.values()
    if known := [x for x in impacts if x.rate is not None and x.reason != DEPENDENT]:
        yield RatesDisplay(known)


def _one_group(report: Report, plots: dict[str, Any]) -> Iterator[Any]:
    if plots.get("cause"):
        yield CauseDisplay(**plots["cause"])
    if plots.get("distances"):
        yield MahalanobisDisplay(**plots["distances"])
    if plots.get("projection") and (report.n_features > 1 or not plots.get("pair")):
        yield ProjectionDisplay(**plots["projection"])
    if plots.get("null") and not plots.get("cause"):  # from an earlier release
        yield NullDistributionDisplay(**plots["null"])
    columns = plots["columns"]
    for values, name in zip(columns["values"], columns["names"], strict=True):
        yield ColumnQQDisplay(ranks=columns["ranks"], values=[values], names=[name])


def _panels(report: Report, plots: dict[str, Any]) -> list[tuple[Any, str]]:
    """Each display, and the group that it shows if that is one of several."""
    group = shortened(next(iter(report.groups)), 24) if len(report.groups) > 1 else ""
    panels = [(own, "") for own in _whole_table(report, plots)]
    return (panels + [(own, group) for own in _one_group(report, plots)])[:_MOST_PANELS]


def _draw(display: Any, group: str, ax: Any) -> None:
    display.plot(ax)
    if group:
        ax.set_xlabel(f"{ax.get_xlabel()}\nin group {group}", **VERBATIM)


def draw_report(report: Report, plots: dict[str, Any]) -> Any:
    """The evidence in the user's units and the analyses, then the diagnostics."""
    panels = _panels(report, plots)
    across = 2 if len(panels) in (2, 4) else _ACROSS
    down = -(-len(panels) // across)
    size = across * _WIDTH, down * _HEIGHT + 0.5
    figure = pyplot().figure(figsize=size, layout="constrained")
    lines = map(printable, (verdict.verdict(report), verdict.cause(report)))
    width = _TITLE_WIDTH * across // _ACROSS
    title = "\n".join(fill(own, width, max_lines=2) for own in lines)
    figure.suptitle(title, **VERBATIM)
    for k, (display, group) in enumerate(panels):
        _draw(display, group, figure.add_subplot(down, across, k + 1))
    return figure


def images(report: Report, plots: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Each panel's title and its PNG in base 64; none without matplotlib."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        return
    for display, group in _panels(report, plots):
        # A figure that pyplot does not know is not shown again by a notebook.
        figure, file = Figure((_WIDTH, _HEIGHT), layout="constrained"), BytesIO()
        _draw(display, group, ax := figure.add_subplot())
        with filters_held():
            warnings.filterwarnings("ignore", "Glyph")  # the text has such labels too
            figure.savefig(
                file, format="png", dpi=_IMAGE_DPI, metadata={"Software": None}
            )
        yield ax.get_title(), b64encode(file.getvalue()).decode()
