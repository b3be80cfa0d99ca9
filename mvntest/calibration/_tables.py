"""Null laws that were simulated once, and are shipped with the package.

``benchmarks/null_tables`` writes, for each number of columns, a file for the default
test and one for the single tests. A *cell* is the law of one statistic at one number of
rows, in one or more records of quantiles: each member of the default, and then their
combination; or a single test's upper tail, and then any lower one.
"""

import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from importlib.resources import files
from typing import TypeAlias

import numpy as np
from scipy.special import expit, logit, ndtri

from .._core.seeding import Purpose, stream
from .._core.types import Array
from ._ranks import (
    LOG_10,
    MemberRanking,
    SampleRank,
    combine,
    rejecting_ranks,
    tail_decades,
    tail_size,
)
from ._statistic import Statistic

FOLDER = files("mvntest.calibration") / "null_tables"
# The log-odds at which quantiles are kept. An exponential tail is linear in them.
# The last is a member's smallest p-value. It is so low that one of small weight can
# take the combination to its floor alone.
LOG_ODDS = np.r_[-7:-3:1, -3:8:0.5, 8:16:1, -logit(1e-7)]
# The tail probabilities of the quantiles, as -log(p).
DEPTHS = np.logaddexp(0, LOG_ODDS)
RECORD = np.dtype(
    [
        ("members", "S16"),  # see ``table_key``
        ("n", "<f4"),  # infinity for the law that holds beyond the longest cell
        ("samples", "<u4"),
        ("weight", "<f4"),
        ("quantiles", "<f4", len(LOG_ODDS)),
    ]
)
# All but the default's up to 20 columns hold the steps between quantiles, in 16 bits.
COMPACT_RECORD = np.dtype(
    [
        *RECORD.descr[:4],
        ("lowest", "<f4"),
        ("unit", "<f4"),
        ("steps", "<f2", len(LOG_ODDS) - 1),
    ]
)
USUAL_RESAMPLES = 9999  # a p-value is rounded to the resolution that these would give
MOST_RESAMPLES = 99_999  # the finest that a tiny level gets; it rests on fitted tails
_MEMBER_DIGITS = 3  # significant ones, in a member's p-value
# A quantile is read off samples only if this many exceed it.
_EXCEEDANCES = 100
_COPULA_DRAWS = 20_000


def table_key(statistic: Statistic) -> bytes:
    """A digest of what sets the null law, so that other statistics find no table."""
    texts = [member.signature.text for member in statistic.members.values()]
    text = " ".join(texts) or statistic.law_name
    return hashlib.sha256(text.encode()).hexdigest()[:16].encode()


def weights_of(statistic: Statistic) -> tuple[float, ...]:
    """The members' weights, even if they are equal."""
    return statistic.weights or (1.0,) * len(statistic.members)


def record_weights(statistic: Statistic) -> tuple[float, ...]:
    """The weight in each record of a cell. Only a member has one."""
    return (*weights_of(statistic), *[0.0] * (1 + statistic.has_two_tails))


@lru_cache(maxsize=4)
def _evenly_spaced(count: int) -> Array:
    """The log-odds at which the sorted values of a sample are expected."""
    return logit(np.arange(1, count + 1) / (count + 1))


def tail_probability(values: Array, quantiles: Array) -> Array:
    """The chance of exceeding the values."""
    return expit(-np.interp(values, quantiles, LOG_ODDS))


def seen_quantiles(values: Array) -> tuple[Array, float]:
    """Quantiles as far as the samples show them, and the depth where that ends."""
    end = math.log(len(values) / _EXCEEDANCES)
    levels = -np.expm1(-np.minimum(DEPTHS, end))
    return np.quantile(values, levels, method="weibull"), end


def combination_quantiles(pvalues: Array, weights: tuple[float, ...]) -> Array:
    """The quantiles of a combination, from null p-values with a row for each member."""
    seen, end = seen_quantiles(combine(pvalues, weights))
    # Far out, the chance of a harmonic mean of p-values is proportional to that mean.
    return seen + np.maximum(DEPTHS - end, 0) / LOG_10


@dataclass(frozen=True, eq=False)
class TabulatedNull:
    """The null law of one statistic at one shape, as quantiles at ``LOG_ODDS``.

    Its p-values are rounded, as ranks are, so that a change of units or any other
    rounding error in a statistic leaves them the same.
    """

    tails: Array  # a row of quantiles; if two-sided, then those of the negative
    size: int  # the samples behind it
    n_resamples: int = USUAL_RESAMPLES  # of the simulation that it stands in for

    @property
    def two_sided(self) -> bool:
        return len(self.tails) == 2

    @property
    def floor(self) -> float:
        """The smallest possible p-value."""
        return len(self.tails) / (self.n_resamples + 1)

    def resolved(self, n_resamples: int) -> "TabulatedNull":
        """The same law, with the resolution of this many resamples."""
        return replace(self, n_resamples=n_resamples)

    def unrounded(self, observed: Array) -> Array:
        """P-values that go on down to the last quantile."""
        upper = tail_probability(observed, self.tails[0])
        if not self.two_sided:
            return upper
        lower = tail_probability(-observed, self.tails[1])
        return np.minimum(2 * np.minimum(upper, lower), 1)

    def pvalues(self, observed: Array) -> Array:
        """P-values of many samples' statistics."""
        ranks = np.ceil(self.unrounded(np.ravel(observed)) / self.floor)
        return np.minimum(len(self.tails) * ranks / (self.n_resamples + 1), 1)

    def bounds(self, alpha: float) -> tuple[float, float]:
        """The values that a statistic must pass, downward or upward, to reject."""
        if not (level := rejecting_ranks(alpha, self.floor) * self.floor):
            return -math.inf, math.inf
        log_odds = -logit(level / len(self.tails))
        ends = [float(np.interp(log_odds, LOG_ODDS, tail)) for tail in self.tails]
        return -ends[1] if self.two_sided else -math.inf, ends[0]

    def reference_values(self, observed: Array | None) -> Array:
        """Evenly spaced quantiles, in order."""
        log_odds = _evenly_spaced(self.n_resamples)
        values = np.interp(log_odds, LOG_ODDS, self.tails[0])
        if self.two_sided:
            lower = -np.interp(-log_odds, LOG_ODDS, self.tails[1])
            return np.sort(np.where(log_odds < 0, lower, values))
        return values

    def decades_past_table(self, observed: float) -> float:
        """By how many powers of ten a fitted tail falls past the last quantile."""
        for value, tail in zip((observed, -observed), self.tails, strict=False):
            if value > tail[-1]:
                far = _evenly_spaced(USUAL_RESAMPLES)[-tail_size(USUAL_RESAMPLES) :]
                return tail_decades(np.interp(far, LOG_ODDS, tail), value - tail[-1])
        return 0.0

    def rank_sample(self, observed: Array, alpha: float) -> SampleRank:
        """Where one sample's statistic, of shape (1,), falls."""
        value, pvalue = float(observed[0]), float(self.pvalues(observed)[0])
        beyond = 0.0
        if pvalue <= self.floor:
            beyond = math.log10(pvalue / self.unrounded(observed)[0])
            beyond += self.decades_past_table(value)
        low, high = self.bounds(alpha)
        is_low = self.two_sided and value < np.interp(0, LOG_ODDS, self.tails[0])
        return SampleRank(pvalue, low if is_low else high, beyond)


def member_pvalues(members: Iterable[TabulatedNull], observed: Array) -> Array:
    """Each member's own p-values, in the shape of ``observed``."""
    pairs = zip(members, observed, strict=True)
    pvalues = np.array([member.unrounded(values) for member, values in pairs])
    scales = 10 ** (_MEMBER_DIGITS - 1 - np.floor(np.log10(pvalues)))
    return np.rint(pvalues * scales) / scales


@dataclass(frozen=True, eq=False)
class TabulatedCombination:
    """The null laws of a combination's members, and of the combination itself."""

    members: tuple[TabulatedNull, ...]
    weights: tuple[float, ...]
    whole: TabulatedNull

    two_sided = False

    @property
    def size(self) -> int:
        return self.whole.size

    @property
    def nbytes(self) -> int:
        return sum(law.tails.nbytes for law in (*self.members, self.whole))

    @property
    def floor(self) -> float:
        """The smallest possible p-value."""
        return self.whole.floor

    def resolved(self, n_resamples: int) -> "TabulatedCombination":
        """The same law, with the resolution of this many resamples."""
        return replace(self, whole=self.whole.resolved(n_resamples))

    def member_pvalues(self, observed: Array) -> Array:
        """Each member's own p-values, in the shape of ``observed``."""
        return member_pvalues(self.members, observed)

    def bounds(self, alpha: float) -> tuple[float, float]:
        """The values that the combination must pass to reject."""
        return self.whole.bounds(alpha)

    def pvalues(self, observed: Array) -> Array:
        """Combined p-values of many samples, given as (members, samples)."""
        return self.whole.pvalues(combine(self.member_pvalues(observed), self.weights))

    def reference_values(self, observed: Array | None) -> Array:
        """Evenly spaced quantiles of the combination, in order."""
        return self.whole.reference_values(observed)

    def rank_members(self, observed: Array) -> MemberRanking:
        """Where one sample's statistics fall in the members' null laws."""
        pvalues = self.member_pvalues(observed)
        pairs = zip(self.members, observed.tolist(), strict=True)
        beyond = [member.decades_past_table(value) for member, value in pairs]
        return MemberRanking(pvalues, beyond - np.log10(pvalues))

    def rank_sample(self, observed: Array, alpha: float) -> SampleRank:
        """Where the combination of one sample's statistics falls."""
        members = self.rank_members(observed)
        value = combine(members.pvalues, self.weights)
        pvalue, beyond = float(self.whole.pvalues(value)[0]), 0.0
        if pvalue <= self.floor:
            # Far out, a harmonic mean of p-values is about its own p-value.
            beyond = float(value) - self.bounds(self.floor)[1]
            beyond = max(beyond, 0) + members.decades_beyond(self.weights)
        return SampleRank(pvalue, self.bounds(alpha)[1], beyond, members)


Table: TypeAlias = TabulatedNull | TabulatedCombination


def joined(
    members: tuple[TabulatedNull, ...], weights: tuple[float, ...], samples: Array
) -> TabulatedCombination:
    """The law of a combination that has no table, from those of its members.

    The harmonic mean of p-values is insensitive to how they depend on each other. So
    they get a Gaussian copula, whose correlations come from a few null ``samples``.
    """
    scores = ndtri(np.minimum(member_pvalues(members, samples), 0.999))
    scores /= np.linalg.norm(scores, axis=1, keepdims=True)
    spectrum, axes = np.linalg.eigh(scores @ scores.T)
    # Unlike the axes, this root moves little if rounding moves the correlations.
    root = (axes * np.sqrt(np.maximum(spectrum, 0))) @ axes.T
    noise = stream(0, Purpose.CONSTANTS).standard_normal((len(root), _COPULA_DRAWS))
    # Ranks make each member's p-values exactly uniform, which removes most noise.
    pvalues = np.empty(noise.shape)
    uniform = np.arange(0.5, _COPULA_DRAWS) / _COPULA_DRAWS
    np.put_along_axis(pvalues, (root @ noise).argsort(axis=1), uniform, axis=1)
    size = min(_COPULA_DRAWS, *(member.size for member in members))
    whole = TabulatedNull(combination_quantiles(pvalues, weights)[None], size)
    return TabulatedCombination(members, weights, whole)


def file_name(p: int, of_default: bool) -> str:
    return f"{p:02}.npy" if of_default else f"single_{p:02}.npy"


@cache
def records(p: int, of_default: bool) -> Array:
    """All the records in a file; each statistic's are in order of n."""
    path = FOLDER / file_name(p, of_default)
    if not path.is_file():
        return np.empty(0, COMPACT_RECORD)
    with path.open("rb") as file:
        return np.load(file, allow_pickle=False)


def quantiles_in(cell: Array) -> Array:
    """A row of quantiles for each record, of either kind."""
    if cell.dtype == RECORD:
        return cell["quantiles"].astype(float)
    heights = np.zeros((len(cell), len(LOG_ODDS)))
    cell["steps"].cumsum(axis=1, dtype=float, out=heights[:, 1:])
    return cell["lowest"][:, None] + cell["unit"][:, None] * heights


def interpolated(statistic: Statistic, n: int, p: int) -> Table | None:
    """The law between two of the statistic's cells, if it has them."""
    return _interpolated(table_key(statistic), record_weights(statistic), n, p)


def forget_tables() -> None:
    """Free what was read."""
    records.cache_clear()
    _interpolated.cache_clear()


@lru_cache(maxsize=1024)
def _interpolated(
    key: bytes, weights: tuple[float, ...], n: int, p: int
) -> Table | None:
    table = records(p, of_default := bool(weights[0]))
    cells = table[table["members"] == key].reshape(-1, len(weights))
    sizes = cells["n"][:, 0].tolist()
    if not sizes or not sizes[0] <= n <= sizes[-1]:
        return None
    above = next(k for k, m in enumerate(sizes) if m >= n)
    low, high = cells[above if sizes[above] == n else above - 1], cells[above]
    first, last = float(low["n"][0]), float(high["n"][0])

    def between(below: Array, above: Array, scale: list[float]) -> Array:
        start, end, here = scale
        share = (here - start) / (end - start) if end != start else 0
        return (1 - share) * below.astype(float) + share * above.astype(float)

    # A quantile is nearly linear in this root, and a weight is linear in n.
    roots = [(m - p) ** -0.5 for m in (first, last, n)]
    quantiles = between(quantiles_in(low), quantiles_in(high), roots)
    size = int(min(low["samples"][0], high["samples"][0]))
    if not of_default:
        return TabulatedNull(quantiles, size)
    stored = between(low["weight"], high["weight"], [first, last, n])
    if abs(stored - weights).max() > 1e-5:
        return None
    *members, whole = (TabulatedNull(row, size) for row in quantiles[:, None])
    return TabulatedCombination(tuple(members), weights[:-1], whole)
