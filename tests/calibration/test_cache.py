"""Reuse of null laws, in the process and on disk."""

from dataclasses import dataclass

import numpy as np
import pytest
from joblib import Memory, Parallel, delayed
from sklearn.model_selection import cross_validate

from mvntest import (
    GroupwiseTest,
    MonteCarloCalibrator,
    NormalityTest,
    ProjectionTest,
    make_test,
)
from mvntest.calibration import _cache, clear_cache
from mvntest.methods._energy import EnergyTest

from ..support import Z, quick, skewed


def null_through(memory, name="energy"):
    clear_cache()
    test = make_test(name, calibrator=MonteCarloCalibrator(999, memory=memory))
    return test.fit(Z[:20]).calibrator_.null_distribution_.tolist()


def test_folds_share_their_nulls(draws):
    cross_validate(quick("energy"), Z, cv=5)
    assert draws == [(160, 3), (40, 3)]


def test_tests_of_the_margins_are_simulated_for_each_covariance(draws):
    for X in (Z, Z, skewed(200, 3)):
        quick("royston").fit(X)
    assert len(draws) == 2


def test_different_statistics_never_share():
    variants = [
        ("bhep", {"beta": 1}),
        ("bhep", {"beta": 1 + 1e-9}),
        ("henze_zirkler", {}),
    ]
    variants += [
        ("dx_m", {"index": lambda t, k=k: (t**k).mean(axis=-1)}) for k in (4, 6)
    ]
    nulls = {
        tuple(quick(name, **params).fit(Z).calibrator_.null_distribution_)
        for name, params in variants
    }
    assert len(nulls) == len(variants)


def test_changing_a_fitted_null_does_not_reach_the_cache():
    first = quick("energy").fit(Z)
    first.calibrator_.null_distribution_[:] = 0
    assert quick("energy").fit(Z).calibrator_.null_distribution_.all()


def test_the_cache_is_bounded(draws, monkeypatch):
    monkeypatch.setattr(_cache, "_MAX_BYTES", 2 * 16 * 39)
    for n in (10, 11, 12, 10, 12):
        quick("energy").fit(Z[:n])
    assert [n for n, _ in draws] == [10, 11, 12, 10]


@pytest.mark.parametrize("name", ["energy", "omnibus"])
@pytest.mark.parametrize("wrap", [str, lambda path: path, lambda path: Memory(path)])
def test_the_disk_cache_is_read_back(draws, tmp_path, wrap, name):
    assert null_through(wrap(tmp_path), name) == null_through(wrap(tmp_path), name)
    assert len(draws) == 1
    assert null_through(wrap(tmp_path), name) == null_through(None, name)


@pytest.mark.parametrize(
    "damage",
    [
        lambda stored: b"",
        lambda stored: stored[:-5],
        lambda stored: stored[:-8] + bytes(8),
        lambda stored: stored.replace(b"null 1", b"null 0"),
    ],
    ids=["empty", "cut", "overwritten", "other format"],
)
def test_a_damaged_entry_is_recomputed(draws, tmp_path, damage):
    expected = null_through(tmp_path)
    (entry,) = tmp_path.rglob("*.null")
    stored = entry.read_bytes()
    entry.write_bytes(damage(stored))
    assert null_through(tmp_path) == expected
    assert len(draws) == 2
    assert entry.read_bytes() == stored


def test_an_entry_from_another_formula_is_recomputed(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(EnergyTest, "_statistic", lambda self, stack: stack.radii()[:, 0])
        outdated = null_through(tmp_path)
    assert null_through(tmp_path) == null_through(None) != outdated


def test_concurrent_writers(tmp_path):
    results = Parallel(n_jobs=2)(delayed(null_through)(tmp_path) for _ in range(8))
    np.testing.assert_array_equal(results, [null_through(None)] * 8)
    assert [path.suffix for path in tmp_path.rglob("mvntest/*")] == [".null"]


def changing_function(state):
    return ProjectionTest(lambda t: (abs(t) ** state[0]).mean(-1), "principal")


def changing_class(state):
    class UsersTest(NormalityTest):
        def _statistic(self, stack):
            return (stack.radii() ** state[0]).mean(axis=1)

    return UsersTest()


def changing_array(state):
    @dataclass(kw_only=True, repr=False, eq=False)
    class UsersTest(NormalityTest):
        powers: object = None

        def _statistic(self, stack):
            return (stack.radii() ** self.powers[0]).mean(axis=1)

    return UsersTest(powers=state)


@pytest.mark.parametrize("make", [changing_function, changing_class, changing_array])
def test_a_users_code_or_array_may_change_between_fits(make, tmp_path):
    state = np.array([3.0])
    test = make(state).set_params(calibrator=MonteCarloCalibrator(199, tmp_path))
    test.fit(Z)
    state[0] = 6
    warm = test.fit(Z).pvalue_
    clear_cache()
    assert warm == test.fit(Z).pvalue_ > 0.01
    assert not list(tmp_path.rglob("*.null"))


def test_groups_share_the_null_of_a_users_code_within_one_call(draws):
    inner = changing_class([3]).set_params(calibrator=MonteCarloCalibrator(199))
    GroupwiseTest(inner).fit(Z, np.arange(200) % 4)
    assert draws == [(50, 3)]


@pytest.mark.parametrize("blocked", ["cache", "cache/joblib/mvntest"])
def test_a_folder_that_cannot_be_made_warns_and_keeps_the_result(tmp_path, blocked):
    (tmp_path / blocked).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / blocked).touch()
    with pytest.warns(UserWarning, match="could not be saved") as caught:
        assert null_through(tmp_path / "cache") == null_through(None)
    assert caught[0].filename == __file__


def test_a_full_disk_warns_and_leaves_no_draft(tmp_path, monkeypatch):
    def fill(path, contents):
        path.touch()
        raise OSError("No space left on device")

    monkeypatch.setattr("pathlib.Path.write_bytes", fill)
    with pytest.warns(UserWarning, match="No space left"):
        assert null_through(tmp_path) == null_through(None)
    assert not list(tmp_path.rglob("mvntest/*"))
