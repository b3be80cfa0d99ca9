"""Every test is a scikit-learn estimator."""

import pickle
import warnings

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.utils.estimator_checks import check_estimator

import mvntest

from ..support import DECLARED, quick, skewed

NAMES = mvntest.list_tests()
each_name = pytest.mark.parametrize("name", NAMES)


@each_name
def test_estimator_contract(name):
    test = quick(name, 3, alpha=0.5)
    assert type(test) is getattr(mvntest, DECLARED[name].class_name)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Skipping check")
        results = check_estimator(test, on_fail=None)
    errors = [r["exception"] for r in results if r["status"] == "failed"]
    assert len(results) > 40
    # A few of scikit-learn's tables have fewer rows than these tests can use.
    if name.startswith(("thulin", "mardia_foster_cn")):
        errors = [e for e in errors if "Too few rows" not in f"{e} {e.__cause__}"]
    assert not errors


@each_name
def test_fitted_state(name):
    X = skewed(60, 3)
    test = quick(name).fit(X)
    assert (test.n_samples_, test.n_features_in_, test.rank_) == (60, 3, 3)
    assert test.reject_ is (test.pvalue_ <= 0.05)
    assert test.pvalue_ * 40 == pytest.approx(round(test.pvalue_ * 40))
    stored = pickle.dumps(test)
    assert X[0].tobytes() not in stored
    assert (
        pickle.loads(stored).score(X)
        == test.score(X)
        >= -np.log10(test.pvalue_) - 1e-12
    )
    assert clone(test).fit(X).pvalue_ == test.pvalue_
