"""Calibrators written against the public problem."""

import re

import numpy as np
import pytest

from mvntest import (
    CalibrationWarning,
    KoziolTest,
    MardiaSkewnessTest,
    MonteCarloCalibrator,
    NormalityTest,
    NullCalibrator,
    make_test,
)
from mvntest.simulation import MultivariateT, power_study

from ..support import ROOT, Z, quick


def test_a_users_calibrator():
    class Ranked(NullCalibrator):
        def fit(self, problem):
            observed, null = problem.simulate(199)
            self.pvalue_ = (1 + (null >= observed).sum()) / 200
            return self

    for name in ("energy", "omnibus"):
        test = make_test(name, calibrator=Ranked()).fit(Z[:30])
        assert test.pvalue_ == quick(name, 199).fit(Z[:30]).pvalue_


def test_a_calibrator_or_statistic_that_gives_nan_is_an_error():
    class Broken(NullCalibrator):
        def fit(self, problem):
            self.pvalue_ = np.nan

    class Undefined(NormalityTest):
        def _statistic(self, stack):
            return np.full(stack.size, np.nan)

    with pytest.raises(ValueError, match="must set pvalue_ between 0 and 1"):
        make_test("energy", calibrator=Broken()).fit(Z)
    with pytest.raises(ValueError, match="Undefined is not finite"):
        Undefined().fit(Z)


def test_the_built_in_calibrators_use_only_what_is_public():
    for name in ("_auto", "_calibrators"):
        source = (ROOT / "mvntest" / "calibration" / f"{name}.py").read_text()
        used = set(re.findall(r"\bproblem\.(\w+)", source))
        assert used
        assert not [attribute for attribute in used if attribute.startswith("_")]


def test_the_problem_gives_the_statistic_on_both_scales_and_the_law():
    class ByLaw(NullCalibrator):
        def fit(self, problem):
            self.seen_ = problem.statistic, float(problem.publish(problem.observed))
            law = problem.limit_law()
            self.pvalue_ = law.pvalue(problem.observed, problem.two_sided)
            return self

    for name in ("henze_zirkler", "mardia_kurtosis_1974"):
        test = make_test(name, calibrator=ByLaw()).fit(Z)
        assert test.calibrator_.seen_ == (test.statistic_, test.statistic_)
        assert test.pvalue_ == make_test(name, calibrator="asymptotic").fit(Z).pvalue_


@pytest.mark.parametrize("parent", [NormalityTest, KoziolTest])
@pytest.mark.parametrize("module", [__name__, KoziolTest.__module__])
def test_a_borrowed_name_gets_no_shortcut(parent, module):
    def statistic(self, stack):
        return (stack.radii() ** 2).sum(axis=1)

    namesake = type(
        "KoziolTest", (parent,), {"_statistic": statistic, "__module__": module}
    )
    X = np.random.default_rng(0).standard_normal((8000, 2))
    assert KoziolTest().fit(X).calibrator_.n_samples_ < 8000
    test = namesake().fit(X)
    assert test.calibrator_.n_samples_ == 8000
    assert test.pvalue_ > 0.01


def test_a_new_statistic_does_not_silently_inherit_a_limit_law():
    class Doubled(MardiaSkewnessTest):
        def _statistic(self, stack):
            return 2 * super()._statistic(stack)

    with pytest.warns(CalibrationWarning, match="Doubled inherits it"):
        Doubled(calibrator="asymptotic").fit(Z)


def test_a_subclass_of_a_calibrator_keeps_its_own_rule_in_a_study():
    class Never(MonteCarloCalibrator):
        def fit(self, problem):
            self.pvalue_ = 1.0
            return self

        evidence_ = 0.0

    test = make_test("koziol", calibrator=Never(10**9))
    table = power_study(test, MultivariateT(2), [(50, 2)], n_replications=20)
    assert table["power"][0] == 0
