"""PredictiveTest, and what it shares with ResidualTest."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import stats
from scipy.sparse import csr_matrix
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, WhiteKernel
from sklearn.linear_model import BayesianRidge, LinearRegression, Ridge
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    LeaveOneGroupOut,
    TimeSeriesSplit,
    cross_val_predict,
    cross_validate,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import mvntest
from benchmarks.predictions import cross_validated
from mvntest import PredictiveTest, ResidualTest, check, normality_score

from ..support import Z, assert_rate, load, noted

X, E = Z[:, :2], Z[:, 2]
Y = X @ [1, 2] + E
Y.flags.writeable = False
GROUPS = np.arange(200) // 10


def test_the_scores_are_those_of_a_loop_over_folds():
    cv, expected = KFold(4, shuffle=True, random_state=0), np.empty(200)
    for train, test in cv.split(X):
        x = X - X[train].mean(axis=0)
        mean, std = BayesianRidge().fit(x[train], Y[train]).predict(x[test], True)
        expected[test] = (Y[test] - mean) / std
    test = PredictiveTest(cv=cv).fit(X, Y)
    assert test.residuals_ == pytest.approx(expected)
    assert not (test.reject_ or test.exact_) and len(test.part_pvalues_) == 6


def test_a_frozen_regressor_is_judged_on_the_rows_given():
    model = BayesianRidge().fit(X[:100], Y[:100])
    mean, std = model.predict(X[100:], return_std=True)
    expected = mvntest.check_predictions(Y[100:], mean, std=std, along=X[100:]).pvalue
    test = PredictiveTest(regressor=FrozenEstimator(model)).fit(X[100:], Y[100:])
    assert test.pvalue_ == pytest.approx(expected)
    assert normality_score(model, X[100:], Y[100:]) == pytest.approx(np.log10(expected))
    fitted = PredictiveTest(regressor=BayesianRidge()).fit(X[:100], Y[:100])
    later = fitted.score(X[100:], Y[100:])
    assert later == pytest.approx(-np.log10(expected))


@pytest.mark.parametrize(
    "case", [("BayesianRidge, no signal", 100, 3), ("GP, true kernel", 40, 1)]
)
def test_level_through_folds(case):
    """Without signal a prediction varies only with its fold, and foretells it."""
    rng = np.random.default_rng(0)
    pvalues = [cross_validated(rng, *case) for _ in range(150)]
    assert_rate(np.mean(np.array(pvalues) <= 0.05), 0.04, 150)


def test_a_mean_that_is_shrunk_too_far_shows_along_the_prediction():
    rng = np.random.default_rng(0)
    inputs = rng.standard_normal((400, 20))
    y = inputs.sum(axis=1) / 4 + rng.standard_normal(400)
    test = PredictiveTest(regressor=BayesianRidge(lambda_1=2e3, lambda_2=5)).fit(
        inputs, y
    )
    assert "where the predicted mean is" in " ".join(str(check(test)).split())


def test_containers_are_opened():
    plain = PredictiveTest(regressor=BayesianRidge())
    expected = plain.fit(X, Y).residuals_
    search = GridSearchCV(BayesianRidge(), {"tol": [1e-3]}, cv=2)
    logged = TransformedTargetRegressor(
        BayesianRidge(), func=np.log, inverse_func=np.exp
    )
    for regressor, y in [(make_pipeline(search), Y), (logged, np.exp(Y))]:
        found = PredictiveTest(regressor=regressor).fit(X, y).residuals_
        assert found == pytest.approx(expected)
    both = plain.fit(X, np.column_stack([Y, Y - E + E[::-1]]))
    assert both.residuals_[:, 0] == pytest.approx(expected)
    dense = FunctionTransformer(csr_matrix.toarray)
    sparse = PredictiveTest(regressor=make_pipeline(dense, BayesianRidge()))
    assert sparse.fit(csr_matrix(X), Y).residuals_ == pytest.approx(expected)


def test_the_default_takes_categories_and_names_them():
    table = pd.DataFrame({"x": X[:, 0], "site": np.resize(["a", "b", "c"], 200)})
    y = 5 * (table.site == "a") + E * np.where(table.site == "c", 3, 1)
    with pytest.warns(mvntest.NonNormalityWarning, match="small where 'site' is 'c'"):
        PredictiveTest(on_reject="warn").fit(table, y)


@pytest.mark.parametrize(
    "test",
    [
        PredictiveTest(),
        PredictiveTest("energy", alpha=0.1, random_state=3),
        PredictiveTest(mvntest.ToleranceTest(0.05)),
        PredictiveTest(cv=TimeSeriesSplit(3)),
        ResidualTest(),
        ResidualTest("energy", null_model="standard"),
        ResidualTest("mardia_kurtosis", Ridge(), cv=TimeSeriesSplit(3)),
        ResidualTest(regressor=Ridge(), null_model="series"),
    ],
    ids=range(8),
)
def test_check_reports_on_a_fitted_test(test):
    y = pd.Series(Y, [f"r{k}" for k in range(200)], name="y", copy=True)
    y.iloc[3], y.iloc[150] = np.nan, Y[150] + 5
    test.set_params(nan_policy="omit").fit(X, y)
    report = check(pickle.loads(pickle.dumps(test)))
    assert report.pvalue == pytest.approx(test.pvalue_)
    assert (report.alpha, report.n_samples) == (test.alpha, test.n_samples_)
    assert report.left_out["n_rows"] == 200 - test.n_samples_
    assert report.hypothesis["exact"] == test.exact_
    assert report.outliers["rows"] == ["r150"] and not report.remedies
    assert np.isnan(test.residuals_[3]) and test.residuals_.shape == (200,)


def test_check_may_judge_a_fitted_test_otherwise():
    test = PredictiveTest().fit(X, Y)
    assert check(test, tolerance=0.1).tolerance == 0.1
    assert check(test, test="energy", alpha=0.2).method["name"] == "energy"
    with pytest.raises(ValueError, match="its own columns"):
        check(test, groups=GROUPS)
    with pytest.raises(ValueError, match="not fitted"):
        check(ResidualTest())


def test_the_residuals_of_a_regressor():
    expected = Y - LinearRegression().fit(X, Y).predict(X)
    assert ResidualTest().fit(X, Y).residuals_ == pytest.approx(expected)
    outputs = np.column_stack([Y, np.where(GROUPS == 0, np.nan, E[::-1])])
    imputed = ResidualTest(nan_policy="impute").fit(X, outputs)
    assert imputed.residuals_[:, 0] == pytest.approx(expected)
    assert np.isnan(imputed.residuals_).sum() == 10 and check(imputed).n_samples == 200
    assert noted(check(ResidualTest(regressor=Ridge()).fit(X, Y)), "regressor's error")


@pytest.mark.parametrize(
    ("cv", "splitter"), [(4, GroupKFold(4)), (LeaveOneGroupOut(),) * 2]
)
def test_groups_go_to_the_splitter(cv, splitter):
    expected = Y - cross_val_predict(Ridge(), X, Y, groups=GROUPS, cv=splitter)
    test = ResidualTest(regressor=Ridge(), cv=cv).fit(X, Y, groups=GROUPS)
    assert test.residuals_ == pytest.approx(expected)
    assert test.score(X, Y) == pytest.approx(-np.log10(test.pvalue_))
    with pytest.raises(ValueError, match="groups must have the same length"):
        test.fit(X, Y, groups=GROUPS[1:])


def test_errors_that_are_alike_within_groups_are_warned_of():
    assert not noted(check(PredictiveTest().fit(X, Y, GROUPS)), "alike groups")
    with pytest.warns(UserWarning, match="within a group are alike"):
        test = PredictiveTest().fit(X, Y + E[GROUPS], GROUPS)
    assert noted(check(test), "alike groups")


def test_a_search_finds_the_calibrated_regressor():
    kernel = RBF(3, "fixed") + WhiteKernel(1, "fixed")
    test = PredictiveTest(regressor=GaussianProcessRegressor(kernel), cv=GroupKFold(2))
    grid = {"regressor__kernel__k2__noise_level": [0.1, 1, 10]}
    search = GridSearchCV(test, grid, scoring=normality_score, cv=GroupKFold(2))
    with sklearn.config_context(enable_metadata_routing=True):
        search.fit(X, X[:, 0] + E, groups=GROUPS)
    assert list(search.best_params_.values()) == [1]
    assert PredictiveTest().set_params(regressor__tol=1).regressor.tol == 1


def test_normality_score_takes_regressors_with_and_without_a_spread():
    def scores(regressor, y):
        model = make_pipeline(StandardScaler(), regressor)
        return cross_validate(model, X, y, scoring=normality_score, cv=2)["test_score"]

    uneven = Y + E * 3 * (X[:, 0] > 0)
    assert scores(BayesianRidge(), uneven).max() < -3 < scores(BayesianRidge(), Y).min()
    model = Ridge().fit(X[:100], Y[:100])
    pvalue = mvntest.OmnibusTest().fit((Y - model.predict(X))[100:, None]).pvalue_
    assert normality_score(model, X[100:], Y[100:]) == pytest.approx(np.log10(pvalue))
    assert scores(Ridge(), np.exp(Y)).max() < -3
    with pytest.raises(ValueError, match="needs y"):
        normality_score(model, X)


class Fixed(BayesianRidge):
    def __init__(self, spread=1, shape=None):
        self.spread, self.shape = spread, shape

    def fit(self, X, y):
        return self

    def predict(self, X, return_std=False):
        return X[:, 0], np.full(self.shape or len(X), self.spread)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"regressor": Ridge()}, "Ridge gives no spread: .* no return_std"),
        ({"regressor": make_pipeline(StandardScaler(), Ridge())}, "Ridge gives no"),
        ({"regressor": Fixed(0)}, "predicted spread must be positive, but is zero"),
        ({"regressor": Fixed(-1)}, "negative in 200 rows"),
        ({"regressor": Fixed(np.nan)}, "is NaN"),
        ({"regressor": Fixed(shape=3)}, r"spreads of shape \(3,\)"),
        ({"null_model": "series"}, "null_model does not apply"),
    ],
    ids=range(7),
)
def test_bad_regressors_are_named(params, message):
    with pytest.raises(ValueError, match=message):
        PredictiveTest(**params).fit(X, Y)


def test_a_gaussian_process_on_the_motorcycle_data():
    """Pooled, its scores pass. Their spread is 0.25 before the impact and 1.1 after."""
    times, acceleration = load("mcycle").T
    process = GaussianProcessRegressor(RBF(5) + WhiteKernel(0.2), normalize_y=True)
    test = PredictiveTest(regressor=process).fit(times[:, None], acceleration)
    assert stats.kstest(test.residuals_, "norm").pvalue > 0.05 and test.pvalue_ < 1e-5
    assert "too small where the input is over 14" in " ".join(str(check(test)).split())


def test_a_gaussian_process_without_noise_is_explained():
    process = GaussianProcessRegressor(RBF(3, "fixed"), alpha=1)
    report = check(PredictiveTest(regressor=process).fit(X, Y))
    assert report.reject and "Add a WhiteKernel" in " ".join(str(report).split())


class Forwarding(BayesianRidge):
    def predict(self, X, **params):
        return super().predict(X, **params)


class ForwardingWithoutSpread(Ridge):
    def predict(self, X, **params):
        return super().predict(X, **params)


def test_a_regressor_may_pass_return_std_on():
    x = np.random.default_rng(0).standard_normal((100, 3))
    forwarded, plain = (
        PredictiveTest(regressor=regressor).fit(x[:, 1:], x.sum(axis=1)).pvalue_
        for regressor in (Forwarding(), BayesianRidge())
    )
    assert forwarded == plain
    with pytest.raises(ValueError, match="gives no spread"):
        PredictiveTest(regressor=ForwardingWithoutSpread()).fit(x[:, 1:], x[:, 0])


def test_the_default_regressor_ignores_the_origin_of_its_inputs():
    x = np.random.default_rng(0).standard_normal((100, 3))
    near, far = (
        PredictiveTest().fit(x[:, 1:] + origin, x.sum(axis=1)).pvalue_
        for origin in (0, 1000)
    )
    assert near == pytest.approx(far) and near > 0.05
