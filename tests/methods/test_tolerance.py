"""The distance, and the test that it is small."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtri
from scipy.stats import binom
from sklearn.utils.estimator_checks import check_estimator

import mvntest
from benchmarks.distance import LAWS, hidden
from mvntest import GroupwiseTest, ResidualTest, ToleranceTest
from mvntest.nulls import Null, NullModel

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
        (lambda: mvntest.check(Z, tolerance=0.1, test="energy"), "not both"),
    ],
)
def test_bad_parameters(run, message):
    with pytest.raises(ValueError, match=message):
        run()


def test_the_contract_of_scikit_learn():
    results = check_estimator(ToleranceTest(on_singular="reduce"), on_skip=None)
    assert len(results) > 40


def shifted(rng, n, distance):
    """Rows whose distance from N(0, I) is exactly so much."""
    return rng.standard_normal((n, 2)) + np.array([2 * ndtri((1 + distance) / 2), 0])


def test_the_level_at_the_boundary_of_a_given_law():
    rng, test = np.random.default_rng(0), ToleranceTest(0.1, null_model="standard")
    count = sum(test.fit(shifted(rng, 1000, 0.1)).reject_ for _ in range(100))
    assert count <= binom.isf(0.01, 100, 0.05)
    assert test.fit(shifted(rng, 1000, 0.2)).reject_


def test_under_a_given_law_the_verdict_is_that_of_the_interval():
    X = shifted(np.random.default_rng(0), 3000, 0.15)
    test = ToleranceTest(0.3, null_model="standard").fit(X)
    assert not test.reject_ and not test.part_pvalues_
    assert test.distance_ == pytest.approx(0.15, abs=0.03)
    report = mvntest.check(X, null_model="standard", tolerance=test.interval_[0])
    assert report.pvalue == pytest.approx(0.05)
    assert tuple(report.distance.values()) == (test.distance_, *test.interval_)


def test_the_report_names_the_part_of_a_given_law_that_is_off():
    rng = np.random.default_rng(0)
    X, groups = shifted(rng, 2000, 0.3), np.arange(2000) % 2
    report = mvntest.check(X, null_model="standard", tolerance=0.1, groups=groups)
    assert report.reject and not report.hypothesis["parts"] and report.cause is None
    assert "Cause: the mean is off.\nThe mean is off, most in column 0" in str(report)
    skewed = rng.exponential(size=(1000, 2)) - 1
    assert mvntest.check(skewed, null_model="standard", tolerance=0.05).departure


def test_a_model_with_known_parameters_must_give_its_law():
    class Silent(NullModel):
        has_known_parameters = True

        def condition(self, rows, y, policy):
            return Null.independent(rows, policy)

    with pytest.raises(ValueError, match="does not give its law"):
        ToleranceTest(null_model=Silent()).fit(Z)


def test_a_given_law_inside_the_wrappers():
    x, groups = np.linspace(0, 1, 2000)[:, None], np.arange(2000) % 2
    Y = 1.1 * np.random.default_rng(0).standard_normal((2000, 2))
    for tolerance, rejects in [(0.01, True), (0.1, False)]:  # the distance is 0.07
        test = ToleranceTest(tolerance, null_model="standard")
        assert mvntest.GroupwiseTest(test).fit(Y, groups).reject_ == rejects
        wrapper = mvntest.ResidualTest(test).fit(x, Y + 5 * x)
        assert wrapper.reject_ == rejects
        assert wrapper.test_.distance_ == pytest.approx(0.07, abs=0.025)
