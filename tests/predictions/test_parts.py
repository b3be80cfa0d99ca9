"""The trend and neighbour tests against outside numbers, and the level of the whole."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from benchmarks.predictions import (
    REPORTING,
    TUNING,
    faulty,
    right_filter,
    right_predictions,
)
from mvntest._core.designs import LinearDesign
from mvntest._input.inputs import Input, read_inputs
from mvntest.nulls._predicted import trends
from mvntest.nulls._predicted.trends import Binned

from ..support import Z, assert_rate

SCORES, X = Z[:80, :1], Z[:80, 1]


def test_simes_rule():
    pvalues = np.array([0.04, 0.02, 0.5, 0.001])
    assert np.exp(trends.simes(np.log(pvalues), np.ones(4))) == pytest.approx(0.004)
    weighted = trends.simes(np.log(pvalues), np.array([2.0, 1, 1, 0]))
    assert np.exp(weighted) == pytest.approx(0.04 / 0.75)
    copies = trends.simes(np.log([0.03] * 5), np.ones(5))
    assert np.exp(copies) == pytest.approx(0.03)


@pytest.mark.parametrize("n_fitted", [0, 2])
def test_the_conditional_mean_is_made_of_f_tests_on_ranks(n_fitted):
    fitted = sm.add_constant(np.column_stack([X, Z[:80, 2]]))[:, : n_fitted + 1]
    basis = LinearDesign.of(fitted).basis if n_fitted else None
    normal = stats.norm.ppf(stats.rankdata(SCORES[:, 0]) / 81)
    powers = np.vander(stats.rankdata(X) / 40 - 1, 9, increasing=True)[:, 1:]
    pvalues = [
        sm.OLS(normal, np.hstack([fitted, powers[:, :degree]]))
        .fit()
        .compare_f_test(sm.OLS(normal, fitted).fit())[1]
        for degree in (1, 2, 4, 8, 8)
    ]
    expected = trends.simes(np.log(pvalues), np.array([0.4, 0.3, 0.15, 0.1, 0.05]))
    features = trends.location_features(SCORES, basis)
    found = trends.mean_trend([Binned(Input("x", X))], features, basis)
    assert found.log_pvalue == pytest.approx(expected)


def test_the_conditional_variance_of_a_factor_is_fligner_and_killeens():
    codes, scores = np.arange(200) % 3, Z[:, :1] * (1 + np.arange(200) % 3 / 5)[:, None]
    ranks = stats.rankdata(abs(scores[:, 0] - np.median(scores))) / 201
    half_normal = stats.norm.ppf(0.5 + ranks / 2)
    expected = stats.f_oneway(*(half_normal[codes == k] for k in range(3))).pvalue
    found = trends.spread_trend([Binned(Input("g", codes, list("abc")))], scores)
    assert np.exp(found.log_pvalue) == pytest.approx(expected)
    fligner = stats.fligner(*(scores[codes == k, 0] for k in range(3))).pvalue
    assert 0.5 < fligner / expected < 2  # it centres each level by its own median


def test_the_autocorrelation_is_ljung_and_boxs():
    series = np.convolve(Z[:, 0], [1, 0, 0, 0.6])[:200, None]
    features = trends.location_features(series, None)
    found = trends.autocorrelation(features, np.arange(200), None, True)
    r = sm.tsa.acf(features[:, 0], nlags=3)[3] + 197 / 200 / 199
    assert (found.lag, found.value) == (3, pytest.approx(r * 200 / 197))
    pvalue = 2 * stats.norm.sf(r / np.sqrt(197 / 200 / 202))
    weight = 0.4 / 3 / sum(1 / k for k in range(2, 25))
    assert np.exp(found.log_pvalue) == pytest.approx(pvalue / weight)


def test_only_the_order_of_inputs_and_scores_counts():
    def log_pvalue(x, scores):
        features = trends.location_features(scores, None)
        return trends.mean_trend([Binned(Input("x", x))], features, None).log_pvalue

    order = np.random.default_rng(0).permutation(80)
    expected = pytest.approx(log_pvalue(X, SCORES + 0.3 * X[:, None]))
    assert log_pvalue(-np.exp(X), (SCORES + 0.3 * X[:, None]) ** 3) == expected
    assert log_pvalue(X[order], (SCORES + 0.3 * X[:, None])[order]) == expected


def test_inputs_of_every_kind_are_read():
    table = pd.DataFrame(
        {
            "dose": pd.array([1, None, 3], "Int64"),
            "site": ["b", None, "a"],
            "day": pd.to_datetime(["2020-03-01", "2020-01-01", None]),
            "vector": [[1, 2], [3, 4], [5, 6]],
            "odd": [{}, {}, {}],
        }
    )
    (dose, site, day, *vector), (note,) = read_inputs(table)
    np.testing.assert_array_equal(dose.values, [1, np.nan, 3])
    assert [site.levels[int(k)] for k in site.values] == ["'b'", "missing", "'a'"]
    assert day.levels == ["2020-01-01", "2020-03-01"] and not day.is_factor
    assert [x.name for x in vector] == ["'vector'[0]", "'vector'[1]"]
    assert note.facts == {"columns": ["odd"]}


@pytest.mark.parametrize(
    ("n", "p", "n_inputs", "group_size", "runs"),
    [(20, 1, 7, 0, 300), (20, 20, 0, 0, 40), (200, 3, 7, 0, 150), (100, 1, 1, 10, 40)],
)
def test_level(n, p, n_inputs, group_size, runs):
    rng = np.random.default_rng(n + p)
    pvalues = [right_predictions(rng, n, p, n_inputs, group_size) for _ in range(runs)]
    assert_rate(np.mean(np.array(pvalues) <= 0.2), 0.19, runs)


@pytest.mark.parametrize(("n", "runs"), [(200, 400), (20_000, 60)])
def test_heavy_tails_and_rare_levels_do_not_pass_for_a_trend(n, runs):
    rng, logs = np.random.default_rng(0), []
    columns = [rng.lognormal(size=n), 1.0 * (np.arange(n) < 3)]
    inputs = [Binned(Input("x", x)) for x in columns]
    inputs.append(Binned(Input("pair", np.arange(n) // 2, levels=[])))
    for _ in range(runs):
        scores = rng.standard_t(2, (n, 1))
        features = trends.location_features(scores, None)
        mean = trends.mean_trend(inputs, features, None)
        logs += [mean.log_pvalue, trends.spread_trend(inputs, scores).log_pvalue]
    assert_rate(np.mean(np.exp(logs) <= 0.1), 0.09, 2 * runs)


def test_a_prediction_that_adds_up_earlier_errors_is_no_trend():
    rng = np.random.default_rng(0)
    pvalues = [right_filter(rng, 200, persistence=1) for _ in range(150)]
    assert_rate(np.mean(np.array(pvalues) <= 0.05), 0.05, 150)


def test_power_and_blame():
    rng = np.random.default_rng(0)
    faults = [*TUNING.values(), REPORTING["Autocorrelation of 0.25"]]
    results = [(faulty(rng, fault), part) for part, fault in faults for _ in range(15)]
    blamed = [found[1] == part for found, part in results if found[0] <= 0.05]
    assert len(blamed) > 0.55 * len(results) and np.mean(blamed) > 0.8
