"""Tables under each null model, and the level of a test on them."""

from unittest.mock import patch

import numpy as np
from scipy import stats
from scipy.signal import lfilter

from mvntest import MonteCarloCalibrator, OmnibusTest
from mvntest._engine.pooling import Pooling

MIXING = np.array([[1, 0.6, 0.3], [0, 0.8, -0.4], [0, 0, 0.7]])


def moments(**params):
    """A cheap test that sees skewness and tails."""
    members = ["mardia_skewness", "mardia_kurtosis"]
    return OmnibusTest(members, calibrator=MonteCarloCalibrator(1999), **params)


def errors(rng, n=150):
    return rng.standard_normal((n, 3)) @ MIXING


def skewed_errors(rng, n=300):
    return (rng.exponential(size=(n, 3)) - 1) @ MIXING


def filtered(noise, ar=(), ma=()):
    return lfilter([1, *ma], [1, *np.negative(ar)], noise, axis=0)


def blanked(rng, X, share):
    return np.where(rng.random(X.shape) < share, np.nan, X)


def assert_level(test, draw, runs=200, is_mostly_drawn=False):
    """Binomial bounds at 0.05 and, for a tighter hold on the law, at 0.3.

    Where the draws hold most of the information, their pooled p-value is cautious. The
    lower bounds are then for a single draw, which must follow the law.
    """
    if is_mostly_drawn:
        with patch.object(Pooling, "most_draws", return_value=1):
            assert_level(test, draw, runs)
    rng = np.random.default_rng(5)
    tables = (draw(rng) for _ in range(runs))
    pvalues = np.array(
        [test.fit(*t if isinstance(t, tuple) else [t]).pvalue_ for t in tables]
    )
    for level in (0.05, 0.3):
        low, high = stats.binom.interval(1 - 2e-4, runs, level)
        count = (pvalues <= level).sum()
        assert count <= high and (is_mostly_drawn or count >= low), level


def at_random(rng, n=150):
    X = errors(rng, n)
    X[X[:, 0] > 0.2, 2] = np.nan
    return X


def never_complete(rng):
    X = errors(rng)
    X[np.arange(150), np.arange(150) % 3] = np.nan
    return X
