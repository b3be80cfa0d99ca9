import numpy as np
import pytest

from mvntest import GroupwiseTest

from ..support import quick
from .support import assert_level, errors, moments, skewed_errors


def visits(rng, counts, effects=errors, noise=errors):
    subjects = np.repeat(np.arange(len(counts)), counts)
    return 2 * effects(rng, len(counts))[subjects] + noise(rng, len(subjects)), subjects


@pytest.mark.parametrize("counts", [[2] * 60, [6] * 20, [1, 2, 8] * 12], ids=str)
def test_level(counts):
    assert_level(moments(null_model="repeated"), lambda rng: visits(rng, counts))


def test_the_parts_are_the_pooled_residuals_and_the_means():
    X, y = visits(np.random.default_rng(0), [4] * 15)
    test = quick("energy", 999, null_model="repeated").fit(X, y)
    within = GroupwiseTest(quick("energy", 999), pooled=True).fit(X, y).pvalue_
    between = quick("energy", 999).fit(X.reshape(15, 4, 3).mean(axis=1)).pvalue_
    assert list(test.part_pvalues_.values()) == [within, between]
    assert test.pvalue_ == pytest.approx(1 - (1 - min(within, between)) ** 2)


@pytest.mark.parametrize(
    ("skewed", "part"), [("effects", "between subjects"), ("noise", "within subjects")]
)
def test_the_failing_part_is_named(skewed, part):
    data = visits(np.random.default_rng(0), [3, 5] * 40, **{skewed: skewed_errors})
    test = moments(null_model="repeated").fit(*data)
    assert [name for name, p in test.part_pvalues_.items() if p < 0.01] == [part]
    assert not test.exact_


def test_pairs_have_no_skewness_to_reject():
    X, y = visits(np.random.default_rng(0), [2] * 30)
    assert GroupwiseTest(quick("mardia_skewness"), pooled=True).fit(X, y).pvalue_ == 1


def test_few_subjects_leave_only_the_residuals():
    test = moments(null_model="repeated").fit(
        *visits(np.random.default_rng(0), [9] * 4)
    )
    assert test.part_pvalues_ == {} and test.n_samples_ == 36
