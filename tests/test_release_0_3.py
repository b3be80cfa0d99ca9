"""The numbers of release 0.3, which old pickles and ``tables="0.3"`` give."""

import json
import pickle

import numpy as np
import pytest
from sklearn.base import clone

import mvntest
from mvntest import AutoCalibrator, GroupwiseTest, OmnibusTest, ResidualTest, make_test

from .support import DATA
from .test_release_0_1 import assert_as_recorded, fitted, table

RECORD = DATA / "release_0_3.json"
GRID = {"directions": ["principal", "random"]}
Y = np.arange(90) % 2
# Between them: the tables of that release, a full run, and each way to stop early.
CASES = {
    "omnibus": (OmnibusTest(), table(90, 3, 0.1)),
    "omnibus, 22 columns": (OmnibusTest(), table(40, 22, 0.1)),
    "a single test": (make_test("mardia_kurtosis"), table(30, 3, 0.1)),
    "a pilot run": (make_test("dx_2p"), table(150, 3, 0)),
    "after a pilot run": (make_test("royston"), table(90, 3, 0.07)),
    "a tiny level": (make_test("royston", alpha=1e-5), table(90, 3, 0.15)),
    "a grid": (OmnibusTest.from_grid("dx_m", GRID), table(40, 3, 0.1)),
    "groups": (GroupwiseTest(), table(90, 3, 0.1), Y),
    "groups, by name": (GroupwiseTest("energy"), table(90, 3, 0.1), Y),
    "groups, inner test": (GroupwiseTest(make_test("jb_m")), table(90, 3, 0.1), Y),
    "residuals": (ResidualTest(), table(90, 1, 0), table(90, 3, 0.1)),
}


class Release(pickle.Pickler):
    """Writes estimators as release 0.3 did: only composite tests had a mark."""

    def reducer_override(self, value):
        if not isinstance(value, mvntest.NormalityTest | AutoCalibrator):
            return NotImplemented
        state = {k: v for k, v in value.__getstate__().items() if k != "_format"}
        if isinstance(value, OmnibusTest | GroupwiseTest | ResidualTest):
            state["_format"] = 3
        return object.__new__, (type(value),), state


def reopened(estimator, tmp_path):
    with (tmp_path / "old").open("wb") as file:
        Release(file).dump(estimator)
    return pickle.loads((tmp_path / "old").read_bytes())


def results(test, X, y=None):
    return fitted(test, X, y, calibrator="auto")


@pytest.mark.parametrize("name", CASES)
def test_the_numbers_of_the_release(name, tmp_path):
    (test, *data), recorded = CASES[name], json.loads(RECORD.read_text())[name]
    old = clone(pickle.loads(pickle.dumps(reopened(test, tmp_path))))
    assert_as_recorded(results(old, *data), recorded)
    asked = clone(test).set_params(calibrator=AutoCalibrator(tables="0.3"))
    assert_as_recorded(results(asked, *data), recorded)


@pytest.mark.parametrize(("tables", "kept"), [(True, "0.3"), (False, False)])
def test_an_old_calibrator_keeps_its_tables(tables, kept, tmp_path):
    assert reopened(AutoCalibrator(tables=tables), tmp_path).tables == kept


def test_a_new_pickle_keeps_the_new_default():
    for test, *_ in CASES.values():
        assert repr(pickle.loads(pickle.dumps(test))) == repr(test)
