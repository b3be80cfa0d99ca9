"""Every column type of pandas, polars and Arrow, in every role that a column has."""

import datetime as dt
from decimal import Decimal
from functools import cache

import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import mvntest
from mvntest import GroupwiseTest, make_test

from ..support import Z

pytestmark = pytest.mark.filterwarnings("error")

N, TEST = 64, make_test("mardia_kurtosis", nan_policy="omit")
A, B = Z[:N, :2].T
CODES = [k % 3 for k in range(N - 2)]
AMOUNTS = np.random.default_rng(1).permutation(N - 2).tolist()
DAY = dt.datetime(2020, 1, 1)

# From a whole number to a value of each kind, in the same order up to 2.
VALUES = {
    "number": int,
    "decimal": Decimal,
    "Boolean": lambda k: bool(k % 2),
    "text": lambda k: "uvw"[k % 3],
    "bytes": lambda k: VALUES["text"](k).encode(),
    "date": lambda k: (DAY + dt.timedelta(k)).date(),
    "moment": lambda k: DAY + dt.timedelta(k),
    "duration": lambda k: dt.timedelta(k + 1),
    "time": lambda k: dt.time(k // 60, k % 60),
    "period": lambda k: pd.Period(DAY, "D") + k,
    "interval": lambda k: pd.Interval(k, k + 1),
    "record": lambda k: {"k": k},
}
ARROW = {
    "number": [
        *(pa.int8(), pa.int64(), pa.uint8(), pa.uint64(), pa.float32(), pa.float64())
    ],
    "decimal": [pa.decimal128(9, 2), pa.decimal256(40, 2)],
    "Boolean": [pa.bool_()],
    "text": [
        *(pa.string(), pa.large_string(), pa.string_view()),
        pa.dictionary(pa.int8(), pa.string()),
        pa.run_end_encoded(pa.int32(), pa.string()),
    ],
    "bytes": [pa.binary(), pa.large_binary(), pa.binary_view()],
    "date": [pa.date32(), pa.date64()],
    "moment": [pa.timestamp("s"), pa.timestamp("ns"), pa.timestamp("us", "Asia/Tokyo")],
    "duration": [pa.duration("s"), pa.duration("ns")],
    "time": [pa.time32("s"), pa.time64("ns")],
    "record": [pa.struct({"k": pa.int64()})],
}
POLARS = {
    "number": [pl.Int8, pl.Int64, pl.Int128, pl.UInt64, pl.Float32, pl.Float64],
    "decimal": [pl.Decimal(9, 2)],
    "Boolean": [pl.Boolean],
    "text": [
        pl.String,
        pl.Categorical,
        pl.Enum(["u", "v", "w"]),
        pl.Object,
    ],
    "bytes": [pl.Binary],
    "date": [pl.Date],
    "moment": [pl.Datetime("ms"), pl.Datetime("ns"), pl.Datetime("us", "Asia/Tokyo")],
    "duration": [pl.Duration("ms"), pl.Duration("ns")],
    "time": [pl.Time],
}
PANDAS = {
    "number": ["float32", "Int8", "UInt64", "Float64", "Sparse[float]", object],
    "decimal": [object],
    "Boolean": ["boolean", object],
    "text": [object, "string[python]", "string[pyarrow]", "category"],
    "bytes": [object],
    "date": [object, "category"],
    "moment": ["datetime64[s]", "datetime64[ns]", "datetime64[ns, Asia/Tokyo]"],
    "duration": ["timedelta64[s]", "timedelta64[ns]", "category", object],
    "time": [object],
    "period": ["period[D]"],
    "interval": ["interval", "category"],
    "record": [object],
}


def in_arrow(cells, dtype):
    return pa.table({"a": A, "b": B, "c": pa.array(cells, dtype)})


def in_polars(cells, dtype):
    return pl.DataFrame({"a": A, "b": B, "c": pl.Series(cells, dtype=dtype)})


def in_pandas(cells, dtype):
    return pd.DataFrame({"a": A, "b": B, "c": pd.Series(cells, dtype=dtype)})


def in_pandas_on_arrow(cells, dtype):
    return in_pandas([0] * N, int).assign(
        c=pd.arrays.ArrowExtensionArray(pa.array(cells, dtype))
    )


def in_a_batch(cells, dtype):
    return in_arrow(cells, dtype).to_batches()[0]


def in_narwhals(cells, dtype):
    return nw.from_native(in_pandas(cells, dtype))


def first_of_each(types):
    return {kind: dtypes[:1] for kind, dtypes in types.items()}


LIBRARIES = {
    in_arrow: ARROW,
    in_polars: POLARS,
    in_pandas: PANDAS,
    in_pandas_on_arrow: ARROW,
    in_a_batch: first_of_each(ARROW),
    in_narwhals: first_of_each(PANDAS),
}
each_type = pytest.mark.parametrize(
    ("make", "kind", "dtype"),
    [
        pytest.param(make, kind, dtype, id=f"{make.__name__}-{kind}-{dtype!s:.28}")
        for make, types in LIBRARIES.items()
        for kind, dtypes in types.items()
        for dtype in dtypes
    ],
)


def table(make, kind, dtype, numbers):
    """Column 'c' has these numbers as values of a kind, and then two missing cells."""
    return make([*map(VALUES[kind], numbers), None, None], dtype)


def column(frame, name):
    frame = nw.to_native(frame, pass_through=True)
    return frame[name].to_pylist() if hasattr(frame, "num_rows") else list(frame[name])


def plain(kind, numbers):
    numbers = np.mod(numbers, 2) if kind == "Boolean" else numbers
    return pd.DataFrame({"a": A, "b": B, "c": [*numbers, np.nan, np.nan]})


@each_type
def test_as_a_measurement(make, kind, dtype):
    X = table(make, kind, dtype, AMOUNTS)
    if kind in ("number", "decimal"):
        expected = TEST.fit(plain(kind, AMOUNTS)).statistic_
        assert TEST.fit(X).statistic_ == pytest.approx(expected)
        found = mvntest.tabulate(X, TEST, columns=["a", "b", "c"])
        assert column(found, "statistic") == pytest.approx([expected])
        return
    with pytest.raises((ValueError, TypeError), match="column 'c' holds"):
        TEST.fit(X)
    report = mvntest.check(X, test=TEST)
    assert report.left_out == {"n_rows": 0, "columns": ["c"]}


@each_type
def test_as_a_group(make, kind, dtype):
    X = table(make, kind, dtype, CODES)
    if kind == "record":
        with pytest.raises(ValueError, match="single value"):
            mvntest.check(X, groups="c")
        return
    expected = mvntest.tabulate(plain(kind, CODES), TEST, groups="c")
    found = mvntest.tabulate(X, TEST, groups="c")
    assert column(found, "statistic") == pytest.approx(list(expected["statistic"]))
    same = pd.Timestamp if kind in ("date", "moment") else lambda label: label
    own = [*map(same, column(X, "c")[: len(expected)])]
    assert [*map(same, column(found, "group"))] == own

    report = mvntest.check(X, groups="c", test=TEST)
    assert report.left_out == {"n_rows": 2, "columns": []}
    assert len(mvntest.Report.from_dict(report.to_dict()).groups) == len(own)
    grouped = GroupwiseTest(TEST, nan_policy="omit").fit(Z[:N, :2], X["c"])
    assert grouped.pvalue_ == pytest.approx(report.pvalue)
    assert sorted(map(same, report.groups)) == own


@cache
def distances_given(kind):
    given = plain(kind, CODES)
    if kind not in ("number", "decimal", "Boolean"):
        given["c"] = given["c"].astype("category")
    return list(mvntest.row_distances(given, given="c")["squared_distance"][:-2])


@each_type
def test_as_a_predictor(make, kind, dtype):
    X = table(make, kind, dtype, CODES)
    if kind == "record":
        with pytest.raises((ValueError, TypeError), match="column 'c' holds"):
            mvntest.row_distances(X, given="c")
        return
    found = column(mvntest.row_distances(X, given="c"), "squared_distance")
    assert found[:-2] == pytest.approx(distances_given(kind))


@pytest.mark.parametrize("make", LIBRARIES)
def test_a_transform_passes_dates_through(make):
    dtype = LIBRARIES[make]["date"][0]
    X = table(make, "date", dtype, CODES)
    report = mvntest.check(pd.DataFrame({"a": np.exp(A) - 1, "b": B}))
    assert pd.Timestamp(report.transformer().fit_transform(X)[0, 2]) == DAY


def test_a_narwhals_frame_keeps_its_index_and_can_take_the_steps():
    frame = pd.DataFrame({"a": A, "b": [40, *B[1:]]}, index=range(100, 100 + N))
    X, shuffled = nw.from_native(frame), pd.Series(np.arange(N) % 2, frame.index)[::-1]
    found = mvntest.row_distances(X, groups=nw.from_native(shuffled, series_only=True))
    pd.testing.assert_frame_equal(found, mvntest.row_distances(frame, groups=shuffled))
    names = {"X": X}
    exec(mvntest.check(X).remedies[0]["code"], names)
    pd.testing.assert_frame_equal(names["X"], frame[1:])
