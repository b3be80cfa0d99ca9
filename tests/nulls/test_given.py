"""Residuals of long tables, and of factors with many levels."""

import tracemalloc

import numpy as np
import pytest

from benchmarks.sweep import SCENARIOS, as_factor, verdict
from mvntest import GroupwiseTest, MardiaKurtosisTest, check

from ..support import assert_rate, noted
from .support import errors, moments


@pytest.mark.parametrize(
    "name", ["Given levels of 1 to 30 rows", "Given levels and a number"]
)
def test_level_on_a_long_table(name):
    rng = np.random.default_rng(0)
    tables = (SCENARIOS[name](rng, 6000) for _ in range(25))
    assert_rate(
        np.mean([verdict(X, **options) <= 0.05 for X, options in tables]), 0.05, 25
    )


def test_a_few_tiny_levels_are_not_taken_for_heavy_tails():
    # Their residuals are zero or small, though the coefficients are few for the rows.
    codes = np.r_[np.arange(700), np.full(39_300, 700)]
    rng, test = np.random.default_rng(0), MardiaKurtosisTest()
    reports = [
        check(rng.standard_normal(40_000), given=as_factor(codes), test=test)
        for _ in range(8)
    ]
    assert sum(report.reject for report in reports) <= 2
    assert reports[0].left_out["n_rows"] == 700
    assert noted(reports[0], "exact fits") == [{"n": 700}]
    pooled = GroupwiseTest(test, pooled=True)
    pairs = np.r_[np.arange(160) // 2, np.full(5000, 80)]
    assert (
        pooled.fit(rng.standard_normal((5160, 1)), pairs).calibrator_.n_samples_ == 5160
    )


def test_outlying_rows_keep_their_labels_among_studentised_residuals():
    rng = np.random.default_rng(0)
    codes = rng.permutation(np.repeat(np.arange(2100), np.resize([1, 2, 6], 2100)))
    X, row = errors(rng, len(codes)), np.flatnonzero(codes == 2)[0]
    X[row, 1] += 40
    assert check(X, given=as_factor(codes), test=moments()).outliers["rows"][0] == row


@pytest.mark.parametrize("kind", ["ratings", "levels", "pairs"])
def test_memory_is_a_few_copies_of_the_table(kind):
    rng, n = np.random.default_rng(0), 30_000
    given = rng.integers(1, 6, (n, 5))
    if kind == "levels":
        given = {"a": as_factor(rng.integers(1000, size=n)), "x": rng.random(n)}
        given["b"] = as_factor(rng.integers(30, size=n))
    if kind == "pairs":
        given = {"a": as_factor(np.arange(n) // 2), "x": rng.random(n)}
    tracemalloc.start()
    report = check(errors(rng, n), given=given, test="mardia_kurtosis", max_seconds=30)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert report.n_samples == n and peak < 8 * n * 200
