"""The default test's null laws, as simulated once and shipped with the package.

``benchmarks/null_tables.py`` writes a file for each number of columns. A *cell* is one
number of rows. It has a record for each member, and a last one for their combination.
"""

import hashlib
import math
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path

import numpy as np
from scipy.special import expit, logit

from .._core.types import Array
from ._ranks import MemberRanking, SampleRank, combine, rejecting_ranks, tail_decades
from ._statistic import Statistic

FOLDER = Path(__file__).with_name("null_tables")
# The log-odds at which quantiles are kept. An exponential tail is linear in them.
# The last is a member's smallest p-value. It is so low that one of small weight can
# take the combination to its floor alone.
LOG_ODDS = np.r_[-7:-3:1, -3:8:0.5, 8:16:1, -logit(1e-7)]
RECORD = np.dtype(
    [
        ("members", "S16"),  # see ``members_key``
        ("n", "<f4"),  # infinity for the law that holds beyond the longest cell
        ("samples", "<u4"),
        ("weight", "<f4"),
        ("quantiles", "<f4", len(LOG_ODDS)),
    ]
)
USUAL_RESAMPLES = 9999  # a p-value is rounded to the resolution that these would give
MOST_RESAMPLES = 99_999  # the finest that a tiny level gets; it rests on fitted tails
_MEMBER_DIGITS = 3  # significant ones, in a member's p-value


def members_key(statistic: Statistic) -> bytes:
    """A digest of the members' signatures, so that other members find no table."""
    text = " ".join(member.signature.text for member in statistic.members.values())
    return hashlib.sha256(text.encode()).hexdigest()[:16].encode()


def weights_of(statistic: Statistic) -> tuple[float, ...]:
    """The members' weights, even if they are equal."""
    return statistic.weights or (1.0,) * len(statistic.members)


@lru_cache(maxsize=4)
def _evenly_spaced(count: int) -> Array:
    """The log-odds at which the sorted values of a sample are expected."""
    return logit(np.arange(1, count + 1) / (count + 1))


def tail_probabilities(values: Array, quantiles: Array) -> Array:
    """The chance of exceeding the values, a row for each row of ``quantiles``."""
    pairs = zip(values, quantiles, strict=True)
    return expit(-np.array([np.interp(x, knots, LOG_ODDS) for x, knots in pairs]))


@dataclass(frozen=True, eq=False)
class TabulatedNull:
    """The null law of a combination at one shape, as quantiles at ``LOG_ODDS``.

    Its p-values are rounded, as ranks are, so that a change of units or any other
    rounding error in a statistic leaves them the same.
    """

    members: Array  # a row for each
    combination: Array
    weights: tuple[float, ...]
    size: int  # the samples behind it
    n_resamples: int = USUAL_RESAMPLES  # of the simulation that it stands in for

    two_sided = False

    @property
    def floor(self) -> float:
        """The smallest possible p-value."""
        return 1 / (self.n_resamples + 1)

    def member_pvalues(self, observed: Array) -> Array:
        """Each member's own p-values, in the shape of ``observed``."""
        pvalues = tail_probabilities(observed, self.members)
        scales = 10 ** (_MEMBER_DIGITS - 1 - np.floor(np.log10(pvalues)))
        return np.rint(pvalues * scales) / scales

    def bounds(self, alpha: float) -> tuple[float, float]:
        """The values that the combination must pass to reject."""
        if not (level := rejecting_ranks(alpha, self.floor) * self.floor):
            return -math.inf, math.inf
        return -math.inf, float(np.interp(-logit(level), LOG_ODDS, self.combination))

    def _pvalues_of(self, combined: Array) -> Array:
        pvalues = expit(-np.interp(combined, self.combination, LOG_ODDS))
        return np.ceil(pvalues / self.floor) / (self.n_resamples + 1)

    def pvalues(self, observed: Array) -> Array:
        """Combined p-values of many samples, given as (members, samples)."""
        return self._pvalues_of(combine(self.member_pvalues(observed), self.weights))

    def reference_values(self, observed: Array | None) -> Array:
        """Evenly spaced quantiles of the combination, in order."""
        return np.interp(_evenly_spaced(self.n_resamples), LOG_ODDS, self.combination)

    def rank_members(self, observed: Array) -> MemberRanking:
        """Where one sample's statistics fall in the members' null laws."""
        pvalues = self.member_pvalues(observed)
        evidence, excess = -np.log10(pvalues), observed - self.members[:, -1]
        for k in np.flatnonzero(excess > 0):
            log_odds = _evenly_spaced(USUAL_RESAMPLES)
            sample = np.interp(log_odds, LOG_ODDS, self.members[k])
            evidence[k] += tail_decades(sample, excess[k])
        return MemberRanking(pvalues, evidence)

    def rank_sample(self, observed: Array, alpha: float) -> SampleRank:
        """Where the combination of one sample's statistics falls."""
        members = self.rank_members(observed)
        value = combine(members.pvalues, self.weights)
        pvalue, beyond = float(self._pvalues_of(value)), 0.0
        if pvalue <= self.floor:
            # Far out, a harmonic mean of p-values is about its own p-value.
            beyond = float(value) - self.bounds(self.floor)[1]
            beyond = max(beyond, 0) + members.decades_beyond(self.weights)
        return SampleRank(pvalue, self.bounds(alpha)[1], beyond, members)


@cache
def records(p: int) -> Array:
    """All the records for p columns, in order of n; none if it has no table."""
    path = FOLDER / f"{p:02}.npy"
    return np.load(path, allow_pickle=False) if path.exists() else np.empty(0, RECORD)


def interpolated(statistic: Statistic, n: int, p: int) -> TabulatedNull | None:
    """The law between two cells with the statistic's members and weights, if any."""
    return _interpolated(members_key(statistic), weights_of(statistic), n, p)


def forget_tables() -> None:
    """Free what was read."""
    records.cache_clear()
    _interpolated.cache_clear()


@lru_cache(maxsize=256)
def _interpolated(
    key: bytes, weights: tuple[float, ...], n: int, p: int
) -> TabulatedNull | None:
    table = records(p)
    cells = table[table["members"] == key].reshape(-1, len(weights) + 1)
    sizes = cells["n"][:, 0].tolist()
    if not sizes or not sizes[0] <= n <= sizes[-1]:
        return None
    above = next(k for k, m in enumerate(sizes) if m >= n)
    low, high = cells[above if sizes[above] == n else above - 1], cells[above]
    first, last = float(low["n"][0]), float(high["n"][0])

    def between(name: str, scale: list[float]) -> Array:
        start, end, here = scale
        share = (here - start) / (end - start) if end != start else 0
        return (1 - share) * low[name].astype(float) + share * high[name].astype(float)

    # A weight changes linearly with n, and a quantile nearly so with this root.
    if abs(between("weight", [first, last, n])[:-1] - weights).max() > 1e-5:
        return None
    quantiles = between("quantiles", [(m - p) ** -0.5 for m in (first, last, n)])
    size = int(min(low["samples"][0], high["samples"][0]))
    return TabulatedNull(quantiles[:-1], quantiles[-1], weights, size)
