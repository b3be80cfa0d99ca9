"""Null laws for a combination that is calibrated member by member."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

from .._core.types import Array
from ._laws import ChiSquare, LimitLaw
from ._ranks import LOG_10, MemberRanking, SimulatedNull

# The law of -log(p), or a bound on it if p is conservative.
BOUND = ChiSquare(2, scale=0.5)


@dataclass(frozen=True)
class Shifted(LimitLaw):
    """``law``, moved up by ``shift``."""

    law: LimitLaw
    shift: float

    def log_sf(self, x: Array) -> Array:
        return self.law.log_sf(x - self.shift)

    def isf(self, probability: float) -> float:
        return self.law.isf(probability) + self.shift


@dataclass(frozen=True)
class SimulatedLaw(LimitLaw):
    """A simulated law. It gives no p-value below its floor."""

    null: SimulatedNull

    def log_sf(self, x: Array) -> Array:
        return np.log(self.null.pvalues(x)).reshape(np.shape(x))

    def isf(self, probability: float) -> float:
        return self.null.bounds(probability)[1]


@dataclass(frozen=True)
class CombinedLaw(LimitLaw):
    """The law of -log10 of a weighted harmonic mean of p-values.

    For k independent ones, the chance of a mean under h is near h (1 + h log(k / h)),
    by Wilson's (2019) Landau approximation. The second term is raised by a quarter,
    and to at least 0.35, which covers normal scores with any common correlation.
    """

    members: tuple[LimitLaw, ...]
    two_sided: tuple[bool, ...]
    weights: tuple[float, ...]

    def rank_members(self, observed: Array) -> MemberRanking:
        """Each member's p-value, from its own law."""
        values = map(np.asarray, observed)
        entries = zip(self.members, values, self.two_sided, strict=True)
        logs = np.array([law.log_pvalues(x, both) for law, x, both in entries])
        return MemberRanking(np.maximum(np.exp(logs), 1e-300), -logs / LOG_10)

    def combine(self, ranking: MemberRanking) -> float:
        """The statistic, even where the members' p-values underflow."""
        proportions = np.divide(self.weights, sum(self.weights))
        return float(logsumexp(ranking.evidence * LOG_10, b=proportions)) / LOG_10

    def log_sf(self, x: Array) -> Array:
        log_mean = -np.maximum(x, 0) * LOG_10
        excess = 1.25 * np.exp(log_mean) * (math.log(len(self.members)) - log_mean)
        return np.minimum(log_mean + np.log1p(np.maximum(excess, 0.35)), 0)

    def isf(self, probability: float) -> float:
        target = math.log(probability)
        return brentq(lambda x: self.log_sf(np.asarray(x)) - target, 0, 1 - target)
