"""P-values and critical values from simulated statistics."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from .._core.types import Array

# Values this close, relative to their size, are ties and count as extreme.
_TIE = 1e-12
LOG_10 = math.log(10)


class SimulatedNull:
    """Simulated values of a statistic that is extreme when large, or in both tails."""

    def __init__(self, values: Array, two_sided: bool = False) -> None:
        self.values, self.two_sided = values, two_sided
        self.size = len(values)
        self._sorted = np.sort(values)

    @property
    def nbytes(self) -> int:
        return 2 * self.values.nbytes

    def counts(self, observed: Array) -> tuple[Array, Array]:
        """How many simulated values are at least, and at most, each observed one."""
        slack = _TIE * abs(observed)
        above = self.size - np.searchsorted(self._sorted, observed - slack)
        if not self.two_sided:
            return above, above
        return above, np.searchsorted(self._sorted, observed + slack, side="right")

    def from_counts(self, above: Array, below: Array) -> Array:
        """The p-values for counts that include the observation itself."""
        if not self.two_sided:
            return above / (self.size + 1)
        return np.minimum(2 * np.minimum(above, below) / (self.size + 1), 1)

    def pvalues(self, observed: Array) -> Array:
        """(1 + the number as extreme) / (1 + size), doubled if two-sided."""
        above, below = self.counts(np.ravel(observed))
        return self.from_counts(above + 1, below + 1)

    @property
    def floor(self) -> float:
        """The smallest possible p-value."""
        return min((1 + self.two_sided) / (self.size + 1), 1)

    def bounds(self, alpha: float) -> tuple[float, float]:
        """The values that a statistic must pass, downward or upward, to reject."""
        count = rejecting_ranks(alpha, self.floor)
        if count == 0:
            return -math.inf, math.inf
        lower = self._sorted[count - 1] if self.two_sided else -math.inf
        return float(lower), float(self._sorted[-count])

    def decades_beyond(self, observed: float) -> float:
        """By how many powers of ten a fitted tail falls past the simulated range."""
        ends, count = self._sorted, tail_size(self.size)
        if self.two_sided and observed < ends[0]:
            return tail_decades(-ends[::-1][-count:], ends[0] - observed)
        if observed > ends[-1]:
            return tail_decades(ends[-count:], observed - ends[-1])
        return 0.0

    def rank_sample(self, observed: Array, alpha: float) -> "SampleRank":
        """Where one sample's statistic, of shape (1,), falls."""
        above, below = self.counts(observed[0])
        return SampleRank(
            pvalue=float(self.from_counts(above + 1, below + 1)),
            bound=self.bounds(alpha)[1 if above <= below else 0],
            decades_beyond=self.decades_beyond(float(observed[0])),
        )

    def reference_values(self, observed: Array | None) -> Array:
        """The simulated values that an observed one is ranked among."""
        return self.values.copy()


def rejecting_ranks(alpha: float, floor: float) -> int:
    """floor(alpha / smallest p-value): how many of the most extreme ranks reject."""
    return math.floor(alpha / floor * (1 + 1e-15))


def tail_size(size: int) -> int:
    """How many of the largest values a tail is fitted to: about 5%."""
    return max(size // 20, 10) + 1


def tail_decades(top: Array, distance: float) -> float:
    """By how many powers of ten the tail falls over a distance past the largest value.

    A generalised Pareto law is fitted by moments to the ascending ``top`` values. Its
    tail falls by the factor (1 + shape * distance / scale)^(1 / shape).
    """
    excess, shape, scale = top[1:] - top[0], 1.0, 1.0
    if excess.any():
        mean = excess.mean()
        # A positive shape keeps the tail unbounded, so the evidence always rises.
        shape = np.clip((1 - 1 / max((excess / mean).var(), 1e-9)) / 2, 0.01, 0.45)
        scale = mean * (1 - shape) + shape * excess[-1]  # at the largest value
    log_ratio = np.log(shape * distance) - np.log(scale)
    return float(np.logaddexp(0, log_ratio)) / (shape * LOG_10)


Weights: TypeAlias = tuple[float, ...] | None


def combine(pvalues: Array, weights: Weights = None) -> Array:
    """-log10 of the harmonic mean p-value, sum(w) / sum(w / p), on the first axis."""
    if weights is None:
        return np.log10((1 / pvalues).mean(axis=0))
    return np.log10(np.array(weights) @ (1 / pvalues) / sum(weights))


class MemberRanking(NamedTuple):
    """The members' p-values, and their -log10 continued along the fitted tails."""

    pvalues: Array
    evidence: Array

    def decades_beyond(self, weights: Weights) -> float:
        """How much the fitted tails add to the combination."""
        # log10 of sum(w / p), with p continued along the tails, less that without.
        w = np.ones(len(self.pvalues)) if weights is None else np.array(weights)
        continued = np.logaddexp.reduce(self.evidence * LOG_10 + np.log(w))
        return max(float(continued) / LOG_10 - math.log10(w @ (1 / self.pvalues)), 0.0)


class SampleRank(NamedTuple):
    """One sample's place in a simulated law, on the working scale."""

    pvalue: float
    bound: float  # the critical value on the sample's side
    decades_beyond: float
    members: MemberRanking | None = None


class CombinedNull:
    """Several statistics of the same simulated samples, one row each.

    Ranking an observed sample among the simulated ones makes them exchangeable, and
    its p-value exact. Without that a p-value is valid, and too large by about one
    simulated sample.
    """

    two_sided = False

    def __init__(
        self, values: Array, two_sided: tuple[bool, ...], weights: Weights = None
    ) -> None:
        self.weights = weights
        self.members = [
            SimulatedNull(*pair) for pair in zip(values, two_sided, strict=True)
        ]
        self.size = values.shape[1]
        self.floor = 1 / (self.size + 1)
        self._counts = [member.counts(member.values) for member in self.members]
        # Ranking an observed sample among the simulated ones can only raise their
        # members' p-values. So each combination lies between ``lowest`` and ``_alone``.
        lowest = self._combine(slice(None), np.full(len(values), np.nan))
        self._alone = SimulatedNull(self._combine(slice(None), None))
        self._order = np.argsort(self._alone.values, kind="stable")
        self._highest = self._alone.values[self._order]
        self._lowest = np.minimum.accumulate(lowest[self._order][::-1])[::-1]

    @property
    def nbytes(self) -> int:
        return (2 * len(self.members) + 3) * self._alone.nbytes

    def _combine(self, samples: slice | Array, observed: Array | None) -> Array:
        """The samples' combinations. An observed NaN is as extreme as any."""
        pvalues = []
        for i, member in enumerate(self.members):
            above, below = (counts[samples] for counts in self._counts[i])
            if observed is not None:
                gap = observed[i] - member.values[samples]
                slack = _TIE * abs(observed[i])
                above = above + ~(gap < -slack)
                below = below + ~(gap > slack) if member.two_sided else above
            pvalues.append(member.from_counts(above, below))
        return combine(np.array(pvalues), self.weights)

    def _recompute_near(
        self, low: float, high: float, observed: Array
    ) -> tuple[Array, int]:
        """The combinations that may lie in a range, and the count surely above it.

        Only these few are recomputed with the observed sample among the simulated ones.
        """
        start = np.searchsorted(self._highest, low - _TIE)
        stop = max(np.searchsorted(self._lowest, high + _TIE, side="right"), start)
        return self._combine(self._order[start:stop], observed), int(self.size - stop)

    def member_pvalues(self, observed: Array) -> Array:
        """Each member's own p-values, of shape (members, samples)."""
        pairs = zip(self.members, observed, strict=True)
        return np.array([member.pvalues(x) for member, x in pairs])

    def pvalues(self, observed: Array) -> Array:
        """Combined p-values of many samples, given as (members, samples)."""
        return self._alone.pvalues(combine(self.member_pvalues(observed), self.weights))

    def bounds(self, alpha: float) -> tuple[float, float]:
        """The values that the combination must pass to reject."""
        return self._alone.bounds(alpha)

    def reference_values(self, observed: Array | None) -> Array:
        """The simulated combinations, with one sample ranked among them."""
        return self._combine(slice(None), observed)

    def rank_members(self, observed: Array) -> MemberRanking:
        """Where one sample's statistics fall in the members' null laws."""
        pvalues = self.member_pvalues(observed)[:, 0]
        pairs = zip(self.members, observed, strict=True)
        beyond = np.array([member.decades_beyond(x) for member, x in pairs])
        return MemberRanking(pvalues, beyond - np.log10(pvalues))

    def rank_sample(self, observed: Array, alpha: float) -> SampleRank:
        """Where the combination of one sample's statistics falls."""
        members = self.rank_members(observed)
        value = float(combine(members.pvalues, self.weights))
        least = value - _TIE * abs(value)
        near, above = self._recompute_near(least, least, observed)
        pvalue = (1 + above + int((near >= least).sum())) / (self.size + 1)
        bound, count = math.inf, rejecting_ranks(alpha, self.floor)
        if count:
            ends = self._lowest[-count], self._highest[-count]
            near, above = self._recompute_near(*ends, observed)
            bound = float(np.sort(near)[above - count])
        return SampleRank(pvalue, bound, members.decades_beyond(self.weights), members)
