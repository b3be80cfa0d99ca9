"""Maps that an analyst could defend in a paper, from one family or at most two.

They are a log, a square root, a logit of proportions, and asinh through zero. Any shift
or scale is a power of ten. Values have shape (p, n), with NaN where missing.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from .._core.grids import are_whole
from .._core.scaling import TINY, scaled_to_one
from .._core.types import Array
from .choice import (
    JOINT_COLUMNS,
    Anchors,
    Within,
    judge_of,
    misfit,
    seen_cells,
    settled,
)
from .maps import ColumnMap

# What each family's gain counts for. A log is the easiest to interpret.
_PREFERENCE = {"log": 1.0, "sqrt": 0.85, "logit": 0.85, "asinh": 0.85}
# A count gets log(x + 1), unless another shift leaves under this much of the misfit.
_MUCH_BETTER = 0.25
# On smaller proportions a logit is nearly a log.
_LEAST_TOP = 0.5
# A map must remove this fraction of its column's misfit.
_LEAST_REMOVED = 1 / 3
# A second family must add this fraction to what the first gains.
_SECOND_FAMILY = 0.25
# A column must gain this fraction of what the worst does, or as much as from a skewness
# of 0.7.
_LESSER_COLUMN, _CLEAR_GAIN = 0.25, 0.07


def _powers_of_ten(sizes: Array) -> list[float]:
    """Those from about the least of some positive sizes up to their median."""
    first, last = (math.floor(math.log10(x)) for x in (sizes.min(), np.median(sizes)))
    return [float(f"1e{k}") for k in range(max(first, last - 3, -300), last + 1)]


def _forms(x: Array, low: float, high: float) -> Iterator[ColumnMap]:
    """The plain maps that hold on a column's whole range."""
    sizes = abs(x[x != 0])
    if low > 0:
        yield ColumnMap("log")
    elif low == 0:
        shifts = {*_powers_of_ten(sizes), *([1.0] if are_whole(x) else [])}
        yield from (ColumnMap("log", -shift) for shift in sorted(shifts))
    elif high > 0:
        # Under too small a unit, asinh would split the values into two peaks.
        units = _powers_of_ten(sizes)
        yield from (ColumnMap("asinh", 0.0, unit) for unit in (*units, 10 * units[-1]))
    if low >= 0:
        yield ColumnMap("sqrt")
    if low > 0 and _LEAST_TOP < high < 1:
        yield ColumnMap("logit")


@np.errstate(all="ignore")  # a map that overflows has an infinite misfit
def _best_of_each_family(
    x: Array, within: Within | None, ends: Array
) -> dict[str, tuple[float, ColumnMap]]:
    """With how much it straightens the quantile plot, as a root mean square."""
    points, judge = judge_of(x, within)
    before, best = float(judge(points)), dict[str, tuple[float, ColumnMap]]()
    for g in _forms(x, *ends):
        after = float(judge(g.on_curve(points)))
        least, rival = best.get(g.curve, (before * (1 - _LEAST_REMOVED), g))
        is_usual = g.curve in best and rival.origin == -1
        if after < least * (_MUCH_BETTER if is_usual else 1):
            best[g.curve] = after, g
    anchors = Anchors.of(np.sort(x), *ends)
    return {
        curve: (
            (math.sqrt(before) - math.sqrt(max(after, 0))) / math.sqrt(len(x)),
            _on_all_values(g, anchors),
        )
        for curve, (after, g) in best.items()
    }


def _on_all_values(g: ColumnMap, anchors: Anchors) -> ColumnMap:
    g = settled(g, anchors, is_natural=True)
    # A square root is infinitely steep at zero, so its tangent starts just above.
    is_at_zero = g.curve == "sqrt" and not anchors.low
    return g._replace(low=max(1e-30 * anchors.high, TINY)) if is_at_zero else g


# A column that goes with logged ones is logged too, if that gains this log-likelihood,
_JOINT_GAIN, _JOINT_GAIN_A_ROW = 5, 0.02
# and leaves it at most this misfit a row: that of a skewness of a half.
MILD_MISFIT = 0.005


@np.errstate(all="ignore")
def joint_logs(
    values: Array,
    within: Within | None,
    ends: Array,
    maps: list[ColumnMap],
    cost: float,
) -> tuple[dict[int, ColumnMap], float]:
    """Logs for columns without a map, and their log-likelihood beyond a cost for each.

    Sizes that multiply, such as a girth and a volume, lie on straight lines only if all
    of them are logged, however normal some look by themselves.
    """
    low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    is_open = [g.curve == "none" for g in maps] & (ends[:, 0] > 0) & (high > low)
    others = np.flatnonzero(is_open).tolist()
    complete = np.flatnonzero(~np.isnan(values).any(axis=0))
    p, n = len(values), len(complete)
    if not others or p > min(JOINT_COLUMNS, n / 5):
        return {}, 0
    within = (within or Within(np.zeros(values.shape[1], np.intp))).take(complete)
    values = values[:, complete]
    plain = np.array([g(x) for g, x in zip(maps, values, strict=True)])
    plain, logs = scaled_to_one(plain), np.log(scaled_to_one(values[others]))
    # Times the geometric mean, a log has a Jacobian of one.
    logs = within.centred(logs * np.exp(logs.mean(axis=1, keepdims=True)))
    logged, plain = dict(zip(others, logs, strict=True)), within.centred(plain)

    def likelihood(chosen: list[int]) -> float:
        rows = np.array([logged[j] if j in chosen else plain[j] for j in range(p)])
        rows = rows[plain.any(axis=1)]
        return -n / 2 * np.linalg.slogdet(rows @ rows.T)[1] - cost * len(chosen)

    mild = np.maximum(MILD_MISFIT * n + 1, misfit(plain[others]))
    chosen = [j for j, ok in zip(others, misfit(logs) <= mild, strict=True) if ok]
    for j in list(chosen):
        fewer = [k for k in chosen if k != j]
        chosen = fewer if likelihood(fewer) >= likelihood(chosen) else chosen
    if not (gain := likelihood(chosen) - likelihood([])) > 0:
        return {}, 0
    anchors = {j: Anchors.of(np.sort(values[j]), *ends[j]) for j in chosen}
    return {j: _on_all_values(ColumnMap("log"), anchors[j]) for j in chosen}, gain


def plain_maps(
    values: Array,
    within: Within | None,
    ends: Array,
    columns: Sequence[int],
    is_sparing: bool = True,
) -> list[ColumnMap]:
    """A map for each column. Those not in ``columns`` can only join in a log.

    ``ends`` has each column's least and greatest value, on which its map must hold.
    If it ``is_sparing``, neither a column nor a second family is taken for little gain.
    """
    options = {
        j: _best_of_each_family(*seen_cells(values[j], within), ends[j])
        for j in columns
    }

    tops = {j: max(gain for gain, _ in x.values()) for j, x in options.items() if x}
    least = _LESSER_COLUMN * is_sparing * max(tops.values(), default=0)
    options = {j: options[j] for j in tops if tops[j] >= min(least, _CLEAR_GAIN)}

    def gain(j: int, curve: str) -> float:
        return options[j][curve][0] * _PREFERENCE[curve] if curve in options[j] else 0

    def merit(curves: tuple[str, ...]) -> float:
        total = sum(max(gain(j, curve) for curve in curves) for j in options)
        return total / (1 + _SECOND_FAMILY * is_sparing * (len(curves) - 1))

    rivals = (curves for k in (1, 2) for curves in combinations(_PREFERENCE, k))
    curves, maps = max(rivals, key=merit), [ColumnMap()] * len(values)
    for j in options:
        # The second family is only for columns that the first leaves far from mended.
        first, *second = sorted(curves, key=lambda curve: -merit((curve,)))
        curve = max(curves, key=lambda curve: gain(j, curve))
        if second and gain(j, curve) < gain(j, first) * (1 + _SECOND_FAMILY):
            curve = first
        maps[j] = options[j][curve][1] if curve in options[j] else maps[j]
    if any(g.curve == "log" for g in maps):
        cost = max(_JOINT_GAIN, _JOINT_GAIN_A_ROW * values.shape[1])
        logs = joint_logs(values, within, ends, maps, cost)[0]
        maps = [logs.get(j, g) for j, g in enumerate(maps)]
    return maps
