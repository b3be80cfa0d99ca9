"""What is wrong with predictions and where, for each part, and what may help."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._core.scaling import TINY
from ..._core.types import Array
from ..._text import rounded
from .trends import Autocorrelation, Binned, Trend

# A range with two ends is named only if it stands out this much more than one cut does.
_TWO_CUTS = 1.25
_BIASED = 3  # standard errors
_WIDE = 1.1  # a standard deviation of the scores
_CAPPED_FROM = 0.98  # a quantile of the squared scores


class Finding(NamedTuple):
    clause: str
    advice: str = ""  # none if a factor on the spread is the remedy, or the cause


class Region(NamedTuple):
    words: str  # such as "'time' is over 14"
    row_mask: Array


def _roundest(low: float, high: float) -> float:
    """The number with the fewest digits from ``low`` up to, but not at, ``high``."""
    if not math.isfinite(high - low):
        return low
    places = -math.ceil(math.log10(max(abs(low), abs(high))))
    for digits in range(places, places + 17):
        if low <= (rounded := round(low / 2 + high / 2, digits)) < high:
            return rounded + 0.0  # never "-0"
    return low


def _cut(binned: Binned, k: int) -> tuple[float, str]:
    """A round value between the middles of bins k - 1 and k, and its text."""
    values, levels = binned.input.values, binned.input.levels
    below, above = (np.sort(values[binned.codes == j]) for j in (k - 1, k))
    if levels is not None:
        return below[-1], levels[int(below[-1])]
    low, high = (float(x[len(x) // 2]) for x in (below, above))
    cut = low if low.is_integer() and high == low + 1 else _roundest(low, high)
    return cut, f"{cut:,.15g}"


def _ranges(binned: Binned, start: int, stop: int) -> tuple[Region, Region]:
    """The rows in bins ``start`` to ``stop``, and those to either side of them."""
    values, is_date = binned.input.values, binned.input.is_date
    cuts = [_cut(binned, k) for k in (start, stop) if 0 < k < binned.n_ordered]
    (low, first), (high, last) = cuts[0], cuts[-1]
    if len(cuts) == 2:
        inside = (values > low) & (values <= high)
        sides = {f"between {first} and {last}": inside}
        sides[f"outside {first} to {last}"] = (values <= low) | (values > high)
    else:
        over, up_to = ("after", "up to") if is_date else ("over", "at most")
        sides = {f"{over} {first}": values > low, f"{up_to} {first}": values <= low}
    regions = []
    for words, mask in sides.items():
        if not is_date and values[mask].min() == values[mask].max():
            words = f"{values[mask][0]:,.6g}"
        regions.append(Region(f"{binned.input.name} is {words}", mask))
    return regions[0], regions[1]


def _sides(
    binned: Binned, values: Array, log_likelihood: Callable[[Array, Array], Array]
) -> tuple[Region, Region]:
    """The two sets of rows that differ most, by the likelihood ratio.

    ``log_likelihood`` takes the sum of the ``values`` in a set, and its size.
    """
    sums, sizes, k = binned.sums(values), binned.sizes, binned.n_ordered or None
    total, n = sums[:k].sum(), sizes[:k].sum()

    def gain(inside: Array, m: Array) -> Array:
        apart = log_likelihood(inside, m) + log_likelihood(total - inside, n - m)
        return apart - log_likelihood(total, n)

    if k is None:
        mask = binned.codes == gain(sums, sizes).argmax()
        name, codes, levels, _ = binned.input
        level, other = ((levels or [])[int(codes[rows][0])] for rows in (mask, ~mask))
        other = other if len(sizes) == 2 else f"not {level}"
        return Region(f"{name} is {level}", mask), Region(f"{name} is {other}", ~mask)
    totals, counts = (np.append(0, np.cumsum(x[:k])) for x in (sums, sizes))
    # Every run of bins that stops short of the last: the other side has that one.
    starts, stops = np.triu_indices(k, 1)
    gains = gain(totals[stops] - totals[starts], counts[stops] - counts[starts])
    best = (gains / np.where(starts > 0, _TWO_CUTS, 1)).argmax()
    return _ranges(binned, int(starts[best]), int(stops[best]))


def output_name(label: Any) -> str:
    return repr(label) if isinstance(label, str) else f"output {label}"


def _of(labels: tuple[Any, ...], j: int | None) -> str:
    """The words that name one of several outputs."""
    return "" if j is None or len(labels) == 1 else f" of {output_name(labels[j])}"


def _size(value: float) -> str:
    """A number of spreads, or a ratio, to as many digits as tell it from 0 and 1."""
    value = 0 if value <= TINY else value
    digits = 3 if 1 < value < 1.15 else 2
    return rounded(value, digits)


def _shift(mean: float) -> str:
    return f"{_size(abs(mean))} spreads {'above' if mean > 0 else 'below'}"


def _is_biased(scores: Array) -> Array:
    """Whether each mean is further from zero than the scores' own spread explains."""
    return abs(scores.mean(axis=0)) > _BIASED * scores.std(axis=0) / len(scores) ** 0.5


def mean_finding(scores: Array, labels: tuple[Any, ...]) -> Finding:
    j = int(abs(means := scores.mean(axis=0)).argmax())
    clause = (
        f"the predicted mean{_of(labels, j)} is too {'low' if means[j] > 0 else 'high'}"
        f": outcomes lie {_shift(means[j])} it, on average"
    )
    if scores[:, j].std() > _WIDE and not _is_biased(scores)[j]:
        return Finding(f"{clause}, as errors of their size may by chance")
    return Finding(clause, "Mend the mean first: find its bias, or subtract it.")


def covariance_finding(scores: Array, labels: tuple[Any, ...]) -> Finding:
    """The scale, an output's or a correlation, by which is furthest off."""
    # A clear bias is the mean's fault. One within chance stays in the errors' size.
    scores = scores - scores.mean(axis=0) * _is_biased(scores)
    p, deviations = len(labels), np.maximum(np.sqrt((scores**2).mean(axis=0)), TINY)
    common = math.sqrt(np.mean(deviations**2))
    # Each departure is in standard errors, less what the largest of its kind has by
    # chance: sqrt(2 log(count)).
    root_n, logs = math.sqrt(len(scores)), np.log(deviations)
    by_scale = root_n * math.sqrt(2 * p) * abs(math.log(max(common, TINY)))
    j = int(abs(logs).argmax())
    by_output = root_n * math.sqrt(2) * abs(logs[j]) - math.sqrt(2 * math.log(p))
    if p > 1:
        unit = scores / deviations
        correlations = np.triu(unit.T @ unit / len(unit), 1)
        a, b = np.unravel_index(abs(correlations).argmax(), correlations.shape)
        r = float(np.clip(correlations[a, b], -1 + 1e-9, 1 - 1e-9))
        by_pair = root_n * abs(math.atanh(r)) - math.sqrt(2 * math.log(p * (p - 1) / 2))
        if by_pair > max(by_scale, by_output):
            return Finding(
                f"the predicted correlation of {output_name(labels[a])} and "
                f"{output_name(labels[b])} is too {'low' if r > 0 else 'high'}: their "
                f"errors have a correlation of {r:.2f} beyond it",
                "For intervals, check one output at a time. For joint regions, the "
                "model must predict the outputs' covariance.",
            )
    ratio, whose = (
        (deviations[j], _of(labels, j)) if by_output > by_scale else (common, "")
    )
    return Finding(
        f"the spread{whose} is too {'small' if ratio > 1 else 'large'}: errors are "
        f"{_size(ratio)} times the predicted size"
    )


def _columns(scores: Array, output: int | None) -> Array:
    return scores if output is None else scores[:, [output]]


def mean_trend_finding(trend: Trend, scores: Array, labels: tuple[Any, ...]) -> Finding:
    sides = _sides(trend.along, trend.feature, lambda total, m: total**2 / m)
    scores = _columns(scores, trend.output)
    means = [float(scores[side.row_mask].mean()) for side in sides]
    k = int(abs(means[1]) > abs(means[0]))
    return Finding(
        f"the predicted mean{_of(labels, trend.output)} is too "
        f"{'low' if means[k] > 0 else 'high'} where {sides[k].words}: outcomes lie "
        f"{_shift(means[k])} it there, and {_shift(means[1 - k])} elsewhere",
        "Mend the mean first: the model lacks a term, or a variable, for this.",
    )


def spread_trend_finding(
    trend: Trend, scores: Array, labels: tuple[Any, ...]
) -> Finding:
    scores = _columns(scores, trend.output)
    # The cap keeps an outlier from being a region; the added row, a chance small error.
    squares = (scores**2).mean(axis=1)
    squares = np.minimum(squares, np.quantile(squares, _CAPPED_FROM))
    usual = squares.mean() + TINY
    sides = _sides(
        trend.along, squares, lambda total, m: -m * np.log((total + usual) / (m + 1))
    )
    ratios = [math.sqrt(np.mean(scores[side.row_mask] ** 2)) for side in sides]
    # A spread that is too small does more harm, so it is named if it is clearly there.
    k = int(ratios[1] > ratios[0])
    is_small = ratios[k] > 1 + 1 / math.sqrt(2 * sides[k].row_mask.sum())
    k = k if is_small or min(ratios) > 1 else 1 - k
    return Finding(
        f"the spread{_of(labels, trend.output)} is too "
        f"{'small' if ratios[k] > 1 else 'large'} where {sides[k].words}: errors are "
        f"{_size(ratios[k])} times the predicted size there, and "
        f"{_size(ratios[1 - k])} times elsewhere",
        "Let the spread change with that input, or transform the outcome so that it "
        "need not.",
    )


def serial_finding(serial: Autocorrelation, labels: tuple[Any, ...]) -> Finding:
    which = "neighbouring rows" if serial.lag == 1 else f"rows {serial.lag} apart"
    return Finding(
        f"the errors{_of(labels, serial.output)} in {which} "
        f"{'are alike' if serial.value > 0 else 'go opposite ways'}, with an "
        f"autocorrelation of {serial.value:.2f}",
        "Model what carries over between rows, such as by a lag, a season, a filter's "
        "process noise or correlated errors. If the rows are only sorted, the model "
        "lacks the column that sorts them.",
    )
