"""Skewness, heavy tails and light tails: in columns, in weighted sums, or all round."""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from sklearn.preprocessing import PowerTransformer

from ..._core.types import Array
from ..._input.rows import Rows
from ..._warn import filters_held
from .._describe import Findings
from .._prepare.data import Data
from . import shape_fits
from .base import Cause, Facts, Remedy, Trial
from .remainder import Remainder

# The log-likelihood that a parameter must gain. Chance gives it a half on average.
_PARAMETER_COST = 1.5
# A column is transformed if its skewness is over this many standard errors.
_CLEAR_SKEWNESS = 2
# Each transform is a search of its own, so many columns would take seconds.
_MOST_TRANSFORMED = 32


def _worthwhile(gains: Array, cost: float) -> Array:
    """The positions of the gains that pass a cost, or of the largest, best first."""
    return np.argsort(-gains, kind="stable")[: max(int((gains > cost).sum()), 1)]


class _Shape(Cause):
    """A departure that an increasing map of a column, or of a direction, undoes."""

    kind: ClassVar[str]  # of map, and of direction
    cost: ClassVar[float] = _PARAMETER_COST  # of one map

    def fit(self, rest: Remainder) -> Iterator[Trial]:
        yield self._in_columns(rest)
        if len(rest.values) > 1:
            yield self._in_directions(rest)

    def _in_columns(self, rest: Remainder) -> Trial:
        p, values = len(rest.scores), rest.scores.copy()
        mapped, gains = shape_fits.straightened(rest.scores, self.kind)
        chosen = _worthwhile(gains, self.cost)
        values[chosen] = mapped[chosen]
        gain = gains[chosen].sum() + shape_fits.covariance_gain(rest.scores, values)
        score = gain - self.cost * len(chosen) - math.log(math.comb(p, len(chosen))) / 2
        # A column is named only if its gain also pays for being picked from p.
        named = _worthwhile(gains, self.cost + math.log(p))
        return Trial(values, {"columns": rest.names(named)}, score)

    def _in_directions(self, rest: Remainder) -> Trial:
        start = getattr(rest.directions, self.kind)[0, :1]
        axes = shape_fits.independent_axes(rest.whitened, start, self.kind == "skewed")
        mapped, gains = shape_fits.straightened(axes @ rest.whitened, self.kind)
        cost = self.cost + len(axes)  # a direction has a weight for each column
        at = _worthwhile(gains, cost)
        facts = {"columns": rest.main_columns(axes[at]), "n_directions": len(at)}
        values = rest.replaced(axes[at], mapped[at])
        return Trial(values, facts, (gains[at] - cost).sum())

    def where(self, facts: Facts, most: int = 6) -> str:
        is_radial = facts.get("is_radial")
        return " in all directions" if is_radial else super().where(facts, most)


def power_transform(rows: Rows, chosen: list[int], is_positive: bool) -> Remedy | None:
    """Box-Cox or Yeo-Johnson transforms of some columns, if they can be fitted."""
    method, values = "box-cox" if is_positive else "yeo-johnson", rows.to_numpy().T
    transformer = PowerTransformer(method).set_output(transform="default")
    values, seen = values.copy(), ~np.isnan(values)
    with filters_held(mute=True):  # it warns of overflow, which is caught below
        try:
            values[chosen] = transformer.fit_transform(values[chosen].T).T
        except (ValueError, RuntimeError):
            return None
    # A transform that flattens a column would pass only because that is dropped.
    varies = np.fmax.reduce(values.T) > np.fmin.reduce(values.T)
    if not (np.isfinite(values[seen]).all() and varies.all()):
        return None
    return Remedy(method, chosen, values)


class Skewness(_Shape):
    name, kind = "skewness", "skewed"
    retested = "with it transformed away"
    model = "a skew-normal or gamma model, or a bootstrap"
    cost = _PARAMETER_COST + 1  # a shift as well as a power
    actions: ClassVar = {
        "box-cox": "a Box-Cox transform of {columns:columns 6}",
        "yeo-johnson": "a Yeo-Johnson transform of {columns:columns 6}",
    }

    def remedy(self, findings: Findings, data: Data) -> Remedy | None:
        sample, outcome = findings.sample, findings.outcome
        limit = _CLEAR_SKEWNESS * math.sqrt(6 / len(sample.positions))
        sizes = np.abs([column["skewness"] for column in findings.columns])
        skewed = np.flatnonzero(sizes > limit).tolist()
        if not skewed or not findings.can_transform:
            return None
        if len(skewed) > _MOST_TRANSFORMED and outcome.statistic.regime.law_holds:
            wording = "No transform was tried: {n:count column} are skewed."
            findings.note("no transform tried", wording, n=len(skewed))
            return None
        budget = outcome.options.budget
        budget.charge("Fitting transforms", len(skewed) * (5e-3 + 1e-6 * len(data)))
        budget.enforce()
        # Box-Cox must suit all the rows, not only the subsample, where that is known.
        low = np.fmin.reduce(data.rows.to_numpy())
        if sample.null.description.unit == "row":
            low = sample.null.columns.low[sample.kept]
        return power_transform(data.rows, skewed, bool((low[skewed] > 0).all()))


class HeavyTails(_Shape):
    name, kind = "heavy tails", "heavy"
    retested = "with those tails allowed for"
    model = "a multivariate t, or a robust estimate such as MinCovDet"

    def fit(self, rest: Remainder) -> Iterator[Trial]:
        yield from super().fit(rest)
        gain, df, rows = shape_fits.student(rest.whitened)
        facts = {"columns": rest.names(), "is_radial": len(rows) > 1, "df": df}
        yield Trial(rest.root @ rows, facts, gain - _PARAMETER_COST)

    def describe(self, facts: Facts) -> str:
        like = ", as in a multivariate t with {df:g} degrees of freedom"
        return super().describe(facts) + (like.format(**facts) if "df" in facts else "")


class LightTails(_Shape):
    name, kind = "light tails", "light"
    retested = "with those tails allowed for"
    model = "a bounded law such as the beta"

    def fit(self, rest: Remainder) -> Iterator[Trial]:
        yield from super().fit(rest)
        if len(rest.values) > 1:
            gain, rows = shape_fits.bounded_lengths(rest.whitened)
            facts = {"columns": rest.names(), "is_radial": True}
            yield Trial(rest.root @ rows, facts, gain - 2 * _PARAMETER_COST)
