"""Running numbered blocks of work through joblib, with progress."""

import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend

from .._core.stack import slices
from ._cluster import run_on_cluster

# Long enough to outweigh the cost of dispatch, and short enough to show progress.
_TASK_SECONDS = 0.5
_PROGRESS_ABOVE_SECONDS = 30  # a longer silence could be taken for a hang


@dataclass(frozen=True, eq=False)
class _Task:
    """A run of consecutive blocks."""

    work: Callable[[int], Any]
    blocks: slice

    def __call__(self) -> list[Any]:
        return [
            self.work(block) for block in range(self.blocks.start, self.blocks.stop)
        ]


class Progress:
    """One line on standard error with the fraction of the estimated work done."""

    def __init__(self, label: str, seconds: float, verbose: int) -> None:
        self.label, self._total, self._done = label, seconds, 0.0
        self._show = verbose > 0 or (verbose == 0 and seconds > _PROGRESS_ABOVE_SECONDS)

    def advance(self, seconds: float) -> None:
        self._done += seconds
        if self._show:
            fraction = self._done / self._total
            print(
                f"\r{self.label}: {fraction:.0%}", end="", file=sys.stderr, flush=True
            )

    def __enter__(self) -> "Progress":
        self.advance(0)
        return self

    def __exit__(self, *exception: object) -> None:
        if self._show:
            print(file=sys.stderr)


def _run_in_joblib(parallel: Parallel, tasks: list[_Task]) -> list[Any]:
    return parallel(delayed(task)() for task in tasks)


def run_blocks(
    work: Callable[[int], Any],
    n_blocks: int,
    seconds: float,
    n_jobs: int | None,
    progress: Progress,
) -> list[Any]:
    """Return ``[work(0), work(1), ...]``, which is expected to take ``seconds``."""
    backend = get_active_backend()[0]
    workers = max(effective_n_jobs(n_jobs), 1)
    n_tasks = min(n_blocks, max(workers, int(seconds / _TASK_SECONDS)))
    tasks = [_Task(work, blocks) for blocks in slices(n_blocks, n_blocks // n_tasks)]
    results: list[Any] = []
    with ExitStack() as stack:
        if n_jobs != 1 and "Dask" in type(backend).__name__:
            run = partial(run_on_cluster, backend, progress.label)
        else:
            run = partial(_run_in_joblib, stack.enter_context(Parallel(n_jobs=n_jobs)))
        for batch in slices(len(tasks), 4 * workers):
            for part in run(tasks[batch]):
                results += part
            progress.advance(seconds * (batch.stop - batch.start) / len(tasks))
    return results
