"""The public displays: quantile plots, densities, and how tests behave."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import betainc, betaincinv, ndtri
from sklearn.utils.validation import check_is_fitted

from .._core.haar import draw_haar_samples
from .._core.scaling import largest
from .._core.seeding import Purpose, stream
from .._core.stack import squared_lengths
from .._core.types import Array
from .._input.pipeline import match_columns
from .._input.table import checked_table, read_table
from .._table.data import Data
from .._text import counted, shortened
from ..base import NormalityTest
from ..exceptions import UntestableError
from ..methods._projection import ProjectionTest
from ._describe import plots
from ._describe.directions import worst_direction
from ._describe.outliers import find_outliers
from ._describe.size import radius_quantiles
from ._drawing import (
    ALERT,
    DATA,
    HISTOGRAM,
    NORMAL,
    VERBATIM,
    Display,
    add_legend,
    caption,
    label_axes,
    pyplot,
)

# With fewer rows the band's formula is too narrow, and samples take a millisecond.
_FORMULA_FROM_ROWS, _ENVELOPE_SAMPLES = 50, 199


def _plotting_positions(ranks: Any, n: int) -> Array:
    return (np.asarray(ranks) + 0.5) / n


def _envelope(ranks: Array, n: int, p: int, is_given: bool) -> Array:
    """The 2.5% and 97.5% points of normal samples' distances of each rank."""
    ends = np.array([0.025, 0.975])
    if not is_given and n < _FORMULA_FROM_ROWS:
        samples = draw_haar_samples(stream(0, Purpose.NULL), _ENVELOPE_SAMPLES, n, p)
        return np.quantile(np.sort(squared_lengths(samples))[:, ranks], ends, axis=0)
    # Among independent rows, the probability below a rank has a beta law of this mean.
    mean, size = (ranks + 1) / (n + 1), n + 1
    if not is_given:
        # Fitted distances have a fixed sum, which takes from its variance the squared
        # correlation between a distance and its being below the quantile.
        a, b = p / 2, (n - p - 1) / 2
        gap = mean - betainc(a + 1, b, betaincinv(a, b, mean))
        size = (n + 2) / (1 - gap**2 * a * (a + b + 1) / (b * mean * (1 - mean))) - 1
    levels = betaincinv(mean * size, (1 - mean) * size, ends[:, None])
    return radius_quantiles(levels, n, p, is_given)


@dataclass(kw_only=True, repr=False, eq=False)
class MahalanobisDisplay(Display):
    """Squared Mahalanobis distances against their exact null quantiles [1]_.

    Those are the quantiles of (n - 1) Beta(p / 2, (n - p - 1) / 2). The band holds
    95% of normal samples at each rank.

    Parameters
    ----------
    ranks, distances : sequences
        Ranks from zero, ending with the last row's, and the distance at each.
    n_features : int
        The number of columns.
    outliers : sequence of dict, default=()
        The ``label``, ``rank`` and ``distance`` of rows to mark.
    is_given : bool, default=False
        Whether the distances are from a given law, and not a fitted one. Their
        quantiles are then chi-square.

    Attributes
    ----------
    ax_, figure_, points_, envelope_ : matplotlib objects
        Set by ``plot``.

    References
    ----------
    .. [1] Gnanadesikan and Kettenring (1972), Biometrics 28, 81-124.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from mvntest.diagnostics import MahalanobisDisplay
    >>> display = MahalanobisDisplay.from_data(load_wine().data)
    """

    ranks: Sequence[int]
    distances: Sequence[float]
    n_features: int
    outliers: Sequence[dict[str, Any]] = ()
    is_given: bool = False

    @classmethod
    def from_data(cls, X: Any, *, ax: Any = None) -> "MahalanobisDisplay":
        """Plot the part of ``X`` that :func:`check` would test."""
        sample = plots.sample_to_plot(X)
        if sample.is_wide:
            raise UntestableError(
                "Too few rows for this plot: it needs 1.25 per column and 2 more; got "
                f"n_samples={sample.stack.n}, n_features={len(sample.labels)}."
            )
        return cls(**plots.distance_points(sample, find_outliers(sample))).plot(ax)

    def _draw(self, ax: Any) -> None:
        ranks = np.asarray(self.ranks)
        n, p = int(ranks[-1]) + 1, self.n_features
        quantiles = partial(radius_quantiles, n=n, p=p, is_given=self.is_given)
        expected = quantiles(_plotting_positions(ranks, n))
        band = _envelope(ranks, n, p, self.is_given)
        self.envelope_ = ax.fill_between(expected, *band, color="0.87")
        ax.plot(expected, expected, color=NORMAL, linewidth=1)
        (self.points_,) = ax.plot(expected, self.distances, ".", color=DATA)
        ordered = sorted(self.outliers, key=lambda row: -row["distance"])
        for i, row in enumerate(ordered):
            x = quantiles(_plotting_positions(row["rank"], n))
            ax.plot(x, row["distance"], "o", color=ALERT, markersize=4)
            # Labels stand in a column, since outliers often lie close together.
            ax.annotate(
                shortened(row["label"]),
                (x, row["distance"]),
                (0.5, 0.96 - 0.06 * i),
                textcoords="axes fraction",
                arrowprops={"arrowstyle": "-", "color": "0.75", "relpos": (1, 0.5)},
                color=ALERT,
                fontsize="small",
                ha="right",
                va="center",
                **VERBATIM,
            )
        law = "under the given law" if self.is_given else "if normal"
        ax.set(xlabel=f"Quantile {law}", ylabel="Squared distance")
        title = "Each row's Mahalanobis distance"
        caption(ax, title, "Normal data would mostly stay in the grey band")


@dataclass(kw_only=True, repr=False, eq=False)
class ColumnQQDisplay:
    """A normal quantile plot of each standardised column.

    Parameters
    ----------
    ranks : sequence of int
        Ranks from zero, ending with the last row's.
    values : sequence of sequences
        Each column's standardised value at those ranks.
    names : sequence of str
        The columns' names.

    Attributes
    ----------
    axes_, points_ : lists of matplotlib objects
        Set by ``plot``, as is ``figure_``.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest.diagnostics import ColumnQQDisplay
    >>> ColumnQQDisplay.from_data(load_iris().data, columns=[0, 2]).names
    ['0', '2']
    """

    ranks: Sequence[int]
    values: Sequence[Sequence[float]]
    names: Sequence[str]

    @classmethod
    def from_data(
        cls, X: Any, *, columns: Sequence[Any] | None = None, ax: Any = None
    ) -> "ColumnQQDisplay":
        """Plot the given ``columns``, by default all that :func:`check` would test."""
        sample = plots.sample_to_plot(X, columns)
        return cls(**plots.column_points(sample, range(len(sample.labels)))).plot(ax)

    def plot(self, ax: Any = None) -> "ColumnQQDisplay":
        """Draw on one axes per column, or on a new figure, and return the display."""
        count = len(self.names)
        if ax is None:
            across = min(count, max(4, math.isqrt(count)))
            down = math.ceil(count / across)
            size = 3 * across, 3 * down
            figure = pyplot().figure(figsize=size, layout="constrained")
            ax = [figure.add_subplot(down, across, j + 1) for j in range(count)]
        self.axes_ = list(np.ravel(ax))
        if len(self.axes_) != count:
            raise ValueError(f"ax must hold {count} axes; got {len(self.axes_)}.")
        expected = ndtri(_plotting_positions(self.ranks, self.ranks[-1] + 1))
        self.points_ = []
        for axes, values, name in zip(self.axes_, self.values, self.names, strict=True):
            axes.plot(expected, expected, color=NORMAL, linewidth=1)
            self.points_ += axes.plot(expected, values, ".", color=DATA)
            axes.set(xlabel="Quantile if normal", ylabel="Standardised value")
            caption(axes, shortened(name), "Normal data would follow the line")
        self.figure_ = self.axes_[0].figure
        return self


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
        sample = plots.sample_to_plot(X)
        data = plots.projection_histogram(sample, worst_direction(sample))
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
        sample = plots.full_rank_sample(data, used)
        covariance = sample.stack.covariance
        direction = covariance.root[0] @ (worst[used] * covariance.scale[0])
        return cls(**plots.projection_histogram(sample, direction)).plot(ax)

    def _draw(self, ax: Any) -> None:
        self.histogram_ = ax.stairs(self.density, self.edges, **HISTOGRAM)
        grid = np.linspace(min(self.edges[0], -3.5), max(self.edges[-1], 3.5), 400)
        ax.plot(grid, stats.norm.pdf(grid), color=NORMAL)
        shown = largest(np.abs(self.loadings))[: plots.SHOWN_LOADINGS]
        lines = (f"{self.loadings[j]:+.2f}  {shortened(self.names[j])}" for j in shown)
        placing = {"transform": ax.transAxes, "va": "top", "fontsize": "small"}
        ax.text(0.03, 0.97, "\n".join(lines), **placing, **VERBATIM)
        ax.set_ylim(0, max(*self.density, 0.4) * (1.1 + 0.075 * len(shown)))
        far = f", without {counted(self.n_beyond, 'far row')}" if self.n_beyond else ""
        ax.set(xlabel=f"Standardised sum{far}", ylabel="Density")
        title = "The least normal sum of columns"
        caption(ax, title, "Normal data would roughly follow the curve")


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
        sample = plots.sample_to_plot(X, columns)
        if columns is None:
            sample = plots.full_rank_sample(sample.data, sample.kept_columns[:2])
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
        label_axes(ax, self.names)
        title = "Contours that enclose 50%, 80% and 95%"
        caption(ax, title, "Normal data would follow the dashed ellipses")


@dataclass(kw_only=True, repr=False, eq=False)
class NullDistributionDisplay(Display):
    """The simulated null distribution of a statistic, and its observed value.

    Parameters
    ----------
    edges, density : sequences of float
        The histogram of the simulated statistics.
    statistic, pvalue : float
        The observed statistic and its p-value.

    Attributes
    ----------
    ax_, figure_, histogram_, line_ : matplotlib objects
        Set by ``plot``.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import HenzeZirklerTest
    >>> from mvntest.diagnostics import NullDistributionDisplay
    >>> test = HenzeZirklerTest().fit(load_iris().data[:50])
    >>> display = NullDistributionDisplay.from_estimator(test)
    """

    edges: Sequence[float]
    density: Sequence[float]
    statistic: float
    pvalue: float

    @classmethod
    def from_estimator(
        cls, test: NormalityTest, *, ax: Any = None
    ) -> "NullDistributionDisplay":
        """Plot a fitted test that was calibrated by simulation."""
        check_is_fitted(test)
        data = plots.null_histogram(test.calibrator_, test.statistic_)
        if data is None:
            raise ValueError(
                f"{test.calibrator_!r} simulated no null distribution. Fit the test "
                "with calibrator='monte_carlo'."
            )
        return cls(**data).plot(ax)

    def _draw(self, ax: Any) -> None:
        low, high = self.edges[0], self.edges[-1]
        self.histogram_ = ax.stairs(self.density, self.edges, **HISTOGRAM)
        shown = float(np.clip(self.statistic, 2 * low - high, 2 * high - low))
        self.line_ = ax.axvline(shown, color=ALERT)
        off_scale = "" if shown == self.statistic else " (off the scale)"
        observed = f"Observed: {self.statistic:.4g}{off_scale}, p = {self.pvalue:.3g}"
        ax.set_ylim(0, 1.25 * max(self.density))
        keys = [self.histogram_, self.line_]
        add_legend(ax, keys, ["Normal samples", observed], loc="upper center")
        ax.set(xlabel="Statistic", ylabel="Density")
        caption(ax, "Null distribution", "Normal data would fall within the histogram")


@dataclass(kw_only=True, repr=False, eq=False)
class PowerCurveDisplay(Display):
    """Power against the number of rows, with bars of two standard errors.

    Parameters
    ----------
    curves : mapping of str to (n_samples, power, standard_error)
        Three sequences for each label.

    Attributes
    ----------
    lines_ : dict of matplotlib lines
        By label. Set by ``plot``, as are ``ax_`` and ``figure_``.

    Examples
    --------
    >>> from mvntest.diagnostics import PowerCurveDisplay
    >>> from mvntest.simulation import MultivariateT, power_study
    >>> table = power_study("mardia_kurtosis", MultivariateT(5), [(20, 2), (40, 2)])
    >>> list(PowerCurveDisplay.from_study(table).lines_)
    ['mardia_kurtosis']
    """

    curves: Mapping[str, tuple[Any, Any, Any]]

    @classmethod
    def from_study(cls, table: Any, *, ax: Any = None) -> "PowerCurveDisplay":
        """Plot a power study: a curve for each test, alternative and column count."""
        parts = [np.asarray(table[name], str) for name in ("test", "alternative")]
        parts.append(np.array([f"p = {p}" for p in table["n_features"]]))
        varying = [part for part in parts if len(set(part)) > 1] or parts[:1]
        labels = np.array([", ".join(row) for row in zip(*varying, strict=True)])
        names = ("n_samples", "power", "standard_error")
        n, power, error = (np.asarray(table[name]) for name in names)
        order = np.argsort(n, kind="stable")
        curves = {}
        for label in dict.fromkeys(labels.tolist()):
            rows = order[labels[order] == label]
            curves[label] = (n[rows], power[rows], error[rows])
        return cls(curves=curves).plot(ax)

    def _draw(self, ax: Any) -> None:
        self.lines_ = {
            label: ax.errorbar(n, power, 2 * np.asarray(error), marker="o", ms=4)[0]
            for label, (n, power, error) in self.curves.items()
        }
        labels = [", ".join(map(shortened, label.split(", "))) for label in self.lines_]
        add_legend(ax, list(self.lines_.values()), labels)
        ax.set(xlabel="Rows", ylabel="Power", ylim=(0, 1.02))
