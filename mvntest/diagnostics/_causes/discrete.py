"""Ties: columns of few values, point masses, and values rounded to a grid."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ..._core.grids import are_whole, grid_step, observed, truncated_normal
from ..._core.scaling import scaled_to_one, standardised
from ..._core.types import Array
from ..._engine.jobs import Outcome
from ..._limits import TooCostlyError
from ..._notes import Note, worded
from ..._text import listing, name_columns
from ...nulls import OrdinalGaussian, RoundedGaussian
from .._describe import Findings
from .._plots.numbers import tallies
from .base import Cause, Facts, Trial
from .dependence_fits import residuals_from_the_rest
from .remainder import Remainder, column_error

# Counts from 0 or 1 are discrete with a few more levels than a rating scale has.
_MOST_COUNTS = 15
# From this many evenly spaced levels, other values are a rounded measurement.
_FEWEST_ROUNDED = 5
# The steps of stochastic EM for a censored regression.
_CENSORED_STEPS = 12
# A grid shows in the test if its step is over 3 / sqrt(n) of the standard deviation
# that the other columns leave, and over this fraction of it.
_FINEST_STEP = 0.02
# The error in probability of a grid, for each standard deviation of its step: half of
# the normal density's peak.
_ERROR_PER_STEP = 0.2


def _is_rated_or_counted(values: Array, has_few: bool) -> bool:
    levels = np.unique(values)
    if are_whole(levels) and levels[0] in (0, 1):
        is_small = len(levels) <= _MOST_COUNTS and levels[-1] <= 2 * _MOST_COUNTS
        return has_few or (is_small and len(values) >= 3 * len(levels))
    step = grid_step(levels) if has_few else 0
    is_even = step and levels[-1] - levels[0] < (len(levels) + 1.5) * step
    return has_few and (len(levels) < _FEWEST_ROUNDED or not is_even)


def under_ordinal(rest: Remainder) -> Outcome | None:
    """The test with free thresholds, if some column is ordinal and there is time."""
    try:
        with rest.retest.options.budget.attempt():
            outcome = rest.under(OrdinalGaussian(), "systematic")
    except TooCostlyError:
        return None
    return outcome if outcome and outcome.whole.description.law else None


class FewValues(Cause):
    name, competes = "few values", False
    retested = "with values drawn between the levels"
    model = "an ordinal model (null_model='ordinal'), or one for counts"

    def fit(self, rest: Remainder) -> Iterator[Trial]:
        """The other columns; or if there are none, values drawn between the levels."""
        ties, at = rest.findings.ties, rest.positions
        seen = list(map(observed, ties.values[at]))
        has_few = ties.have_few_values()[at]
        few = [k for k in range(len(at)) if _is_rated_or_counted(seen[k], has_few[k])]
        if not few:
            return
        most = int(ties.distinct[at[few]].max())
        facts = {"columns": rest.names(few), "n_values": most}
        worst = max(few, key=lambda k: column_error(seen[k]))
        plot = tallies(seen[worst], *rest.names([worst]))
        outcome = rest.under(RoundedGaussian(), "systematic")
        if outcome is not None and not outcome.reject:
            facts |= {"null_model": "rounded", "model_pvalue": outcome.pvalue}
        elif ordinal := under_ordinal(rest):
            facts |= {"null_model": "ordinal", "model_pvalue": ordinal.pvalue}
            facts |= {"model_is_bound": ordinal.is_bound}
        if others := [k for k in range(len(at)) if k not in few]:
            facts, size = facts | {"is_left_out": True}, column_error(seen[worst])
            yield Trial(rest.values[others], facts, size=size, kept=others, plot=plot)
        elif outcome is not None:
            again = ("repeated value", "rounding", "clusters")
            yield Trial.of(outcome, facts, plot=plot, rules_out=again)

    def describe(self, facts: Facts) -> str:
        where = self.where(facts)
        return f"There are at most {facts['n_values']} distinct values{where}"

    def describe_retest(self, facts: Facts) -> str:
        return "without such columns" if facts.get("is_left_out") else self.retested


def _redrawn(
    rng: np.random.Generator, values: Array, j: int, is_tied: Array, side: int
) -> Array:
    """Column ``j`` of (p, n) values, with the tied cells drawn given their rows.

    ``side`` is 1 if they are censored from above, -1 if from below, and 0 if missing.
    """
    column, others = values[j].copy(), np.delete(values, j, axis=0)
    design = np.vstack([np.ones(len(column)), others - others.mean(axis=1)[:, None]])
    design, free = scaled_to_one(design), column[~is_tied]
    edge, used = free.max() if side > 0 else free.min(), ~is_tied | bool(side)
    column[is_tied], solver = edge, np.linalg.pinv(design[:, used].T)
    for _ in range(_CENSORED_STEPS if side else 1):
        means = solver @ column[used] @ design
        spread = max(float((column - means)[used].std()), 1e-300)
        limit, far = (edge - means[is_tied]) / spread, np.full(is_tied.sum(), np.inf)
        low, high = limit if side > 0 else -far, limit if side < 0 else far
        column[is_tied] = means[is_tied] + spread * truncated_normal(rng, low, high)
    return column


class PointMasses(Cause):
    name, competes = "repeated value", False
    retested = "with those cells drawn anew"
    model = "a censored (Tobit) or two-part model; make a code NaN instead"

    def fit(self, rest: Remainder) -> Iterator[Trial]:
        """The values, with the cells of each point mass drawn anew."""
        values, places = rest.values.copy(), rest.positions.tolist()
        found: list[dict[str, Any]] = []
        size, plot = 0.0, None
        for position, value, n_rows in rest.findings.ties.point_masses:
            if position not in places:
                continue
            j = places.index(position)
            column, (label,) = values[j], rest.names([j])
            is_tied = abs(column / 2 - value / 2) <= 1e-12 * abs(column).max()
            free = column[~is_tied]
            if not is_tied.any() or len(np.unique(free)) < 4:
                continue
            # A mass at one end may be censoring or a code; the better fit decides.
            end = int(value > free.max()) - int(value < free.min())
            redrawn = partial(_redrawn, rest.rng, values, j, is_tied)
            draws = {side: redrawn(side) for side in dict.fromkeys([end, 0])}
            side = min(draws, key=lambda side: column_error(draws[side]))
            removed = column_error(column) - column_error(draws[side])
            size = max(size, removed, is_tied.mean() / 2)
            plot = plot or tallies(column, label)
            values[j], kind = draws[side], ("code", "ceiling", "floor")[side]
            found.append(
                {"column": label, "value": value, "n_rows": n_rows, "kind": kind}
            )
        if found:
            facts = {"columns": [mass["column"] for mass in found], "piles": found}
            yield Trial(values, facts, size=size, plot=plot, rules_out=("rounding",))

    def brief(self, facts: Facts, most: int) -> str:
        value, column = facts["piles"][0]["value"], name_columns(facts["columns"][:1])
        return f"a repeated value, {value:.6g}, in {column}"

    def describe(self, facts: Facts) -> str:
        wording = "{value:.6g} in {n_rows:,} rows of {own:columns}, like a {kind}"
        each = (worded(wording, own=[m["column"]], **m) for m in facts["piles"])
        return f"Piled up: {listing(each, 2, '; ')}"


class Rounding(Cause):
    name, competes = "rounding", False
    retested = "with the rounding allowed for"
    model = "a normal law read to a grid (null_model='rounded')"
    is_incidental = True  # nearly every real table is rounded

    def fit(self, rest: Remainder) -> Iterator[Trial]:
        """Values drawn inside their cells, if some grid is coarse enough to show."""
        findings, unit = rest.findings, abs(rest.values).max(axis=1)
        scaled = rest.values / unit[:, None]
        steps = np.array([grid_step(findings.ties.values[j]) for j in rest.positions])
        relative = steps / unit / scaled.std(axis=1)
        unexplained = residuals_from_the_rest(standardised(scaled)).std(axis=1)
        coarseness = relative / unexplained
        limit = max(3 / math.sqrt(len(findings.data)), _FINEST_STEP)
        coarse = np.flatnonzero(coarseness > limit)
        if coarse.size and (outcome := rest.under(RoundedGaussian(), "systematic")):
            worst = coarseness.argmax()
            facts = {"columns": rest.names(coarse), "step": float(steps[worst])}
            facts["relative_step"] = float(relative[worst])
            if rest.is_first:  # otherwise some columns were left out
                facts["null_model"] = "rounded"
            plot = tallies(rest.values[worst], *rest.names([worst]))
            size = _ERROR_PER_STEP * min(relative[worst], 2)
            yield Trial.of(outcome, facts, size, plot=plot)

    def notes(self, findings: Findings, facts: Facts | None) -> Iterator[Note]:
        if facts:
            yield Note(
                "rounded values",
                "Rounded values in {columns:columns 4} were tested as if exact. Pass "
                "null_model='rounded' to allow for their grid.",
                columns=facts["columns"],
            )

    def describe(self, facts: Facts) -> str:
        steps = "{step:.4g}, or {relative_step:.2g} standard deviations".format(**facts)
        return f"Values{self.where(facts)} lie on a grid, with steps of up to {steps}"
