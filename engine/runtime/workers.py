"""Where tasks run: inline, or in a pool of processes that outlives any one of them.

A task is a function that can be imported by name, with arguments and a result that can be pickled. It must be safe
to run twice, since it is retried when its worker dies.

The pool is our own because each worker needs a fresh interpreter and a pipe to itself. Pools built on `multiprocessing`
import the user's script again, and share a lock that a killed worker can leave held; loky's warns of leaked semaphores
whenever a worker that has workers of its own is stopped.
"""

import itertools
import math
import pickle
import queue
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from multiprocessing import Pipe
from typing import Any, NamedTuple, Self, TypeVar

from engine.model.errors import StitchboardError
from engine.runtime.machine import default_workers, start_module

_T = TypeVar("_T")
ATTEMPTS = 3


class WorkerDiedError(StitchboardError):
    """A task was given up, because its worker died on every attempt."""


class Workers(ABC):
    """Runs tasks. As a context manager, it is closed on leaving."""

    count: int
    """How many tasks run at once."""
    deaths = 0
    """How many workers have died and been replaced."""

    @abstractmethod
    def submit(self, task: Callable[..., _T], /, *arguments: Any, priority: int = 0) -> Future[_T]:
        """Run `task(*arguments)`. Waiting tasks go by falling `priority`, then in order. Any thread may call it."""

    @abstractmethod
    def close(self) -> None:
        """Cancel all unfinished tasks, and return once none of them is running."""

    def map_ordered(self, task: Callable[..., _T], arguments: Iterable[tuple[Any, ...]], ahead: int) -> Iterator[_T]:
        """The result of `task` for each of `arguments`, in order, with at most `ahead` results waiting to be taken.

        The workers begin at once, before the first result is asked for.
        """
        futures = (self.submit(task, *own) for own in arguments)
        running = deque(itertools.islice(futures, min(self.count, ahead)))

        def results() -> Iterator[_T]:
            for future in futures:
                running.append(future)
                if running[0].done() or len(running) > ahead:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()

        return results()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def start_workers(count: int | None = None) -> Workers:
    """`count` workers, by default one a core. A single worker is the caller itself."""
    count = default_workers() if count is None else count
    return Inline() if count == 1 else Pool(count)


class Inline(Workers):
    """Runs each task within `submit`."""

    count = 1

    def submit(self, task: Callable[..., _T], /, *arguments: Any, priority: int = 0) -> Future[_T]:
        future: Future[_T] = Future()
        try:
            future.set_result(task(*arguments))
        except Exception as error:
            future.set_exception(error)
        return future

    def close(self) -> None:
        """No task is ever left unfinished."""


def settle(future: Future[Any], reply: Callable[[], bytes]) -> None:
    """Give `future` the outcome in a worker's reply, or the error that came in its place."""
    try:
        succeeded, value = pickle.loads(reply())
    except Exception as error:
        succeeded, value = False, error
    (future.set_result if succeeded else future.set_exception)(value)


class _Process:
    """One worker: a fresh interpreter, which inherits none of our threads, locks or open files."""

    def __init__(self) -> None:
        self._connection, theirs = Pipe()
        with theirs:
            self.child = start_module(
                "engine.runtime.worker_process",
                str(theirs.fileno()),
                pass_fds=[theirs.fileno()],
                process_group=0,  # Ctrl-C is for the parent to handle.
            )

    def call(self, request: bytes) -> bytes:
        self._connection.send_bytes(request)
        return self._connection.recv_bytes()

    def end(self) -> None:
        with self.child, self._connection:
            self.child.kill()


class _Waiting(NamedTuple):
    rank: float
    """The lowest goes first."""
    number: int
    future: Future[Any] | None
    """None tells a thread to end."""
    request: bytes = b""


class Pool(Workers):
    """`count` processes, each fed by a thread of ours. They end with this process, however it ends."""

    def __init__(self, count: int) -> None:
        if count < 1:
            raise ValueError(f"there must be at least one worker, not {count}")
        self.count = count
        self._waiting: queue.PriorityQueue[_Waiting] = queue.PriorityQueue()
        self._numbers = itertools.count()
        self._lock = threading.Lock()
        self._closed = False
        self._processes = [_Process() for _ in range(count)]
        self._threads = [threading.Thread(target=self._feed, args=(slot,), daemon=True) for slot in range(count)]
        for thread in self._threads:
            thread.start()

    @property
    def pids(self) -> list[int]:
        return [process.child.pid for process in self._processes]

    def submit(self, task: Callable[..., _T], /, *arguments: Any, priority: int = 0) -> Future[_T]:
        future: Future[_T] = Future()
        request = pickle.dumps((task, arguments), pickle.HIGHEST_PROTOCOL)
        with self._lock:
            if self._closed:
                raise RuntimeError("the pool is closed")
            self._waiting.put(_Waiting(-priority, next(self._numbers), future, request))
        return future

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for process in self._processes:
                process.child.kill()
                self._waiting.put(_Waiting(math.inf, next(self._numbers), None))
        for thread in self._threads:
            thread.join()

    def _feed(self, slot: int) -> None:
        while self._serve(slot, self._waiting.get()):
            pass
        self._processes[slot].end()

    def _serve(self, slot: int, waiting: _Waiting) -> bool:
        future = waiting.future
        if future is None:
            return False
        if self._closed:
            future.cancel()
        if future.set_running_or_notify_cancel():
            settle(future, lambda: self._call(slot, waiting.request))
        return True

    def _call(self, slot: int, request: bytes) -> bytes:
        for _ in range(ATTEMPTS):
            process = self._living(slot)
            try:
                return process.call(request)
            except (EOFError, OSError):
                process.end()
        status = process.child.returncode
        cause = f"by signal {-status}, perhaps for want of memory" if status < 0 else f"with exit status {status}"
        raise WorkerDiedError(f"a worker died {ATTEMPTS} times at the same task, the last time {cause}")

    def _living(self, slot: int) -> _Process:
        with self._lock:
            if self._closed:
                raise WorkerDiedError("the workers were stopped")
            if self._processes[slot].child.poll() is not None:
                self._processes[slot].end()
                self._processes[slot] = _Process()
                self.deaths += 1
            return self._processes[slot]
