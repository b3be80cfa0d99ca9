"""Columns that others determine, up to the digits with which all were saved."""

from typing import NamedTuple

import numpy as np

from .._core.types import Array

# The roundings that are recognised: from millions to twelve decimals.
_POWERS = 10.0 ** np.arange(-6, 13)
# With fewer residual degrees of freedom, a close fit could be chance.
_SPARE_ROWS = 10
# Limits on the residual standard deviation, for standardised columns. Above the first,
# a fit is a mere correlation, whatever the rounding. Above the second, its weights must
# also look like those of a total or a mean.
_LOOSEST, _FINE = 0.25, 0.005
# A dependence is exact if the residuals are within this multiple of floating-point
# error. It is left to whitening if they are also below this fraction of the rounding.
_FLOAT_MARGIN, _EXACT = 8, 1e-4
# Weights count as equal if their sizes differ by less than this fraction.
_EQUAL_WEIGHTS = 0.1
# Collinear columns get standardised weights of up to this size by chance.
_SMALL_WEIGHT = 1e-3
# A digit can be seen only if floating-point error is below this fraction of its place.
_VISIBLE_DIGIT = 0.05
SINGLE = float(np.finfo(np.float32).eps)
# A sum in single precision is rounded at each term, and again if it is saved as text.
_SINGLE_ROUNDINGS = 4
_WRITTEN_ROWS = 8  # writing values out as text is slow


def _fewest_digits(values: Array, precision: Array) -> Array:
    """For each of (p, n) values' columns, the largest power of ten that divides all."""
    steps, is_open = np.zeros(len(values)), np.ones(len(values), dtype=bool)
    size = abs(values).max(axis=1)
    for power in _POWERS:
        slack = 4 * precision * size * power
        is_open &= slack < _VISIBLE_DIGIT
        scaled = values[is_open] * power
        fits = abs(scaled - np.rint(scaled)).max(axis=1, initial=0) <= slack[is_open]
        found = np.flatnonzero(is_open)[fits]
        steps[found], is_open[found] = 1 / power, False
        if not is_open.any():
            break
    return steps


def saved_steps(values: Array, precision: Array) -> Array:
    """The place of each cell's last digit, in decimals or in significant figures."""
    sizes = np.where(values == 0, 1, np.maximum(abs(values), 1e-300))
    places = 10.0 ** np.floor(np.log10(sizes))
    figures = (
        _fewest_digits(values / places, precision)[:, None] * places * (values != 0)
    )
    return np.maximum(_fewest_digits(values, precision)[:, None], figures)


def were_single(values: Array, steps: Array) -> Array:
    """Which float64 columns came from float32: as they were, as text or rounded."""
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    written = single[:, :_WRITTEN_ROWS].astype(str).astype(float)
    is_near = abs(values - single) <= steps / 2 + 1e-14 * abs(values)  # 15 digits
    return is_near.all(axis=1) | (written == values[:, :_WRITTEN_ROWS]).all(axis=1)


class Relation(NamedTuple):
    """``weights @ row`` is ``constant``, to within ``slack``."""

    column: int  # the one that the others determine
    sources: list[int]
    weights: Array
    constant: float
    slack: float
    is_simple: bool  # whether its weights look like those of a total or a mean


def _derived_column(weights: Array, members: Array) -> int:
    """Which column of a relation was probably computed from the others.

    A total or a mean has the largest weight, and is alone in its sign. Failing that, it
    is the last column.
    """
    own = weights[members]
    top = abs(own).argmax()
    is_sole = (np.sign(own) == np.sign(own[top])).sum() == 1
    is_difference = len(own) == 3 and abs(own[-1]) < abs(own[top]) / 2
    is_total = is_sole and len(own) > 2 and not is_difference
    return int(members[top] if is_total else members[-1])


def _relation(
    scores: Array, steps: Array, weights: Array, scale: Array, is_exact: bool
) -> tuple[Array, float, bool] | None:
    """The columns that matter, the slack and whether the formula is simple.

    None unless rounding explains the residuals.
    """
    residuals, (p, n) = weights @ scores, scores.shape
    spread = np.sqrt(residuals @ residuals / (n - p))
    # Rounding to a step h adds variance h^2 / 12. The upper limit allows for the
    # sampling error of the residuals' standard deviation.
    expected = np.sqrt(np.mean(weights**2 @ steps**2) / 12)
    least = _EXACT * expected if is_exact else 0
    if not least < spread <= expected * (1.05 + 2.5 / np.sqrt(n - p)):
        return None
    # The fitted weights have errors too.
    leeway = 4 * spread * np.sqrt(p / n)
    bounds = abs(weights) @ steps / 2
    if (abs(residuals) > bounds + leeway).any():
        return None
    matters = abs(weights) >= min(spread * max(8 / np.sqrt(n - p), 0.3), 0.2)
    is_large = abs(weights) >= _SMALL_WEIGHT
    if (matters & ~is_large).any():
        # Small weights are no part of the formula if the rest fit about as well alone.
        alone = np.linalg.svd(scores[is_large], compute_uv=False)[-1] / np.sqrt(n)
        matters &= is_large | (alone > 2 * spread)
    # Coarsely rounded points of smooth curves also predict each other this well, but by
    # unequal weights of both signs. That is no formula, so it is not reported.
    raw = (weights / scale)[matters]
    is_simple_formula = (
        min((raw > 0).sum(), (raw < 0).sum()) < 2
        or np.ptp(abs(raw)) < _EQUAL_WEIGHTS * abs(raw).max()
    )
    if spread > _FINE and not is_simple_formula:
        return None
    return np.flatnonzero(matters), bounds.max() + 2 * leeway, bool(is_simple_formula)


def _is_exact(scores: Array, among: Array, weights: Array, errors: Array) -> bool:
    """Whether floating-point error explains the residuals of the last column.

    ``among`` has the correlations of the other columns.
    """
    # Regressing the residuals again restores the digits that the correlations lose.
    others, residuals = scores[:-1], weights @ scores
    slopes = np.linalg.solve(among, others @ residuals / len(residuals))
    return bool((residuals - slopes @ others).std() <= abs(weights) @ errors)


def rounded_relations(values: Array, precision: Array) -> list[Relation]:
    """The relations among the columns of finite (p, n) values."""
    n, scale = values.shape[1], values.std(axis=1)
    centre = values.mean(axis=1)
    free = np.flatnonzero(scale > 1e-12 * abs(values[:, 0]))
    if n < len(free) + _SPARE_ROWS or len(free) < 2:
        return []
    scale = np.where(scale > 0, scale, 1)
    scores = (values - centre[:, None]) / scale[:, None]
    correlation = scores @ scores.T / n + 1e-13 * np.eye(len(values))
    if np.diagonal(np.linalg.inv(correlation[np.ix_(free, free)])).max() < _LOOSEST**-2:
        return []
    steps = saved_steps(values, precision)
    # Whitening allows for the precision of a type, but not for that of an earlier one.
    was_single = were_single(values, steps) & (precision < SINGLE)
    least = _SINGLE_ROUNDINGS * SINGLE * abs(values) * was_single[:, None]
    steps = np.maximum(steps, least) / scale[:, None]
    errors = _FLOAT_MARGIN * precision * (1 + abs(centre) / scale)
    kept, relations = [int(free[0])], []
    for j in free[1:].tolist():
        own, among = [*kept, j], correlation[np.ix_(kept, kept)]
        weights = np.append(-np.linalg.solve(among, correlation[kept, j]), 1)
        weights /= abs(weights).max()
        own_scores, found, is_exact = scores[own], None, False
        if (weights @ own_scores).std() < _LOOSEST:
            is_exact = _is_exact(own_scores, among, weights, errors[own])
            found = _relation(own_scores, steps[own], weights, scale[own], is_exact)
        if found and len(found[0]) > 1:
            column = own[_derived_column(weights, found[0])]
            raw = np.zeros(len(values))
            raw[own] = weights / scale[own]
            sources = [own[k] for k in found[0] if own[k] != column]
            relations.append(Relation(column, sources, raw, raw @ centre, *found[1:]))
            own.remove(column)
        # An exactly dependent column would show in the fit of every later one.
        if found or not is_exact:
            kept = own
    return relations
