"""Every test is a scikit-learn estimator."""

import pickle
import warnings

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.utils.estimator_checks import check_estimator

import mvntest

from .. import literal
from ..support import quick, skewed

NAMES = mvntest.list_tests()
each_name = pytest.mark.parametrize("name", NAMES)


@each_name
def test_estimator_contract(name):
    test = quick(name, 3, alpha=0.5)
    assert type(test) is getattr(mvntest, type(test).__name__)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Skipping check")
        results = check_estimator(test, on_fail=None)
    errors = [r["exception"] for r in results if r["status"] == "failed"]
    assert len(results) > 40
    # A few of scikit-learn's tables have fewer rows than these tests can use.
    if name.startswith(("thulin", "mardia_foster_cn")):
        errors = [e for e in errors if "Too few rows" not in f"{e} {e.__cause__}"]
    assert not errors


def holds_cells(stored, X):
    """Whether any cell is there, in any layout or byte order, as given or whitened."""
    centred = X - X.mean(axis=0)
    forms = (X, centred, centred / X.std(axis=0), literal.scaled_residuals(X))
    # The last bytes may differ with the order of the arithmetic.
    cells = np.concatenate(forms, axis=None)
    little, big = (
        cells.astype(kind).view(np.uint8).reshape(-1, 8) for kind in ("<f8", ">f8")
    )
    return any(part.tobytes() in stored for part in [*little[:, 2:], *big[:, :6]])


def test_the_search_for_cells_finds_them():
    X = skewed(60, 3)
    for leak in (X.T.copy(), X[7, 1:].tolist(), (X - X.mean(axis=0))[::-1].copy()):
        assert holds_cells(pickle.dumps(leak), X)


@pytest.mark.parametrize(
    "test",
    [
        mvntest.GroupwiseTest(quick("energy", 99)),
        mvntest.GroupwiseTest(quick("energy"), pooled=True),
        mvntest.ResidualTest(quick("energy")),
        mvntest.ToleranceTest(),
        *(
            quick("energy", 99, null_model=m)
            for m in ("series", "repeated", "standard")
        ),
    ],
)
def test_wrappers_and_null_models_keep_no_rows(test):
    X = skewed(60, 3)
    assert not holds_cells(pickle.dumps(test.fit(X, np.arange(60) % 2)), X)


@each_name
def test_fitted_state(name):
    X = skewed(60, 3)
    test = quick(name).fit(X)
    assert (test.n_samples_, test.n_features_in_, test.rank_) == (60, 3, 3)
    assert test.reject_ is (test.pvalue_ <= 0.05)
    assert test.pvalue_ * 40 == pytest.approx(round(test.pvalue_ * 40))
    stored = pickle.dumps(test)
    assert not holds_cells(stored, X)
    assert (
        pickle.loads(stored).score(X)
        == test.score(X)
        >= -np.log10(test.pvalue_) - 1e-12
    )
    assert clone(test).fit(X).pvalue_ == test.pvalue_
