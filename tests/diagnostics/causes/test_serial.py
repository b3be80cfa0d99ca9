"""Series, and rows that were only sorted."""

import numpy as np
from sklearn.datasets import load_iris

from ...nulls.support import filtered
from ...support import Z, noted
from ..support import check


def test_a_series_is_told_at_once_and_sorted_rows_are_not_one():
    X = filtered(Z, [0.97])
    report, allowed = check(X), check(X, null_model="series")
    assert str(report).splitlines()[1] == (
        f"Cause: serial dependence. With null_model='series', p = {allowed.pvalue:.3g}."
    )
    offered = [x["action"] for x in report.remedies if x["recommended"] or x["helps"]]
    assert offered == ["null model"]
    skewed = np.exp(Z @ np.triu(np.ones((3, 3))) / 2)
    for key in (skewed[:, 0], skewed.sum(axis=1)):
        report = check(skewed[key.argsort()])
        assert report.cause == "skewness" and not noted(report, "serial rows")
    assert check(load_iris().data).cause == "clusters"


def test_a_series_that_no_column_shows():
    rng = np.random.default_rng(1)
    X = rng.standard_normal((1500, 10))
    X[:, 0] = filtered(X[:, 0], [0.99]) / 10
    assert check(X @ rng.standard_normal((10, 10))).cause == "serial dependence"
