"""The maps that are tried on a column, as grids of parameters."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._core.types import Array
from .maps import ColumnMap

_NORMAL_QUARTILE_RANGE = 1.349
# The distances from a column's end to the origin of a curve, on a logarithmic scale, in
# units of the distance from that end to the median.
_GAPS = np.linspace(-6, 3, 10)
_POWERS = np.arange(-2.25, 4, 0.5)  # these and their midpoints never include zero
# A curve goes on to this fraction of the way from its origin to the nearest value, if
# the origin is natural, such as zero. A fitted origin may be off, so it stops earlier.
_NATURAL_REACH, _FITTED_REACH = 0.05, 0.7
_BEND = 0.1  # of a map's continuation, as a fraction of the mapped values' range
# On smaller proportions a logit is nearly a log, which is simpler.
_LEAST_PROPORTION = 0.15


class Anchors(NamedTuple):
    """The order statistics by which maps are placed and scaled."""

    low: float
    median: float
    high: float
    spread: float

    @classmethod
    def of(cls, ordered: Array, low: float, high: float) -> "Anchors":
        first, median, third = ordered[np.arange(1, 4) * (len(ordered) - 1) // 4]
        spread = (third / 2 - first / 2) / _NORMAL_QUARTILE_RANGE * 2
        return cls(
            low, median, high, spread or abs(ordered / 8 - median / 8).mean() * 8
        )


class Family(NamedTuple):
    """Maps of one form. ``build`` takes an array for each of its ``axes``."""

    build: Callable[..., ColumnMap]
    axes: Sequence[Array] = ()  # equally spaced
    is_one_sided: bool = True  # whether it bends one way, and so undoes only skewness

    @property
    def complexity(self) -> int:
        """Its parameters, and one more for having any: a plain log is easy to read."""
        return len(self.axes) + bool(self.axes)


def _shifted(at: Anchors, curve: str, side: int, gap: Any, a: Any = 0) -> ColumnMap:
    """A curve whose origin lies below the values, or if ``side`` is -1, above them."""
    end = at.low if side > 0 else at.high
    reach = max(abs(at.median - end), at.spread / 10)
    scale = reach if curve == "power" else 1.0
    return ColumnMap(curve, end - side * reach * np.exp(gap), side * scale, a)


def _asinh(at: Anchors, width: Array) -> ColumnMap:
    return ColumnMap("asinh", at.median, at.spread * np.exp(width))


def _logit(at: Anchors, below: Array, above: Array) -> ColumnMap:
    span = at.high - at.low
    origin = at.low - span * np.exp(below)
    return ColumnMap("logit", origin, at.high + span * np.exp(above) - origin)


def _sinh_arcsinh(at: Anchors, width: Array, tails: Array, skew: Array) -> ColumnMap:
    scale = at.spread * np.exp(width)
    # A skewed column is densest on the near side of its median.
    origin = at.median + at.spread * np.tanh(skew / 2)
    return ColumnMap("sinh-arcsinh", origin, scale, np.exp(tails), skew)


def families(at: Anchors, skewness: float, is_whole: bool) -> Iterator[Family]:
    """Those that could suit a column, the simplest first."""
    side = 1 if skewness > 0 else -1
    if at.low > 0:
        yield Family(partial(ColumnMap, "log"))
        yield Family(partial(ColumnMap, "sqrt"))
    elif at.low == 0 and is_whole:  # counts
        yield Family(partial(ColumnMap, "log", -1.0))
        yield Family(partial(ColumnMap, "sqrt", -0.5))
    whole = 1.0 if at.high < 1 else 100.0  # of proportions, or of percentages
    is_part = at.low > 0 and _LEAST_PROPORTION * whole < at.median and at.high < whole
    if is_part and not (is_whole and side > 0):  # counts may also stay under 100
        yield Family(partial(ColumnMap, "logit", 0.0, whole), is_one_sided=False)
    yield Family(partial(_shifted, at, "log", side), [_GAPS])
    yield Family(partial(_shifted, at, "sqrt", side), [_GAPS[:7]])
    yield Family(partial(_asinh, at), [np.linspace(-3, 2, 8)], False)
    if at.low > 0:
        yield Family(partial(ColumnMap, "power", 0.0, at.median), [_POWERS])
    yield Family(partial(_logit, at), [np.linspace(-5.5, -0.5, 5)] * 2, False)
    yield Family(partial(_shifted, at, "power", side), [_GAPS[1:8], _POWERS[2:7]])
    axes = [np.linspace(-2, 1, 4), np.linspace(-2, 1, 5), np.linspace(-2, 2, 7)]
    yield Family(partial(_sinh_arcsinh, at), axes, False)


def settled(own: ColumnMap, at: Anchors, is_natural: bool) -> ColumnMap:
    """A single map in plain numbers, with the range on which its curve holds."""
    curve, (origin, scale, a, b) = own.curve, map(float, own[1:5])
    own = ColumnMap(curve, origin, scale, a, b)
    bend = _BEND * np.ptp(own.on_curve(np.array([at.low, at.high])))
    own = own._replace(bend=float(bend))
    # A curve that levels off or ever steepens would flatten or overflow new values.
    if (curve == "power" and not 0 < a < 1) or (curve == "sinh-arcsinh" and a > 1):
        own = own._replace(low=float(at.low), high=float(at.high))
    if curve in ("asinh", "sinh-arcsinh"):
        return own
    reach = _NATURAL_REACH if is_natural else _FITTED_REACH
    if scale > 0:
        own = own._replace(low=float(origin + reach * (at.low - origin)))
    if scale < 0 or curve == "logit":
        top = origin + max(scale, 0)
        own = own._replace(high=float(top + reach * (at.high - top)))
    return own
