"""Skewness, heavy tails and light tails: in columns, in weighted sums, or all round."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from ...._core.scaling import largest
from ...._core.types import Array
from ...._transforms.choice import choose_maps, misfit
from ..remainder import Remainder
from ..trial import Cause, Facts, Trial
from . import shape_fits
from .transforms import PARAMETER_COST, gains, transforms

# The misfit that a direction's map must remove to be scored at all.
_LEAST_GAIN = 0.4
_MOST_DIRECTIONS = 4  # for speed


class _Shape(Cause):
    """A departure that an increasing map of a column, or of a direction, undoes."""

    kind: ClassVar[str]  # of direction

    def remedies(self, rest: Remainder) -> Iterator[Trial]:
        return (trial for name, trial in transforms(rest) if name == self.name)

    def fit(self, rest: Remainder) -> Iterator[Trial]:
        if not rest.are_cells_tested:  # then its residuals, say, can be mapped instead
            for trial in self.remedies(rest.as_tested):
                yield trial._replace(remedy={})
        if len(rest.scores) > 1:
            yield from self._in_directions(rest)

    def _in_directions(self, rest: Remainder) -> Iterator[Trial]:
        start = getattr(rest.directions, self.kind)[0, :1]
        axes = shape_fits.independent_axes(rest.whitened, start, self.kind == "skewed")
        along: Array = axes @ rest.whitened
        worst = np.sort(largest(misfit(along))[:_MOST_DIRECTIONS])
        axes, along = axes[worst], along[worst]
        choices = choose_maps(along, least_gain=_LEAST_GAIN, is_joint=False)
        mapped, scores = gains(along, choices)
        scores -= len(rest.scores)  # a direction has a weight for each column
        at = [k for k, own in enumerate(choices) if own.departure == self.name]
        at.sort(key=lambda k: -scores[k])
        if at := [k for k in at if scores[k] > 0] or at[:1]:
            facts = {"columns": rest.main_columns(axes[at]), "n_directions": len(at)}
            after = rest.holding(rest.replaced(axes[at], mapped[at]))
            yield Trial(after, facts, score=scores[at].sum())

    def where(self, facts: Facts, most: int = 6) -> str:
        is_radial = facts.get("is_radial")
        return " in all directions" if is_radial else super().where(facts, most)


class Skewness(_Shape):
    name, kind = "skewness", "skewed"
    retested = "with it transformed away"
    model = "a skew-normal or gamma model, or a bootstrap"


class HeavyTails(_Shape):
    name, kind = "heavy tails", "heavy"
    retested = "with those tails allowed for"
    model = "a multivariate t, or a robust estimate such as MinCovDet"

    def fit(self, rest: Remainder) -> Iterator[Trial]:
        yield from super().fit(rest)
        gain, df, rows = shape_fits.student(rest.whitened)
        facts = {"columns": rest.labels, "is_radial": len(rows) > 1, "df": df}
        yield Trial(rest.holding(rest.root @ rows), facts, score=gain - PARAMETER_COST)

    def describe(self, facts: Facts) -> str:
        like = ", as in a multivariate t with {df:g} degrees of freedom"
        return super().describe(facts) + (like.format(**facts) if "df" in facts else "")


class LightTails(_Shape):
    name, kind = "light tails", "light"
    retested = "with those tails allowed for"
    model = "a bounded law such as the beta"

    def fit(self, rest: Remainder) -> Iterator[Trial]:
        yield from super().fit(rest)
        if len(rest.scores) > 1:
            gain, rows = shape_fits.bounded_lengths(rest.whitened)
            facts = {"columns": rest.labels, "is_radial": True}
            score = gain - 2 * PARAMETER_COST
            yield Trial(rest.holding(rest.root @ rows), facts, score=score)
