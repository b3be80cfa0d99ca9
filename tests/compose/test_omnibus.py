"""Combinations of tests: the default, and searches."""

import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

from benchmarks.level import VariedNormal
from mvntest import BHEPTest, GroupwiseTest, OmnibusTest
from mvntest.simulation import (
    Normal,
    power_study,
    published_alternatives,
)

from ..support import SIMULATING, Z, assert_rate, quick, skewed

GRID = {"directions": ["principal", "symmetric", "correlation", "cholesky", "residual"]}


def test_members_have_their_own_p_values_on_the_same_samples():
    names = ["energy", "mardia_kurtosis", "thulin_z2_w"]
    test = quick("omnibus", 999, tests=names).fit(Z[:40])
    alone = {name: quick(name, 999).fit(Z[:40]) for name in names}
    assert test.pvalues_ == {name: one.pvalue_ for name, one in alone.items()}
    assert test.statistics_ == {name: one.statistic_ for name, one in alone.items()}
    assert test.statistic_ == pytest.approx(
        -np.log10(stats.hmean([*test.pvalues_.values()]))
    )


def test_the_combination_is_a_rank_among_exchangeable_samples():
    names, X = ["energy", "koziol"], skewed(25, 2, 1)
    alone = [quick(name, 199).fit(X) for name in names]
    pooled = np.array(
        [[one.statistic_, *one.calibrator_.null_distribution_] for one in alone]
    )
    harmonic = stats.hmean(stats.rankdata(-pooled, axis=1))
    expected = np.mean(harmonic <= harmonic[0] * (1 + 1e-12))
    assert quick("omnibus", 199, tests=names).fit(X).pvalue_ == pytest.approx(expected)


def test_a_member_that_cannot_run_is_skipped():
    test = quick("omnibus", tests=["energy", "thulin_z3_w"]).fit(Z[:10])
    assert list(test.pvalues_) == ["energy"]
    assert "at least 13 rows" in test.skipped_["thulin_z3_w"]
    with pytest.raises(ValueError, match=r"No member .* at least 13 rows"):
        OmnibusTest(["thulin_z3_w"]).fit(Z[:10])
    with pytest.raises(ValueError, match="GroupwiseTest is a composite"):
        OmnibusTest([GroupwiseTest()]).fit(Z)


@pytest.mark.parametrize(
    "shape", [(4, 1), (60, 1), (300, 1), (300, 2), (300, 4), (260, 60), (1100, 21)]
)
def test_the_default_ignores_units_and_order_at_any_shape(shape):
    X, rng = skewed(*shape), np.random.default_rng(1)
    changed = rng.permutation(X)[:, ::-1] * rng.choice([-1e3, 1, 1e-4], shape[1])
    test, other = quick("omnibus").fit(X), quick("omnibus").fit(changed)
    assert other.statistics_ == pytest.approx(test.statistics_, rel=1e-6)
    assert other.pvalue_ == test.pvalue_
    assert ("henze_zirkler" in test.skipped_) == (shape[0] > 200)
    assert ("skewness" in test.skipped_) == (shape[1] > 20)


@pytest.mark.parametrize("alpha", [0.05, 0.01])
@pytest.mark.parametrize("law", [Normal(), Normal(0.99), VariedNormal()], ids=str)
def test_the_default_holds_its_level_whatever_the_covariance(law, alpha):
    test = quick("omnibus", 9999)
    table = power_study(test, law, [(20, 4)], alpha=alpha, n_replications=6000)
    assert_rate(table["power"][0], alpha, 6000, 9999)


def test_the_default_holds_its_level_with_a_shorter_null():
    test = OmnibusTest(calibrator=SIMULATING)
    table = power_study(test, VariedNormal(), [(2500, 2)], n_replications=1500)
    assert_rate(table["power"][0], 0.05, 1500, 4999)


def test_the_default_beats_the_best_published_test_on_average():
    tests = [
        quick(name, 9999) for name in ("omnibus", "dx_2p", "dx_m", "henze_zirkler")
    ]
    table = power_study(
        tests, published_alternatives("kim2023"), [(20, 5)], n_replications=200
    )
    default, *singles = table["power"].reshape(23, 4).mean(axis=0)
    assert default > 0.5 > max(singles)


def test_from_grid_names_the_best_point():
    X = np.random.default_rng(0).random((60, 4))
    search = OmnibusTest.from_grid(quick("dx_m", 199, alpha=0.1), GRID).fit(X)
    assert search.alpha == 0.1
    assert list(search.pvalues_) == [
        f"directions={name}" for name in GRID["directions"]
    ]
    assert search.best_test_.directions in ("symmetric", "correlation", "cholesky")
    assert search.pvalue_ >= search.best_test_.pvalue_ == min(search.pvalues_.values())


def test_from_grid_holds_its_level_where_the_naive_best_does_not():
    samples = VariedNormal().sample(20, 3, size=500, random_state=0)
    search = OmnibusTest.from_grid(quick("dx_m", 39), GRID)
    fits = [
        (
            search.set_params(random_state=seed).fit(X).reject_,
            min(search.pvalues_.values()),
        )
        for seed, X in enumerate(samples)
    ]
    valid, smallest = np.transpose(fits)
    assert_rate(valid.mean(), 0.05, 500)
    assert np.mean(smallest <= 0.05) > 0.1


@pytest.mark.parametrize("holder", [list, dict])
def test_named_members_have_nested_parameters(holder):
    given = holder([("b", BHEPTest()), ("k", "mardia_kurtosis"), ("alpha", "koziol")])
    test = quick("omnibus", tests=given).set_params(b__beta=2, k__ddof=1, alpha=0.1)
    assert dict(given)["k"] == "mardia_kurtosis"
    params = clone(test).get_params()
    assert (params["b__beta"], params["k__ddof"], params["alpha"]) == (2, 1, 0.1)
    assert test.fit(Z).statistics_["b"] == quick("bhep", beta=2).fit(Z).statistic_
    test.set_params(b="energy")
    assert test.fit(Z).statistics_["b"] == quick("energy").fit(Z).statistic_
    with pytest.raises(ValueError, match="Invalid parameter 'c'"):
        test.set_params(c__beta=2)


def test_members_can_be_searched_through_a_wrapper():
    guard = GroupwiseTest(quick("omnibus", 99, tests=["bhep", "koziol"]))
    search = GridSearchCV(guard, {"test__bhep__beta": [0.5, 30]}, cv=2)
    X = np.random.default_rng(0).random((200, 2))
    scores = search.fit(X, np.arange(200) % 2).cv_results_["mean_test_score"]
    assert scores[0] != scores[1]
