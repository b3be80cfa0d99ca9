"""Ratings that were tested as equally spaced, but whose steps are unequal."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from ..._core.grids import LONGEST_SCALE, are_whole, is_ordinal, observed
from ..._core.types import Array
from ...nulls import RoundedGaussian
from .._describe import Findings
from .._plots.numbers import tallies
from .base import Cause, Facts, Trial
from .discrete import under_ordinal
from .remainder import MOST_LEFT, Remainder, column_error

_USUAL_POINTS = 7  # a scale this short may have any codes, such as 0, 25, ..., 100


def _is_rating(seen: Array) -> bool:
    """Whether it looks like a scale, such as -3 to 3, and not like a coarse gauge."""
    levels = np.unique(seen)
    if not is_ordinal(len(levels), len(seen)):
        return False
    is_small = are_whole(levels) and abs(levels).max() < LONGEST_SCALE
    return is_small or len(levels) <= _USUAL_POINTS


def _lies_in_columns(rest: Remainder, errors: dict[int, float]) -> bool:
    """Whether one failing column has most of the distance. Free thresholds fit it."""
    findings, worst = rest.findings, max(errors, key=errors.__getitem__)
    entry = findings.columns[findings.sample.kept.tolist().index(rest.positions[worst])]
    fails = entry["pvalue"] <= findings.outcome.options.alpha / len(findings.columns)
    return fails and errors[worst] > (1 - MOST_LEFT) * rest.distance


class UnequalSteps(Cause):
    name, competes = "unequal steps", False
    retested = "with free thresholds"
    model = "a normal law cut at free thresholds (null_model='ordinal')"

    def applies(self, findings: Findings) -> bool:
        is_on_a_grid = findings.outcome.whole.description.law is not None
        return isinstance(findings.model, RoundedGaussian) and is_on_a_grid

    def fit(self, rest: Remainder) -> Iterator[Trial]:
        """Hidden values drawn between free thresholds, if that mends most."""
        own = list(map(observed, rest.findings.ties.values[rest.positions]))
        rated = [k for k, seen in enumerate(own) if _is_rating(seen)]
        if not (errors := {k: column_error(rest.values[k]) for k in rated}):
            return
        facts = {"columns": rest.names(errors)}
        worst = max(errors, key=errors.__getitem__)
        plot = tallies(own[worst], *rest.names([worst]))
        if len(own) == 1:  # free thresholds fit it exactly, so there is no such test
            ranks = rest.values.argsort().argsort()
            yield Trial(ndtri((ranks + 0.5) / ranks.size), facts, size=1, plot=plot)
        elif outcome := under_ordinal(rest):
            trial = Trial.of(outcome, facts | {"null_model": "ordinal"}, plot=plot)
            is_mended = not outcome.reject or rest.is_mostly_gone_in(trial.values)
            if is_mended or _lies_in_columns(rest, errors):
                yield trial

    def describe(self, facts: Facts) -> str:
        return f"The steps between the ratings are unequal{self.where(facts)}"
