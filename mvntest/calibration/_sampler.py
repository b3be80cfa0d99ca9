"""Simulating a statistic under the null, in numbered blocks that joblib or Dask run."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend

from .._core.progress import progress, steps
from .._core.seeding import Purpose, stream
from .._core.stack import slices
from .._core.types import Array
from ..nulls._draws import Draws
from ._cache import read_entry, write_entry
from ._ranks import CombinedNull, SimulatedNull
from ._statistic import Statistic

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


# These fix which sample each random number goes to: changing them changes p-values.
_BLOCK_CELLS = 2**17
_BLOCK_SAMPLES = 250
_BLOCK_WORKSPACE = 2**21


def block_size(n: int, p: int, workspace: float, single_precision: bool = False) -> int:
    """How many samples are drawn and evaluated together."""
    cells = _BLOCK_CELLS * (4 if single_precision else 1)
    fits = min(cells // (n * p), _BLOCK_WORKSPACE // max(workspace, 1))
    return int(np.clip(fits, 1, _BLOCK_SAMPLES))


@dataclass(frozen=True, eq=False)
class NullSampler:
    """Everything that determines a statistic's simulated null law."""

    statistic: Statistic
    draws: Draws
    seed: int
    n_jobs: int | None = None

    @property
    def n(self) -> int:
        return self.draws.n

    @property
    def p(self) -> int:
        return self.draws.p

    @property
    def user_defined(self) -> tuple[Hashable, ...]:
        """Cache keys for the user's own code and arrays, which may change unseen."""
        return (*self.statistic.signature.user_defined, *self.draws.user_defined)

    def name(self, n_resamples: int) -> str:
        """The name of the null law in the caches."""
        text, shape = self.statistic.signature.text, f"n={self.n} p={self.p}"
        return f"{text} {shape} seed={self.seed} {n_resamples} {self._key}".rstrip()

    @cached_property
    def _key(self) -> str:
        return self.draws.key

    def seconds(self, n_resamples: int) -> float:
        """A rough duration on one core. It depends on the shape, never on a clock."""
        return 1e-9 * n_resamples * self._cost

    @cached_property
    def _cost(self) -> float:
        return self.statistic.cost(self.n, self.p) + self.draws.cost

    @property
    def _block_size(self) -> int:
        single_precision = self.statistic.regime.single_precision
        return block_size(self.n, self.p, self.statistic.workspace, single_precision)

    def _block(self, n_resamples: int, block: int) -> Array:
        size = min(self._block_size, n_resamples - block * self._block_size)
        stack = self.draws(stream(self.seed, Purpose.NULL, block), size)
        stack.is_simulated = True
        return self.statistic(stack)

    def draw(self, n_resamples: int, verbose: int = 0) -> Array:
        """Simulated statistics, of shape (members, n_resamples)."""
        seconds, work = self.seconds(n_resamples), partial(self._block, n_resamples)
        n_blocks = -(-n_resamples // self._block_size)
        label = f"Simulating {n_resamples:,} normal samples"
        with progress(label, seconds, verbose):
            blocks = run_blocks(work, n_blocks, seconds, self.n_jobs, label)
        values = np.concatenate(blocks, axis=1)
        if not np.isfinite(values).all():
            raise ValueError(
                "The statistic is not finite on some simulated normal samples."
            )
        return values

    def _through_disk(self, n_resamples: int, folder: Path, verbose: int) -> Array:
        name = self.name(n_resamples)
        stored = read_entry(folder, name)
        if stored is not None:
            # Redoing one block exposes entries from another formula or generator.
            first = self._block(n_resamples, 0)
            if stored.size == len(first) * n_resamples:
                stored = stored.reshape(len(first), n_resamples)
                if np.allclose(stored[:, : first.shape[1]], first, rtol=1e-9, atol=0):
                    return stored
        values = self.draw(n_resamples, verbose)
        write_entry(folder, name, values)
        return values

    def simulate(
        self, n_resamples: int, folder: Path | None, verbose: int
    ) -> SimulatedNull | CombinedNull:
        """The null law, from ``folder`` if it is there."""
        if folder is None or self.user_defined:
            values = self.draw(n_resamples, verbose)
        else:
            values = self._through_disk(n_resamples, folder, verbose)
        statistic = self.statistic
        if statistic.members:
            return CombinedNull(values, statistic.two_sided, statistic.weights)
        return SimulatedNull(values[0], *statistic.two_sided)
