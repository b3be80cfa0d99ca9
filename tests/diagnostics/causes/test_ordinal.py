"""What a report says of ratings whose steps are unequal."""

import numpy as np
import pytest

import mvntest
from mvntest import Report

from ...nulls.support import moments
from ...support import load, noted
from ..support import flat

CUTS = [-1.3, -1, -0.6, 0.5]


def hidden(n, p):
    rng = np.random.default_rng(0)
    return 0.6 * rng.standard_normal((n, 1)) + 0.8 * rng.standard_normal((n, p))


def check(X, null_model=None):
    return mvntest.check(X, test=moments(), null_model=null_model)


@pytest.mark.parametrize("shape", [(300, 3), (100, 15)])
def test_unequal_steps_are_named_and_not_called_clusters(shape):
    X = 1 + np.digitize(hidden(*shape), CUTS)
    report = mvntest.check(X, null_model="rounded")
    assert [cause["cause"] for cause in report.causes] == ["unequal steps"]
    assert "Cause: unequal steps. With null_model='ordinal', p = " in flat(report)
    assert str(Report.from_dict(report.to_dict())) == str(report)
    assert report.plot().axes


def test_one_column_has_unequal_steps_but_no_ordinal_test():
    report = check(1 + np.digitize(hidden(300, 1), CUTS), "rounded")
    assert report.cause == "unequal steps" and "null_model" not in report.causes[0]


def test_a_further_cause_is_sought_in_the_hidden_values():
    scale = np.sqrt(np.random.default_rng(1).chisquare(3, (1000, 1)) / 3)
    report = check(1 + np.digitize(hidden(1000, 4) / scale, CUTS), "rounded")
    assert report.cause == "unequal steps" and not report.causes[0]["ends"]
    assert "clusters" not in [cause["cause"] for cause in report.causes]


def test_a_skewed_gauge_is_not_a_rating():
    X = 70 + np.round(3.7 * np.exp(0.3 * hidden(1000, 2)))
    assert 7 < len(np.unique(X[:, 0])) <= 11
    report = check(X, "rounded")
    assert report.reject and report.cause != "unequal steps"


def test_few_values_give_the_p_value_of_the_model_that_passes():
    even = check(np.clip(np.round(3.8 + hidden(400, 3)), 1, 5))
    assert even.causes[0]["null_model"] == "rounded"
    assert (
        even.remedies[0]["code"] == "mvntest.check(X, test=test, null_model='rounded')"
    )
    uneven = mvntest.check(1 + np.digitize(hidden(400, 3), CUTS))
    assert uneven.cause == "few values" and uneven.causes[0]["model_pvalue"] > 0.05
    assert uneven.remedies[0]["pvalue"] == uneven.causes[0]["model_pvalue"]
    assert "mvntest.check(X, null_model='ordinal')" in flat(uneven)


def test_the_note_names_the_model_on_a_scale_of_zero_to_ten():
    X = np.digitize(hidden(300, 3), np.linspace(-2, 1, 10))
    report = check(X)
    assert noted(report, "few values") == [{"at_most": 11, "columns": [0, 1, 2]}]
    assert "null_model='ordinal'" in " ".join(report.notes)
    assert not noted(check(X, "ordinal"), "few values")


def test_a_level_of_a_rating_is_not_then_taken_for_a_code():
    """The broods of water fleas, whose zeros are real."""
    report = mvntest.check(load("nitrofen"))
    assert [cause["cause"] for cause in report.causes] == ["few values"]
    assert "make missing" not in [remedy["action"] for remedy in report.remedies]
