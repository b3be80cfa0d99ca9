"""One statistic's long loops, shared among threads."""

import threading

import numpy as np
import pytest
from joblib import parallel_config

from mvntest import make_test
from mvntest._core import threads as module
from mvntest._core.threads import in_threads, threads

from ..support import quick


@pytest.fixture(autouse=True)
def _two_cores(monkeypatch):
    monkeypatch.setattr(module, "cpu_count", lambda: 2)


@pytest.mark.parametrize("name", ["henze_zirkler", "energy", "doerr_ebner_henze_u"])
@pytest.mark.filterwarnings("ignore::mvntest.CalibrationWarning")
def test_threads_change_no_bit(name, monkeypatch):
    X, pools = np.random.default_rng(0).gamma(9, size=(4200, 3)), []
    alone, pool = quick(name, 1).fit(X).statistic_, module.ThreadPoolExecutor
    monkeypatch.setattr(
        module, "ThreadPoolExecutor", lambda n: pools.append(n) or pool(n)
    )
    with parallel_config("threading"):  # it spares the start of processes
        assert quick(name, 1, n_jobs=8).fit(X).statistic_ == alone
    assert set(pools) == {2}


def test_results_keep_their_order_and_numpys_settings():
    def work(k):
        return k, np.geterr()["over"], threading.current_thread().name

    with threads(2), np.errstate(over="ignore"):
        order, settings, names = zip(
            *in_threads(work, range(40), [1] * 40), strict=True
        )
    assert order == tuple(range(40)) and set(settings) == {"ignore"}
    assert threading.current_thread().name not in names


def test_a_small_fit_starts_no_thread(monkeypatch):
    monkeypatch.setattr(module, "ThreadPoolExecutor", None)
    X = np.random.default_rng(0).gamma(2, size=(900, 3))
    assert make_test("henze_zirkler", n_jobs=2).fit(X).reject_
