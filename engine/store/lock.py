"""The lock that gives a store one engine. The system frees it when its holder ends, however that happens."""

import getpass
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from engine.model.text import printable
from engine.store.database import StoreError, holds_store

LOCK = "engine.lock"
_WAIT_S = 0.2
"""`wait_until_free` holds the lock for an instant, which must not be mistaken for a running engine."""
_held_for_life: list[BaseFileLock] = []
"""A lock is released when its object is collected, so these are kept until the interpreter exits."""


class StoreBusyError(StoreError):
    """Another engine has the store."""


@contextmanager
def locked(folder: Path, *, for_life: bool = False) -> Iterator[None]:
    """Hold the store, making its folder if need be. Raises `StoreBusyError`, naming the holder, if there is one.

    `for_life` keeps it until the process ends, so that whoever waits for it knows that the engine has gone.
    """
    holds_store(folder)
    lock = _lock_of(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(_WAIT_S)
    except Timeout:
        holder = printable((folder / LOCK).read_text(errors="replace").strip(), 200) or "just starting"
        raise StoreBusyError(
            f"an engine is already running on {folder} ({holder}); use `stitchboard attach` or `stitchboard stop`"
        ) from None
    except OSError as error:
        raise StoreError(f"cannot use {folder} as a store: {error.strerror}") from None
    try:
        since = time.strftime("%Y-%m-%d %H:%M:%S %Z")
        holder = f"pid {os.getpid()} on {socket.gethostname()}, started by {user_name()} at {since}\n"
        with suppress(OSError):  # On a full disk, the lock holds without naming its holder.
            (folder / LOCK).write_text(holder)
        yield
    finally:
        if for_life:
            _held_for_life.append(lock)
        else:
            lock.release()


def wait_until_free(folder: Path) -> None:
    with _lock_of(folder):
        pass


def user_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return f"uid {os.getuid()}"


def _lock_of(folder: Path) -> BaseFileLock:
    """Always the system's own lock: filelock's fallback, a marker file, would outlive a killed engine."""
    return FileLock(folder / LOCK, thread_local=False, preserve_lock_file=True)
