"""The hidden normal values behind ordinal columns, drawn one column at a time."""

import math
import zlib
from collections.abc import Iterator

import numpy as np

from .._core.grids import truncated_normal
from .._core.types import Array
from .._text import name_columns
from ..exceptions import UntestableError
from ._latent import naming_dependence, require_rows, starting_estimate
from ._missing_cells import Gaps, fill_cost
from ._policy import Policy
from ._posterior import CovarianceRoots, draw_parameters
from ._probit import OrderedProbit
from ._span import Span

# After this many sweeps the fits show how much the categories hide.
_FIRST_SWEEPS = 3
# Bounds the burn-in, in sweeps for each factor e that the start's error must shrink by.
_MOST_SLOWNESS = 15
_THINNING = 2  # sweeps between draws; pooling allows for draws that are alike
_TYPICAL_DRAWS = 4  # for the estimate of time only
# A column that another fixes is no chance once this many of its rows lie outside its
# commonest category.
_TELLING_ROWS = 20
_JITTER = 0.3  # standard deviations, about what five categories hide


def _require_overlap(span: Span, probit: OrderedProbit) -> None:
    """Refuse a column whose categories are bands of another: their correlation is 1."""
    values = span.values[:, probit.rows]
    counts = np.add.reduceat(~np.isnan(values), probit.starts, axis=1, dtype=np.intp)
    is_telling = counts.sum(axis=1) - counts.max(axis=1) >= _TELLING_ROWS
    is_telling[probit.column] = False
    for signed in (values, -values):
        least = np.fmin.reduceat(signed, probit.starts, axis=1)
        most = np.fmax.accumulate(np.fmax.reduceat(signed, probit.starts, axis=1), 1)
        overlaps = (most[:, :-1] >= least[:, 1:]).any(axis=1)
        for j in np.flatnonzero(is_telling & ~overlaps):
            own, other = (name_columns([span.labels[k]]) for k in (probit.column, j))
            raise UntestableError(
                f"The categories of {own} are bands of {other}: they are perfectly "
                "ordered, so both show one hidden value. Leave one of them out."
            )


def _slide(
    rng: np.random.Generator, values: Array, ordinal: list[int], room: Array
) -> None:
    """Move each row's hidden values together, along the regression on each of them.

    Closely related values hold each other in place, so draws of one at a time would
    take long to cross a wide category. ``room`` is how far each can fall and rise.
    """
    # Each column's variance gets the degrees of freedom that it would have alone.
    # Jeffreys' prior would inflate it by n / (n - p), and stretch the open categories.
    means, roots = draw_parameters(rng, values, None, extra_df=len(ordinal) - 1)
    precision = roots.precision[ordinal]
    covariance = np.linalg.inv(precision[:, ordinal])  # given the continuous columns
    hidden = values[ordinal]
    centres = hidden - covariance @ precision @ (values - means)
    lowest, highest = hidden - room[0], hidden + room[1]
    for j, deviation in enumerate(np.sqrt(np.diagonal(covariance))):
        direction = covariance[:, j, None] / deviation
        ends = (lowest - hidden) / direction, (highest - hidden) / direction
        low, high = np.minimum(*ends).max(axis=0), np.maximum(*ends).min(axis=0)
        now = (hidden[j] - centres[j]) / deviation
        hidden += direction * (truncated_normal(rng, now + low, now + high) - now)
    values[ordinal] = hidden


def _start(
    rng: np.random.Generator, span: Span, ordinal: list[int], gaps: Gaps
) -> Array:
    """The ranks of the categories, with missing cells drawn as if those were normal."""
    values = np.nan_to_num(span.values)
    if gaps.rows.size:
        try:
            means, covariance = starting_estimate(span, values, gaps)
        except UntestableError:
            # Rare categories can agree by chance wherever they are seen together.
            values = np.nan_to_num(span.values)
            values[ordinal] += rng.normal(0, _JITTER, values[ordinal].shape)
            means, covariance = starting_estimate(span, values, gaps)
        gaps.fill(values, means, CovarianceRoots.of(covariance), rng)
    return values


def _sweep_seconds(missing: Array, n_ordinal: int) -> float:
    p, n = missing.shape
    each = 4e5 + n * (250 + 22 * p + p**2 / 15) + p**3 / 5
    return 1e-9 * (n_ordinal * each + missing.any() * fill_cost(missing))


def hidden_tables(span: Span, ordinal: list[int], policy: Policy) -> Iterator[Array]:
    """Tables whose hidden values are drawn from their posterior, without end.

    ``ordinal`` has the positions, among the span's free columns, of the ordinal ones.
    """
    missing = np.isnan(span.values)
    p, n = missing.shape
    require_rows(n, p, 1)
    seconds, work = _sweep_seconds(missing, len(ordinal)), "Drawing hidden values"
    policy.charge(work, seconds * (_FIRST_SWEEPS + _THINNING * _TYPICAL_DRAWS))
    probits = [OrderedProbit(span.values[j], j, p) for j in ordinal]
    key = 0
    for probit in probits:
        _require_overlap(span, probit)
        key = zlib.crc32(probit.rows.astype("<i8").tobytes(), key)
    # The first rows of one column of ratings are too often alike to key the noise.
    rng = span.generator(policy, key)
    gaps = Gaps(missing)
    values = _start(rng, span, ordinal, gaps)

    def run(sweeps: int) -> None:
        with naming_dependence(span, values):
            for _ in range(sweeps):
                if gaps.rows.size:
                    gaps.fill(values, *draw_parameters(rng, values, None), rng)
                room = [probit.redraw(rng, values) for probit in probits]
                _slide(rng, values, ordinal, np.stack(room, axis=1))

    run(_FIRST_SWEEPS)
    # A sweep shrinks the start's error by about the fraction that the data reveal of
    # the most hidden column, and the error must fall to 1 / sqrt(n).
    revealed = min(1 - missing.mean(axis=1).max(), *(own.revealed for own in probits))
    burn_in = math.ceil(math.log(n) / 2 / max(revealed, 1 / _MOST_SLOWNESS))
    policy.charge(work, seconds * burn_in)
    run(burn_in)
    while True:
        yield span.restore(values)
        run(_THINNING)
