"""Normality of a regression's errors."""

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_iris
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from mvntest import (
    GroupwiseTest,
    ResidualTest,
)

from ..support import Z, assert_rate, quick
from .support import RUNS, rejection_rate

IRIS, SPECIES = load_iris(return_X_y=True)
INNER = quick("energy", 199)
NAMES = np.array(["b", "a", "c"])[SPECIES]


def test_least_squares_residuals():
    Y = IRIS[:, 2:]
    test = ResidualTest(INNER).fit(IRIS[:, :2], Y)
    residuals = Y - LinearRegression().fit(IRIS[:, :2], Y).predict(IRIS[:, :2])
    assert test.exact_
    assert test.statistic_ == pytest.approx(INNER.fit(residuals).statistic_)
    np.testing.assert_allclose(test.regressor_.predict(IRIS[:, :2]), Y - residuals)


def test_residual_level_with_high_leverage():
    design = np.random.default_rng(1).lognormal(0, 2, (24, 10))
    test, naive = ResidualTest(quick("koziol", 1999)), quick("koziol", 1999)
    assert_rate(
        rejection_rate(lambda E: test.fit(design, design[:, :2] + E).reject_, 24, 2),
        0.05,
        RUNS,
        1999,
    )
    regression = LinearRegression()
    assert (
        rejection_rate(
            lambda E: naive.fit(E - regression.fit(design, E).predict(design)).reject_,
            24,
            2,
        )
        > 0.1
    )


def test_class_dummies_give_the_pooled_test():
    by_design = ResidualTest(INNER).fit(np.eye(3)[SPECIES], IRIS)
    pooled = GroupwiseTest(INNER, pooled=True).fit(IRIS, SPECIES)
    assert by_design.statistic_ == pytest.approx(pooled.statistic_)
    assert by_design.pvalue_ == pooled.pvalue_


def test_another_regressor_may_take_text_and_is_marked_approximate():
    X = pd.DataFrame({"kind": NAMES, "size": IRIS[:, 0]})
    encode = make_column_transformer(
        (OneHotEncoder(), ["kind"]), remainder="passthrough"
    )
    test = ResidualTest(INNER, make_pipeline(encode, Ridge()), cv=None)
    test.fit(X, IRIS[:, 1])
    residuals = IRIS[:, 1] - test.regressor_.predict(X)
    assert not test.exact_
    assert test.pvalue_ == INNER.fit(residuals[:, None]).pvalue_


def test_an_exactly_fitted_output_is_named():
    Y = pd.DataFrame({"noisy": Z[:, 2], "exact": 3 * Z[:, 0] + 5})
    with pytest.raises(ValueError, match="column 'exact' is constant"):
        ResidualTest(INNER).fit(Z[:, :2], Y)
