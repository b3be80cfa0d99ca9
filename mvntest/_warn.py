"""Giving warnings, and muting those of libraries, safely under threads."""

import inspect
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_BETWEEN_CALLER_AND_US = ("mvntest", "sklearn", "joblib")
_filters_lock = threading.RLock()


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's own line, however deep in a pipeline we are."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back:
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if package not in _BETWEEN_CALLER_AND_US:
            break
        frame, level = frame.f_back, level + 1
    with _filters_lock:
        warnings.warn(message, category, stacklevel=level)


@contextmanager
def filters_held(mute: bool = False) -> Iterator[None]:
    """Call library code that edits the warning filters, one thread at a time.

    All threads share the filters, so two that save and restore them at once can
    leave either's edits behind. scikit-learn does that whenever it checks an array.
    """
    with _filters_lock, warnings.catch_warnings():
        if mute:
            warnings.filterwarnings("ignore", module=r"(numpy|scipy|sklearn)\b")
        yield
