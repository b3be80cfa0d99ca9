"""Reuse of null laws, in the process and on disk."""

import numpy as np
import pytest
from joblib import Memory, Parallel, delayed
from sklearn.model_selection import cross_validate

from mvntest import MonteCarloCalibrator, make_test
from mvntest.calibration import _cache, clear_cache
from mvntest.calibration._sampler import NullSampler
from mvntest.methods._energy import EnergyTest

from ..support import Z, quick, skewed


@pytest.fixture
def draws(monkeypatch):
    """The shape of each simulation that really runs."""
    shapes, draw = [], NullSampler.draw

    def counting(self, *args):
        shapes.append((self.n, self.p))
        return draw(self, *args)

    clear_cache()
    monkeypatch.setattr(NullSampler, "draw", counting)
    yield shapes
    clear_cache()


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
