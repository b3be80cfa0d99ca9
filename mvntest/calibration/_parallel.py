"""Running numbered blocks of work through joblib, with progress."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend

from .._core.progress import steps
from .._core.stack import slices
from ._cluster import run_on_cluster

# Long enough to outweigh the cost of dispatch, and short enough to show progress.
_TASK_SECONDS = 0.5


@dataclass(frozen=True, eq=False)
class _Task:
    """A run of consecutive blocks."""

    work: Callable[[int], Any]
    blocks: slice

    def __call__(self) -> list[Any]:
        return [
            self.work(block) for block in range(self.blocks.start, self.blocks.stop)
        ]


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
