"""Null models written against the public interface."""

from dataclasses import dataclass

import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV

from mvntest import CalibrationWarning, GroupwiseTest, UntestableError, make_test
from mvntest.nulls import Gaussian, Null, NullModel
from mvntest.simulation import MultivariateT, critical_values, power_study

from ..support import Z, assert_rate, quick


@dataclass(repr=False, eq=False)
class Differenced(NullModel):
    order: int = 1

    def condition(self, rows, y, policy):
        steps = np.diff(rows.to_numpy(), self.order, axis=0)
        return Null.independent(rows.with_values(steps), policy, exact=self.order < 2)


@dataclass(repr=False, eq=False)
class Student(NullModel):
    df: float = 4

    def condition(self, rows, y, policy):
        return Null.simulated(rows, policy, MultivariateT(self.df).draw, exact=True)


WALK = Z.cumsum(axis=0)


@pytest.mark.parametrize("name", ["omnibus", "royston", "high_dimensional", "dx_m"])
def test_a_model_that_reduces_the_rows(name):
    test, plain = (
        quick(name, null_model=Differenced()).fit(WALK),
        quick(name).fit(Z[1:]),
    )
    assert test.statistic_ == pytest.approx(plain.statistic_)
    assert (test.pvalue_, test.n_samples_, test.exact_) == (plain.pvalue_, 199, True)
    np.testing.assert_array_equal(test.transform(WALK), WALK)


def test_the_default_is_gaussian():
    assert (
        quick("bhep", null_model=Gaussian()).fit(Z).pvalue_
        == quick("bhep").fit(Z).pvalue_
    )


def test_a_model_holds_within_groups_and_can_be_searched():
    inner = quick("energy", 99, null_model=Differenced())
    test = GroupwiseTest(inner).fit(WALK, np.arange(200) // 100)
    assert test.pvalues_[1] == quick("energy", 99).fit(Z[101:]).pvalue_
    search = GridSearchCV(inner, {"null_model__order": [0, 1]}, cv=2).fit(WALK)
    assert search.best_params_ == {"null_model__order": 0}
    assert not inner.set_params(null_model__order=2).fit(WALK).exact_


def test_a_model_that_simulates_holds_its_level():
    tests = [quick("koziol", 19, null_model=Student()), quick("koziol", 19)]
    study = power_study(tests, MultivariateT(4), [(40, 2)], n_replications=500)
    student, plain = study["power"]
    assert_rate(student, 0.05, 500)
    assert plain > 0.4


def test_such_a_model_gets_no_shortcut_and_no_stale_law():
    X = MultivariateT(9).sample(6000, 2, random_state=0)
    test = make_test("mardia_skewness", null_model=Student(9))
    assert test.fit(X).calibrator_.n_samples_ == 6000
    assert test.pvalue_ > 0.01
    before = test.fit(X[:30]).critical_value_
    assert test.set_params(null_model__df=3).fit(X[:30]).critical_value_ > 2 * before
    with pytest.warns(CalibrationWarning, match="independent normal rows"):
        test.set_params(calibrator="asymptotic").fit(X)
    with pytest.raises(ValueError, match="fitted null model"):
        critical_values(test, 30, 2)


def test_mistakes_are_named():
    class Returning(NullModel):
        def __init__(self, make):
            self.make = make

        def condition(self, rows, y, policy):
            return self.make(rows, policy)

    mistakes = {
        "must return a Null": lambda rows, policy: rows,
        r"shape \(rows, 3\)": lambda rows, policy: rows.with_values(Z[:, :2]),
        "must draw finite": lambda *args: Null.simulated(*args, lambda *_: Z),
    }
    for message, make in mistakes.items():
        with pytest.raises(ValueError, match=message):
            quick("energy", null_model=Returning(make)).fit(Z)
    with pytest.raises(ValueError, match="null_model must be one of None"):
        quick("energy", null_model="t").fit(Z)
    with pytest.raises(UntestableError, match="span 3 of 4"):
        quick("energy", null_model=Student(), on_singular="reduce").fit(
            Z[:, [0, 1, 2, 0]]
        )
