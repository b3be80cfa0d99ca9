"""Normality of a regression's errors."""

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_iris
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import (
    KFold,
    ShuffleSplit,
    TimeSeriesSplit,
    cross_val_predict,
)
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.tree import DecisionTreeRegressor

from mvntest import (
    GroupwiseTest,
    ResidualTest,
)

from ..nulls.support import assert_level, moments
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


def curved(rng, n=120):
    x = rng.uniform(-1, 1, (n, 2))
    return x, np.sin(2 * x[:, :1]) + rng.standard_normal((n, 2))


def test_the_level_around_a_regressor_that_overfits():
    tree = DecisionTreeRegressor(min_samples_leaf=2)
    assert_level(ResidualTest(moments(), tree), curved, runs=100)


def test_the_residuals_are_out_of_fold():
    X, Y = curved(np.random.default_rng(0))
    regressor, folds = KNeighborsRegressor(3), KFold(4)
    errors = Y - cross_val_predict(regressor, X, Y, cv=folds)
    test = ResidualTest(quick("energy"), regressor, cv=folds).fit(X, Y)
    assert test.statistic_ == pytest.approx(quick("energy").fit(errors).statistic_)
    assert test.score(X, Y) == pytest.approx(-np.log10(test.pvalue_))
    assert test.regressor_.n_samples_fit_ == 120 and not test.exact_


def test_rows_that_no_fold_holds_out_are_counted():
    test = ResidualTest(quick("energy"), KNeighborsRegressor(), cv=TimeSeriesSplit(3))
    test.fit(*curved(np.random.default_rng(0)))
    assert (test.n_samples_, test.n_omitted_) == (90, 30)


@pytest.mark.parametrize("cv", [1, ShuffleSplit(9, random_state=0)])
def test_folds_that_do_not_partition_the_rows(cv):
    with pytest.raises(ValueError, match="cv must"):
        ResidualTest(regressor=KNeighborsRegressor(), cv=cv).fit(
            *curved(np.random.default_rng(0))
        )
