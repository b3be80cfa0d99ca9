"""A calibrated double bootstrap: how often a procedure errs on tables like the user's.

Each resample gives a *ratio*: the statistic over its textbook critical value, or the
error of an estimate over its half-width. A ratio above one is an error.

1. The bootstrap. Resamples of the user's table give the rate.
2. Its second level. Resamples of bootstrap copies of that table show how much the rate
   depends on the rows that happened to be drawn, and so give its interval.
3. The calibration. Repeated rows raise the rate even on a normal table. So "one" is
   replaced by the limit k at which resamples of normal tables, the *normal twin*, give
   the rate that new normal samples do.

A test of means suffers more from a few far rows, which look like skewness. Rows with
random signs, the *symmetric twin*, show how much that may be, and lower the interval.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from .._core.stack import slices
from .._core.types import Array
from ..exceptions import UntestableError
from .population import RIDGE, Moments, Population, runs

TABLES = 16  # of each kind: the user's in new orders, its copies, and each twin's


class Measurement(NamedTuple):
    """A procedure's error rate with its interval, before any verdict is drawn."""

    nominal: float
    rate: float
    low: float
    high: float
    if_normal: float | None
    # The rate at this size if all the procedure's assumptions held. Few rows raise it.
    at_best: float
    correction: float | None = None
    notes: tuple[str, ...] = ()
    doubt: str | None = None  # why no verdict should rest on it
    is_blind: bool = False  # whether its numbers are those of singular resamples
    terms: tuple["Measurement", ...] = ()  # of each term that can be tested
    noise: float = 0  # the Monte Carlo standard error of the rate's log odds

    def reaching(self, other: "Measurement") -> "Measurement":
        """With intervals that end no lower than those of another simulation."""
        terms = tuple(map(Measurement.reaching, self.terms, other.terms))
        high = self.high if other.is_blind else max(self.high, other.high)
        return self._replace(high=high, terms=terms)


class Resampler(ABC):
    """A procedure, bound to tables whose units are rows or bundles of rows."""

    population: Population

    @property
    def sizes(self) -> Array:
        """The units in each group."""
        return self.population.sizes

    @property
    def n_independent(self) -> int:
        """The rows, or the subjects if a subject's rows go together."""
        return self.population.n

    @abstractmethod
    def ratios(self, orders: Array, picks: Array) -> Array:
        """The ratios, of shape (tables, resamples, outcomes).

        Table k holds the units ``orders[k]``, and its resample b those at ``picks[b]``
        among them. The hypothesis is made true in each table.
        """

    @abstractmethod
    def normal_twin(self, rng: np.random.Generator) -> "Resampler | None":
        """The same on normal tables; or None if repeated rows would do no harm."""

    def symmetric_twin(self, rng: np.random.Generator) -> "Resampler | None":
        """The same on rows of random sign, if its rate there is as on normal rows."""
        return None

    @abstractmethod
    def if_normal(self, rng: np.random.Generator, count: int) -> Array | None:
        """The ratios on samples from the normal law; or None if it is exact there."""


def draw(
    sizes: Array, count: int, rng: np.random.Generator, draws: Array | None = None
) -> Array:
    """The positions of ``count`` resamples, each drawn within the groups.

    A group gives as many units as it has, or so many ``draws``.
    """
    draws = sizes if draws is None else draws
    starts = np.repeat(np.cumsum(sizes) - sizes, draws)
    scaled = rng.random((count, len(starts))) * np.repeat(sizes, draws)
    return starts + scaled.astype(np.intp)


def draw_counts(picks: Array, n_units: int) -> Array:
    """How often each resample holds each unit, as floats."""
    cells = (picks + n_units * np.arange(len(picks))[:, None]).ravel()
    counts = np.bincount(cells, minlength=len(picks) * n_units)
    return counts.reshape(-1, n_units).astype(float)


def shuffles(sizes: Array, count: int, rng: np.random.Generator) -> Array:
    """Orders within the groups, under which the same picks give new resamples."""
    groups = np.repeat(np.arange(len(sizes)), sizes)
    return np.argsort(groups + rng.random((count, len(groups))), axis=1)


def upper_limit(ratios: Array, alpha: float) -> float:
    """The least ratio that a new one exceeds with a chance of at most ``alpha``."""
    rank = math.ceil((ratios.size + 1) * (1 - alpha) - 1e-9)
    if rank > ratios.size:
        return math.inf
    return float(np.partition(ratios.ravel(), max(rank - 1, 0))[max(rank - 1, 0)])


_LEAST_ALPHA = 0.001  # a rarer error needs too many resamples


def resamples_at(alpha: float, count: float) -> int:
    """The resamples of each table: ``count`` at a level of 5%, and more at a rarer."""
    if alpha < _LEAST_ALPHA:
        raise UntestableError(
            f"A level under {_LEAST_ALPHA:g} is too rare for resampling; got {alpha:g}."
        )
    return math.ceil(max(count * max(0.05 / alpha, 1) ** 0.5, 0.8 / alpha, 16))


_LONG_ROWS = 200  # beyond this, copies of a table differ little
# No copy has the far rows that the table itself missed. Both terms for those were tuned
# on real tables. Var(logit rate) gains _MISSED_TAIL / n,
_MISSED_TAIL = 3.5
# and upward also _MISSED_HARM * (logit rate - logit alpha)^2 / n.
_MISSED_HARM = 32


def _noise(errors: Array, is_calibrated: bool) -> float:
    """The Monte Carlo standard error of the log odds of their mean."""
    edge = 0.5 / errors.size
    rate = np.clip(errors.mean(), edge, 1 - edge)
    # A limit that is itself simulated doubles the Monte Carlo variance.
    variance = (errors.var() + edge) / errors.size * (1 + is_calibrated)
    return math.sqrt(variance) / float(rate * (1 - rate))


def _interval(
    errors: Array,
    copy_errors: Array,
    is_calibrated: bool,
    alpha: float,
    n: int,
    n_tests: int = 1,
) -> tuple[float, float]:
    """A 95% interval: normal on the scale of log odds, by the delta method.

    The arrays have the fraction of errors in each resample of the user's table and of
    each copy. Any one of ``n_tests`` can make an analysis fail, so their lower ends
    share the risk (Bonferroni).
    """
    edge, (n_copies, n_resamples) = 0.5 / errors.size, copy_errors.shape
    rate, copy_rate = np.clip([errors.mean(), copy_errors.mean()], edge, 1 - edge)
    # The variance between the copies, less the part that is Monte Carlo error.
    within = copy_errors.var(axis=1, ddof=1).mean() / n_resamples
    between = copy_errors.mean(axis=1).var(ddof=1) - within
    # On a long table, a variance within its standard error is likely Monte Carlo error.
    between -= within * math.sqrt(2 / (n_copies - 1)) * max(1 - _LONG_ROWS / n, 0)
    sampling = max(between, 0) / max(copy_rate * (1 - copy_rate), alpha / 5) ** 2
    either_way = _noise(errors, is_calibrated) ** 2 + _MISSED_TAIL / n
    harm = max(special.logit(rate) - special.logit(alpha), 0)
    # Copies can lose far rows but gain none, so much of their spread is downward.
    upward = sampling / 2 + _MISSED_HARM * harm**2 / n
    z = special.ndtri([0.025 / n_tests, 0.975])
    margins = z * np.sqrt(either_way + np.array([sampling, upward]))
    low, high = special.expit(special.logit(rate) + margins).tolist()
    return min(low, float(errors.mean())), max(high, float(errors.mean()))


_CLEARLY_OFF = 2.5  # standard errors


def _rate_if_normal(ratios: Array | None, alpha: float) -> float:
    """Alpha, unless the simulation clearly differs: its noise would enter the limit."""
    if ratios is None:
        return alpha
    rate = float(np.mean(ratios > 1))
    error = math.sqrt(alpha * (1 - alpha) / len(ratios))
    return alpha if abs(rate - alpha) < _CLEARLY_OFF * error else rate


# A limit beyond this is set by singular resamples, whose ratios are only rounding.
_ABSURD_LIMIT = 1e3


def double_bootstrap(
    resampler: Resampler,
    count: int,
    alpha: float,
    rng: np.random.Generator,
    n_terms: int = 0,
) -> tuple[Measurement, Array]:
    """The error rate, and that of each outcome, such as each pair of columns.

    The last ``n_terms`` outcomes are tests of their own, on the same resamples.
    """
    sizes, twin = resampler.sizes, resampler.normal_twin(rng)
    picks, orders = draw(sizes, count, rng), shuffles(sizes, TABLES, rng)
    ratios = resampler.ratios(orders, picks)
    copy_ratios = resampler.ratios(draw(sizes, TABLES, rng), picks[: count // 2])
    normal_ratios = resampler.if_normal(rng, TABLES * count)
    twin_ratios = cache(lambda: twin.ratios(orders, picks) if twin else None)
    n = resampler.n_independent

    @cache
    def symmetric_ratios() -> Array | None:
        symmetric = resampler.symmetric_twin(rng)
        return symmetric.ratios(orders, picks) if symmetric else None

    def measure(test: slice, n_tests: int) -> tuple[Measurement, Array]:
        own, copies = ratios[..., test], copy_ratios[..., test]
        normal = None if normal_ratios is None else normal_ratios[:, test]
        if_normal = _rate_if_normal(normal, alpha)

        def calibrated_on(harmless: Array | None) -> float:
            """The limit k at which resampling gives harmless tables the right rate."""
            if harmless is None or not 0 < if_normal < 1:
                return 1.0
            limit = upper_limit(harmless[..., test], if_normal)
            return limit if 0 < limit < math.inf else 1.0

        def interval_at(limit: float) -> tuple[float, float]:
            errors, copy_errors = ((x > limit).mean(axis=2) for x in (own, copies))
            return _interval(errors, copy_errors, bool(twin), alpha, n, n_tests)

        limit = calibrated_on(twin_ratios())
        is_error, (low, high) = own > limit, interval_at(limit)
        if low > alpha and (symmetric := symmetric_ratios()) is not None:
            low = min(low, interval_at(calibrated_on(symmetric))[0])
        rate, correction = float(is_error.mean()), upper_limit(own, alpha) / limit
        noise = _noise(is_error.mean(axis=2), bool(twin))
        found = Measurement(alpha, rate, low, high, if_normal, if_normal, correction)
        found = found._replace(is_blind=limit > _ABSURD_LIMIT, noise=noise)
        return found, is_error.mean(axis=(0, 1))

    first = ratios.shape[-1] - n_terms
    measurement, rates = measure(slice(first), 1)
    terms = (measure(slice(first + j, first + j + 1), n_terms) for j in range(n_terms))
    return measurement._replace(terms=tuple(term for term, _ in terms)), rates


def moments_of_sums(sums: Array, d: int) -> Moments:
    """``sums`` ends in the lower triangle of the cross-products of (1, row)."""
    entries = np.zeros((d + 1, d + 1), np.intp)
    entries[np.tril_indices(d + 1)] = np.arange(sums.shape[-1])
    entries = np.maximum(entries, entries.T)
    sums = sums / sums[..., :1]
    mean, covariance = sums[..., entries[1:, 0]], sums[..., entries[1:, 1:]]
    covariance -= mean[..., None] * mean[..., None, :] - RIDGE * np.eye(d)
    return Moments(mean, covariance)


def _unit_sums(rows: Array, size: int, rng: np.random.Generator) -> Array:
    """The sums of each bundle of (tables, d, n) rows, as (tables, bundles, sums)."""
    tables, d, n = rows.shape
    count, (i, j) = -(-n // size), np.tril_indices(d + 1)
    padded = np.zeros((tables, count * size, d + 1))
    padded[:, :n, 0] = 1
    if size == 1:
        padded[..., 1:] = rows.swapaxes(1, 2)
        return padded[..., i] * padded[..., j]
    padded[:, :n, 1:] = rows.swapaxes(1, 2)[:, rng.permutation(n)]
    bundles = padded.reshape(tables, size, count, d + 1).swapaxes(1, 2)
    return (bundles.swapaxes(2, 3) @ bundles)[..., i, j]


def _wishart(n: int, d: int, count: int, rng: np.random.Generator) -> Moments:
    """The moments of n standard normal rows, by Bartlett's decomposition."""
    lower, df = np.zeros((count, d, d)), np.maximum(n - 1 - np.arange(d), 0)
    i, j = np.tril_indices(d, -1)
    lower[:, i, j] = rng.standard_normal((count, len(i))) * (df > 0)[j]
    lower[:, range(d), range(d)] = np.sqrt(2 * rng.standard_gamma(df / 2, (count, d)))
    covariance = lower @ lower.swapaxes(1, 2) / n + RIDGE * np.eye(d)
    return Moments(rng.standard_normal((count, d)) / np.sqrt(n), covariance)


BATCH_CELLS = 2**18  # for memory
_TWIN_CELLS = 2**20  # in all the tables of a twin
_MOST_SUMS = 2**25  # of one table, for memory
# A group gets at least this many bundles for each column.
_BUNDLES_A_COLUMN = 8
# Repeated units do no harm in a group with this many for each sum, and 100 besides.
_UNITS_A_SUM = 10


@dataclass(frozen=True, eq=False)
class MomentResampler(Resampler):
    """For procedures that need only each group's mean and covariance.

    The sums of a resample are its counts times the rows' sums, so a batch of them is
    one matrix product. A long table is first added up in random bundles of rows, whose
    resamples give sums with the same mean, covariance and skewness.
    """

    population: Population
    predictors: Array  # that are drawn with the errors, of shape (width, n)
    ratio: Callable[[Moments, Moments], Array]  # of resamples, and of their population
    is_exact: bool  # whether the procedure holds its level on normal rows
    tests_means: bool  # so that symmetric tails do it no harm
    most_units: int
    # Of shape (tables, units, sums). :meth:`holding` fills it.
    sums: Array = field(default_factory=lambda: np.empty(0))

    @cached_property
    def _bundling(self) -> Array:
        """The rows in a unit of each group."""
        sizes, fewest = self.population.sizes, _BUNDLES_A_COLUMN * self.width
        return -(-sizes // max(int(self.most_units / len(sizes) ** 0.5), fewest))

    def holding(self, residuals: Array, rng: np.random.Generator) -> "MomentResampler":
        """The same, on tables with these residuals, of shape (tables, p, n)."""
        n_units = np.sum(self.population.sizes / self._bundling)
        if n_units * (self.width + 2) ** 2 / 2 > _MOST_SUMS:
            raise UntestableError("There are too many groups for so many columns.")
        errors = self.population.as_errors(residuals)
        fixed = np.broadcast_to(self.predictors, (len(errors), *self.predictors.shape))
        rows = np.concatenate([fixed, errors], axis=1)
        groups = zip(runs(self.population.sizes), self._bundling, strict=True)
        sums = [_unit_sums(rows[..., group], size, rng) for group, size in groups]
        return replace(self, sums=np.concatenate(sums, axis=1))

    @property
    def sizes(self) -> Array:
        return -(-self.population.sizes // self._bundling)

    @property
    def width(self) -> int:
        """The predictors and the columns."""
        return len(self.predictors) + self.population.p

    def ratios(self, orders: Array, picks: Array) -> Array:
        (count, m), q, groups = picks.shape, self.sums.shape[-1], runs(self.sizes)
        counts = draw_counts(picks, m)
        ratios, n_sums = [], len(groups) * q
        batch_size = max(BATCH_CELLS // max(count * n_sums, m * q), 1)
        for batch in slices(len(orders), batch_size):
            tables = np.arange(batch.start, batch.stop) % len(self.sums)
            sums = self.sums[tables[:, None], orders[batch]]
            whole = np.add.reduceat(sums, [group.start for group in groups], axis=1)
            truth, parts = moments_of_sums(whole[:, None], self.width), []
            for part in slices(count, max(BATCH_CELLS // n_sums, 16)):
                drawn = [counts[part, g] @ sums[:, g] for g in groups]
                sample = moments_of_sums(np.stack(drawn, axis=2), self.width)
                parts.append(self.ratio(sample, truth))
            ratios.append(np.concatenate(parts, axis=1))
        return np.concatenate(ratios).reshape(len(orders), count, -1)

    @property
    def _n_twins(self) -> int:
        """The tables of a twin: fewer if they are large."""
        cells = max(self.population.values.size, self.sums[0].size // 4)
        return min(max(_TWIN_CELLS // cells, 1), TABLES)

    @cached_property
    def truth(self) -> Moments:
        """Those of the law that each group of the first table is drawn from."""
        starts = np.cumsum(self.sizes) - self.sizes
        sums = np.add.reduceat(self.sums[:1, None], starts, axis=2)
        return moments_of_sums(sums, self.width)

    def _normal_errors(self, rng: np.random.Generator) -> Array:
        return self.population.normal_errors(rng, self._n_twins)

    def normal_twin(self, rng: np.random.Generator) -> "MomentResampler | None":
        if self.sizes.min() >= _UNITS_A_SUM * self.sums.shape[-1] + 100:
            return None
        return self.holding(self.population.remove_fit(self._normal_errors(rng)), rng)

    def symmetric_twin(self, rng: np.random.Generator) -> "MomentResampler | None":
        if not self.tests_means:
            return None
        # Shuffling makes the errors independent of any predictors.
        population = self.population
        orders = shuffles(population.sizes, self._n_twins, rng)
        errors = population.residuals[:, orders] * rng.choice([-1, 1], orders.shape)
        return self.holding(population.remove_fit(errors.swapaxes(0, 1)), rng)

    def if_normal(self, rng: np.random.Generator, count: int) -> Array | None:
        if self.is_exact:
            return None
        truth, k, d, ratios = self.truth, len(self.sizes), self.width, []
        roots = np.linalg.cholesky(truth.covariance)
        for part in slices(count, max(BATCH_CELLS // (k * d * d), 16)):
            size = part.stop - part.start
            draws = [_wishart(n, d, size, rng) for n in self.population.sizes]
            stacked = (np.stack(x, axis=1) for x in zip(*draws, strict=True))
            sample = Moments(*stacked).moved(roots)
            sample = sample._replace(mean=sample.mean + truth.mean)
            ratios.append(self.ratio(sample, truth).reshape(size, -1))
        return np.concatenate(ratios)
