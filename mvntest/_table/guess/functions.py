"""Columns that are a curved, monotone function of another, such as its logarithm."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._core.types import Array
from ..._input.curves import saved_steps
from ..._input.rows import Rows
from ..._text import name_columns

# To bound the time: the rows on which pairs are judged, the columns, and the pairs.
_SCREENED_ROWS, _MOST_COLUMNS, _MOST_PAIRS = 1000, 200, 300
# The distinct values that show a formula to many digits, a formula up to coarse
# rounding, and a curve of any form. Fewer share their order too easily.
_FOR_EXACT, _FOR_ROUNDED, _FOR_ANY = 6, 20, 25
# Limits on a formula's residuals as a fraction of a line's: with few values, in sorted
# rows, and in rows whose shared order is evidence itself.
_EXACT, _FAR_BETTER, _BETTER = 0.02, 0.25, 0.95
# Residuals may exceed the expected rounding error by this factor, by chance.
_ROUNDING = 1.3
# Below this relative error, a line is a linear dependence, which is found elsewhere.
_STRAIGHT = 1e-6
# Successive residuals of noise differ by 2 variances, and those of a curve by far less.
_SMOOTH = 0.5
# On a curve, a point is as far between its neighbours in x as in y, to within this.
_KINK = 0.025
# Rows in no order rise half of the time. Beyond this, trends may explain the order.
_MOST_RISES = 0.75

_DERIVED = re.compile(r"log|^ln|sqrt|root|square|rank|percentile|^exp[^a-z]", re.I)


def _pairs(values: Array) -> Array:
    """The pairs of columns that always move together, or always apart."""
    moves = (values[1:] > values[:-1]).astype(np.float32) - (values[1:] < values[:-1])
    together, both = abs(moves.T @ moves), abs(moves).T @ abs(moves)
    return np.argwhere(np.triu((together == both) & (both >= _FOR_EXACT - 1), 1))


def _share_order(x: Array, y: Array) -> bool:
    """Whether y never falls as x rises, or never rises. Ties may be rounding."""
    ordered = (z[np.lexsort((z, x))] for z in (y, -y))
    return any((z[1:] >= z[:-1]).all() for z in ordered)


def _scales(x: Array, step: Array) -> Iterator[tuple[Array, Array]]:
    """A column on the usual scales, itself first, with its rounding step on each."""
    for f in (
        np.positive,
        np.log,
        np.log1p,
        np.sqrt,
        np.square,
        np.reciprocal,
        lambda x: np.log(x / (1 - x)),
    ):
        if np.isfinite(f(x)).all():
            yield f(x), np.nan_to_num(abs(f(x + step / 2) - f(x - step / 2)))


def _line(x: Array, y: Array) -> tuple[Array, float]:
    """The residuals of y, in standard deviations, and the slope."""
    x, y = x - x.mean(), y - y.mean()
    slope = x @ y / (x @ x)
    return (y - slope * x) / y.std(), slope


def _is_smooth(pair: Array, steps: Array, off_line: Array) -> bool:
    """Whether sorted points bend away from a line, each in line with its neighbours."""
    spans = abs(pair[:, 2:] - pair[:, :-2])
    places = abs(pair[:, 1:-1] - pair[:, :-2]) / spans
    kinks = abs(places[0] - places[1]) - (steps[:, 1:-1] / spans).sum(axis=0) / 2
    bends = np.mean(np.diff(off_line) ** 2) < _SMOOTH * off_line.var()
    return bool(bends and np.quantile(np.nan_to_num(kinks), 0.75) < _KINK)


def _is_curve(pair: Array, precision: Array) -> bool:
    """Whether a formula or a smooth curve explains the order that a pair shares."""
    moves = np.sign(np.diff(pair[0]))
    is_in_order = abs(moves.sum()) > (2 * _MOST_RISES - 1) * abs(moves).sum()
    x, y = pair = np.unique(pair, axis=1)
    n_distinct, off_line = min(len(np.unique(own)) for own in pair), _line(x, y)[0]
    if n_distinct < _FOR_EXACT or not off_line.std() > max(_STRAIGHT, precision.max()):
        return False
    steps = np.maximum(
        saved_steps(pair, precision), 16 * precision[:, None] * abs(pair)
    )
    if n_distinct >= _FOR_ANY and not is_in_order and _is_smooth(pair, steps, off_line):
        return True
    better = _FAR_BETTER if is_in_order else _BETTER
    limit = off_line.std() * (better if n_distinct >= _FOR_ROUNDED else _EXACT)
    scales = list(_scales(y, steps[1]))
    for u, u_step in _scales(x, steps[0]):
        for v, v_step in scales:
            residuals, slope = _line(u, v)
            rounding = (
                np.sqrt(np.mean(v_step**2 + (slope * u_step) ** 2) / 12) / v.std()
            )
            if residuals.std() < min(limit, _ROUNDING * rounding + 1e-12):
                return True
    return False


def _is_named_as_derived(label: Any, other: Any) -> bool:
    if not (isinstance(label, str) and isinstance(other, str)):
        return False
    is_marked = bool(_DERIVED.search(label)) and not _DERIVED.search(other)
    return is_marked or (other != label and other in label)


def _complete(values: Array) -> Array:
    return values[np.isfinite(values).all(axis=1)].T


def function_columns(rows: Rows) -> dict[int, str]:
    """The reason for each such column: the later of two, unless their names tell."""
    reasons: dict[int, str] = {}
    if not 1 < len(rows.labels) <= _MOST_COLUMNS:
        return reasons
    some = rows.subsample(_SCREENED_ROWS).to_numpy()
    for j, k in _pairs(some)[:_MOST_PAIRS].tolist():
        if _is_named_as_derived(*rows.labels_at([j, k])):
            j, k = k, j
        pair = _complete(some[:, [j, k]])
        if j in reasons or k in reasons or not _share_order(*pair):
            continue
        with np.errstate(all="ignore"):
            is_curve = _is_curve(pair, rows.precision[[j, k]])
        if is_curve and _share_order(*_complete(rows.narrow([j, k]).to_numpy())):
            rises = pair[1, pair[0].argmax()] > pair[1, pair[0].argmin()]
            source = name_columns([rows.labels[j]])
            reasons[k] = f"{'an in' if rises else 'a de'}creasing function of {source}"
    return reasons
