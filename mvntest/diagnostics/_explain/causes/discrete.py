"""Ties: columns of few values, point masses, rounding, and unequal steps of ratings."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from ...._core.distance import column_errors
from ...._core.grids import (
    LONGEST_SCALE,
    are_whole,
    grid_step,
    is_ordinal,
    observed,
    truncated_normal,
)
from ...._core.scaling import TINY, scaled_to_one
from ...._core.types import Array
from ...._limits import TooCostlyError
from ...._notes import Caution, Note
from ...._text import listing, name_columns, rounded
from ....nulls import RoundedGaussian
from ..._describe import Findings
from ..._describe.plots import tallies
from ..._describe.ties import PointMass, Ties
from ..._entries import Plot
from ..actions import DropColumns, MakeMissing, UseNullModel
from ..remainder import Remainder
from ..trial import Cause, Standing, Trial
from .clusters import Clusters
from .dependence import partial_residuals
from .shape import LightTails
from .transforms import RATING_POINTS

# Counts from 0 or 1 are discrete with a few more levels than a rating scale has.
_MOST_COUNTS = 15
# So is any column of that few levels, if this fraction of the rows share one.
_MOSTLY_ONE = 0.65
# From this many evenly spaced levels, other values are a rounded measurement.
_FEWEST_ROUNDED = 5
# The steps of stochastic EM for a censored regression.
_CENSORED_STEPS = 12
# A grid shows in the test if step / (residual sd) > max(3 / sqrt(n), _FINEST_STEP).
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


def _under(model: str, cause: Cause, remainder: Remainder) -> Trial | None:
    """The trial of the null model with that name."""
    action = UseNullModel(columns=cause.columns, null_model=model)
    after = action.apply(remainder)
    if not after:
        return None
    # Counts and ceilings are nearer to a rounded law too, but are not rounded values.
    return Trial(cause, after, action, is_advised=model != "rounded" or after.passes)


def _leaves_little(before: Remainder, after: Remainder) -> bool:
    return bool(after.samples) and after.excess <= before.excess / 3


def _under_ordinal(cause: Cause, remainder: Remainder) -> Trial | None:
    """That of free thresholds, if some column is ordinal and there is time."""
    trial = None
    with suppress(TooCostlyError), remainder.retest.options.budget.attempt():
        trial = _under("ordinal", cause, remainder)
    return trial if trial and trial.after.has_law else None


@dataclass(frozen=True, kw_only=True)
class FewValues(Cause):
    name = "few values"
    n_values: int  # the most in any of its columns
    is_left_out: bool | None = None

    @classmethod
    def remedies(cls, remainder: Remainder) -> Iterator[Trial]:
        """Leave such columns out, if they are at most half; or else allow for them."""
        if not remainder.is_iid or remainder.ties.are_copies:
            return
        ties, p = remainder.ties, len(remainder.cells)
        seen, has_few = list(map(observed, ties.values)), ties.have_few_values()
        discrete = [j for j in range(p) if _is_rated_or_counted(seen[j], has_few[j])]
        discrete = [j for j in discrete if ties.distinct_in_table[j] <= _MOST_COUNTS]
        if not discrete:
            return
        labels = ties.labels_at(discrete)
        cause = cls(columns=labels, n_values=int(ties.distinct[discrete].max()))
        worst = max(discrete, key=lambda j: column_errors(seen[j][None])[0])
        plot, modelled = tallies(seen[worst], ties.labels[worst]), None
        if remainder.is_first and not remainder.is_split:
            model, modelled = "rounded", _under("rounded", cause, remainder)
            passes = modelled and modelled.after.passes
            may_be_rated = any(map(ties.are_whole, discrete)) and not passes
            if may_be_rated and (ordinal := _under_ordinal(cause, remainder)):
                model, modelled = "ordinal", ordinal
        if (
            modelled
            and model == "rounded"
            and any(seen[j].min() == 0 for j in discrete)
        ):
            modelled = modelled._replace(is_advised=False)  # these may well be counts
        if modelled and modelled.is_advised and (outcome := modelled.after.outcome):
            cause = replace(cause, null_model=model, model_pvalue=outcome.pvalue)
            cause = replace(cause, model_is_bound=outcome.is_bound)
        if 2 * len(discrete) <= p:
            action = DropColumns(columns=labels, column_positions=discrete)
            cause, after = replace(cause, is_left_out=True), action.apply(remainder)
            yield Trial(cause, after, action, plot=plot)
        elif modelled:
            trial = modelled._replace(cause=cause, plot=plot, standing=Standing.EVIDENT)
            yield trial._replace(rules_out=(LightTails, Clusters, Rounding))

    @property
    def is_aside(self) -> bool:
        return bool(self.is_left_out)

    @property
    def model(self) -> str:
        if self.null_model == "rounded":
            return Rounding.model
        return "one for ratings or counts, unless the values were set by design"

    @property
    def retested(self) -> str:
        if self.is_left_out:
            return "without such columns"
        return "with values drawn between the levels"

    def describe(self) -> str:
        return f"There are at most {self.n_values} distinct values{self.where()}"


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
        spread = max(float((column - means)[used].std()), TINY)
        limit, far = (edge - means[is_tied]) / spread, np.full(is_tied.sum(), np.inf)
        low, high = limit if side > 0 else -far, limit if side < 0 else far
        column[is_tied] = means[is_tied] + spread * truncated_normal(rng, low, high)
    return column


@dataclass(frozen=True, kw_only=True)
class PointMasses(Cause):
    name = "repeated value"
    model = "a censored (Tobit) or two-part model"
    piles: list[dict[str, Any]]  # the fields of each ``PointMass``, with its label
    is_made_missing: bool | None = None

    @classmethod
    def _with_plot(cls, ties: Ties, masses: list[PointMass]) -> tuple[Any, Plot]:
        labels = ties.labels_at(mass.column for mass in masses)
        piles = [m._asdict() | {"column": ties.labels[m.column]} for m in masses]
        plot = tallies(observed(ties.values[masses[0].column]), labels[0])
        return cls(columns=labels, piles=piles), plot

    @classmethod
    def remedies(cls, remainder: Remainder) -> Iterator[Trial]:
        """Make each code missing, in a column that the user holds as numbers."""
        now, at_first = remainder.samples[0].null, remainder.findings.sample.null
        if now.description.allows_ties and not at_first.description.allows_ties:
            return  # an earlier step took the pile for one of the column's levels
        ties, source = remainder.ties, remainder.data.source
        codes = [
            mass
            for mass in remainder.codes
            if source and source.holds_numbers(ties.labels[mass.column])
        ]
        if codes:
            cause, plot = cls._with_plot(ties, codes)
            action = MakeMissing(
                columns=cause.columns,
                column_positions=[mass.column for mass in codes],
                values=[mass.value for mass in codes],
            )
            cause = replace(cause, is_made_missing=True)
            # Unlike -99, a zero may well be real, and must show its effect.
            standing = Standing.LEADING if all(action.values) else Standing.PLAIN
            after = action.apply(remainder)
            yield Trial(cause, after, action, plot=plot, standing=standing)

    @classmethod
    def fit(cls, remainder: Remainder) -> Iterator[Trial]:
        """Draw the cells of each point mass anew."""
        if not remainder.is_iid or remainder.is_split:
            return
        (sample,), scores, masses = remainder.samples, remainder.scores, []
        values, kept_columns = scores.values.copy(), sample.kept_columns.tolist()
        data_rows = sample.data_rows(sample.row_positions[scores.used_rows])
        untransformed = remainder.table.take(remainder.table_rows[data_rows])
        cells = untransformed.rows.to_numpy().T
        for mass in remainder.ties.point_masses:
            if mass.column not in kept_columns:
                continue
            j = kept_columns.index(mass.column)
            is_tied = cells[mass.column] == mass.value
            free = values[j, ~is_tied]
            if not is_tied.any() or len(np.unique(free)) < 4:
                continue
            # A mass at one end may be censoring or a code; the better fit decides.
            value = values[j, is_tied][0]
            end = int(value > free.max()) - int(value < free.min())
            redrawn = partial(_redrawn, remainder.rng, values, j, is_tied)
            tried = np.array([*map(redrawn, dict.fromkeys([end, 0]))])
            values[j] = tried[column_errors(tried).argmin()]
            masses.append(mass)
        if masses:
            cause, plot = cls._with_plot(remainder.ties, masses)
            yield Trial(cause, remainder.with_scores(values), plot=plot)

    @property
    def retested(self) -> str:
        return f"with those cells {'missing' if self.is_made_missing else 'drawn anew'}"

    def brief(self, n_names: int) -> str:
        value, column = self.piles[0]["value"], name_columns(self.columns[:1])
        return f"a repeated value, {value:.6g}, in {column}"

    def describe(self) -> str:
        phrases = (
            f"{pile['value']:.6g} in {pile['n_rows']:,} rows of {name_columns([label])}"
            + ("" if pile["kind"] == "tie" else f", like a {pile['kind']}")
            for label, pile in zip(self.columns, self.piles, strict=True)
        )
        return f"Piled up: {listing(phrases, 2, '; ')}"


@dataclass(frozen=True, kw_only=True)
class Rounding(Cause):
    name = "rounding"
    retested = "with the rounding allowed for"
    model = "a normal law read to a grid (null_model='rounded')"
    step: float  # of the coarsest grid
    relative_step: float  # the same, in standard deviations

    @classmethod
    def remedies(cls, remainder: Remainder) -> Iterator[Trial]:
        """Draw values inside their cells, if some grid is coarse enough to show."""
        sample, scores = remainder.samples[0], remainder.scores
        if not remainder.is_iid or remainder.is_split or sample.has_many_columns:
            return
        unit = abs(sample.values).max(axis=1)
        steps = np.array([grid_step(remainder.cells[j]) for j in sample.kept_columns])
        relative = steps / unit / (sample.values / unit[:, None]).std(axis=1)
        coarseness = relative / partial_residuals(scores.values).std(axis=1)
        limit = max(3 / math.sqrt(len(remainder.table)), _FINEST_STEP)
        coarse, worst = np.flatnonzero(coarseness > limit), coarseness.argmax()
        cause = cls(
            columns=scores.labels_at(coarse),
            step=float(steps[worst]),
            relative_step=float(relative[worst]),
            # After another cause, the model alone would not give this p-value.
            null_model="rounded" if remainder.is_first else None,
        )
        trial = _under("rounded", cause, remainder) if coarse.size else None
        if trial and (trial.is_advised or _leaves_little(remainder, trial.after)):
            plot = tallies(sample.values[worst], scores.labels[worst])
            yield trial._replace(plot=plot)

    @classmethod
    def cautions(cls, findings: Findings, named: Cause | None) -> Iterator[Note]:
        suggestion = {"null_model": "rounded"}
        if named and all(note.suggests != suggestion for note in findings.notes):
            yield Caution(
                "rounded values",
                "Rounded values in {columns:columns 4} were tested as if exact.",
                "Pass null_model='rounded' to allow for their grid.",
                suggests=suggestion,
                columns=named.columns,
            )

    def describe(self) -> str:
        steps = (
            f"{rounded(self.step, 4)}, or {self.relative_step:.2g} standard deviations"
        )
        return f"Values{self.where()} lie on a grid, with steps of up to {steps}"


def _is_rating(seen: Array) -> bool:
    """Whether it looks like a scale, such as -3 to 3, and not like a coarse gauge."""
    levels = np.unique(seen)
    if not is_ordinal(len(levels), len(seen)):
        return False
    is_small = are_whole(levels) and abs(levels).max() < LONGEST_SCALE
    # A short scale may have any codes, such as 0, 25, ..., 100.
    return is_small or len(levels) <= RATING_POINTS


class UnequalSteps(Cause):
    """Ratings that were tested as equally spaced, but are not."""

    name = "unequal steps"
    retested = "with free thresholds"
    model = "a normal law cut at free thresholds (null_model='ordinal')"

    @classmethod
    def _with_plot(cls, remainder: Remainder) -> tuple[Cause, Plot] | None:
        is_rounded = isinstance(remainder.retest.model, RoundedGaussian)
        is_as_tested = remainder.is_first and not remainder.is_split
        if not (is_rounded and is_as_tested and remainder.has_law):
            return None
        scores, columns = remainder.scores, remainder.samples[0].kept_columns
        seen = [observed(remainder.ties.values[j]) for j in columns]
        if not (rated := [k for k, values in enumerate(seen) if _is_rating(values)]):
            return None
        worst = rated[column_errors(scores.values[rated]).argmax()]
        plot = tallies(seen[worst], scores.labels[worst])
        return cls(columns=scores.labels_at(rated)), plot

    @classmethod
    def remedies(cls, remainder: Remainder) -> Iterator[Trial]:
        """Draw hidden values between free thresholds."""
        if len(remainder.cells) > 1 and (ratings := cls._with_plot(remainder)):
            cause = replace(ratings[0], null_model="ordinal")
            if trial := _under_ordinal(cause, remainder):
                yield trial._replace(plot=ratings[1])

    @classmethod
    def fit(cls, remainder: Remainder) -> Iterator[Trial]:
        """Free thresholds fit one column exactly, so there is no such test of it."""
        if len(remainder.cells) == 1 and (ratings := cls._with_plot(remainder)):
            ranks = remainder.scores.values.argsort().argsort()
            after = remainder.with_scores(ndtri((ranks + 0.5) / ranks.size))
            yield Trial(ratings[0], after, plot=ratings[1])

    def describe(self) -> str:
        return f"The steps between the ratings are unequal{self.where()}"
