"""Measures the running engine: rates, trends, alerts and the history by the minute."""

import math
import shutil
import statistics
import time
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from engine.live.core.core import Core
from engine.live.core.journal import Level
from engine.live.core.watermark import Watermark
from engine.live.health.alerts import RECENT_S, Alert, Measures, SegmentMeasures, alerts
from engine.live.health.backlog import Backlog, held_still
from engine.live.health.output_alerts import OutputHealth, judge_output
from engine.protocol.questions import Minute
from engine.protocol.status import (
    TREND_LENGTH,
    TREND_STEP_S,
    AlertStatus,
    MasterStatus,
    OutputStatus,
    SegmentStatus,
    Status,
)
from engine.store.reports.refusals import refusals
from engine.store.reports.status import recent_passes, survey
from engine.store.tables.operations.history import add_history
from engine.store.tables.results.tallies import read_tallies

RATE_SPAN_S = 15.0
_BACK_OFF_FACTOR, _LONGEST_BACK_OFF_S = 100, 10.0
"""Judging the output reads five minutes of trajectories, so it then backs off for this many times as long."""


class Conditions(NamedTuple):
    """The state of the engine's process, which is not in the store."""

    source_lost: str
    store_failing: str
    outputs: Sequence[OutputStatus]
    worker_deaths: int
    starting: bool
    """Whether the kernels are still being loaded, during which a queue is expected."""
    catching_up: bool = False
    alert_program_failing: str = ""
    unreadable: str = ""


class RecentIncrease:
    """The increase of a running total over the last `span` seconds."""

    def __init__(self, span: float) -> None:
        self._span = span
        self._readings: deque[tuple[float, float]] = deque()

    def note(self, now: float, total: float) -> None:
        self._readings.append((now, total))
        while len(self._readings) > 2 and self._readings[1][0] <= now - self._span:
            self._readings.popleft()

    @property
    def amount(self) -> int:
        return max(0, round(self._readings[-1][1] - self._readings[0][1])) if self._readings else 0

    @property
    def rate(self) -> float:
        return round(self.amount / max(self._readings[-1][0] - self._readings[0][0], 1.0), 1) if self._readings else 0.0


@dataclass
class _SegmentHistory:
    """The recent readings of one segment."""

    processed: RecentIncrease = field(default_factory=lambda: RecentIncrease(RATE_SPAN_S))
    queued: deque[int] = field(default_factory=lambda: deque(maxlen=TREND_LENGTH))
    rates: deque[float] = field(default_factory=lambda: deque(maxlen=TREND_LENGTH))
    lags: deque[float] = field(default_factory=lambda: deque(maxlen=TREND_LENGTH))
    recorded: tuple[int, int, int] = (0, 0, 0)
    """The totals of received, processed and rejected that the history has."""


class Measured(NamedTuple):
    """The monitor's latest reading. It is immutable, so any thread may use it."""

    segments: dict[str, tuple[float, list[int], list[float]]]
    watermarks: dict[int, Watermark]
    written_rate: float = 0.0
    delays: tuple[float, float] | tuple[None, None] = (None, None)
    alerts: Sequence[AlertStatus] = ()
    output: OutputHealth = OutputHealth({}, [])

    def complete(self, status: Status) -> None:
        """Add the rates, trends, alerts and qualities to a status that was read from the store."""
        for segment in status.segments:
            segment.rate, segment.queue_trend, segment.rate_trend = self.segments.get(segment.name, (0.0, [], []))
        status.masters = [self._master(master, status.segments) for master in status.masters]
        status.rate = round(sum(segment.rate for segment in status.segments), 1)
        status.rectifier.rate = self.written_rate
        status.rectifier.delay_median_s, status.rectifier.delay_p99_s = self.delays
        status.alerts = [replace(alert) for alert in self.alerts]
        self.output.add_qualities(status)

    def _master(self, master: MasterStatus, segments: list[SegmentStatus]) -> MasterStatus:
        watermark = self.watermarks.get(master.direction)
        if watermark is None or not math.isfinite(watermark.time):
            return master
        newest = max(s.newest or watermark.time for s in segments if s.direction == master.direction)
        state = "waiting" if watermark.waiting_for else master.state
        lag_s = round(max(0.0, newest - watermark.time), 1)
        return replace(master, state=state, waiting_for=watermark.waiting_for, watermark=watermark.time, lag_s=lag_s)


class Monitor:
    def __init__(self, store: Path, core: Core, now: float) -> None:
        self._store = store
        self._started_at = self._observed_at = now
        self._trend_at = -math.inf
        self._histories: defaultdict[str, _SegmentHistory] = defaultdict(_SegmentHistory)
        self._recent = {name: RecentIncrease(RECENT_S) for name in ("received", "rejected", "fallbacks", "deaths")}
        self._written = RecentIncrease(RATE_SPAN_S)
        self._alerts: dict[str, Alert] = {}
        self._raised: dict[str, AlertStatus] = {}
        self._backlog = Backlog()
        self._events: deque[tuple[Level, str, str]] = deque(maxlen=200)
        self._output = OutputHealth({}, [])
        self._judge_at = -math.inf
        self._unrecorded: list[SegmentStatus] = []
        self.reading = Measured({}, {})
        for segment in survey(core.db).segments:
            history = self._histories[segment.name]
            history.recorded = _totals(segment)
            history.processed.note(now, history.recorded[1])

    @property
    def moving(self) -> bool:
        """Whether a rate has yet to come down to 0."""
        return any(rate for rate, _, _ in self.reading.segments.values()) or bool(self.reading.written_rate)

    def observe(self, core: Core, now: float, conditions: Conditions) -> None:
        """Take a new reading. It only reads the store, so it works while writing fails."""
        status = survey(core.db)
        step = now - self._trend_at >= TREND_STEP_S - 0.1
        for segment in status.segments:
            self._note_segment(segment, now, step and not conditions.starting)
        if step:
            self._trend_at, self._unrecorded = now, status.segments
        self._observed_at = now
        self._written.note(now, core.publisher.written)
        totals = (
            status.fragments.received,
            status.fragments.rejected,
            core.publisher.fallbacks,
            conditions.worker_deaths,
        )
        for increase, total in zip(self._recent.values(), totals, strict=True):
            increase.note(now, total)
        was_behind = self._backlog.active
        self._backlog.observe(
            core, now, status.clock, catching_up=conditions.catching_up and not conditions.source_lost
        )
        if now >= self._judge_at or (was_behind and not self._backlog.active):
            self._judge_output(core, status, now)
        found = [*alerts(self._measures(core, status, now, conditions), self._raised.keys()), *self._output.alerts]
        self._update_alerts(held_still(found, self._alerts) if self._backlog.active else found, status, now)
        delays = sorted(core.publisher.delays)
        self.reading = Measured(
            {name: (one.processed.rate, list(one.queued), list(one.rates)) for name, one in self._histories.items()},
            {direction: core.watermark(direction) for direction in core.linkers},
            self._written.rate,
            (round(statistics.median(delays), 2), round(delays[len(delays) * 99 // 100], 2))
            if delays
            else (None, None),
            list(self._raised.values()),
            self._output,
        )

    def tell(self, level: Level, text: str) -> None:
        """Queue an event for the journal. Any thread may call it."""
        self._events.append((level, text, ""))

    def record(self, core: Core, now: float) -> None:
        """Write the alerts that came and went, and the history, within a step of the core."""
        while self._events:
            level, text, subject = self._events.popleft()
            core.journal.write(level, text, subject if subject in self._histories else "")
        for segment in self._unrecorded:
            history, totals = self._histories[segment.name], _totals(segment)
            if totals != history.recorded or segment.queued:
                received, processed, rejected = (
                    max(0, new - old) for new, old in zip(totals, history.recorded, strict=True)
                )
                minute = Minute(now, received, processed, rejected, segment.queued, segment.lag_s, segment.merge_ratio)
                add_history(core.db, segment.name, minute)
                history.recorded = totals
        self._unrecorded = []

    def close(self, core: Core, now: float) -> None:
        """Record the last of the history."""
        self._unrecorded = survey(core.db).segments
        self.record(core, now)

    def _judge_output(self, core: Core, status: Status, now: float) -> None:
        began = time.thread_time()
        judged = judge_output(core.db, status, self._raised.keys())
        # In a backlog, a node whose files are still to be read would seem to have an outage.
        self._output = judged._replace(today=self._output.today) if self._backlog.active else judged
        self._judge_at = now + min(_BACK_OFF_FACTOR * (time.thread_time() - began), _LONGEST_BACK_OFF_S)

    def _note_segment(self, segment: SegmentStatus, now: float, step: bool) -> None:
        if segment.name not in self._histories:
            self._histories[segment.name].processed.note(self._observed_at, 0)
        history = self._histories[segment.name]
        history.processed.note(now, _totals(segment)[1])
        if step:
            history.queued.append(segment.queued)
            history.rates.append(history.processed.rate)
            history.lags.append(segment.lag_s)

    def _measures(self, core: Core, status: Status, now: float, conditions: Conditions) -> Measures:
        """Collect what the rules in `alerts.py` need."""
        tallies = read_tallies(core.db)
        stored = {segment.name: segment for segment in core.segments}
        segments = []
        for segment in (segment for segment in status.segments if segment.name in stored):
            history, own = self._histories[segment.name], stored[segment.name]
            fragments, chains = recent_passes(core.db, own.id, own.worked_to)
            usual = tallies[own.id]["joined"] - fragments, tallies[own.id]["passes"] - chains
            listening = now - self._started_at > core.segments.general.silent_after
            segments.append(
                SegmentMeasures(
                    name=segment.name,
                    paused=segment.paused,
                    silent_s=segment.silent_s if segment.state == "silent" and listening else 0.0,
                    queued=[*history.queued, segment.queued],
                    lag_s=[*history.lags, segment.lag_s],
                    recent=(fragments, chains),
                    usual=usual if usual[0] >= fragments else (0, 0),
                )
            )
        last = next(refusals(core.db, "rejected", limit=1), None)
        return Measures(
            segments=segments,
            quiet_s=min((segment.silent_s for segment in status.segments), default=0.0),
            received=self._recent["received"].amount,
            rejected=self._recent["rejected"].amount,
            last_rejection=last.reason if last else "",
            fallbacks=self._recent["fallbacks"].amount,
            dead_workers=self._recent["deaths"].amount,
            source_lost=conditions.source_lost,
            unreadable=conditions.unreadable,
            store_failing=conditions.store_failing,
            alert_program_failing=conditions.alert_program_failing,
            outputs_failing={output.name: output.lost for output in conditions.outputs},
            mishaps={key: one.text for key, one in core.journal.mishaps.items() if now - one.time < RECENT_S},
            free_bytes=shutil.disk_usage(self._store).free,
        )

    def _update_alerts(self, found: list[Alert], status: Status, now: float) -> None:
        """Update the active alerts, and queue an event for each that was raised or has cleared."""
        before, self._raised = self._raised, {}
        self._alerts = {alert.key: alert for alert in found}
        for alert in sorted(found, key=Alert.rank):
            old = before.pop(alert.key, None)
            self._raised[alert.key] = raised = alert.status(old.since if old else now)
            raised.muted = status.is_muted(alert.kind, alert.subject)
            if not old:
                self._events.append((alert.severity, raised.message, alert.subject))
        self._events.extend(("info", f"cleared: {old.message}", old.subject) for old in before.values())


def _totals(segment: SegmentStatus) -> tuple[int, int, int]:
    counts = segment.fragments
    return counts.received, counts.received - counts.queued - counts.duplicate, counts.rejected
