"""The days of a store: which there are, the state and verdict of each, and its report."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date

from engine.model.days import day_after, day_bounds, parse_day, recording_periods
from engine.model.errors import SettingError
from engine.model.settings import Settings
from engine.model.text import plural
from engine.model.times import day_of, zone_named
from engine.protocol.days import DayReport, DayState, DaySummary, Recording
from engine.protocol.judging import poor_measures
from engine.protocol.status import HEALTHY, Event, Quality
from engine.store.reports.days.coverage import days_before
from engine.store.reports.days.recordings import measure_recording
from engine.store.reports.listings import segment_numbers
from engine.store.reports.status import store_clock
from engine.store.sql import Database, get_meta, select
from engine.store.tables.inputs.settings import general_settings
from engine.store.tables.operations.days import (
    DayRow,
    days_without_row,
    load_days,
    load_recording,
    load_revisions,
    provisional_between,
    work_between,
)
from engine.store.tables.results.quality import tallied_quality
from engine.store.tables.results.tallies import read_tallies

_MOST_MISSING, _MOST_MISSING_BESIDE_STRAYS = 92, 7
"""More days in a row without input lie between two campaigns, or beside a wrong timestamp, and are not listed."""
_STRAYS = 10
"""A day with fewer fragments may hold nothing but wrong timestamps."""
_LIVE_S = 6 * 3600.0
"""A feed is live if a day's input has come by this long after the day's end."""
_MOST_ACTIONS = 200


def is_over(day: str, settings: Settings, clock: float | None, now: float) -> bool:
    """Whether a later day's input flows, or the wall clock has passed the day's recording hours."""
    zone = zone_named(settings.time_zone)
    later_input = clock is not None and clock >= day_bounds(day, zone)[1]
    return later_input or now >= recording_periods(day, settings.recording_hours, zone)[-1][1]


def adopted_rows(db: Database, now: float) -> list[DayRow]:
    """Rows for the days that an earlier release stored. One is complete if it is over and all its work is final."""
    settings, clock, rows = general_settings(db), store_clock(db), []
    (heard_at,) = db.execute("SELECT coalesce(max(heard_at), 0) FROM segments").fetchone()
    for day, fragments in days_without_row(db).items():
        bounds = day_bounds(day, zone_named(settings.time_zone))
        row = DayRow(day, fragments, heard_at)
        if is_over(day, settings, clock, now) and not (provisional_between(db, *bounds) or work_between(db, *bounds)):
            row.closed_at = heard_at
            row.announced = row.news
        rows.append(row)
    return rows


def missing_days(rows: Iterable[DayRow], settings: Settings, now: float) -> Iterator[str]:
    """The days without input between two that have some or, if the feed was live, since the last."""
    zone = zone_named(settings.time_zone)
    today = day_of(now, zone)
    fed = sorted((row for row in rows if row.fragments and row.day <= today), key=lambda row: row.day)
    for before, after in itertools.pairwise(fed):
        count = (date.fromisoformat(after.day) - date.fromisoformat(before.day)).days - 1
        if count <= (
            _MOST_MISSING if min(before.fragments, after.fragments) >= _STRAYS else _MOST_MISSING_BESIDE_STRAYS
        ):
            yield from (day_after(before.day, days) for days in range(1, count + 1))
    if fed and fed[-1].heard_at < day_bounds(fed[-1].day, zone)[1] + _LIVE_S:
        since = (day_after(fed[-1].day, days) for days in range(1, _MOST_MISSING + 1))
        yield from itertools.takewhile(lambda day: is_over(day, settings, None, now), since)


class Calendar:
    """Use it within one snapshot or transaction. `now` is the wall time."""

    def __init__(self, db: Database, now: float) -> None:
        self._db = db
        self.settings = general_settings(db)
        self.zone = zone_named(self.settings.time_zone)
        self._now, self._clock = now, store_clock(db)
        self._pruned_before: float = get_meta(db, "pruned_before", -math.inf)
        self._segments = {number: name for name, number in segment_numbers(db).items()}
        self._recordings: dict[str, Recording | None] = {}
        rows = [*(row for row in load_days(db).values() if row.fragments), *adopted_rows(db, now)]
        rows += [DayRow(day) for day in missing_days(rows, self.settings, now)]
        self.rows = {row.day: row for row in sorted(rows, key=lambda row: row.day)}
        """The oldest first."""

    def named(self, text: str | None) -> str:
        """The day that an operator means. By default it is that of the newest input."""
        if not self.rows:
            raise SettingError("the store has no day yet")
        newest = max(self.rows) if self._clock is None else day_of(self._clock, self.zone)
        if (day := parse_day(text or "today", newest)) not in self.rows:
            raise SettingError(f"the store has no day {day}; its days are from {min(self.rows)} to {max(self.rows)}")
        return day

    def ending_with(self, last: str, count: int) -> list[str]:
        """Those of the `count` days up to `last` that the store knows."""
        since = date.fromisoformat(last).toordinal() - count
        return [day for day in self.rows if date.fromisoformat(day).toordinal() > since and day <= last]

    def state(self, day: str) -> DayState:
        row = self.rows[day]
        if not row.fragments:
            return "missing"
        if day_bounds(day, self.zone)[1] <= self._pruned_before:
            return "pruned"
        return "open" if row.closed_at is None else "revised" if row.revision else "complete"

    def recording(self, day: str) -> Recording | None:
        if day not in self._recordings:
            row, state = self.rows[day], self.state(day)
            found = load_recording(self._db, day) if row.settled or state == "pruned" else None
            if found is None and state not in ("missing", "pruned"):
                flowing = state == "open" and not is_over(day, self.settings, self._clock, self._now)
                newest = state == "open" and self._clock is not None and day == day_of(self._clock, self.zone)
                found = measure_recording(self._db, day, flowing=flowing or newest)
            self._recordings[day] = found
        return self._recordings[day]

    def qualities(self, day: str) -> dict[str, Quality]:
        """By segment, with the breaks at outages."""
        recording = self.recording(day) if day in self.rows else None
        breaks = recording.outage_breaks if recording else {}
        return {
            name: tallied_quality(tally).with_breaks(breaks.get(name, 0))
            for number, tally in read_tallies(self._db, day).items()
            if (name := self._segments.get(number))
        }

    def usual(self, day: str) -> dict[str, Quality]:
        """By segment, the quality of the days before it that had neither an outage nor a fault."""
        parts: defaultdict[str, list[Quality]] = defaultdict(list)
        for earlier in days_before(self._db, day):
            recording = self.recording(earlier) if earlier in self.rows else None
            if not (recording and (recording.outages or recording.faults)):
                for name, quality in self.qualities(earlier).items():
                    parts[name].append(quality)
        return {name: Quality.of(own) for name, own in parts.items()}

    def summary(self, day: str) -> DaySummary:
        row, recording, qualities = self.rows[day], self.recording(day), self.qualities(day)
        summary = DaySummary(
            day=day,
            state=self.state(day),
            revision=row.revision,
            settled=row.settled,
            fragments=row.fragments,
            quality=Quality.of(qualities.values()),
            poor=list(_poor_sentences(qualities, self.usual(day))),
            closed_at=row.closed_at,
            closed_by=row.closed_by,
        )
        if recording:
            summary.trajectories, summary.flagged = recording.trajectories, recording.flagged
            summary.coverage, summary.outages, summary.faults = recording.coverage, recording.outages, recording.faults
        else:
            summary.trajectories = sum(tally["trajectories"] for tally in read_tallies(self._db, day).values())
            summary.flagged, summary.coverage = summary.quality.flagged, None if row.fragments else 0.0
        summary.verdict = ", ".join(_troubles(summary)) or HEALTHY
        return summary

    def report(self, day: str) -> DayReport:
        usual = Quality.of(self.usual(day).values())
        return DayReport(
            summary=self.summary(day),
            recording=self.recording(day),
            usual=usual if usual.vehicles else None,
            revisions=load_revisions(self._db, day),
            actions=self._actions(self.rows[day]),
        )

    def _actions(self, row: DayRow) -> list[Event]:
        """Those from the arrival of the day's first fragment until it closed. Later ones are its revisions."""
        query = """SELECT id, time, level, segment, text, who FROM events INDEXED BY events_actions
                   WHERE level = 'action' AND time BETWEEN ? AND ? ORDER BY id LIMIT ?"""
        until = math.inf if row.closed_at is None else row.closed_at
        return list(select(self._db, Event, query, row.opened_at, until, _MOST_ACTIONS)) if row.opened_at else []


def _poor_sentences(qualities: Mapping[str, Quality], usual: Mapping[str, Quality]) -> Iterator[str]:
    for name, quality in sorted(qualities.items()):
        if texts := [poor.text for poor in poor_measures(quality, usual.get(name))]:
            yield f"{name}: {', '.join(texts)}"


def _troubles(day: DaySummary) -> Iterator[str]:
    """The worst first."""
    if day.state == "missing":
        yield "NO INPUT"
    elif not day.trajectories and day.state != "open":
        yield "NO TRAJECTORY"
    if day.outages:
        yield plural(len(day.outages), "OUTAGE", "OUTAGES")
    for kind in ("clock", "camera"):
        if faults := [fault for fault in day.faults if fault.kind == kind]:
            yield f"{kind.upper()} {'CORRECTED' if all(fault.corrected for fault in faults) else 'FAULT'}"
    if day.poor:
        yield "POOR OUTPUT"
