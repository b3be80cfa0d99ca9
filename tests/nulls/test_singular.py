"""A law with a singular covariance is tested in its span."""

import numpy as np
import pandas as pd
import pytest

import mvntest
from mvntest import GroupwiseTest, ResidualTest, ToleranceTest
from mvntest.nulls import KnownGaussian

from ..support import assert_rate
from .support import moments

FACTOR = np.random.default_rng(0).standard_normal((5, 3))
LAW = KnownGaussian(3, FACTOR @ FACTOR.T)


def prior(p, length):
    t = np.linspace(0, 1, p)
    return np.exp(-(((t[:, None] - t) / length) ** 2) / 2)


def posterior(p=60, seen=(5, 20, 40)):
    K, seen = prior(p, 0.2), list(seen)
    return K - K[:, seen] @ np.linalg.solve(K[np.ix_(seen, seen)], K[seen])


COVARIANCES = {
    "factors": LAW.covariance,
    "zero variance": np.diag([1.0, 0, 2]),
    "sum to zero": np.eye(6) - 1 / 6,
    "prior": prior(100, 0.2),
    "posterior": posterior(),
}


def draw(n, covariance=LAW.covariance, seed=0):
    mean = np.full(len(covariance), 3)
    return np.random.default_rng(seed).multivariate_normal(mean, covariance, n)


def quick(law=LAW):
    few = mvntest.MonteCarloCalibrator(199)
    return mvntest.MardiaKurtosisTest(null_model=law, calibrator=few)


@pytest.mark.parametrize("name", ["factors", "prior"])
def test_level(name):
    law, runs = KnownGaussian(3, COVARIANCES[name]), 120
    tables = draw(60 * runs, law.covariance).reshape(runs, 60, -1)
    parts = pd.DataFrame([quick(law).fit(X).part_pvalues_ for X in tables])
    for part in ("mean", "covariance", "shape"):
        for level in (0.05, 0.3):
            assert_rate(np.mean(parts[part] <= level), level, runs)


@pytest.mark.parametrize("name", COVARIANCES)
@pytest.mark.parametrize("saved", ["exactly", "float32 law", "float32 rows", "digits"])
def test_rounding_passes_and_one_row_off_the_span_rejects(name, saved):
    covariance = COVARIANCES[name]
    X = draw(500, covariance)
    X = {"float32 rows": X.astype("f4"), "digits": X.round(4)}.get(saved, X)
    law = KnownGaussian(3, covariance.astype("f4" if saved == "float32 law" else "f8"))
    assert quick(law).fit(X).part_pvalues_["covariance"] > 0.002
    X[7, 1] += 1
    assert quick(law).fit(X).part_pvalues_["covariance"] < 1e-100


def test_the_result_is_that_of_the_free_columns_under_their_own_law():
    X = draw(80, np.diag([1.0, 0, 2]))
    whole = moments(null_model=KnownGaussian(3, [1, 0, 2])).fit(X)
    free = moments(null_model=KnownGaussian(3, [1, 2])).fit(X[:, [0, 2]])
    assert whole.part_pvalues_ == free.part_pvalues_ and whole.rank_ == 2


def test_a_float32_matrix_that_rounding_made_regular():
    covariance = np.array([[1, 1], [1, 1 + 2e-7]], dtype="f4")
    test = quick(KnownGaussian(3, covariance))
    assert test.fit(draw(100, np.ones((2, 2)))).rank_ == 1 and not test.reject_
    assert test.fit(draw(100, covariance.astype(float))).rank_ == 2


def test_units_do_not_matter():
    units = np.array([1e6, 1, 1e-3, 1, 1])
    law = KnownGaussian(3 * units, LAW.covariance * units * units[:, None])
    X = 3 + np.random.default_rng(0).standard_normal((200, 3)) @ FACTOR.T
    test = quick(law).fit(X * units)
    assert test.rank_ == 3
    assert test.part_pvalues_["mean"] == pytest.approx(
        quick().fit(X).part_pvalues_["mean"]
    )


def test_check_keeps_the_derived_columns_and_says_which_rows_leave():
    X = pd.DataFrame(draw(300).round(3), columns=list("abcde")).assign(id=range(300))
    report = mvntest.check(X, null_model=LAW)
    assert not report.reject and report.left_out["columns"] == ["id"]
    assert report.hypothesis["text"].endswith("spans 3 of 5 dimensions")
    X.loc[:89, "c"] += 0.2
    report = mvntest.check(X, null_model=LAW)
    assert "90 of 300 rows leave the law's span" in " ".join(str(report).split())
    assert report.distance["low"] < 0.3 < report.distance["high"] < 0.4
    assert ToleranceTest(0.1, null_model=LAW).fit(X[list("abcde")]).reject_


def test_groups_predictors_and_missing_cells():
    X, groups, x = draw(120), np.arange(120) % 2, np.linspace(0, 1, 120)[:, None]
    Y = X + 50 * x * [1, 2, 3, 4, 5]
    assert not mvntest.check(X, null_model=LAW, groups=groups).reject
    assert not mvntest.check(Y, null_model=LAW, given=x).reject
    assert not GroupwiseTest(quick(), pooled=True).fit(X, groups).reject_
    assert not ResidualTest(quick()).fit(x, Y).reject_
    for saved in (Y.round(3), (Y + 100).astype("f4")):
        assert not ResidualTest(quick()).fit(x, saved).reject_
    Y[3, 0] += 0.01
    assert ResidualTest(quick()).fit(x, Y).pvalue_ < 1e-100
    for j in range(5):
        X[j, j] = np.nan
    test = quick().set_params(nan_policy="omit").fit(X)
    assert (test.n_samples_, test.n_omitted_, test.reject_) == (115, 5, False)


def test_more_columns_than_rows():
    law = KnownGaussian(3, prior(200, 0.2))
    X = draw(60, law.covariance)
    assert not quick(law).fit(X).reject_
    test = mvntest.HighDimensionalTest(null_model=law)
    assert test.fit(X[:12]).part_pvalues_["covariance"] > 0.01
    assert test.fit(2 * X[:12] - 3).part_pvalues_["covariance"] < 1e-6
