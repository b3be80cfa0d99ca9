"""A p-value with no floor, from likelihood ratios along a few directions.

A standardised normal sample, given a mean and a spread drawn from their own null
laws, is a sample from N(0, 1). For any law q, its likelihood ratio of q to N(0, 1)
then has mean one, and so does an average of such ratios over laws, draws and
directions: it is an e-value. By Markov's inequality, one over it is a valid p-value.
"""

import math
from functools import cache

import numpy as np
from scipy import stats
from scipy.special import logsumexp, ndtr

from .._core.indices import INDICES, score_directions
from .._core.search import cross_fitted
from .._core.seeding import Purpose, stream
from .._core.stack import SampleStack
from .._core.types import Array

# Values are counted in bins, which are narrow near the centre.
_EDGES = np.sinh(np.linspace(-3, 3, 241))
# Each law q is mixed with this much of N(0, 1), so that no value has a ratio of zero.
_NORMAL_WEIGHT = 0.01
_MOST_RESCALINGS = 256  # draws of a mean and a spread, to bound the time
_RATIO_CELLS = 2**17  # the most draws times rows, likewise
_SEARCHED_DIRECTIONS = 6  # three from each half
_COMPONENTS = 20  # the leading ones, which are searched and tried beside the columns
_TRIED_DIRECTIONS = 6  # the least normal of those axes; only they get a ratio


def _two_clusters(weight: float, between_variance: float) -> Array:
    """The distribution function at ``_EDGES`` of a standardised normal mixture."""
    gap = math.sqrt(between_variance / (weight * (1 - weight)))
    near, far = (
        ndtr((_EDGES - gap * offset) / math.sqrt(1 - between_variance))
        for offset in (-weight, 1 - weight)
    )
    return (1 - weight) * near + weight * far


@cache
def _log_ratios() -> Array:
    """Each standardised law's log ratio to the normal in each bin: (bins, laws)."""
    shapes = [
        *(stats.gamma(a) for a in (0.15, 0.3, 0.5, 1, 2, 4, 8, 16, 50, 200)),
        *(stats.lognorm(s) for s in (0.5, 0.75, 1, 1.5)),
        *(stats.t(df) for df in (2.05, 2.3, 3, 4, 6, 10, 30)),
        *(stats.beta(a, a) for a in (0.5, 1, 2, 4, 12)),
    ]
    below = [law.cdf(law.mean() + law.std() * _EDGES) for law in shapes]
    below += [
        _two_clusters(weight, between_variance)
        for weight in (0.5, 0.35, 0.2, 0.07, 0.02)
        for between_variance in (0.5, 0.7, 0.85, 0.95)
    ]
    masses = np.diff(np.array(below), prepend=0, append=1).clip(0)
    half = np.diff(ndtr(_EDGES[: len(_EDGES) // 2 + 1]), prepend=0)
    normal_masses = np.concatenate([half, half[::-1]])
    ratios = np.concatenate([masses, masses[:, ::-1]]) / normal_masses
    return np.log(_NORMAL_WEIGHT + (1 - _NORMAL_WEIGHT) * ratios).T


def log_likelihood_ratio(values: Array, rng: np.random.Generator) -> float:
    """The log of the average ratio for one standardised sample."""
    n, table = len(values), _log_ratios()
    count = int(np.clip(_RATIO_CELLS // n, 1, _MOST_RESCALINGS))
    means = rng.standard_normal((count, 1)) / math.sqrt(n)
    spreads = np.sqrt(rng.chisquare(n - 1, (count, 1)) / n)
    below = np.searchsorted(np.sort(values), (_EDGES - means) / spreads)
    logs = np.diff(below, prepend=0, append=n) @ table
    return float(logsumexp(logs)) - math.log(logs.size)


def likelihood_bound(stack: SampleStack, seed: int) -> float:
    """The p-value of one sample, from its columns, its components and a search."""
    covariance, rng = stack.covariance, stream(seed, Purpose.AUXILIARY)
    components = covariance.principal_axes(True)[:, :_COMPONENTS]
    fixed = np.concatenate([covariance.marginal_axes(), components], axis=1)
    # Leaving a ratio out of the sum only lowers the average.
    order = np.argsort(-score_directions(stack, fixed, INDICES["dx"])[0])
    tried = fixed[0, order[:_TRIED_DIRECTIONS]]
    samples = list(stack.gather(lambda residuals: tried @ residuals[0]))
    for _, along in cross_fitted(stack, [slice(0, _COMPONENTS)], fewest_rows=8):
        samples += list(along)
    logs = [log_likelihood_ratio(values, rng) for values in samples]
    log_mean = logsumexp(logs) - math.log(fixed.shape[1] + _SEARCHED_DIRECTIONS)
    return math.exp(-np.clip(log_mean, 0, 690))
