"""Quantile plots of the data against the normal law."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import betainc, betaincinv, ndtri

from .._core.haar import draw_haar_samples
from .._core.seeding import Purpose, stream
from .._core.stack import squared_lengths
from .._core.types import Array
from .._text import shortened
from ..exceptions import UntestableError
from ._describe import plots as numbers
from ._describe.outliers import find_outliers
from ._describe.plots import sample_to_plot
from ._describe.size import radius_quantiles
from ._drawing import ALERT, DATA, NORMAL, VERBATIM, Display, caption, pyplot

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
        sample = sample_to_plot(X)
        if sample.is_wide:
            raise UntestableError(
                "Too few rows for this plot: it needs 1.25 per column and 2 more; got "
                f"n_samples={sample.stack.n}, n_features={len(sample.labels)}."
            )
        return cls(**numbers.distance_points(sample, find_outliers(sample))).plot(ax)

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
        sample = sample_to_plot(X, columns)
        return cls(**numbers.column_points(sample, range(len(sample.labels)))).plot(ax)

    def plot(self, ax: Any = None) -> "ColumnQQDisplay":
        """Draw on one axes per column, or on a new figure, and return the display."""
        count = len(self.names)
        if ax is None:
            across = min(count, max(4, math.isqrt(count)))
            down = math.ceil(count / across)
            figure = pyplot().figure(
                figsize=(3 * across, 3 * down), layout="constrained"
            )
            ax = [figure.add_subplot(down, across, j + 1) for j in range(count)]
        self.axes_ = list(np.ravel(ax))
        if len(self.axes_) != count:
            raise ValueError(f"ax must hold {count} axes; got {len(self.axes_)}.")
        expected = ndtri(_plotting_positions(self.ranks, self.ranks[-1] + 1))
        self.points_ = []
        for own, values, name in zip(self.axes_, self.values, self.names, strict=True):
            own.plot(expected, expected, color=NORMAL, linewidth=1)
            self.points_ += own.plot(expected, values, ".", color=DATA)
            own.set(xlabel="Quantile if normal", ylabel="Standardised value")
            caption(own, shortened(name), "Normal data would follow the line")
        self.figure_ = self.axes_[0].figure
        return self
