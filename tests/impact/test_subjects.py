"""Several rows from each subject: named, or left in a column that is not used."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

from mvntest import check, impact
from mvntest._impact.population import complete_rows
from mvntest._table import prepare_independent
from mvntest._table.subjects import note_subjects


def panel(sizes, correlation, p=1, seed=0):
    """Normal rows with this intraclass correlation, in random order."""
    rng = np.random.default_rng(seed)
    ids = np.repeat(np.arange(len(sizes)), sizes)
    X = np.sqrt(correlation) * rng.standard_normal((len(sizes), p))[ids]
    X += np.sqrt(1 - correlation) * rng.standard_normal(X.shape)
    table = pd.DataFrame(X, columns=list("uvw"[:p])).assign(animal_id=ids)
    return table.iloc[rng.permutation(len(ids))].reset_index(drop=True)


def rate_at(design_effect):
    """Of a z test at 5% whose variance is too small by this factor (Kish)."""
    return 2 * stats.norm.sf(1.96 / np.sqrt(design_effect))


def noticed(table, **design):
    arguments = (design.get(name) for name in ("columns", "groups", "given"))
    note = note_subjects(prepare_independent(table, *arguments))
    return note and note.facts["column"]


@pytest.mark.parametrize("sizes", [[4] * 300, [1, 2, 9] * 100, [3] * 6000])
def test_the_rate_is_that_of_the_design_effect(sizes):
    true = rate_at(1 + 0.5 * (np.square(sizes).sum() / np.sum(sizes) - 1))
    found = impact(panel(sizes, 0.5), "mean", subjects="animal_id")
    assert found.verdict == "fails" and "rows as independent" in found.notes[0]
    assert [found.rate, found.if_normal] == pytest.approx([true, true], abs=0.04)


def test_subjects_whose_rows_are_unrelated_do_no_harm():
    found = impact(panel([3] * 400, 0), "mean", subjects="animal_id")
    assert found.verdict == "holds" and found.rate == pytest.approx(0.05, abs=0.015)


def test_nested_subjects_raise_the_rate_and_crossed_ones_lower_it():
    table = panel([4] * 200, 0.5)
    visit = table.groupby("animal_id").cumcount() % 2
    nested, crossed = (
        impact(table, "manova", groups=groups, subjects="animal_id")
        for groups in (table.animal_id % 2, visit)
    )
    assert nested.rate == pytest.approx(rate_at(2.5), abs=0.04)
    assert crossed.rate == pytest.approx(rate_at(0.5), abs=0.005)
    assert (nested.verdict, crossed.verdict) == ("fails", "holds")


def test_subjects_may_miss_a_group():
    table = panel([1] * 3 + [2] * 4 + [3] * 40 + [4] * 3, 0.5)
    visit = table.groupby("animal_id").cumcount()
    found = impact(table, "manova", groups=visit, subjects="animal_id")
    assert found.rate < 0.05


def test_a_check_of_repeated_rows_resamples_its_groups():
    table = panel([4] * 40, 0.5).assign(dose=lambda x: np.sin(x.animal_id))
    design = {"groups": "animal_id", "given": "dose", "null_model": "repeated"}
    report = check(table, **design, before=["manova", "box_m", "mahalanobis"])
    found = impact(table, "manova", given="dose", subjects="animal_id")
    assert report.impacts["manova"] == found and found.verdict == "fails"
    assert "groups names the subjects" in report.impacts["box_m"].reason
    assert "only on independent rows" in report.impacts["mahalanobis"].reason


@pytest.mark.parametrize(
    "analysis, sizes, reason",
    [("lda", [4] * 20, "only on independent rows"), ("manova", [20] * 4, "got 2")],
)
def test_what_cannot_be_resampled_is_unclear(analysis, sizes, reason):
    table = panel(sizes, 0.5)
    found = impact(table, analysis, groups=table.animal_id % 2, subjects="animal_id")
    assert (found.verdict, found.rate) == ("unclear", None) and reason in found.reason


def test_a_subsample_keeps_subjects_whole():
    data = prepare_independent(panel([5] * 400, 0.5), None, None, None, "animal_id")
    population, _, notes = complete_rows(data, 500, 1e5)
    assert set(np.bincount(population.subjects)) == {5}
    assert notes == ["Measured on 500 of the 2,000 rows."]


def test_a_function_gets_whole_subjects_under_labels_of_their_own():
    def intervals(rows):
        """One that takes the rows as independent, and one from the subjects' means."""
        x, ids = rows["u"], rows["animal_id"].astype(int)
        assert np.bincount(ids).max() <= 5 or len(x) > 1000  # or it is the long table
        x = np.bincount(ids, x) / np.bincount(ids) if by_subject else x
        half = 2 * x.std(ddof=1) / np.sqrt(len(x))
        return x.mean(), x.mean() - half, x.mean() + half

    table = {name: x.to_numpy() for name, x in panel([3, 5] * 30, 0.7).items()}
    by_subject = False
    assert impact(table, intervals, subjects="animal_id").verdict == "fails"
    by_subject = True
    found = impact(table, intervals, subjects="animal_id")
    assert found.rate == pytest.approx(0.05, abs=0.02)
    apart = impact(table, intervals, columns="u", subjects=table["animal_id"])
    assert "must name columns" in apart.reason


@pytest.mark.parametrize("name, as_text", [("animal_id", False), ("tag", True)])
def test_an_unused_identifier_brings_a_caution_and_no_holds(name, as_text):
    table = panel([3] * 100, 0.8, p=2).rename(columns={"animal_id": name})
    table[name] = "A" + table[name].astype(str) if as_text else table[name]
    report = check(table, before="mean")
    for found in (report.impacts["mean"], impact(table, "mean")):
        assert found.verdict == "unclear" and repr(name) in found.reason
        assert found.advice.endswith(f"(X, 'mean', subjects={name!r})")
    assert f"Take care Rows with the same {name!r} are alike" in " ".join(
        str(report).split()
    )
    assert noticed(pl.DataFrame(table.to_dict("list"))) == name


def test_an_identifier_is_found_in_a_long_table():
    assert noticed(panel([2] * 30_000, 0.8)) == "animal_id"


def test_independent_rows_are_seldom_taken_for_subjects():
    tables = (panel([4] * 25, 0, p=3, seed=seed) for seed in range(100))
    assert (
        sum(bool(noticed(np.exp(x).assign(animal_id=x.animal_id))) for x in tables) <= 2
    )


def test_what_groups_and_predictors_explain_is_no_sign_of_subjects():
    table = panel([4] * 50, 0).assign(arm=lambda x: x.animal_id % 2)
    table["u"] += 3 * table.arm
    assert noticed(table) == "animal_id"
    assert noticed(table, groups="arm") is noticed(table, given="arm") is None


@pytest.mark.parametrize(
    "name, sizes",
    [("species", [50] * 4), ("week", [10] * 20), ("height", range(1, 30))],
)
def test_a_factor_a_period_or_a_measurement_is_no_subject(name, sizes):
    table = panel(list(sizes), 0.8).rename(columns={"animal_id": name})
    assert noticed(table, columns="u") is None


def test_no_term_holds_while_subjects_are_unnamed():
    table = panel([4] * 100, 0.6).assign(a=np.arange(400) % 2, b=np.arange(400) // 200)
    found = impact(table, "manova", columns="u", groups=["a", "b"])
    assert {x.verdict for x in (found, *found.terms.values())} == {"unclear"}
    assert str(found).count("are alike") == 1


def test_an_analysis_that_fails_anyway_still_names_them():
    table = panel([4] * 100, 0.6, p=2)
    table[["u", "v"]] = np.exp(table[["u", "v"]].cumsum(axis=1))
    found = impact(table, "correlations")
    assert found.verdict == "fails" and "'animal_id' are alike" in " ".join(found.notes)
