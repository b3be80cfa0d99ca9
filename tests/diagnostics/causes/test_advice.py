"""Causes and steps on tables that are made like real ones."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mvntest
from mvntest import check
from mvntest.datasets import load_penguins

from ...support import Z, noted
from ..support import FRAME, flat, one_factor, steps


def test_the_penguins_are_told_by_species():
    report = check(pd.DataFrame(load_penguins().data).iloc[:, :8])
    assert report.causes[0]["label"] == "species"
    assert report.causes[0]["sizes"] == [151, 123, 68]
    assert steps(report)[0] == ("groups", ["species"])
    assert report.remedies[0]["distance"] < report.distance["estimate"] / 2
    assert report.plot().axes[0].get_legend().get_title().get_text() == "species"


def test_many_small_groups_are_allowed_for_by_their_means():
    rng = np.random.default_rng(0)
    which = np.arange(200) % 25
    X = FRAME + rng.exponential(4, (25, 3))[which]
    report = check(X.assign(lab=[f"lab {k}" for k in which]))
    assert steps(report) == [("given", ["lab"])] and report.remedies[0]["helps"]


def test_a_code_that_was_tested_can_be_the_label():
    which = np.arange(200) % 3
    X = (FRAME + 6 * np.eye(3)[which]).assign(variety=np.where(which, which, 5))
    X = X.sample(190, random_state=0)
    assert ("groups", ["variety"]) in steps(check(X))


def test_groups_lead_even_if_gross_errors_hide_their_effect():
    rng = np.random.default_rng(0)
    which = rng.integers(2, size=400)
    X = pd.DataFrame(rng.normal(size=(400, 3)) + np.outer(which, [9, 7, 0]))
    X.iloc[:8, 2] = 100 * rng.normal(size=8)
    report = check(X.assign(kind=np.array(["u", "v"])[which]))
    assert report.cause == "clusters"
    assert {action for action, _ in steps(report)} == {"groups", "drop outliers"}
    assert report.remedies[len(steps(report)) - 1]["distance"] < 0.1


@pytest.mark.parametrize("law", [stats.lognorm(0.8), stats.t(4)], ids=["skew", "t"])
def test_random_letters_are_not_recommended(law):
    rng, count = np.random.default_rng(0), 0
    for n in [40, 90, 300] * 4:
        X = pd.DataFrame(law.rvs((n, 2), random_state=rng))
        for k in (2, 3, 5, 9):
            X[f"letters {k}"] = rng.choice(list("abcdefghi")[:k], n)
        count += any(action in ("groups", "given") for action, _ in steps(check(X)))
    assert count == 0


def test_a_label_that_only_cuts_up_a_skewed_column_is_not_the_cause():
    X = np.exp(FRAME)
    report = check(X.assign(size=pd.qcut(X.a, 3, labels=list("SML"))))
    assert report.cause == "skewness"


def test_a_transform_that_removes_most_of_the_distance_is_handed_over():
    rng = np.random.default_rng(0)
    logs = one_factor(rng, 600, 4, 0.6) / np.sqrt(rng.chisquare(8, (600, 1)) / 8)
    report = check(X := np.exp(logs))
    step, after = report.remedies[0], check(report.transformer().fit_transform(X))
    assert step["recommended"] and report.causes[0]["action"] == step["action"]
    assert after.distance["estimate"] == pytest.approx(step["distance"])
    assert step["distance"] < report.distance["estimate"] / 3


def test_rows_stored_by_group_are_not_a_series():
    which = np.repeat(np.arange(14), 12) % 3
    X = FRAME[:168] + 4 * np.eye(3)[which]
    report = check(X.assign(area=np.array(list("ABC"))[which]))
    assert report.cause == "clusters" and not noted(report, "serial rows")


def test_rows_sorted_up_and_then_down_are_not_a_series():
    X = np.exp(Z)
    X = np.r_[X[:100][X[:100, 0].argsort()], X[100:][(-X[100:, 0]).argsort()]]
    assert not noted(check(X), "serial rows")


def test_a_side_column_is_noted_apart():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(np.exp(0.25 * one_factor(rng, 230, 4, 0.4)), columns=list("abcd"))
    report = check(X.assign(exercise=rng.choice([1, 2, 3], 230, p=[0.2, 0.35, 0.45])))
    assert [entry["cause"] for entry in report.causes] == ["skewness", "few values"]
    assert "few values" not in str(report).splitlines()[1]
    assert ("drop columns", ["exercise"]) in steps(report)


def test_sizes_that_want_logs_are_not_called_heavy_tails():
    rng = np.random.default_rng(0)
    sizes = np.exp(1.3 * one_factor(rng, 1000, 3, 0.6))
    profit = sizes[:, 2] * 0.1 * (0.4 + rng.standard_t(2, 1000))
    assert check(np.c_[sizes, profit]).cause == "skewness"


def test_a_symmetric_column_is_not_called_skewed():
    for seed in range(4):
        rng = np.random.default_rng(seed)
        age = rng.uniform(100, 220, 200)
        height = 72 - 22 * ((230 - age) / 130) ** 1.5 + rng.normal(0, 2.5, 200)
        weight = 100 * (height / 61) ** 3 * np.exp(rng.normal(0, 0.12, 200))
        report = check(np.c_[age, height, weight])
        skewed = [c for c in report.causes if c["cause"] == "skewness"]
        assert report.reject
        assert all("n_directions" in c or 0 not in c["columns"] for c in skewed)


def test_only_a_value_that_lies_apart_is_called_a_code():
    rng = np.random.default_rng(0)
    returns = 0.01 * one_factor(rng, 1500, 2, 0.3) + 0.0005
    is_tied = rng.random(returns.shape) < 0.1
    for value, kind in [(0, "tie"), (-9, "code")]:
        report = check(np.where(is_tied, value, returns))
        (note,), (cause,) = noted(report, "point masses"), report.causes
        assert note["values"] == [value, value]
        assert [pile["kind"] for pile in cause["piles"]] == [kind, kind]
        for words in ("like a code", "a code for no answer"):
            assert (words in flat(report)) == (kind == "code")


def test_the_cause_and_the_transformer_are_one_fit():
    for seed in range(6):
        z = one_factor(np.random.default_rng(seed), 292, 3, 0.4)
        bounded = stats.beta.ppf(stats.norm.cdf(z[:, 1]), 2.6, 2.2)
        X = np.c_[np.exp(0.25 * z[:, 0]), bounded, z[:, 2]]
        report = check(X)
        after = check(report.transformer().fit_transform(X))
        assert after.pvalue == pytest.approx(report.causes[0]["pvalue"], abs=1e-3)


def test_only_skewed_columns_are_transformed():
    for seed in range(6):
        X = np.random.default_rng(seed).standard_normal((300, 8))
        X[:, 0] = np.exp(X[:, 0])
        assert check(X).remedies[0]["columns"] == [0]


def test_many_skewed_columns_are_left_to_the_gaussianizer():
    report = check(np.random.default_rng(0).lognormal(size=(400, 80)))
    assert report.cause == "skewness"
    assert noted(report, "no transform tried") == [{"n": 80}]


def test_a_transform_does_not_hide_two_clusters():
    report = check(Z + np.outer(np.arange(200) % 3 == 0, [7, 0, 0]))
    assert report.cause == "clusters" and not steps(report)


def test_a_row_that_is_blamed_is_named():
    X = Z[:15].repeat([1, 1, 2], axis=1) + np.outer(Z[15:30, 0], [0, 0, 0, 1])
    X[6] += 9
    report = check(X)
    assert report.outliers["rows"] == report.causes[0]["rows"] == [6]
    assert str(report).splitlines()[1] == "Cause: outlying rows (6)."


def test_a_slight_departure_is_said_first_and_gets_no_step():
    X = np.random.default_rng(0).standard_normal((20_000, 2))
    X[:, 0] += 0.03 * X[:, 0] ** 2
    report = check(X)
    assert str(report).splitlines()[0].endswith("but only slightly.")
    assert report.method["is_slight"] and not steps(report) and report.transformer()
    for other in (check(X, tolerance=0.001), check(np.exp(Z[:40] / 2))):
        assert other.reject and "is_slight" not in other.method


def test_qda_is_not_advised_for_groups_with_fewer_rows_than_columns():
    X = np.random.default_rng(1).standard_normal((60, 30))
    which = np.repeat([1, 2, 3], 20)
    said = flat(
        check(X * which[:, None], groups=which, calibrator=mvntest.AutoCalibrator(199))
    )
    assert "QDA suits" not in said and "20 rows are too few" in said


def test_reports_of_earlier_formats_have_the_new_keys():
    saved = check(np.exp(Z)).to_dict() | {"format_version": 2}
    for remedy in saved["remedies"]:
        del remedy["distance"], remedy["code"], remedy["recommended"]
    report = mvntest.Report.from_dict(saved)
    assert (report.remedies[0]["recommended"], report.remedies[0]["code"]) == (
        False,
        None,
    )
    assert "report.transformer() returns it" in flat(report) and report.transformer()


def test_groups_that_take_turns_are_not_a_series():
    which = np.arange(200) % 2
    report = check(
        FRAME.assign(a=FRAME.a + 7 * which, site=np.array(["N", "S"])[which])
    )
    assert steps(report) == [("groups", ["site"])] and not noted(report, "serial rows")


def test_a_series_with_a_column_of_years_is_still_one():
    report = check(FRAME.cumsum().assign(year=1900 + np.arange(200) // 4))
    assert report.cause == "serial dependence" and noted(report, "serial rows")


def test_repeated_measures_get_the_map_that_suits_their_errors():
    subjects, visits = np.divmod(np.arange(200), 8)
    logs = Z[subjects, 0] + 0.5 * visits + 0.3 * Z[:, 1]
    report = check(np.exp(logs), groups=subjects, given=visits, null_model="repeated")
    assert report.remedies[0]["helps"]
    mapped = report.transformer().fit_transform(np.exp(logs))[:, 0]
    assert np.corrcoef(mapped, logs)[0, 1] > 0.999


def test_a_label_with_no_value_in_some_group_is_passed_over():
    which = np.arange(200) // 100
    X = FRAME.cumsum().assign(code=np.where(which, np.nan, np.arange(200) // 20))
    assert check(X, columns=list("abc"), groups=which).reject


def test_one_pile_does_not_take_the_headline_from_skewed_columns():
    rng = np.random.default_rng(0)
    X = np.c_[rng.exponential(size=(1500, 2)), np.maximum(rng.normal(0.5, 1, 1500), 0)]
    assert check(X).cause == "skewness"


def test_a_box_cox_that_ends_the_rejection_is_always_handed_over():
    doses = np.tile([0.02, 0.06, 0.11, 0.22, 0.56, 1.1], 4)
    report = check(X := np.c_[doses, Z[:24, 0]])
    assert report.cause == "few values"
    assert not check(report.transformer().fit_transform(X), columns=[0, 1]).reject
