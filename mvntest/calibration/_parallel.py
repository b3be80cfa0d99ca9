"""Running numbered blocks of work through joblib, with progress."""

import multiprocessing
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend

from .._core.stack import slices

_TASK_SECONDS = 0.5
_PROGRESS_ABOVE_SECONDS = 30
_DASK_PATIENCE_SECONDS = 60


@dataclass(frozen=True, eq=False)
class _Task:
    """Bundles the work, since joblib would scatter large arguments on Dask.

    Scattered data die with their worker, whereas a task is simply run again.
    """

    work: Callable[[int], Any]
    blocks: slice

    def __call__(self) -> list[Any]:
        return [
            self.work(block) for block in range(self.blocks.start, self.blocks.stop)
        ]


class Progress:
    """One line on standard error with the share of the estimated work done."""

    def __init__(self, label: str, seconds: float, verbose: int) -> None:
        self.label, self._total, self._done = label, seconds, 0.0
        self._show = verbose > 0 or (verbose == 0 and seconds > _PROGRESS_ABOVE_SECONDS)

    def advance(self, seconds: float) -> None:
        self._done += seconds
        if self._show:
            share = self._done / self._total
            print(f"\r{self.label}: {share:.0%}", end="", file=sys.stderr, flush=True)

    def __enter__(self) -> "Progress":
        self.advance(0)
        return self

    def __exit__(self, *exception: object) -> None:
        if self._show:
            print(file=sys.stderr)


def run_blocks(
    work: Callable[[int], Any],
    n_blocks: int,
    seconds: float,
    n_jobs: int | None,
    progress: Progress,
) -> list[Any]:
    """Return ``[work(0), work(1), ...]``, which is expected to take ``seconds``."""
    workers = max(effective_n_jobs(n_jobs), 1)
    on_dask = "Dask" in type(get_active_backend()[0]).__name__
    n_tasks = min(n_blocks, max(workers, int(seconds / _TASK_SECONDS)))
    tasks = [_Task(work, blocks) for blocks in slices(n_blocks, n_blocks // n_tasks)]
    # joblib is not told when Dask gives up on a task, and would wait for ever.
    patience = _DASK_PATIENCE_SECONDS + 100 * seconds / n_tasks if on_dask else None
    results: list[Any] = []
    try:
        with Parallel(n_jobs=n_jobs, timeout=patience) as parallel:
            for batch in slices(len(tasks), 4 * workers):
                for part in parallel(delayed(task)() for task in tasks[batch]):
                    results += part
                progress.advance(seconds * (batch.stop - batch.start) / len(tasks))
    except (TimeoutError, multiprocessing.TimeoutError) as error:
        if not on_dask:
            raise
        raise RuntimeError(
            f"{progress.label}: the Dask cluster returned nothing for {patience:.0f} "
            "seconds. Its workers may have died; restart them and run again."
        ) from error
    return results
