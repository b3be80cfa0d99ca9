"""Threads for the long loops of one statistic, in which NumPy releases the GIL."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from joblib import cpu_count, effective_n_jobs

from .progress import steps
from .types import T

_COUNT = ContextVar("threads", default=1)
_FEWEST_ITEMS = 16  # a shorter loop is one of many, each too brief to share out


@contextmanager
def threads(n_jobs: int | None) -> Iterator[None]:
    """Let :func:`in_threads` use ``n_jobs`` of this machine's cores."""
    token = _COUNT.set(1 if n_jobs == 1 else min(effective_n_jobs(n_jobs), cpu_count()))
    try:
        yield
    finally:
        _COUNT.reset(token)


def in_threads(
    work: Callable[[Any], T], items: Sequence[Any], costs: Sequence[float]
) -> Iterator[T]:
    """The results of ``work`` on the items, in order, as steps of any progress line."""
    if (count := _COUNT.get()) <= 1 or len(items) < _FEWEST_ITEMS:
        yield from map(work, steps(items, costs))
        return
    settings: Any = np.geterr()  # each thread has its own

    def run(item: Any) -> T:
        with np.errstate(**settings):
            return work(item)

    with ThreadPoolExecutor(count) as pool:
        results = pool.map(run, items)  # an interrupt cancels those not yet begun
        for _, result in zip(steps(items, costs), results, strict=True):
            yield result
