"""A retest gives the null model all that the first test did."""

import numpy as np
import pytest
import sklearn

from mvntest import check
from mvntest.nulls import Gaussian, Null, NullModel, RoundedGaussian

from ..nulls.support import blanked
from ..support import Z
from .support import FRAME

SKEWED = FRAME.assign(b=np.exp(FRAME.b))
PAIRS = np.arange(200) // 2


@pytest.mark.parametrize(
    "options",
    [
        {"groups": np.arange(200), "null_model": "repeated"},
        {"null_model": RoundedGaussian(resolution={"a": 0, "total": 0})},
        {"null_model": RoundedGaussian(resolution=[0, 0, 0, 0])},
    ],
    ids=["subjects", "labels", "positions"],
)
def test_a_model_that_comes_down_to_the_default_gets_its_remedies(options):
    X = SKEWED.assign(total=SKEWED.a + SKEWED.c)
    report, expected = check(X, **options), check(X)
    pvalues = [remedy["pvalue"] for remedy in report.remedies]
    assert pvalues == [remedy["pvalue"] for remedy in expected.remedies]
    assert report.remedies[0]["helps"]


class Paired(NullModel):
    """The differences between the two rows of each group are normal."""

    takes_groups = can_transform = True

    def condition(self, rows, y, policy):
        assert rows.labels == ("a", "b", "c")
        values = rows.to_numpy()[np.argsort(y, kind="stable")]
        return Null.independent(rows.with_values(values[::2] - values[1::2]), policy)


def test_a_users_model_gets_the_groups_and_the_remedies_that_it_asks_for():
    order = np.random.default_rng(0).permutation(200)
    report = check(SKEWED.iloc[order], groups=PAIRS[order], null_model=Paired())
    assert (report.n_samples, report.groups, report.reject) == (100, {}, True)
    assert report.hypothesis["text"] == "Paired()"
    (remedy,) = report.remedies
    assert (remedy["columns"], remedy["n_samples"]) == (["b"], 100) and remedy["helps"]


def test_claims_are_not_inherited_by_another_condition():
    class Same(Gaussian):
        pass

    class Logged(Gaussian):
        def condition(self, rows, y, policy):
            return super().condition(
                rows.with_values(np.log(rows.to_numpy())), y, policy
            )

    class Imputing(Logged):
        can_impute = True

    X = blanked(np.random.default_rng(0), np.exp(Z), 0.3)
    counts = [check(X, null_model=cls()).n_samples for cls in (Same, Logged, Imputing)]
    any_cell, whole = (~np.isnan(X)).any(axis=1).sum(), (~np.isnan(X)).all(axis=1).sum()
    assert counts == [any_cell, whole, any_cell]


@pytest.mark.parametrize("output", ["pandas", "polars"])
@pytest.mark.parametrize("groups", [None, PAIRS % 2], ids=["whole", "groups"])
def test_the_output_setting_of_scikit_learn_changes_nothing(output, groups):
    expected = check(SKEWED, groups=groups)
    with sklearn.config_context(transform_output=output):
        assert check(SKEWED, groups=groups) == expected
