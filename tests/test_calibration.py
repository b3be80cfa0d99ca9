"""Simulated p-values, and the automatic choice of method."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from joblib import parallel_config
from scipy import stats
from sklearn import config_context

from mvntest import (
    AsymptoticCalibrator,
    AutoCalibrator,
    CalibrationWarning,
    MardiaKurtosisTest,
    MonteCarloCalibrator,
    NormalityTest,
    NullCalibrator,
    OmnibusTest,
    check,
    make_test,
)
from mvntest._core.frames import GroupDesign, LinearDesign, draw_frames
from mvntest.calibration import clear_cache
from mvntest.calibration._sampler import NullSampler
from mvntest.simulation._prepared import null_problem, prepared

from . import literal
from .support import Z, assert_rate, quick, skewed


def fresh(test, X):
    clear_cache()
    return test.fit(X)


def test_the_p_value_counts_the_observation():
    test = quick("energy", 999).fit(Z[:40])
    null = test.calibrator_.null_distribution_
    assert test.pvalue_ == (1 + (null >= test.statistic_).sum()) / 1000
    assert test.critical_value_ == np.sort(null)[-50]
    error = np.sqrt(test.pvalue_ * (1 - test.pvalue_) / 999)
    assert test.calibrator_.standard_error_ == pytest.approx(error)
    assert test.calibrator_.resolution_ == 0.001


@pytest.mark.parametrize("X", [Z[:40], np.tanh(Z[:40]), np.sinh(Z[:40])])
def test_tails(X):
    tests = {
        tail: quick("mardia_kurtosis", 999, alternative=tail).fit(X)
        for tail in ("less", "greater", "two-sided")
    }
    null, statistic = (
        tests["less"].calibrator_.null_distribution_,
        tests["less"].statistic_,
    )
    below, above = 1 + (null <= statistic).sum(), 1 + (null >= statistic).sum()
    assert tests["less"].pvalue_ == below / 1000
    assert tests["greater"].pvalue_ == above / 1000
    assert tests["two-sided"].pvalue_ == 2 * min(below, above) / 1000


def test_null_samples_have_the_law_of_whitened_normal_data():
    samples = np.random.default_rng(0).standard_normal((1500, 12, 3))
    direct = [literal.mardia(X)[1] for X in samples]
    null = quick("mardia_kurtosis", 9999).fit(samples[0]).calibrator_.null_distribution_
    assert stats.ks_2samp(direct, 15 + null * np.sqrt(120 / 12)).pvalue > 1e-3


@pytest.mark.parametrize(
    ("n", "design", "columns"),
    [
        (5, None, np.ones((5, 1))),
        (30, None, np.ones((30, 1))),
        (9, GroupDesign(np.array([4, 5])), np.eye(2)[[0] * 4 + [1] * 5]),
        (20, LinearDesign.of(Z[:20] + 50), Z[:20] + 50),
    ],
)
def test_frames_are_orthonormal_and_orthogonal_to_the_design(n, design, columns):
    frames = draw_frames(np.random.default_rng(0), 50, n, 3, design)
    np.testing.assert_allclose(
        frames @ frames.swapaxes(1, 2) / n - np.eye(3), 0, atol=1e-10
    )
    np.testing.assert_allclose(frames @ columns, 0, atol=1e-9)


@pytest.mark.parametrize("name", ["omnibus", "royston", "zhou_shao", "thulin_z3_w"])
def test_results_do_not_depend_on_jobs_backend_or_memory(name):
    def null(**params):
        test = fresh(quick(name, 1500, **params), Z[:30])
        return [test.pvalue_, *test.calibrator_.null_distribution_]

    serial = null()
    assert null(n_jobs=2) == serial
    with parallel_config("threading"), config_context(working_memory=1):
        assert null(n_jobs=3) == serial


def test_seeds():
    def null(random_state):
        test = quick("bhep", 99, random_state=random_state).fit(Z[:20])
        return tuple(test.calibrator_.null_distribution_)

    assert null(1) == null(np.int64(1)) != null(2)
    assert null(None) != null(None)
    for make in (np.random.default_rng, np.random.RandomState):
        assert null(make(5)) == null(make(5)) != null(make(6))


def test_global_random_state_is_untouched():
    def state():
        return repr(np.random.get_state())  # noqa: NPY002

    before = state()
    check(skewed(60, 2), random_state=None).plot()
    quick("dx_m", directions="random", random_state=None).fit(Z)
    assert state() == before


def test_threads_get_the_serial_results():
    jobs = [
        (name, n) for name in ("omnibus", "energy", "small_q") for n in (20, 20, 31)
    ] * 2

    def pvalue(job):
        return quick(job[0], 499).fit(Z[: job[1]]).pvalue_

    clear_cache()
    with ThreadPoolExecutor(6) as pool:
        threaded = list(pool.map(pvalue, jobs))
    clear_cache()
    assert threaded == list(map(pvalue, jobs))


def test_too_few_resamples_for_alpha_warn():
    with pytest.warns(CalibrationWarning, match="cannot reject at alpha=0.01"):
        quick("bhep", 19, alpha=0.01).fit(Z)


def test_auto_takes_enough_resamples_for_a_small_alpha():
    assert (
        MardiaKurtosisTest(alpha=2e-5).fit(Z[:20] ** 7).calibrator_.resolution_ <= 2e-5
    )


@pytest.mark.parametrize("name", ["henze_zirkler", "mardia_kurtosis", "omnibus"])
def test_score_keeps_rising_past_the_floor(name):
    test = quick(name, 199).fit(Z)
    scores = [test.score(np.exp(spread * Z)) for spread in (0.6, 0.8, 1.0, 1.4)]
    assert 2.3 < scores[0] < scores[1] < scores[2] < scores[3] < np.inf
    assert test.fit(np.exp(Z)).pvalue_ == test.calibrator_.resolution_


def test_a_users_calibrator():
    class Ranked(NullCalibrator):
        def fit(self, problem):
            observed, null = problem.simulate(199)
            self.pvalue_ = (1 + (null >= observed).sum()) / 200
            return self

    for name in ("energy", "omnibus"):
        own = make_test(name, calibrator=Ranked()).fit(Z[:30])
        assert own.pvalue_ == quick(name, 199).fit(Z[:30]).pvalue_


def test_a_calibrator_or_statistic_that_gives_nan_is_an_error():
    class Broken(NullCalibrator):
        def fit(self, problem):
            self.pvalue_ = np.nan

    class Undefined(NormalityTest):
        def _statistic(self, stack):
            return np.full(stack.size, np.nan)

    with pytest.raises(ValueError, match="must set pvalue_ between 0 and 1"):
        make_test("energy", calibrator=Broken()).fit(Z)
    with pytest.raises(ValueError, match="Undefined is not finite"):
        Undefined().fit(Z)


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


def test_progress_is_shown_on_request(capsys):
    fresh(make_test("bhep", calibrator=MonteCarloCalibrator(999, verbose=1)), Z[:20])
    assert "999 normal samples: 100%" in capsys.readouterr().err
    fresh(quick("bhep", 999), Z[:20])
    assert capsys.readouterr() == ("", "")


def test_an_interrupted_run_leaves_nothing_behind():
    interrupt = [True]

    def index(t):
        if len(t) > 1 and interrupt and interrupt.pop():
            raise KeyboardInterrupt
        return (t**3).mean(axis=-1) ** 2

    test = quick("kim_b1", 999, index=index)
    with pytest.raises(KeyboardInterrupt):
        test.fit(Z[:20])
    assert test.fit(Z[:20]).pvalue_ == quick("kim_b1", 999).fit(Z[:20]).pvalue_
