"""Choosing the simplest map that makes each column normal.

The misfit of n values is sum_i (z_(i) - m_i)^2 / 3, for their standardised order
statistics z and normal ones m: a squared Wasserstein distance, as in a quantile plot.
A small misfit is about the log-likelihood that is lost. But unlike a likelihood, it
cannot be gamed by stretching the neighbourhood of tied values.

Values have shape (p, n). One column is x, and its map is g.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import orth
from scipy.sparse import csr_matrix
from scipy.special import ndtr

from .._core.grids import are_whole
from .._core.indices import blom_scores
from .._core.scaling import (
    HUGE,
    NORMAL_IQR,
    TINY,
    rewhitened,
    scaled_to_one,
    standardised,
)
from .._core.types import Array
from .._input.rows import Scheme, subsample
from .maps import ColumnMap

# A smaller class says too little about its spread, and takes the pooled one.
LEAST_CLASS_SIZE = 8


@dataclass(frozen=True, eq=False)
class Within:
    """Each row's class, as a whole number from zero, and any (n, k) predictors."""

    codes: Array
    predictors: Array | None = None
    shares_spread: bool = False  # whether the classes should have one variance

    def take(self, row_positions: Array) -> "Within":
        predictors = None if self.predictors is None else self.predictors[row_positions]
        return Within(self.codes[row_positions], predictors, self.shares_spread)

    @cached_property
    def _sizes(self) -> Array:
        return np.bincount(self.codes)[self.codes]

    @cached_property
    def _averaging(self) -> csr_matrix:
        return csr_matrix((1 / self._sizes, (self.codes, np.arange(len(self.codes)))))

    def _means(self, values: Array) -> Array:
        return (self._averaging @ values.T)[self.codes].T

    @cached_property
    def _basis(self) -> Array:
        assert self.predictors is not None
        x = scaled_to_one(self.predictors.T)
        return orth(scaled_to_one((x - self._means(x)).round(12)).T, 1e-10)

    def centred(self, values: Array) -> Array:
        """The residuals of least squares, along the last axis."""
        values = values - self._means(values)
        if self.predictors is None:
            return values
        return values - values @ self._basis @ self._basis.T

    def residuals(self, values: Array) -> Array:
        """The same, over the standard deviation in each class."""
        centred = self.centred(scaled_to_one(values))
        if self.shares_spread:
            return centred
        pooled = np.mean(centred**2, axis=-1, keepdims=True)
        is_small = self._sizes < LEAST_CLASS_SIZE
        variances = np.where(is_small, pooled, self._means(centred**2))
        # A class in which a column is constant has only rounding errors.
        return centred / np.sqrt(np.maximum(variances, 1e-20 * pooled + TINY))


# The distances from a column's end to the origin of a curve, on a logarithmic scale, in
# units of the distance from that end to the median.
_GAPS = np.linspace(-6, 3, 10)
_POWERS = np.arange(-2.25, 4, 0.5)  # these and their midpoints never include zero
# A curve goes on to this fraction of the way from its origin to the nearest value.
_NATURAL_REACH = 0.05  # for an origin such as zero
_FITTED_REACH = 0.7  # a fitted origin may be off, so the curve stops earlier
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
        spread = (third / 2 - first / 2) / NORMAL_IQR * 2
        spread = spread or abs(ordered / 8 - median / 8).mean() * 8
        return cls(low, median, high, spread)

    def shifted(self, curve: str, side: int, gap: Any, a: Any = 0) -> ColumnMap:
        """A curve whose origin lies below the values, or if ``side`` is -1, above."""
        end = self.low if side > 0 else self.high
        reach = max(abs(self.median - end), self.spread / 10)
        scale = reach if curve == "power" else 1.0
        return ColumnMap(curve, end - side * reach * np.exp(gap), side * scale, a)

    def asinh(self, width: Array) -> ColumnMap:
        return ColumnMap("asinh", self.median, self.spread * np.exp(width))

    def logit(self, below: Array, above: Array) -> ColumnMap:
        span = self.high - self.low
        origin = self.low - span * np.exp(below)
        return ColumnMap("logit", origin, self.high + span * np.exp(above) - origin)

    def sinh_arcsinh(self, width: Array, tails: Array, skew: Array) -> ColumnMap:
        scale = self.spread * np.exp(width)
        # A skewed column is densest on the near side of its median.
        origin = self.median + self.spread * np.tanh(skew / 2)
        return ColumnMap("sinh-arcsinh", origin, scale, np.exp(tails), skew)


class Family(NamedTuple):
    """Maps of one form. ``build`` takes an array for each of its ``axes``."""

    build: Callable[..., ColumnMap]
    axes: Sequence[Array] = ()  # equally spaced
    is_one_sided: bool = True  # whether it bends one way, and so undoes only skewness

    @property
    def complexity(self) -> int:
        """Its parameters, and one more for having any: a plain log is easy to read."""
        return len(self.axes) + bool(self.axes)


def families(anchors: Anchors, skewness: float, is_whole: bool) -> Iterator[Family]:
    """Those that could suit a column, the simplest first."""
    (low, median, high, _), side = anchors, 1 if skewness > 0 else -1
    if low > 0:
        yield Family(partial(ColumnMap, "log"))
        yield Family(partial(ColumnMap, "sqrt"))
    elif low == 0 and is_whole:  # counts
        yield Family(partial(ColumnMap, "log", -1.0))
        yield Family(partial(ColumnMap, "sqrt", -0.5))
    total = 1.0 if high < 1 else 100.0  # of proportions, or of percentages
    is_part = low > 0 and _LEAST_PROPORTION * total < median and high < total
    if is_part and not (is_whole and side > 0):  # counts may also stay under 100
        yield Family(partial(ColumnMap, "logit", 0.0, total), is_one_sided=False)
    yield Family(partial(anchors.shifted, "log", side), [_GAPS])
    yield Family(partial(anchors.shifted, "sqrt", side), [_GAPS[:7]])
    yield Family(anchors.asinh, [np.linspace(-3, 2, 8)], is_one_sided=False)
    if low > 0:
        yield Family(partial(ColumnMap, "power", 0.0, median), [_POWERS])
    yield Family(anchors.logit, [np.linspace(-5.5, -0.5, 5)] * 2, is_one_sided=False)
    yield Family(partial(anchors.shifted, "power", side), [_GAPS[1:8], _POWERS[2:7]])
    axes = [np.linspace(-2, 1, 4), np.linspace(-2, 1, 5), np.linspace(-2, 2, 7)]
    yield Family(anchors.sinh_arcsinh, axes, is_one_sided=False)


def settled(g: ColumnMap, anchors: Anchors, is_natural: bool) -> ColumnMap:
    """A single map in plain numbers, with the range on which its curve holds."""
    curve, (origin, scale, a, b) = g.curve, map(float, g[1:5])
    g, (low, _, high, _) = ColumnMap(curve, origin, scale, a, b), anchors
    g = g._replace(bend=float(_BEND * np.ptp(g.on_curve(np.array([low, high])))))
    # A curve that levels off or ever steepens would flatten or overflow new values.
    if (curve == "power" and not 0 < a < 1) or (curve == "sinh-arcsinh" and a > 1):
        g = g._replace(low=float(low), high=float(high))
    if curve in ("asinh", "sinh-arcsinh"):
        return g
    reach = _NATURAL_REACH if is_natural else _FITTED_REACH
    if scale > 0:
        g = g._replace(low=float(origin + reach * (low - origin)))
    if scale < 0 or curve == "logit":
        top = origin + max(scale, 0)
        g = g._replace(high=float(top + reach * (high - top)))
    return g


class Candidate(NamedTuple):
    cost: float  # its misfit, plus a penalty for its parameters
    misfit: float
    map: ColumnMap
    is_one_sided: bool

    @property
    def penalty(self) -> float:
        return self.cost - self.misfit


class Choice(NamedTuple):
    """A column's map."""

    map: ColumnMap = ColumnMap()
    gain: float = 0.0  # the misfit that it removes
    departure: str = ""  # what it undoes: "skewness", "heavy tails" or "light tails"
    complexity: int = 0


_normal_scores = lru_cache(maxsize=16)(blom_scores)


def _gap(values: Array, scores: Array, weights: Array) -> Array:
    """2 (1 - r), with r the weighted correlation of each row with the scores."""
    values = scaled_to_one(values / 2 - values[..., :1] / 2)
    centred = values - (values @ weights)[..., None]
    scale = np.sqrt(centred**2 @ weights * (scores**2 @ weights))
    return np.nan_to_num(2 - 2 * centred @ (scores * weights) / scale, nan=np.inf)


def misfit(values: Array) -> Array:
    """The misfit along the last axis."""
    n = values.shape[-1]
    with np.errstate(all="ignore"):
        return n / 3 * _gap(np.sort(values), _normal_scores(n), np.full(n, 1 / n))


# For speed, maps are compared on the values at each end and on bins between them.
_EXACT_TAIL = 20
_BINS = 30


def summary(ordered: Array) -> tuple[Array, Array]:
    """A few weighted points that stand for sorted values, and keep their tails."""
    n = ordered.shape[-1]
    if n <= 2 * (_EXACT_TAIL + _BINS):
        return ordered, np.full(n, 1 / n)
    half = np.r_[:_EXACT_TAIL, np.geomspace(_EXACT_TAIL, n / 2, _BINS)]
    edges = np.unique(np.concatenate([half, n - half]).astype(int))
    return ordered[..., (edges[:-1] + edges[1:] - 1) // 2], np.diff(edges) / n


def judge_of(x: Array, within: Within | None) -> tuple[Array, Callable[[Array], Array]]:
    """Points that stand for a column, and its misfit as a function of their images."""
    if within is None:
        points, weights = summary(np.sort(x))
        scores = summary(_normal_scores(len(x)))[0]
        scores = scores - scores @ weights
        return points, lambda moved: len(x) / 3 * _gap(moved, scores, weights)
    return x, lambda moved: misfit(within.residuals(moved))


_RIVALS = 4  # the best maps on a family's first grid, which go on to compete jointly
_ZOOMS = 2  # the times that a grid is halved around its best point


def _search(
    family: Family, points: Array, judge: Callable[[Array], Array]
) -> Iterator[tuple[float, ColumnMap]]:
    """The best few maps of a family with their misfits, from ever finer grids."""
    axes, tried = family.axes, []
    if not axes:
        g = family.build()
        yield float(judge(g.on_curve(points))), g
        return
    for zoom in range(1 + _ZOOMS):
        grid = np.reshape(np.meshgrid(*axes), (len(axes), -1))
        misfits = judge(family.build(*grid[..., None]).on_curve(points))
        best = np.argsort(misfits)[: 1 if zoom else _RIVALS]
        tried += [(float(misfits[k]), tuple(grid[:, k].tolist())) for k in best]
        # The steps are not quite halves, so that no power is ever zero.
        steps = [(axis[1] - axis[0]) * np.array([-0.45, 0, 0.45]) for axis in axes]
        axes = list(grid[:, best[0], None] + steps)
    yield from ((after, family.build(*theta)) for after, theta in dict.fromkeys(tried))


_KNOTS = np.linspace(-2.2, 2.2, 9)  # of a spline, as normal scores
_SPLINE_PARAMETERS = len(_KNOTS) - 2  # a shift and a scale leave the misfit as it is


def with_spline(g: ColumnMap, x: Array) -> ColumnMap:
    """The map, and then a spline that takes some quantiles to those of a normal law."""
    y = g(x)
    unit = abs(y).max()
    quantiles = np.quantile(y / unit, ndtr(_KNOTS))
    xs, tied = np.unique(quantiles.round(12), return_inverse=True)
    scores = np.bincount(tied, _KNOTS) / np.bincount(tied)
    ys = np.mean(y / unit) + np.std(y / unit) * scores
    return g._replace(knots=[(unit * xs).tolist(), (unit * ys).tolist()])


# The misfit that a map must remove. A normal column gains this much once in 500 times.
LEAST_GAIN = 1.1
# The misfit that each parameter must remove at 300 rows. It grows with the root of the
# rows, so that a long column keeps a simple map that is nearly right.
_PARAMETER_COST = 0.35
# A column is only skewed if a one-sided map removes this much of what the best does.
_ONE_SIDED = 0.75


@np.errstate(all="ignore")  # a map that overflows has an infinite misfit
def _candidates(
    x: Array, within: Within | None, ends: Array, least_gain: float, splines: bool
) -> tuple[Choice, list[Candidate]]:
    """What a column needs, and the maps worth trying, if it is not normal."""
    points, judge = judge_of(x, within)
    before = float(judge(points))
    if not least_gain < before < np.inf:
        return Choice(), []
    anchors = Anchors.of(np.sort(x), *ends)
    z = standardised(scaled_to_one(x) if within is None else within.residuals(x))
    price = _PARAMETER_COST * math.sqrt(max(len(x) / 300, 1))
    rivals: list[Candidate] = []
    for family in families(anchors, np.mean(z**3), are_whole(x)):
        penalty = price * family.complexity
        if any(rival.cost <= penalty for rival in rivals):
            break
        for after, g in _search(family, points, judge):
            if before - after > max(least_gain, _PARAMETER_COST * len(family.axes)):
                g = settled(g, anchors, is_natural=not family.axes or not g.origin)
                rivals.append(Candidate(after + penalty, after, g, family.is_one_sided))
    best = min(rivals, key=lambda rival: rival.cost, default=None)
    if splines and within is None:
        spline = with_spline(best.map if best else ColumnMap(), x)
        after, penalty = float(judge(spline(points))), price * _SPLINE_PARAMETERS
        if before - after > least_gain + penalty:
            rivals.append(Candidate(after + penalty, after, spline, False))
    if best is None:
        return Choice(), rivals
    gain = before - best.misfit
    one_sided_gains = (before - rival.misfit for rival in rivals if rival.is_one_sided)
    departure = "heavy tails" if np.mean(z**4) > 3 else "light tails"
    if max(one_sided_gains, default=0) >= _ONE_SIDED * gain:
        departure = "skewness"
    return Choice(best.map, gain, departure, round(best.penalty / price)), rivals


_JOINT_WEIGHT = 0.6  # of the misfit of a column's residuals from the other columns
JOINT_COLUMNS = 40  # the most for which those residuals are taken
# The weight, beside that misfit, of the log-likelihood that smaller residuals gain.
_STRAIGHTNESS = 0.1
_RESIDUAL_ROWS = 1000  # for speed, residuals are taken on a subsample


def _jointly(
    values: Array, within: Within | None, rivals: list[list[Candidate]], weight: float
) -> list[int]:
    """Pick among each column's rivals by coordinate descent, counting residuals too.

    Maps that are equally good for their columns can differ in how straight they leave
    the relations between columns.
    """
    residuals = scaled_to_one if within is None else within.residuals
    scores, costs = [], []
    for x, column_rivals in zip(values, rivals, strict=True):
        moved = np.array([rival.map(x) for rival in column_rivals] or [x])
        scores.append(standardised(residuals(moved)))
        # The penalty for the parameters weighs against both misfits.
        totals = [rival.cost + weight * rival.penalty for rival in column_rivals]
        costs.append(np.array(totals or [0]))

    def joint_costs(picks: list[int], j: int) -> Array:
        picked = np.array([z[k] for z, k in zip(scores, picks, strict=True)])
        others = rewhitened(np.delete(picked, j, axis=0))[0]
        errors = scores[j] - scores[j] @ others.T @ others / values.shape[1]
        narrowing = _STRAIGHTNESS * errors.shape[1] * np.log(errors.std(axis=1) + 1e-9)
        return costs[j] + weight * (np.minimum(misfit(errors), HUGE) + narrowing)

    def descend(picks: list[int]) -> tuple[float, list[int]]:
        undecided = [j for j in range(len(rivals)) if len(rivals[j]) > 1]
        for j in undecided + undecided:  # two sweeps
            picks[j] = int(joint_costs(picks, j).argmin())
        return sum(joint_costs(picks, j)[k] for j, k in enumerate(picks)), picks

    # Closely related columns must change their maps together, which a descent from
    # their separate best maps would miss. So a second starts from the simplest.
    starts = [int(column_costs.argmin()) for column_costs in costs], [0] * len(costs)
    return min(map(descend, starts))[1]


def _thinned(rows: Array, within: Within | None) -> Array:
    # Classes that share a spread may be of only a few rows, which must stay together.
    scheme: Scheme = "first" if within and within.shares_spread else "golden"
    return rows[subsample(len(rows), _RESIDUAL_ROWS, scheme)]


def seen_cells(x: Array, within: Within | None) -> tuple[Array, Within | None]:
    """A column's values on which its maps are compared, with their classes."""
    seen = np.flatnonzero(~np.isnan(x))
    seen = seen if within is None else _thinned(seen, within)
    return x[seen], within and within.take(seen)


def choose_maps(
    values: Array,
    within: Within | None = None,
    ends: Array | None = None,
    *,
    least_gain: float = LEAST_GAIN,
    splines: bool = False,
    is_joint: bool = True,
) -> list[Choice]:
    """A map for each of the (p, n) values' columns, which may have missing cells.

    ``ends`` has each column's least and greatest value, if these rows are a subsample.
    """
    p = len(values)
    if ends is None:
        ends = np.array([np.fmin.reduce(values, 1), np.fmax.reduce(values, 1)]).T
    choices, rivals, picks = [], [], []
    for column, x_ends in zip(values, ends, strict=True):
        x, x_within = seen_cells(column, within)
        choice, x_rivals = Choice(), list[Candidate]()
        if len(x) > 2:
            choice, x_rivals = _candidates(x, x_within, x_ends, least_gain, splines)
        choices.append(choice)
        rivals.append(x_rivals)
        picks.append(int(np.argmin([rival.cost for rival in x_rivals] or [0])))
    complete = np.flatnonzero(~np.isnan(values).any(axis=0))
    if is_joint and 1 < p <= min(JOINT_COLUMNS, len(complete) / 5) and any(rivals):
        used = _thinned(complete, within)
        weight = _JOINT_WEIGHT * (len(complete) / len(used) if within is None else 1)
        picks = _jointly(values[:, used], within and within.take(used), rivals, weight)
    return [
        choice._replace(map=x_rivals[k].map) if x_rivals else choice
        for choice, x_rivals, k in zip(choices, rivals, picks, strict=True)
    ]
