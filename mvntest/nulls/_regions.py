"""Where along an input the scores are off: in words, and as an error in probability."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, log_ndtr, ndtr, ndtri

from .._core.distance import Bounds
from .._core.types import Array
from ._trends import Binned, Trend

# A range with two ends is named only if it stands out this much more than one cut does.
_TWO_CUTS = 1.25
_QUARTERS = 4
# A proportion of fewer rows is too far from normal for the bounds.
_FEWEST_ROWS = 20
_MISS_CHANCE = 0.025  # at each end of the interval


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


def sides_of(trend: Trend) -> tuple[Region, Region]:
    """The two sets of rows whose features differ most, by a two-sample z statistic."""
    binned, n = trend.along, len(trend.feature)
    sums, sizes = binned.sums(trend.feature), binned.sizes
    if (levels := binned.input.levels) and binned.input.is_factor:
        mask = binned.codes == (sums**2 / (sizes * (n - sizes))).argmax()
        name, values = binned.input.name, binned.input.values
        level, other = (levels[int(values[rows][0])] for rows in (mask, ~mask))
        other = other if len(sizes) == 2 else f"not {level}"
        return Region(f"{name} is {level}", mask), Region(f"{name} is {other}", ~mask)
    k = binned.n_ordered
    totals, counts = (np.append(0, np.cumsum(x[:k])) for x in (sums, sizes))
    totals = totals - counts * totals[-1] / counts[-1]
    # Every run of bins that stops short of the last: the other side has that one.
    starts, stops = np.triu_indices(k, 1)
    inside = counts[stops] - counts[starts]
    merits = (totals[stops] - totals[starts]) ** 2 / (inside * (counts[-1] - inside))
    best = (merits / np.where(starts > 0, _TWO_CUTS, 1)).argmax()
    return _ranges(binned, int(starts[best]), int(stops[best]))


class LocalErrors(NamedTuple):
    """|P_n(A) - N(A)| within each region, for a few sets A; and the standard errors."""

    errors: Array
    standard_errors: Array

    @classmethod
    def of(cls, inputs: Sequence[Binned], scores: Array) -> "LocalErrors":
        """The regions are each input's quarters or levels.

        The sets are z <= 0 and |z| <= 1 in each output, where a wrong mean and a wrong
        spread show most; and the ellipsoid that holds half of the law.
        """
        n, p = scores.shape
        is_inner = (scores**2).sum(axis=1) <= chdtri(p, 0.5)
        members = np.column_stack([scores <= 0, abs(scores) <= 1, is_inner])
        chances = np.array([*[0.5] * p, *[2 * ndtr(1) - 1] * p, 0.5])
        excesses, blocks = np.column_stack([np.ones(n), members - chances]), []
        for binned in inputs:
            sums, sizes = binned.sums(excesses), binned.sizes
            if not binned.input.is_factor:
                quarters = (np.cumsum(sizes) - sizes / 2) * _QUARTERS // n
                sums = (np.arange(_QUARTERS)[:, None] == quarters) @ sums
            blocks.append(sums[sums[:, 0] >= _FEWEST_ROWS])
        sums = np.vstack([excesses.sum(axis=0), *blocks])
        sizes = sums[:, :1]
        variances = chances * (1 - chances) / sizes
        return cls(abs(sums[:, 1:] / sizes).ravel(), np.sqrt(variances).ravel())

    def bounds(self) -> Bounds:
        """Of the largest error that is surely there, by Bonferroni; or zeros."""
        count = 2 * len(self.errors)
        lows = self.errors + ndtri(_MISS_CHANCE / count) * self.standard_errors
        if lows[k := lows.argmax()] <= 0:
            return Bounds(0.0, 0.0, 0.0)
        error, noise = float(self.errors[k]), float(self.standard_errors[k])
        # The largest of so many errors gains about this much square by chance.
        estimate = math.sqrt(max(error**2 - 2 * math.log(count) * noise**2, 0))
        high = min(error - float(ndtri(_MISS_CHANCE)) * noise, 1)
        return Bounds(max(estimate, float(lows[k])), float(lows[k]), high)

    def excess_log_pvalue(self, tolerance: float) -> float:
        """Of the hypothesis that no error is over the tolerance, by Bonferroni."""
        z = ((self.errors - tolerance) / self.standard_errors).max()
        return min(float(log_ndtr(-z)) + math.log(2 * len(self.errors)), 0.0)
