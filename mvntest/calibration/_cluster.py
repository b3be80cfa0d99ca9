"""Running tasks on the Dask cluster of joblib's active backend.

They go to its client directly. joblib is not told when Dask gives up on a task, and
its only guard, a timeout, cannot tell a dead cluster from a busy one.
"""

from collections.abc import Callable, Sequence
from typing import Any

# The wait between checks that the cluster has a worker. It gives workers time to
# restart.
_PATIENCE_SECONDS = 60


def _call(task: Callable[[], Any]) -> Any:
    return task()


def _wait_while_alive(client: Any, futures: list[Any]) -> bool:
    """Wait for the results or an error; give up after a whole spell with no worker."""
    import distributed

    pending, had_workers = set(futures), True
    while pending and not any(future.status == "error" for future in futures):
        try:
            pending = distributed.wait(
                pending, _PATIENCE_SECONDS, return_when="FIRST_COMPLETED"
            ).not_done
        except distributed.TimeoutError:
            has_workers = bool(client.nthreads())
            if not (has_workers or had_workers):
                return False
            had_workers = has_workers
    return True


def run_on_cluster(
    backend: Any, label: str, tasks: Sequence[Callable[[], Any]]
) -> list[Any]:
    """The tasks' results, however long they queue behind other work."""
    import distributed

    client, options = backend.client, backend.submit_kwargs | {"pure": False}
    futures = [client.submit(_call, task, **options) for task in tasks]
    advice = "Its workers may have died; restart them and run again."
    try:
        with backend.retrieval_context():
            if not _wait_while_alive(client, futures):
                raise RuntimeError(f"{label}: the Dask cluster has no worker. {advice}")
            return client.gather(futures)
    except distributed.KilledWorker as error:
        raise RuntimeError(
            f"{label}: the Dask cluster gave up on a task. {advice}"
        ) from error
    finally:
        client.cancel(futures)
