"""A real cluster of worker processes on the loopback interface."""

import os
import time

import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from joblib import parallel_config
from joblib.parallel import get_active_backend

from mvntest import check, make_test
from mvntest.calibration import _sampler, clear_cache
from mvntest.simulation import MultivariateT, power_study

from ..support import Z, quick, skewed


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "protocol": "tcp", "processes": True}
    options |= {"dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def null(test):
    clear_cache()
    return test.fit(Z[:30]).calibrator_.null_distribution_.tolist()


def fatal_index(folder, deaths):
    """An index that ends its worker process, the first ``deaths`` times."""
    parent = os.getpid()

    def index(t):
        if os.getpid() != parent and len(os.listdir(folder)) < deaths:
            (folder / str(os.getpid())).touch()
            os._exit(1)
        return (t**4).mean(axis=-1)

    return index


def test_simulations_equal_the_serial_ones(client):
    def run(n_jobs):
        table = power_study("koziol", MultivariateT(), [(20, 2)], n_jobs=n_jobs)
        return null(quick("omnibus", 1999, n_jobs=n_jobs)), table["power"].tolist()

    serial = run(n_jobs=None)
    before = len(client.cluster.scheduler.transition_log)
    with parallel_config("dask"):
        assert run(n_jobs=-1) == serial
    assert len(client.cluster.scheduler.transition_log) > before


@pytest.mark.filterwarnings("ignore::mvntest.CalibrationWarning")
@pytest.mark.parametrize(
    "name", ["mardia_skewness", "mardia_kurtosis", "doornik_hansen"]
)
def test_moment_tests_merge_the_blocks_of_a_dask_array(client, name):
    X = skewed(100_000, 3)
    X[:30_000, 0] = np.nan  # a whole chunk
    test = make_test(name, calibrator="asymptotic", nan_policy="omit")
    expected = test.fit(np.tile(X, (2, 1))).statistic_
    lazy = da.tile(da.from_array(X, chunks=(30_000, 2)), (2, 1))
    assert test.fit(lazy).statistic_ == pytest.approx(expected, rel=1e-10)
    assert test.n_samples_ == 140_000
    assert isinstance(test.transform(lazy), da.Array)


def test_check_says_what_to_do_with_a_dask_array():
    with pytest.raises(ValueError, match="memory map"):
        check(da.from_array(Z))


def test_a_killed_worker_changes_nothing(client, tmp_path):
    test = quick("dx_m", 1999, index=fatal_index(tmp_path, deaths=1))
    serial = null(test)
    with parallel_config("dask"):
        assert null(test.set_params(n_jobs=-1)) == serial
    assert os.listdir(tmp_path)


def test_a_busy_cluster_is_waited_for(client, monkeypatch):
    monkeypatch.setattr(_sampler, "_PATIENCE_SECONDS", 0.1)
    client.wait_for_workers(2)
    test = quick("energy", 499)
    serial = null(test)
    others = [client.submit(time.sleep, 1.5, pure=False, priority=9) for _ in range(2)]
    with parallel_config("dask"):
        assert null(test.set_params(n_jobs=-1)) == serial
    assert any(other.done() for other in others)


def test_an_error_in_a_task_reaches_the_caller(client):
    parent = os.getpid()

    def index(t):
        return (t**4).mean(axis=-1) / (os.getpid() == parent or int("x"))

    with parallel_config("dask"), pytest.raises(ValueError, match="invalid literal"):
        null(quick("dx_m", 499, index=index, n_jobs=-1))


def test_workers_that_keep_dying_give_an_error(client, tmp_path):
    client.wait_for_workers(2)
    test = quick("dx_m", 499, index=fatal_index(tmp_path, deaths=100), n_jobs=-1)
    with (
        parallel_config("dask"),
        pytest.raises(RuntimeError, match="workers may have died"),
    ):
        null(test)


def test_a_cluster_that_has_lost_its_workers_gives_an_error(client, monkeypatch):
    monkeypatch.setattr(_sampler, "_PATIENCE_SECONDS", 0.1)
    with parallel_config("dask"):
        client.cluster.scale(0)
        client.sync(client.cluster._correct_state)
        with pytest.raises(RuntimeError, match="has no worker"):
            _sampler.run_on_cluster(get_active_backend()[0], "Work", [os.getpid])
