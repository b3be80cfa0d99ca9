"""Dates, saved indexes and functions of other columns are no measurements."""

import numpy as np
import pandas as pd
import pytest

from .support import PEOPLE, N, assert_clean, prepared

RNG = np.random.default_rng(2)
DAYS = RNG.integers(0, 1500, N)
DATES = pd.Timestamp("2019-01-01") + pd.to_timedelta(DAYS, "D")
SECONDS = 1.6e9 + 1e8 * RNG.random(N)
SIZE = np.exp(RNG.normal(3, 0.6, N))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("x", DATES.strftime("%Y%m%d").astype(int)),
        ("x", DATES.strftime("%Y%m%d1230").astype(np.int64)),
        ("period", DATES.strftime("%Y%m").astype(int)),
        ("date", DATES.strftime("%d%m%Y").astype(int)),
        ("VisitDate", 43466 + DAYS),
        ("Datum", 43466 + DAYS + RNG.random(N)),
        ("timestamp", SECONDS),
        ("time", SECONDS.round()),
        ("created_at", (1000 * SECONDS).round()),
        *(
            (name, RNG.choice(10**5, N, replace=False))
            for name in (
                "Unnamed: 0",
                "Unnamed: 0.1",
                "__index_level_0__",
                "level_0",
                "",
            )
        ),
    ],
    ids=range(14),
)
def test_dates_and_saved_indexes(name, values):
    table = PEOPLE.copy()
    table.insert(0, name, values)
    assert_clean(data := prepared(table))
    assert data.left_out == (name,) and name in prepared(table, list(table)).rows.labels


@pytest.mark.parametrize(
    "name", ["salary", "time", "steps per day", "update", "level_1"]
)
def test_measurements_of_the_size_of_dates_stay(name):
    assert not prepared(PEOPLE.assign(**{name: 43466 + DAYS})).notes


@pytest.mark.parametrize("is_sorted", [False, True])
@pytest.mark.parametrize("digits", [2, 15])
@pytest.mark.parametrize(
    "f", [np.log, np.log1p, np.sqrt, np.square, lambda x: 100 / x, lambda x: x**1.7]
)
def test_a_function_of_another_column(f, digits, is_sorted):
    size = np.sort(SIZE) if is_sorted else SIZE
    clean = PEOPLE.assign(size=size.round(digits))
    data = prepared(clean.assign(other=f(size).round(digits)))
    assert_clean(data, clean)
    (note,) = data.notes
    assert (note.facts["reason_kind"], note.facts["source"]) == ("function", ["size"])


def test_any_smooth_curve_and_the_name_tells_which_is_derived():
    table = PEOPLE.assign(log_x=np.log(SIZE), x=SIZE, y=np.tanh(PEOPLE.change / 9))
    assert prepared(table).left_out == ("log_x", "y")


@pytest.mark.parametrize("n", [5, 8, 15, 30, 90])
def test_columns_that_only_share_their_order_stay(n):
    rng = np.random.default_rng(n)
    for digits in (0, 1, 15) * 5:
        X = rng.normal(50, 10, (n, 3))
        close = X[:, :1] + X[:, 1:] / 1000
        for table in (np.sort(X, axis=0), rng.permutation(X.cumsum(axis=0)), close):
            notes = prepared(table.round(digits)).notes
            assert "function" not in [note.facts.get("reason_kind") for note in notes]


def test_a_function_must_hold_in_every_row():
    x = np.exp(RNG.normal(size=5000))
    X = np.c_[x, np.log(x)]
    X[4321, 1] += 3
    assert not prepared(X).left_out
