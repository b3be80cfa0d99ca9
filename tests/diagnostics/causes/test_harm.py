"""Steps keep the owner's question, leave outliers in sight and erase no effect."""

import numpy as np
import pandas as pd
import pytest

import mvntest
from mvntest import check

from ...support import Z, noted
from ..support import FRAME, one_factor, short, steps

LOGNORMAL = np.exp(FRAME)
TRANSFORMS = {"transform", "box-cox", "yeo-johnson"}


def actions(report):
    return {action for action, _ in steps(report)}


def test_differences_are_not_transformed_before_a_test_of_their_mean():
    changes = LOGNORMAL[:40] - LOGNORMAL[:40].mean()
    assert actions(check(changes)) & TRANSFORMS
    report = check(changes, before="mean")
    assert report.impacts["mean"].verdict != "holds" and not steps(report)
    assert "robust_test(X, 'mean')" in str(report) and report.transformer()
    assert not any("mean" in x.get("mends", ()) for x in check(changes).remedies)


def test_a_named_analysis_that_holds_needs_no_step():
    report = check(np.exp(Z / 3), groups=np.arange(200) % 2, before="manova")
    assert report.reject and report.impacts["manova"].verdict == "holds"
    assert not steps(report) and "Nothing" in short(report)


def test_a_step_for_a_named_analysis_mends_it():
    report = check(LOGNORMAL, before="mahalanobis", alpha=0.01)
    (step,) = (remedy for remedy in report.remedies if remedy["recommended"])
    after = report.transformer().fit_transform(LOGNORMAL)
    rate = mvntest.impact(after, "mahalanobis", alpha=0.01).rate
    assert step["mends"] == {"mahalanobis": rate}
    assert rate <= report.impacts["mahalanobis"].rate / 2
    assert "another scale" not in short(report)


@pytest.mark.parametrize("seed", range(3))
def test_no_step_is_advised_that_leaves_manova_failing(seed):
    """The errors are skewed, but the harm comes from the small group's spread."""
    sizes, rng = [20, 40, 90], np.random.default_rng(seed)
    errors = (rng.gamma(2, 1, (150, 4)) - 2) * np.repeat([2, 1.3, 1], sizes)[:, None]
    X, arms = 20 + errors, np.repeat(list("abc"), sizes)
    report = check(X, groups=arms, before="manova")
    assert not steps(report) and "robust_test" in str(report)
    mapped = report.transformer().fit_transform(X)
    assert mvntest.impact(mapped, "manova", groups=arms).rate > 0.1


def test_a_label_is_not_added_to_a_named_analysis():
    which = np.arange(200) % 10 == 0
    X = (FRAME + 6 * which[:, None]).assign(site=np.where(which, "a", "b"))
    assert actions(check(X)) == {"groups"}
    assert not actions(check(X, before="correlations")) & {"groups", "given"}


def test_a_function_of_the_users_gets_no_step():
    def first_mean(table):
        x = np.asarray(table)[:, 0]
        half_width = 2 * x.std() / np.sqrt(len(x))
        return x.mean(), x.mean() - half_width, x.mean() + half_width

    assert not steps(check(LOGNORMAL[:40], before=first_mean, max_seconds=5))


def test_a_transform_before_a_comparison_of_means_says_what_it_changes():
    report = check(LOGNORMAL, groups=np.arange(200) % 2)
    assert "Means are then compared on another scale" in short(report)
    assert "another scale" not in short(check(LOGNORMAL))


@pytest.mark.parametrize("seed", range(4))
def test_a_clump_of_far_rows_is_not_skewness_and_stays_far(seed):
    """After Hawkins, Bradu and Kass (1984), Technometrics 26, 197-208."""
    rng = np.random.default_rng(seed)
    X = np.c_[rng.uniform(0, 3.4, (75, 3)), rng.normal(0, 0.6, 75)]
    X[:14, :3], X[:10, 3] = rng.normal([10, 20, 29], 1, (14, 3)), X[:10, 3] + 10
    report = check(X)
    assert report.cause == "outlying rows" and not actions(report) & TRANSFORMS
    after = check(report.transformer().fit_transform(X))
    assert set(after.outliers["rows"]) >= set(range(14))


@pytest.mark.parametrize("before", [None, "mean", "mahalanobis"])
def test_gross_errors_beside_skewed_columns_are_named_and_not_mapped(before):
    X = np.exp(0.8 * FRAME[:70]).assign(c=45 + 4 * FRAME.c)
    X.loc[[30, 31], "c"] = 13, 14
    report = check(X, before=before)
    assert "(30, 31)" in short(report) or "(31, 30)" in short(report)
    after = report.transformer().fit_transform(X)
    np.testing.assert_array_equal(after[:, 2], X.c)


def test_the_tail_of_a_skewed_column_is_not_called_gross():
    report = check(np.exp(1.5 * Z))
    assert len(report.outliers["rows"]) > 10 and not noted(report, "gross rows")


def test_a_gross_error_is_named_in_a_long_skewed_table():
    X = np.random.default_rng(0).lognormal(size=(30_000, 2))
    X[12_345, 0] = 1e5
    assert noted(check(X), "gross rows") == [{"n": 1, "shown": ["12345"]}]


def test_many_rows_are_never_to_be_left_out():
    X = np.random.default_rng(0).standard_normal((2000, 3))
    X[:60] *= 12
    report = check(X)
    assert len(report.outliers["rows"]) > 50 and "drop outliers" not in actions(report)
    assert "outlying row" in short(report)


def births(rng):
    is_early = rng.random(900) < 0.1
    weeks = np.where(is_early, rng.normal(32, 3.5, 900), rng.normal(39, 1.4, 900))
    weight = 7.3 + (weeks - 39) / 3 + rng.normal(size=900)
    return pd.DataFrame({"weeks": weeks, "weight": weight}), is_early


@pytest.mark.parametrize("cuts", [[5.5], [5, 7]])
def test_a_cut_of_a_tested_column_is_no_label(cuts):
    X, is_early = births(np.random.default_rng(0))
    cut = np.array(list("LMH"))[np.digitize(X.weight, cuts)]
    assert not actions(check(X.round(1).assign(size=cut))) & {"groups", "given"}
    true = check(X.assign(term=np.where(is_early, "early", "full")))
    assert ("groups", ["term"]) in steps(true)


def test_groups_that_do_not_overlap_are_no_cut():
    which = np.arange(200) % 2
    X = FRAME.assign(a=FRAME.a + 9 * which, site=np.array(["N", "S"])[which])
    assert steps(check(X)) == [("groups", ["site"])]


@pytest.mark.parametrize("argument", [None, "groups", "given"])
@pytest.mark.parametrize("is_apart", [False, True])
def test_a_value_of_one_treatment_is_no_code(argument, is_apart):
    water = np.repeat(["dry", "usual", "wet"], 40)
    X = (30 + 3 * FRAME[:120]).assign(water=water)
    options = {argument: water if is_apart else "water"} if argument else {}
    X = X.drop(columns="water") if argument and is_apart else X
    dry = check(X.assign(c=X.c.mask(X.index < 12, 0)), **options)
    assert "make missing" not in actions(dry) and "is 'dry'" in short(dry)
    anywhere = check(X.assign(c=X.c.mask(X.index % 10 == 0, 0)), **options)
    assert "make missing" in actions(anywhere) or argument == "groups"


@pytest.mark.parametrize("nan_policy", ["auto", "omit"])
def test_cells_that_a_whole_level_lacks_are_named(nan_policy):
    is_control = np.arange(200) < 60
    X = FRAME.assign(a=FRAME.a - 2 * is_control, c=FRAME.c.mask(is_control))
    X["arm"] = np.where(is_control, "control", "operated")
    report = check(X, nan_policy=nan_policy)
    assert "'arm' is 'control', every cell is missing in column 'c'" in short(report)
    scattered = X.assign(arm=X.arm.sample(frac=1, random_state=0).to_numpy())
    assert not noted(check(scattered, nan_policy=nan_policy), "absent cells")


def test_mild_skewness_is_seldom_called_a_curve():
    rng = np.random.default_rng(1)
    tables = (np.exp(0.25 * one_factor(rng, 64, 4, 0.8)) for _ in range(40))
    causes = [check(X).cause for X in tables]
    assert causes.count("skewness") >= 30
    assert sum(x not in (None, "skewness", "outlying rows") for x in causes) <= 2


def test_a_skewed_count_is_logged_though_another_column_keeps_up_the_distance():
    rng = np.random.default_rng(0)
    stay = np.ceil(rng.lognormal(1.8, 0.9, 2000))
    report = check(pd.DataFrame({"stay": stay, "age": rng.uniform(20, 80, 2000)}))
    assert steps(report)[0][1] == ["stay"]


def test_the_rows_of_one_country_are_not_errors():
    country = np.repeat(list("abcdefghijklmnopqrst"), 10)
    X = FRAME.assign(a=FRAME.a + 15 * (country == "k"), country=country)
    assert "drop outliers" not in actions(check(X))
    assert "drop outliers" in actions(check(X.drop(columns="country")))


def test_indicators_and_counts_are_not_to_be_taken_as_rounded():
    rng = np.random.default_rng(0)
    assert not steps(report := check(rng.integers(2, size=(200, 3))))
    assert "normality is not for these" in short(report)
    counts = check(rng.poisson(2.5, (300, 2)))
    assert all(x.get("null_model") != "rounded" for x in counts.remedies)


@pytest.mark.parametrize("seed", range(3))
def test_a_gross_error_does_not_take_a_skewed_tail_with_it(seed):
    X = np.random.default_rng(seed).standard_normal((300, 3))
    X[:, 0], X[7, 2] = np.exp(X[:, 0]), 50
    report = check(X)
    drop, transform = (x for x in report.remedies if x["recommended"])
    assert report.causes[0]["rows"] == drop["rows"] == [7]
    assert transform["action"] in TRANSFORMS and transform["helps"]


def test_a_later_step_is_not_said_to_mend_by_itself():
    X = np.random.default_rng(0).standard_normal((600, 3))
    X[:, :2], X[7, 2] = np.exp(X[:, :2]), 60
    report = check(X, before="mahalanobis", alpha=0.01)
    assert [bool(x.get("mends")) for x in report.remedies[:2]] == [False, True]
    assert "Steps 1 to 2 mend a Mahalanobis limit" in short(report)
