"""Keeps the core, the source and the workers busy with each other."""

import sqlite3
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from engine.pipeline.workers import Workers
from engine.service.core.core import Core
from engine.service.core.intake import Batch, pack, read_batch
from engine.service.core.journal import log
from engine.service.core.tasks import Failure, Task
from engine.sources.base import Job, Source
from engine.store.database import StoreError

STORE_ERRORS = (sqlite3.Error, OSError, StoreError)
"""Failures of the disk, which pass. Any other failure of a task is taken to be the fault of one of its items."""
PROVISIONAL_PAUSE_S = 0.5
"""The least time between two rounds of provisional linking."""
CATCHING_UP_S = 2.0
"""Input that has been waiting without a break for so long is a backlog."""
_LINKING_S = 0.3
_PROVISIONAL_S = 1.5
"""How long one turn may link, before orders and finished tasks get theirs."""
_READ_ATTEMPTS = 2


@dataclass
class _Read:
    job: Job
    future: Future[Batch]
    attempts: int = 1


class Flow:
    def __init__(self, store: Path, source: Source, workers: Workers, wake: Callable[[], None]) -> None:
        self._store = store
        self._source = source
        self._workers = workers
        self._wake = wake
        self._reads: deque[_Read] = deque()
        self._preparing: dict[Future[Any], Task[Any, Any]] = {}
        self._building: dict[Future[Any], Task[Any, Any]] = {}
        self._waiting_since: float | None = None
        self._provisional_at = 0.0
        self.reading = True
        """Whether to take more input."""
        self.warm = False
        """Until the kernels are compiled, input is only stored."""
        self.last_input = time.monotonic()

    @property
    def catching_up(self) -> bool:
        return self._waiting_since is not None and time.monotonic() - self._waiting_since > CATCHING_UP_S

    def forget_tasks(self) -> None:
        """The core that handed them out is gone. Input that was read but not saved is kept."""
        self._preparing.clear()
        self._building.clear()

    def turn(self, core: Core) -> float | None:
        """Do what can be done now. Returns the seconds until more can be, or None if that takes a wake-up."""
        more = self._take_in(core)
        if not self.warm:
            return None
        input_waits = (self.reading and self._source.backlog) or core.preparation.queued
        self._waiting_since = (self._waiting_since or time.monotonic()) if input_waits else None
        provisional = not input_waits and time.monotonic() >= self._provisional_at
        with core.step(time.time()):
            more |= self._link(core, provisional)
            tasks = self._fill(core.next_build, 2 * self._workers.count - len(self._building))
            more |= core.tend() or (core.rectifier.unfinished and not tasks and not self._building)
        for task in tasks:
            self._submit(task, self._building)
        if more:
            return 0.0
        if not input_waits and any(master.stale for master in core.masters.values()):
            return None if core.preparation.upgrading else max(0.0, self._provisional_at - time.monotonic())
        return None

    def _take_in(self, core: Core) -> bool:
        """Save what the workers have finished, and give them the next input."""
        with core.step(time.time()):
            saved = self._save_reads(core)
            for note in self._source.notes():
                core.journal.write("info", note)
            self._finish(self._preparing)
            self._finish(self._building)
            room = self._workers.count - len(self._preparing) if self.warm else 0
            tasks = self._fill(core.preparation.next_task, room)
            more = core.tend()
        for batch in saved:
            self._source.saved(self._reads.popleft().job, batch.delivery.positions)
        for task in tasks:
            self._submit(task, self._preparing, priority=1)
        while self.reading and len(self._reads) < 2 * self._workers.count and (job := self._source.take()):
            self._reads.append(_Read(job, self._read(job, core)))
        return more

    def _link(self, core: Core, provisional: bool) -> bool:
        """Returns whether its time ran out."""
        began = time.monotonic()
        ran = False
        while core.link(provisional=provisional):
            ran = True
            if time.monotonic() - began > (_PROVISIONAL_S if provisional and self._building else _LINKING_S):
                return True
        if ran and provisional:
            self._provisional_at = time.monotonic() + PROVISIONAL_PAUSE_S
        return False

    def _read(self, job: Job, core: Core) -> Future[Batch]:
        edges = core.segments.general.segment_edges
        future = self._workers.submit(read_batch, job, edges, priority=0 if self.catching_up else 1)
        future.add_done_callback(lambda _: self._wake())
        return future

    def _save_reads(self, core: Core) -> list[Batch]:
        saved = []
        for read in self._reads:
            if not read.future.done():
                break
            if (error := read.future.exception()) is None:
                batch = read.future.result()
            elif read.attempts < _READ_ATTEMPTS:
                log.warning("reading failed, and is tried again", exc_info=error)
                read.future, read.attempts = self._read(read.job, core), read.attempts + 1
                break
            else:
                batch = pack(read.job.abandon(_cause(error)), ())
            if core.intake.save(batch):
                self.last_input = time.monotonic()
            saved.append(batch)
        return saved

    def _finish(self, running: dict[Future[Any], Task[Any, Any]]) -> None:
        for future in [future for future in running if future.done()]:
            task = running.pop(future)
            if (error := future.exception()) is None:
                task.finish(task.items, future.result())
            elif isinstance(error, STORE_ERRORS):
                raise error
            elif len(task.items) > 1:
                for half in task.halves():
                    self._submit(half, running)
            else:
                log.error("a task failed", exc_info=error)
                task.finish(task.items, [Failure(_cause(error))])

    def _submit(self, task: Task[Any, Any], running: dict[Future[Any], Task[Any, Any]], priority: int = 0) -> None:
        future = self._workers.submit(task.work, self._store, task.items, priority=priority)
        running[future] = task
        future.add_done_callback(lambda _: self._wake())

    @staticmethod
    def _fill(next_task: Callable[[], Task[Any, Any] | None], room: int) -> list[Task[Any, Any]]:
        tasks: list[Task[Any, Any]] = []
        while len(tasks) < room and (task := next_task()):
            tasks.append(task)
        return tasks


def _cause(error: BaseException) -> str:
    return str(error) or type(error).__name__
