"""One verdict from several draws."""

import numpy as np
import pytest
from scipy.special import ndtri

from mvntest._engine.jobs import is_settled, typical_draw

from ..support import assert_rate


@pytest.mark.parametrize("noise", [0.05, 0.4, 0.95])
def test_pooled_draws_hold_their_level(noise):
    rng, runs, rejected = np.random.default_rng(0), 3000, 0
    shared = np.sqrt(1 - noise) * rng.standard_normal((runs, 1))
    for scores in shared + np.sqrt(noise) * rng.standard_normal((runs, 8)):
        count = next(k for k in range(1, 9) if is_settled(scores[:k], 0.05))
        rejected += scores[typical_draw(scores[:count])] >= -ndtri(0.05)
    assert_rate(rejected / runs, 0.047, runs)


def test_one_draw_speaks_for_itself():
    assert typical_draw(np.array([1.2])) == 0
