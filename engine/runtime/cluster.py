"""Workers on an existing Dask cluster. They must have Stitchboard installed, and see our files at the same paths."""

import logging
import os
import pickle
import pkgutil
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

from engine.errors import SettingError, StitchboardError
from engine.runtime.worker_process import answer
from engine.runtime.workers import WorkerDiedError, Workers, settle

_T = TypeVar("_T")
PATIENCE_S = 30
"""How long to wait for the scheduler, and for its first worker."""


class Cluster(Workers):
    """Dask places the tasks, and runs those of a lost worker again."""

    def __init__(self, address: str, shared: list[Path], patience_s: float = PATIENCE_S) -> None:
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
        self._address = address
        self._running: set[Any] = set()
        try:
            resolve_address(address)  # A client that fails at this takes a minute to close.
        except (OSError, ValueError) as error:
            raise SettingError(f"--scheduler takes an address like tcp://HOST:8786, not {address!r}: {error}") from None
        try:
            self._client: Any = Client(address, timeout=patience_s, set_as_default=False)  # type: ignore[no-untyped-call]
        except (OSError, TypeError) as error:
            raise StitchboardError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        try:
            self._check(shared, patience_s)
        except BaseException:
            self.close()
            raise

    def _check(self, shared: list[Path], patience_s: float) -> None:
        try:
            self._client.wait_for_workers(1, timeout=patience_s)
        except TimeoutError:
            raise StitchboardError(f"the Dask cluster at {self._address} has no workers") from None
        self.count = max(1, sum(self._client.nthreads().values()))
        try:  # With a function of the standard library, since Dask waits for ever on one that it cannot load.
            for run in (self._client.run_on_scheduler, self._client.run):
                run(pkgutil.resolve_name, f"{answer.__module__}:{answer.__name__}")
        except ImportError as error:
            raise StitchboardError(f"install Stitchboard for the Dask scheduler and all its workers: {error}") from None
        for worker, (theirs, unreadable) in self._client.run(_look_around, shared).items():
            if theirs != version("stitchboard"):
                raise StitchboardError(f"the Dask worker {worker} has another version of Stitchboard, {theirs}")
            if unreadable:
                raise StitchboardError(f"the Dask worker {worker} cannot read {unreadable[0]}; it needs shared files")

    def submit(self, task: Callable[..., _T], /, *arguments: Any, priority: int = 0) -> Future[_T]:
        future: Future[_T] = Future()
        request = pickle.dumps((task, arguments), pickle.HIGHEST_PROTOCOL)
        try:
            remote = self._client.submit(answer, request, pure=False, priority=priority)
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
        cause = str(error).partition("\n")[0]
        return StitchboardError(f"lost the Dask cluster at {self._address}: {cause}")

    def close(self) -> None:
        self._client.close()


def _look_around(shared: list[Path]) -> tuple[str, list[Path]]:
    return version("stitchboard"), [path for path in shared if not os.access(path, os.R_OK)]
