"""Ranking one sample in a combination's null law, against ranking them all anew."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mvntest.calibration._ranks import CombinedNull


@given(
    st.lists(st.booleans(), min_size=1, max_size=5),
    st.integers(1, 300),
    st.sampled_from([0, 1, 9]),
    st.floats(0.001, 0.9),
    st.integers(0, 10**6),
)
def test_against_the_ranks_of_the_pooled_samples(
    two_sided, size, decimals, alpha, seed
):
    rng = np.random.default_rng(seed)
    pooled = rng.normal(size=(len(two_sided), size + 1)) + rng.normal(size=size + 1)
    pooled = pooled.round(decimals)
    above, below = (stats.rankdata(s * pooled, "max", axis=1) for s in (-1, 1))
    both = np.minimum(2 * np.minimum(above, below), size + 1)
    ranks = np.where(np.array(two_sided)[:, None], both, above)
    combined = -np.log10(stats.hmean(ranks / (size + 1)))
    null = CombinedNull(pooled[:, 1:], tuple(two_sided))
    result = null.rank_sample(pooled[:, 0], alpha)
    assert result.pvalue == pytest.approx(np.mean(combined >= combined[0] - 1e-13))
    descending = [np.inf, *np.sort(combined[1:])[::-1]]
    assert result.bound == pytest.approx(descending[int(alpha * (size + 1) + 1e-12)])
    np.testing.assert_allclose(
        null.reference_values(pooled[:, 0]), combined[1:], atol=1e-13
    )
