"""Memory, long tables and refusals."""

import numpy as np
import pytest
from sklearn import config_context

from benchmarks.speed import peak_mib
from mvntest import HenzeZirklerTest, OmnibusTest, check, make_test
from mvntest._input import whitening

from .support import DECLARED, quick, skewed


@pytest.mark.parametrize(
    "name",
    [
        "henze_zirkler",
        "energy",
        "doerr_ebner_henze_u",
        "manzotti_quiroz_1",
        "dx_max",
        "fattorini",
    ],
)
def test_no_n_by_n_array(name):
    X = skewed(3000, 3)  # one such array would be 69 MiB
    assert peak_mib(lambda: quick(name, 1, alpha=0.5).fit(X)) < 12


@pytest.fixture(scope="module")
def mapped(tmp_path_factory):
    path = tmp_path_factory.mktemp("map") / "table.npy"
    np.save(path, np.random.default_rng(0).standard_normal((600_000, 10)))  # 46 MiB
    return np.load(path, mmap_mode="r")


@pytest.mark.parametrize(
    "run", [make_test("mardia_skewness").fit, OmnibusTest().fit, check]
)
def test_a_memory_map_is_not_loaded(mapped, run):
    assert peak_mib(lambda: run(mapped)) < 23


@pytest.mark.parametrize(
    "name", sorted(set(DECLARED) - {"henze_jimenez_gamero_meintanis"})
)
def test_streaming_changes_nothing(name, monkeypatch):
    X = skewed(600, 2)
    X[::50, 1] = np.nan
    test = quick(name, 3, alpha=0.5, nan_policy="omit")
    whole = getattr(test.fit(X), "statistics_", test.statistic_)
    monkeypatch.setattr(whitening, "_STREAM_ABOVE_CELLS", 0)
    monkeypatch.setattr("mvntest._input.rows._BLOCK_CELLS", 1)
    assert getattr(test.fit(X), "statistics_", test.statistic_) == pytest.approx(whole)


@pytest.mark.parametrize("calibrator", ["auto", "monte_carlo"])
def test_hours_of_work_are_refused_at_once(calibrator, monkeypatch):
    monkeypatch.setattr(HenzeZirklerTest, "_statistic", lambda *_: pytest.fail("began"))
    X = np.random.default_rng(0).standard_normal((200_000, 60))
    message = (
        r"about [\d.,]+ hours, over max_seconds=3600\..*'bhep_linear'.*max_seconds=None"
    )
    with pytest.raises(ValueError, match=message):
        HenzeZirklerTest(calibrator=calibrator).fit(X)


def test_the_limit_can_be_lifted():
    X = skewed(100, 2)
    with pytest.raises(ValueError, match="over max_seconds=1e-06"):
        quick("energy", max_seconds=1e-6).fit(X)
    assert quick("energy", max_seconds=None).fit(X).reject_


def test_moment_matrices_must_fit_in_working_memory():
    X = np.random.default_rng(0).standard_normal((1700, 20))
    with (
        config_context(working_memory=64),
        pytest.raises(ValueError, match=r"109 MiB.*working_memory"),
    ):
        make_test("thulin_z3_w").fit(X)


def test_the_quartic_test_states_its_limit():
    with pytest.raises(ValueError, match="max_samples=300 rows; got n_samples=301"):
        make_test("henze_jimenez_gamero_meintanis").fit(skewed(301, 2))
