"""Choosing the simplest map that makes each column normal.

The misfit of n values is n / 3 times the mean squared gap between their standardised
order statistics and normal ones: a squared Wasserstein distance, as in a quantile plot.
A small misfit is about the log-likelihood that is lost. But unlike a likelihood, it
cannot be gamed by stretching the neighbourhood of tied values.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from .._core.grids import are_whole
from .._core.scaling import rewhitened, scaled_to_one, standardised
from .._core.types import Array
from .._input.rows import Scheme, subsample
from .maps import ColumnMap
from .within import Within

_NORMAL_QUARTILE_RANGE = 1.349

# For speed, maps are compared on the values at each end and on bins between them; or,
# where residuals must be taken, on a subsample.
_EXACT_TAIL, _BINS, _RESIDUAL_ROWS = 20, 30, 1000
# The misfit that a map must remove. A normal column gains this much once in 500 times.
LEAST_GAIN = 1.1
# The misfit that each parameter must remove at 300 rows. It grows with the root of the
# rows, so that a long column keeps a simple map that is nearly right.
_PARAMETER_COST, _SPLINE_PARAMETERS = 0.35, 7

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


_KNOTS = np.linspace(-2.2, 2.2, 9)  # of a spline, as normal scores
_ZOOMS = 2  # the times that a grid is halved around its best point
# A column is only skewed if a one-sided map removes this much of what the best does.
_ONE_SIDED = 0.75
# The weight of the misfit of a column's residuals from the others; the most columns for
# which they are taken; and the best maps of each family that then compete.
_JOINT_WEIGHT, _JOINT_COLUMNS, _RIVALS = 0.6, 40, 4
# The weight, beside that misfit, of the log-likelihood that smaller residuals gain.
_STRAIGHTNESS = 0.1


class Candidate(NamedTuple):
    cost: float  # its misfit, and the cost of its parameters
    misfit: float
    map: ColumnMap
    is_one_sided: bool = True


class Choice(NamedTuple):
    """A column's map."""

    map: ColumnMap = ColumnMap()
    gain: float = 0.0  # the misfit that it removes
    departure: str = ""  # what it undoes: "skewness", "heavy tails" or "light tails"
    complexity: int = 0


@lru_cache(maxsize=16)
def _normal_scores(n: int) -> Array:
    return ndtri((np.arange(n) + 0.625) / (n + 0.25))


def _gap(values: Array, scores: Array, weights: Array) -> Array:
    """The mean squared gap between each row and the scores, both standardised."""
    values = scaled_to_one(values / 2 - values[..., :1] / 2)
    centred = values - (values @ weights)[..., None]
    scale = np.sqrt(centred**2 @ weights * (scores**2 @ weights))
    return np.nan_to_num(2 - 2 * centred @ (scores * weights) / scale, nan=np.inf)


def misfit(values: Array) -> Array:
    """The misfit along the last axis."""
    n = values.shape[-1]
    with np.errstate(all="ignore"):
        return n / 3 * _gap(np.sort(values), _normal_scores(n), np.full(n, 1 / n))


def summary(ordered: Array) -> tuple[Array, Array]:
    """A few weighted points that stand for sorted values, and keep their tails."""
    n = ordered.shape[-1]
    if n <= 2 * (_EXACT_TAIL + _BINS):
        return ordered, np.full(n, 1 / n)
    half = np.r_[:_EXACT_TAIL, np.geomspace(_EXACT_TAIL, n / 2, _BINS)]
    edges = np.unique(np.concatenate([half, n - half]).astype(int))
    return ordered[..., (edges[:-1] + edges[1:] - 1) // 2], np.diff(edges) / n


def _judge(x: Array, within: Within | None) -> tuple[Array, Callable[[Array], Array]]:
    """Some of a column's values, and the whole misfit once maps have moved those."""
    if within is None:
        points, weights = summary(np.sort(x))
        scores = summary(_normal_scores(len(x)))[0]
        scores = scores - scores @ weights
        return points, lambda moved: len(x) / 3 * _gap(moved, scores, weights)
    return x, lambda moved: misfit(within.residuals(moved))


def _search(
    family: Family, points: Array, judge: Callable[[Array], Array]
) -> Iterator[tuple[float, ColumnMap]]:
    """The best few maps of a family with their misfits, from ever finer grids."""
    axes, tried = family.axes, []
    if not axes:
        own = family.build()
        yield float(judge(own.on_curve(points))), own
        return
    for zoom in range(1 + _ZOOMS):
        grid = np.reshape(np.meshgrid(*axes), (len(axes), -1))
        misfits = judge(family.build(*grid[..., None]).on_curve(points))
        best = np.argsort(misfits)[: 1 if zoom else _RIVALS]
        tried += [(float(misfits[k]), tuple(grid[:, k].tolist())) for k in best]
        # The steps are not quite halves, so that no power is ever zero.
        steps = [(axis[1] - axis[0]) * np.array([-0.45, 0, 0.45]) for axis in axes]
        axes = [at + step for at, step in zip(grid[:, best[0]], steps, strict=True)]
    yield from ((own, family.build(*at)) for own, at in dict.fromkeys(tried))


def with_spline(own: ColumnMap, x: Array) -> ColumnMap:
    """The map, and then a spline that takes some quantiles to those of a normal law."""
    y = own(x)
    unit = abs(y).max()
    quantiles = np.quantile(y / unit, ndtr(_KNOTS))
    xs, tied = np.unique(quantiles.round(12), return_inverse=True)
    scores = np.bincount(tied, _KNOTS) / np.bincount(tied)
    ys = np.mean(y / unit) + np.std(y / unit) * scores
    return own._replace(knots=[(unit * xs).tolist(), (unit * ys).tolist()])


@np.errstate(all="ignore")  # a map that overflows has an infinite misfit
def _candidates(
    x: Array, within: Within | None, ends: Array, least_gain: float, splines: bool
) -> tuple[Choice, list[Candidate]]:
    """What a column needs, and the maps worth trying, if it is not normal."""
    points, judge = _judge(x, within)
    before = float(judge(points))
    if not least_gain < before < np.inf:
        return Choice(), []
    at = Anchors.of(np.sort(x), *ends)
    z = standardised(scaled_to_one(x) if within is None else within.residuals(x))
    price = _PARAMETER_COST * math.sqrt(max(len(x) / 300, 1))
    found: list[Candidate] = []
    for family in families(at, np.mean(z**3), are_whole(x)):
        cost = price * family.complexity
        if any(each.cost <= cost for each in found):
            break
        for own, curve in _search(family, points, judge):
            if before - own > max(least_gain, _PARAMETER_COST * len(family.axes)):
                curve = settled(curve, at, not family.axes or not curve.origin)
                found.append(Candidate(own + cost, own, curve, family.is_one_sided))
    best = min(found, key=lambda each: each.cost, default=None)
    if splines and within is None:
        spline = with_spline(best.map if best else ColumnMap(), x)
        own, cost = float(judge(spline(points))), price * _SPLINE_PARAMETERS
        if before - own > least_gain + cost:
            found.append(Candidate(own + cost, own, spline, False))
    if best is None:
        return Choice(), found
    one_sided = min(
        (each.misfit for each in found if each.is_one_sided), default=before
    )
    departure = "heavy tails" if np.mean(z**4) > 3 else "light tails"
    if before - one_sided >= _ONE_SIDED * (before - best.misfit):
        departure = "skewness"
    complexity = round((best.cost - best.misfit) / price)
    return Choice(best.map, before - best.misfit, departure, complexity), found


def _jointly(
    values: Array, within: Within | None, rivals: list[list[Candidate]], weight: float
) -> list[int]:
    """The place of each column's map, once its residuals from the others count too.

    Maps that suit their own columns equally well can differ in how straight they leave
    the relations between columns.
    """
    residuals = scaled_to_one if within is None else within.residuals
    scores = [
        standardised(residuals(np.array([each.map(x) for each in own] or [x])))
        for x, own in zip(values, rivals, strict=True)
    ]
    # The cost of the parameters weighs against both misfits.
    costs = [
        np.array(
            [each.cost + weight * (each.cost - each.misfit) for each in own] or [0]
        )
        for own in rivals
    ]

    def joint_costs(places: list[int], j: int) -> Array:
        now = np.array([own[k] for own, k in zip(scores, places, strict=True)])
        others = rewhitened(np.delete(now, j, axis=0))[0]
        left = scores[j] - scores[j] @ others.T @ others / values.shape[1]
        narrowing = _STRAIGHTNESS * left.shape[1] * np.log(left.std(axis=1) + 1e-9)
        return costs[j] + weight * (np.minimum(misfit(left), 1e300) + narrowing)

    def descend(places: list[int]) -> tuple[float, list[int]]:
        for j in 2 * [j for j, own in enumerate(rivals) if len(own) > 1]:
            places[j] = int(joint_costs(places, j).argmin())
        return sum(joint_costs(places, j)[k] for j, k in enumerate(places)), places

    # Closely related columns must change their maps together, which a descent from each
    # one's own best would miss. So a second starts from the simplest.
    starts = [int(own.argmin()) for own in costs], [0] * len(costs)
    return min(map(descend, starts))[1]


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
    # Classes that share a spread may be of only a few rows, which must stay together.
    scheme: Scheme = "first" if within and within.shares_spread else "golden"
    some = partial(subsample, most=_RESIDUAL_ROWS, scheme=scheme)
    choices, rivals = [], []
    for x, own_ends in zip(values, ends, strict=True):
        seen = np.flatnonzero(~np.isnan(x))
        seen = seen if within is None else seen[some(len(seen))]
        choice, found = Choice(), list[Candidate]()
        if len(seen) > 2:
            own = within and within.take(seen)
            choice, found = _candidates(x[seen], own, own_ends, least_gain, splines)
        choices.append(choice)
        rivals.append(found)
    places = [int(np.argmin([each.cost for each in own] or [0])) for own in rivals]
    whole = np.flatnonzero(~np.isnan(values).any(axis=0))
    if is_joint and 1 < p <= min(_JOINT_COLUMNS, len(whole) / 5) and any(rivals):
        at = whole[some(len(whole))]
        weight = _JOINT_WEIGHT * (len(whole) / len(at) if within is None else 1)
        places = _jointly(values[:, at], within and within.take(at), rivals, weight)
    return [
        choice._replace(map=own[k].map) if own else choice
        for choice, own, k in zip(choices, rivals, places, strict=True)
    ]
