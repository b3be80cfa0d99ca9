"""The same table gives the same answer from any container."""

import dask.array as da
import dask.dataframe as dd
import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.datasets import load_iris
from sklearn.linear_model import Ridge

import mvntest
from mvntest import GroupwiseTest, ResidualTest

from ..support import Z, quick

FRAME = pd.DataFrame(Z[:60], columns=list("abc"))
CONTAINERS = {
    "pandas": lambda frame: frame,
    "pandas on arrow": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "polars": pl.from_pandas,
    "lazy": lambda frame: pl.from_pandas(frame).lazy(),
    "arrow": pa.table,
    "batch": pa.RecordBatch.from_pandas,
    "narwhals": nw.from_native,
    "lists": lambda frame: frame.to_dict("list"),
    "series": dict,
    "records": lambda frame: frame.to_records(index=False),
    "dask": lambda frame: dd.from_pandas(frame, npartitions=2),
}
each_container = pytest.mark.parametrize("kind", CONTAINERS)


@each_container
def test_estimators(kind):
    make = CONTAINERS[kind]
    test = quick("energy").fit(make(FRAME))
    assert test.statistic_ == quick("energy").fit(Z[:60]).statistic_
    assert list(test.feature_names_in_) == list("abc")
    assert test.score(test.transform(make(FRAME))) == test.score(make(FRAME))
    own = nw.to_native(make(FRAME), pass_through=True)
    assert kind == "dask" or type(test.transform(make(FRAME))) is type(own)
    with pytest.raises(ValueError, match="feature names should match"):
        test.transform(make(FRAME[["c", "b", "a"]]))


@each_container
@pytest.mark.parametrize("output", ["pandas", "polars"])
def test_set_output(kind, output):
    test = clone(quick("energy").set_output(transform=output))
    frame = test.fit_transform(CONTAINERS[kind](FRAME))
    assert type(frame).__module__.startswith(output)
    assert list(frame.columns) == list("abc")
    np.testing.assert_array_equal(np.array(frame.to_numpy(), dtype=float), Z[:60])


@each_container
@pytest.mark.parametrize("dtype", ["category", "Int64"])
def test_missing_labels(kind, dtype):
    if (kind, dtype) == ("records", "Int64"):
        pytest.skip("pandas itself turns these into floats")
    labels = [None] * 6 + [2**60, 2**60 + 1] * 27
    X = FRAME.assign(g=pd.array(labels, "Int64").astype(dtype))
    if dtype == "category":
        X["g"] = X["g"].cat.rename_categories(["u", "v"])
    report = mvntest.check(CONTAINERS[kind](X), groups="g", alpha=0.001)
    assert [group.n_samples for group in report.groups.values()] == [27, 27]


def test_nulls_in_an_arrow_dictionary_of_numbers():
    column = pa.array([None] * 7 + Z[7:, 0].tolist()).dictionary_encode()
    test = quick("energy", nan_policy="omit").fit(pa.table({"a": column, "b": Z[:, 1]}))
    assert test.statistic_ == pytest.approx(quick("energy").fit(Z[7:, :2]).statistic_)
    labels = pa.array([None] * 8 + ["u", "v"] * 96).dictionary_encode()
    grouped = GroupwiseTest(quick("energy", 99), nan_policy="omit").fit(Z, labels)
    assert grouped.n_omitted_ == 8


@pytest.mark.parametrize("dtype", [float, int])
def test_a_dask_array_keeps_its_mask(dtype):
    X = np.ma.masked_greater((100 * Z).astype(dtype), 200)
    test = quick("mardia_kurtosis", nan_policy="omit")
    expected = test.fit(X).statistic_
    assert test.fit(da.from_array(X, chunks=70)).statistic_ == pytest.approx(expected)
    assert test.n_omitted_ == X.mask.any(axis=1).sum() > 0


@pytest.mark.parametrize(
    "X",
    [
        pd.Series(list(Z)),
        pd.DataFrame({"v": list(Z[:, :2]), "c": Z[:, 2]}),
        pl.Series("v", Z),
        pl.DataFrame({"v": Z.tolist()}),
        pa.table({"v": Z.tolist()}),
        pa.array(Z.tolist()),
        {"v": Z},
        pl.DataFrame(Z).to_struct("v"),
        pd.DataFrame(Z).astype(pd.SparseDtype(float, 0)),
        pd.DataFrame(Z, columns=["a", "a", "b"]),
    ],
    ids=range(10),
)
def test_vectors_and_other_odd_columns(X):
    assert (
        mvntest.check(X, test=quick("energy")).columns[2]["statistic"]
        == (mvntest.check(Z, test=quick("energy")).columns[2]["statistic"])
    )


def test_a_missing_vector_is_a_missing_row():
    X = pl.DataFrame({"v": [None, *Z[1:].tolist()]})
    assert quick("energy", nan_policy="omit").fit(X).n_omitted_ == 1


@pytest.mark.parametrize(
    ("X", "advice"),
    [
        (load_iris(), "pass its data"),
        ({"a": [1, 2, 3], "b": [1, 2]}, "same length"),
        ({"a": 1.5}, "same length"),
        ({"a": FRAME.a, "b": FRAME.b[::-1]}, "Align them"),
        (FRAME.to_dict("records"), "Make a data frame"),
        (iter(Z), "only once"),
        (pa.table(FRAME).to_reader(), "only once"),
        (sparse.csr_matrix(Z), "toarray"),
        (pd.Series([[1.0, 2.0], [3.0]] * 9), "vectors of unequal length"),
    ],
    ids=range(9),
)
def test_what_cannot_be_read(X, advice):
    with pytest.raises((ValueError, TypeError), match=advice):
        mvntest.check(X)


@pytest.mark.parametrize("regressor", [None, Ridge()])
def test_predictors_may_be_booleans_or_sparse(regressor):
    dummies = pd.get_dummies(pd.Series(np.repeat(list("abc"), 20)), drop_first=True)
    test = ResidualTest(quick("energy"), regressor)
    expected = test.fit(dummies.astype(float), FRAME).statistic_
    for X in (dummies, pl.from_pandas(dummies), sparse.coo_matrix(dummies * 1.0)):
        assert test.fit(X, FRAME).statistic_ == pytest.approx(expected, rel=1e-3)
        assert type(test.transform(X)) is type(X)


def test_a_categorical_predictor_gets_indicators():
    X = pd.DataFrame(
        {"arm": pd.Categorical(np.repeat(list("abc"), 20)), "x": Z[60:120, 0]}
    )
    test, dummies = ResidualTest(quick("energy")), pd.get_dummies(X, drop_first=True)
    expected = test.fit(dummies, FRAME).statistic_
    assert test.fit(X, FRAME).statistic_ == pytest.approx(expected)
    assert list(test.regressor_.feature_names_in_) == ["arm_b", "arm_c", "x"]
    with pytest.raises(ValueError, match="column 'arm' holds text"):
        test.fit(X.astype({"arm": object}), FRAME)
