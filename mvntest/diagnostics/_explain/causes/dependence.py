"""Columns that depend on each other in a way that no normal law allows."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from ...._core.covariance import shared
from ...._core.types import Array
from ...._notes import worded
from ...._text import name_columns
from ..._describe.plots import scatter
from ..remainder import Remainder
from ..trial import Cause, Facts, Trial
from . import dependence_fits as fits

# The log-likelihood that each weight of a pair of directions must gain.
_WEIGHT_COST = 1.6
# Other columns are regressed out of the plot if they move it by this many deviations.
_BLUR = 0.3


class _Dependence(Cause, ABC):
    """It is sought between the columns, and between pairs of weighted sums."""

    link: ClassVar[str]  # between a column and those that it follows, in the headline
    sentence: ClassVar[str]

    @abstractmethod
    def _regress(self, values: Array) -> fits.Fit: ...

    @abstractmethod
    def _axes(self, rest: Remainder) -> Iterator[Array]:
        """Bases of the whitened rows whose first two axes may show it."""

    def fit(self, rest: Remainder) -> Iterator[Trial]:
        for axes in (None, *self._axes(rest)) if len(rest.scores) > 1 else ():
            before = rest.scores if axes is None else axes @ rest.whitened
            if (found := self._regress(before)).terms:
                yield _trial(rest, axes, before, found)

    def is_mixed(self, facts: Facts) -> bool:
        return "column" not in facts

    def brief(self, facts: Facts, most: int) -> str:
        if "column" not in facts:
            return super().brief(facts, most)
        own, follows = name_columns([facts["column"]]), facts["follows"]
        return f"{self.name} of {own} {self.link} {name_columns(follows, most)}"

    def describe(self, facts: Facts) -> str:
        if "column" not in facts:
            return super().describe(facts)
        text = worded(self.sentence, own=[facts["column"]], follows=facts["follows"])
        return text[0].upper() + text[1:]


def _trial(
    rest: Remainder, axes: Array | None, before: Array, found: fits.Fit
) -> Trial:
    score, after, terms = found
    target, sources = terms[0]
    if axes is None:
        follows = (k for j, each in terms if j == target for k in each)
        used = (k for j, each in terms for k in (j, *each))
        facts = {
            "column": rest.names([target])[0],
            "follows": rest.names(dict.fromkeys(follows)),
            "columns": rest.names(dict.fromkeys(used)),
        }
        names = [" x ".join(rest.axis_names(sources)), *rest.axis_names([target])]
    else:
        score -= _WEIGHT_COST * (len(axes) - 1)
        facts = {"columns": rest.main_columns(axes[[target, *sources]])}
        names, after = ["One direction", "Another"], rest.replaced(axes, after)
    x, y = before[list(sources)].prod(axis=0), before[target]
    others = np.delete(before, [target, *sources], axis=0)
    design = np.vstack([np.ones(len(x)), x, abs(x), x * x, others]).T
    blur = np.linalg.lstsq(design, y, rcond=None)[0][4:] @ others
    if blur.std() > _BLUR:
        y, names[1] = y - blur, f"{names[1]}, given the rest"
    return Trial(rest.holding(after), facts, score=score, plot=scatter(x, y, names))


@shared
def _quadratic_axes(rest: Remainder) -> Array:
    return fits.quadratic_axes(rest.whitened)


class Nonlinearity(_Dependence):
    name, link = "curved dependence", "on"
    sentence = "{own:columns} bends with {follows:columns}"
    retested = "around the curve"
    model = "a regression with curved terms, such as splines"
    handicap = 0.95

    def _regress(self, values: Array) -> fits.Fit:
        return fits.regress_means(values)

    def _axes(self, rest: Remainder) -> Iterator[Array]:
        yield fits.turned(_quadratic_axes(rest), rest.whitened, for_means=True)


class Heteroscedasticity(_Dependence):
    name, link = "changing spread", "with"
    sentence = "The spread of {own:columns} changes with {follows:columns}"
    retested = "with the spread evened out"
    model = "a regression with a model for the variance, or robust errors"

    def _regress(self, values: Array) -> fits.Fit:
        return fits.regress_variances(values)

    def _axes(self, rest: Remainder) -> Iterator[Array]:
        heavy = fits.variance_axes(rest.whitened, rest.directions.heavy[0, 0])
        for axes in (_quadratic_axes(rest), heavy):
            yield fits.turned(axes, rest.whitened, for_means=False)
