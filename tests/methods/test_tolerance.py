"""The distance, and the test that it is small."""

import numpy as np
import pytest
from scipy import stats
from sklearn.utils.estimator_checks import check_estimator

import mvntest
from benchmarks.distance import LAWS, hidden
from mvntest import GroupwiseTest, ResidualTest, ToleranceTest

from ..support import Z, skewed

DISTANCES = {
    "exponential": 0.1587,
    "uniform": 0.0572,
    "gamma(9)": 0.0444,
    "t(5)": 0.0382,
}


def mixed(rng, name, n, p=4):
    return hidden(rng, LAWS[name], n, p) @ rng.standard_normal((p, p))


@pytest.mark.parametrize("name", DISTANCES)
def test_the_distance_of_known_laws(name):
    test = ToleranceTest().fit(mixed(np.random.default_rng(0), name, 20_000))
    low, high = test.interval_
    assert low < DISTANCES[name] < high < low + 0.025
    assert test.distance_ == pytest.approx(DISTANCES[name], abs=0.006) and test.reject_


def test_an_ellipsoid_may_be_the_worst_set():
    rng, p = np.random.default_rng(0), 6
    X = rng.standard_normal((40_000, p)) / np.sqrt(rng.chisquare(10, (40_000, 1)))
    radii = np.linspace(0, 30, 3000)
    errors = stats.f.cdf(radii / p * 10 / 8, p, 10) - stats.chi2.cdf(radii, p)
    assert ToleranceTest().fit(X).distance_ == pytest.approx(
        abs(errors).max(), abs=0.005
    )


@pytest.mark.parametrize("name", ["normal", "exponential", "uniform"])
def test_level_at_the_boundary_and_coverage(name):
    rng, truth, runs = np.random.default_rng(1), DISTANCES.get(name, 0), 150
    tests = [ToleranceTest(truth).fit(mixed(rng, name, 800)) for _ in range(runs)]
    most = stats.binom.ppf(1 - 1e-3, runs, 0.05)
    assert sum(test.reject_ for test in tests) <= most
    assert sum(not t.interval_[0] <= truth <= t.interval_[1] for t in tests) <= most


def test_it_is_affine_invariant_and_blind_to_row_order():
    X = skewed(500, 3)
    moved = X[::-1] @ np.random.default_rng(0).standard_normal((3, 3)) * 1e6 + 5
    first, second = (ToleranceTest().fit(table) for table in (X, moved))
    assert second.interval_ == pytest.approx(first.interval_)
    assert second.pvalue_ == pytest.approx(first.pvalue_)


def test_a_guard_on_a_long_table_fires_only_for_a_departure_of_some_size():
    rng = np.random.default_rng(0)
    slight, y = rng.gamma(400, size=(500_000, 2)), np.arange(500_000) % 2
    assert mvntest.MardiaSkewnessTest().fit(slight).reject_
    guard = GroupwiseTest(ToleranceTest(), on_reject="raise")
    assert guard.fit(slight, y).test_.interval_[1] < 0.02
    with pytest.raises(mvntest.NonNormalityError, match=r"the distance is 0\.0[45]"):
        guard.fit(rng.gamma(9, size=(500_000, 2)), y)


def test_residuals():
    x = np.random.default_rng(0).exponential(size=(3000, 1))
    Y = x + np.random.default_rng(1).standard_normal((3000, 2)) / 3
    assert ToleranceTest().fit(Y).reject_
    assert not ResidualTest(ToleranceTest()).fit(x, Y).reject_


def test_check_gives_the_same():
    X = mixed(np.random.default_rng(0), "gamma(9)", 5000)
    for tolerance, verdict in [(0.01, "is over"), (0.1, "is not shown to be over")]:
        report, test = (
            mvntest.check(X, tolerance=tolerance),
            ToleranceTest(tolerance).fit(X),
        )
        assert report.pvalue == test.pvalue_
        assert str(report).startswith(f"The distance {verdict} the tolerance")
    assert tuple(report.distance.values()) == (test.distance_, *test.interval_)
    assert mvntest.check(X).distance == report.distance


def test_wide_tables():
    X = np.random.default_rng(0).standard_normal((120, 300))
    assert not ToleranceTest().fit(X).reject_
    assert ToleranceTest().fit(np.maximum(X, 0.5)).interval_[0] > 0.2


@pytest.mark.parametrize(
    ("run", "message"),
    [
        (lambda: ToleranceTest(-0.1).fit(Z), "tolerance must be"),
        (lambda: ToleranceTest(2).fit(Z), "tolerance must be"),
        (lambda: ToleranceTest(calibrator="monte_carlo").fit(Z), "Monte Carlo"),
        (lambda: ToleranceTest(null_model="standard").fit(Z), "KnownGaussian"),
        (lambda: mvntest.check(Z, tolerance=0.1, test="energy"), "not both"),
    ],
)
def test_bad_parameters(run, message):
    with pytest.raises(ValueError, match=message):
        run()


def test_the_contract_of_scikit_learn():
    results = check_estimator(ToleranceTest(on_singular="reduce"), on_skip=None)
    assert len(results) > 40
