"""Columns that are a curved, monotone function of another, such as its logarithm."""

import re
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from ..._core.types import Array
from ..._input.relations import saved_steps
from ..._input.rows import Rows
from .contents import Reason

_JUDGED_ROWS = 1000  # these three bound the time
_MOST_PAIRED_COLUMNS = 200
_MOST_PAIRS = 300
# The distinct values that are needed, since few share their order by chance:
_VALUES_FOR_EXACT = 6  # for a formula that holds to many digits,
_VALUES_FOR_ROUNDED = 20  # for one that holds up to coarse rounding,
_VALUES_FOR_SMOOTH = 25  # and for a smooth curve of any form.
# The most that a formula's residual sd may be, as a fraction of a straight line's:
_RATIO_IF_FEW = 0.02  # with few values,
_RATIO_IF_SORTED = 0.25  # in sorted rows,
_RATIO_IF_UNSORTED = 0.95  # and in other rows, whose shared order is evidence itself.
# Residuals may exceed the expected rounding error by this factor, by chance.
_ROUNDING_SLACK = 1.3
# Below this relative error, a line is a linear dependence, which is found elsewhere.
_STRAIGHT = 1e-6
# Von Neumann's ratio, mean(diff(e)^2) / var(e), is 2 for noise; under this for a curve.
_MOST_VON_NEUMANN = 0.5
# On a curve, a point is as far between its neighbours in x as in y, to within this.
_MOST_KINK = 0.025
# Rows in no order rise half of the time. Beyond this, trends may explain the order.
_MOST_RISES = 0.75

_DERIVED = re.compile(r"log|^ln|sqrt|root|square|rank|percentile|^exp[^a-z]", re.I)


def _pairs(values: Array) -> Array:
    """The pairs of columns that always move together, or always apart."""
    moves = (values[1:] > values[:-1]).astype(np.float32) - (values[1:] < values[:-1])
    together, both = abs(moves.T @ moves), abs(moves).T @ abs(moves)
    return np.argwhere(np.triu((together == both) & (both >= _VALUES_FOR_EXACT - 1), 1))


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
    x_fraction, y_fraction = abs(pair[:, 1:-1] - pair[:, :-2]) / spans
    kinks = abs(x_fraction - y_fraction) - (steps[:, 1:-1] / spans).sum(axis=0) / 2
    bends = np.mean(np.diff(off_line) ** 2) < _MOST_VON_NEUMANN * off_line.var()
    return bool(bends and np.quantile(np.nan_to_num(kinks), 0.75) < _MOST_KINK)


def _is_curve(pair: Array, precision: Array) -> bool:
    """Whether a formula or a smooth curve explains the order that a pair shares."""
    moves = np.sign(np.diff(pair[0]))
    is_sorted = abs(moves.sum()) > (2 * _MOST_RISES - 1) * abs(moves).sum()
    x, y = pair = np.unique(pair, axis=1)
    n_values, off_line = min(len(np.unique(x)), len(np.unique(y))), _line(x, y)[0]
    line_sd = off_line.std()
    if n_values < _VALUES_FOR_EXACT or not line_sd > max(_STRAIGHT, precision.max()):
        return False
    float_errors = 16 * precision[:, None] * abs(pair)
    steps = np.maximum(saved_steps(pair, precision), float_errors)
    may_be_smooth = n_values >= _VALUES_FOR_SMOOTH and not is_sorted
    if may_be_smooth and _is_smooth(pair, steps, off_line):
        return True
    ratio = _RATIO_IF_SORTED if is_sorted else _RATIO_IF_UNSORTED
    limit = line_sd * (ratio if n_values >= _VALUES_FOR_ROUNDED else _RATIO_IF_FEW)
    scales = product(_scales(x, steps[0]), _scales(y, steps[1]))
    for (u, u_step), (v, v_step) in scales:
        residuals, slope = _line(u, v)
        # Rounding to a step h adds an error of variance h^2 / 12.
        rounding = np.sqrt(np.mean(v_step**2 + (slope * u_step) ** 2) / 12) / v.std()
        if residuals.std() < min(limit, _ROUNDING_SLACK * rounding + 1e-12):
            return True
    return False


def _is_named_as_derived(label: Any, other: Any) -> bool:
    if not (isinstance(label, str) and isinstance(other, str)):
        return False
    is_marked = bool(_DERIVED.search(label)) and not _DERIVED.search(other)
    return is_marked or (other != label and other in label)


def _complete(values: Array) -> Array:
    return values[np.isfinite(values).all(axis=1)].T


def function_columns(rows: Rows) -> dict[int, Reason]:
    """The reason for each such column: the later of two, unless their names tell."""
    reasons: dict[int, Reason] = {}
    if not 1 < len(rows.labels) <= _MOST_PAIRED_COLUMNS:
        return reasons
    values = rows.subsample(_JUDGED_ROWS).to_numpy()
    for j, k in _pairs(values)[:_MOST_PAIRS].tolist():
        if _is_named_as_derived(*rows.labels_at([j, k])):
            j, k = k, j
        pair = _complete(values[:, [j, k]])
        if j in reasons or k in reasons or not _share_order(*pair):
            continue
        with np.errstate(all="ignore"):
            is_curve = _is_curve(pair, rows.precision[[j, k]])
        if is_curve and _share_order(*_complete(rows.narrow([j, k]).to_numpy())):
            rises = pair[1, pair[0].argmax()] > pair[1, pair[0].argmin()]
            short = "an increasing function" if rises else "a decreasing function"
            wording, source = short + " of {source:columns}", rows.labels_at([j])
            reasons[k] = Reason("function", wording, short=short, source=source)
    return reasons
