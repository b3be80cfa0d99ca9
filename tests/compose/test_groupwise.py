"""Normality within classes."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.datasets import load_iris
from sklearn.mixture import GaussianMixture

from mvntest import (
    AutoCalibrator,
    GroupwiseTest,
    MonteCarloCalibrator,
    NormalityTest,
    ResidualTest,
    UntestableError,
    check,
)

from ..support import Z, assert_rate, noted, quick
from .support import RUNS, rejection_rate

IRIS, SPECIES = load_iris(return_X_y=True)
INNER = quick("energy", 199)


def test_each_class_has_its_own_p_value_and_the_family_one():
    test = GroupwiseTest(INNER).fit(IRIS, SPECIES)
    alone = {k: quick("energy", 199).fit(IRIS[k == SPECIES]).pvalue_ for k in range(3)}
    assert test.pvalues_ == alone
    assert test.pvalue_ == pytest.approx(1 - (1 - min(alone.values())) ** 3)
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


@pytest.mark.parametrize(
    ("sizes", "p", "tested"),
    [
        ([60, 11], 10, [0, 1]),
        ([60, 13, 7], 10, [0, 1]),
        ([20, 4, 3], 2, [0, 1]),
        ([12, 5], 30, [0]),
        ([3, 3, 2], 4, [0, 1]),
    ],
)
def test_check_and_the_guard_treat_small_groups_alike(sizes, p, tested):
    y = np.repeat(np.arange(len(sizes)), sizes)
    X = np.random.default_rng(0).standard_normal((len(y), p))
    X[y == 1] = np.exp(2 * X[y == 1])
    few = MonteCarloCalibrator(199)
    report, test = (
        check(X, groups=y, calibrator=few),
        GroupwiseTest(calibrator=few).fit(X, y),
    )
    assert list(test.pvalues_) == tested
    assert {label: sub.pvalue for label, sub in report.groups.items()} == test.pvalues_
    assert report.pvalue == test.pvalue_
    reasons = {note["label"]: note["why"] for note in noted(report, "skipped")}
    assert reasons == test.skipped_ and len(reasons) == len(sizes) - len(tested)


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize("action", ["warn", "raise"])
def test_a_guard_warns_of_a_class_that_it_could_not_test(action, pooled):
    y = ["a"] * 100 + ["b"] * 99 + ["alone"]
    with pytest.warns(UserWarning, match="could not test 1 group. Group 'alone'"):
        GroupwiseTest(INNER, pooled, on_reject=action).fit(Z, y)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        GroupwiseTest(INNER, pooled).fit(Z, y)


def test_a_group_whose_statistic_fails_does_not_lower_the_others_level():
    class Picky(NormalityTest):
        def _statistic(self, stack):
            if stack.n == 20:
                raise UntestableError("Not twenty.")
            return stack.radii().max(axis=1)

    test = GroupwiseTest(Picky()).fit(Z[:50], np.arange(50) < 20)
    assert test.skipped_ == {True: "Not twenty."}
    assert test.test_.alpha == pytest.approx(0.05)


@pytest.mark.parametrize("tables", [False, True])
def test_many_groups_share_their_nulls_and_pickle_in_proportion(
    tables, draws, monkeypatch
):
    monkeypatch.setattr("mvntest.calibration._cache._MAX_BYTES", 1000)
    y = np.repeat(np.arange(300), np.resize([9, 10, 11], 300))
    X = np.random.default_rng(0).standard_normal((len(y), 2))
    test = GroupwiseTest(calibrator=AutoCalibrator(tables=tables)).fit(X, y)
    assert draws == ([] if tables else [(9, 2), (10, 2), (11, 2)])
    assert len(pickle.dumps(test)) < 300 * 2000 + 3 * 8 * 12_000
    alone = clone(test.tests_[7]).fit(X[y == 7])
    assert test.tests_[7].pvalue_ == alone.pvalue_
    assert test.tests_[7].critical_value_ == alone.critical_value_
