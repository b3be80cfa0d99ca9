"""Outlying rows and odd values."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.covariance import MinCovDet

from benchmarks.level import VariedNormal
from benchmarks.wide import factors
from mvntest import check
from mvntest.diagnostics._describe.outliers import (
    FALSE_ALARM,
    find_outliers,
    tightest_rows,
)
from mvntest.diagnostics._describe.plots import sample_to_plot as sample_of

from ... import literal
from ...support import Z, noted, quick

FRAME = pd.DataFrame(Z, columns=["a", "b", "c"], index=[f"r{i}" for i in range(200)])


@pytest.mark.parametrize("shape", [(15, 3), (60, 4)])
def test_clean_data_seldom_have_outliers(shape):
    samples = VariedNormal().sample(*shape, size=100, random_state=0)
    count = sum(find_outliers(sample_of(X)).row_positions.size > 0 for X in samples)
    assert count <= stats.binom.ppf(1 - 1e-3, 100, FALSE_ALARM)


def test_masked_outliers_are_found_under_their_own_index():
    X = FRAME.copy()
    X.iloc[10:40] = X.iloc[10:40] / 5 + 6
    X.iloc[0, 0] = np.nan
    assert (literal.scaled_residuals(X.dropna().to_numpy()) ** 2).sum(axis=1).max() < 16
    report = check(X)
    assert sorted(report.outliers["rows"]) == list(X.index[10:40])
    assert min(report.outliers["distances"]) > report.outliers["cutoff"]
    assert sorted(check(X.to_numpy()).outliers["rows"]) == list(range(10, 40))
    dropped = report.remedies[-1]
    assert (dropped["action"], dropped["helps"]) == ("drop outliers", True)
    assert dropped["pvalue"] == check(X.drop(report.outliers["rows"])).pvalue


def spiked(value, columns=1):
    X = Z.copy()
    X[3, columns] = value
    return X


@pytest.mark.parametrize(
    ("X", "kind", "facts"),
    [
        (
            np.clip(np.rint(3 + Z), 1, 5),
            "few values",
            {"at_most": 5, "columns": [0, 1, 2]},
        ),
        (
            np.tile(Z[:50], (4, 1)),
            "copied rows",
            {"copies": 150, "rows": 200},
        ),
        (spiked(1e12), "extreme value", {"value": 1e12, "column": [1]}),
        (spiked(-999, slice(None)), "extreme value", {"value": -999, "column": [2]}),
        (spiked(1e300), "extreme value", {"value": 1e300, "column": [1]}),
        (
            np.c_[Z, np.maximum(Z[:, 0], 1.3)],
            "no outliers sought",
            {"why": "too many rows share a value or a plane"},
        ),
    ],
)
def test_notes_on_the_cause(X, kind, facts):
    report = check(X)
    assert report.reject
    assert any(facts.items() <= note.items() for note in noted(report, kind))
    assert "nan" not in str(report.to_dict())


@pytest.mark.parametrize("value", [1e12, 1e300])
def test_one_huge_value_is_the_one_outlier(value):
    assert check(spiked(value)).outliers["rows"] == [3]


@pytest.mark.parametrize("shape", [(40, 200), (100, 400), (400, 80)])
def test_wide_reports_have_a_direction_and_outlying_rows(shape):
    X = np.random.default_rng(0).standard_normal(shape)
    few = {"test": quick("omnibus", 99)} if shape[0] < 75 else {}
    assert check(X, **few).outliers["rows"] == []
    X[0, 0], X[7] = np.nan, 2.5 * X[7]
    assert check(X, **few).outliers["rows"] == [7]
    X[7], X[:, 5] = X[7] / 2.5, np.exp(1.5 * X[:, 5])
    report = check(X, **few)
    assert report.departure == "skewness"
    assert report.direction["skewness"] > 2
    assert report.plot().axes


def test_clean_wide_tables_seldom_have_outliers():
    rng = np.random.default_rng(0)
    tables = (factors(rng.standard_normal((30, 100)), rng) for _ in range(300))
    count = sum(find_outliers(sample_of(X)).row_positions.size > 0 for X in tables)
    assert count <= stats.binom.ppf(1 - 1e-3, 300, FALSE_ALARM)


@pytest.mark.parametrize(("n", "p"), [(30, 1), (20, 2), (60, 4), (400, 12)])
def test_the_tightest_rows_are_those_of_scikit_learn(n, p):
    X = np.random.default_rng(n).standard_t(3, (n, p))
    expected = MinCovDet(support_fraction=0.75, random_state=7).fit(X).raw_support_
    found = tightest_rows(X.T, int(0.75 * n), 7)
    assert sorted(found) == np.flatnonzero(expected).tolist()
