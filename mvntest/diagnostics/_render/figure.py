"""A report's figure, with the panels that only it has; or each panel as an image."""

import math
import warnings
from base64 import b64encode
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from io import BytesIO
from textwrap import fill
from typing import Any

import numpy as np
from scipy import stats

from ..._core.scaling import TINY
from ..._core.types import Array
from ..._impact.result import Impact
from ..._impact.wording import is_dependent
from ..._text import counted, printable, shortened
from ..._warn import filters_held
from .._describe.plots import fences
from .._displays import (
    ColumnQQDisplay,
    MahalanobisDisplay,
    NullDistributionDisplay,
    ProjectionDisplay,
)
from .._drawing import (
    ALERT,
    COLOURS,
    DATA,
    MARKERS,
    NORMAL,
    VERBATIM,
    Display,
    add_legend,
    caption,
    label_axes,
    pyplot,
)
from .._entries import Entries, Plot
from . import verdict

_VERDICT_COLOURS = {"holds": "#00795a", "fails": ALERT, "unclear": "0.4"}


def _quantiles(x: Any, y: Any) -> Any:
    """The quantiles of y at the median of x, around a straight line."""
    offsets = x - np.median(x)
    slope = offsets @ (y - y.mean()) / max(offsets @ offsets, TINY)
    return np.quantile(y - slope * offsets, [0.1, 0.5, 0.9])


@dataclass(kw_only=True, repr=False, eq=False)
class CauseDisplay(Display):
    """Clusters or a curve in their plane, a series in time, or a column's tallies."""

    kind: str
    x: Sequence[float]
    y: Sequence[float]
    names: Sequence[str]
    groups: Sequence[int] | None = None

    def _clusters(self, ax: Any, x: Any, y: Any) -> None:
        groups = np.array(self.groups)
        for k in np.unique(groups).tolist():
            style = {"ms": 3.5, "alpha": 0.7, "color": COLOURS[k % len(COLOURS)]}
            ax.plot(x[groups == k], y[groups == k], MARKERS[k % len(MARKERS)], **style)
        caption(ax, "The clusters", "Normal data would form one cloud")

    def _dependence(self, ax: Any, x: Any, y: Any) -> None:
        ax.plot(x, y, ".", color=DATA, alpha=0.5, markersize=4)
        bins = np.array_split(np.argsort(x), int(np.clip(len(x) // 25, 4, 12)))
        centres = [np.median(x[rows]) for rows in bins]
        low, middle, high = np.array([_quantiles(x[rows], y[rows]) for rows in bins]).T
        ax.plot(centres, middle, color=ALERT)
        ax.fill_between(centres, low, high, color=ALERT, alpha=0.15, linewidth=0)
        expected = "Normal data give a straight band of even width"
        caption(ax, "The median and the middle 80%", expected)

    def _draw(self, ax: Any) -> None:
        x, y = np.array(self.x), np.array(self.y)
        if self.kind == "series":
            ax.plot(x, y, color=DATA, linewidth=1)
            caption(ax, "The rows in their order", "Independent rows would not wander")
        elif self.kind == "tallies":
            ax.vlines(x, 0, y, color=DATA, linewidth=3)
            ax.set_ylim(0, None)
            caption(ax, "How often each value occurs", "Normal values seldom repeat")
        else:
            (self._dependence if self.groups is None else self._clusters)(ax, x, y)
        label_axes(ax, self.names)


_RADIUS = math.sqrt(-2 * math.log(0.05))  # of the circle that holds 95%
_MANY_TIES = 5  # rows at one point
_LARGEST_DISC = 700  # an area, in square points
_REACH = 5  # of the axes beyond the middle 80% of the rows, in widths of that


def _ellipse(fit: Plot) -> Array:
    angles, shift = np.linspace(0, 2 * math.pi, 200), math.acos(fit["correlation"])
    ring = _RADIUS * np.cos([angles, angles + shift])
    return ring * np.array(fit["spread"])[:, None] + np.array(fit["mean"])[:, None]


@dataclass(kw_only=True, repr=False, eq=False)
class PairDisplay(Display):
    """A scatter plot with an ellipse for each fit; for one column, a histogram."""

    points: Sequence[Sequence[float]]  # for each column
    names: Sequence[str]
    codes: Sequence[int]  # each row's place in ``levels``, or -1
    levels: Sequence[str]
    legend: str | None
    outlying: Sequence[int]
    fits: Sequence[Plot]
    title: str

    def _colour(self, code: int) -> str:
        return COLOURS[code] if self.levels else DATA

    def _line(self, fit: Plot) -> dict[str, Any]:
        colour = NORMAL if fit["code"] < 0 else self._colour(fit["code"])
        return {"color": colour, "linewidth": 1.2, "scalex": False, "scaley": False}

    def _ties(self, ax: Any, points: Array) -> None:
        """Rows that share a point would look like one, so a disc shows their number."""
        places, counts = np.unique(points, axis=1, return_counts=True)
        if counts.max() >= _MANY_TIES:
            areas = counts * min(12, _LARGEST_DISC / counts.max())
            ax.scatter(*places, areas, "0.5", alpha=0.25, linewidths=0, zorder=1)

    def _scatter(self, ax: Any, points: Array, is_off: Array) -> dict[int, Any]:
        codes, keys = np.array(self.codes), {}
        for code in np.unique(codes).tolist():
            style = {"color": self._colour(code), "markersize": 3, "alpha": 0.65}
            (keys[code],) = ax.plot(*points[:, codes == code], MARKERS[code], **style)
        self._ties(ax, points)
        rings = [_ellipse(fit) for fit in self.fits]
        if not is_off.any():  # or else the far rows' ellipse would squeeze the others
            ax.update_datalim(np.hstack(rings).T)
        ax.autoscale_view()
        ax.autoscale(False)
        for ring, fit in zip(rings, self.fits, strict=True):
            ax.plot(*ring, **self._line(fit))
        label_axes(ax, self.names)
        return keys

    def _histogram(self, ax: Any, values: Array) -> dict[int, Any]:
        codes, keys = np.array(self.codes), {}
        edges = np.histogram_bin_edges(values, int(np.clip(len(values) ** 0.5, 6, 40)))
        for code in np.unique(codes).tolist():
            counts = np.histogram(values[codes == code], edges)[0]
            style = {"fill": True, "color": self._colour(code), "alpha": 0.55}
            keys[code] = ax.stairs(counts, edges, **style)
        grid = np.linspace(ax.get_xlim()[0], ax.get_xlim()[1], 300)
        for fit in self.fits:
            n = len(values) if fit["code"] < 0 else np.sum(codes == fit["code"])
            density = stats.norm.pdf(grid, fit["mean"][0], fit["spread"][0] or 1)
            curve = n * (edges[1] - edges[0]) * density
            ax.plot(grid, curve, **self._line(fit) | {"scaley": True})
        label_axes(ax, [self.names[0], "Rows"])
        return keys

    def _draw(self, ax: Any) -> None:
        whole = np.array(self.points)
        points = np.array([x.clip(*fences(x, _REACH)) for x in whole])
        is_off = (points != whole).any(axis=0)
        is_grouped = len(self.fits) > 1
        who, whose = ("A normal group", "its") if is_grouped else ("Normal data", "the")
        if len(points) == 1:
            keys = self._histogram(ax, points[0])
            points = np.vstack([points, 0 * points])
            expected = f"{who} would follow {whose} curve"
        else:
            keys = self._scatter(ax, points, is_off)
            expected = f"{who} would fill {whose} ellipse, with 5% outside"
        names = {keys[k]: shortened(self.levels[k], 18) for k in keys if k >= 0}
        ring = {"markersize": 7, "markerfacecolor": "none", "clip_on": False}
        if self.outlying:
            (key,) = ax.plot(*points[:, self.outlying], "o", color=ALERT, **ring)
            names[key] = "outlying"
        if is_off.any():
            (key,) = ax.plot(*points[:, is_off], "x", color="black", **ring)
            names[key] = f"{counted(int(is_off.sum()), 'row')} off the scale"
        if names:
            add_legend(ax, [*names], [*names.values()], self.legend)
        caption(ax, self.title, expected)


@dataclass(repr=False, eq=False)
class RatesDisplay(Display):
    """Each rate with its interval, and a bar at the nominal one."""

    impacts: Sequence[Impact]  # all of which were measured

    def _draw(self, ax: Any) -> None:
        for k, impact in enumerate(self.impacts):
            rates = impact.nominal, impact.rate, impact.low, impact.high
            nominal, rate, low, high = (100 * (x or 0) for x in rates)
            colour = _VERDICT_COLOURS[impact.verdict]
            ax.plot([low, high], [-k, -k], color=colour, linewidth=2)
            ax.plot(rate, -k, "o", color=colour)
            ax.plot(nominal, -k, "|", color=NORMAL, markersize=13, markeredgewidth=2)
            text = f"{impact.procedure}: {impact.verdict}"
            above = (0.02, -k), (0, 10), ax.get_yaxis_transform(), "offset points"
            ax.annotate(text, *above, color=colour, fontsize="small", **VERBATIM)
        ax.set(xlim=(0, None), ylim=(0.5 - len(self.impacts), 0.7), yticks=[])
        ax.set_xlabel("Errors in %, with a 95% interval", **VERBATIM)
        title = "How often each analysis errs"
        caption(ax, title, "Normal data would be near each bar")


@dataclass(kw_only=True, repr=False, eq=False)
class CalibrationDisplay(Display):
    """How often each central region covers, with a band for 95% of right models."""

    nominal: Sequence[float]
    covered: Sequence[float]
    n: int

    def _draw(self, ax: Any) -> None:
        nominal = np.array([0, *self.nominal, 1])
        band = np.array(stats.binom.interval(0.95, self.n, nominal)) / self.n
        ax.fill_between(100 * nominal, *(100 * band), color="0.87")
        ax.plot([0, 100], [0, 100], color=NORMAL, linewidth=1)
        ax.plot(100 * nominal[1:-1], 100 * np.array(self.covered), ".-", color=DATA)
        label_axes(ax, ["Predicted probability, in %", "Outcomes covered, in %"])
        caption(ax, "Calibration", "Right predictions would follow the line")


@dataclass(kw_only=True, repr=False, eq=False)
class ScoresDisplay(Display):
    """Scores along an input, with their local mean and 1.96 deviations to each side."""

    x: Sequence[float]
    scores: Sequence[float]
    bands: Sequence[Sequence[float]]  # their centres, means and standard deviations
    names: Sequence[str]
    ticks: Sequence[Sequence[Any]]  # the places and the texts of any labels

    def _draw(self, ax: Any) -> None:
        centres, means, deviations = np.array(self.bands)
        ax.plot(self.x, self.scores, ".", color=DATA, alpha=0.5, markersize=4)
        for limit in (-1.96, 0, 1.96):
            ax.axhline(
                limit, color=NORMAL, linewidth=1, linestyle="--" if limit else "-"
            )
        ax.errorbar(
            centres, means, 1.96 * deviations, fmt="o", color=ALERT, ms=3, capsize=3
        )
        if self.ticks[0]:
            texts = [shortened(text, 12) for text in self.ticks[1]]
            ax.set_xticks(
                self.ticks[0], texts, rotation=30 * (len(texts) > 4), **VERBATIM
            )
        label_axes(ax, self.names)
        expected = "Right predictions give bars that end on the dashes"
        caption(ax, "Errors in predicted spreads", expected)


_ACROSS, _MOST_PANELS = 3, 6
_WIDTH, _HEIGHT = 4.2, 3.6  # of a panel, in inches
_TITLE_WIDTH = 110  # in characters
_DPI = 120  # of the images in a page


def _whole_table(report: Entries) -> Iterator[Any]:
    plots: dict[str, Any] = report._plots
    if plots.get("calibration"):
        yield CalibrationDisplay(**plots["calibration"])
    if plots.get("pair"):
        yield PairDisplay(**plots["pair"], title="Your data")
    if plots.get("pair_after"):
        count = sum(remedy["recommended"] for remedy in report.remedies)
        steps = {1: "the step", 2: "both steps"}.get(count, f"all {count} steps")
        yield PairDisplay(**plots["pair_after"], title=f"After {steps}")
    measured = (x for x in report.impacts.values() if x.rate is not None)
    if impacts := [impact for impact in measured if not is_dependent(impact)]:
        yield RatesDisplay(impacts)


def _one_group(report: Entries) -> Iterator[Any]:
    plots: dict[str, Any] = report._plots
    if plots.get("along"):
        yield ScoresDisplay(**plots["along"])
    if plots.get("cause"):
        yield CauseDisplay(**plots["cause"])
    if plots.get("distances"):
        yield MahalanobisDisplay(**plots["distances"])
    if plots.get("projection") and (report.n_features > 1 or not plots.get("pair")):
        yield ProjectionDisplay(**plots["projection"])
    if plots.get("null") and not plots.get("cause"):  # from an earlier release
        yield NullDistributionDisplay(**plots["null"])
    if columns := plots.get("columns"):
        for values, name in zip(columns["values"], columns["names"], strict=True):
            yield ColumnQQDisplay(ranks=columns["ranks"], values=[values], names=[name])


def _panels(report: Entries) -> list[tuple[Any, str]]:
    """Each display, and the group that it shows if that is one of several."""
    group = shortened(next(iter(report.groups)), 24) if len(report.groups) > 1 else ""
    panels = [(display, "") for display in _whole_table(report)]
    panels += [(display, group) for display in _one_group(report)]
    # Two columns by themselves may not show the cause, so its own panel stands by them.
    if not report.coverage:
        panels[1:] = sorted(
            panels[1:], key=lambda x: not isinstance(x[0], CauseDisplay)
        )
    return panels[:_MOST_PANELS]


def _draw(display: Any, group: str, ax: Any) -> None:
    display.plot(ax)
    if group:
        ax.set_xlabel(f"{ax.get_xlabel()}\nin group {group}", **VERBATIM)


def draw_report(report: Entries) -> Any:
    """The evidence in the user's units and the analyses, then the diagnostics."""
    if not (panels := _panels(report)):
        raise ValueError("There is nothing to draw: this report is without its rows.")
    across = 2 if len(panels) == 4 else min(len(panels), _ACROSS)
    down = -(-len(panels) // across)
    size = across * _WIDTH, down * _HEIGHT + 0.5
    figure = pyplot().figure(figsize=size, layout="constrained")
    lines = map(printable, (verdict.verdict(report), verdict.cause(report)))
    width = _TITLE_WIDTH * across // _ACROSS
    title = "\n".join(fill(line, width, max_lines=2) for line in lines)
    figure.suptitle(title, **VERBATIM)
    for k, (display, group) in enumerate(panels):
        _draw(display, group, figure.add_subplot(down, across, k + 1))
    return figure


def images(report: Entries) -> Iterator[tuple[str, str]]:
    """Each panel's title and its PNG in base 64; none without matplotlib."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        return
    for display, group in _panels(report):
        # A figure that pyplot does not know is not shown again by a notebook.
        figure, file = Figure((_WIDTH, _HEIGHT), layout="constrained"), BytesIO()
        _draw(display, group, ax := figure.add_subplot())
        with filters_held():
            warnings.filterwarnings("ignore", "Glyph")  # the text has such labels too
            figure.savefig(file, format="png", dpi=_DPI, metadata={"Software": None})
        yield ax.get_title(), b64encode(file.getvalue()).decode()
