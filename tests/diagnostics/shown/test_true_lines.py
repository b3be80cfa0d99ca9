"""No line of the short report is false, or seems to be."""

import re

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_iris, load_wine

import mvntest
from mvntest import check
from mvntest._text import rounded

from ...support import Z, noted
from ..support import FRAME, PENGUINS, short, steps


@pytest.mark.parametrize("X", [load_wine(as_frame=True).frame, PENGUINS], ids=len)
def test_the_distances_that_are_printed_only_fall(X):
    report = check(X)
    assert len(steps(report)) > 1
    for text in (short(report), " ".join(report.details().split())):
        after = re.findall(r"(?:Distance then:|at distance) (0\.\d+)", text)
        printed = [report.distance["estimate"], *map(float, after)]
        assert printed == sorted(printed, reverse=True)


def test_copies_of_a_few_points_are_not_ratings():
    report = check(Z[np.repeat(range(8), [22, 12, 3, 3, 3, 3, 2, 2]), :2][::-1])
    assert noted(report, "copied rows") == [{"copies": 42, "rows": 50}]
    assert "ordinal" not in report.details() and not noted(report, "few values")


def test_lengths_read_to_a_millimetre_are_not_ratings():
    text = short(check(load_iris(as_frame=True).frame, groups="target"))
    assert text.count("null_model='rounded'") == 1 and "ordinal" not in text


def test_a_value_is_no_pile_if_every_value_is_as_frequent():
    X = FRAME.assign(dose=np.tile([1.5, 2.5, 3.5, 4.5, 99], 40))
    assert not noted(check(X, columns=list(X)), "point masses")


def test_the_last_of_some_whole_numbers_is_no_code():
    years = np.random.default_rng(0).choice([9, 10, 10.5, 11, 12, 13, 18], 200)
    assert "code" not in short(check(FRAME.assign(school=years)))


def test_the_column_that_breaks_qda_is_named():
    kind = np.repeat(["sheet", "block"], 100)
    X = FRAME.assign(c=FRAME.c.mask(kind == "sheet", 0))
    report = check(X, groups=kind, before="qda")
    assert "'sheet' has no spread in column 'c'" in report.impacts["qda"].reason
    assert "In group 'sheet': There is no spread in column 'c'" in short(report)


def test_a_group_that_box_m_cannot_use_is_named():
    groups = np.repeat(["few", "a", "b"], [3, 97, 100])
    note = mvntest.robust_test(FRAME, "box_m", groups=groups)["note"][0]
    assert "'few' has only 3 rows" in note


@pytest.mark.parametrize("n_small", [1, 4])
def test_the_reason_for_a_skipped_group_is_never_cut(n_small):
    groups = np.r_[np.arange(2 * n_small) // 2 + 2, np.arange(200 - 2 * n_small) % 2]
    before = ["mean", "manova", "box_m", "lda", "qda"]
    assert "Too few rows" in short(check(np.exp(Z), groups=groups, before=before))


def test_a_small_group_is_not_said_to_be_transposed():
    X = np.random.default_rng(0).standard_normal((30, 12))
    assert "transposed" not in check(X, groups=np.arange(30) < 12).details()


@pytest.mark.parametrize(
    ("value", "digits", "text"),
    [(99.7, 2, "100"), (1234.5, 3, "1,230"), (1.26, 2, "1.3"), (0.0456, 2, "0.046")],
)
def test_a_factor_has_no_exponent(value, digits, text):
    assert rounded(value, digits) == text


def test_a_large_correction_is_written_out():
    X = Z / np.random.default_rng(0).chisquare(1, (200, 1))
    impact = mvntest.impact(X, "mahalanobis", alpha=0.01)
    assert impact.correction > 1000 and "e+" not in str(impact)


def test_no_heading_stands_over_rates_that_were_not_measured():
    report = check(pd.DataFrame(np.random.default_rng(0).lognormal(size=(200, 110))))
    assert all(impact.rate is None for impact in report.impacts.values())
    assert "on the table as it is" not in short(report)
    assert "How often analyses err was not measured" in short(report)


RATED = FRAME.assign(c=np.digitize(FRAME.c, [-1, 0, 1]))
PANEL = FRAME.assign(a=Z[np.arange(200) // 4, 0], id=np.arange(200) // 4)
SUGGESTING = {
    "ratings": (RATED, True),
    "one rating": (RATED[["c"]], False),
    "a rating and its cut": (RATED.assign(high=1 * (RATED.c > 1)), False),
    "subjects": (PANEL, True),
    "subjects that do not vary": (PANEL[["a", "id"]], False),
    "series": (FRAME.cumsum(), True),
}


@pytest.mark.parametrize("name", SUGGESTING)
def test_the_arguments_that_a_note_suggests_work(name):
    X, has_advice = SUGGESTING[name]
    notes = check(X).to_dict()["note_entries"]
    advice = " ".join(note["advice"] for note in notes if note["is_caution"])
    suggested = re.findall(r"(?:groups='\w+', )?null_model='\w+'", advice)
    assert bool(suggested) == has_advice
    for arguments in suggested:
        eval(f"check(X, {arguments})")


def test_the_ordinal_step_tests_the_same_columns():
    X = pd.DataFrame(np.digitize(Z, [0.3, 0.5, 1.5]), columns=list("abc"))
    report = check(X := X.assign(sex=np.arange(200) % 2))
    (step, *_) = report.remedies
    after = eval(step["code"])
    assert step["null_model"] == "ordinal" and after.n_features == 3
    assert after.pvalue == pytest.approx(step["pvalue"], abs=0.05)


def test_a_weak_flexible_cause_is_called_a_guess():
    rng = np.random.default_rng(0)
    strong = check(FRAME.assign(c=FRAME.a**2 + FRAME.c / 2))
    assert "Cause: curved dependence" in short(strong) and "splines" in short(strong)
    reports = (check(rng.standard_normal((30, 3)), alpha=0.2) for _ in range(60))
    by_chance = [x for x in reports if x.cause in ("light tails", "changing spread")]
    assert by_chance and all("Cause: perhaps" in short(x) for x in by_chance)
    assert not any("A model that" in short(x) for x in by_chance)


def test_rising_years_show_a_series():
    """Without them, a column that only rises may be the key that sorted the rows."""
    X = pd.DataFrame({"wages": np.exp(Z[:50, 0]).cumsum(), "price": Z[:50, 1]})
    assert not noted(check(X), "serial rows")
    assert noted(check(X.assign(year=1565 + 5 * np.arange(50))), "serial rows")
