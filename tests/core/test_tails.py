"""Finite-sample tails and bounds, against simulation and exact cases."""

import numpy as np
import pytest
from scipy import stats

from mvntest._core.haar import draw_haar_samples
from mvntest._core.indices import INDICES
from mvntest._core.moments import (
    dx_log_sf,
    kurtosis_null_moments,
    length_log_sf,
    length_spread_score,
    radius_log_sf,
)

from ..support import assert_rate


def frames(size, n, p):
    return draw_haar_samples(np.random.default_rng(0), size, n, p, single=True)


def test_the_tail_of_dx_holds_where_chi_square_fails():
    dx = INDICES["dx"](frames(400_000, 76, 1)[:, 0])
    assert np.mean(stats.chi2.sf(dx, 2) <= 1e-3) > 1.3e-3
    for tail in (0.05, 1e-3, 1e-4):
        count = (dx_log_sf(dx, 76) <= np.log(tail)).sum()
        assert 0.5 * tail * len(dx) < count <= stats.binom.isf(1e-4, len(dx), tail)


def test_one_rows_distance():
    radii = np.array([3.0, 20, 60])
    exact = stats.beta.logsf(radii / 99, 2.5, 47)
    np.testing.assert_allclose(radius_log_sf(radii, 100, 5), exact)
    by_saddle = [length_log_sf(radius, np.ones(5), 100) for radius in radii[1:]]
    np.testing.assert_allclose(by_saddle, exact[1:], atol=0.06)
    far = radius_log_sf(np.array([3000.0, 4000, 4999]), 5000, 5)
    assert -np.inf < far[2] < far[1] < far[0]


@pytest.mark.parametrize("p", [10, 79])
@pytest.mark.parametrize("decay", [0.3, 2])
def test_weighted_lengths(p, decay):
    weights = np.arange(1.0, p + 1) ** -decay
    lengths = weights @ frames(1500, 80, p) ** 2
    scores = length_spread_score(lengths.var(axis=1), weights[None], 80)
    assert_rate(np.mean(scores > 1.645), 0.05, 1500)
    assert np.mean(scores < -1.645) < 0.07
    tail = np.exp(length_log_sf(np.quantile(lengths, 0.998), weights, 80))
    assert tail == pytest.approx(0.002, rel=0.25)


def test_equal_weights_give_mardias_exact_moments():
    mean, deviation = kurtosis_null_moments(5000, 60)
    score = length_spread_score(
        np.array([mean + deviation - 60**2]), np.ones((1, 60)), 5000
    )
    assert score[0] == pytest.approx(1, abs=0.01)
