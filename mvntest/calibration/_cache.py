"""Simulated null laws kept for reuse, in the process and on disk."""

import hashlib
import os
import threading
import uuid
from collections import OrderedDict
from collections.abc import Callable, Hashable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Memory

from .._core.types import Array
from .._warn import warn
from ._tables import forget_tables

# Limits on the memory that a process keeps. No result depends on them.
_MAX_BYTES = 64 * 2**20
_MAX_ENTRIES = 1024
_DISK_FORMAT = b"mvntest null 1\n"


class LawCache:
    """Null laws by key. The least recently used go first; the last ``pinned`` stay."""

    def __init__(self, pinned: int = 0) -> None:
        self._entries: OrderedDict[Hashable, Any] = OrderedDict()
        self._lock, self._pinned, self._bytes = threading.Lock(), pinned, 0

    def get(self, key: Hashable, compute: Callable[[], Any]) -> Any:
        """Look ``key`` up, or compute it."""
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
                return self._entries[key]
        entry = compute()
        with self._lock:
            has_room = self._pinned or entry.nbytes <= _MAX_BYTES
            if has_room and key not in self._entries:
                self._entries[key] = entry
                self._bytes += entry.nbytes
            while len(self._entries) > self._pinned and (
                self._bytes > _MAX_BYTES or len(self._entries) > _MAX_ENTRIES
            ):
                self._bytes -= self._entries.popitem(last=False)[1].nbytes
        return entry

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()
            self._bytes = 0


PROCESS_CACHE = LawCache()


def clear_cache() -> None:
    """Forget the null laws that this process has simulated or read.

    Results never depend on the cache, so this only frees memory (64 MiB at most)
    or prepares a timing. Caches on disk are left alone.

    Examples
    --------
    >>> from mvntest.calibration import clear_cache
    >>> clear_cache()
    """
    PROCESS_CACHE.clear()
    forget_tables()


def _warn_unwritable(folder: Any, error: OSError) -> None:
    warn(
        f"The null law could not be saved in {folder} ({error}). The result is not "
        "affected, but the next process will simulate it again."
    )


def cache_folder(memory: Any) -> Path | None:
    """Where a ``memory`` parameter keeps null laws, if anywhere."""
    if memory is None:
        return None
    if isinstance(memory, str | os.PathLike):
        try:
            memory = Memory(os.fspath(memory), verbose=0)
        except OSError as error:
            _warn_unwritable(memory, error)
            return None
    if not isinstance(memory, Memory):
        raise ValueError(
            f"memory must be None, a path or a joblib.Memory; got {memory!r}."
        )
    if memory.location is None:
        return None
    return Path(memory.store_backend.location, "mvntest")


def _header(name: str, payload: bytes) -> bytes:
    return _DISK_FORMAT + hashlib.sha256(name.encode() + payload).digest()


def _path(folder: Path, name: str) -> Path:
    return folder / f"{hashlib.sha256(name.encode()).hexdigest()[:32]}.null"


def read_entry(folder: Path, name: str) -> Array | None:
    """The stored numbers, or None if they are absent, damaged or in another format."""
    try:
        contents = _path(folder, name).read_bytes()
    except OSError:
        return None
    payload = contents[len(_header(name, b"")) :]
    if not contents.startswith(_header(name, payload)):
        return None
    return np.frombuffer(payload, dtype="<f8")


def write_entry(folder: Path, name: str, values: Array) -> None:
    """Store numbers by an atomic rename, so that concurrent writers cannot mix."""
    payload = values.astype("<f8").tobytes()
    draft = folder / f"{uuid.uuid4().hex}.draft"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(_header(name, payload) + payload)
        draft.replace(_path(folder, name))
    except OSError as error:
        _warn_unwritable(folder, error)
    finally:
        with suppress(OSError):
            draft.unlink()
