"""The engine's main loop, which connects the core to the clock, the source, the workers, the outputs and orders."""

import math
import os
import queue
import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from typing import Literal

from engine.io.sources.interface import Source
from engine.live.control.order_queue import OrderQueue
from engine.live.core.core import Core
from engine.live.core.days import Feed
from engine.live.core.journal import log
from engine.live.failures import STORE_ERRORS, cause_of
from engine.live.handover import Handover
from engine.live.health.alert_program import AlertProgram
from engine.live.health.monitor import Conditions, Monitor
from engine.live.housekeeping import Housekeeping, prune_now
from engine.live.options import EngineOptions
from engine.live.outputs.output import Output
from engine.live.scheduler import Scheduler
from engine.method.warm_up import warm_up
from engine.model.errors import StitchboardError
from engine.protocol.calls import Order, Stop
from engine.protocol.status import DRAINED, TREND_STEP_S, SourceStatus, Status
from engine.runtime.workers import Workers
from engine.store.database import Database, StoreError
from engine.store.disk_space import empty_log
from engine.store.reports.status import survey

RETRY_S = 1.0
FAILURE_TIMEOUT_S = 20.0
"""Seconds for which an engine that is draining waits for a source, an output or a store that keeps failing."""
_LAST_WRITES_S = 3.0
"""Seconds for which an engine that is stopping, without a drain, waits for its outputs."""


class Engine:
    """`run` works in the calling thread. `status`, `order` and `changes` are for any thread."""

    def __init__(
        self,
        options: EngineOptions,
        core: Core,
        source: Source,
        outputs: list[Output],
        workers: Workers,
        alert_program: AlertProgram | None = None,
    ) -> None:
        self._options = options
        self._core = core
        self._source = source
        self._outputs = outputs
        self._workers = workers
        self._alert_program = alert_program
        self._wakes: queue.SimpleQueue[None] = queue.SimpleQueue()  # Unlike an Event, safe in a signal handler.
        self._housekeeping = Housekeeping(options.store, outputs)
        self._orders = OrderQueue(options.store, self._housekeeping.await_outputs)
        self._scheduler = Scheduler(options.store.absolute(), source, workers, self.wake)
        self._started_at = time.time()
        self._monitor = Monitor(options.store, core, self._started_at)
        self._failing = ""
        """Why the last pass of the loop failed, or empty if it succeeded."""
        self._failing_since = self._lost_since = math.inf
        self._observed = (-1, -math.inf)
        """The store's count of changes, and the time, at the monitor's latest reading."""
        self._handover = Handover(outputs, alert_program)
        self._draining = False
        self._source_failure = ""
        """Why the source was unreachable when a drain stopped reading it. The drain fails even if it returns later."""
        self.changes = 0
        """Rises whenever the status may have changed."""

    def wake(self) -> None:
        self._wakes.put(None)

    def order(self, order: Order, who: str) -> Future[object]:
        future = self._orders.put(order, who)
        self.wake()
        return future

    def status(self, db: Database) -> Status:
        backlog = self._source.backlog  # Before the survey, so that no input can slip between the two.
        source = self._source.state
        backlog |= source.withheld
        status = survey(db)
        self._monitor.reading.complete(status)
        status.running, status.state = True, self._state
        status.pid, status.started_at = os.getpid(), self._started_at
        status.idle &= not backlog
        status.source = SourceStatus(source.name, source.doing, source.lost, backlog)
        status.outputs = [output.state for output in self._outputs]
        status.rectifier.workers = self._workers.count
        status.give_verdict()
        return status

    def run(self) -> None:
        """Work until told to stop. Raises `StitchboardError` if a drain could not finish everything."""
        threading.Thread(target=self._warm_up, daemon=True).start()
        while not self._must_stop():
            try:
                pause = self._turn()
                if self._draining and self._drained():
                    break
            except Exception as error:
                pause = self._fail(error)
            with suppress(queue.Empty):
                self._wakes.get(timeout=pause)
                while True:
                    self._wakes.get_nowait()
        self._finish()

    @property
    def _state(self) -> Literal["starting", "draining", "catching up", "live"]:
        if self._draining:
            return "draining"
        if not self._scheduler.warm:
            return "starting"
        return "catching up" if self._scheduler.catching_up else "live"

    @property
    def _feed(self) -> Feed:
        backlog, source = self._source.backlog, self._source.state
        return Feed(backlog and not source.lost, bool(source.lost or source.withheld), self._started_at)

    def _warm_up(self) -> None:
        try:
            warm_up(self._report_compiling, self._workers)
        except Exception as error:  # The work itself will meet the cause again, and report it.
            log.debug("warming up failed", exc_info=error)
        self._scheduler.last_input = time.monotonic()
        self._scheduler.warm = True
        self.wake()

    def _report_compiling(self, news: str) -> None:
        self._monitor.tell("info", news)
        self.wake()

    def _must_stop(self) -> bool:
        if self._draining and time.monotonic() - self._failing_since > FAILURE_TIMEOUT_S and self._orders.stop:
            raise StitchboardError(f"stopped without draining, since the store cannot be written: {self._failing}")
        return self._orders.stop is not None and not self._orders.stop.drain

    def _turn(self) -> float:
        """One pass of the main loop. Returns the seconds to sleep, unless something wakes the engine."""
        self._orders.carry_out(self._core)
        if self._must_stop():
            return 0.0
        if self._failing and self._core.pruning.before is not None:
            self._prune_first()
        written = self._core.db.total_changes
        pauses = [
            self._scheduler.turn(self._core),
            self._housekeeping.turn(self._core, backlog=self._source.backlog),
            self._watch_for_idleness(),
        ]
        if self._scheduler.warm:
            pauses.append(self._handover.turn(self._core, self._feed))
        if self._core.db.total_changes != written or self._core.idle:
            self._failing, self._failing_since = "", math.inf
        if self._core.pruning.before is None and not self._core.pruning.left_space:
            self._orders.pruned(self._core)
        pauses.append(self._observe())
        with self._core.step(time.time()):
            self._monitor.record(self._core, time.time())
        if self._orders.stop and not self._draining:
            self._begin_drain()
        return max(0.0, min(pauses))

    def _prune_first(self) -> None:
        try:
            prune_now(self._core)
        except STORE_ERRORS as error:
            self._orders.pruning_failed(str(error))
            raise
        self._orders.pruned(self._core)

    def _fail(self, error: Exception) -> float:
        """Discard the state in memory, reload it from the store, and try again after `RETRY_S`."""
        if str(error) != self._failing:
            log.error("cannot go on at present: %s", error, exc_info=not isinstance(error, STORE_ERRORS))
        self._failing = cause_of(error)
        self._failing_since = min(self._failing_since, time.monotonic())
        self._scheduler.forget_tasks()
        time.sleep(RETRY_S)
        try:
            empty_log(self._core.db)
            self._core = Core(self._core.db, time.time())
            self._observed = (-1, -math.inf)
            self._observe()
        except STORE_ERRORS as reload_error:
            raise StoreError(f"the store in {self._options.store} can no longer be read: {reload_error}") from None
        return 0.0

    def _observe(self) -> float:
        """Update the monitor: each second while anything changes, else once a trend step. Returns the seconds until
        then.
        """
        written, now = self._core.db.total_changes, time.monotonic()
        unchanged = written == self._observed[0] and not self._monitor.moving
        source = self._source.state
        calm = unchanged and not (source.lost or source.unreadable or self._monitor.reading.alerts)
        interval = TREND_STEP_S if calm else 1.0
        if now - self._observed[1] >= interval:
            conditions = Conditions(
                source_lost=source.lost,
                unreadable=source.unreadable,
                store_failing=self._failing,
                outputs=[output.state for output in self._outputs],
                worker_deaths=self._workers.deaths,
                starting=not self._scheduler.warm,
                catching_up=self._scheduler.catching_up,
                alert_program_failing=self._alert_program.failure if self._alert_program else "",
            )
            before = self._monitor.reading.alerts
            self._monitor.observe(self._core, time.time(), conditions)
            if self._alert_program:
                self._alert_program.tell(self._monitor.reading.alerts)
            self._observed = (written, now)
            self.changes += not unchanged or before != self._monitor.reading.alerts
        return self._observed[1] + interval - now

    def _watch_for_idleness(self) -> float:
        """Begin to drain once `--exit-when-idle` has passed. Returns the seconds until the next check.

        An unreachable source does not count as idle until it has been so for `FAILURE_TIMEOUT_S`.
        """
        limit, now = self._options.exit_when_idle, time.monotonic()
        if limit is None or self._draining or not self._scheduler.warm:
            return math.inf
        if self._source.state.lost:
            self._lost_since = min(self._lost_since, now)
            due = max(self._lost_since + FAILURE_TIMEOUT_S, self._scheduler.last_input) + limit
        else:
            if self._lost_since < math.inf:
                self._lost_since, self._scheduler.last_input = math.inf, now
            due = self._scheduler.last_input + limit
        if now >= due and not self._source.backlog:
            log.info("no input for %g s: finishing", limit)
            self._begin_drain()
        return due - now if due > now else 0.1

    def _begin_drain(self) -> None:
        self._draining = True
        self._source.read_once_more()

    def _drained(self) -> bool:
        """Advance a drain: stop reading once the source is exhausted, and finalise once the core is idle."""
        if self._scheduler.reading and not self._source.backlog:
            self._scheduler.reading, self._source_failure = False, self._source.state.lost
            self.wake()
        if self._scheduler.reading or not self._core.idle:
            return False
        with self._core.step(time.time()):
            self._core.drain()
        self._handover.turn(self._core, Feed(lost=bool(self._source_failure), ended=True))
        return True

    def _finish(self) -> None:
        drained = self._draining and not self._must_stop()
        problems = self._flush_outputs(FAILURE_TIMEOUT_S if drained else 0.0)
        if drained and self._source_failure:
            problems.append(f"the source could not be read to its end: {self._source_failure}")
        with suppress(*STORE_ERRORS):
            self._handover.finish(self._core)
        with suppress(*STORE_ERRORS), self._core.step(time.time()):
            self._monitor.close(self._core, time.time())
            self._housekeeping.save_progress(self._core)
            status = survey(self._core.db)
            totals = f"{status.trajectories:,} trajectories from {status.fragments}"
            self._core.journal.write("info", f"{DRAINED if drained else 'engine stopped'} with {totals}")
            for problem in problems:
                self._core.journal.write("error" if drained else "warning", problem)
        if drained and problems:
            raise StitchboardError("; ".join(problems))

    def _flush_outputs(self, retry_s: float) -> list[str]:
        """Wait for the outputs to catch up, and return a message for each that did not.

        With a `retry_s`, wait for as long as they make progress, and retry failing ones for that many seconds.
        """
        began = time.monotonic()
        for output in self._outputs:
            output.notify(urgent=True)
        while waiting := [output for output in self._outputs if not output.settled or output.state.lost]:
            waited = time.monotonic() - began
            given_up = all(output.state.lost for output in waiting) and waited > retry_s
            if given_up or (waited > _LAST_WRITES_S and (not retry_s or self._told_to_stop())):
                return [f"{one.state.name} is not up to date: {one.state.lost or 'stopped first'}" for one in waiting]
            time.sleep(0.02)
        return []

    def _told_to_stop(self) -> bool:
        with suppress(*STORE_ERRORS):
            self._orders.carry_out(self._core)
        return self._orders.stop == Stop(drain=False)
