import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mvntest
from mvntest.nulls import KnownGaussian
from mvntest.nulls._known import covariance_log_pvalue

from ..support import assert_rate
from .support import MIXING, assert_level, errors, moments

LAW = KnownGaussian([1, 2, 3], MIXING.T @ MIXING)


def test_level():
    assert_level(moments(null_model=LAW), lambda rng: errors(rng, 40) + LAW.mean, 600)


@pytest.mark.parametrize(("df", "p"), [(9, 1), (12, 4), (60, 30), (20, 120)])
def test_the_level_of_the_covariance_part(df, p):
    draws = np.random.default_rng(0).standard_normal((1500, df, p))
    pvalues = np.exp([covariance_log_pvalue(root, df) for root in draws])
    for level in (0.01, 0.05, 0.3):
        assert_rate(np.mean(pvalues <= level), level, 1500)


def test_the_mean_has_a_chi_square_test_and_the_shape_the_usual_one():
    X = errors(np.random.default_rng(0)) + LAW.mean
    error = X.mean(axis=0) - LAW.mean
    square = len(X) * error @ np.linalg.solve(LAW.covariance, error)
    parts = moments(null_model=LAW).fit(X).part_pvalues_
    assert parts["mean"] == pytest.approx(stats.chi2.sf(square, 3))
    assert parts["shape"] == moments().fit(X).pvalue_


@pytest.mark.parametrize("shape", [(70, 3), (300, 80), (40, 200)], ids=str)
@pytest.mark.parametrize("part", ["mean", "covariance", "shape"])
def test_the_report_says_what_is_off(part, shape):
    rng = np.random.default_rng(2)
    X = rng.standard_normal(shape)
    if part == "shape":
        X = rng.uniform(-(3**0.5), 3**0.5, shape)
    else:
        X[:, 1] = X[:, 1] + 1.2 if part == "mean" else 2 * X[:, 1]
    report = mvntest.check(X, null_model="standard")
    assert [p["part"] for p in report.hypothesis["parts"] if p["fails"]] == [part]
    assert (f"The {part} is off, most in column 1" in str(report)) == (part != "shape")


def test_a_labelled_law_is_matched_by_name():
    X = pd.DataFrame(errors(np.random.default_rng(0)) + LAW.mean, columns=list("abc"))
    test = moments(null_model=KnownGaussian(X.mean()[::-1], X.cov().iloc[::-1, ::-1]))
    assert test.fit(X).part_pvalues_["mean"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"mean": [0, 0]}, "mean must be a number, or have shape"),
        ({"mean": np.nan}, "finite"),
        ({"covariance": 0}, "positive variances"),
        ({"covariance": [1, -0.01, 1]}, "positive variances"),
        ({"covariance": 1.001 - 0.001 * np.eye(3)}, "positive semi-definite"),
        ({"covariance": np.triu(np.ones((3, 3)))}, "symmetric"),
        ({"covariance": [[0, 1, 0], [1, 1, 0], [0, 0, 1]]}, "positive semi-definite"),
    ],
)
def test_bad_parameters(params, message):
    with pytest.raises(ValueError, match=message):
        moments(null_model=KnownGaussian(**params)).fit(
            errors(np.random.default_rng(0))
        )
