"""The estimates meet exact values, and normal data do not fail."""

import numpy as np
import pytest
from scipy import stats

from mvntest import impact
from mvntest._impact import ANALYSES

from ..support import assert_rate, skewed
from .support import design, student, variance_interval, with_kurtosis


@pytest.mark.parametrize("k, expected", [(2, 0.166), (5, 0.315), (30, 0.849)])
def test_bartletts_test_at_excess_kurtosis_two(k, expected):
    """Box (1953). With one column, Box's M is Bartlett's test."""
    x, y = np.tile(with_kurtosis(20_000, 2), k), np.repeat(range(k), 20_000)
    result = impact(x, "box_m", groups=y)
    assert result.rate == pytest.approx(expected, abs=0.035)
    assert result.correction == pytest.approx(2, rel=0.1)
    assert result.verdict == "fails" and result.if_normal == pytest.approx(
        0.05, abs=0.015
    )


@pytest.mark.parametrize("excess, covers", [(1, 0.890), (3, 0.785), (6, 0.673)])
def test_an_interval_for_a_variance(excess, covers):
    result = impact(with_kurtosis(10_000, excess), variance_interval)
    assert result.low < 1 - covers < result.high
    assert result.rate == pytest.approx(1 - covers, abs=0.035)
    assert result.correction == pytest.approx(np.sqrt(1 + excess / 2), rel=0.1)


@pytest.mark.parametrize("df, run_length", [(5, 28.1), (10, 44.8), (20, 74.5)])
def test_a_control_chart_on_multivariate_t(df, run_length):
    result = impact(student(200_000, 4, df), "mahalanobis", alpha=0.005)
    assert 1 / result.rate == pytest.approx(run_length, rel=0.06)
    limit = 4 * (df - 2) / df * stats.f.isf(0.005, 4, df)
    assert result.correction == pytest.approx(
        limit / stats.chi2.isf(0.005, 4), rel=0.03
    )


def test_elliptical_tails_widen_a_correlation_by_their_kurtosis():
    factor = (12 - 2) / (12 - 4)
    X = student(100_000, 5, 12) @ (np.eye(5) + 0.4)
    result = impact(X, "correlations")
    assert result.rate == pytest.approx(
        2 * stats.norm.sf(1.96 / factor**0.5), abs=0.012
    )
    assert result.correction == pytest.approx(factor**0.5, rel=0.04)
    result = impact(X, "sem")
    assert result.correction == pytest.approx(factor, rel=0.03)
    assert result.rate == pytest.approx(stats.chi2.sf(11.07 / factor, 5), abs=0.025)


def test_independent_factors_with_heavy_tails_leave_the_chi_square_alone():
    """Anderson and Amemiya (1988). The relative kurtosis here is about 1.5."""
    parts = np.random.default_rng(0).laplace(size=(50_000, 6))
    result = impact(parts[:, 1:] + parts[:, :1], "sem")
    assert result.verdict == "holds" and result.correction == pytest.approx(1, abs=0.05)


def test_the_worst_pair_is_named():
    X = np.random.default_rng(0).standard_normal((3000, 4))
    X[:, [1, 3]] = student(3000, 2, 4)
    assert "worst pair is 1 and 3" in (result := impact(X, "correlations")).advice
    assert " ".join(repr(result).split()).count("worst pair") == 1


def test_unequal_covariances_are_not_blamed_on_the_shape():
    y = np.arange(600) < 100
    X = np.random.default_rng(0).standard_normal((600, 3)) * (1 + y[:, None])
    result = impact(X, "manova", groups=y)
    assert result.verdict == "fails" and result.if_normal == pytest.approx(
        result.rate, abs=0.05
    )
    assert "covariances differ" in result.notes[0]


@pytest.mark.parametrize("name", ["mean", "manova"])
def test_a_few_far_rows_are_not_taken_for_skewness(name):
    """On symmetric rows, however heavy their tails, these tests keep their level."""
    tables = (student(100, 10, 3, seed) for seed in range(12))
    results = [impact(X, name, **design(name, 100)) for X in tables]
    assert sum(result.verdict == "fails" for result in results) <= 1


def test_a_skewed_t_test_as_counted_on_new_samples():
    rng = np.random.default_rng(0)
    true = np.mean(
        stats.ttest_1samp(rng.exponential(size=(30, 20_000)), 1).pvalue < 0.05
    )
    results = [impact(rng.exponential(size=30), "mean") for _ in range(40)]
    assert np.mean([result.rate for result in results]) == pytest.approx(
        true, abs=0.015
    )
    assert sum(result.low < true < result.high for result in results) >= 34


@pytest.mark.parametrize("name", ANALYSES)
@pytest.mark.parametrize("n, p", [(24, 4), (50, 10)])
def test_small_normal_tables_seldom_fail(name, n, p):
    runs, options = 8 if name == "sem" else 30, design(name, n)
    tables = np.random.default_rng(1).standard_normal((runs, n, p)) @ (np.eye(p) + 0.5)
    results = [impact(X, name, **options) for X in tables]
    assert sum(result.verdict == "fails" for result in results) <= stats.binom.isf(
        1e-3, runs, 0.05
    )
    if name not in ("lda", "qda", "sem"):
        gaps = [result.rate - result.if_normal for result in results]
        assert abs(np.mean(gaps)) < 0.02  # resampling alone would add more


@pytest.mark.parametrize("name", ANALYSES)
def test_a_long_normal_table_holds(name):
    X = np.random.default_rng(2).standard_normal((20_000, 4)) @ (np.eye(4) + 0.5)
    result = impact(
        X + np.arange(20_000)[:, None] % 2 * bool(design(name, 2)),
        name,
        **design(name, 20_000),
    )
    assert result.verdict == "holds" and result.advice is None
    assert_rate(result.rate, result.nominal, 2000)


@pytest.mark.parametrize("name", ANALYSES)
def test_units_do_not_matter(name):
    X, options = skewed(120, 4), design(name, 120)
    first = impact(X, name, **options)
    other = impact(X * [1e-150, 1, 1e3, 1e150] + [0, 1e5, 0, 0], name, **options)
    assert other.rate == pytest.approx(first.rate, abs=1e-3)
    assert (other.correction or 1) == pytest.approx(first.correction or 1, rel=1e-3)


@pytest.mark.parametrize("name", ["mean", "manova", "mahalanobis", "lda", "qda"])
def test_an_affine_procedure_is_unmoved_by_mixing_the_columns(name):
    X, options = skewed(600, 3), design(name, 600)
    mixed = impact(X @ (np.eye(3) + 2), name, **options)
    assert mixed.rate == pytest.approx(impact(X, name, **options).rate, abs=0.005)


@pytest.mark.parametrize("name", ["manova", "box_m"])
def test_the_effect_that_is_tested_is_taken_out(name):
    X, y = skewed(120, 3), np.arange(120) % 2
    moved = impact(X + 9 * y[:, None], name, groups=y)
    assert moved.rate == pytest.approx(impact(X, name, groups=y).rate, abs=1e-3)


def test_an_unclear_analysis_is_never_told_to_be_bolder():
    samples = np.random.default_rng(0).random((6, 40, 4))
    unclear = [result for X in samples if (result := impact(X, "sem")).reason]
    bolder = [
        result for result in unclear if result.correction and result.correction <= 1
    ]
    assert bolder and all("as it is" in result.advice for result in bolder)


def test_simulation_noise_seldom_leaves_a_long_table_unclear():
    tables = np.random.default_rng(0).random((40, 1500, 3))
    results = [impact(X, "mean", random_state=k) for k, X in enumerate(tables)]
    assert np.median([result.high - result.low for result in results]) < 0.025
    assert {result.verdict for result in results} == {"holds"}
