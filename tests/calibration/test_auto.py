"""The automatic choice of method."""

from dataclasses import replace

import numpy as np
import pytest

from mvntest import (
    AsymptoticCalibrator,
    AutoCalibrator,
    MardiaKurtosisTest,
    MonteCarloCalibrator,
    OmnibusTest,
    make_test,
)
from mvntest.calibration import clear_cache
from mvntest.calibration._sampler import NullSampler
from mvntest.simulation._prepared import null_problem, prepared

from ..support import Z, assert_rate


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
    assert OmnibusTest().fit(X).calibrator_.n_samples_ <= 2000


def test_auto_stops_early_only_where_the_answer_is_plain():
    def resamples(X):
        return len(fresh(OmnibusTest(), X).calibrator_.null_distribution_)

    assert resamples(Z) == resamples(np.exp(Z)) == 999
    assert resamples(Z + 0.06 * Z**2) > 999


def test_auto_does_not_depend_on_what_is_cached():
    cold = fresh(OmnibusTest(), Z[60:120]).pvalue_
    OmnibusTest(calibrator="monte_carlo").fit(Z[60:120])
    assert OmnibusTest().fit(Z[60:120]).pvalue_ == cold


@pytest.mark.parametrize("two_sided", [False, True])
def test_two_looks_give_a_valid_p_value(two_sided):
    """Each run has its own null sample, so the level is that of the rule itself."""
    problem = null_problem(prepared("mardia_skewness", 5, 1), 5, 1)

    class Uniforms(NullSampler):
        def seconds(self, n_resamples):
            return n_resamples / 200  # a first look of 199

        def draw(self, n_resamples, verbose=0):
            return np.random.default_rng(self.seed).random(n_resamples)

    runs, pvalues = 6000, []
    for seed, observed in enumerate(np.random.default_rng(0).random(runs), start=1):
        sampler = Uniforms(
            **vars(problem._sampler) | {"seed": seed, "two_sided": two_sided}
        )
        own = replace(problem, _observed=np.array(observed), _sampler=sampler)
        pvalues.append(AutoCalibrator(n_resamples=999).fit(own).pvalue_)
    clear_cache()
    for level in (0.01, 0.02, 0.05, 0.2, 0.5):
        assert_rate(np.mean(np.array(pvalues) <= level), level, runs)
