"""The failing columns and the worst direction."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mvntest import check
from mvntest.diagnostics._describe.directions import column_results, holm
from mvntest.diagnostics._describe.plots import sample_to_plot as sample_of

from ...support import Z, quick

FRAME = pd.DataFrame(Z, columns=["a", "b", "c"], index=[f"r{i}" for i in range(200)])


@pytest.mark.parametrize("n", [200, 30_000])
def test_a_departure_hidden_from_the_columns_is_located(n):
    rng = np.random.default_rng(0)
    a, c = rng.standard_normal((2, n))
    X = pd.DataFrame({"a": a, "b": 1000 * (a + 0.1 * rng.exponential(size=n)), "c": c})
    report = check(X)
    direction = report.direction
    assert direction["columns"] == ["a", "b", "c"]
    assert np.abs(direction["loadings"]) == pytest.approx([0.71, 0.71, 0], abs=0.02)
    along = stats.zscore(X.to_numpy()) @ direction["loadings"]
    assert direction["skewness"] == pytest.approx(stats.skew(along))
    assert "No column stands out" in report.details()


def test_columns_are_adjusted_by_holm():
    X = FRAME.assign(b=np.exp(FRAME.b / 5))
    table = check(X).to_frame()
    expected = np.array([quick("dx_m").fit(X[[name]]).statistic_ for name in X])
    np.testing.assert_allclose(table["statistic"], expected)
    np.testing.assert_allclose(table["kurtosis"], stats.kurtosis(X, fisher=False))
    assert table["pvalue"]["b"] == pytest.approx(3 * stats.chi2.sf(expected[1], 2))
    assert holm(np.array([0.04, 0.01, 0.03, 0.9])) == pytest.approx(
        [0.09, 0.04, 0.09, 0.9]
    )


@pytest.mark.parametrize(("shape", "runs"), [((20, 40), 1000), ((6, 2), 300)])
def test_columns_seldom_fail_by_chance(shape, runs):
    samples = np.random.default_rng(0).standard_normal((runs, *shape))
    results = (column_results(sample_of(X)) for X in samples)
    count = sum(
        min(column["pvalue"] for column in result) <= 0.05 for result in results
    )
    assert count <= stats.binom.ppf(1 - 1e-4, runs, 0.05)
