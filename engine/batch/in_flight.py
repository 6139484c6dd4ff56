"""Tasks in flight, whose results are handled one at a time in the coordinating thread."""

import queue
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from engine.runtime.workers import Workers

_T = TypeVar("_T")


class Tasks:
    def __init__(self, workers: Workers) -> None:
        self.unhandled = 0
        self.room = 3 * workers.count
        """This many tasks in flight keep the workers busy."""
        self._workers = workers
        self._finished: queue.SimpleQueue[tuple[Callable[[Any], None], Future[Any]]] = queue.SimpleQueue()

    def start(self, then: Callable[[_T], None], task: Callable[..., _T], *arguments: Any, priority: int = 0) -> None:
        self.unhandled += 1
        future = self._workers.submit(task, *arguments, priority=priority)
        future.add_done_callback(lambda done: self._finished.put((then, done)))

    def skip(self, then: Callable[[_T], None], result: _T) -> None:
        """Like `start`, for a task whose result is known without doing it."""
        self.unhandled += 1
        future: Future[_T] = Future()
        future.set_result(result)
        self._finished.put((then, future))

    def is_full(self) -> bool:
        """Whether a result should be handled before another task is started."""
        return self.unhandled >= self.room or self.any_finished()

    def any_finished(self) -> bool:
        return not self._finished.empty()

    def handle_next(self) -> None:
        """Wait for a task to finish, and pass its result on. If it failed, raise its error."""
        then, future = self._finished.get()
        self.unhandled -= 1
        then(future.result())

    def handle_until(self, left: int) -> None:
        """Handle finished tasks until at most `left` are in flight."""
        while self.unhandled > left:
            self.handle_next()
