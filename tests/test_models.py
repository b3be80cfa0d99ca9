"""Checks before a model: groups, residuals and held-out directions."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_iris
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from benchmarks.level import VariedNormal
from mvntest import (
    GroupwiseTest,
    MonteCarloCalibrator,
    ResidualTest,
    cross_validate_direction,
)

from .support import Z, assert_rate, quick

IRIS, SPECIES = load_iris(return_X_y=True)
INNER = quick("energy", 199)
RUNS = 500


def rejection_rate(rejects, n, p):
    samples = VariedNormal().sample(n, p, size=RUNS, random_state=0)
    return np.mean([rejects(X) for X in samples])


def test_each_class_has_its_own_p_value_and_the_family_one():
    test = GroupwiseTest(INNER).fit(IRIS, SPECIES)
    own = {k: quick("energy", 199).fit(IRIS[k == SPECIES]).pvalue_ for k in range(3)}
    assert test.pvalues_ == own
    assert test.pvalue_ == pytest.approx(1 - (1 - min(own.values())) ** 3)
    assert test.n_samples_ == 150


NAMES = np.array(["b", "a", "c"])[SPECIES]


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize(
    "labels",
    [
        NAMES,
        NAMES.tolist(),
        pd.Series(NAMES, dtype="category", index=np.arange(150)[::-1]),
        pd.DataFrame(NAMES),
        pl.Series(NAMES),
        [("x", 1.5, 7)[k] for k in SPECIES],
        np.datetime64("2020-01-01") + SPECIES,
    ],
    ids=["text", "list", "category", "frame", "polars", "mixed", "dates"],
)
def test_labels_of_any_kind(labels, pooled):
    test = GroupwiseTest(INNER, pooled)
    assert test.fit(IRIS, labels).pvalue_ == test.fit(IRIS, SPECIES).pvalue_


def test_labels_from_a_mixture_model():
    X = Z + 20 * (np.arange(200) % 2)[:, None]
    labels = GaussianMixture(2, random_state=0).fit_predict(X)
    assert INNER.fit(X).reject_
    assert not GroupwiseTest(INNER).fit(X, labels).reject_


@pytest.mark.parametrize("pooled", [False, True])
def test_a_single_member_group_is_skipped(pooled):
    test = GroupwiseTest(INNER, pooled).fit(np.vstack([IRIS, IRIS[:1]]), [*SPECIES, 9])
    assert list(test.skipped_) == [9]
    assert "rows" in test.skipped_[9]
    assert test.pvalue_ == GroupwiseTest(INNER, pooled).fit(IRIS, SPECIES).pvalue_
    with pytest.raises(ValueError, match="No group can be tested"):
        test.fit(IRIS, np.arange(150))


def test_wide_classes_get_the_wide_test():
    X, y = np.random.default_rng(0).random((40, 60)), np.arange(40) % 2
    test = GroupwiseTest().fit(X, y)
    assert type(test.test_).__name__ == "HighDimensionalTest"
    assert test.reject_


def test_missing_labels_and_cells():
    X, y = IRIS.copy(), SPECIES.astype(float)
    y[0] = np.nan
    with pytest.raises(ValueError, match=r"no label .* in 1 row"):
        GroupwiseTest(INNER).fit(X, y)
    X[1, 2] = np.nan
    test = GroupwiseTest(INNER, nan_policy="omit").fit(X, y)
    assert (test.n_samples_, test.n_omitted_) == (148, 2)
    assert test.pvalue_ == GroupwiseTest(INNER).fit(X[2:], y[2:]).pvalue_


@pytest.mark.parametrize("test", [GroupwiseTest(), ResidualTest()])
def test_y_is_required_and_must_match(test):
    with pytest.raises(ValueError, match="requires y"):
        test.fit(IRIS)
    with pytest.raises(ValueError, match="same length; got 150 and 10"):
        test.fit(IRIS, SPECIES[:10])


def test_per_class_level():
    test, y = (
        GroupwiseTest(quick("mardia_skewness", 9999)),
        np.repeat([0, 1, 2], [6, 10, 14]),
    )
    rate = rejection_rate(lambda X: test.fit(X * (1 + y[:, None]), y).reject_, 30, 2)
    assert_rate(rate, 0.05, RUNS, 3333)


def test_pooled_level_where_independent_rows_would_fail():
    test, y = GroupwiseTest(quick("energy", 1999), pooled=True), np.arange(40) // 2
    exact = rejection_rate(lambda X: test.fit(X + 100 * y[:, None], y).reject_, 40, 8)
    means = np.kron(np.eye(20), np.full((2, 2), 0.5))
    naive = rejection_rate(lambda X: test.test.fit(X - means @ X).reject_, 40, 8)
    assert_rate(exact, 0.05, RUNS, 1999)
    assert not 0.02 < naive < 0.09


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
    test = ResidualTest(INNER, make_pipeline(encode, Ridge())).fit(X, IRIS[:, 1])
    residuals = IRIS[:, 1] - test.regressor_.predict(X)
    assert not test.exact_
    assert test.pvalue_ == INNER.fit(residuals[:, None]).pvalue_


def test_an_exactly_fitted_output_is_named():
    Y = pd.DataFrame({"noisy": Z[:, 2], "exact": 3 * Z[:, 0] + 5})
    with pytest.raises(ValueError, match="column 'exact' is constant"):
        ResidualTest(INNER).fit(Z[:, :2], Y)


def test_held_out_direction_is_found_and_stable():
    rng = np.random.default_rng(0)
    sources = np.column_stack(
        [rng.exponential(size=300), rng.standard_normal((300, 3))]
    )
    X = sources @ rng.standard_normal((4, 4))
    result = cross_validate_direction(X)
    assert result.reject
    assert result.pvalue == 5 * result.pvalues.min()
    assert result.stability > 0.95 > cross_validate_direction(Z).stability
    correlations = np.corrcoef(sources[:, 0], result.directions @ X.T)[0, 1:]
    assert (abs(correlations) > 0.95).all()
    assert len(set(np.sign(correlations))) == 1


def test_held_out_level():
    options = {
        "directions": "residual",
        "cv": 3,
        "calibrator": MonteCarloCalibrator(4999),
    }
    samples = VariedNormal().sample(45, 4, size=400, random_state=0)
    results = [cross_validate_direction(X, **options) for X in samples]
    assert_rate(np.mean([result.reject for result in results]), 0.05, 400, 1666)
    assert_rate(
        np.mean([result.pvalues[0] <= 0.2 for result in results]), 0.2, 400, 4999
    )
    # Under normality the training score is inflated by the search.
    assert np.mean([r.train_scores for r in results]) > 2 * np.mean(
        [r.test_scores for r in results]
    )


def test_held_out_splitters_and_small_folds():
    result = cross_validate_direction(Z, cv=GroupKFold(4), groups=np.arange(200) // 10)
    assert result.pvalues.shape == (4,)
    with pytest.raises(ValueError, match="held-out fold of 2 rows"):
        cross_validate_direction(Z[:20], cv=10)
    with pytest.raises(ValueError, match="overlap"):
        cross_validate_direction(Z, cv=[(np.arange(150), np.arange(100, 200))])
