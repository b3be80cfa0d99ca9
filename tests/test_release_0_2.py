"""The default's numbers in release 0.2, which ``tables=False`` and old pickles give."""

import json
import pickle
from functools import partial

import numpy as np
import pytest
from sklearn.base import clone

import mvntest
from mvntest import AutoCalibrator, GroupwiseTest, OmnibusTest, ResidualTest

from .support import DATA, SIMULATING
from .test_release_0_1 import assert_as_recorded, checked, fitted, table

RECORD = DATA / "release_0_2.json"


def causes(X):
    return [[c["cause"]] for c in mvntest.check(X, calibrator=SIMULATING).causes]


CASES = {
    "omnibus 80x2": partial(fitted, OmnibusTest(), table(80, 2, 0.15)),
    "omnibus 230x3": partial(fitted, OmnibusTest(), table(230, 3, 0.01)),
    "omnibus 5000x2": partial(fitted, OmnibusTest(), table(5000, 2, 0.1)),
    "check": partial(checked, np.exp(table(100, 3, 0))),
    "check, few rows": partial(checked, table(15, 2, 0.3)),
    "causes": partial(causes, table(100, 3, 0.4)),
}


@pytest.mark.parametrize("name", CASES)
def test_the_numbers_of_the_release(name):
    recorded, values = json.loads(RECORD.read_text())[name], CASES[name]()
    # Null samples are in single precision. OpenBLAS's AVX-512 kernels round one of the
    # 19,999 across a member's observed value, and release 0.2 then gives these instead.
    if name == "omnibus 80x2" and values["pvalues"][12] == 870 / 20_000:
        recorded["pvalues"][12], recorded["statistic"] = 0.0435, 1.319523552627989
    if name == "causes":  # a shape's trial now fits other maps, so its p-value moved
        recorded = [[cause] for cause, _ in recorded]
    assert_as_recorded(values, recorded)


def reopened(estimator):
    """The estimator as it opens if release 0.2 pickled it."""
    state, old = estimator.__getstate__(), type(estimator).__new__(type(estimator))
    state = {key: state[key] for key in state.keys() - {"tables", "_format"}}
    is_marked = not isinstance(estimator, AutoCalibrator)
    old.__setstate__(state | {"_format": 2} if is_marked else state)
    return old


@pytest.mark.parametrize(
    "test", [OmnibusTest(), GroupwiseTest(), ResidualTest("omnibus")], ids=str
)
def test_an_old_default_goes_on_simulating(test):
    X, y = table(60, 1, 0.1), np.arange(60) % 2
    old = pickle.loads(pickle.dumps(reopened(test)))
    assert not clone(old).fit(X, y).calibrator_.tabulated_
    assert pickle.loads(pickle.dumps(test)).fit(X, y).calibrator_.tabulated_


def test_an_old_calibrator_goes_on_simulating():
    assert reopened(AutoCalibrator()).get_params()["tables"] is False
    assert pickle.loads(pickle.dumps(AutoCalibrator())).tables is True


def test_an_old_wrapper_leaves_the_calibrator_of_its_test_in_force():
    test = GroupwiseTest(OmnibusTest(calibrator="monte_carlo"))
    assert reopened(test).calibrator == "auto"
