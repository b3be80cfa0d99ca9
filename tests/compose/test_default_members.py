"""The default above 75 rows: hidden structure, many columns, and release 0.1's."""

import pickle

import numpy as np
import pytest
from scipy import stats

from benchmarks import hidden, wide
from benchmarks.level import VariedNormal
from mvntest import (
    AsymptoticCalibrator,
    HighDimensionalTest,
    OmnibusTest,
    ResidualTest,
)
from mvntest._core.haar import draw_haar_samples, generic_covariance
from mvntest._core.stack import SampleStack
from mvntest.methods import _hidden
from mvntest.simulation import HiddenStructure, Normal, power_study
from mvntest.simulation._power import bound

from ..support import SIMULATING, assert_rate, quick, skewed


def normal(n, p):
    return np.random.default_rng(0).standard_normal((n, p))


def test_hidden_structure_is_found_where_the_first_default_missed_it():
    tests = [quick("omnibus", 499), quick("omnibus", 499, tests="0.1")]
    laws = {
        name: hidden.TUNING[name]
        for name in ("two clusters", "horseshoe", "one outlier")
    }
    power = power_study(tests, laws, [(500, 10)], n_replications=40)["power"]
    assert (power[::2] > 0.85).all()
    assert (power[::2] > power[1::2] + 0.25).all()


@pytest.mark.parametrize("shape", [(100, 4), (1200, 3)])
def test_the_level_with_float32_and_shorter_null_samples(shape):
    test = OmnibusTest(calibrator=SIMULATING)
    table = power_study(test, VariedNormal(), [shape], n_replications=4000)
    assert_rate(table["power"][0], 0.05, 4000, 14_999)


@pytest.mark.parametrize("shape", [(76, 50), (200, 10), (300, 3), (400, 30)])
def test_float32_moves_no_member_by_more_than_a_rank_or_two(shape):
    frames = draw_haar_samples(np.random.default_rng(0), 60, *shape)
    statistic = bound(None, *shape)
    double, single = (
        statistic(SampleStack(frames.astype(kind), generic_covariance(shape[1])))
        for kind in ("f8", "f4")
    )
    errors = abs(single - double) / double.std(axis=1, keepdims=True)
    assert np.quantile(errors, 0.8, axis=1).max() < 0.02


def test_the_members_are_weighted_on_exchangeable_samples():
    test = quick("omnibus", 199).fit(skewed(90, 2))
    weights = bound(None, 90, 2).weights
    mean = stats.hmean(list(test.pvalues_.values()), weights=weights)
    assert test.statistic_ == pytest.approx(-np.log10(mean))
    null = test.calibrator_.null_distribution_
    assert test.pvalue_ == (1 + (null >= test.statistic_ - 1e-12).sum()) / 200


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        *(
            ("omnibus", shape)
            for shape in [(76, 2), (200, 70), (201, 5), (1100, 21), (260, 100)]
        ),
        *(("high_dimensional", shape) for shape in [(80, 10), (80, 100)]),
    ],
)
def test_the_keys_of_the_first_release_are_kept(name, shape):
    now, first = (
        quick(name, 3, alpha=0.5, tests=t).fit(normal(*shape)) for t in (None, "0.1")
    )
    assert set(now.pvalues_) >= set(first.pvalues_)


@pytest.mark.parametrize(
    ("name", "shape"), [("omnibus", (75, 8)), ("high_dimensional", (75, 200))]
)
def test_up_to_75_rows_nothing_changes(name, shape):
    now, first = (quick(name, tests=t).fit(normal(*shape)) for t in (None, "0.1"))
    assert (now.pvalue_, now.statistics_) == (first.pvalue_, first.statistics_)


def test_a_long_table_is_searched_on_an_excerpt(monkeypatch):
    monkeypatch.setattr(_hidden, "_HIDDEN_SEARCH_ROWS", 1000)
    X = HiddenStructure("ring").sample(4000, 4, random_state=0)
    test, other = (quick("omnibus", 19).fit(Y) for Y in (X, X[::-1]))
    assert test.pvalues_["hidden_flatness"] == 0.05
    assert other.statistics_ == pytest.approx(test.statistics_)


@pytest.mark.parametrize("covariance", ["All 0.9", "Chain 0.95", "Five factors"])
@pytest.mark.parametrize("shape", [(80, 120), (210, 55)])
def test_the_level_with_many_correlated_columns(covariance, shape):
    pvalues = wide.verdicts(wide.COVARIANCES[covariance], *shape, runs=70)
    assert (pvalues <= 0.05).sum() <= stats.binom.isf(1e-3, 70, 0.05)
    assert pvalues.min() > 1e-4


@pytest.mark.parametrize("departure", list(wide.DEPARTURES)[:-1])
def test_departures_among_many_columns(departure):
    assert wide.verdicts(wide.DEPARTURES[departure], 900, 150, runs=1)[0] < 0.05


@pytest.mark.parametrize(
    ("test", "shape"), [(OmnibusTest(), (300, 60)), (HighDimensionalTest(), (160, 300))]
)
def test_many_columns_need_no_full_samples_and_ignore_units_and_order(
    test, shape, draws
):
    X = wide.factors(normal(*shape), np.random.default_rng(1))
    first = dict(test.fit(X).pvalues_)
    assert type(test.calibrator_) is AsymptoticCalibrator
    assert max(p for _, p in draws) <= 10
    changed = X[::-1, ::-1] * np.resize([-1e3, 1, 1e-4], shape[1])
    assert test.fit(changed).pvalues_ == pytest.approx(first, rel=1e-5)
    assert pickle.loads(pickle.dumps(test)).score(X) == pytest.approx(
        -np.log10(test.pvalue_)
    )
    assert 0 < test.fit(np.exp(X / 9)).pvalue_ < 1e-20


@pytest.mark.parametrize(
    ("name", "shape"), [("omnibus", (210, 55)), ("high_dimensional", (80, 90))]
)
def test_the_members_laws_agree_with_exact_simulation(name, shape):
    X = wide.factors(normal(*shape), np.random.default_rng(1))
    exact = quick(name, 59 if name == "omnibus" else 299).fit(X).pvalues_
    by_laws = quick(name).set_params(calibrator="auto").fit(X).pvalues_
    for member, pvalue in by_laws.items():
        # Bonferroni's bounds are loose when they are large.
        is_bound = any(
            word in member for word in ("max", "farthest", "hidden", "components")
        )
        assert (
            exact[member] - 0.22 < pvalue < (1.01 if is_bound else exact[member] + 0.22)
        ), member


@pytest.mark.parametrize("shape", [(80, 100), (210, 60)])
def test_awkward_tables_with_many_columns(shape):
    Z = normal(*shape)
    spike = Z.copy()
    spike[3, 1] = 1e12
    test = (
        HighDimensionalTest(on_singular="reduce") if shape[0] < 100 else OmnibusTest()
    )
    tables = [spike, (Z > 0) * 1.0, np.vstack([Z[::2], -Z[::2]])]
    for X in tables + [np.tile(Z[:2], (40, 1)), np.tile(Z[:8], (30, 1))] * (
        shape[0] < 100
    ):
        assert 0 < test.fit(X).pvalue_ <= 1
        assert np.isfinite(
            [test.statistic_, test.score(X), *test.statistics_.values()]
        ).all()


@pytest.mark.parametrize("name", ["omnibus", "high_dimensional"])
def test_residuals_with_many_columns_keep_the_simulated_members(name):
    X, design = normal(210, 55), np.eye(10)[np.arange(210) % 10]
    now, first = (
        ResidualTest(quick(name, tests=t)).fit(design, X) for t in (None, "0.1")
    )
    assert now.test_.pvalues_ == first.test_.pvalues_


def test_few_rows_of_very_many_columns_take_a_short_exact_run():
    test = quick("high_dimensional", 19)
    table = power_study(test, Normal(0.9), [(12, 520)], n_replications=300)
    assert_rate(table["power"][0], 0.05, 300)
    X = normal(12, 520)
    assert HighDimensionalTest(alpha=0.9).fit(X).calibrator_.n_resamples <= 1999
