"""Codes among the predictors, and columns that look like the visit."""

import numpy as np
import pandas as pd
import pytest

from mvntest import check

from ..support import Z, noted

SUBJECT, VISIT = np.divmod(np.arange(160), 4)
NOISE = Z[:160, 0] + 3 * Z[160 + SUBJECT, 1]


def test_numbers_that_are_named_as_subjects_get_a_mean_each():
    table = pd.DataFrame({"subject": 300 + 7 * SUBJECT, "y": NOISE})
    report = check(table, given="subject")
    assert (
        report.pvalue
        == check(table.astype({"subject": "category"}), given="subject").pvalue
    )
    assert noted(report, "codes") == [{"columns": ["subject"]}]


@pytest.mark.parametrize(
    "kept_rows", [slice(None), Z[:160, 2] < 0.5], ids=["even", "uneven"]
)
def test_other_codes_are_a_slope_with_a_warning(kept_rows):
    codes = np.random.default_rng(0).choice(9000, 40, replace=False)[SUBJECT]
    table = pd.DataFrame({"animal": codes, "y": NOISE})[kept_rows]
    assert noted(check(table, given="animal"), "slopes") == [{"columns": ["animal"]}]


def test_a_measurement_with_a_curved_effect_is_no_code():
    age = np.rint(50 + 10 * Z[:, 1])
    report = check(Z[:, 0] + (age / 10) ** 2, given=age)
    assert not noted(report, "codes") and not noted(report, "slopes")


@pytest.mark.parametrize(
    "days",
    [[30, 55, 80, 105], [0, 2, 3, 9], list("abcd")],
    ids=["code", "number", "text"],
)
@pytest.mark.parametrize("order", ["subject", "day"])
def test_an_effect_of_the_visit_is_named_and_its_advice_works(days, order):
    table = pd.DataFrame({"subject": SUBJECT, "day": np.array(days)[VISIT]})
    table = table.assign(y=NOISE + 8 * (VISIT > 1)).drop([3, 11, 18]).sort_values(order)
    options = {"groups": "subject", "null_model": "repeated"}
    report = check(table, **options)
    assert str(report).splitlines()[1] == "Cause: visit effects, from column 'day'."
    assert noted(report, "visits") == [{"columns": ["day"], "given": "day"}]
    assert not check(table, given="day", **options).reject


def test_ratings_and_traits_of_subjects_are_not_visits():
    table = pd.DataFrame({"rating": np.digitize(Z[:160, 2], [-1, 0, 1]), "y": NOISE})
    table["arm"] = np.array(["x", "y"])[SUBJECT % 2]
    report = check(table, groups=SUBJECT, null_model="repeated")
    assert not noted(report, "visits") and report.cause != "visit effects"


def test_a_few_codes_are_noted_only_if_their_slope_cannot_be_tested():
    table = pd.DataFrame({"trial": [*map("t{}".format, range(40))] * 4})
    table = table.assign(rat=np.arange(160) // 40 * 2 + 1, y=Z[:160, 0])
    report = check(table, given=["rat", "trial"])
    assert noted(report, "slopes") == [{"columns": ["rat"]}]
    report = check(table, columns="y", given="rat")
    assert not noted(report, "codes") and not noted(report, "slopes")
