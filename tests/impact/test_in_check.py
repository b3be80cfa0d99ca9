"""The analyses in a report."""

import json
import pickle

import numpy as np
import pytest
from sklearn.datasets import load_iris

import mvntest
from mvntest import Report, check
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
    assert all(result.procedure in str(report) for result in report.impacts.values())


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
