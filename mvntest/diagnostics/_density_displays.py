"""Plots of the data's density against the fitted normal one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from sklearn.utils.validation import check_is_fitted

from .._core.seeding import Purpose, stream
from .._input.pipeline import match_columns
from .._input.table import checked_table, read_table
from .._table.data import Data
from .._text import counted, shortened
from ..methods._projection import ProjectionTest
from . import _drawing as drawing
from ._describe import plots as numbers
from ._describe.directions import worst_direction
from ._describe.plots import sample_to_plot
from ._drawing import DATA, NORMAL, VERBATIM, Display, add_legend

_SHOWN_LOADINGS = 5
_CONTOUR_ROWS = 2000
_CONTOUR_MASSES = np.array([0.5, 0.8, 0.95])


@dataclass(kw_only=True, repr=False, eq=False)
class ProjectionDisplay(Display):
    """The least normal projection against the normal density, with its loadings.

    Parameters
    ----------
    edges, density : sequences of float
        The histogram of the standardised projection.
    loadings, names : sequences
        Its weight on each standardised column, and their names.
    n_beyond : int, default=0
        The rows that lie too far out to draw. The others are standardised alone.

    Attributes
    ----------
    ax_, figure_, histogram_ : matplotlib objects
        Set by ``plot``.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest.diagnostics import ProjectionDisplay
    >>> display = ProjectionDisplay.from_data(load_iris().data)
    """

    edges: Sequence[float]
    density: Sequence[float]
    loadings: Sequence[float]
    names: Sequence[str]
    n_beyond: int = 0

    @classmethod
    def from_data(cls, X: Any, *, ax: Any = None) -> "ProjectionDisplay":
        """Plot the worst direction that :func:`check` would find."""
        sample = sample_to_plot(X)
        data = numbers.projection_histogram(sample, worst_direction(sample))
        return cls(**data).plot(ax)

    @classmethod
    def from_estimator(
        cls, test: ProjectionTest, X: Any, *, ax: Any = None
    ) -> "ProjectionDisplay":
        """Plot ``X`` along a fitted :class:`ProjectionTest`'s worst direction."""
        if not isinstance(test, ProjectionTest):
            raise ValueError(f"test must be a fitted ProjectionTest; got {test!r}.")
        check_is_fitted(test)
        table = checked_table(X)
        data = Data(read_table(table).numeric_rows())
        match_columns(test, table, reset=False)
        worst = test.directions_[test.direction_scores_.argmax()]
        used = np.flatnonzero(worst)
        sample = numbers.full_rank_sample(data, used)
        covariance = sample.stack.covariance
        direction = covariance.root[0] @ (worst[used] * covariance.scale[0])
        return cls(**numbers.projection_histogram(sample, direction)).plot(ax)

    def _draw(self, ax: Any) -> None:
        self.histogram_ = ax.stairs(self.density, self.edges, **drawing.HISTOGRAM)
        grid = np.linspace(min(self.edges[0], -3.5), max(self.edges[-1], 3.5), 400)
        ax.plot(grid, stats.norm.pdf(grid), color=NORMAL)
        largest = np.argsort(-np.abs(self.loadings), kind="stable")[:_SHOWN_LOADINGS]
        lines = (
            f"{self.loadings[j]:+.2f}  {shortened(self.names[j])}" for j in largest
        )
        placing = {"transform": ax.transAxes, "va": "top", "fontsize": "small"}
        ax.text(0.03, 0.97, "\n".join(lines), **placing, **VERBATIM)
        ax.set_ylim(0, max(*self.density, 0.4) * (1.1 + 0.075 * len(largest)))
        far = f", without {counted(self.n_beyond, 'far row')}" * bool(self.n_beyond)
        ax.set(xlabel=f"Standardised sum{far}", ylabel="Density")
        title = "The least normal sum of columns"
        drawing.caption(ax, title, "Normal data would roughly follow the curve")


@dataclass(kw_only=True, repr=False, eq=False)
class ContourDisplay(Display):
    """Two columns' density contours against the fitted normal's ellipses.

    Both enclose 50%, 80% and 95% of their law. The density is a Gaussian kernel
    estimate, with its covariance shrunk to that of the data.

    Parameters
    ----------
    points : array-like of shape (n_samples, 2)
        The rows to draw.
    names : pair of str
        The columns' names.

    Attributes
    ----------
    ax_, figure_, contours_, ellipses_ : matplotlib objects
        Set by ``plot``.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest.diagnostics import ContourDisplay
    >>> display = ContourDisplay.from_data(load_iris().data, columns=(0, 2))
    """

    points: Any
    names: Sequence[str]

    @classmethod
    def from_data(
        cls, X: Any, *, columns: Sequence[Any] | None = None, ax: Any = None
    ) -> "ContourDisplay":
        """Plot two ``columns``, by default the first, on at most 2,000 rows."""
        sample = sample_to_plot(X, columns)
        if columns is None:
            sample = numbers.full_rank_sample(sample.data, sample.kept_columns[:2])
        if len(columns := sample.labels) != 2:
            raise ValueError(f"Contours need two numeric columns; got {columns!r}.")
        shown = stream(0, Purpose.SUBSAMPLE).permutation(sample.values.T)
        return cls(points=shown[:_CONTOUR_ROWS], names=list(map(str, columns))).plot(ax)

    def _draw(self, ax: Any) -> None:
        points = np.asarray(self.points, dtype=float).T
        mean, spread = points.mean(axis=1)[:, None], points.std(axis=1)[:, None]
        standard = (points - mean) / spread
        widening = math.hypot(1, len(points.T) ** (-1 / 6))  # by Scott's bandwidth
        density = stats.gaussian_kde(standard / widening)
        sides = np.linspace(standard.min(axis=1) - 1, standard.max(axis=1) + 1, 70).T
        grid = np.array(np.meshgrid(*sides))
        heights = density(grid.reshape(2, -1)).reshape(grid.shape[1:])
        ordered = np.sort(heights, axis=None)
        outside = (1 - _CONTOUR_MASSES) * ordered.sum()
        levels = np.unique(ordered[np.searchsorted(ordered.cumsum(), outside)])
        ax.plot(*points, ".", color="0.7", markersize=3, zorder=0)
        place = grid * spread[..., None] + mean[..., None]
        self.contours_ = ax.contour(*place, heights, levels, colors=DATA)
        angles = np.linspace(0, 2 * math.pi, 200)
        circle = [np.cos(angles), np.sin(angles)]
        ring = np.linalg.cholesky(np.corrcoef(standard)) @ circle * spread
        self.ellipses_ = [
            ax.plot(*(radius * ring + mean), "--", color=NORMAL, linewidth=1)[0]
            for radius in np.sqrt(-2 * np.log1p(-_CONTOUR_MASSES))
        ]
        keys = [*ax.plot([], color=DATA), self.ellipses_[0]]
        add_legend(ax, keys, ["Data", "Fitted normal"])
        drawing.label_axes(ax, self.names)
        title = "Contours that enclose 50%, 80% and 95%"
        drawing.caption(ax, title, "Normal data would follow the dashed ellipses")
