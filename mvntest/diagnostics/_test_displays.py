"""Plots of how tests behave."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._text import shortened
from ..base import NormalityTest
from ._describe.plots import null_histogram
from ._drawing import ALERT, HISTOGRAM, Display, add_legend, caption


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
        data = null_histogram(test.calibrator_, test.statistic_)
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
            own = order[labels[order] == label]
            curves[label] = (n[own], power[own], error[own])
        return cls(curves=curves).plot(ax)

    def _draw(self, ax: Any) -> None:
        self.lines_ = {
            label: ax.errorbar(n, power, 2 * np.asarray(error), marker="o", ms=4)[0]
            for label, (n, power, error) in self.curves.items()
        }
        labels = [", ".join(map(shortened, label.split(", "))) for label in self.lines_]
        add_legend(ax, list(self.lines_.values()), labels)
        ax.set(xlabel="Rows", ylabel="Power", ylim=(0, 1.02))
