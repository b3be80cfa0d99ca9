"""Running numbered blocks of work through joblib, with progress."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend

from .._core.progress import steps
from .._core.stack import slices

# The wait between checks that the cluster has a worker, in which one can restart.
_PATIENCE_SECONDS = 60

# Long enough to outweigh the cost of dispatch, and short enough to show progress.
_TASK_SECONDS = 0.5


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


@dataclass(frozen=True, eq=False)
class _Task:
    """A run of consecutive blocks."""

    work: Callable[[int], Any]
    blocks: slice

    def __call__(self) -> list[Any]:
        return list(map(self.work, range(self.blocks.start, self.blocks.stop)))


def _run_in_joblib(parallel: Parallel, tasks: list[_Task]) -> list[Any]:
    return parallel(delayed(task)() for task in tasks)


def run_blocks(
    work: Callable[[int], Any],
    n_blocks: int,
    seconds: float,
    n_jobs: int | None,
    label: str,
) -> list[Any]:
    """Return ``[work(0), work(1), ...]``, which is expected to take ``seconds``.

    ``label`` names the work in an error.
    """
    backend = get_active_backend()[0]
    workers = max(effective_n_jobs(n_jobs), 1)
    n_tasks = min(n_blocks, max(workers, int(seconds / _TASK_SECONDS)))
    tasks = [_Task(work, blocks) for blocks in slices(n_blocks, n_blocks // n_tasks)]
    results: list[Any] = []
    with ExitStack() as stack:
        if n_jobs != 1 and "Dask" in type(backend).__name__:
            run = partial(run_on_cluster, backend, label)
        else:
            run = partial(_run_in_joblib, stack.enter_context(Parallel(n_jobs=n_jobs)))
        for batch in steps(slices(len(tasks), 4 * workers)):
            for part in run(tasks[batch]):
                results += part
    return results
