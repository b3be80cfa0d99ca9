"""The laws that need no simulation of the whole statistic."""

import numpy as np
import pytest
from scipy import stats

from mvntest._core.haar import draw_haar_samples
from mvntest._input.whitening import stack_of
from mvntest.calibration._laws import BOUND, CombinedLaw
from mvntest.calibration._likelihood_bound import likelihood_bound, log_likelihood_ratio


def frames(size, n, p):
    return draw_haar_samples(np.random.default_rng(0), size, n, p, single=True)


@pytest.mark.parametrize("weights", [(1,) * 8, (1, 1, 1, 0.5, 0.5, *(0.25,) * 9)])
@pytest.mark.parametrize("correlation", [0, 0.3, 0.5, 0.7, 0.95])
def test_the_law_of_a_harmonic_mean_holds_under_positive_dependence(
    weights, correlation
):
    count, rng = len(weights), np.random.default_rng(0)
    scores = np.sqrt(1 - correlation) * rng.standard_normal((count, 100_000))
    scores += np.sqrt(correlation) * rng.standard_normal(100_000)
    combined = np.log10(np.average(1 / stats.norm.sf(scores), axis=0, weights=weights))
    law = CombinedLaw((BOUND,) * count, (False,) * count, weights)
    for alpha in (0.2, 0.05, 0.01):
        rejected = (combined >= law.isf(alpha)).sum()
        assert 0.5 * alpha * 100_000 < rejected <= stats.binom.isf(1e-4, 100_000, alpha)


def test_likelihood_ratios_have_mean_one():
    rng = np.random.default_rng(0)
    ratios = np.exp([log_likelihood_ratio(x, rng) for x in frames(600, 5, 1)[:, 0]])
    assert ratios.mean() == pytest.approx(1, abs=4 * ratios.std() / np.sqrt(600))


def test_the_likelihood_bound_is_valid_and_has_no_floor():
    samples = np.random.default_rng(0).standard_normal((100, 1, 60, 3))
    bounds = [likelihood_bound(stack_of(X), seed) for seed, X in enumerate(samples)]
    assert np.mean(np.array(bounds) <= 0.1) <= 0.1
    assert likelihood_bound(stack_of(np.exp(1.5 * samples[0])), 0) < 1e-12
