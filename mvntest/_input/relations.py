"""Columns that others determine, up to the digits with which all were saved."""

from typing import NamedTuple

import numpy as np

from .._core.scaling import SINGLE_EPS
from .._core.types import Array

# The roundings that are recognised: from millions to twelve decimals.
_POWERS = 10.0 ** np.arange(-6, 13)
# With fewer residual degrees of freedom, a close fit could be chance.
_FEWEST_RESIDUAL_DF = 10
# Above this residual standard deviation, in standardised columns, a fit is a mere
# correlation, whatever the rounding.
_LOOSEST_FIT = 0.25
# Above this one, its weights must also look like those of a total or a mean.
_CLOSE_FIT = 0.005
# A dependence is exact if the residuals are within this multiple of floating-point
# error. It is left to whitening if they are also below _NEGLIGIBLE of the rounding.
_FLOAT_MARGIN = 8
_NEGLIGIBLE = 1e-4
# Weights count as equal if their sizes differ by less than this fraction.
_EQUAL_WEIGHTS = 0.1
# Collinear columns get standardised weights of up to this size by chance.
_SMALL_WEIGHT = 1e-3
# A digit can be seen only if floating-point error is below this fraction of its place.
_VISIBLE_DIGIT = 0.05
# A sum in single precision is rounded at each term, and again if it is saved as text.
_SINGLE_ROUNDINGS = 4
_WRITTEN_ROWS = 8  # writing values out as text is slow


def _fewest_digits(values: Array, precision: Array) -> Array:
    """For each of (p, n) values' columns, the largest power of ten that divides all."""
    steps, is_unsettled = np.zeros(len(values)), np.ones(len(values), dtype=bool)
    size = abs(values).max(axis=1)
    for power in _POWERS:
        slack = 4 * precision * size * power
        is_unsettled &= slack < _VISIBLE_DIGIT
        scaled = values[is_unsettled] * power
        misses = abs(scaled - np.rint(scaled)).max(axis=1, initial=0)
        settled_columns = np.flatnonzero(is_unsettled)[misses <= slack[is_unsettled]]
        steps[settled_columns], is_unsettled[settled_columns] = 1 / power, False
        if not is_unsettled.any():
            break
    return steps


def saved_steps(values: Array, precision: Array) -> Array:
    """The place of each cell's last digit, in decimals or in significant figures."""
    sizes = np.where(values == 0, 1, np.maximum(abs(values), 1e-300))
    decades = 10.0 ** np.floor(np.log10(sizes))
    figures = _fewest_digits(values / decades, precision)[:, None] * decades
    decimals = _fewest_digits(values, precision)[:, None]
    return np.maximum(decimals, figures * (values != 0))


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
    weights = weights[members]
    top = abs(weights).argmax()
    is_sole = (np.sign(weights) == np.sign(weights[top])).sum() == 1
    is_difference = len(weights) == 3 and abs(weights[-1]) < abs(weights[top]) / 2
    is_total = is_sole and len(weights) > 2 and not is_difference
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
    least_spread = _NEGLIGIBLE * expected if is_exact else 0
    if not least_spread < spread <= expected * (1.05 + 2.5 / np.sqrt(n - p)):
        return None
    # The fitted weights have errors too.
    leeway = 4 * spread * np.sqrt(p / n)
    bounds = abs(weights) @ steps / 2
    if (abs(residuals) > bounds + leeway).any():
        return None
    matters = abs(weights) >= min(spread * max(8 / np.sqrt(n - p), 0.3), 0.2)
    is_large = abs(weights) >= _SMALL_WEIGHT
    if (matters & ~is_large).any():
        # Small weights are no part of the formula if the fit is as good without them.
        least_length = np.linalg.svd(scores[is_large], compute_uv=False)[-1]
        matters &= is_large | (least_length / np.sqrt(n) > 2 * spread)
    # Coarsely rounded points of smooth curves also predict each other this well, but by
    # unequal weights of both signs. That is no formula, so it is not reported.
    raw_weights = (weights / scale)[matters]
    is_simple_formula = (
        min((raw_weights > 0).sum(), (raw_weights < 0).sum()) < 2
        or np.ptp(abs(raw_weights)) < _EQUAL_WEIGHTS * abs(raw_weights).max()
    )
    if spread > _CLOSE_FIT and not is_simple_formula:
        return None
    return np.flatnonzero(matters), bounds.max() + 2 * leeway, bool(is_simple_formula)


def _is_exact(scores: Array, correlation: Array, weights: Array, errors: Array) -> bool:
    """Whether floating-point error explains the residuals of the last column.

    ``correlation`` is that of the other columns.
    """
    # Regressing the residuals again restores the digits that the correlations lose.
    others, residuals = scores[:-1], weights @ scores
    slopes = np.linalg.solve(correlation, others @ residuals / len(residuals))
    return bool((residuals - slopes @ others).std() <= abs(weights) @ errors)


def rounded_relations(values: Array, precision: Array) -> list[Relation]:
    """The relations among the columns of finite (p, n) values."""
    n, scale = values.shape[1], values.std(axis=1)
    centre = values.mean(axis=1)
    varying = np.flatnonzero(scale > 1e-12 * abs(values[:, 0]))
    if n < len(varying) + _FEWEST_RESIDUAL_DF or len(varying) < 2:
        return []
    scale = np.where(scale > 0, scale, 1)
    scores = (values - centre[:, None]) / scale[:, None]
    correlation = scores @ scores.T / n + 1e-13 * np.eye(len(values))
    inflation = np.diagonal(np.linalg.inv(correlation[np.ix_(varying, varying)]))
    if inflation.max() < _LOOSEST_FIT**-2:  # the variance inflation factors
        return []
    steps = saved_steps(values, precision)
    # Whitening allows for the precision of a type, but not for that of an earlier one.
    was_single = were_single(values, steps) & (precision < SINGLE_EPS)
    single_steps = _SINGLE_ROUNDINGS * SINGLE_EPS * abs(values) * was_single[:, None]
    steps = np.maximum(steps, single_steps) / scale[:, None]
    errors = _FLOAT_MARGIN * precision * (1 + abs(centre) / scale)
    # Regress each column on the independent ones before it.
    basis, relations = [int(varying[0])], []
    for j in varying[1:].tolist():
        terms, earlier = [*basis, j], correlation[np.ix_(basis, basis)]
        weights = np.append(-np.linalg.solve(earlier, correlation[basis, j]), 1)
        weights /= abs(weights).max()
        term_scores, fit, is_exact = scores[terms], None, False
        if (weights @ term_scores).std() < _LOOSEST_FIT:
            is_exact = _is_exact(term_scores, earlier, weights, errors[terms])
            fit = _relation(term_scores, steps[terms], weights, scale[terms], is_exact)
        if fit and len(members := fit[0]) > 1:
            column = terms[_derived_column(weights, members)]
            raw = np.zeros(len(values))
            raw[terms] = weights / scale[terms]
            sources = [terms[k] for k in members if terms[k] != column]
            relations.append(Relation(column, sources, raw, raw @ centre, *fit[1:]))
            terms.remove(column)
        # An exactly dependent column would show in the fit of every later one.
        if fit or not is_exact:
            basis = terms
    return relations
