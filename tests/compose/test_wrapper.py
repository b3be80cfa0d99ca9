"""What is set on an inner test holds through every wrapper."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.utils import get_tags

from mvntest import (
    GroupwiseTest,
    NonNormalityError,
    NonNormalityWarning,
    ResidualTest,
)

from ..support import Z, quick

LABELS = np.arange(200) % 2


WRAPPERS = {
    "groups": lambda inner, X, **kw: (GroupwiseTest(inner, **kw), X, LABELS),
    "pooled": lambda inner, X, **kw: (GroupwiseTest(inner, True, **kw), X, LABELS),
    "residuals": lambda inner, X, **kw: (
        ResidualTest(inner, **kw),
        LABELS[:, None],
        X,
    ),
}
each_wrapper = pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
energy = partial(quick, "energy", 199)


def fit(wrapper, X, y):
    return wrapper.fit(X, y)


@each_wrapper
def test_on_reject(wrap):
    with pytest.raises(NonNormalityError):
        fit(*wrap(energy(on_reject="raise"), np.exp(Z)))
    with pytest.warns(NonNormalityWarning) as caught:
        fit(*wrap(energy(on_reject="raise"), np.exp(Z), on_reject="warn"))
    assert [warning.filename for warning in caught] == [__file__]


@each_wrapper
def test_alpha(wrap):
    assert not fit(*wrap(energy(), Z)).reject_
    assert fit(*wrap(energy(alpha=0.999), Z)).reject_
    assert not fit(*wrap(energy(alpha=0.999), Z, alpha=0.04)).reject_


@each_wrapper
def test_nan_policy_in_fit_transform_and_the_tags(wrap):
    holed = Z.copy()
    holed[0, 0] = np.nan
    wrapper, X, y = wrap(energy(nan_policy="omit"), holed)
    X = np.where(np.arange(200)[:, None] == 0, np.nan, X)
    np.testing.assert_array_equal(wrapper.fit_transform(X, y), X)
    assert get_tags(wrapper).input_tags.allow_nan
    inner = getattr(wrapper, "tests_", [wrapper.test_])[0]
    assert wrapper.n_omitted_ == inner.n_omitted_ == 1


@each_wrapper
def test_the_other_settings(wrap):
    assert fit(*wrap(energy(on_singular="reduce"), Z[:, [0, 1, 1]])).rank_ == 2
    with pytest.raises(ValueError, match=r"over max_seconds=0\.001"):
        fit(*wrap(energy(max_seconds=1e-3), Z))
    wrapper, X, y = wrap(energy(random_state=None), Z)
    assert wrapper.fit(X, y).score(X, y) == pytest.approx(-np.log10(wrapper.pvalue_))


@each_wrapper
@pytest.mark.parametrize(
    "inner",
    [quick("omnibus", 99, tests=["energy", "dx_m"]), quick("dx_m", 99), energy()],
    ids=["combination", "projection", "plain"],
)
def test_the_inner_test_has_its_usual_attributes(wrap, inner):
    def results(test):
        return {name for name in vars(test) if name.endswith("_")}

    frame = pd.DataFrame(Z, columns=["a", "b", "c"])
    fitted = fit(*wrap(inner, frame)).test_
    alone = clone(inner).fit(frame)
    assert results(fitted) == results(alone)
    assert list(fitted.feature_names_in_) == ["a", "b", "c"]
    assert fitted.score(frame) == pytest.approx(alone.score(frame))
    if hasattr(alone, "best_test_"):
        assert results(fitted.best_test_) >= results(energy().fit(frame))
        assert fitted.best_test_.pvalue_ == min(fitted.pvalues_.values())
