"""Several grouping columns, and predictors."""

import numpy as np
import pandas as pd
import pytest

from mvntest import GroupwiseTest, ResidualTest, check
from mvntest._input.table import read_predictors
from mvntest._table.arguments import read_any
from mvntest.nulls import Gaussian
from mvntest.nulls._given import Given

from ..nulls.support import assert_level, errors, filtered, moments
from ..support import Z, noted, quick

TEST = quick("energy", 199)
DESIGN = pd.DataFrame(
    {
        "A": np.repeat(list("pqrs"), 15),
        "B": np.tile(np.repeat(list("uvwxy"), 3), 4),
        "age": 40 + 10 * Z[100:160, 0],
    }
)
CELLS = np.arange(60) // 3
ADDITIVE = 5 * (CELLS // 5 + CELLS % 5 % 3)[:, None]
CROSSED = 5 * Z[170 + CELLS]


def table(values):
    return DESIGN.join(pd.DataFrame(values, columns=list("xyz")))


def test_groups_may_be_several_columns():
    X = table(Z[:60]).assign(B=["u", "v"] * 29 + [None, "v"]).drop(columns="age")
    report = check(X, groups=["A", "B"], test=TEST)
    assert sorted(report.groups) == list(X.groupby(["A", "B"]).size().index)
    assert report.n_samples == 59
    labels = X[["A", "B"]]
    assert check(Z[:60], groups=[X.A, X.B], test=TEST).pvalue == report.pvalue
    assert check(Z[:60], groups=labels, test=TEST).pvalue == report.pvalue
    assert (
        GroupwiseTest(TEST, nan_policy="omit").fit(Z[:60], labels).pvalue_
        == report.pvalue
    )


def test_given_is_the_residual_test_of_that_design():
    X = table(Z[:60] + ADDITIVE + DESIGN[["age"]].to_numpy())
    expected = ResidualTest(TEST).fit(pd.get_dummies(DESIGN), X[list("xyz")]).pvalue_
    report = check(X, given=["A", "B", "age"], test=TEST)
    assert report.pvalue == expected and report.hypothesis["exact"]
    assert "linear in columns 'A', 'B', 'age'" in report.hypothesis["text"]
    assert check(X[list("xyz")], given=DESIGN, test=TEST).pvalue == expected


def test_one_factor_is_the_pooled_test():
    pooled = GroupwiseTest(TEST, pooled=True).fit(Z[:60], DESIGN.A).pvalue_
    assert (
        check(table(Z[:60]), columns=list("xyz"), given="A", test=TEST).pvalue == pooled
    )


@pytest.mark.parametrize("means", [ADDITIVE, CROSSED], ids=["additive", "crossed"])
def test_level_with_three_rows_a_cell(means):
    predictors = read_predictors(read_any(DESIGN.astype("category")), [0, 1])
    test = moments(null_model=Given(Gaussian(), predictors))
    assert_level(test, lambda rng: errors(rng, 60) + means)
    report = check(
        table(Z[:60] + means), columns=list("xyz"), given=["A", "B"], test=TEST
    )
    assert bool(noted(report, "cell means")) == (means is CROSSED)


def test_rows_keep_their_labels_and_gaps_are_counted():
    X = table(Z[:60] + ADDITIVE).set_axis([f"r{k}" for k in range(60)])[::-1].copy()
    X.loc["r7", "y"] += 20
    X.loc["r2", "age"] = X.loc["r30", "x"] = np.nan
    report = check(X, given=["A", "B", "age"], test=TEST)
    assert report.outliers["rows"][0] == "r7"
    assert report.n_samples == 58 and noted(report, "missing predictors") == [{"n": 1}]


def test_given_works_within_groups_and_on_a_series():
    rng = np.random.default_rng(0)
    x = rng.exponential(size=(400, 1))
    X = np.c_[filtered(errors(rng, 400), [0.9]) + 4 * x, x]
    X[17, 3] = np.nan
    options = {"given": 3, "groups": np.arange(400) // 200, "test": moments()}
    report = check(X, null_model="series", **options)
    assert not report.reject and report.hypothesis["unit"] == "innovation"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"given": "C"}, "given must hold predictors, or name one of"),
        ({"given": Z}, "one row for each of 60 rows"),
        ({"given": "A", "null_model": "repeated"}, "needs each row's subject"),
        ({"given": [f"id{k}" for k in range(60)]}, "leave no residuals"),
        ({"groups": ["A", "C"]}, "got 'C'"),
    ],
)
def test_bad_designs(options, message):
    with pytest.raises(ValueError, match=message):
        check(table(Z[:60]), **options)
