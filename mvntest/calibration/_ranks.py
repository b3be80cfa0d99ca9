"""P-values and critical values from simulated statistics."""

import math
from typing import NamedTuple

import numpy as np

from .._core.types import Array

# Values this close, relative to their size, are ties and count as extreme.
_TIE = 1e-12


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
        above, below = self.counts(observed)
        return self.from_counts(above + 1, below + 1)

    @property
    def floor(self) -> float:
        """The smallest possible p-value."""
        return min((1 + self.two_sided) / (self.size + 1), 1)

    def bounds(self, alpha: float) -> tuple[float, float]:
        """The values that a statistic must pass, downward or upward, to reject."""
        count = math.floor(alpha / self.floor * (1 + 1e-15))
        if count == 0:
            return -math.inf, math.inf
        lower = self._sorted[count - 1] if self.two_sided else -math.inf
        return float(lower), float(self._sorted[-count])

    def decades_beyond(self, observed: float) -> float:
        """By how many powers of ten a fitted tail falls past the simulated range."""
        if self.two_sided and observed < self._sorted[0]:
            return _tail_decades(-self._sorted[::-1], -observed)
        if observed > self._sorted[-1]:
            return _tail_decades(self._sorted, observed)
        return 0.0


def _tail_decades(ascending: Array, observed: float) -> float:
    """Extrapolate a generalised Pareto law, fitted by moments to the top 5%."""
    top = ascending[-max(len(ascending) // 20, 10) - 1 :]
    excess = top[1:] - top[0]
    if not excess.any():
        return math.log10(1 + observed - top[-1])
    mean = excess.mean()
    # A positive shape keeps the tail unbounded, so the evidence always rises.
    shape = np.clip((1 - 1 / max((excess / mean).var(), 1e-9)) / 2, 0.01, 0.45)
    scale = mean * (1 - shape) + shape * excess[-1]
    return float(
        np.logaddexp(0, np.log(shape * (observed - top[-1])) - np.log(scale))
    ) / (shape * math.log(10))


def combine(pvalues: Array) -> Array:
    """-log10 of the harmonic mean along the first axis."""
    return np.log10((1 / pvalues).mean(axis=0))


class MemberRanking(NamedTuple):
    """The members' p-values, and their -log10 continued along the fitted tails."""

    pvalues: Array
    evidence: Array

    def decades_beyond(self) -> float:
        """How much the fitted tails add to the combination."""
        continued = np.logaddexp.reduce(self.evidence * math.log(10)) / math.log(10)
        return max(float(continued - np.log10((1 / self.pvalues).sum())), 0.0)


class CombinedNull:
    """Several statistics of the same simulated samples, one row each."""

    def __init__(self, values: Array, two_sided: tuple[bool, ...]) -> None:
        self.members = [
            SimulatedNull(*pair) for pair in zip(values, two_sided, strict=True)
        ]
        self._counts = [member.counts(member.values) for member in self.members]

    @property
    def nbytes(self) -> int:
        return sum(2 * member.nbytes for member in self.members)

    def member_pvalues(self, observed: Array) -> Array:
        """Each member's own p-values; members run along the first axis."""
        return np.array(
            [m.pvalues(x) for m, x in zip(self.members, observed, strict=True)]
        )

    def combined(self, observed: Array | None = None) -> SimulatedNull:
        """The null law of the combination.

        Ranking the ``observed`` sample among the simulated ones makes them
        exchangeable, and the p-value exact. Without it the p-value is valid, and
        too large by about one simulated sample.
        """
        pvalues = []
        for i, member in enumerate(self.members):
            above, below = self._counts[i]
            if observed is not None:
                gap, slack = observed[i] - member.values, _TIE * abs(observed[i])
                above = above + (gap >= -slack)
                below = below + (gap <= slack) if member.two_sided else above
            pvalues.append(member.from_counts(above, below))
        return SimulatedNull(combine(np.array(pvalues)))

    def pvalues(self, observed: Array) -> Array:
        """Combined p-values of many samples, given as (members, samples)."""
        return self.combined().pvalues(combine(self.member_pvalues(observed)))

    def rank_members(self, observed: Array) -> MemberRanking:
        """Where one sample's statistics fall in the members' null laws."""
        pvalues = self.member_pvalues(observed)
        beyond = [
            m.decades_beyond(x) for m, x in zip(self.members, observed, strict=True)
        ]
        return MemberRanking(pvalues, np.array(beyond) - np.log10(pvalues))
