"""The lock that gives a store one engine. The system frees it when its holder ends, however that happens."""

import fcntl
import getpass
import os
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from engine.model.text import printable
from engine.store.database import StoreError, holds_store

LOCK = "engine.lock"
_TRIES = 10


class StoreBusyError(StoreError):
    """Another engine has the store."""


@contextmanager
def locked(folder: Path, *, for_life: bool = False) -> Iterator[None]:
    """Hold the store, making its folder if need be. Raises `StoreBusyError`, naming the holder, if there is one.

    `for_life` keeps it until the process ends, so that whoever waits for it knows that the engine has gone.
    """
    holds_store(folder)
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            file = stack.enter_context((folder / LOCK).open("a+b", buffering=0))
        except OSError as error:
            raise StoreError(f"cannot use {folder} as a store: {error.strerror}") from None
        if not _acquire(file):
            file.seek(0)
            holder = printable(file.read(200).decode(errors="replace").strip()) or "just starting"
            raise StoreBusyError(
                f"an engine is already running on {folder} ({holder}); use `stitchboard attach` or `stitchboard stop`"
            )
        since = time.strftime("%Y-%m-%d %H:%M:%S %Z")
        with suppress(OSError):  # On a full disk, the lock holds without its note.
            file.truncate(0)
            file.write(f"pid {os.getpid()} on {socket.gethostname()}, started by {user_name()} at {since}\n".encode())
        if for_life:
            os.dup(file.fileno())
        yield


def wait_until_free(folder: Path) -> None:
    with (folder / LOCK).open() as file:
        fcntl.flock(file, fcntl.LOCK_SH)


def user_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return f"uid {os.getuid()}"


def _acquire(file: IO[bytes]) -> bool:
    """It takes a few tries, since `wait_until_free` holds the lock for an instant."""
    for _ in range(_TRIES):
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(0.02)
        else:
            return True
    return False
