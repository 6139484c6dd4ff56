"""Workers on an existing Dask cluster. They must have Stitchboard installed, and see our files at the same paths."""

import functools
import hashlib
import logging
import os
import pickle
import pkgutil
import socket
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from engine.model.errors import SettingError, StitchboardError
from engine.runtime.worker_process import answer
from engine.runtime.workers import WorkerDiedError, Workers, settle

_T = TypeVar("_T")
TIMEOUT_S = 30
"""How long to wait for the scheduler, and for its first worker. Workers that are all lost get twice as long."""


class Cluster(Workers):
    """Dask places the tasks, and runs those of a lost worker again."""

    def __init__(self, address: str, shared: list[Path], timeout_s: float = TIMEOUT_S) -> None:
        """Connect, and make sure that every worker can use each of the `shared` paths."""
        try:
            from distributed import Client
            from distributed.comm.addressing import resolve_address
        except ImportError:
            raise StitchboardError(
                "--scheduler needs Dask. Install the extra `cluster`: pip install '.[cluster]' in Stitchboard's folder"
            ) from None
        for name in ("distributed", "distributed.client"):  # They would log our errors again, with tracebacks.
            logging.getLogger(name).setLevel(logging.CRITICAL)
        warnings.filterwarnings("ignore", "Sending large graph")  # That is a piece of standard input or MongoDB.
        self._address = address
        self._running: set[Any] = set()
        self._closed = threading.Event()
        self._all_workers_lost = False
        try:
            resolve_address(address)  # A client that fails at this takes a minute to close.
        except (OSError, ValueError) as error:
            raise SettingError(f"--scheduler takes an address like tcp://HOST:8786, not {address!r}: {error}") from None
        try:
            self._client: Any = Client(address, timeout=timeout_s, set_as_default=False)  # type: ignore[no-untyped-call]
        except (OSError, TypeError) as error:
            raise StitchboardError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        try:
            self._check(shared, timeout_s)
        except BaseException:
            self.close()
            raise
        threading.Thread(target=self._watch_workers, args=(2 * timeout_s,), daemon=True).start()

    def _check(self, shared: list[Path], timeout_s: float) -> None:
        try:
            self._client.wait_for_workers(1, timeout=timeout_s)
        except TimeoutError:
            raise StitchboardError(f"the Dask cluster at {self._address} has no workers") from None
        self.count = max(1, sum(self._client.nthreads().values()))
        try:  # With a function of the standard library, since Dask waits for ever on one that it cannot load.
            name = f"{__name__}:{_check_worker.__name__}"
            self._client.run_on_scheduler(pkgutil.resolve_name, name)
            self._on_each_worker(pkgutil.resolve_name, name)
            seen = self._on_each_worker(_check_worker, shared)
        except (ImportError, AttributeError) as error:
            raise StitchboardError(f"install Stitchboard for the Dask scheduler and all its workers: {error}") from None
        except OSError as error:
            raise self._explain(error) from None
        for worker, (theirs, unreadable) in seen.items():
            if theirs != _code_digest():
                raise StitchboardError(f"the Dask worker {worker} has another version of Stitchboard")
            if unreadable:
                raise StitchboardError(f"the Dask worker {worker} cannot read {unreadable[0]}; it needs shared files")

    def _on_each_worker(self, function: Callable[..., _T], *arguments: Any) -> dict[str, _T]:
        """A worker that is lost meanwhile is left out."""
        replies = self._client.run(function, *arguments, on_error="return")
        for reply in replies.values():
            if isinstance(reply, Exception) and not isinstance(reply, OSError):
                raise reply
        return {worker: reply for worker, reply in replies.items() if not isinstance(reply, OSError)}

    def _watch_workers(self, timeout_s: float) -> None:
        """Dask keeps tasks waiting for ever when no worker is left."""
        seen_at = time.monotonic()
        while not self._closed.wait(timeout_s / 10):
            with suppress(Exception):  # If it is the scheduler that is lost, the tasks say so themselves.
                if self._client.nthreads():
                    seen_at = time.monotonic()
                elif time.monotonic() - seen_at > timeout_s:
                    self._all_workers_lost = True
                    self._client.cancel(list(self._running))

    def submit(self, task: Callable[..., _T], /, *arguments: Any, priority: int = 0) -> Future[_T]:
        future: Future[_T] = Future()
        request = pickle.dumps((task, arguments), pickle.HIGHEST_PROTOCOL)
        try:
            remote = self._client.submit(_answer_if_same, _code_digest(), request, pure=False, priority=priority)
        except Exception as error:  # Dask has no one class for a lost scheduler.
            raise self._explain(error) from error
        self._running.add(remote)
        remote.add_done_callback(partial(self._finished, future))
        return future

    def _finished(self, future: Future[Any], remote: Any) -> None:
        def reply() -> bytes:
            try:
                return bytes(remote.result())
            except BaseException as error:
                raise self._explain(error) from error

        settle(future, reply)
        self._running.discard(remote)  # Dask forgets a task that nobody refers to.

    def _explain(self, error: BaseException) -> StitchboardError:
        from distributed import KilledWorker

        if isinstance(error, KilledWorker):
            return WorkerDiedError("every Dask worker that tried one of the tasks died, perhaps for want of memory")
        if self._all_workers_lost:
            return StitchboardError(f"the Dask cluster at {self._address} has lost all its workers")
        cause = str(error).partition("\n")[0]
        return StitchboardError(f"lost the Dask cluster at {self._address}: {cause}")

    def close(self) -> None:
        self._closed.set()
        self._client.close()


def _check_worker(shared: list[Path]) -> tuple[str, list[Path]]:
    return _code_digest(), [path for path in shared if not os.access(path, os.R_OK)]


def _answer_if_same(digest: str, request: bytes) -> bytes:
    """Each task checks its worker, since one may join at any time."""
    if digest != _code_digest():
        error = StitchboardError(f"a Dask worker on {socket.gethostname()} has another version of Stitchboard")
        return pickle.dumps((False, error))
    return answer(request)


@functools.cache
def _code_digest() -> str:
    """Unlike the version number, this tells any two commits apart that could give different results."""
    files = sorted(file for pattern in ("*.py", "*.toml") for file in Path(__file__).parents[1].rglob(pattern))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
