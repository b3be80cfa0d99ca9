"""One line on standard error that says how much of a long piece of work is done.

:func:`progress` opens the line. Any loop inside it can move it on through
:func:`steps`, and a loop within a step divides that step further.
"""

import sys
import time
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from .types import T

LONG_SECONDS = 10  # a longer silence could be taken for a hang
# Briefer work does not move the line, and says too little of how long the rest takes.
BRIEF_SECONDS = 1


@dataclass
class _Line:
    label: str
    is_shown: bool = False
    span: tuple[float, float] = (0, 1)  # the fractions between which this step lies
    percent: int = -1
    start: float = field(default_factory=lambda: time.monotonic())

    def reach(self, fraction: float) -> None:
        elapsed, percent = time.monotonic() - self.start, round(100 * fraction)
        self.is_shown |= elapsed > max(BRIEF_SECONDS, LONG_SECONDS * fraction)
        if self.is_shown and percent > self.percent:
            self.percent = percent
            print(f"\r{self.label}: {percent}%", end="", file=sys.stderr, flush=True)


_LINE: ContextVar[_Line | None] = ContextVar("line", default=None)


def _is_watched() -> bool:
    """Whether standard error is a terminal or a notebook."""
    stream = sys.stderr
    if type(stream).__module__.startswith("ipykernel"):
        return True
    try:
        return bool(stream.isatty())
    except (AttributeError, ValueError):  # absent or closed
        return False


@contextmanager
def progress(label: str, seconds: float | None, verbose: int = 0) -> Iterator[None]:
    """Follow work that is estimated to take ``seconds``, or else timed as it goes.

    Work inside other work moves the outer line. ``verbose`` is as on a calibrator.
    """
    outer = line = _LINE.get()
    if verbose > 0:
        line = _Line(label, is_shown=True)
    elif seconds is not None and seconds < BRIEF_SECONDS:
        line = None
    elif not outer and not verbose and _is_watched():
        line = _Line(label)
    token = _LINE.set(line)
    try:
        if line:
            line.is_shown |= (seconds or 0) > LONG_SECONDS
            line.reach(line.span[0])
        yield
        if line and line.is_shown:
            line.reach(line.span[1])
    finally:
        _LINE.reset(token)
        if line and line.is_shown and line is not outer:
            print(file=sys.stderr)


def _followed(line: _Line, items: Iterable[T], costs: Sequence[float]) -> Iterator[T]:
    start, end = whole = line.span
    scale = (end - start) / (sum(costs) or 1)
    for item, cost in zip(items, costs, strict=True):
        line.span = start, (start := start + scale * cost)
        yield item
        line.reach(start)
    line.span = whole


def steps(items: Collection[T], costs: Sequence[float] | None = None) -> Iterable[T]:
    """The items, each of which moves any open line on by its share of the costs."""
    line = _LINE.get()
    return _followed(line, items, costs or [1] * len(items)) if line else items
