"""Series, and rows that were only sorted."""

import numpy as np
import pytest
from sklearn.datasets import load_iris

from mvntest import check
from mvntest.nulls import KnownGaussian, MixtureOfGaussians

from ...nulls.support import filtered
from ...support import Z, noted


def test_a_series_is_told_at_once_and_sorted_rows_are_not_one():
    X = filtered(Z, [0.97])
    report, allowed = check(X), check(X, null_model="series")
    assert str(report).splitlines()[1] == (
        f"Cause: serial dependence. With null_model='series', p = {allowed.pvalue:.3g}."
    )
    offered = [x["action"] for x in report.remedies if x["recommended"] or x["helps"]]
    assert offered == ["null model"]
    skewed = np.exp(Z @ np.triu(np.ones((3, 3))) / 2)
    for key in (skewed[:, 0], skewed.sum(axis=1)):
        report = check(skewed[key.argsort()])
        assert report.cause == "skewness" and not noted(report, "serial rows")
    assert check(load_iris().data).cause == "clusters"


def test_smooth_trends_are_not_all_taken_for_sorting_keys():
    growth = 0.015 + filtered(Z[:140], [0.7]) / 150
    assert np.diff(growth < 0, axis=0).mean(axis=0).max() < 0.1  # each seldom turns
    report = check(np.exp(growth.cumsum(axis=0)), before="mean")
    assert report.cause == "serial dependence"
    assert report.impacts["mean"].verdict == "unclear"


def test_a_series_that_no_column_shows():
    rng = np.random.default_rng(1)
    X = rng.standard_normal((1500, 10))
    X[:, 0] = filtered(X[:, 0], [0.99]) / 10
    assert check(X @ rng.standard_normal((10, 10))).cause == "serial dependence"


def standard_series(correlation, n=300):
    """Rows that are each N(0, I), though neighbours are correlated."""
    X = np.random.default_rng(0).standard_normal((n, 2))
    for t in range(1, n):
        X[t] = correlation * X[t - 1] + (1 - correlation**2) ** 0.5 * X[t]
    return X


@pytest.mark.parametrize(
    ("digits", "arguments"),
    [
        (9, {"null_model": "standard"}),
        (9, {"null_model": "standard", "given": np.resize(list("abc"), 300)}),
        (0, {"null_model": "rounded"}),
        (0, {"null_model": "ordinal"}),
        (9, {"null_model": MixtureOfGaussians(2)}),
    ],
    ids=["standard", "given", "rounded", "ordinal", "mixture"],
)
def test_every_model_of_independent_rows_gives_the_caution(digits, arguments):
    report = check(standard_series(0.8).round(digits), **arguments)
    assert noted(report, "serial rows") and "'series'" not in str(report)
    assert "Neighbouring rows are correlated" in str(report)
    assert not noted(
        check(standard_series(0).round(digits), **arguments), "serial rows"
    )


def test_a_model_that_replaces_the_condition_gives_no_caution():
    class Mine(KnownGaussian):
        def condition(self, rows, y, policy):
            return super().condition(rows, y, policy)

    assert not noted(check(standard_series(0.8), null_model=Mine()), "serial rows")
