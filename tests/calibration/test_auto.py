"""The automatic choice of method."""

import numpy as np
import pytest
from sklearn.base import clone

import mvntest
from mvntest import (
    AsymptoticCalibrator,
    MardiaKurtosisTest,
    MonteCarloCalibrator,
    OmnibusTest,
    make_test,
)
from mvntest.calibration import clear_cache

from ..support import SIMULATING, Z


def fresh(test, X):
    clear_cache()
    return test.fit(X)


def test_auto_takes_enough_resamples_for_a_small_alpha():
    assert (
        MardiaKurtosisTest(alpha=2e-5).fit(Z[:20] ** 7).calibrator_.resolution_ <= 2e-5
    )


def test_auto_uses_measured_shortcuts_only_on_long_data():
    X = np.random.default_rng(0).standard_normal((30_000, 3))
    assert (
        type(make_test("mardia_skewness").fit(X[:40]).calibrator_)
        is MonteCarloCalibrator
    )
    assert type(make_test("mardia_skewness").fit(X).calibrator_) is AsymptoticCalibrator
    assert OmnibusTest(calibrator=SIMULATING).fit(X).calibrator_.n_samples_ <= 2000


def test_auto_stops_early_only_where_the_answer_is_plain():
    def resamples(X):
        test = fresh(OmnibusTest(calibrator=SIMULATING), X)
        return len(test.calibrator_.null_distribution_)

    assert resamples(Z) == resamples(np.exp(Z)) == 999
    assert resamples(Z + 0.08 * Z**2) > 999


def test_auto_does_not_depend_on_what_is_cached():
    test = OmnibusTest(calibrator=SIMULATING)
    cold = fresh(test, Z[60:120]).pvalue_
    OmnibusTest(calibrator="monte_carlo").fit(Z[60:120])
    assert test.fit(Z[60:120]).pvalue_ == cold


@pytest.mark.parametrize("shape", [(50, 4), (200, 5), (30, 80)])
def test_a_tiny_alpha_takes_few_resamples_where_the_evidence_is_plain(shape):
    test = make_test("omnibus" if shape[0] > 30 else "high_dimensional", alpha=1e-6)
    X = np.random.default_rng(0).standard_normal(shape)
    assert test.fit(X).pvalue_ > 0.01
    assert test.calibrator_.tabulated_ == (shape[0] > 30)
    simulated = clone(test).set_params(calibrator=SIMULATING).fit(X)
    assert simulated.pvalue_ > 0.01
    assert simulated.calibrator_.n_resamples == 999
    assert 0 < test.fit(np.exp(2 * X)).pvalue_ <= 1e-6
    assert test.calibrator_.n_resamples == 999


def test_a_single_test_never_borrows_the_bound():
    test = make_test("mardia_skewness", alpha=1e-7, max_seconds=3)
    flat = np.random.default_rng(0).random((300, 2))
    assert not test.fit(flat).reject_
    with pytest.raises(ValueError, match="over max_seconds"):
        test.fit(np.exp(Z))


@pytest.mark.parametrize("name", ["mardia_foster_sn", "mardia_foster_cn"])
def test_a_law_that_is_not_the_limit_is_no_shortcut(name):
    X = np.random.default_rng(0).standard_normal((20_000, 5))
    assert mvntest.make_test(name).fit(X).calibrator_.n_samples_ == 2000
