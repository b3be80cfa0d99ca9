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
from mvntest._driver import begin_call
from mvntest._engine import pose_shape
from mvntest.calibration import clear_cache
from mvntest.calibration._sampler import NullSampler
from mvntest.simulation._prepared import bound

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
    assert resamples(Z + 0.08 * Z**2) > 999


def test_auto_does_not_depend_on_what_is_cached():
    cold = fresh(OmnibusTest(), Z[60:120]).pvalue_
    OmnibusTest(calibrator="monte_carlo").fit(Z[60:120])
    assert OmnibusTest().fit(Z[60:120]).pvalue_ == cold


@pytest.mark.parametrize(
    "test",
    [
        "mardia_skewness",
        "mardia_kurtosis",
        OmnibusTest(["energy", "koziol"], alpha=0.1),
    ],
    ids=["one tail", "two tails", "combined"],
)
def test_two_looks_give_a_valid_p_value(test):
    """Each run has its own null sample, so the level is that of the rule itself."""

    class Uniforms(NullSampler):
        def seconds(self, n_resamples):
            return n_resamples / 200  # a first look of 199

        def draw(self, n_resamples, verbose=0):
            rng = np.random.default_rng(self.seed)
            return rng.random((n_resamples, len(self.statistic.two_sided))).T

    statistic = bound(test, 5, 1)
    problem = pose_shape(statistic, begin_call(statistic.source))
    runs, pvalues = 6000, []
    samples = np.random.default_rng(0).random((runs, len(statistic.two_sided)))
    for seed, observed in enumerate(samples, start=1):
        sampler = Uniforms(statistic, problem._sampler.draws, seed)
        options = begin_call(statistic.source)
        own = replace(problem, _values=observed, _sampler=sampler, _options=options)
        pvalues.append(AutoCalibrator(n_resamples=999).fit(own).pvalue_)
    clear_cache()
    for level in (0.01, 0.02, 0.05, 0.2, 0.5):
        rate = np.mean(np.array(pvalues) <= level)
        # A combination's surcharge is a plain union bound, so it may be wasted.
        assert_rate(
            min(rate + 0.005, max(rate, level)) if statistic.members else rate,
            level,
            runs,
        )
