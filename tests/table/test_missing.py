"""Whether incomplete rows are left out or completed."""

import numpy as np
import pandas as pd
import pytest

import mvntest

from ..nulls.support import at_random, blanked, errors
from ..support import noted


def test_check_leaves_out_rows_where_that_is_harmless():
    rng = np.random.default_rng(0)
    X = blanked(rng, errors(rng, 70), 0.05)
    report = mvntest.check(X)
    assert report.pvalue == mvntest.check(X[~np.isnan(X).any(axis=1)]).pvalue
    assert noted(report, "incomplete rows") and not noted(report, "kept rows")


def test_check_uses_every_cell_if_most_rows_are_incomplete():
    rng = np.random.default_rng(0)
    report = mvntest.check(blanked(rng, errors(rng, 70), 0.3))
    (note,) = noted(report, "kept rows")
    assert note["why"].endswith("rows are incomplete")


@pytest.mark.parametrize("policy", ["auto", "omit"])
def test_no_column_is_blamed_for_the_rows_that_were_dropped(policy):
    X = pd.DataFrame(at_random(np.random.default_rng(0), 1000), columns=list("abc"))
    report = mvntest.check(X, nan_policy=policy)
    assert report.columns[0]["pvalue"] > 0.05
    (note,) = noted(report, "biased rows" if policy == "omit" else "kept rows")
    assert "differ from the rest in columns 'a'" in note["why"]
    assert report.reject == (policy == "omit")
    assert (report.n_samples == 1000) == (policy == "auto")
