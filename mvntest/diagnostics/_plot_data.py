"""The few plain numbers that each display draws, however many rows there are."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.types import Array
from .._input.table import read_table
from .._text import name_columns
from ..calibration import NullCalibrator
from ..exceptions import UntestableError
from ._arguments import read_any
from ._intake import Sample
from ._measures import orient
from ._outliers import Outliers
from ._selection import Selection, select

_POINTS = 300
_LABELLED = 5
_BINS = 40


def sample_to_plot(X: Any, columns: Sequence[Any] | None = None) -> Sample:
    """The chosen columns, all of which must be numeric; else all that can be tested."""
    table = read_any(X)
    if columns is None:
        return Sample.untested(select(table, range(table.shape[1])))
    read = read_table(table)
    labels = read.rows.labels
    if absent := [label for label in columns if label not in labels]:
        raise ValueError(f"X has no numeric {name_columns(absent)}.")
    rows = read.rows.narrow([labels.index(label) for label in columns])
    sample = Sample.untested(Selection(rows, read.index, [], []))
    sample.whitening.require_full_rank()
    return sample


def long_sample_to_plot(X: Any) -> Sample:
    """As above, refusing wide data."""
    sample = sample_to_plot(X)
    if sample.is_wide:
        raise UntestableError(
            "Too few rows for this plot: it needs 1.25 per column and 2 more; got "
            f"n_samples={sample.stack.n}, n_features={len(sample.labels)}."
        )
    return sample


def _thinned_ranks(n: int) -> Array:
    """Ranks from zero: all if they are few, else every one in the tails."""
    if n <= _POINTS:
        return np.arange(n)
    tail = np.geomspace(1, n // 2, _POINTS // 3).astype(int) - 1
    middle = np.linspace(0, n - 1, _POINTS // 3).astype(int)
    return np.unique(np.concatenate([tail, middle, n - 1 - tail]))


def distance_points(sample: Sample, outliers: Outliers | None) -> dict[str, Any]:
    """The arguments of ``MahalanobisDisplay``."""
    ordered, marked = np.sort(sample.stack.radii()[0]), []
    if outliers is not None:
        radii = outliers.radii[:_LABELLED]
        ranks = np.searchsorted(ordered, radii * (1 - 1e-9)).clip(max=len(ordered) - 1)
        labels = sample.row_labels(outliers.positions[:_LABELLED])
        marked = [
            {"label": str(label), "rank": rank, "distance": radius}
            for label, rank, radius in zip(
                labels, ranks.tolist(), radii.tolist(), strict=True
            )
        ]
    ranks = _thinned_ranks(len(ordered))
    return {
        "ranks": ranks.tolist(),
        "distances": ordered[ranks].tolist(),
        "n_features": sample.stack.p,
        "outliers": marked,
    }


def _histogram(values: Array, low: float, high: float, bins: int) -> dict[str, Any]:
    width = max(high - low, 1e-9 * abs(high), 1e-200)
    counts, edges = np.histogram(values, bins, (low, low + width * (1 + 1e-9)))
    density = counts / len(values) / (width / bins)
    return {"edges": edges.tolist(), "density": density.tolist()}


def projection_histogram(sample: Sample, direction: Array) -> dict[str, Any]:
    """The arguments of ``ProjectionDisplay``."""
    direction, loadings = orient(sample, direction)
    values = direction @ sample.whitened(sample.excerpt)
    bins = int(np.clip(1.5 * np.sqrt(len(values)), 6, _BINS))
    return {
        **_histogram(values, values.min(), values.max(), bins),
        "loadings": loadings.tolist(),
        "names": list(map(str, sample.labels)),
    }


def column_points(sample: Sample, chosen: Sequence[int]) -> dict[str, Any]:
    """The arguments of ``ColumnQQDisplay``."""
    axes = sample.stack.covariance.marginal_axes()[0, list(chosen)]
    ordered = np.sort(axes @ sample.whitened(sample.excerpt))
    ranks = _thinned_ranks(ordered.shape[1])
    return {
        "ranks": ranks.tolist(),
        "values": ordered[:, ranks].tolist(),
        "names": [str(sample.labels[j]) for j in chosen],
    }


def null_histogram(
    calibrator: NullCalibrator, statistic: float, drawn: dict[int, Any]
) -> dict[str, Any] | None:
    """The arguments of ``NullDistributionDisplay``, if the null law was simulated.

    ``drawn`` keeps the histograms of the distributions that groups share.
    """
    null = getattr(calibrator, "null_distribution_", None)
    if null is None:
        return None
    if id(null) not in drawn:
        low, high = np.quantile(null, [0.001, 0.999])
        drawn[id(null)] = _histogram(null, low, high, _BINS)
    return {
        **drawn[id(null)],
        "statistic": statistic,
        "pvalue": float(calibrator.pvalue_),
    }
