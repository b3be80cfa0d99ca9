"""Warnings point at the caller, and threads leave the filters alone."""

import warnings

import numpy as np
import pytest
from joblib import Parallel, delayed
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import mvntest
from mvntest import GroupwiseTest, MonteCarloCalibrator, ResidualTest, _warn, make_test
from mvntest.simulation import Normal, power_study

from .support import Z, quick

X, Y = np.exp(Z), np.arange(200) % 2
FEW = MonteCarloCalibrator(9)
BY_LAW = make_test("mardia_kurtosis", calibrator="asymptotic")
CALLS = {
    "fit": lambda: quick("energy", on_reject="warn").fit(X),
    "fit_transform": lambda: quick("energy", on_reject="warn").fit_transform(X),
    "pipeline": lambda: make_pipeline(
        quick("energy", on_reject="warn"), StandardScaler()
    ).fit(X),
    "resamples": lambda: quick("energy", 9).fit(X),
    "law": lambda: BY_LAW.fit(X[:10]),
    "groups": lambda: GroupwiseTest(calibrator=FEW).fit(X, Y),
    "check": lambda: mvntest.check(X, calibrator=FEW),
    "study": lambda: power_study(BY_LAW, Normal(), [(10, 3)], n_replications=5),
    "held out": lambda: mvntest.cross_validate_direction(X, calibrator=FEW),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_warnings_point_at_the_caller(call):
    with pytest.warns(UserWarning) as caught:
        call()
    assert {warning.filename for warning in caught} == {__file__}


def work(table):
    mvntest.check(table, calibrator=MonteCarloCalibrator(99))
    ResidualTest(quick("energy")).fit(table[:, :1], table[:, 1:]).transform(
        table[:, :1]
    )
    mvntest.cross_validate_direction(table, calibrator=MonteCarloCalibrator(199))


def test_the_filters_are_edited_only_under_the_lock(monkeypatch):
    work(X[:60])  # imports are done with
    held, enter = [], warnings.catch_warnings.__enter__

    def watching(self):
        held.append(_warn._filters_lock._is_owned())
        return enter(self)

    monkeypatch.setattr(warnings.catch_warnings, "__enter__", watching)
    work(X[:61])
    assert set(held) == {True}


def test_threads_leave_the_filters_as_they_were():
    before = list(warnings.filters)
    Parallel(3, backend="threading")(delayed(work)(X[k : k + 40]) for k in range(12))
    assert warnings.filters == before
