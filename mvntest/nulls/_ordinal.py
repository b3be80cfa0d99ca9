"""Normal values that were cut into ordered categories, at unknown thresholds.

A Gibbs sampler draws the hidden values one column at a time, from its ordered probit
regression on the others.
"""

import math
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from .._core.grids import has_few_values, is_ordinal, observed, truncated_normal
from .._core.scaling import TINY
from .._core.types import Array
from .._input.rows import Rows
from .._notes import Caution, Note
from .._text import name_columns
from ..exceptions import UntestableError
from ._base import NullModel, named
from ._latent import (
    CovarianceRoots,
    Gaps,
    Span,
    draw_parameters,
    fill_cost,
    naming_dependence,
    require_rows,
    starting_estimate,
)
from ._null import Null, note_drawn_cells, seen_rows
from ._policy import Policy

# The slopes' normal prior has this precision for each other column. It keeps them
# finite where the other columns part the categories without error.
_PRIOR_PRECISION = 0.25
# Stands for an open end. Unlike infinity, it can be multiplied by a density of zero.
_OPEN_END = 1e6
# An interval is taken to lie at most this far out, where its chance does not underflow.
_FAR_TAIL = 30
# Newton's method stops at a step of this many standard errors for each parameter. The
# error that is left is of the order of that step's square.
_SHORT_STEP = 1.5
_MOST_STEPS = 12  # bounds its time
_LONGEST_STEP = 1.0  # in any parameter, so that a step does not overshoot
_MOST_NARROWING = 0.7  # of a category's width, so that the thresholds stay in order
# Candidates are weighed on this many rows in all, which costs about as much as a fit.
_WEIGHED_ROWS = 3000
_MOST_CANDIDATES = 40


def _chance(low: Array, high: Array) -> Array:
    """Phi(high) - Phi(low), but never zero."""
    sign = np.where(low > -high, -1.0, 1.0)  # the lower tail has the precision
    return abs(ndtr(sign * high) - ndtr(sign * low)) + TINY


def _derivatives(low: Array, high: Array) -> Array:
    """For L = log(Phi(high) - Phi(low)): L_l, L_h, -L_ll, -L_hh and -L_lh."""
    shift = np.maximum(low - _FAR_TAIL, 0) + np.minimum(high + _FAR_TAIL, 0)
    low, high = low - shift, high - shift
    chance = _chance(low, high) * np.sqrt(2 * np.pi)
    by_low, by_high = -np.exp(-(low**2) / 2) / chance, np.exp(-(high**2) / 2) / chance
    second = by_low * (by_low + low), by_high * (by_high + high), by_low * by_high
    return np.array([by_low, by_high, *second])


class OrderedProbit:
    """The regression of one column's categories on the other, standardised, columns.

    ``categories`` has a number from 0 for each row, or NaN. ``column`` is its position
    among the ``p`` columns. Each fit starts from the last one.
    """

    def __init__(self, categories: Array, column: int, p: int) -> None:
        self.column, self._others = column, np.delete(np.arange(p), column)
        self._missing = np.flatnonzero(np.isnan(categories))
        order = np.argsort(categories, kind="stable")
        # Sorted by category, so that each category's rows are one slice.
        self.rows = order[: len(order) - len(self._missing)]
        self.counts = np.unique(categories[self.rows], return_counts=True)[1]
        self.starts = np.cumsum(self.counts) - self.counts
        thresholds = ndtri(self.starts[1:] / len(self.rows))
        self.mode = np.concatenate([np.zeros(p - 1), thresholds])
        # The fraction of the hidden values' variance, given the other columns, that
        # the categories account for. It is set by each fit.
        self.revealed = 1.0

    def _bounds(self, thresholds: Array, means: Array) -> tuple[Array, Array]:
        """The interval in which each row's noise lies."""
        end = np.full((*thresholds.shape[:-1], 1), _OPEN_END)
        low = np.concatenate([-end, thresholds], axis=-1).repeat(self.counts, axis=-1)
        high = np.concatenate([thresholds, end], axis=-1).repeat(self.counts, axis=-1)
        return low - means, high - means

    def _score_and_information(self, others: Array) -> tuple[Array, Array]:
        """The log-posterior's gradient at ``mode``, and minus its Hessian."""
        q, size = len(others), len(self.mode)
        slopes, thresholds = self.mode[:q], self.mode[q:]
        terms = _derivatives(*self._bounds(thresholds, slopes @ others))
        low, high, low_low, high_high, low_high = np.add.reduceat(terms, self.starts, 1)
        # A row's mean moves both of its bounds, and a threshold is the high bound of
        # one category and the low bound of the next.
        with_low, with_high = (others * (second + terms[4]) for second in terms[2:4])
        prior = _PRIOR_PRECISION * q
        score = np.concatenate(
            [-others @ (terms[0] + terms[1]) - prior * slopes, high[:-1] + low[1:]]
        )
        information = np.zeros((size, size))  # only the lower triangle is used
        information[:q, :q] = (with_low + with_high) @ others.T
        information[q:, :q] = -(
            np.add.reduceat(with_high, self.starts, 1)[:, :-1]
            + np.add.reduceat(with_low, self.starts, 1)[:, 1:]
        ).T
        diagonal = information.reshape(-1)[:: size + 1]
        diagonal[:q] += prior
        diagonal[q:] = high_high[:-1] + low_low[1:] + 1e-2  # never singular
        information.reshape(-1)[size :: size + 1][q:] = low_high[1:-1]
        n = len(self.rows) + len(self._missing)
        self.revealed = float((low_low + high_high + 2 * low_high).sum()) / n
        return score, information

    def fit(self, others: Array) -> Array:
        """Newton's method for the posterior ``mode``; a root of its covariance."""
        q = len(others)
        for _ in range(_MOST_STEPS):
            score, information = self._score_and_information(others)
            root = CovarianceRoots.of(information).inverse_root
            z = score @ root  # the step, in standard errors
            step = root @ z
            narrowing = -np.diff(step[q:]) / np.diff(self.mode[q:])
            excess = max(
                abs(step).max() / _LONGEST_STEP,
                narrowing.max(initial=0) / _MOST_NARROWING,
            )
            self.mode += step / max(excess, 1)
            if excess <= 1 and z @ z < _SHORT_STEP**2 * len(step):
                break
        return root

    def _log_posterior(self, candidates: Array, others: Array) -> Array:
        """Of each row of ``candidates``, up to a constant."""
        slopes, thresholds = candidates[:, : len(others)], candidates[:, len(others) :]
        means = slopes @ others
        likelihood = np.log(_chance(*self._bounds(thresholds, means))).sum(axis=1)
        # The thresholds' prior is uniform in the chance of each end category, and in
        # the logarithm of the others' widths. Without other columns, the drawn values
        # then have nearly the law of a normal sample with the given ranks.
        variance = 1 + (means**2).mean(axis=1)
        ends = thresholds[:, :: max(thresholds.shape[1] - 1, 1)]
        penalty = (ends**2).sum(axis=1) / variance + np.log(variance)
        penalty += _PRIOR_PRECISION * len(others) * (slopes**2).sum(axis=1)
        return likelihood - penalty / 2 - np.log(np.diff(thresholds)).sum(axis=1)

    def _draw(self, rng: np.random.Generator, others: Array) -> Array:
        """Slopes and thresholds, from Laplace's approximation to their posterior.

        That is poor on few rows, so there one of several is picked, by sampling
        importance resampling (Rubin 1987).
        """
        root, q = self.fit(others), len(others)
        n_candidates = min(max(_WEIGHED_ROWS // len(self.rows), 1), _MOST_CANDIDATES)
        noise = rng.standard_normal((n_candidates, len(root)))
        candidates = self.mode + noise @ root.T
        # Noise can swap the two thresholds of a category that has a row or two.
        candidates[:, q:].sort()
        if n_candidates == 1:
            return candidates[0]
        weights = self._log_posterior(candidates, others) + (noise**2).sum(axis=1) / 2
        return candidates[(weights + rng.gumbel(size=n_candidates)).argmax()]

    def redraw(self, rng: np.random.Generator, values: Array) -> Array:
        """Overwrite the column in (p, n) values with a new draw, standardised.

        This returns how far each value could fall and rise within its category.
        """
        others, q = values[self._others], len(self._others)
        drawn = self._draw(rng, others.take(self.rows, axis=1))
        hidden = drawn[:q] @ others
        bounds = self._bounds(drawn[q:], hidden[self.rows])
        noise = truncated_normal(rng, *bounds)
        hidden[self.rows] += noise
        hidden[self._missing] += rng.standard_normal(len(self._missing))
        hidden -= hidden.mean()
        spread = np.sqrt(hidden @ hidden / len(hidden))
        values[self.column] = hidden / spread
        room = np.full((2, len(hidden)), _OPEN_END)
        room[0, self.rows], room[1, self.rows] = noise - bounds[0], bounds[1] - noise
        return room / spread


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
            cut, other = (name_columns([span.labels[k]]) for k in (probit.column, j))
            raise UntestableError(
                f"The categories of {cut} are bands of {other}: they are perfectly "
                "ordered, so both show one hidden value. Leave one of them out."
            )


def _slide(
    rng: np.random.Generator, values: Array, ordinal: list[int], room: Array
) -> None:
    """Gibbs steps that move a row's hidden values together, along each regression.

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
        z = (hidden[j] - centres[j]) / deviation
        hidden += direction * (truncated_normal(rng, z + low, z + high) - z)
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
    per_column = 4e5 + n * (250 + 22 * p + p**2 / 15) + p**3 / 5
    filling = fill_cost(missing) if missing.any() else 0
    return 1e-9 * (n_ordinal * per_column + filling)


def _hidden_tables(span: Span, ordinal: list[int], policy: Policy) -> Iterator[Rows]:
    """Tables whose hidden values are drawn from their posterior, without end.

    ``ordinal`` has the positions, among the span's free columns, of the ordinal ones.
    """
    missing = np.isnan(span.values)
    p, n = missing.shape
    require_rows(n, p, 1)
    probits = [OrderedProbit(span.values[j], j, p) for j in ordinal]
    key = 0
    for probit in probits:
        _require_overlap(span, probit)
        key = zlib.crc32(probit.rows.astype("<i8").tobytes(), key)
    seconds, work = _sweep_seconds(missing, len(ordinal)), "Drawing hidden values"
    policy.charge(work, seconds * (_FIRST_SWEEPS + _THINNING * _TYPICAL_DRAWS))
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
    revealed = min(1 - missing.mean(axis=1).max(), *(fit.revealed for fit in probits))
    burn_in = math.ceil(math.log(n) / 2 / max(revealed, 1 / _MOST_SLOWNESS))
    policy.charge(work, seconds * burn_in)
    run(burn_in)
    while True:
        yield span.restore(values)
        run(_THINNING)


_MOST_CATEGORIES = 101  # a scale from 0 to 100; each threshold is a parameter


def _require_a_testable_table(labels: list[Any], n_levels: list[int]) -> None:
    """Refuse ordinal columns with no more cells than the model has parameters."""
    if len(n_levels) == 1 or n_levels == [2, 2]:
        raise UntestableError(
            f"Nothing can be tested in {name_columns(labels)} alone: with free "
            "thresholds, a normal law fits any one ordinal column, and any two of two "
            "categories. Add columns, or pass null_model='rounded' for equal steps."
        )


def _notes(span: Span, ordinal: list[int], is_tied: Array) -> Iterator[Note]:
    labels = span.labels
    yield Note(
        "ordinal columns",
        "Only the order of the values in {columns:columns} was used. Sizes and "
        "directions describe the hidden values that were drawn for them.",
        columns=[labels[j] for j in ordinal],
    )
    if tied := [labels[j] for j in np.flatnonzero(is_tied) if j not in ordinal]:
        yield Caution(
            "tied columns",
            "Values repeat often in {columns:columns}, but were tested as exact, which "
            "can cause a rejection.",
            "OrdinalGaussian(columns=...) says which columns are ordinal.",
            columns=tied,
        )


@named("ordinal")
@dataclass(repr=False, eq=False)
class OrdinalGaussian(NullModel):
    r"""Independent normal rows, of which some columns were cut at free thresholds.

    This is the model behind polychoric and polyserial correlations [1]_. The hidden
    rows are :math:`z \sim N(\mu, \Sigma)`, and an ordinal column j shows only the
    category

    .. math:: x_j = k \quad \text{if} \quad \tau_{j,k-1} < z_j \le \tau_{j,k}.

    Other columns show :math:`z_j` itself. Each ordinal column in turn gets thresholds,
    a regression on the other columns and hidden values, drawn from their approximate
    posterior [2]_, and the drawn rows are tested. With ``nan_policy="impute"`` missing
    cells are drawn too. No increasing recoding of the categories changes the result.
    A frame's ordered categories and Boolean values are read as ranks.

    Parameters
    ----------
    columns : list, default=None
        The labels of the ordinal columns, or their positions if the table has no
        labels. Each may have up to 101 categories. By default they are the columns
        whose values repeat and number at most 11, as on a scale from 0 to 10.

    See Also
    --------
    RoundedGaussian : For equal steps, a stricter hypothesis.

    References
    ----------
    .. [1] Olsson (1979), Psychometrika 44, 443-460.
    .. [2] Cowles (1996), Statist. Comput. 6, 101-111.

    Examples
    --------
    >>> import numpy as np
    >>> from mvntest import OmnibusTest
    >>> rng = np.random.default_rng(0)
    >>> hidden = rng.standard_normal((300, 3)) + rng.standard_normal((300, 1))
    >>> ratings = 1 + np.digitize(hidden, [-2, -1.6, 0.4, 0.8])
    >>> OmnibusTest(null_model="rounded").fit(ratings).reject_
    True
    >>> OmnibusTest(null_model="ordinal").fit(ratings).reject_
    False
    """

    columns: Sequence[Any] | None = None

    takes_categories = can_impute = _assumes_independence = _describes_itself = True

    def _named(self, labels: tuple[Any, ...]) -> Array | None:
        """A mask of the columns that were named as ordinal, unless none were."""
        if self.columns is None:
            return None
        if isinstance(self.columns, str) or not isinstance(self.columns, Iterable):
            raise ValueError(
                f"columns must be None or a list of labels; got {self.columns!r}."
            )
        given = list(self.columns)
        if any(isinstance(label, bool | np.bool_) for label in given):
            raise ValueError("columns must be a list of labels, not a mask.")
        if unknown := [label for label in given if label not in labels]:
            raise ValueError(
                f"columns names {name_columns(unknown)}, which is not tested. If check "
                "left it out, list it in check's columns too."
            )
        return np.array([label in given for label in labels])

    def condition(self, rows: Rows, y: Any, policy: Policy) -> Null:
        is_named = self._named(rows.labels)
        if rows.design is not None:
            raise UntestableError(
                "OrdinalGaussian does not work on residuals, which have no categories. "
                "Test each group on its own, or add normal predictors as columns."
            )
        used, row_positions = seen_rows(rows, policy)
        policy.admit_table(used)
        values = used.to_numpy()
        levels = [np.unique(observed(column)) for column in values.T]
        n_levels, n_seen = np.array([*map(len, levels)]), (~np.isnan(values)).sum(0)
        is_chosen = is_ordinal(n_levels, n_seen) if is_named is None else is_named
        if (many := np.flatnonzero(is_chosen & (n_levels > _MOST_CATEGORIES))).size:
            raise UntestableError(
                f"An ordinal column has at most {_MOST_CATEGORIES} categories, but "
                f"there are more in {name_columns(used.labels_at(many))}."
            )
        for j in np.flatnonzero(is_chosen):  # from here on, only the order is known
            ranks = np.searchsorted(levels[j], values[:, j])
            values[:, j] = np.where(np.isnan(values[:, j]), np.nan, ranks)
        span = Span.of(replace(used, values=values))
        ordinal = np.flatnonzero(is_chosen[span.free]).tolist()
        if not ordinal:
            statement = "No column was taken to be ordinal."
            advice = "OrdinalGaussian(columns=...) says which are."
            note = Caution("no ordinal column", statement, advice)
            return Null.independent(rows, policy).noted(note)
        if len(ordinal) == len(span.free):
            _require_a_testable_table(span.labels, n_levels[span.free].tolist())
        is_tied = has_few_values(n_levels, n_seen, most=_MOST_CATEGORIES)[span.free]
        return Null.drawn(_hidden_tables(span, ordinal, policy), policy).described(
            law="independent normal rows, cut into categories at free thresholds",
            name="ordinal normal data",
            unit="latent row",
            allows_ties=True,
            row_positions=row_positions,
            notes=(*note_drawn_cells(used), *_notes(span, ordinal, is_tied)),
        )
