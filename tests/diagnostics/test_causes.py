"""The cause that a report names, and what it suggests."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.datasets import load_iris
from sklearn.pipeline import make_pipeline

import mvntest
from benchmarks.causes import TABLES
from mvntest import AutoCalibrator, OmnibusTest, Report
from mvntest._core.scaling import rewhitened
from mvntest.diagnostics._causes import shape_fits
from mvntest.diagnostics._homogeneity import shared_covariance_pvalue

from ..nulls.support import filtered
from ..support import Z, assert_rate, load

FRAME = pd.DataFrame(Z, columns=list("abc"))


def check(X, **options):
    return mvntest.check(X, calibrator=AutoCalibrator(999), **options)


def flat(report):
    return " ".join(str(report).split())


@pytest.mark.parametrize("cause", TABLES)
def test_each_cause_is_named_drawn_and_saved(cause):
    n = 200 if cause in ("rounding", "serial dependence") else 600
    rng = np.random.default_rng(4)
    reports = [check(draw(rng, n, 3)) for draw in TABLES[cause][:3]]
    rejected = [report for report in reports if report.reject]
    assert {report.cause for report in rejected} == {cause}
    for report in rejected:
        verdict, named, size = str(report).splitlines()[:3]
        assert verdict.startswith("Not") and size.startswith("Size: distance")
        assert named.startswith("Cause:") and cause in named and named.endswith(".")
        assert len(str(report).splitlines()) <= 45
        assert not any(
            key in str(report) for key in report.method["pvalues"] if "_" in key
        )
    saved = Report.from_dict(json.loads(json.dumps(report.to_dict(), allow_nan=False)))
    assert saved == report and len(saved.plot().axes) == 6


def test_old_faithful_has_two_clusters():
    report = check(load("faithful"))
    assert report.causes[0]["sizes"] == pytest.approx([175, 97], abs=2)
    assert report.plot().axes[0].get_title() == "The clusters"
    with pytest.raises(ValueError, match=r"No transform helped.*GaussianMixture"):
        report.transformer()


def test_the_particulars():
    rng = np.random.default_rng(0)
    student = rng.standard_normal((3000, 3)) / np.sqrt(rng.chisquare(4, (3000, 1)))
    assert check(student).causes[0]["df"] == pytest.approx(4, abs=0.5)
    curved = check(FRAME.assign(c=FRAME.a**2 + FRAME.c / 2))
    assert "Column 'c' bends with column 'a'" in flat(curved)
    capped = check(FRAME.assign(b=FRAME.b.clip(upper=0.6)))
    count = (FRAME.b >= 0.6).sum()
    assert f"0.6 in {count} rows of column 'b', like a ceiling" in flat(capped)
    rated = check(FRAME.assign(b=np.digitize(FRAME.b, [0.3, 1])))
    assert rated.causes[0]["pvalue"] == check(FRAME[["a", "c"]]).pvalue


def test_a_further_cause_is_listed():
    X = np.random.default_rng(0).standard_normal((1500, 3))
    X[:, 0], X[:, 1] = np.exp(0.7 * X[:, 0]), X[:, 1] + 8 * (X[:, 2] > 0)
    X[:, 2] = np.random.default_rng(1).standard_normal(1500)
    assert {cause["cause"] for cause in check(X).causes} == {"skewness", "clusters"}


def test_no_cause_is_named_if_none_fits():
    # Each pair of columns is normal, but the four signs always multiply to one.
    X = np.random.default_rng(0).standard_normal((3000, 4))
    X[:, 3] = abs(X[:, 3]) * np.sign(X[:, :3].prod(axis=1))
    report = mvntest.check(X, test="henze_zirkler", calibrator="asymptotic")
    assert report.reject and report.cause is None
    assert "none was found that fits" in flat(report)
    few = check(np.exp(3 * Z[:12, :2]), alpha=0.2)
    assert "No cause was sought" in flat(few)
    assert check(Z).cause is None and check(Z).causes == []


def test_a_series_is_told_at_once_and_sorted_rows_are_not_one():
    X = filtered(Z, [0.97])
    report, allowed = check(X), check(X, null_model="series")
    assert str(report).splitlines()[1] == (
        f"Cause: serial dependence. With null_model='series', p = {allowed.pvalue:.3g}."
    )
    assert "Box-Cox" not in flat(report)
    skewed = np.exp(Z @ np.triu(np.ones((3, 3))) / 2)
    for key in (skewed[:, 0], skewed.sum(axis=1)):
        report = check(skewed[key.argsort()])
        assert report.cause == "skewness" and "Neighbouring" not in flat(report)
    assert check(load_iris().data).cause == "clusters"


def test_a_series_that_no_column_shows():
    rng = np.random.default_rng(1)
    X = rng.standard_normal((1500, 10))
    X[:, 0] = filtered(X[:, 0], [0.99]) / 10
    assert check(X @ rng.standard_normal((10, 10))).cause == "serial dependence"


def test_a_gauge_on_a_long_table():
    X = np.random.default_rng(0).normal(0.52, 0.002, 30_000).round(3)
    report = check(X)
    assert "Cause: rounding. With null_model='rounded'" in str(report)
    assert report.notes[0].startswith("Rounded values in column 0")


def test_a_few_gross_errors_in_a_long_table():
    X = np.random.default_rng(0).standard_normal((60_000, 2))
    X[[17, 40_001], 0] = 30
    assert check(X).causes[0]["n_rows"] == 2


def test_many_columns_are_judged_on_a_few():
    X = np.random.default_rng(0).standard_normal((400, 80))
    X[:, 7] = np.exp(X[:, 7])
    assert [(c["cause"], c["columns"]) for c in check(X).causes] == [("skewness", [7])]


@pytest.mark.parametrize("labels", [list("abc"), [0, 1, 2], [30, 10, 20]], ids=str)
def test_the_transformer_helps_in_a_pipeline(labels):
    X = FRAME.assign(b=np.exp(FRAME.b)).set_axis(labels, axis=1)
    report = check(X)
    transformer = pickle.loads(pickle.dumps(report.transformer()))
    assert not hasattr(transformer, "transformers_")
    X = X.to_numpy() if labels[0] == 0 else X
    model = make_pipeline(transformer, OmnibusTest(calibrator=AutoCalibrator(999))).fit(
        X
    )
    assert model[-1].pvalue_ == report.remedies[0]["pvalue"] > 0.05
    np.testing.assert_array_equal(model.transform(X)[:, [0, 2]], Z[:, [0, 2]])


def test_an_array_keeps_the_order_of_its_columns():
    X = np.c_[np.arange(200), Z[:, 0], np.exp(Z[:, 1]), Z[:, 2]]
    mapped = check(X).transformer().fit_transform(X)
    np.testing.assert_array_equal(np.delete(mapped, 2, 1), np.delete(X, 2, 1))


def test_one_transform_serves_all_groups():
    y = np.arange(200) % 2
    X = np.exp(FRAME + y[:, None])
    report = check(X, groups=y)
    guard = mvntest.GroupwiseTest(calibrator=AutoCalibrator(999))
    model = make_pipeline(report.transformer(), guard).fit(X, y)
    assert model[-1].pvalue_ == report.shared_remedies[0]["pvalue"] > 0.05
    with pytest.raises(ValueError, match="No transform was needed"):
        check(Z).transformer()


def test_each_note_is_said_once_for_all_groups():
    X = np.c_[Z, np.digitize(Z[::-1, 0], [-1, 0, 1])]
    X[::23, 0] = np.nan
    text = flat(check(X, groups=np.arange(200) % 4))
    assert text.count("Few distinct values") == text.count("incomplete row") == 1


@pytest.mark.parametrize("sizes", [[40, 40, 40], [12, 120]], ids=str)
def test_heavy_tails_do_not_look_like_unequal_covariances(sizes):
    rng = np.random.default_rng(0)

    def groups():
        return [
            rng.standard_normal((3, n)) / np.sqrt(rng.chisquare(3, n)) for n in sizes
        ]

    pvalues = np.array([shared_covariance_pvalue(groups(), rng) for _ in range(200)])
    assert_rate(np.mean(pvalues <= 0.05), 0.05, 200)


def test_the_report_says_lda_or_qda():
    y = np.arange(200) % 2
    assert "may share a covariance" in flat(check(Z + 5 * y[:, None], groups=y))
    unequal = check(Z * (1 + y[:, None]), groups=y)
    assert unequal.shared_covariance["reject"] and "QDA suits" in flat(unequal)


def test_gains_are_log_likelihood_ratios():
    rng = np.random.default_rng(0)
    rows = rewhitened(rng.standard_normal((2, 150)) / np.sqrt(rng.chisquare(5, 150)))[0]
    normal = stats.multivariate_normal(np.zeros(2)).logpdf(rows.T).sum()
    gain, df, _ = shape_fits.student(rows)
    fits = (stats.multivariate_t([0, 0], s, df) for s in np.linspace(0.3, 0.9, 25))
    assert 0 <= gain - max(t.logpdf(rows.T).sum() - normal for t in fits) < 2
    x = stats.zscore(rng.lognormal(0, 0.8, 20_000))
    expected = np.log(np.sqrt(np.expm1(0.64) * np.exp(0.64)) / 0.8)
    assert shape_fits.straightened(x[None], "skewed")[1] / len(x) == pytest.approx(
        expected, abs=0.03
    )


def test_relative_kurtosis():
    X = np.random.default_rng(0).random((5000, 2))
    found = check(X).relative_kurtosis
    assert found["low"] < (2 * 1.8 + 2) / 8 < found["high"] < found["low"] + 0.03


def test_a_fine_grid_is_not_blamed_for_a_faint_skew_in_a_long_table():
    X = np.random.default_rng(0).standard_normal((400_000, 8))
    X[:, 0] += 0.004 * X[:, 0] ** 2
    report = check(np.round(X / 0.05) * 0.05)
    assert report.reject and report.cause != "rounding"
