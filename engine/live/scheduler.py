"""Drives the core by the clock: feeds it from the source, gives its tasks to the workers, and returns the results."""

import functools
import itertools
import math
import time
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any, TypeAlias

from engine.io.sources.interface import Source
from engine.live.core.core import DIRECTIONS, Core
from engine.live.core.journal import log
from engine.live.core.tasks import Failure, Task
from engine.live.failures import cause_of, passes
from engine.live.provisional import ProvisionalPasses
from engine.live.reading import Reading
from engine.runtime.workers import Workers
from engine.store.tables.inputs.calibration import stale_epochs
from engine.store.tables.results.overlaps import any_unchecked
from engine.store.upgrade.sizes import SizeRecovery

_BURST_S, _BURST_FRAGMENTS = 1.0, 2000
"""Input that keeps the engine fully busy for longer than this, and with more fragments, is a backlog."""
_BACKLOG_ENDS_AFTER_S = 5.0
"""A backlog is over once the engine has not been fully busy for so long, even if the source reports more."""
_CHECK_BACK_OFF = 20.0
"""While input flows, the next check for overlaps waits so many times as long as the last one took."""
_CHECK_YIELD_S = 20.0
"""It waits up to so much longer while new fragments are waiting to get into a trajectory."""
_CALIBRATION_BACK_OFF, _LONGEST_CALIBRATION_BACK_OFF_S = 40.0, 15.0
"""Likewise for measuring the newest epochs, which more input is about to change."""
_LIVE_SHARE = 0.375
"""While input flows, a task has this share of the usual chains. Fewer would leave the solver's SIMD lanes unused."""
_BUILDS_AHEAD = 4
"""Tasks that are queued for each worker, so that none is idle during a long turn."""
_QUIET_S = 1.2
"""After so long without input there is time for all work."""
_Running: TypeAlias = dict[Future[Any], Task[Any, Any]]


class Scheduler:
    def __init__(self, store: Path, source: Source, workers: Workers, wake: Callable[[], None]) -> None:
        self._store = store
        self._source = source
        self._workers = workers
        self._wake = wake
        self._input = Reading(store, source, workers, wake)
        self._preparing: dict[int, _Running] = {direction: {} for direction in DIRECTIONS}
        self._linking: _Running = {}
        self._building: _Running = {}
        self._checking: _Running = {}
        self._calibrating: _Running = {}
        self._calibration_began = self._calibration_due = -math.inf
        self._check_began = self._check_due = time.monotonic()
        self._provisional = {direction: ProvisionalPasses(direction) for direction in DIRECTIONS}
        self._sizes = SizeRecovery(source, wake)
        self._busy_since, self._busy_at = math.inf, -math.inf
        self._burst = 0
        self.catching_up = True
        self.reading = True
        """Whether to take more input."""
        self.warm = False
        """Until the kernels are compiled, input is only stored."""
        self.last_input = time.monotonic()

    def forget_tasks(self) -> None:
        """The core that handed them out is gone. Input that was read but not saved is kept."""
        for running in (*self._preparing.values(), self._linking, self._building, self._checking, self._calibrating):
            running.clear()
        self._sizes.reset()

    def turn(self, core: Core) -> float:
        """Do what can be done now. Returns the seconds until more can be, unless a wake-up comes first."""
        self._take_in(core)
        self._update_backlog(core)
        if not self.warm:
            return math.inf
        self._prepare(core)
        wait = min(self._calibrate(core), self._link(core), _BURST_S if self.catching_up else math.inf)
        until_quiet = self._quiet_at - time.monotonic()
        with core.step(time.time()):
            self._finish(self._building)
            core.builder.long_chains.enabled = self.reading and not core.reruns.finishing
            searching = core.plan_builds(input_flows=until_quiet > 0)
            tasks = self._next_builds(core)
            core.reruns.held = self._sizes.step(core.db, core.reruns.up_next, core.journal.write)
            tending = core.tend()
        for task in tasks:
            self._submit(task, self._building)
        wait = min(wait, self._check(core), until_quiet if until_quiet > 0 else math.inf)
        return 0.0 if searching or tending else min(wait, max(0.0, core.builder.long_chains.due - time.time()))

    def _take_in(self, core: Core) -> None:
        """Have the next input read, and save what has been. The workers get theirs first, so that they never wait."""
        start = functools.partial(
            self._input.start, core, taking=self.reading, preparing=self.warm, priority=0 if self.catching_up else 1
        )
        start()
        fragments, received = self._input.save(core, in_bulk=self.catching_up)
        self._burst += fragments
        if received:
            self.last_input = time.monotonic()
        start()

    def _prepare(self, core: Core) -> None:
        now = time.monotonic()
        live = now < self._quiet_at and not self.catching_up
        for direction, running in self._preparing.items():
            # New tracklets wait for the next provisional pass. A re-run's are old, and wait only for linking.
            phase = self._provisional[direction].phase
            if phase == "linking" or (phase == "building" and not core.reruns.active):
                continue
            with core.step(time.time()):
                self._finish(running)
                if phase == "collecting":
                    long_too = self._provisional[direction].admit_long(now, input_flows=live)
                    core.preparation.take_offers(direction, long_too=long_too)
                room = max(self._workers.count // len(DIRECTIONS), 1) - len(running)
                tasks = _some(functools.partial(core.preparation.next_task, direction), room)
            for task in tasks:
                self._submit(task, running, priority=1)

    def _next_builds(self, core: Core) -> list[Task[Any, Any]]:
        """A task cannot be interrupted. So while input flows they are short, and reading it goes first."""
        count = self._workers.count
        share = 1.0 if self.catching_up or time.monotonic() >= self._quiet_at else _LIVE_SHARE
        return _some(functools.partial(core.builder.next_task, share), _BUILDS_AHEAD * count - len(self._building))

    def _update_backlog(self, core: Core) -> None:
        """A burst is no backlog, and a backlog does not end because the source was slow for a moment."""
        now = time.monotonic()
        if self._input.behind or core.preparation.backlog:
            self._busy_since, self._busy_at = min(self._busy_since, now), now
            self.catching_up |= now - self._busy_since > _BURST_S and self._burst > _BURST_FRAGMENTS
        else:
            self._busy_since, self._burst = math.inf, 0
            self.catching_up &= self.reading and self._source.backlog and now - self._busy_at < _BACKLOG_ENDS_AFTER_S

    @property
    def _quiet_at(self) -> float:
        """From when on there is time for all work, unless more input comes. Input that waits for a worker has come."""
        if not self.reading:
            return -math.inf
        return math.inf if self._input.busy else self.last_input + _QUIET_S

    def _link(self, core: Core) -> float:
        """Returns the seconds until provisional work is due."""
        now, unread, tasks = time.monotonic(), self.reading and self._source.backlog, []
        with core.step(time.time()):
            self._finish(self._linking)
            slowest = max(one.linking_s * (one.phase != "collecting") for one in self._provisional.values())
            for direction, provisional in self._provisional.items():
                waits = unread or bool(self._preparing[direction])
                tasks.append(
                    provisional.next_task(
                        core,
                        now,
                        behind=self.catching_up,
                        input_waits=waits,
                        quiet_at=self._quiet_at,
                        slowest_s=slowest,
                    )
                )
        for task in filter(None, tasks):
            self._submit(task, self._linking, priority=2)
        return min(provisional.due for provisional in self._provisional.values()) - now

    def _calibrate(self, core: Core) -> float:
        """Have stale epochs measured. Returns the seconds until the newest are due."""
        now = time.monotonic()
        if self._calibrating:
            with core.step(time.time()):
                self._finish(self._calibrating)
            self._calibration_due = now + min(
                _CALIBRATION_BACK_OFF * (now - self._calibration_began), _LONGEST_CALIBRATION_BACK_OFF_S
            )
        if self._calibrating or not stale_epochs(core.db, 1):
            return math.inf
        due = min(self._calibration_due, self._quiet_at)
        if task := core.next_calibration(provisional=now >= due and not self.catching_up):
            self._calibration_began = now
            self._submit(task, self._calibrating, priority=1)
        return due - now if now < due else math.inf

    def _check(self, core: Core) -> float:
        """Have trajectories checked for overlaps. Returns the seconds until the next check is due."""
        now = time.monotonic()
        if self._checking:
            with core.step(time.time()):
                self._finish(self._checking)
            self._check_due = now + _CHECK_BACK_OFF * (now - self._check_began)
        if self._checking or not any_unchecked(core.db):
            return math.inf
        due = self._check_due if self._building else min(self._check_due, self._quiet_at)
        if core.builder.behind and not core.reruns.finishing:
            due = self._check_due + _CHECK_YIELD_S
        if now < due:
            return due - now
        self._check_began = now
        for task in core.overlaps.next_tasks():
            self._submit(task, self._checking)
        return math.inf

    def _finish(self, running: _Running) -> None:
        for future in [future for future in running if future.done()]:
            task = running.pop(future)
            if (error := future.exception()) is None:
                task.finish(task.items, future.result())
            elif passes(error, self._workers):
                raise error
            elif len(task.items) > 1:
                for half in task.halves():
                    self._submit(half, running)
            else:
                log.error("a task failed", exc_info=error)
                task.finish(task.items, [Failure(cause_of(error))])

    def _submit(self, task: Task[Any, Any], running: _Running, priority: int = 0) -> None:
        future = self._workers.submit(task.work, self._store, task.items, priority=priority)
        running[future] = task
        future.add_done_callback(lambda _: self._wake())


def _some(next_task: Callable[[], Task[Any, Any] | None], room: int) -> list[Task[Any, Any]]:
    return list(itertools.islice(iter(next_task, None), max(room, 0)))
