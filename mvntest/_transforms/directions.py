"""Making one direction after another normal (Friedman 1987; Chen and Gopinath 2000)."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._core.indices import INDICES
from .._core.types import Array
from .._input.columns import scan_columns
from .._input.rows import subsample
from .._input.table import read_table
from .._input.whitening import whiten
from ..directions import DirectionStrategy
from .choice import choose_maps, misfit, with_spline
from .density import Density
from .maps import ColumnMap
from .within import Within

# Some strategies take time quadratic in the rows that they search.
_SEARCHED_ROWS = 2000
# The rows held out to count the steps; the most steps; and how many in a row may fail
# to gain on those rows, since one step often prepares the next.
_HELD_OUT, _MOST_STEPS, _PATIENCE = 0.3, 50, 5
# The log-likelihood that the steps must gain there, so that normal rows get none.
_LEAST_GAIN = 3.0
# Those rows guard against fitting noise, so a step's own map need gain very little.
_LEAST_MISFIT = 0.1


class Step(NamedTuple):
    """A map of one weighted sum of standardised columns, and of nothing else."""

    weights: Array
    pattern: Array  # each column's slope on that sum, so that weights @ pattern is 1
    map: ColumnMap
    centre: float  # with the scale, it gives the sum its old mean and variance back
    scale: float

    def __call__(self, values: Array) -> Array:
        t = self.weights @ values
        return values + np.outer(
            self.pattern, self.centre + self.scale * self.map(t) - t
        )

    def log_slope(self, values: Array) -> Array:
        """The logarithm of the Jacobian determinant."""
        return self.map.log_slope(self.weights @ values) + np.log(self.scale)

    def inverse(self, values: Array) -> Array:
        t = self.weights @ values
        before = self.map.inverse((t - self.centre) / self.scale)
        return values + np.outer(self.pattern, before - t)


def _next_step(
    values: Array, within: Within | None, units: Array, strategy: DirectionStrategy
) -> Step | None:
    centred = (within or Within(np.zeros(values.shape[1], np.intp))).centred(values)
    some = centred[:, subsample(values.shape[1], _SEARCHED_ROWS, "golden")]
    # Some strategies depend on the columns' own units.
    columns = scan_columns(read_table(some.T * units).rows, omit_missing=False)
    if columns.constant.all():
        return None
    stack = whiten(columns).stack()
    sums = np.asarray(strategy.find(stack, INDICES["dx"]))[0] @ stack.residuals[0]
    if not (sums := sums[sums.std(axis=1) > 1e-9]).size:
        return None
    worst = sums[misfit(sums).argmax()]
    weights = np.linalg.lstsq(some.T - some.mean(axis=1), worst, rcond=1e-10)[0]
    along, t = weights @ centred, weights @ values
    own = choose_maps(t[None], within, least_gain=_LEAST_MISFIT)[0].map
    if within is None:
        own = with_spline(own, t)
    elif own.name == "none":
        return None
    moved = own(t)
    scale = t.std() / moved.std()
    pattern = centred @ along / (along @ along)
    return Step(weights, pattern, own, t.mean() - scale * moved.mean(), scale)


def each_step(
    values: Array, within: Within | None, units: Array, strategy: DirectionStrategy
) -> Iterator[tuple[Step, Array]]:
    """Steps for standardised (p, n) values, each with the values after it."""
    while step := _next_step(values, within, units, strategy):
        values = step(values)
        yield step, values


def count_steps(
    values: Array,
    within: Within | None,
    units: Array,
    strategy: DirectionStrategy,
    rng: np.random.Generator,
) -> int:
    """The number of steps under which rows that are held out are likeliest."""
    p, n = values.shape
    held, kept = np.split(rng.permutation(n), [int(_HELD_OUT * n)])
    if len(kept) < 2 * p + 8:
        return 0
    own, new, logs = within and within.take(kept), values[:, held], 0.0
    scores = [Density.of(values[:, kept], own).log_density(new).sum() + _LEAST_GAIN]
    steps = each_step(values[:, kept], own, units, strategy)
    for step, after in islice(steps, _MOST_STEPS):
        logs, new = logs + step.log_slope(new).sum(), step(new)
        scores.append(Density.of(after, own).log_density(new).sum() + logs)
        if len(scores) - np.argmax(scores) > _PATIENCE:
            break
    return int(np.argmax(scores))
