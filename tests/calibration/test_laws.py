"""Limit laws: their arithmetic, and that the statistics follow them."""

import numpy as np
import pytest
from scipy import integrate, stats

from mvntest import CalibrationWarning, make_test
from mvntest._limits import Budget
from mvntest.calibration._auto import rejection_rule
from mvntest.calibration._laws import ChiSquare, WeightedChiSquare
from mvntest.simulation import Normal, power_study
from mvntest.simulation._power import StudyCell

from ..support import DECLARED, Z, assert_rate, quick

WITH_LAW = [name for name, entry in DECLARED.items() if entry.has_law]
OF_RESIDUALS = [name for name in WITH_LAW if not name.startswith(("royston", "small"))]
OF_MARGINS = ["royston", "small_q1", "small_q2", "small_q"]


@pytest.mark.filterwarnings("ignore::mvntest.CalibrationWarning")
def test_statistics_follow_their_laws_in_the_tail_and_the_body():
    tests = {name: make_test(name, calibrator="asymptotic") for name in OF_RESIDUALS}
    budget, runs = Budget(None, 1024), 1500
    cell = StudyCell.at(1000, 3, tests, budget)
    assert cell.batched.keys() == tests.keys()
    values = cell.run(Normal(0.5), 0, runs)
    for name, (calibrator, problem) in cell.problems(budget).items():
        for alpha in (0.05, 0.25):
            rejects = rejection_rule(calibrator, problem.at_level(alpha))
            assert_rate(rejects(values[name]).mean(), alpha, runs)


@pytest.mark.filterwarnings("ignore::mvntest.CalibrationWarning")
def test_statistics_of_the_margins_follow_their_laws():
    tests = {name: make_test(name, calibrator="asymptotic") for name in OF_MARGINS}
    table = power_study(tests, Normal(0.5), [(1000, 3)], alpha=0.1, n_replications=500)
    for rate in table["power"]:
        assert_rate(rate, 0.1, 500)


@pytest.mark.parametrize("name", sorted(set(DECLARED) - set(WITH_LAW)))
def test_no_law_is_a_clear_error(name):
    with pytest.raises(ValueError, match=r"no asymptotic .* 'monte_carlo'"):
        make_test(name, calibrator="asymptotic").fit(Z[:20])


@pytest.mark.filterwarnings("ignore::mvntest.CalibrationWarning")
@pytest.mark.parametrize("name", WITH_LAW)
def test_the_critical_value_is_where_the_decision_turns(name):
    test = make_test(name, calibrator="asymptotic").fit(Z)
    at_level = make_test(name, calibrator="asymptotic", alpha=test.pvalue_).fit(Z)
    assert at_level.critical_value_ == pytest.approx(test.statistic_, rel=1e-6)


@pytest.mark.parametrize("df", [1, 4, 50, 1274, 50_000])
@pytest.mark.parametrize("tail", [1 - 1e-12, 0.999, 0.6, 0.45, 0.3, 0.05, 1e-8, 1e-200])
def test_equal_weights_give_chi_square(df, tail):
    law = WeightedChiSquare(np.array([2.0]), np.array([float(df)]))
    computed = np.exp(law.log_sf(np.array(2 * stats.chi2.isf(tail, df))))
    assert computed == pytest.approx(tail, rel=1e-7, abs=0)


@pytest.mark.parametrize("weight", [1e-4, 0.07, 0.9])
def test_many_small_terms_and_one_large(weight):
    law = WeightedChiSquare(np.array([weight, 1.0]), np.array([1274.0, 1.0]))
    draws = np.random.default_rng(0).chisquare([1274, 1], (100_000, 2)) @ [weight, 1]
    for tail in (0.99, 0.7, 0.4, 0.05, 0.001):
        assert_rate(np.mean(draws > law.isf(tail)), tail, len(draws))


@pytest.mark.parametrize("x", [0.5, 6, 40])
def test_unequal_weights_against_a_convolution(x):
    inside, _ = integrate.quad(
        lambda u: stats.chi2.pdf(u, 5) * stats.chi2.sf((x - 0.3 * u) / 1.7, 1),
        0,
        x / 0.3,
    )
    law = WeightedChiSquare(np.array([0.3, 1.7]), np.array([5.0, 1.0]))
    expected = inside + stats.chi2.sf(x / 0.3, 5)
    assert np.exp(law.log_sf(np.array(x))) == pytest.approx(expected, rel=1e-5)


def test_chi_square_tail_goes_past_the_smallest_float():
    assert ChiSquare(2).log_sf(np.array(1e5)) == pytest.approx(-5e4)


def test_a_law_warns_where_it_was_measured_to_fail():
    X = np.random.default_rng(0).standard_normal((100, 20))
    with pytest.warns(CalibrationWarning, match=r"rejected 2\d\.\d% of normal samples"):
        make_test("mardia_kurtosis", calibrator="asymptotic").fit(X)


def test_royston_warns_beyond_its_range_but_simulates():
    X = np.random.default_rng(0).standard_normal((2500, 2))
    with pytest.warns(CalibrationWarning, match="2,000 rows"):
        make_test("royston", calibrator="asymptotic").fit(X)
    assert not quick("royston").fit(X).reject_
    assert quick("royston").fit(X**3).reject_


def test_a_law_without_a_formula_for_its_lower_tail_has_two_sides():
    expected = 2 * stats.chi2.cdf(0.5, 4)
    assert ChiSquare(4).pvalue(0.5, two_sided=True) == pytest.approx(expected)
