"""The few plain numbers that each display draws, however many rows there are."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core.scaling import standardised
from ..._core.types import Array
from ..._input.rows import subsample
from ..._input.table import read_table
from ..._table import prepare
from ..._table.arguments import read_any
from ..._table.data import Data
from ..._table.sample import Sample
from ..._text import bare_name, name_columns
from ...calibration import NullCalibrator
from ...nulls import Gaussian
from .._entries import Plot
from .directions import orient
from .outliers import Outliers

# More would not show in a panel, and would only lengthen a saved report.
_QUANTILES, SCATTERED_ROWS, _BINS = 300, 600, 40
_LABELLED_ROWS, PLOTTED_COLUMNS, SHOWN_LOADINGS = 5, 3, 5
# Of a report's histogram, as in ``fences``: over 6 standard deviations to each side.
REACH = 2


def sample_to_plot(X: Any, columns: Sequence[Any] | None = None) -> Sample:
    """The chosen columns, all of which must be numeric; else all that can be tested."""
    if columns is None:
        return Sample.untested(prepare(X, None, None, None, Gaussian(), "omit"))
    read = read_table(read_any(X))
    labels = read.rows.labels
    if absent := [label for label in columns if label not in labels]:
        raise ValueError(f"X has no numeric {name_columns(absent)}.")
    if shared := [label for label in columns if labels.count(label) > 1]:
        raise ValueError(f"X has more than one {name_columns(shared)}. Rename them.")
    return full_rank_sample(Data(read.rows, read.index), [*map(labels.index, columns)])


def full_rank_sample(data: Data, columns: Sequence[int] | Array) -> Sample:
    """The columns at some positions, none of which may depend on the others."""
    sample = Sample.untested(data.narrow(columns))
    sample.null.whitening.require_full_rank()
    return sample


def _thinned_ranks(n: int) -> Array:
    """Ranks from zero: all if they are few, else every one in the tails."""
    if n <= _QUANTILES:
        return np.arange(n)
    tail = np.geomspace(1, n // 2, _QUANTILES // 3).astype(int) - 1
    middle = np.linspace(0, n - 1, _QUANTILES // 3).astype(int)
    return np.unique(np.concatenate([tail, middle, n - 1 - tail]))


def distance_points(sample: Sample, outliers: Outliers | None) -> Plot:
    """The arguments of ``MahalanobisDisplay``."""
    ordered, known, marked = np.sort(sample.radii), sample.known, []
    if outliers is not None and len(far := outliers.row_positions):
        radii = known.radii_of_rows(far) if known else outliers.radii
        # Outliers can mask each other, so only those at the very top are marked.
        for k, row in enumerate(np.argsort(-radii, kind="stable")[:_LABELLED_ROWS], 1):
            if not radii[row] >= ordered[-k] * (1 - 1e-6):
                break
            label, rank = str(sample.row_labels(far[[row]])[0]), len(ordered) - k
            marked.append({"label": label, "rank": rank, "distance": float(radii[row])})
    ranks = _thinned_ranks(len(ordered))
    points = {
        "ranks": ranks.tolist(),
        "distances": ordered[ranks].tolist(),
        "n_features": sample.stack.p,
        "outliers": marked,
    }
    return points | {"n_features": known.p, "is_given": True} if known else points


def _histogram(values: Array, low: float, high: float, bins: int) -> Plot:
    width = max(high - low, 1e-9 * abs(high), 1e-200)
    counts, edges = np.histogram(values, bins, (low, low + width * (1 + 1e-9)))
    density = counts / len(values) / (width / bins)
    return {"edges": edges.tolist(), "density": density.tolist()}


def fences(values: Array, reach: float) -> tuple[float, float]:
    """The middle 80% of the values, widened on each side by so many of its widths."""
    low, high = np.quantile(values, [0.1, 0.9]).tolist()
    margin = reach * (high - low) if high > low else math.inf
    return low - margin, high + margin


def projection_histogram(
    sample: Sample, direction: Array, reach: float = math.inf
) -> Plot:
    """The arguments of ``ProjectionDisplay``, for the rows within some ``fences``."""
    direction, loadings = orient(sample, direction)
    whole = direction @ sample.whitened(sample.values)
    low, high = fences(whole, reach)
    values = whole[(low <= whole) & (whole <= high)]
    if n_beyond := len(whole) - len(values):  # they would squeeze the rest to a bar
        values = standardised(values[None])[0]
    bins = int(np.clip(1.5 * np.sqrt(len(values)), 6, _BINS))
    return {
        **_histogram(values, values.min(), values.max(), bins),
        "loadings": loadings.tolist(),
        "names": list(map(str, sample.labels)),
        "n_beyond": n_beyond,
    }


def column_points(sample: Sample, chosen: Sequence[int]) -> Plot:
    """The arguments of ``ColumnQQDisplay``."""
    axes = sample.stack.covariance.marginal_axes()[0, list(chosen)]
    ordered = np.sort(axes @ sample.whitened(sample.values))
    ranks = _thinned_ranks(ordered.shape[1])
    return {
        "ranks": ranks.tolist(),
        "values": ordered[:, ranks].tolist(),
        "names": [str(sample.labels[j]) for j in chosen],
    }


def null_histogram(calibrator: NullCalibrator, statistic: float) -> Plot | None:
    """The arguments of ``NullDistributionDisplay``, if the null law was simulated."""
    null = getattr(calibrator, "null_distribution_", None)
    if null is None:
        return None
    low, high = np.quantile(null, [0.001, 0.999])
    observed = {"statistic": statistic, "pvalue": float(calibrator.pvalue_)}
    return _histogram(null, low, high, _BINS) | observed


def five_digits(values: Array) -> list[float]:
    """That is enough to draw a float. None may round to infinity."""
    values = values.clip(-1.797e308, 1.797e308) if values.dtype.kind == "f" else values
    return [v if isinstance(v, int) else float(f"{v:.5g}") for v in values.tolist()]


def _evidence(kind: str, x: Array, y: Array, names: Sequence[str]) -> Plot:
    """The arguments of ``CauseDisplay``."""
    return {
        "kind": kind,
        "x": five_digits(x),
        "y": five_digits(y),
        "names": list(names),
    }


def scatter(
    x: Array, y: Array, names: Sequence[str], groups: Array | None = None
) -> Plot:
    """Some of the rows in a plane, in their groups if they have any."""
    shown = subsample(len(x), SCATTERED_ROWS, "end to end")
    codes = None if groups is None else groups[shown].tolist()
    return _evidence("plane", x[shown], y[shown], names) | {"groups": codes}


def in_time(values: Array, label: Any) -> Plot:
    """A column's first rows in their order."""
    y = values[:SCATTERED_ROWS]
    return _evidence("series", np.arange(len(y)), y, ["Row", bare_name(label)])


def tallies(values: Array, label: Any) -> Plot:
    """How often a column's values occur, with the commonest among them."""
    levels, counts = np.unique(values, return_counts=True)
    step = -(-len(levels) // SCATTERED_ROWS)
    shown = np.union1d(np.arange(0, len(levels), step), counts.argmax())
    names = [bare_name(label), "Rows"]
    return _evidence("tallies", levels[shown], counts[shown], names)
