"""Files as spreadsheets save them, after a plain ``read_csv``."""

import numpy as np
import pandas as pd
import pytest

from mvntest import check
from mvntest.nulls._base import resolve_null_model

from ..support import quick
from .support import ARM, PEOPLE, N, assert_clean, kinds, prepared, read, said

CSV = PEOPLE.to_csv(index=False)
HEAD, *LINES = CSV.splitlines()
NAMED = PEOPLE.assign(name=[f"s{k}" for k in range(N)])


@pytest.mark.parametrize("table", [PEOPLE, NAMED, PEOPLE.iloc[:, :2]], ids=range(3))
@pytest.mark.parametrize(
    ("sep", "decimal", "name"),
    [
        (";", ",", "semicolons"),
        (";", ".", "semicolons"),
        ("\t", ",", "tabs"),
        ("|", ".", "bars"),
        (" ", ".", "spaces"),
    ],
)
def test_a_wrong_separator_is_named(table, sep, decimal, name):
    with pytest.raises(ValueError, match=f"separated by {name}.* sep="):
        prepared(read(table.to_csv(sep=sep, decimal=decimal, index=False)))


def test_commas_in_the_names_do_not_hide_the_separator():
    text = PEOPLE.add_suffix(", cm").to_csv(sep=";", decimal=",", index=False)
    with pytest.raises(ValueError, match="semicolons"):
        prepared(read(text))


def test_a_file_without_a_header():
    assert kinds(prepared(read("\n".join(LINES)))) == ["no header"]
    assert not prepared(PEOPLE.set_axis(["0.5", "1.5", "25", "30"], axis=1)).notes


def test_commas_read_as_one_column():
    with pytest.raises(ValueError, match="sep=','"):
        prepared(read(CSV, sep=";"))


@pytest.mark.parametrize("table", [PEOPLE, NAMED, PEOPLE.iloc[:, :2]], ids=range(3))
@pytest.mark.parametrize("title", ["Study 4\n", "Study 4\n\n"])
def test_a_title_that_sends_fields_to_the_index(table, title):
    text = title + table.to_csv(index=False)
    with pytest.raises(ValueError, match=r"above its header.* header=1"):
        prepared(read(text))
    assert len(prepared(read(text, header=1))) == N


@pytest.mark.parametrize(
    "lines",
    [
        [HEAD, *(f"{line}," for line in LINES)],
        ["a,b", *(f"{x},{y}".replace(".", ",") for x, y in PEOPLE.to_numpy()[:, ::3])],
    ],
    ids=["trailing commas", "decimal commas"],
)
def test_rows_longer_than_the_header(lines):
    assert "fields in the index" in kinds(prepared(read("\n".join(lines))))


@pytest.mark.parametrize(
    "index",
    [
        pd.MultiIndex.from_product([range(30), list("abc")]),
        pd.MultiIndex.from_product([range(101, 131), range(3)]),
        pd.Index(np.arange(N) / 10),
        pd.Index([f"a;{k}" for k in range(N)]),
        pd.Index(["base", *map(str, range(N - 1))]),
        pd.Index(PEOPLE.fat + 1, name="depth"),
        pd.date_range("2020", periods=N, tz="Asia/Tokyo"),
    ],
    ids=range(7),
)
def test_a_real_index_gets_no_remark(index):
    table = PEOPLE.set_axis(index)
    assert not prepared(table).notes
    assert not prepared(table.sample(frac=1, random_state=0)).notes


@pytest.mark.parametrize("options", [{}, {"decimal": ","}, {"dtype": str}], ids=str)
def test_marks_are_decided_for_the_whole_table(options):
    table = PEOPLE.assign(income=[f"{x:,}".replace(",", ".") for x in PEOPLE.income])
    table["fat"] = [f"{x:.3f}".replace(".", ",") for x in PEOPLE.fat]
    table.loc[4, "income"] = "2.000"
    data = prepared(read(table.to_csv(sep=";", decimal=","), sep=";", **options))
    assert_clean(
        data, PEOPLE.assign(income=PEOPLE.income.mask(PEOPLE.index == 4, 2000))
    )


@pytest.mark.parametrize("codes", [[999], [997, 998, 999], [777, 888, 999]])
def test_missing_codes_are_no_sign_of_thousands(codes):
    table = PEOPLE.assign(fat=np.r_[codes, (PEOPLE.fat[len(codes) :] / 16).round(3)])
    assert_clean(data := prepared(table), table)
    assert not data.notes


def test_one_number_below_a_thousand_is_only_a_doubt():
    table = PEOPLE.assign(income=np.r_[987, PEOPLE.income[1:].clip(1001) / 1000])
    assert_clean(data := prepared(table), table)
    assert kinds(data) == ["possible thousands"]


def test_a_comma_that_nothing_settles_is_not_guessed():
    table = pd.DataFrame(
        {"n": PEOPLE.income // 7, "x": PEOPLE.income.map("{:,}".format)}
    )
    assert prepared(table).left_out == ("x",)
    with pytest.raises(ValueError, match="thousands=','"):
        prepared(table, given="x")


@pytest.mark.parametrize(
    ("column", "write"),
    [
        ("fat", "{}%".format),
        ("fat", lambda x: f"{x} %".replace(".", ",")),
        ("height", "{} cm".format),
        ("income", "{:,}".format),
        ("income", "${:,}".format),
        ("income", "EUR {}".format),
        ("income", lambda x: f"{x:,.2f} €".translate(str.maketrans(",.", ".,"))),
        ("income", lambda x: f"{x:,}".replace(",", "\N{NO-BREAK SPACE}")),
        ("change", lambda x: f"-£{-x}" if x < 0 else f"£{x}"),
        ("change", lambda x: f"(${-x})" if x < 0 else f"${x}"),
        ("change", lambda x: f"{-x}-" if x < 0 else f"{x}"),
    ],
    ids=range(11),
)
def test_signs_are_read_in_measurements_and_predictors(column, write):
    table = PEOPLE.assign(**{column: PEOPLE[column].map(write)})
    assert_clean(prepared(table))
    for given in (column, table[column]):
        assert_clean(prepared(table, given=given).given, PEOPLE[[column]])


def test_two_currencies_are_not_mixed():
    text = [f"{'$€'[k % 2]}{x}" for k, x in enumerate(PEOPLE.income)]
    assert prepared(PEOPLE.assign(income=text)).left_out == ("income",)


TOTALS = ",".join(map(str, PEOPLE.sum().round(2)))


@pytest.mark.parametrize(
    ("lines", "kind"),
    [
        ([HEAD, "cm,kg,EUR,%", *LINES], "headings"),
        ([HEAD, ",,EUR,", *LINES], "headings"),
        ([HEAD, "cm,1,EUR,%", *LINES], "headings"),
        (["Study,,,", "Rows,90,,", ",,,", HEAD, *LINES], "headings"),
        (["Body,,Other,", HEAD, "cm,kg,EUR,%", *LINES], "headings"),
        ([HEAD, *LINES[:40], HEAD, *LINES[40:]], "headings"),
        ([HEAD, *LINES, ",,,", "Source: a survey,,,"], "headings"),
        ([HEAD, *LINES[:9], ",,,", *LINES[9:], *[",,,"] * 200], "empty rows"),
        ([HEAD, *LINES, TOTALS, ",,,"], "totals"),
        ([HEAD, TOTALS, *LINES], "totals"),
        ([HEAD, *LINES, "Total," + TOTALS.partition(",")[2]], "totals"),
    ],
    ids=range(11),
)
def test_rows_that_are_not_data(lines, kind):
    data = prepared(read("\n".join(lines)))
    assert_clean(data)
    assert kind in kinds(data) and data.n_other_rows == len(lines) - 1 - N
    assert sum(note.facts.get("n", 0) for note in data.notes) == data.n_other_rows


@pytest.mark.parametrize("units", ["cm,kg,EUR,%", ",,EUR,"])
def test_a_row_of_units_is_quoted(units):
    data = prepared(read("\n".join([HEAD, units, *LINES])))
    assert ", ".join(repr(unit) for unit in units.split(",") if unit) in said(data)


@pytest.mark.parametrize("in_index", [False, True])
def test_labelled_summaries(in_index):
    summaries = (
        PEOPLE.agg(["mean", "std", "sum"])
        .round(1)
        .assign(name=["Mean", "SD", "Total:"])
    )
    table = pd.concat([NAMED, summaries], ignore_index=True)
    assert_clean(prepared(table.set_index("name") if in_index else table))


def test_subtotals():
    parts = [NAMED[:40], NAMED[40:], NAMED]
    sums = [x[list(PEOPLE)].sum().to_frame().T.assign(name="Total") for x in parts]
    assert_clean(prepared(pd.concat([parts[0], sums[0], parts[1], *sums[1:]])))


def test_names_and_outliers_are_no_summaries():
    table = NAMED.assign(name=[*NAMED.name[:-2], "Min", "Max"])
    table.loc[N - 1, list(PEOPLE)] = [9000, 900, 90_000, 900]
    assert len(prepared(table)) == N
    table.loc[N - 1, "name"] = "Total"
    assert len(data := prepared(table)) == N and "possible total" in kinds(data)


def test_other_rows_leave_groups_predictors_and_labels_in_step():
    clean = PEOPLE.assign(arm=ARM, rating=PEOPLE.income % 5)
    clean.loc[30, "height"] += 200
    head, *lines = clean.to_csv(index=False).splitlines()
    table = read("\n".join([head, "cm,kg,EUR,%,,points", ",,,,,", *lines]))
    options = {"columns": list(PEOPLE), "test": quick("energy", 99)}
    expected = check(clean, given=["arm", "rating"], **options)
    for given in (["arm", "rating"], table[["arm", "rating"]]):
        report = check(table, given=given, **options)
        assert (report.pvalue, report.size) == (expected.pvalue, expected.size)
        assert report.left_out["n_rows"] == 2 and report.outliers["rows"][0] == 32
    data = prepared(table.to_dict("list"), groups=table.arm.tolist())
    assert data.y.tolist() == ARM.tolist() and data.index[0] == 2


def test_an_empty_row_of_a_series_stays_as_a_gap():
    table = PEOPLE.drop(40).reindex(PEOPLE.index)
    assert len(prepared(table, model=resolve_null_model("series"))) == N
