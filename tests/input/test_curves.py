"""Smooth curves are tested in the dimensions that stand above their rounding."""

import numpy as np
import pandas as pd
import pytest

import mvntest
from benchmarks.spectra import BASES, figures
from mvntest._table import prepare
from mvntest._table.sample import Sample
from mvntest.nulls import Gaussian

from ..support import assert_rate, noted, quick

SAVED = {
    "float64": lambda X: X,
    "float32": lambda X: X.astype("f4"),
    "widened float32": lambda X: X.astype("f4").astype(float),
    "float32 as text": lambda X: X.astype("f4").astype(str).astype(float),
    "decimals in float32": lambda X: X.round(5).astype("f4"),
    "2 decimals": lambda X: X.round(2),
    "8 decimals": lambda X: X.round(8),
    "5 figures": lambda X: figures(X, 5),
}


def curves(n, p, basis="5 Lorentz peaks", seed=0, law="standard_normal"):
    rows = BASES[basis](np.linspace(0, 1, p))
    return getattr(np.random.default_rng(seed), law)((n, len(rows))) @ rows


def columns_in_use(X, is_chosen=False):
    columns = list(getattr(X, "columns", range(X.shape[1]))) if is_chosen else None
    return Sample.untested(prepare(X, columns, None, None, Gaussian(), "omit")).labels


def fit(X, **params):
    return quick("mardia_kurtosis", **params).fit(X)


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize(("p", "offset"), [(20, 0), (130, 20)])
def test_a_sharp_rank_is_found(saved, p, offset):
    X = SAVED[saved](curves(150, p) + offset)
    assert len(columns_in_use(X)) == len(columns_in_use(X, is_chosen=True)) == 5
    assert fit(X, on_singular="reduce").rank_ == 5


@pytest.mark.parametrize("saved", list(SAVED)[1:])
def test_a_fading_rank_is_cut_where_rounding_is_slight(saved):
    exact = curves(200, 60, "Squared exponential")
    X = SAVED[saved](exact)
    columns = columns_in_use(X)
    root = np.linalg.qr(
        X[:, columns] - X[:, columns].mean(axis=0, dtype=float), mode="r"
    )
    errors = np.linalg.solve(root.T, (X - exact)[:, columns].T)
    assert len(columns) >= 8 and np.linalg.norm(errors, 2) < 0.15


def test_level():
    tables = (curves(100, 24, seed=seed).round(2) for seed in range(80))
    tests = [
        fit(X, on_singular="reduce", random_state=seed) for seed, X in enumerate(tables)
    ]
    assert_rate(np.mean([test.reject_ for test in tests]), 0.05, 80)


def test_skewed_weights_and_one_spike_are_seen():
    assert mvntest.check(curves(150, 60, law="standard_exponential").round(3)).reject
    X = curves(3000, 60).round(4)
    X[1, 17] += 1
    assert fit(X, on_singular="reduce").reject_


@pytest.mark.parametrize("saved", ["float64", "2 decimals"])
def test_the_report_and_the_messages_are_short(saved):
    X = SAVED[saved](curves(150, 120))
    report = mvntest.check(X)
    assert noted(report, "curves") == [{"rank": 5, "p": 120}]
    assert not report.reject and "But only after" not in str(report)
    assert len(report.left_out["columns"]) == 115 and len(str(report)) < 2500
    with pytest.raises(ValueError) if saved == "float64" else pytest.warns() as said:
        fit(X)
    message = str(said.value if saved == "float64" else said[0].message)
    assert "120 columns have only 5 dimensions" in message and len(message) < 200


@pytest.mark.parametrize("argument", ["groups", "given"])
@pytest.mark.parametrize(
    ("basis", "rank"), [("5 Lorentz peaks", 5), ("4 narrow peaks", 4)]
)
def test_a_difference_between_groups_is_no_dimension_within_them(argument, basis, rank):
    labels = np.arange(200) % 2
    X = (curves(200, 80, basis) + 3 * labels[:, None]).round(3)
    report = mvntest.check(X, **{argument: labels})
    assert report.n_features == rank and not report.reject
    assert {note["rank"] for note in noted(report, "curves")} == {rank}


def test_a_wide_table_is_reduced_only_if_it_has_ties():
    assert len(columns_in_use(curves(40, 100).round(3))) == 100
    assert len(columns_in_use(curves(40, 100, "4 narrow peaks").round(2))) == 4


def test_the_sides_of_a_peak_are_not_conversions_of_it():
    assert len(columns_in_use(curves(120, 100, "4 narrow peaks").round(2))) == 4


def test_a_given_law_of_full_rank_does_not_fit_curves():
    X, few = curves(100, 40).round(3), mvntest.AutoCalibrator(999)
    report = mvntest.check(X, null_model="standard", calibrator=few)
    assert report.pvalue < 1e-9 and report.n_features == 40
    assert "Cause: the covariance is off." in str(report)


def test_ratings_and_coarse_measurements_stay():
    X = curves(300, 30)
    assert len(columns_in_use(X.round(), is_chosen=True)) == 30
    rating = np.random.default_rng(1).integers(1, 6, 300)
    assert 30 in columns_in_use(np.column_stack([X.round(3), rating]))


@pytest.mark.parametrize("digits", [2, None])
def test_totals_are_still_named_one_by_one(digits):
    X = pd.DataFrame(np.random.default_rng(0).normal(9, 2, (200, 12))).add_prefix("x")
    for k in range(4):
        X[f"total{k}"] = X.iloc[:, 3 * k : 3 * k + 3].sum(axis=1)
    X = X.round(digits) if digits else X
    assert columns_in_use(X) == list(X)[:12]
    assert len(columns_in_use(X, is_chosen=True)) == (16 if digits else 12)
