"""The automatic choice of method."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone

import mvntest
from mvntest import (
    AsymptoticCalibrator,
    AutoCalibrator,
    MardiaKurtosisTest,
    MonteCarloCalibrator,
    OmnibusTest,
    make_test,
)
from mvntest._engine.driver import begin_call
from mvntest._engine.jobs import problem_for_shape
from mvntest.calibration import Ranking, clear_cache
from mvntest.calibration._auto import _in_stages
from mvntest.calibration._sampler import NullSampler
from mvntest.simulation._power import bound

from ..support import SIMULATING, Z, assert_rate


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
            return n_resamples / 200  # a pilot run of 199

        def draw(self, n_resamples, verbose=0):
            rng = np.random.default_rng(self.seed)
            return rng.random((n_resamples, len(self.statistic.two_sided))).T

    statistic = bound(test, 5, 1)
    problem = problem_for_shape(statistic, begin_call(statistic.source))
    runs, pvalues = 6000, []
    samples = np.random.default_rng(0).random((runs, len(statistic.two_sided)))
    for seed, observed in enumerate(samples, start=1):
        sampler = Uniforms(statistic, problem._sampler.draws, seed)
        options = begin_call(statistic.source)
        replicate = replace(
            problem, _values=observed, _sampler=sampler, _options=options
        )
        pvalues.append(AutoCalibrator(n_resamples=999).fit(replicate).pvalue_)
    clear_cache()
    for level in (0.01, 0.02, 0.05, 0.2, 0.5):
        rate = np.mean(np.array(pvalues) <= level)
        # A combination's surcharge is a plain union bound, so it may be wasted.
        assert_rate(
            min(rate + 0.005, max(rate, level)) if statistic.members else rate,
            level,
            runs,
        )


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


@pytest.mark.parametrize("has_bound", [False, True])
def test_stages_give_a_valid_p_value(has_bound):
    """A bound that is independent of the statistic is the worst case."""

    class Problem(NamedTuple):
        values: object
        has_bound: bool
        alpha: float = 0.02
        two_sided: bool = False
        n_samples: int = 5
        is_tabulated: bool = False

        def at_level(self, alpha):
            return self._replace(alpha=alpha)

        def bound(self):
            return self.values[1] if self.has_bound else 1

        def rank(self, count, *_):
            pvalue = (1 + (self.values[2 : 2 + count] >= self.values[0]).sum()) / (
                count + 1
            )
            return Ranking(pvalue, 0, 0, 1 / (count + 1), None, 0, None)

    rng, runs = np.random.default_rng(0), 20_000
    pvalues = [
        _in_stages(
            MonteCarloCalibrator(), Problem(rng.random(1001), has_bound), [39, 199, 999]
        ).pvalue_
        for _ in range(runs)
    ]
    for level in (0.004, 0.02, 0.05, 0.1, 0.3):
        count = (np.array(pvalues) <= level).sum()
        # With a bound, the simulation has only half of a small level.
        assert (
            (0.35 if has_bound else 0.7) * level * runs
            < count
            <= stats.binom.isf(1e-4, runs, level)
        )


@pytest.mark.parametrize("name", ["mardia_foster_sn", "mardia_foster_cn"])
def test_a_law_that_is_not_the_limit_is_no_shortcut(name):
    X = np.random.default_rng(0).standard_normal((20_000, 5))
    assert mvntest.make_test(name).fit(X).calibrator_.n_samples_ == 2000
