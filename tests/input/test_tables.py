"""Ordinary tables give the right answer, and bad ones an error that names the cause."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

import mvntest
from mvntest import HenzeZirklerTest

from ..support import Z, noted, quick

FRAME = pd.DataFrame(Z, columns=["a", "b", "c"])
MISSING = np.zeros(Z.shape, dtype=bool)
MISSING[[3, 8, 8], [1, 1, 2]] = True
HOLED = np.where(MISSING, np.nan, Z)
DUMMIES = np.eye(3)[np.arange(200) % 3]


def fit(X, **params):
    return HenzeZirklerTest(calibrator="asymptotic", **params).fit(X)


def _strided():
    wide = np.zeros((400, 6))
    wide[::2, ::2] = Z
    return wide[::2, ::2]


SAME_AS_Z = {
    "units": Z * [1e-8, 1, 1e8],
    "offset": Z + 1e9,
    "lists": Z.tolist(),
    "tuples": [tuple(row) for row in Z],
    "objects": Z.astype(object),
    "decimals": [[Decimal(x) for x in row] for row in Z.tolist()],
    "read-only": Z,
    "strided": _strided(),
    "fortran": np.asfortranarray(Z),
    "big-endian": Z.astype(">f8"),
    "masked, none hidden": np.ma.array(Z),
    "pandas": FRAME,
    "nullable": FRAME.astype("Float64"),
    "arrow": FRAME.astype("float64[pyarrow]"),
    "polars": pl.from_pandas(FRAME),
    "pyarrow": pa.Table.from_pandas(FRAME),
}


@pytest.mark.parametrize("kind", SAME_AS_Z)
def test_containers_scales_and_offsets(kind):
    X = SAME_AS_Z[kind]
    before = np.array(X, dtype=float)
    assert fit(X).statistic_ == pytest.approx(0.73963, abs=5e-6)
    assert fit(X).pvalue_ == pytest.approx(0.564, abs=5e-4)
    report, plain = mvntest.check(X), mvntest.check(Z)
    assert (report.pvalue, report.notes) == (plain.pvalue, [])
    assert report.size["kurtosis"] == pytest.approx(plain.size["kurtosis"])
    np.testing.assert_array_equal(np.array(X, dtype=float), before)


@pytest.mark.parametrize(
    "dtype", [np.uint8, np.int64, np.float16, "Int16", "int32[pyarrow]"]
)
def test_integers(dtype):
    values = np.rint(100 + 15 * Z)
    X = (
        pd.DataFrame(values).astype(dtype)
        if isinstance(dtype, str)
        else values.astype(dtype)
    )
    assert fit(X).pvalue_ == pytest.approx(0.577, abs=5e-4)
    assert mvntest.check(X) == mvntest.check(values)


def test_single_precision():
    X = (Z + 1000).astype(np.float32)
    assert fit(X).statistic_ == fit(X.astype(float)).statistic_
    assert mvntest.check(X) == mvntest.check(X.astype(float))


@pytest.mark.parametrize(
    ("extra", "cause", "rank"),
    [
        ({"k": 0.1}, "column 'k' is constant", 3),
        ({"k": FRAME.b}, "column 'k' is linearly dependent on column 'b'", 3),
        ({"k": Z.sum(axis=1)}, "'k' is linearly dependent on columns 'a', 'b', 'c'", 3),
        ({"k": 1e6 + Z[:, 0] / 3}, "'k' is linearly dependent on column 'a'", 3),
        ({"k": Z[:, :2].sum(axis=1).astype("f4")}, "'k' is linearly dependent on", 3),
        (dict(zip("xyk", DUMMIES.T, strict=True)), "'k' is .* on columns 'x', 'y'", 5),
    ],
    ids=["constant", "copy", "total", "shifted", "rounded total", "dummies"],
)
def test_redundant_columns(extra, cause, rank):
    X = FRAME.assign(**extra)
    with pytest.raises(ValueError, match=f"{cause}.*on_singular='reduce'"):
        fit(X)
    reduced, without = fit(X, on_singular="reduce"), X.drop(columns="k")
    assert reduced.rank_ == rank
    assert reduced.statistic_ == pytest.approx(fit(without).statistic_)
    report = mvntest.check(X)
    assert report.pvalue == mvntest.check(without).pvalue
    assert "'k'" in report.notes[0]


def test_nearly_dependent_columns_are_kept():
    X = Z @ [[1, 1, 1], [0, 1e-7, 0], [0, 0, 1e-7]]
    assert fit(X).statistic_ == pytest.approx(0.73963, abs=5e-6)


@pytest.mark.parametrize(
    "X",
    [
        HOLED,
        np.ma.array(Z, mask=MISSING),
        np.where(MISSING, None, Z).tolist(),
        pd.DataFrame(HOLED).astype("Float64"),
        pd.DataFrame(HOLED).astype("float64[pyarrow]"),
        pd.DataFrame(np.where(MISSING, pd.NA, Z)),
        pl.DataFrame(HOLED, schema=["0", "1", "2"]).fill_nan(None),
    ],
    ids=["nan", "masked", "None", "pd.NA", "arrow", "objects", "polars"],
)
def test_missing_cells(X):
    with pytest.raises(
        ValueError, match=r"NaN.* columns '?1'?, '?2'? \(3 cells\).* 2 rows"
    ):
        fit(X)
    test, complete = fit(X, nan_policy="omit"), np.delete(Z, [3, 8], axis=0)
    assert (test.n_samples_, test.n_omitted_) == (198, 2)
    assert test.statistic_ == pytest.approx(fit(complete).statistic_)
    report = mvntest.check(X)
    assert report.pvalue == mvntest.check(complete).pvalue
    (note,) = noted(report, "incomplete rows")
    assert (note["rows"], note["cells"]) == (2, 3)


def test_an_empty_column():
    X = FRAME.assign(k=np.nan)
    with pytest.raises(ValueError, match=r"No complete rows.*column 'k'"):
        fit(X, nan_policy="omit")
    report = mvntest.check(X)
    (note,) = noted(report, "unused columns")
    assert (note["columns"], note["reason_kind"], len(report.notes)) == (
        ["k"],
        "empty",
        1,
    )
    assert report.pvalue == mvntest.check(Z).pvalue


@pytest.mark.parametrize(
    "run", [fit, lambda X: fit(X, nan_policy="omit"), mvntest.check]
)
def test_infinity(run):
    X = FRAME.copy()
    X.loc[[5, 6], "b"] = np.inf, -np.inf
    with pytest.raises(ValueError, match=r"infinity in column 'b' \(2 cells\)"):
        run(X)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize(
    ("values", "kind"),
    [
        (["x", "y"], "text"),
        ([True, False], "Boolean values"),
        ([True, None], "Boolean values"),
        ([datetime.datetime(2020, 1, 1), datetime.datetime(2021, 1, 1)], "dates"),
        ([datetime.date(2020, 1, 1), None], "dates"),
        ([datetime.timedelta(1), datetime.timedelta(2)], "durations"),
    ],
)
def test_columns_that_are_not_numbers(library, values, kind):
    X = library(FRAME.to_dict("list") | {"k": values * 100})
    with pytest.raises(ValueError, match=f"column 'k' holds {kind}\\."):
        fit(X)
    report = mvntest.check(X)
    (note,) = noted(report, "unused columns")
    assert (note["columns"], note["reason_kind"], len(report.notes)) == (["k"], kind, 1)
    assert report.pvalue == mvntest.check(Z).pvalue


def test_text_and_booleans_in_lists():
    for value, kind in (("x", "text"), (True, "Boolean")):
        with pytest.raises(ValueError, match=f"column 3 holds {kind}"):
            fit([[*row, value] for row in Z.tolist()])


@pytest.mark.parametrize("run", [fit, mvntest.check])
@pytest.mark.parametrize(
    ("X", "message"),
    [
        (np.empty((0, 3)), "0 sample"),
        (np.empty((5, 0)), "0 feature"),
        (Z[:1], "n_samples=1"),
        (Z[:2], "n_samples=2"),
        (np.ones((30, 2)), "Nothing varies"),
        (np.zeros((4, 4, 4)), "dim 3"),
        ([[1, 2], [3]], "same length"),
        (Z + 1j, "Complex"),
        (np.full((9, 2), "x"), "text"),
        (sparse.csr_matrix(Z), "[Ss]parse"),
        (None, "2D array|scalar"),
        ("data.csv", "2D array|scalar"),
    ],
)
def test_things_that_are_not_a_table(run, X, message):
    with pytest.raises((ValueError, TypeError), match=message):
        run(X)


@pytest.mark.parametrize("shape", [(11, 10), (3, 200)])
def test_too_few_rows(shape):
    X = Z.T if shape == (3, 200) else np.random.default_rng(0).standard_normal(shape)
    with pytest.raises(ValueError, match=f"at least {shape[1] + 2} rows"):
        fit(X)
    report = mvntest.check(X)
    assert report.method["test"] == "HighDimensionalTest"
    assert report.pvalue == mvntest.HighDimensionalTest().fit(X).pvalue_
    assert "Is the table transposed?" in report.notes[0]


@pytest.mark.parametrize(
    ("name", "params", "message"),
    [
        (
            "energy",
            {"calibrator": "exact"},
            "calibrator must be one of 'auto', 'monte_carlo'",
        ),
        ("energy", {"alpha": 5}, "alpha must be a number between 0 and 1"),
        (
            "energy",
            {"on_reject": True},
            "on_reject must be one of 'ignore', 'warn', 'raise'",
        ),
        ("energy", {"nan_policy": "drop"}, "nan_policy must be one of 'raise', 'omit'"),
        (
            "energy",
            {"on_singular": None},
            "on_singular must be one of 'raise', 'reduce'",
        ),
        ("energy", {"n_jobs": 0}, "n_jobs must be None or a non-zero integer"),
        ("energy", {"random_state": -1}, "random_state must be a non-negative integer"),
        ("energy", {"max_seconds": 0}, "max_seconds must be a number > 0"),
        (
            "energy",
            {"calibrator__n_resamples": 0.5},
            "n_resamples must be an integer >= 1",
        ),
        ("energy", {"calibrator__memory": 3}, "memory must be None, a path"),
        ("bhep", {"beta": 0}, "beta must be a number between"),
        ("dx_m", {"index": "ad"}, "index must be one of 'skewness'.*or a callable"),
        ("dx_m", {"directions": "pca"}, "directions must be one of 'principal'"),
        ("dx_m", {"directions__matrix": "x"}, "matrix must be one of 'covariance'"),
        ("dx_m", {"aggregate": "min"}, "aggregate must be one of 'sum', 'mean', 'max'"),
        (
            "mardia_kurtosis",
            {"alternative": "up"},
            "alternative must be one of 'two-sided'",
        ),
        ("mardia_skewness", {"ddof": 2}, "ddof must be one of 0, 1"),
        ("thulin_z2_w", {"order": 4}, "order must be one of 2, 3"),
        ("omnibus", {"tests": []}, "tests must be a non-empty list"),
        ("omnibus", {"tests": [3]}, "must be a NormalityTest or a catalogue name"),
    ],
)
def test_invalid_parameters(name, params, message):
    with pytest.raises(ValueError, match=message):
        quick(name).set_params(**params).fit(Z)


def test_a_failed_fit_leaves_no_stale_result():
    test = fit(Z)
    with pytest.raises(ValueError, match="Too few rows"):
        test.fit(Z[:3])
    assert not hasattr(test, "pvalue_")
