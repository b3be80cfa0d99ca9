"""Ties: columns of few values, point masses, and values rounded to a grid."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ...._core.grids import are_whole, grid_step, observed, truncated_normal
from ...._core.scaling import scaled_to_one
from ...._core.types import Array
from ...._limits import TooCostlyError
from ...._notes import Caution, Note, worded
from ...._text import listing, name_columns
from ....nulls import OrdinalGaussian, RoundedGaussian
from ..._describe import Findings
from ..._describe.plots import tallies
from ..._describe.ties import PointMass, Ties
from ..._entries import Plot
from ..remainder import Remainder, column_error
from ..trial import Cause, Facts, Standing, Trial
from .dependence_fits import residuals_from_the_rest

# Counts from 0 or 1 are discrete with a few more levels than a rating scale has.
_MOST_COUNTS = 15
# So is any column of that few levels, if this fraction of the rows share one.
_MOSTLY_ONE = 0.65
# From this many evenly spaced levels, other values are a rounded measurement.
_FEWEST_ROUNDED = 5
# The steps of stochastic EM for a censored regression.
_CENSORED_STEPS = 12
# A grid shows in the test if its step is over 3 / sqrt(n) of the standard deviation
# that the other columns leave, and over this fraction of it.
_FINEST_STEP = 0.02


def _is_rated_or_counted(values: Array, has_few: bool) -> bool:
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) <= _MOST_COUNTS and counts.max() > _MOSTLY_ONE * len(values):
        return len(values) >= 3 * len(levels)
    if are_whole(levels) and levels[0] in (0, 1):
        is_small = len(levels) <= _MOST_COUNTS and levels[-1] <= 2 * _MOST_COUNTS
        return has_few or (is_small and len(values) >= 3 * len(levels))
    step = grid_step(levels) if has_few else 0
    is_even = step and levels[-1] - levels[0] < (len(levels) + 1.5) * step
    return has_few and (len(levels) < _FEWEST_ROUNDED or not is_even)


def under_ordinal(rest: Remainder) -> Remainder | None:
    """The rows with free thresholds, if some column is ordinal and there is time."""
    try:
        with rest.retest.options.budget.attempt():
            after = rest.under(OrdinalGaussian(), "systematic")
    except TooCostlyError:
        return None
    return after if after and after.has_law else None


def model_remedy(name: str, columns: list[Any]) -> Facts:
    return {"action": "null model", "columns": columns, "null_model": name}


def _model_for_levels(rest: Remainder) -> tuple[str, Remainder] | None:
    """The model of equal steps if that passes, and otherwise that of ratings."""
    rounded = rest.under(RoundedGaussian(), "systematic")
    if not (rounded and rounded.passes) and (ordinal := under_ordinal(rest)):
        return "ordinal", ordinal
    return ("rounded", rounded) if rounded else None


class FewValues(Cause):
    name, mimics = "few values", ("light tails", "clusters", "rounding")
    retested = "with values drawn between the levels"
    model = "an ordinal model (null_model='ordinal'), or one for counts"

    def remedies(self, rest: Remainder) -> Iterator[Trial]:
        """Leave them out, if they are side columns; or allow for them."""
        if not rest.is_iid:
            return
        ties, p = rest.ties, len(rest.cells)
        seen, has_few = list(map(observed, ties.values)), ties.have_few_values()
        if not (
            few := [j for j in range(p) if _is_rated_or_counted(seen[j], has_few[j])]
        ):
            return
        columns, most = ties.named(few), int(ties.distinct[few].max())
        facts = {"columns": columns, "n_values": most}
        worst = max(few, key=lambda j: column_error(seen[j]))
        plot, are_side = tallies(seen[worst], ties.labels[worst]), 2 * len(few) <= p
        model = _model_for_levels(rest) if rest.is_first and not rest.is_split else None
        if model and (outcome := model[1].outcome):
            facts |= {"null_model": model[0], "model_pvalue": outcome.pvalue}
            facts |= {"model_is_bound": outcome.is_bound}
        if are_side:
            remedy: Facts = {"action": "drop columns", "columns": columns}
            facts |= {"is_left_out": True}
            yield Trial(
                rest.without(few), facts, remedy, plot=plot, standing=Standing.ASIDE
            )
        elif model:
            remedy = model_remedy(model[0], columns)
            again = ("repeated value", "rounding", "clusters")
            yield Trial(
                model[1],
                facts,
                remedy,
                plot=plot,
                standing=Standing.EVIDENT,
                rules_out=again,
            )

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


def _facts(ties: Ties, masses: list[PointMass]) -> dict[str, Any]:
    piles = [own._asdict() | {"column": ties.labels[own.column]} for own in masses]
    return {"columns": [pile["column"] for pile in piles], "piles": piles}


def _plot(ties: Ties, mass: PointMass) -> Plot:
    return tallies(observed(ties.values[mass.column]), ties.labels[mass.column])


class PointMasses(Cause):
    name, is_shape = "repeated value", False
    retested = "with those cells drawn anew"
    model = "a censored (Tobit) or two-part model"

    def remedies(self, rest: Remainder) -> Iterator[Trial]:
        """Make each code missing, in a column that the user holds as numbers."""
        ties, source, values = rest.ties, rest.data.source, rest.cells.copy()
        codes = [
            mass
            for mass in ties.point_masses
            if mass.kind == "code"
            and source
            and source.holds_numbers(ties.labels[mass.column])
            and (values[mass.column] == mass.value).any()
        ]
        for j, value, *_ in codes:
            values[j, values[j] == value] = np.nan
        if codes:
            facts = _facts(ties, codes) | {"is_made_missing": True}
            remedy = {"action": "make missing", "columns": facts["columns"]}
            remedy["values"] = [mass.value for mass in codes]
            after = rest.changed(rest.data.with_values(values))
            yield Trial(after, facts, remedy, plot=_plot(ties, codes[0]))

    def fit(self, rest: Remainder) -> Iterator[Trial]:
        """The values, with the cells of each point mass drawn anew."""
        if not rest.is_iid or rest.is_split:
            return
        (sample,), found = rest.samples, []
        values, kept = rest.scores.copy(), sample.kept_columns.tolist()
        origins = rest.table_rows[
            sample.data_rows(sample.row_positions[rest.scored_rows])
        ]
        own = rest.table.take(origins).rows.to_numpy().T  # before any transform
        for mass in rest.ties.point_masses:
            if mass.column not in kept:
                continue
            j, is_tied = kept.index(mass.column), own[mass.column] == mass.value
            free = values[j, ~is_tied]
            if not is_tied.any() or len(np.unique(free)) < 4:
                continue
            # A mass at one end may be censoring or a code; the better fit decides.
            value = values[j, is_tied][0]
            end = int(value > free.max()) - int(value < free.min())
            redrawn = partial(_redrawn, rest.rng, values, j, is_tied)
            values[j] = min(map(redrawn, dict.fromkeys([end, 0])), key=column_error)
            found.append(mass)
        if found:
            facts, plot = _facts(rest.ties, found), _plot(rest.ties, found[0])
            yield Trial(rest.holding(values), facts, plot=plot)

    def describe_retest(self, facts: Facts) -> str:
        is_code = facts.get("is_made_missing")
        return "with those cells missing" if is_code else self.retested

    def brief(self, facts: Facts, most: int) -> str:
        value, column = facts["piles"][0]["value"], name_columns(facts["columns"][:1])
        return f"a repeated value, {value:.6g}, in {column}"

    def describe(self, facts: Facts) -> str:
        each = (
            worded(
                "{value:.6g} in {n_rows:,} rows of {own:columns}",
                own=[m["column"]],
                **m,
            )
            + f", like a {m['kind']}" * (m["kind"] != "tie")
            for m in facts["piles"]
        )
        return f"Piled up: {listing(each, 2, '; ')}"


class Rounding(Cause):
    name = "rounding"
    retested = "with the rounding allowed for"
    model = "a normal law read to a grid (null_model='rounded')"

    def remedies(self, rest: Remainder) -> Iterator[Trial]:
        """Values drawn inside their cells, if some grid is coarse enough to show."""
        if not rest.is_iid or rest.is_split or rest.samples[0].has_many_columns:
            return
        (sample,) = rest.samples
        unit = abs(sample.values).max(axis=1)
        steps = np.array([grid_step(rest.cells[j]) for j in sample.kept_columns])
        relative = steps / unit / (sample.values / unit[:, None]).std(axis=1)
        coarseness = relative / residuals_from_the_rest(rest.scores).std(axis=1)
        limit = max(3 / math.sqrt(len(rest.table)), _FINEST_STEP)
        coarse, worst = np.flatnonzero(coarseness > limit), coarseness.argmax()
        if coarse.size and (after := rest.under(RoundedGaussian(), "systematic")):
            facts = {"columns": rest.names(coarse), "step": float(steps[worst])}
            facts["relative_step"] = float(relative[worst])
            if rest.is_first:  # otherwise the model alone would not give its p-value
                facts["null_model"] = "rounded"
            plot = tallies(sample.values[worst], rest.labels[worst])
            remedy = model_remedy("rounded", rest.names(coarse))
            yield Trial(after, facts, remedy, plot=plot)

    def notes(self, findings: Findings, facts: Facts | None) -> Iterator[Note]:
        if facts:
            yield Caution(
                "rounded values",
                "Rounded values in {columns:columns 4} were tested as if exact. Pass "
                "null_model='rounded' to allow for their grid.",
                columns=facts["columns"],
            )

    def describe(self, facts: Facts) -> str:
        steps = "{step:.4g}, or {relative_step:.2g} standard deviations".format(**facts)
        return f"Values{self.where(facts)} lie on a grid, with steps of up to {steps}"
