"""Columns that are not numbers, but have the order that the ordinal model needs."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from mvntest import GroupwiseTest, check
from mvntest.nulls import OrdinalGaussian

from .support import errors, moments

# They are not in alphabetical order, and nobody chose the last.
WORDS = ["never", "rarely", "sometimes", "often", "always"]
HIDDEN = errors(np.random.default_rng(0), 120)
RANKS = pd.DataFrame(np.digitize(HIDDEN, [-1, -0.6, 0.5]), columns=list("abc"))
RATINGS = RANKS.apply(pd.Categorical.from_codes, categories=WORDS, ordered=True)
WITH_A_GAP = RATINGS.mask(np.eye(120, 3, dtype=bool))


def ordinal(**params):
    return moments(null_model="ordinal", nan_policy="impute", **params)


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame,
        lambda frame: dict(frame.items()),
        lambda frame: frame.apply(lambda x: x.cat.rename_categories([9, 3, 5, 1, 7])),
        lambda frame: pl.from_pandas(frame).cast(pl.String).cast(pl.Enum(WORDS)),
        pa.table,
    ],
)
def test_ordered_categories_are_read_as_ranks(convert):
    expected = ordinal().fit(RANKS.mask(WITH_A_GAP.isna())).pvalue_
    table = convert(WITH_A_GAP)
    assert ordinal().fit(table).pvalue_ == expected
    for columns in (None, list("abc")):
        assert check(table, columns=columns, test=ordinal()).pvalue == expected


def test_the_categories_pass_through_and_serve_in_groups():
    pd.testing.assert_frame_equal(ordinal().fit_transform(RATINGS), RATINGS)
    test, y = GroupwiseTest(ordinal()), np.arange(120) % 2
    assert test.fit(RATINGS, y).pvalue_ == test.fit(RANKS, y).pvalue_


def test_yes_or_no_items_and_equal_classes_are_kept():
    table = pd.DataFrame({"x": HIDDEN[:, 0], "yes": HIDDEN[:, 1] > 0})
    table["class"] = pd.qcut(HIDDEN[:, 2], 4)
    table["coded"] = 1 + (np.random.default_rng(1).random(120) < 0.4)
    model = OrdinalGaussian(["yes", "class", "coded"])
    report = check(table.assign(id=range(120)), test=moments(), null_model=model)
    assert report.left_out["columns"] == ["id"]
    assert report.pvalue == moments(null_model=model).fit(table).pvalue_


def test_categories_without_an_order_are_not_ranked():
    table = RATINGS.assign(c=RATINGS["c"].cat.as_unordered())
    assert check(table, test=ordinal()).left_out["columns"] == ["c"]
    with pytest.raises(ValueError, match="column 'c' holds categories"):
        ordinal().fit(table)


def test_check_names_the_model_for_ordered_categories():
    hint = "Pass null_model='ordinal' to test the ratings in columns 'a', 'b', 'c'."
    assert hint in check(RATINGS.assign(x=HIDDEN[:, 0]), test=moments()).notes
    for columns in (None, list("abc")):
        with pytest.raises(ValueError, match=hint):
            check(RATINGS, columns=columns)
