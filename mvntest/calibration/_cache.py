"""Simulated null laws kept for reuse, in the process and on disk."""

import hashlib
import os
import threading
import uuid
from collections import OrderedDict
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Memory

from .._core.types import Array

_MAX_BYTES = 64 * 2**20
_MAX_ENTRIES = 1024
_DISK_FORMAT = b"mvntest null 1\n"

_entries: OrderedDict[Hashable, Any] = OrderedDict()
_lock = threading.Lock()


def clear_cache() -> None:
    """Forget the null laws that this process has simulated.

    Results never depend on the cache, so this only frees memory (64 MiB at most)
    or prepares a timing. Caches on disk are left alone.

    Examples
    --------
    >>> from mvntest.calibration import clear_cache
    >>> clear_cache()
    """
    with _lock:
        _entries.clear()


def remembered(key: Hashable, compute: Callable[[], Any]) -> Any:
    """Look ``key`` up, or compute it and evict the least recently used entries."""
    with _lock:
        if key in _entries:
            _entries.move_to_end(key)
            return _entries[key]
    entry = compute()
    with _lock:
        _entries[key] = entry
        total = sum(kept.nbytes for kept in _entries.values())
        while total > _MAX_BYTES or len(_entries) > _MAX_ENTRIES:
            total -= _entries.popitem(last=False)[1].nbytes
    return entry


def cache_folder(memory: Any) -> Path | None:
    """Where a ``memory`` parameter keeps null laws, if anywhere."""
    if memory is None:
        return None
    if isinstance(memory, str | os.PathLike):
        memory = Memory(os.fspath(memory), verbose=0)
    if not isinstance(memory, Memory):
        raise ValueError(
            f"memory must be None, a path or a joblib.Memory; got {memory!r}."
        )
    return (
        None
        if memory.location is None
        else Path(memory.store_backend.location, "mvntest")
    )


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
    folder.mkdir(parents=True, exist_ok=True)
    payload = values.astype("<f8").tobytes()
    draft = folder / f"{uuid.uuid4().hex}.draft"
    try:
        draft.write_bytes(_header(name, payload) + payload)
        draft.replace(_path(folder, name))
    finally:
        draft.unlink(missing_ok=True)
