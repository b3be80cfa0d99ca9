"""One verdict from several draws."""

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import binom

import mvntest
from mvntest._engine.pooling import Pooling
from mvntest.simulation._power import bound

from ..support import assert_rate

POOLING = Pooling()


def pvalues(shared, noise, most):
    """Those of tables whose draws have this shared part, and noise of this variance."""
    errors = np.random.default_rng(0).standard_normal((len(shared), most))
    for scores in shared[:, None] + np.sqrt(noise) * errors:
        settled = (k for k in range(1, most) if POOLING.is_settled(scores[:k], 0.05))
        count = next(settled, most)
        yield ndtr(-scores[POOLING.typical_draw(scores[:count])])


@pytest.mark.parametrize("most", [8, 256])
@pytest.mark.parametrize("noise", [0.05, 0.4, 0.7, 0.95])
def test_pooled_draws_hold_their_level(noise, most):
    shared = np.sqrt(1 - noise) * np.random.default_rng(1).standard_normal(2000)
    rate = np.mean(np.fromiter(pvalues(shared, noise, most), float) <= 0.05)
    if noise < 0.9:
        assert_rate(rate, 0.047, len(shared))
    else:  # the table says too little for its part to be measured
        assert rate * len(shared) <= binom.ppf(1 - 1e-4, len(shared), 0.05)


@pytest.mark.parametrize("noise", [0.1, 0.5, 0.8])
@pytest.mark.parametrize("score", [0, 1, 1.6])
def test_the_noise_is_small_beside_the_pvalue(score, noise):
    found = list(pvalues(np.full(100, score * np.sqrt(1 - noise)), noise, 256))
    low, high = np.quantile(found, [0.25, 0.75])
    assert high < 2 * low


def test_the_seed_does_not_decide_on_ratings():
    rng = np.random.default_rng(0)
    hidden = rng.normal(size=(300, 4)) + rng.normal(size=(300, 1))
    ratings = 1 + np.digitize(hidden, [-2, -1.2, 0, 1])
    test = mvntest.OmnibusTest(null_model="ordinal")
    found = [test.set_params(random_state=k).fit(ratings).pvalue_ for k in range(8)]
    assert min(found) > 0.05 and max(found) < 3.5 * min(found)


def test_a_long_table_gets_fewer_draws():
    counts = [POOLING.most_draws(bound(None, n, 5)) for n in (100, 20_000, 10**6)]
    assert 256 == counts[0] > counts[1] > counts[2] == 8


def test_one_draw_speaks_for_itself():
    assert POOLING.typical_draw(np.array([1.2])) == 0
