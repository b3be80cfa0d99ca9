"""The labels of groups and factors, as people keep them."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest

from mvntest import check

from ..support import quick
from .support import ARM, PEOPLE, N, assert_clean, kinds, prepared, said

SORTED = PEOPLE.sort_values("fat")


@pytest.mark.parametrize("form", [lambda x: x, pd.DataFrame, lambda x: {"arm": x}])
def test_an_index_in_another_order_is_aligned(form):
    expected = ARM[SORTED.index].tolist()
    data = prepared(SORTED, groups=form(ARM), given=form(PEOPLE.fat))
    assert data.y.tolist() == expected and kinds(data) == ["aligned"] * 2
    assert data.given.rows.to_numpy()[:, 0].tolist() == SORTED.fat.tolist()
    assert prepared(SORTED, groups=[ARM]).y.tolist() == expected


def test_other_labels_are_matched_by_position():
    data = prepared(PEOPLE.set_axis(PEOPLE.index * 2), groups=ARM)
    assert data.y.tolist() == ARM.tolist() and not data.notes


def test_repeated_labels_in_another_order_are_refused():
    index = PEOPLE.index // 2
    with pytest.raises(ValueError, match="cannot be aligned"):
        prepared(PEOPLE.set_axis(index)[::-1], groups=ARM.set_axis(index))


@pytest.mark.parametrize("kind", [object, "category", "string"])
@pytest.mark.parametrize(
    "spell", [str.title, str.upper, " {} ".format, lambda x: x.replace(" ", "\xa0")]
)
def test_spellings_are_merged(spell, kind):
    table = PEOPLE.assign(arm=ARM.mask(ARM.index > 70, ARM.map(spell)).astype(kind))
    data = prepared(table, groups="arm")
    assert data.y.tolist() == ARM.tolist() and kinds(data) == ["merged labels"]
    assert prepared(table, given="arm").given.levels == {0: sorted(set(ARM))}


@pytest.mark.parametrize(
    "labels",
    [
        ["AA", "Aa", "aa"],
        ["none", "low", "high"],
        ["-", "+", "++"],
        ["NA", "EU", "AS"],
        ["placebo", "0.5", "1.5"],
        ["5 mg", "10 mg", "20 mg"],
        ["01", "1", "2"],
        ["placebo", 10, 20],
    ],
    ids=str,
)
def test_distinct_labels_stay_distinct(labels):
    table = PEOPLE.assign(x=labels * 30)
    assert set(prepared(table, groups="x").y) == set(labels)
    assert set(prepared(table, given="x").given.levels[0]) == set(labels)


def test_a_number_and_its_text_are_one_label():
    assert len(set(prepared(PEOPLE, groups=["placebo", 10, "10"] * 30).y)) == 2


@pytest.mark.parametrize("marker", ["?", "", "n/a", "-"])
@pytest.mark.parametrize(
    "column",
    [ARM, PEOPLE.income, PEOPLE.income % 5],
    ids=["factor", "number", "rating"],
)
def test_missing_markers_in_predictors(column, marker):
    values = column.astype(str).mask(column.index < 3, marker)
    data = prepared(PEOPLE, given=values)
    assert np.isnan(data.given.rows.to_numpy()).sum() == 3
    assert bool(data.given.levels) == (column is ARM) and repr(marker) in said(data)


@pytest.mark.parametrize("zone", [None, "UTC", "America/New_York"])
@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
def test_dates_are_labels(zone, library):
    days = pd.date_range("2024-03-09", periods=3, tz=zone)
    table = library(PEOPLE.assign(day=days[np.arange(N) % 3]))
    report = check(table, groups="day", test=quick("energy", 99))
    assert sorted(map(pd.Timestamp, report.groups)) == list(days)
    assert "2024-03-09" in report.details() and "2024-03-09" in json.dumps(
        report.to_dict()
    )
    assert len(prepared(table, given="day").given.levels[0]) == 3


def test_periods_are_labels():
    months = pd.Series(pd.period_range("2024", periods=3, freq="M").repeat(30))
    assert len(prepared(PEOPLE, given=months).given.levels[0]) == 3


def test_dates_that_do_not_recur_are_no_factor():
    with pytest.raises(ValueError, match="holds dates"):
        prepared(PEOPLE, given=pd.Series(pd.date_range("2024", periods=N)))


@pytest.mark.parametrize("name", [x for x in dir(pl) if "Int" in x and x[-1].isdigit()])
def test_every_integer_width_of_polars(name):
    small = PEOPLE.assign(income=PEOPLE.income // 25)
    table = pl.from_pandas(small.assign(arm=np.arange(N) % 3))
    table = table.cast(dict.fromkeys(["income", "arm"], getattr(pl, name)))
    assert_clean(data := prepared(table, groups="arm"), small)
    assert data.y.tolist() == [0, 1, 2] * 30
    assert_clean(prepared(table, given="income").given, small[["income"]])
