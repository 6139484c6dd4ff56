"""Runs a source's read jobs on the workers, and saves their results in order.

Each task and each transaction has a fixed cost, so small jobs share a task, and during a backlog several tasks share a
transaction.
"""

import itertools
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path

from engine.io.sources.interface import Source, SourceJob
from engine.live.core.core import Core
from engine.live.core.intake import PackedDelivery, pack, read_and_pack
from engine.live.core.journal import log
from engine.live.failures import cause_of, passes
from engine.runtime.workers import Workers

TASK_BYTES = 3 << 20
"""The bytes of input in a full task. A smaller task starts only when no other is running."""
SAVED_TOGETHER = 4
"""During a backlog, this many tasks are saved in one transaction."""
_ATTEMPTS = 3


@dataclass
class _Read:
    jobs: list[SourceJob]
    future: Future[list[PackedDelivery]]
    attempts: int = 1


class Reading:
    def __init__(self, store: Path, source: Source, workers: Workers, wake: Callable[[], None]) -> None:
        self._store = store
        self._source = source
        self._workers = workers
        self._wake = wake
        self._taken: list[SourceJob] = []
        """The jobs of the next task."""
        self._reads: deque[_Read] = deque()

    @property
    def busy(self) -> bool:
        return bool(self._reads or self._taken)

    @property
    def behind(self) -> bool:
        """Whether a full task waits for room."""
        return sum(job.size for job in self._taken) >= TASK_BYTES

    def start(self, core: Core, *, taking: bool, preparing: bool, priority: int) -> None:
        """Submit as many read tasks as there is room for. New jobs are fetched from the source only if `taking`."""
        room = 2 * self._workers.count
        while True:
            while taking and not self.behind and (job := self._source.take()):
                self._taken.append(job)
            out = sum(not read.future.done() for read in self._reads)
            if not self._taken or out >= (room if self.behind else 1) or len(self._reads) >= room + SAVED_TOGETHER:
                return
            self._reads.append(self._read(self._taken, core, preparing=preparing, priority=priority))
            self._taken = []

    def save(self, core: Core, *, in_bulk: bool) -> tuple[int, int]:
        """Save what has been read, in one step. Returns the number of fragments read, and of those that were new."""
        done = self._done(core)
        if in_bulk and len(done) < min(SAVED_TOGETHER, len(self._reads)):
            done = []
        deliveries = [packed for read in done for packed in read.future.result()]
        with core.step(time.time()):
            received = core.intake.save(*deliveries)
            for note in self._source.notes():
                core.journal.write("info", note)
        for job, packed in zip((job for read in done for job in read.jobs), deliveries, strict=True):
            self._source.saved(job, packed.delivery.positions)
        for _ in done:
            self._reads.popleft()
        return sum(len(packed.fragments) for packed in deliveries), received

    def _done(self, core: Core) -> list[_Read]:
        """The leading tasks that have succeeded. A failed task is retried job by job, and abandoned in the end."""
        count = 0
        while count < len(self._reads) and (read := self._reads[count]).future.done():
            if (error := read.future.exception()) is None:
                count += 1
            elif passes(error, self._workers):
                read.future = self._read(read.jobs, core).future
                raise error
            elif read.attempts < _ATTEMPTS:
                log.warning("reading failed, and is tried again", exc_info=error)
                del self._reads[count]
                for job in reversed(read.jobs):
                    self._reads.insert(count, self._read([job], core, attempts=read.attempts + 1))
            else:
                read.future = Future()
                read.future.set_result([pack(job.abandon(cause_of(error)), ()) for job in read.jobs])
        return list(itertools.islice(self._reads, count))

    def _read(
        self, jobs: list[SourceJob], core: Core, *, preparing: bool = False, priority: int = 1, attempts: int = 1
    ) -> _Read:
        """Submit a task. Retries do not prepare, so that one fragment that fails there never loses its whole file."""
        edges, present = core.segments.general.segment_edges, core.preparation.present_settings if preparing else {}
        future = self._workers.submit(read_and_pack, jobs, edges, self._store, present, priority=priority)
        future.add_done_callback(lambda _: self._wake())
        return _Read(jobs, future, attempts)
