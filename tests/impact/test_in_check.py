"""The analyses in a report."""

import json
import pickle
import time

import numpy as np
import pytest
from sklearn.datasets import load_iris

import mvntest
from mvntest import Report, check
from mvntest._impact import ANALYSES
from mvntest._impact.resampling import Measurement
from mvntest._impact.wording import is_dependent

from ..diagnostics.support import flat
from ..support import Z
from .support import student, variance_interval

Y = np.arange(200) % 2
SKEWED = np.exp(
    np.random.default_rng(3).standard_normal((1500, 3)) @ (np.eye(3) + 0.3) / 2
)


@pytest.mark.parametrize(
    "options, names",
    [
        ({}, ["mean", "correlations", "mahalanobis"]),
        ({"groups": Y}, ["manova", "lda", "qda"]),
        ({"given": Z[::-1, :1]}, ["manova", "mahalanobis"]),
    ],
)
def test_a_rejected_table_shows_what_its_arguments_suggest(options, names):
    report = check(np.exp(Z), **options)
    assert list(report.impacts) == names and "power" in flat(report)
    for name, result in report.impacts.items():
        is_brief = name not in ("lda", "qda") or result.verdict == "fails"
        assert result.procedure in report.details()
        assert (result.procedure in str(report)) == is_brief


def test_a_table_that_passes_shows_only_what_was_asked():
    assert check(Z).impacts == {}
    report = check(Z, groups=Y, before=["manova", "box_m"], alpha=0.01)
    assert report.impacts["box_m"] == mvntest.impact(Z, "box_m", groups=Y, alpha=0.01)
    assert str(report).startswith("MANOVA")
    assert report.pvalue == check(Z, groups=Y, alpha=0.01).pvalue


def test_a_wrong_name_is_refused():
    with pytest.raises(ValueError, match="before must be"):
        check(Z, before="pca")


@pytest.mark.parametrize("model", ["series", "standard", "rounded"])
def test_a_null_model_is_never_ignored(model):
    X = np.round(np.exp(Z), 1)
    assert check(X, null_model=model).impacts == {}
    result = check(X, null_model=model, before="mean").impacts["mean"]
    assert (result.verdict, result.rate) == ("unclear", None)
    assert "null model" in result.reason


def test_rows_in_a_series_are_unclear():
    report = check(Z.cumsum(axis=0))
    assert {result.verdict for result in report.impacts.values()} == {"unclear"}
    assert all(map(is_dependent, report.impacts.values()))
    assert "the rows may not be independent" in " ".join(str(report).split())


def test_wide_tables_give_their_reason():
    report = check(student(20, 40, 3))
    assert "too few complete rows" in report.impacts["mean"].reason
    X = student(400, 32, 8)
    assert "before" in check(X).impacts["mean"].reason
    assert check(X, before="mean").impacts["mean"].verdict == "holds"


def test_a_step_that_mends_an_analysis_says_so():
    report = check(SKEWED)
    assert report.impacts["mahalanobis"].verdict == "fails"
    after = mvntest.impact(
        report.transformer().fit_transform(SKEWED), "mahalanobis", alpha=0.01
    )
    assert report.remedies[0]["mends"]["mahalanobis"] == pytest.approx(
        after.rate, abs=0.002
    )
    assert "Step 1 mends" in flat(report)


def test_the_classifiers_are_ranked_by_their_loss_and_not_by_a_pvalue():
    X, y = load_iris(return_X_y=True)
    report = check(X, groups=y)
    assert report.shared_covariance["reject"] and "about as well" in flat(report)
    result = check(Z * (1 + 2 * Y[:, None]), groups=Y).shared_covariance["classifiers"]
    assert result["better"] == "qda" and result["qda"] < result["lda"] / 2 + 0.05


def test_a_report_with_a_function_is_saved_whole():
    report = check(SKEWED[:150], before=[variance_interval, "mean"])
    assert report.impacts["variance_interval"].verdict == "fails"
    saved = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert Report.from_dict(saved) == report == pickle.loads(pickle.dumps(report))
    del saved["impacts"]
    assert Report.from_dict(saved | {"format_version": 2}).impacts == {}


def test_a_close_verdict_is_the_very_result_of_impact():
    """Its rate is near 1.5 times the nominal one, where a short simulation wavers."""
    for seed in range(4):
        X = np.random.default_rng(seed).gamma(2, size=(90, 2))
        unasked, found = check(X).impacts["mean"], mvntest.impact(X, "mean")
        assert 0.05 < found.rate < 0.1 and unasked == found


@pytest.mark.parametrize("noise, words", [(0.2, "simulation"), (0.02, "these rows")])
def test_the_rows_are_not_blamed_for_the_simulations_noise(noise, words, monkeypatch):
    measured = Measurement(0.05, 0.07, 0.046, 0.105, 0.05, 0.05, noise=noise)
    monkeypatch.setattr(ANALYSES["mean"], "measure", lambda *_: measured)
    assert words in mvntest.impact(Z, "mean").reason


def test_spreads_that_break_manova_are_not_said_to_be_shared(monkeypatch):
    monkeypatch.setattr(
        "mvntest.diagnostics._check.compare_covariances", lambda *_: 0.2
    )
    groups = np.arange(200) < 30
    report = check(Z * (1 + 2 * groups[:, None]), groups=groups, before="manova")
    for text in (flat(report), " ".join(report.details().split())):
        assert "unequal in spread" in text and "may share" not in text
    assert "may share a covariance" in flat(check(Z, groups=Y, before="manova"))


def test_a_report_says_when_its_rates_use_fewer_rows():
    X = Z.copy()
    X[:50, 0] = np.nan
    report = check(X, nan_policy="impute", before="mean")
    assert "The error rates use 150 of the 200 rows that were tested." in flat(report)
    assert "error rates use" not in flat(check(X, nan_policy="omit", before="mean"))


def test_max_seconds_covers_the_analyses():
    calls = []

    def slow(rows):
        calls.append(time.sleep(0.01))
        return 0, -1, 1

    report = check(Z, before=[slow, "mean"], max_seconds=20)
    assert "over max_seconds=20" in report.impacts["slow"].reason and len(calls) == 2
    assert report.impacts["mean"].verdict == "holds"
    X = np.random.default_rng(0).normal(size=(1000, 80))
    found = check(X, before="sem", max_seconds=0.5).impacts["sem"]
    assert found.rate is None and "max_seconds=None" in found.reason
