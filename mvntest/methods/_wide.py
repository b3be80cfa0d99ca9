"""Members for many columns, whose null laws need no samples of the full shape.

Given the covariance, the rows along any direction that it fixes are a standardised
normal sample, and the rows' lengths are quadratic forms on a sphere.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._core.covariance import shared
from .._core.haar import generic_covariance
from .._core.indices import INDICES, score_directions
from .._core.moments import (
    DX_FROM_ROWS,
    dx_log_sf,
    length_log_sf,
    length_spread_score,
    mardia_kurtosis,
)
from .._core.search import CROSS_FITTED_ROWS, HeldOut, cross_fitted, search_cost
from .._core.stack import SampleStack, slices
from .._core.types import Array
from .._engine.driver import from_hooks
from ..base import NormalityTest
from ..calibration._cache import PROCESS_CACHE
from ..calibration._laws import (
    BOUND,
    ChiSquare,
    LimitLaw,
    Normal,
    Shifted,
    SimulatedLaw,
)
from ..calibration._sampler import NullSampler
from ..directions._strategies import scoring_cost
from ..nulls._draws import HaarSamples
from ..nulls._policy import Shape
from ._moment_summaries import MoriRohatgiSzekelyTest

_DX = INDICES["dx"]
_LEADING_COMPONENTS = 100  # no later principal component is examined


class _GivenCovarianceTest(NormalityTest):
    """Calibrated given the covariance. By default it is -log of a p-value's bound."""

    def _bases(self) -> frozenset[str]:
        return frozenset({"marginal"})

    def _limit_law(self, stack: SampleStack) -> LimitLaw:
        return BOUND


@shared
def axes_evidence(stack: SampleStack, axes: str) -> Array:
    """-log of DX's p-value along each of a set of axes."""
    covariance = stack.covariance
    if axes == "columns":
        directions = covariance.marginal_axes()
    elif axes == "axes":
        directions = covariance.symmetric_axes(True)
    else:
        directions = covariance.principal_axes(True)[:, :_LEADING_COMPONENTS]
    return -dx_log_sf(score_directions(stack, directions, _DX), stack.n)


# If the columns have more correlations than this, a subsample of them is used.
_MOST_CORRELATIONS = 3e7


def _inflation_by_correlation(directions: Array) -> tuple[float, float]:
    """The factors by which correlation raises the variance and scale of a sum of DX.

    Scores of skewness correlate by at most r^3, and those of kurtosis by r^4. The
    scale is Gershgorin's bound on the largest eigenvalue of the first.
    """
    sampled = directions[:: math.ceil(len(directions) ** 2 / _MOST_CORRELATIONS)]
    variance = scale = 0.0
    for block in slices(len(sampled), 2**20 // len(directions)):
        correlations = abs(sampled[block] @ directions.T)
        cubes = correlations * correlations * correlations
        fourths = cubes * correlations
        variance += (np.vdot(cubes, cubes) + np.vdot(fourths, fourths)) / 2
        scale = max(scale, cubes.sum(axis=1).max())
    return variance / len(sampled), scale


@dataclass(repr=False, eq=False)
class AxesTest(_GivenCovarianceTest):
    """DX along the ``"columns"``, the whitened ``"axes"`` or the ``"components"``.

    ``aggregate`` is ``"sum"``, ``"max"``, ``"first"``, or ``"ranked"``, a maximum in
    which the k-th direction has weight 1 / k.
    """

    axes: str = "columns"
    aggregate: str = "max"

    def _statistic(self, stack: SampleStack) -> Array:
        evidence = axes_evidence(stack, self.axes)
        if self.aggregate in ("sum", "first"):
            return evidence.sum(axis=1) if self.aggregate == "sum" else evidence[:, 0]
        # Bonferroni's bound, with weights.
        ranks = np.arange(1, evidence.shape[1] + 1)
        weights = 1 / ranks if self.aggregate == "ranked" else np.ones(len(ranks))
        return (evidence + np.log(weights / weights.sum())).max(axis=1)

    def _limit_law(self, stack: SampleStack) -> LimitLaw:
        if self.aggregate != "sum":
            return BOUND
        if self.axes != "columns":
            return ChiSquare(2 * stack.p, scale=0.5)
        # A shifted, scaled chi-square with the sum's mean and variance.
        columns = stack.covariance.marginal_axes()[0]
        inflation, scale = _inflation_by_correlation(columns)
        variance = len(columns) * inflation
        scale = min(scale, math.sqrt(variance))
        law = ChiSquare(2 * variance / scale**2, scale=scale / 2)
        return Shifted(law, len(columns) - variance / scale)

    def _cost(self, n: int, p: int) -> float:
        if self.aggregate not in ("sum", "ranked"):
            return 0  # it reuses the scores that one of those has paid for
        count = min(p, _LEADING_COMPONENTS) if self.axes == "components" else p
        return scoring_cost(n, p, count, _DX)


def length_weights(stack: SampleStack, shrunk: bool) -> Array:
    """Each component's weight in a row's squared length: (samples or 1, p).

    Weighting by the variances gives the Euclidean length of the standardised row.
    Shrinking evens out the larger half, so that a few strong factors do not dominate.
    """
    spectrum = stack.covariance.spectrum()
    if not shrunk:
        return spectrum
    return spectrum / (spectrum + np.median(spectrum, axis=1, keepdims=True))


@shared
def row_lengths(stack: SampleStack) -> Array:
    """The rows' Euclidean and shrunk squared lengths: (samples, 2, n)."""
    axes = stack.covariance.principal_axes(True)
    weights = np.stack([length_weights(stack, shrunk) for shrunk in (False, True)], 1)
    return stack.gather(lambda residuals: weights @ (axes @ residuals) ** 2)


@dataclass(repr=False, eq=False)
class LengthSpreadTest(_GivenCovarianceTest):
    """The normal score of the variance of the rows' squared lengths.

    Shrunk lengths are tested in both tails, since rows scaled to one length are not
    normal either.
    """

    shrunk: bool = False

    def _statistic(self, stack: SampleStack) -> Array:
        variance = row_lengths(stack)[:, int(self.shrunk)].var(axis=1)
        weights = length_weights(stack, self.shrunk)
        return length_spread_score(variance, weights, stack.n)

    def _two_sided(self) -> bool:
        return self.shrunk

    def _limit_law(self, stack: SampleStack) -> LimitLaw:
        return Normal()

    def _cost(self, n: int, p: int) -> float:
        return n * p * (2 + p / 20) + p**3 / 2 if self.shrunk else 0


class LongestRowTest(_GivenCovarianceTest):
    """-log of Bonferroni's bound on the largest shrunk length."""

    def _statistic(self, stack: SampleStack) -> Array:
        longest = row_lengths(stack)[:, 1].max(axis=1)
        weights = np.broadcast_to(length_weights(stack, True), (stack.size, stack.p))
        pairs = zip(longest, weights, strict=True)
        log_pvalues = np.array([length_log_sf(*pair, stack.n) for pair in pairs])
        return -log_pvalues - math.log(stack.n)

    def _cost(self, n: int, p: int) -> float:
        return 2e5


@dataclass(repr=False, eq=False)
class TailWeightTest(NormalityTest):
    """The normal score of Mardia's kurtosis, times ``sign``."""

    sign: int = 1

    def _statistic(self, stack: SampleStack) -> Array:
        variance = mardia_kurtosis(stack) - stack.p**2
        return self.sign * length_spread_score(variance, np.ones((1, stack.p)), stack.n)

    def _limit_law(self, stack: SampleStack) -> LimitLaw:
        return Normal()


class VectorSkewnessTest(MoriRohatgiSzekelyTest):
    """Vector skewness, its law moved to the exact mean and widened for finite n."""

    def _limit_law(self, stack: SampleStack) -> LimitLaw:
        n, p = stack.n, stack.p
        mean = n * p * (n - p - 1) / ((n + 1) * (n + 3))
        df = 1 / (1 / p + 1 / n)
        return ChiSquare(df, scale=mean / df)


_WINDOW_WIDTH = 8  # the components in one search
_WINDOWED_COMPONENTS = 32  # the leading components that the windows cover
# Power is lost in too many dimensions, so the widest search takes only one component
# for this many rows.
_ROWS_PER_SEARCHED_COMPONENT = 40


def _windows(n: int, p: int) -> list[slice]:
    """Overlapping runs of components, and as many leading ones as the rows allow.

    A departure along one component leaks into those of nearly the same variance.
    """
    step = _WINDOW_WIDTH // 2
    starts = range(0, max(min(p, _WINDOWED_COMPONENTS) - step, 1), step)
    windows = [slice(start, min(start + _WINDOW_WIDTH, p)) for start in starts]
    widest = min(p, n // _ROWS_PER_SEARCHED_COMPONENT, _LEADING_COMPONENTS)
    return [*windows, slice(0, widest)] if widest > _WINDOW_WIDTH else windows


@shared
def held_out_searches(stack: SampleStack) -> list[HeldOut]:
    """Searches among one sample's leading components."""
    return cross_fitted(stack, _windows(stack.n, stack.p), DX_FROM_ROWS)


class HeldOutSearchTest(_GivenCovarianceTest):
    """-log of Bonferroni's bound on DX along directions found on the other rows."""

    def _statistic(self, stack: SampleStack) -> Array:
        return stack.one_by_one(self._evidence_in)

    def _evidence_in(self, stack: SampleStack) -> Array:
        projections = (search.projections for search in held_out_searches(stack))
        log_pvalues = [dx_log_sf(_DX(t), t.shape[1]) for t in projections]
        if not log_pvalues:  # too few rows to search: a value that means p = 1
            return np.array([-50.0])
        return np.array([-np.min(log_pvalues) - math.log(np.size(log_pvalues))])

    def _cost(self, n: int, p: int) -> float:
        widths = (window.stop - window.start for window in _windows(n, p))
        costs = (2e6 + search_cost(min(n, CROSS_FITTED_ROWS), k) for k in widths)
        return sum(costs) if n >= 2 * DX_FROM_ROWS else 0


def leading_components(stack: SampleStack, count: int) -> SampleStack:
    """The stack of the samples' leading principal components."""
    axes = stack.covariance.principal_axes(True)[:, :count]
    components = stack.gather(lambda residuals: axes @ residuals)
    return SampleStack(components, generic_covariance(axes.shape[1]))


# A block's null law is simulated on no more rows than this, a surrogate sample size, so
# that its cost does not grow with the table.
_BLOCK_SURROGATE_ROWS = 500
_BLOCK_RESAMPLES = 999


def _block_width(stack: SampleStack) -> int:
    """Six to ten components: one for 14 rows, as power is lost in more dimensions."""
    return min(10, stack.p, max(stack.n // 14, 6))


@dataclass(repr=False, eq=False)
class LeadingBlockTest(_GivenCovarianceTest):
    """``test`` on up to ten leading components, as if they were the table."""

    test: NormalityTest

    def _statistic(self, stack: SampleStack) -> Array:
        block = leading_components(stack, _block_width(stack))
        return from_hooks(self.test, Shape(block.n, block.p, block.p))(block)[0]

    def _limit_law(self, stack: SampleStack) -> LimitLaw:
        n, width = min(stack.n, _BLOCK_SURROGATE_ROWS), _block_width(stack)
        statistic = from_hooks(self.test, Shape(n, width, width))
        samples = HaarSamples(n, width, single=True)
        sampler = NullSampler(statistic, samples, seed=0, n_jobs=1)
        simulate = partial(sampler.simulate, _BLOCK_RESAMPLES, folder=None, verbose=-1)
        return SimulatedLaw(PROCESS_CACHE.get(sampler.name(_BLOCK_RESAMPLES), simulate))

    def _setup_cost(self, n: int, p: int) -> float:
        return 1e8
