"""Whether incomplete rows are left out or completed."""

import numpy as np
import pandas as pd
import pytest

import mvntest

from ..nulls.support import at_random, blanked, errors


def notes(report):
    return " ".join(report.notes)


def test_check_leaves_out_rows_where_that_is_harmless():
    rng = np.random.default_rng(0)
    X = blanked(rng, errors(rng, 70), 0.05)
    report = mvntest.check(X)
    assert report.pvalue == mvntest.check(X[~np.isnan(X).any(axis=1)]).pvalue
    assert "incomplete rows" in notes(report)


def test_check_uses_every_cell_if_most_rows_are_incomplete():
    rng = np.random.default_rng(0)
    report = mvntest.check(blanked(rng, errors(rng, 70), 0.3))
    assert "rows are incomplete, so they were kept" in notes(report)


@pytest.mark.parametrize("policy", ["auto", "omit"])
def test_no_column_is_blamed_for_the_rows_that_were_dropped(policy):
    X = pd.DataFrame(at_random(np.random.default_rng(0), 1000), columns=list("abc"))
    report = mvntest.check(X, nan_policy=policy)
    assert report.columns[0]["pvalue"] > 0.05
    assert "incomplete rows differ from the rest in columns 'a'" in notes(report)
    assert report.reject == (policy == "omit")
    assert (report.n_samples == 1000) == (policy == "auto")
