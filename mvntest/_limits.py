"""The time and the memory that one call may take."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from contextlib import contextmanager

from .exceptions import UntestableError

# Temporary arrays take a few MiB whatever working_memory is set to, so a smaller need
# than this is never refused.
_ALWAYS_AVAILABLE_MIB = 32
# A refusal blames one piece of work alone only if it takes this much of the time.
_DOMINANT_FRACTION = 0.9


class TooCostlyError(UntestableError):
    """A refusal. Its arguments are the fault, then each way out of it."""

    def __str__(self) -> str:
        fault, *ways = self.args
        advice = ", or ".join(ways)
        return f"{fault} {advice[0].upper()}{advice[1:]}."

    def advising(self, *ways: str) -> "TooCostlyError":
        """The same refusal, with more ways out before that of lifting the limit."""
        return TooCostlyError(self.args[0], *ways, *self.args[1:])


def _duration(seconds: float) -> str:
    if seconds > 3600:
        return f"{seconds / 3600:,.1f} hours"
    return f"{seconds:,.0f} seconds" if seconds >= 10 else f"{seconds:.2g} seconds"


class Budget:
    """The work that a call has taken on, in seconds estimated from shapes alone.

    Drivers charge all that they can foresee, and enforce the limit before they
    begin. Nothing here reads a clock or a cache, so a refusal repeats.
    """

    def __init__(self, max_seconds: float | None, working_memory: float) -> None:
        self.max_seconds, self.working_memory = max_seconds, working_memory
        self.seconds = 0.0
        self._charges: dict[Hashable, tuple[str, float]] = {}

    def blank(self) -> "Budget":
        """A budget with the same limits and nothing charged."""
        return Budget(self.max_seconds, self.working_memory)

    def charge(self, work: str, seconds: float, key: Hashable = None) -> None:
        """Add work. Work with a ``key`` is shared, and counts once."""
        key = len(self._charges) if key is None else key
        if key not in self._charges:
            self._charges[key] = work, seconds
            self.seconds += seconds

    def enforce(self) -> None:
        """Refuse the call if its work is over ``max_seconds``."""
        if self.max_seconds is None or self.seconds <= self.max_seconds:
            return
        totals = defaultdict[str, float](float)
        for work, seconds in self._charges.values():
            totals[work] += seconds
        work = max(totals, key=totals.__getitem__)
        if totals[work] < _DOMINANT_FRACTION * self.seconds:
            work += ", with the rest of the call,"
        raise TooCostlyError(
            f"{work} would take about {_duration(self.seconds)}, over "
            f"max_seconds={self.max_seconds:g}.",
            "pass max_seconds=None to run it anyway",
        )

    def require_memory(self, work: str, numbers: float, where: str = "") -> None:
        """Refuse work that holds more float64 numbers than ``working_memory``."""
        mebibytes = 8 * numbers / 2**20
        if mebibytes > max(self.working_memory, _ALWAYS_AVAILABLE_MIB):
            raise TooCostlyError(
                f"{work} needs about {mebibytes:,.0f} MiB of memory{where}.",
                "raise working_memory with sklearn.set_config",
            )

    @contextmanager
    def attempt(self, keep: bool = True) -> Iterator[None]:
        """Take back the block's charges if it fails, or always if not ``keep``."""
        count, seconds, undo = len(self._charges), self.seconds, True
        try:
            yield
            undo = not keep
        finally:
            if undo:
                self.seconds = seconds
                while len(self._charges) > count:
                    self._charges.popitem()
