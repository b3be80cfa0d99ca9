"""What check finds."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from sklearn.datasets import load_iris
from sklearn.preprocessing import PowerTransformer

from benchmarks.level import VariedNormal
from benchmarks.wide import factors
from mvntest import GroupwiseTest, OmnibusTest, check
from mvntest.diagnostics._describe.directions import column_results, holm
from mvntest.diagnostics._describe.outliers import FALSE_ALARM, find_outliers
from mvntest.diagnostics._plots.numbers import sample_to_plot as sample_of

from .. import literal
from ..support import Z, quick, skewed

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


def test_size_against_literal_formulas():
    X = skewed(200, 3)
    size, (b1, b2, _) = check(X).size, literal.mardia(X)
    radii = (literal.scaled_residuals(X) ** 2).sum(axis=1)
    assert size["skewness"] == pytest.approx(
        {"observed": b1, "normal": 0.2934}, rel=1e-3
    )
    assert size["kurtosis"] == pytest.approx({"observed": b2, "normal": 15 * 199 / 201})
    for percent in (95, 99):
        inside = np.mean(radii / 199 <= stats.beta.ppf(percent / 100, 1.5, 98))
        assert size[f"inside_{percent}"] == {
            "observed": inside,
            "normal": percent / 100,
        }


@pytest.mark.parametrize("n", [200, 30_000])
def test_a_departure_hidden_from_the_columns_is_located(n):
    rng = np.random.default_rng(0)
    a, c = rng.standard_normal((2, n))
    X = pd.DataFrame({"a": a, "b": 1000 * (a + 0.1 * rng.exponential(size=n)), "c": c})
    report = check(X)
    direction = report.direction
    assert direction["columns"] == ["a", "b", "c"]
    assert np.abs(direction["loadings"]) == pytest.approx([0.71, 0.71, 0], abs=0.02)
    along = stats.zscore(X.to_numpy()) @ direction["loadings"]
    assert direction["skewness"] == pytest.approx(stats.skew(along))
    assert "No column stands out" in str(report)


def test_columns_are_adjusted_by_holm():
    X = FRAME.assign(b=np.exp(FRAME.b / 5))
    table = check(X).to_frame()
    own = np.array([quick("dx_m").fit(X[[name]]).statistic_ for name in X])
    np.testing.assert_allclose(table["statistic"], own)
    np.testing.assert_allclose(table["kurtosis"], stats.kurtosis(X, fisher=False))
    assert table["pvalue"]["b"] == pytest.approx(3 * stats.chi2.sf(own[1], 2))
    assert holm(np.array([0.04, 0.01, 0.03, 0.9])) == pytest.approx(
        [0.09, 0.04, 0.09, 0.9]
    )


@pytest.mark.parametrize(("shape", "runs"), [((20, 40), 1000), ((6, 2), 300)])
def test_columns_seldom_fail_by_chance(shape, runs):
    samples = np.random.default_rng(0).standard_normal((runs, *shape))
    results = (column_results(sample_of(X)) for X in samples)
    count = sum(min(column["pvalue"] for column in own) <= 0.05 for own in results)
    assert count <= stats.binom.ppf(1 - 1e-4, runs, 0.05)


@pytest.mark.parametrize("shape", [(15, 3), (60, 4)])
def test_clean_data_seldom_have_outliers(shape):
    samples = VariedNormal().sample(*shape, size=100, random_state=0)
    count = sum(find_outliers(sample_of(X)).positions.size > 0 for X in samples)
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
    assert "No longer" not in str(report)
    with pytest.raises(ValueError, match="Still rejected after a Box-Cox"):
        report.transformer()


def test_a_slight_departure_in_many_rows_is_called_slight():
    X = np.random.default_rng(0).standard_normal((400_000, 2))
    report = check(X + 0.004 * X**2)
    assert report.reject
    assert report.size["inside_99"]["observed"] == pytest.approx(0.99, abs=1e-3)
    assert "does not show in an excerpt of 10,000" in report.notes[0]


def spiked(value, columns=1):
    X = Z.copy()
    X[3, columns] = value
    return X


@pytest.mark.parametrize(
    ("X", "note"),
    [
        (
            np.clip(np.rint(3 + Z), 1, 5),
            r"Few distinct values (at most 5) in columns 0, 1, 2",
        ),
        (np.tile(Z[:50], (4, 1)), "Repeated rows: 150 of the 200 rows"),
        (spiked(1e12), "An extreme value, 1e+12, in column 1"),
        (spiked(-999, slice(None)), "An extreme value, -999, in column 2"),
        (spiked(1e300), "An extreme value, 1e+300, in column 1"),
        (np.c_[Z, np.maximum(Z[:, 0], 1.3)], "too many rows share a value"),
    ],
)
def test_notes_on_the_cause(X, note):
    report = check(X)
    assert report.reject
    assert note in " ".join(report.notes)
    assert "nan" not in str(report.to_dict())


@pytest.mark.parametrize("value", [1e12, 1e300])
def test_one_huge_value_is_the_one_outlier(value):
    assert check(spiked(value)).outliers["rows"] == [3]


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
    assert {label: own.pvalue for label, own in report.groups.items()} == test.pvalues_
    assert (report.n_samples, report.n_features) == (150, 4)
    assert report.to_frame().shape == (12, 5)


def test_a_tuple_may_name_the_group_column_or_hold_the_labels():
    X = IRIS.set_axis(pd.MultiIndex.from_product([["m"], IRIS.columns]), axis=1)
    by_name = check(X, groups=("m", "target"))
    assert by_name == check(X.iloc[:, :4], groups=tuple(IRIS.target))
    assert by_name.to_frame().shape == (12, 5)


def test_groups_that_are_small_or_unlabelled():
    X = FRAME.assign(g=["x"] * 100 + ["y"] * 93 + ["few"] * 4 + ["alone", None, None])
    X.loc["r150", "a"] = 30
    report = check(X, groups="g")
    assert list(report.groups) == ["y", "x"]
    assert report.groups["y"].outliers["rows"] == ["r150"]
    assert report.notes[0] == "Left out 2 rows without a group label."
    assert report.notes[1].startswith("Skipped group 'alone'. Too few rows")
    assert report.notes[2].startswith("Skipped group 'few'. Too few rows: at least 5")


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
    assert report.method["test"] in str(report)
    assert report.remedies[0]["helps"]
    assert len(check(X, test=quick(name, 99), groups=np.arange(200) % 2).groups) == 2
    with pytest.raises(ValueError, match="test of X alone"):
        check(X, test=GroupwiseTest())


def test_a_bound_is_printed_as_a_bound():
    X = np.exp(Z)
    assert str(check(X)).startswith("Not multivariate normal: p < 0.001.")
    assert "within groups: p < 0.00" in str(check(X, groups=np.arange(200) % 2))
    assert "detected: p = 0." in str(check(Z))
    tiny = str(check(X, alpha=1e-6))
    assert "p < 1e-10" in tiny
    assert "bounds it further" in " ".join(tiny.split())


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
    count = sum(find_outliers(sample_of(X)).positions.size > 0 for X in tables)
    assert count <= stats.binom.ppf(1 - 1e-3, 300, FALSE_ALARM)
