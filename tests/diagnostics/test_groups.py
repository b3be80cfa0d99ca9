"""One report from those of several groups."""

import re

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

import mvntest
from mvntest import check
from mvntest.diagnostics._describe.covariances import shared_covariance_pvalue

from ..support import Z, assert_rate
from .support import FRAME, flat


def test_one_transform_serves_all_groups():
    y = np.arange(200) % 2
    X = np.exp(FRAME + y[:, None])
    report = check(X, groups=y)
    guard = mvntest.GroupwiseTest()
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


@pytest.mark.parametrize(("k", "n"), [(30, 8), (40, 4), (20, 30)])
def test_many_small_skewed_groups_do_not_look_unequal(k, n):
    """Levene's statistic alone rejects about four in ten of these tables."""
    rng = np.random.default_rng(0)
    tables = rng.lognormal(size=(40, k, 2, n)) + rng.normal(0, 9, (40, k, 2, 1))
    pvalues = np.array([shared_covariance_pvalue([*groups], rng) for groups in tables])
    assert_rate(np.mean(pvalues <= 0.05), 0.05, 40)


def test_small_groups_of_unequal_spread_are_still_told_apart():
    rng = np.random.default_rng(0)
    groups = [rng.standard_normal((2, 8)) * (1 + 2 * (g < 10)) for g in range(30)]
    assert shared_covariance_pvalue(groups, rng) < 0.02


def test_the_report_says_lda_or_qda():
    y = np.arange(200) % 2
    assert "may share a covariance" in flat(check(Z + 5 * y[:, None], groups=y))
    unequal = check(Z * (1 + y[:, None]), groups=y)
    assert unequal.shared_covariance["reject"] and "QDA suits" in flat(unequal)


def test_merged_notes_keep_every_groups_facts():
    X = Z[:180].copy()
    X[3, 0], X[70, 2], X[130, 1], X[131, 2] = 9999, -777, 555, 4444
    notes = [n for n in check(X, groups=np.arange(180) // 60).notes if "extreme" in n]
    assert len(notes) == 2
    for value, column in [(9999, 0), (-777, 2), (555, 1), (4444, 2)]:
        assert re.search(rf"{value},( in)? (column {column}|median)", " ".join(notes))


def test_left_out_has_the_columns_that_no_group_tested():
    y = np.arange(200) % 2
    X = FRAME.assign(never=1.5, once=np.where(y, 2.5, Z[::-1, 0]))
    assert check(X, groups=y).left_out["columns"] == ["never"]
    X = FRAME.assign(never=1.5, between=Z[np.arange(200) // 4, 0])
    report = check(X, groups=np.arange(200) // 4, null_model="repeated")
    assert report.left_out["columns"] == ["never"]


def test_a_group_whose_cause_was_not_sought_says_so():
    X = np.random.default_rng(0).standard_normal((12 * 200, 1))
    X[len(X) // 2 :] += 8
    last = list(check(X, groups=np.arange(len(X)) % 12).groups.values())[-1]
    assert last.reject and "Cause: not sought." in str(last)


@pytest.mark.parametrize("n_codes", [1, 2])
@pytest.mark.parametrize(
    "options", [{"nan_policy": "impute"}, {"given": np.arange(200) % 3}]
)
def test_a_shared_step_is_of_the_tested_columns_wherever_they_lie(n_codes, options):
    codes = {f"flag {k}": np.arange(200) // 2**k % 2 for k in range(1, n_codes + 1)}
    X = pd.DataFrame(codes).assign(a=np.exp(Z[:, 0]), b=np.exp(Z[:, 1]))
    X.loc[:9, "a"] = np.nan
    step = check(X, groups=np.arange(200) % 2, **options).remedies[0]
    assert step["helps"] and step["columns"] == ["a", "b"]
