"""Ratings that were tested as equally spaced, but whose steps are unequal."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from ...._core.grids import LONGEST_SCALE, are_whole, is_ordinal, observed
from ...._core.types import Array
from ....nulls import RoundedGaussian
from ..._describe.plots import tallies
from ..._entries import Plot
from ..remainder import Remainder, column_error
from ..trial import Cause, Facts, Trial
from .discrete import model_remedy, under_ordinal

_USUAL_POINTS = 7  # a scale this short may have any codes, such as 0, 25, ..., 100


def _is_rating(seen: Array) -> bool:
    """Whether it looks like a scale, such as -3 to 3, and not like a coarse gauge."""
    levels = np.unique(seen)
    if not is_ordinal(len(levels), len(seen)):
        return False
    is_small = are_whole(levels) and abs(levels).max() < LONGEST_SCALE
    return is_small or len(levels) <= _USUAL_POINTS


def _ratings(rest: Remainder) -> tuple[Facts, Plot] | None:
    """The columns that were tested as lying on a grid, but that look like scales."""
    is_on_a_grid = isinstance(rest.retest.model, RoundedGaussian) and rest.has_law
    if not (is_on_a_grid and rest.is_first) or rest.is_split:
        return None
    seen = [observed(rest.ties.values[j]) for j in rest.samples[0].kept_columns]
    if not (rated := [k for k, own in enumerate(seen) if _is_rating(own)]):
        return None
    worst = max(rated, key=lambda k: column_error(rest.scores[k]))
    return {"columns": rest.names(rated)}, tallies(seen[worst], rest.labels[worst])


class UnequalSteps(Cause):
    name, is_shape = "unequal steps", False
    retested = "with free thresholds"
    model = "a normal law cut at free thresholds (null_model='ordinal')"

    def remedies(self, rest: Remainder) -> Iterator[Trial]:
        """Hidden values drawn between free thresholds."""
        if (
            (found := _ratings(rest))
            and len(rest.cells) > 1
            and (after := under_ordinal(rest))
        ):
            facts, plot = found
            remedy = model_remedy("ordinal", facts["columns"])
            yield Trial(after, {**facts, "null_model": "ordinal"}, remedy, plot=plot)

    def fit(self, rest: Remainder) -> Iterator[Trial]:
        """Free thresholds fit one column exactly, so there is no such test of it."""
        if (found := _ratings(rest)) and len(rest.cells) == 1:
            ranks = rest.scores.argsort().argsort()
            after = rest.holding(ndtri((ranks + 0.5) / ranks.size))
            yield Trial(after, found[0], plot=found[1])

    def describe(self, facts: Facts) -> str:
        return f"The steps between the ratings are unequal{self.where(facts)}"
