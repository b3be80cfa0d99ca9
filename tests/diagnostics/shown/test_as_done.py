"""What is published is what was done, and what is saved is what was meant."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mvntest
from mvntest import Report

from ...support import Z
from ..support import PENGUINS

SKEWED = pd.DataFrame(Z, columns=list("abc")).assign(a=np.exp(Z[:, 0]))
IS_MISSING = np.random.default_rng(1).random(Z.shape) < 0.25
HOLED = SKEWED.mask(IS_MISSING)


@pytest.mark.parametrize(
    ("X", "model"),
    [
        (HOLED, None),
        (HOLED.round(), "rounded"),
        (SKEWED.round().clip(-2, 4), "ordinal"),
    ],
)
def test_moments_are_of_the_observed_values(X, model):
    frame = mvntest.check(X, null_model=model, nan_policy="impute").to_frame()
    for name, column in X.items():
        seen = column.dropna()
        expected = len(seen), stats.skew(seen), stats.kurtosis(seen)
        found = frame.loc[name, ["n", "skewness", "excess_kurtosis"]]
        assert tuple(found) == pytest.approx(expected)


def test_moments_of_residuals_leave_out_imputed_cells():
    x = np.arange(len(Z)) % 2
    report = mvntest.check(HOLED.add(50 * x, axis=0), given=x, nan_policy="impute")
    seen, entry = HOLED["a"].dropna(), report.columns[0]
    assert entry["n"] == len(seen)
    assert entry["skewness"] == pytest.approx(stats.skew(seen), rel=0.03)


def test_the_sentence_counts_what_was_imputed_or_left_out():
    is_empty = IS_MISSING.all(axis=1)
    text = mvntest.check(HOLED, nan_policy="impute").sentence()
    assert f"imputed {IS_MISSING[~is_empty].sum()} missing values" in text
    text = mvntest.check(HOLED[~is_empty], nan_policy="omit").sentence()
    n_incomplete = IS_MISSING[~is_empty].any(axis=1).sum()
    assert f"left out {n_incomplete} rows (values missing)" in text
    assert not re.search("imputed|left out|drew", mvntest.check(Z).sentence())
    assert "drew" in mvntest.check(Z.round(), null_model="rounded").sentence()


@pytest.mark.parametrize(
    ("sizes", "words"),
    [
        ([50, 50, 50], "each of 3 groups (n = 50 per group, 150 in all)"),
        ([110, 40], "each of 2 groups (n = 40 to 110 per group, 150 in all)"),
        ([150], "3 variables (n = 150)"),
    ],
)
def test_the_sentence_gives_the_groups_sizes(sizes, words):
    groups = np.repeat(range(len(sizes)), sizes)
    assert words in mvntest.check(Z[:150], groups=groups).sentence()


def test_the_sentence_gives_only_analyses_that_were_planned():
    report = mvntest.check(SKEWED, before="mean")
    rate = re.search(r"\(a test of the mean\) .* of ([\d.]+)%", report.sentence())[1]
    assert float(rate) == pytest.approx(100 * report.impacts["mean"].rate, rel=0.05)
    unplanned = mvntest.check(SKEWED)
    assert unplanned.impacts and "planned" not in unplanned.sentence()


def test_a_table_of_tests_names_the_columns_left_out():
    X = SKEWED.assign(site=["u", "v"] * 100, twice=2 * SKEWED["b"], name="x")
    X.loc[X["site"] == "v", "c"] = 1.0
    table = mvntest.tabulate(X, "mardia_skewness", groups="site")
    named = [set(re.findall(r"'(\w+)'", note)) for note in table["note"]]
    assert named == [{"twice", "name"}, {"twice", "name", "c"}]
    assert list(mvntest.tabulate(Z, "mardia_skewness")["note"]) == [""]


def longest_list(data):
    if isinstance(data, dict):
        return max(map(longest_list, data.values()), default=0)
    return max([len(data), *map(longest_list, data)]) if type(data) is list else 0


@pytest.mark.parametrize(
    "make",
    [
        lambda: mvntest.check(SKEWED),
        lambda: mvntest.check(PENGUINS, groups="species", before="manova"),
        lambda: mvntest.check_predictions(SKEWED["a"], 1, std=2, along=SKEWED["b"]),
    ],
)
def test_a_report_can_be_saved_without_its_rows(make):
    report = make()
    bare = report.without_rows()
    assert longest_list(bare.to_dict()) < 15 and longest_list(report.to_dict()) >= 200
    saved = Report.from_dict(json.loads(json.dumps(bare.to_dict())))
    for copy in (bare, saved, pickle.loads(pickle.dumps(bare))):
        assert copy.details() == report.details() and str(copy) == str(report)
    assert bare.to_html().count("<img") == bool(report.impacts)


def test_a_report_without_rows_draws_only_its_rates():
    assert len(mvntest.check(SKEWED).without_rows().plot().axes) == 1
    with pytest.raises(ValueError, match="without its rows"):
        mvntest.check(Z).without_rows().plot()


@pytest.mark.parametrize(
    ("data", "words"), [("{}", "json.loads"), ({}, "not a dict from")]
)
def test_what_is_no_saved_report_is_not_blamed_on_the_release(data, words):
    with pytest.raises(ValueError, match=words):
        Report.from_dict(data)
