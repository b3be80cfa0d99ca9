"""Totals, means and curves, which rounding keeps from being exactly dependent."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.scaling import SAFE_TO_SQUARE, SINGLE_EPS
from .._core.types import Array
from .._notes import Note
from .._text import name_columns
from . import curves
from .columns import scan_columns
from .rows import Rows, is_dask_array
from .whitening import few_dimensions, root_and_spread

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
# A sum in single precision is rounded at each term, and again if it is saved as text.
_SINGLE_ROUNDINGS = 4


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


def _rounded_relations(values: Array, precision: Array) -> list[Relation]:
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
    steps = curves.saved_steps(values, precision)
    # Whitening allows for the precision of a type, but not for that of an earlier one.
    was_single = curves.were_single(values, steps) & (precision < SINGLE_EPS)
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


# To bound the time, relations are sought on a subsample and then checked on all rows,
# and are not sought in a wider table.
_RELATION_ROWS = 2000
_MOST_RELATED_COLUMNS = 200


def _has_all_digits(rows: Rows) -> bool:
    """A quick sign that no column was rounded: its last row needs 14 digits.

    So would values that were once float32, but those have only 24 bits.
    """
    if is_dask_array(rows.values) or rows.values.dtype != np.float64:
        return False
    last_row = rows.values[-1].tolist()
    return max(rows.precision.tolist()) < 1e-15 and all(
        abs(value - float(f"{value:.13g}")) > 4e-16 * abs(value)
        and abs(math.remainder(math.frexp(value)[0] * 2**24, 1)) > 1e-6
        for value in last_row
    )


def _holds_throughout(rows: Rows, relation: Relation) -> bool:
    terms = np.flatnonzero(relation.weights)

    def breaks(block: Array) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):
            errors = abs(relation.weights[terms] @ block[terms] - relation.constant)
        return np.sum(errors > relation.slack)

    return not rows.total(breaks)


def _relations(rows: Rows) -> list[Relation]:
    n, p = len(rows.values), len(rows.labels)
    if not 1 < p <= min(_MOST_RELATED_COLUMNS, n) or _has_all_digits(rows):
        return []
    values = rows.subsample(_RELATION_ROWS).to_numpy()
    values = values[(abs(values) < SAFE_TO_SQUARE).all(axis=1)].T
    return _rounded_relations(values, rows.precision) if values.size else []


def curve_columns(rows: Rows, *, any_shape: bool = True) -> list[int]:
    """The columns of rounded curves that add only rounding to the others.

    A test of ``any_shape`` keeps those of a wide table, unless some are full of ties:
    it judges each column and the leading components, which fine rounding leaves alone.
    """
    if not curves.may_be_curves(rows):
        return []
    try:  # on all the rows, since a spike in any one of them is a dimension
        columns = scan_columns(rows, omit_missing=True)
    except ValueError:  # the test will say what is wrong
        return []
    if columns.constant.all():
        return []
    (root, spread), errors = root_and_spread(columns), curves.rounding_errors(rows)
    noise = np.divide(errors, spread, out=np.zeros(len(errors)), where=spread > 0)
    excess = curves.excess_empty(root, noise, columns.n)
    if not excess:
        return []
    # A few simple formulas, such as totals, may explain the empty dimensions instead.
    relations, fine_root = _relations(rows), root[:, curves.is_fine(noise)]
    n_simple, k = sum(relation.is_simple for relation in relations), len(relations)
    if n_simple >= excess and not curves.suggest_curves(
        k, fine_root.shape[1] - k, fine_root
    ):
        return []
    # A constant has no digits to go by, and belongs to the curve.
    is_dropped, has_ties = curves.surplus_columns(root, spread, errors * (spread > 0))
    if any_shape and columns.n <= len(noise) and not has_ties:
        return []
    return np.flatnonzero(is_dropped).tolist()


def without_columns(rows: Rows, dropped_columns: list[int]) -> Rows:
    """The rows as curves, in the columns that :func:`curve_columns` leaves."""
    kept_columns = np.delete(np.arange(len(rows.labels)), dropped_columns)
    return curves.Curves.of(rows.narrow(kept_columns), len(dropped_columns))


def determined_columns(rows: Rows) -> dict[int, str]:
    """The reason for each column that the others determine up to rounding.

    Curves have none: see :func:`curve_columns`.
    """
    relations = _relations(rows)
    if relations and curve_columns(rows):
        return {}
    return {
        relation.column: f"{name_columns([rows.labels[relation.column]])} is linearly "
        f"dependent on {name_columns(rows.labels_at(relation.sources))}, up "
        "to rounding"
        for relation in relations
        if _holds_throughout(rows, relation)
    }


def marked_redundant(rows: Rows, any_shape: bool) -> tuple[Rows, list[str]]:
    """The rows with marks on the columns that add only rounding, and the reasons."""
    p = len(rows.labels)
    if dropped := curve_columns(rows, any_shape=any_shape):
        rows, reasons = curves.Curves.of(rows), [few_dimensions(p - len(dropped), p)]
        by_column = dict.fromkeys(dropped, reasons[0])
    else:
        by_column = determined_columns(rows)
        reasons = list(by_column.values())
    marks = tuple(by_column.get(j, "") for j in range(p))
    return replace(rows, redundant=marks) if reasons else rows, reasons


def note_dimensions(rank: int, n_dropped: int) -> list[Note]:
    """A note on curves that were reduced to a few of their columns."""
    wording = "Tested {rank:count dimension} of {p:count column}: the rest is rounding."
    note = Note("curves", wording, rank=rank, p=rank + n_dropped)
    return [note] if n_dropped else []


def note_redundant(reasons: Sequence[str], part: str = "") -> list[Note]:
    """A note on the columns that are constant, or that the others determine.

    ``part`` names the part of the hypothesis that lacks them, if another tests some.
    """
    where = f" of the test {part}" if part else ""
    wording = "Left out" + where + ", as adding no dimension: {reasons:clauses 1000}."
    note = Note("redundant columns", wording, reasons=list(reasons))
    return [note] if reasons else []
