"""What check finds."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from sklearn.datasets import load_iris
from sklearn.preprocessing import PowerTransformer

from mvntest import GroupwiseTest, OmnibusTest, check

from ..support import Z, noted, quick, skewed
from .support import findings

IRIS = load_iris(as_frame=True).frame
FRAME = pd.DataFrame(Z, columns=["a", "b", "c"], index=[f"r{i}" for i in range(200)])


def test_the_verdict_is_that_of_the_default_test():
    for X in (Z, skewed(200, 3)):
        report, test = check(X), OmnibusTest().fit(X)
        assert (report.pvalue, report.reject) == (test.pvalue_, test.reject_)
        assert report.method["pvalues"] == test.pvalues_


def test_normal_data_are_never_called_normal():
    report = check(Z)
    assert str(report).startswith(
        "No departure from multivariate normality was detected"
    )
    assert (report.departure, report.remedies, report.outliers["rows"]) == (
        None,
        [],
        [],
    )


@pytest.mark.parametrize(
    ("draw", "departure"),
    [
        (lambda rng: rng.gamma(2, size=(200, 3)), "skewness"),
        (lambda rng: rng.lognormal(size=(200, 3)), "skewness"),
        (lambda rng: rng.laplace(size=(200, 3)), "heavy tails"),
        (lambda rng: Z / np.sqrt(rng.chisquare(3, (200, 1))), "heavy tails"),
        (lambda rng: rng.random((200, 3)), "light tails or clusters"),
        (lambda rng: Z + 4 * rng.integers(2, size=(200, 1)), "light tails or clusters"),
        (lambda rng: np.vstack([Z[2:], [[9, 0, 0], [0, 7, 7]]]), "outlying rows"),
        (lambda rng: rng.exponential(size=(30, 80)), "skewness"),
    ],
)
def test_the_kind_of_departure(draw, departure):
    report = check(draw(np.random.default_rng(1)))
    assert report.departure == departure
    assert report.cause in departure


@pytest.mark.parametrize(("shift", "method"), [(0, "box-cox"), (-0.5, "yeo-johnson")])
def test_a_suggested_transform_was_tried(shift, method):
    X = FRAME.assign(b=np.exp(FRAME.b / 2) + shift)
    remedy = check(X).remedies[0]
    assert (remedy["action"], remedy["columns"], remedy["helps"]) == (
        method,
        ["b"],
        True,
    )
    X["b"] = PowerTransformer(method).fit_transform(X[["b"]])
    assert remedy["pvalue"] == pytest.approx(check(X).pvalue, abs=0.03)


def test_a_remedy_that_fails_is_not_offered():
    X = np.exp(Z / 4 + (np.arange(200) % 2)[:, None] * 2)
    report = check(X)
    assert report.reject and not any(remedy["helps"] for remedy in report.remedies)
    with pytest.raises(
        ValueError, match=r"No transform helped.* The cause is clusters"
    ):
        report.transformer()


@pytest.mark.parametrize("wrap", [np.asarray, list, pd.Series, pl.Series])
def test_one_column(wrap):
    x = np.exp(Z[:, 0])
    report = check(wrap(x))
    assert report.pvalue == OmnibusTest().fit(x[:, None]).pvalue_
    assert report.size["skewness"]["observed"] == pytest.approx(stats.skew(x) ** 2)


@pytest.mark.parametrize(
    ("X", "groups"),
    [
        (IRIS, "target"),
        (IRIS.iloc[:, :4], IRIS.target),
        (IRIS.astype({"target": "category"}), "target"),
        (pl.from_pandas(IRIS), "target"),
        (pl.from_pandas(IRIS.iloc[:, :4]), pl.Series(IRIS.target)),
        (IRIS.to_numpy(), 4),
    ],
    ids=["name", "series", "category", "polars", "polars series", "position"],
)
def test_groups(X, groups):
    report, test = (
        check(X, groups=groups),
        GroupwiseTest().fit(IRIS.iloc[:, :4], IRIS.target),
    )
    assert report.pvalue == test.pvalue_
    assert {
        label: group.pvalue for label, group in report.groups.items()
    } == test.pvalues_
    assert (report.n_samples, report.n_features) == (150, 4)
    assert report.to_frame().shape == (12, 11)


def test_a_tuple_may_name_the_group_column_or_hold_the_labels():
    X = IRIS.set_axis(pd.MultiIndex.from_product([["m"], IRIS.columns]), axis=1)
    by_name = check(X, groups=("m", "target"))
    by_labels = check(X.iloc[:, :4], groups=tuple(IRIS.target))
    assert findings(by_name) == findings(by_labels)
    assert by_name.to_frame().shape == (12, 11)


def test_groups_that_are_small_or_unlabelled():
    X = FRAME.assign(g=["x"] * 100 + ["y"] * 93 + ["few"] * 4 + ["alone", None, None])
    X.loc["r150", "a"] = 30
    report = check(X, groups="g")
    assert list(report.groups) == ["y", "x"]
    assert report.groups["y"].outliers["rows"] == ["r150"]
    assert noted(report, "unlabelled rows") == [{"n": 2}]
    alone, few = noted(report, "skipped")
    assert alone["label"] == "alone" and alone["why"].startswith("Too few rows")
    assert few["label"] == "few" and few["why"].startswith("Too few rows: at least 5")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": "species"}, "groups must be labels, or name one of columns 'a'"),
        ({"groups": [1, 2]}, "one label for each of 200 rows; got 2"),
        ({"groups": np.arange(200)}, "No group can be tested"),
        ({"alpha": 0}, "alpha must be"),
        ({"max_seconds": 1e-3}, "over max_seconds"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        check(FRAME, **options)


@pytest.mark.parametrize("name", ["energy", "royston", "high_dimensional"])
def test_another_test_may_give_the_verdict(name):
    X = FRAME.assign(text="x", b=np.exp(FRAME.b))
    report = check(X, test=quick(name, 99, alpha=0.1))
    assert (report.alpha, report.pvalue) == (
        0.1,
        quick(name, 99).fit(X.iloc[:, :3]).pvalue_,
    )
    assert report.method["test"] in report.details()
    assert report.remedies[0]["helps"]
    assert len(check(X, test=quick(name, 99), groups=np.arange(200) % 2).groups) == 2
    with pytest.raises(ValueError, match="test of X alone"):
        check(X, test=GroupwiseTest())


def test_a_bound_is_printed_as_a_bound():
    X = np.exp(Z)
    assert str(check(X)).startswith("Not multivariate normal (p < 0.0001)")
    assert "within groups (p < 0.00" in str(check(X, groups=np.arange(200) % 2))
    assert "detected (p = 0." in str(check(Z))
    tiny = check(X, alpha=1e-6).details()
    assert "p < 1e-10" in tiny
    assert "bounds it further" in " ".join(tiny.split())
