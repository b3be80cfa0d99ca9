"""Calibrators written against the public problem."""

import numpy as np
import pytest

from mvntest import (
    NormalityTest,
    NullCalibrator,
    make_test,
)

from ..support import Z, quick


def test_a_users_calibrator():
    class Ranked(NullCalibrator):
        def fit(self, problem):
            observed, null = problem.simulate(199)
            self.pvalue_ = (1 + (null >= observed).sum()) / 200
            return self

    for name in ("energy", "omnibus"):
        own = make_test(name, calibrator=Ranked()).fit(Z[:30])
        assert own.pvalue_ == quick(name, 199).fit(Z[:30]).pvalue_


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
