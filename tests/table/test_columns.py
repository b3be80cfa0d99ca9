"""Tables as people keep them give the result of the clean table."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mvntest import GroupwiseTest, ResidualTest
from mvntest import check as full_check
from mvntest.datasets import load_penguins

from ..input.test_containers import CONTAINERS
from ..support import Z, noted, quick

N = 120
CLEAN = pd.DataFrame(50 + 10 * Z[:N], columns=list("abc")).round(2)
RNG = np.random.default_rng(0)
CLUTTER = {
    "n": np.arange(1, N + 1),
    "shuffled": 1000 + 10 * RNG.permutation(N),
    "filtered": RNG.integers(1, 4, N).cumsum(),
    "stamp": 1_700_000_000 + RNG.integers(30, 90, N).cumsum(),
    "seconds": np.arange(N) * 0.1,
    "visit": np.arange(N) % 6,
    "who": np.arange(N) // 3,
    "patientId": RNG.integers(10**6, 10**7, N),
    "year": RNG.integers(2007, 2010, N),
    "sex": RNG.choice([1, 2], N),
    "dose": RNG.choice([-0.5, 0.5, np.nan], N),
    "total": (50 * 3 + 10 * Z[:N].sum(axis=1)).round(2),
    "mean": CLEAN.mean(axis=1).round(1),
    "inches": (CLEAN.b / 2.54).round(3),
    "followup": np.where(np.arange(N) < 9, RNG.standard_normal(N), np.nan),
    "zip": [f"{code:05}" for code in RNG.integers(10**5, size=N)],
    "order_no": RNG.choice(10**6, N, replace=False),
    "remark": RNG.choice(["fine", "late"], N),
}


def check(X, **options):
    return full_check(X, test=quick("energy", 99), **options)


def results(report):
    return report.pvalue, report.n_samples, report.columns, report.size


EXPECTED = results(check(CLEAN))


@pytest.mark.parametrize("name", CLUTTER)
def test_each_kind_is_left_out_and_named_unless_it_is_chosen(name):
    X = CLEAN.assign(**{name: CLUTTER[name]})
    report = check(X)
    assert results(report) == EXPECTED
    assert report.left_out["columns"] == [name] and repr(name) in " ".join(report.notes)
    if name != "remark":
        chosen = check(X, columns=[name, "b"], nan_policy="omit")
        assert [column["column"] for column in chosen.columns] == [name, "b"]


@settings(max_examples=30)
@given(st.sets(st.sampled_from(list(CLUTTER))), st.sampled_from(list(CONTAINERS)))
def test_clutter_and_containers_leave_the_result_alone(names, container):
    X = CLEAN.assign(**{name: CLUTTER[name] for name in sorted(names)})
    first = sorted(names - {"inches", "mean", "total"})[::2]
    X = X[[*first, *X.columns.drop(first)]]
    assert results(check(CONTAINERS[container](X))) == EXPECTED


@pytest.mark.parametrize(
    "values",
    [
        np.sort(RNG.normal(size=N)),
        np.sort(RNG.normal(4000, 500, N).round()),
        np.sort(RNG.integers(18, 80, N)),
        np.sort(RNG.poisson(3, N)),
        RNG.integers(1, 6, N),
        (CLEAN.a + RNG.normal(0, 0.03, N)).round(2),
        (CLEAN.a + CLEAN.b + RNG.normal(0, 1, N)).round(),
    ],
    ids=range(7),
)
def test_real_measurements_stay(values):
    assert check(CLEAN.assign(x=values)).n_features == 4


def test_if_nothing_else_is_left_what_there_is_gets_tested():
    report = check(pd.DataFrame(CLUTTER)[["n", "sex"]])
    assert report.n_features == 2 and noted(report, "no measurements")


def test_a_long_sorted_table_is_judged_on_all_its_rows():
    rng, n = np.random.default_rng(0), 50_000
    X = np.c_[rng.normal(size=n), np.arange(n) > 30_000, np.sort(rng.poisson(1, n))]
    assert full_check(X, test="mardia_kurtosis").left_out["columns"] == [1]


def test_penguins_by_species_are_not_about_the_year():
    penguins = pd.DataFrame(load_penguins().data).iloc[:, :8]
    assert check(penguins, groups="species").left_out["columns"] == [
        "island",
        "sex",
        "year",
    ]


SHARES = np.exp(Z[:N] / 5) / np.exp(Z[:N] / 5).sum(axis=1, keepdims=True)
SINGLE = (10 + 3 * Z).astype(np.float32)
SINGLE = np.c_[SINGLE, SINGLE.sum(axis=1)]


@pytest.mark.parametrize(
    ("X", "column"),
    [
        (np.c_[Z[:, :2], Z[:, :2].sum(axis=1)].round(2), 2),
        (np.c_[Z.sum(axis=1), Z].round(3).astype(np.float32), 0),
        ((Z - Z.mean(axis=1, keepdims=True)).round(6), 2),
        ((100 * SHARES).round(), 2),
        (np.char.mod("%.4g", SHARES / 7).astype(float), 2),
        (SINGLE.astype(float), 3),
        (SINGLE.astype(str).astype(float), 3),
        (np.char.mod("%.15g", SINGLE.astype(float)).astype(float), 3),
    ],
    ids=[
        *("total", "total first", "log-ratios", "percentages", "figures"),
        *("once float32", "float32 as text", "float32 in 15 figures"),
    ],
)
def test_estimators_warn_of_a_rounded_dependence_or_leave_it_out(X, column):
    with pytest.warns(UserWarning, match=f"column {column} is .* up to rounding"):
        assert quick("energy").fit(X).rank_ == X.shape[1]
    y, reduced = np.arange(len(X)) % 2, np.delete(X, column, axis=1)
    test = quick("energy", 99, on_singular="reduce")
    for fit in (
        test.fit,
        lambda X: GroupwiseTest(test, pooled=True).fit(X, y),
        lambda X: ResidualTest(test).fit(y[:, None], X),
    ):
        assert fit(X).statistic_ == pytest.approx(fit(reduced).statistic_)


def test_a_total_that_was_once_single_precision_leaves_the_clean_result():
    X = SINGLE.astype(float)
    assert check(X).pvalue == check(X[:, :3]).pvalue
    X[:, 3] += 1e-3 * np.random.default_rng(0).standard_normal(len(X))
    assert check(X.astype(np.float32).astype(float)).n_features == 4


@pytest.mark.parametrize("seed", range(3))
def test_collinear_bystanders_are_not_named_as_parts_of_a_total(seed):
    z = np.random.default_rng(seed).standard_normal((200, 4))
    parts = 50 + 10 * z[:, 2:]
    X = np.c_[z[:, 0], z[:, 0] + 0.003 * z[:, 1], parts, parts.sum(axis=1)]
    (note,) = check(X.astype(np.float32).astype(float)).notes
    assert "column 4 is linearly dependent on columns 2, 3, up to" in note


def test_a_tiny_part_of_a_total_is_named():
    parts = np.random.default_rng(0).normal(50, [100, 100, 0.05], (200, 3))
    (note,) = check(np.c_[parts, parts.sum(axis=1)].round(4)).notes
    assert "column 3 is linearly dependent on columns 0, 1, 2, up to" in note


@pytest.mark.parametrize("n_others", [0, 3])
@pytest.mark.parametrize(
    ("decimals", "dtype"), [(6, "float32"), (6, "float64"), (9, "float64")]
)
def test_a_formula_with_many_digits_loses_only_its_column(decimals, dtype, n_others):
    rng = np.random.default_rng(0)
    clean = rng.normal(50, 10, (200, 2 + n_others)).round()
    rescaled = (clean[:, 1] / 7).round(decimals)
    report = check(np.insert(clean, 2, rescaled, axis=1).astype(dtype))
    assert report.left_out["columns"] == [2]
    assert report.pvalue == check(clean.astype(dtype)).pvalue


def test_a_total_with_an_error_in_one_row_stays():
    parts = np.random.default_rng(0).normal(50, 10, (5000, 2))
    X = np.c_[parts, parts.sum(axis=1)].round(1)
    X[4321, 2] += 3
    assert full_check(X, test="mardia_kurtosis").outliers["rows"] == [4321]


@pytest.mark.parametrize(
    "write",
    [
        str,
        lambda x: f" {x}\N{NO-BREAK SPACE}",
        lambda x: str(x).replace(".", ","),
        lambda x: f"{x:.3e}",
    ],
)
def test_numbers_held_as_text_are_read(write):
    X = CLEAN.assign(b=CLEAN.b.map(write))
    assert results(check(X)) == EXPECTED
    with pytest.raises(ValueError, match="column 'b' holds numbers stored as text"):
        quick("energy").fit(X)


@pytest.mark.parametrize("marks", [",.", ".,", " ,"])
def test_thousands_marks(marks):
    table, large = str.maketrans(",.", marks), (30 * CLEAN.b).round(1)
    text = large.map(lambda x: f"{x:,.1f}".translate(table))
    assert results(check(CLEAN.assign(b=text))) == results(check(CLEAN.assign(b=large)))


def test_stray_cells_count_as_missing_and_are_quoted():
    text = CLEAN.b.astype(object)
    text[[3, 4, 9, 20]] = ["<LOD", "<LOD", "n/a", ""]
    report = check(CLEAN.assign(b=text))
    assert results(report) == results(check(CLEAN.drop([3, 4, 9, 20])))
    words = "'<LOD' in 2 cells, 'n/a' in 1 cell, '' in 1 cell"
    assert noted(report, "words") == [{"words": words, "column": ["b"], "n": 116}]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (["1.5", "2,25", "3.75"] * 40, "but also '2,25' in 40 cells"),
        ([str(k * k) for k in range(N)], "may be codes"),
        ([f"{k:03}.1" for k in range(N)], "'000.1' may be a code"),
        (["1.5", "2.5", "low"] * 40, "80 numbers, but also 'low' in 40 cells"),
    ],
    ids=range(4),
)
def test_doubtful_text_stays_out(text, reason):
    report = check(CLEAN.assign(x=text))
    (note,) = noted(report, "unused columns")
    assert results(report) == EXPECTED and reason in note["reason"]


def test_a_comma_beside_decimal_points_marks_thousands_with_a_caution():
    amounts = 3000 + (500 * Z[-N:, 0]).astype(int)
    text = [f"{amount:,}" for amount in amounts]
    report = check(CLEAN.assign(x=text))
    assert results(report) == results(check(CLEAN.assign(x=amounts)))
    assert noted(report, "comma") == [{"text": text[0]}]


@pytest.mark.parametrize(
    ("values", "value", "count"),
    [
        (CLEAN.b.round(), 999, 40),
        (CLEAN.b.round(), 99, 7),
        (CLEAN.b, 50.123, 9),
        (np.clip(np.rint(3 + Z[:N, 1]), 1, 5), 9, 6),
        (np.clip(np.rint(3 + Z[:N, 1]), 1, 5), -9, 80),
    ],
    ids=range(5),
)
def test_a_pile_is_named_with_its_count(values, value, count):
    X = CLEAN.assign(b=np.where(np.arange(N) < count, value, values))
    (note,) = noted(check(X), "point masses")
    assert note["piles"] == [f"{value} in {count} rows of column 'b'"]


@pytest.mark.parametrize("law", ["ratings", "rounded", "counts"])
def test_plain_ties_are_neither_piles_nor_copies(law):
    rng = np.random.default_rng(1)
    values = rng.standard_normal((900, 1)) + 0.5 * rng.standard_normal((900, 2))
    X = {
        "ratings": np.clip(np.rint(3 + values), 1, 5),
        "rounded": np.rint(4 * values),
        "counts": rng.poisson(np.exp(values / 2)),
    }[law]
    report = full_check(X, test="mardia_kurtosis")
    assert not noted(report, "point masses") and not noted(report, "copied rows")


def test_a_pass_after_much_was_left_out_says_so_at_once():
    X = CLEAN.assign(
        n=CLUTTER["n"], sex=CLUTTER["sex"], a=CLEAN.a.where(CLEAN.index > 39)
    )
    second_line = str(check(X)).splitlines()[1]
    assert "only after 40 of 120 rows and 2 of 5 columns" in second_line
    assert "only after" not in str(check(CLEAN.assign(n=CLUTTER["n"])))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (["a", "z"], "columns must name one of .* got 'z'"),
        ([], "columns must name"),
        (["a", "a"], "twice"),
        (["a", "remark"], "column 'remark' holds text"),
    ],
)
def test_bad_columns(columns, message):
    with pytest.raises(ValueError, match=message):
        check(CLEAN.assign(remark=CLUTTER["remark"]), columns=columns)


def test_copied_rows_are_found_among_many_columns():
    X = np.random.default_rng(0).standard_normal((20, 600))
    report = full_check(np.tile(X, (2, 1)))
    assert noted(report, "copied rows") == [{"copies": 20, "rows": 40}]


def test_constant_and_dependent_columns_are_listed_as_left_out():
    report = check(CLEAN.assign(unit=1.5, both=CLEAN.a + CLEAN.b))
    assert (report.pvalue, report.n_features) == (EXPECTED[0], 3)
    assert report.left_out["columns"] == ["unit", "both"]
