"""Simulated p-values."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from joblib import parallel_config
from scipy import stats
from sklearn import config_context

from mvntest import (
    CalibrationWarning,
    MonteCarloCalibrator,
    check,
    make_test,
)
from mvntest._core.designs import GroupDesign, LinearDesign
from mvntest._core.haar import draw_haar_samples
from mvntest.calibration import clear_cache

from .. import literal
from ..support import Z, quick, skewed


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
    frames = draw_haar_samples(np.random.default_rng(0), 50, n, 3, design)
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


@pytest.mark.parametrize("name", ["henze_zirkler", "mardia_kurtosis", "omnibus"])
def test_score_keeps_rising_past_the_floor(name):
    test = quick(name, 199).fit(Z)
    scores = [test.score(np.exp(spread * Z)) for spread in (0.6, 0.8, 1.0, 1.4)]
    assert 2.3 < scores[0] < scores[1] < scores[2] < scores[3] < np.inf
    assert test.fit(np.exp(Z)).pvalue_ == test.calibrator_.resolution_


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
