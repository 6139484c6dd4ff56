"""The life of each day: open, complete, and revised by what changes it afterwards.

Closing only decides when trajectories become final, and changes none of them.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from engine.live.core.journal import Journal
from engine.live.core.publisher import Publisher
from engine.live.core.reruns import Reruns
from engine.live.core.segments import Segments
from engine.model.days import Period, day_bounds
from engine.model.errors import SettingError
from engine.model.times import day_of, zone_named
from engine.protocol.days import Cause, Revision
from engine.protocol.status import HEALTHY, Rerun
from engine.store.database import Database, get_meta
from engine.store.reports.days.calendar import Calendar, adopted_rows, is_over, missing_days
from engine.store.reports.days.recordings import measure_recording
from engine.store.reports.status import store_clock
from engine.store.tables.operations.corrections import load_corrections
from engine.store.tables.operations.days import (
    DayRow,
    add_cause,
    arrivals_after,
    last_fragment,
    load_causes,
    load_days,
    load_recording,
    load_revisions,
    provisional_between,
    recorded_days,
    save_day,
    save_recording,
    save_revision,
    segments_with_queue,
    work_between,
)
from engine.store.tables.results.changes import changed_starts
from engine.store.tables.results.tallies import read_tallies
from engine.store.tables.results.trajectories import last_change

BURST_S = 10.0
"""A revision is settled once nothing has changed its day for so long, or for `close_after` if that is less."""
_NEARBY_S = 600.0
"""An order about a time so near a day may change that day."""


class Feed(NamedTuple):
    """What is known of the input that has not come yet."""

    unread: bool = False
    """Whether the source holds some, which may be of any day."""
    lost: bool = False
    """Whether the source is out of reach or, as without an engine, is not read at all."""
    read_since: float = -math.inf
    """The wall time at which reading began."""
    ended: bool = False
    """Whether no more is to be waited for, as in a drain."""


class Days:
    def __init__(
        self, db: Database, journal: Journal, segments: Segments, publisher: Publisher, reruns: Reruns
    ) -> None:
        self._db = db
        self._journal = journal
        self._segments = segments
        self._publisher = publisher
        self._reruns = reruns
        for row in adopted_rows(db, journal.now):
            save_day(db, row)
        self.rows = load_days(db)
        self._unrecorded = {day for day, row in self.rows.items() if row.settled} - recorded_days(db)
        """The days that an earlier release completed, until their recordings are stored."""
        self._noted_changes = db.total_changes
        self._running = self._running_reruns()
        """As of the last transaction, since a re-run may end in the one that writes its trajectories."""
        self._fragment, self._seq = last_fragment(db), last_change(db)
        self._zone_name = segments.general.time_zone
        self._pruned_before: float = get_meta(db, "pruned_before", -math.inf)

    def note(self) -> None:
        """Take note of new input and changed trajectories. It ends each transaction, so that no kill can lose them."""
        if self._db.total_changes != self._noted_changes:
            self._note_input()
            self._note_trajectories()
            self._note_zone()
            self._note_pruning()
            self._noted_changes, self._running = self._db.total_changes, self._running_reruns()

    def request_closing(self, name: str | None, who: str) -> list[str]:
        """Have a day closed once its work is done, or with no name every open one. Returns the days that are meant."""
        calendar = Calendar(self._db, self._journal.now)
        days = [calendar.named(name)] if name else [day for day in calendar.rows if calendar.state(day) == "open"]
        paused = {segment.name for segment in self._segments if segment.paused}
        for day in days:
            if calendar.state(day) == "missing":
                raise SettingError(f"{day} has no input, so there is nothing to close")
            if held := sorted(paused.intersection(segments_with_queue(self._db, *self._bounds(day)))):
                raise SettingError(f"{day} cannot close while {held[0]} is paused with its input; resume it first")
        for row in (self.rows[day] for day in days if not self.rows[day].settled):
            row.closing, row.closed_by = True, row.closed_by or (who if row.closed_at is None else "")
            save_day(self._db, row)
            self._journal.write("action", f"close {row.day}", who=who)
        return days

    def tend(self, feed: Feed) -> None:
        """Close the days that are due, settle the revisions that have ended, and find the missing days."""
        self.note()
        for row in sorted(self.rows.values(), key=lambda row: row.day):
            if row.fragments and not row.settled and self._is_due(row, feed) and not self._has_work(row.day):
                self._settle(row)
        if self._unrecorded:
            self._record(self._unrecorded.pop())
        if not feed.unread:
            for day in set(missing_days(self.rows.values(), self._segments.general, self._journal.now)) - {*self.rows}:
                self.rows[day] = DayRow(day)
                save_day(self._db, self.rows[day])
                self._journal.write("warning", f"{day} is missing: it has no input")

    def mark_announced(self, day: str, news: str) -> None:
        self.rows[day].announced = news
        save_day(self._db, self.rows[day])

    def _is_due(self, row: DayRow, feed: Feed) -> bool:
        settings, now = self._segments.general, self._journal.now
        if row.closing:
            return not feed.unread
        if row.changed_at is not None:
            return feed.ended or now - max(row.changed_at, row.heard_at) >= min(BURST_S, settings.close_after)
        if feed.lost or not is_over(row.day, settings, store_clock(self._db), now):
            return False
        if feed.ended:
            return True
        heard_at, (start, end) = max(row.heard_at, feed.read_since if feed.unread else -math.inf), self._bounds(row.day)
        if any(due > end for due in provisional_between(self._db, start, end).values()):
            heard_at = max(heard_at, *(one.heard_at for one in self._segments))  # The next day's input may extend them.
        return now - heard_at >= settings.close_after

    def _has_work(self, day: str) -> bool:
        return any(self._covers(one, day) for one in self._reruns.active) or work_between(self._db, *self._bounds(day))

    def _settle(self, row: DayRow) -> None:
        self._publisher.finalise_now(list(provisional_between(self._db, *self._bounds(row.day))))
        self._publisher.flush()
        self._seq = last_change(self._db)  # Becoming final is no revision.
        row.closing, row.changed_at = False, None
        row.closed_at = self._journal.now if row.closed_at is None else row.closed_at
        save_day(self._db, row)
        self._record(row.day)
        verdict = Calendar(self._db, self._journal.now).summary(row.day).verdict
        state = f"revised (revision {row.revision})" if row.revision else "complete"
        self._journal.write("info" if verdict == HEALTHY else "warning", f"{row.day} is {state}: {verdict}")

    def _record(self, day: str) -> None:
        if not self._is_pruned(day) and (recording := measure_recording(self._db, day, flowing=False)):
            save_recording(self._db, day, recording)

    def _note_input(self) -> None:
        if (last := last_fragment(self._db)) <= self._fragment:
            return
        for day, source, count in arrivals_after(self._db, self._fragment):
            row = self.rows.setdefault(day, DayRow(day))
            row.fragments, row.heard_at = row.fragments + count, self._journal.now
            row.opened_at = row.opened_at or self._journal.now
            save_day(self._db, row)
            if row.closed_at is not None:
                add_cause(self._db, day, row.revision + row.settled, Cause("late input", source, fragments=count))
        self._fragment = last

    def _note_trajectories(self) -> None:
        after, self._seq = self._seq, last_change(self._db)
        closed = [day for day, row in self.rows.items() if row.closed_at is not None]
        if after == self._seq or not closed:
            return
        until, zone = self._bounds(max(closed))[1], zone_named(self._segments.general.time_zone)
        starts: defaultdict[str, list[float]] = defaultdict(list)
        for start in changed_starts(self._db, after):
            if start < until:
                starts[day_of(start, zone)].append(start)
        for day in starts.keys() & closed:
            self._revise(self.rows[day], (min(starts[day]), max(starts[day])), list(self._orders_about(self.rows[day])))

    def _note_zone(self) -> None:
        """Another time zone moves trajectories from one day's file to the next."""
        if (name := self._segments.general.time_zone) != self._zone_name:
            cause = Cause("setting", f"time_zone was changed from {self._zone_name} to {name}")
            self._zone_name = name
            for row in self.rows.values():
                if row.closed_at is not None:
                    self._revise(row, self._bounds(row.day), [cause])

    def _note_pruning(self) -> None:
        """Record the days that are about to be freed and have no recording yet, or an outdated one."""
        if (before := get_meta(self._db, "pruned_before", -math.inf)) != self._pruned_before:
            for day, row in self.rows.items():
                if self._bounds(day)[1] <= before and (not row.settled or day in self._unrecorded):
                    self._record(day)
            self._pruned_before = before

    def _revise(self, row: DayRow, changed: Period, orders: list[Cause]) -> None:
        """Extend the revision that is under way, or begin one. An order begins its own, but corrections share one."""
        if self._is_pruned(row.day):
            return
        known = list(load_causes(self._db, row.day))
        orders = [one for one in orders if one.kind == "setting" or one not in (cause for _, cause in known)]
        kinds = {cause.kind for cause in (*orders, *(cause for number, cause in known if number == row.revision))}
        row.revision += row.settled or (bool(orders) and kinds != {"correction"})
        row.changed_at = self._journal.now
        save_day(self._db, row)
        for cause in orders:
            add_cause(self._db, row.day, row.revision, cause)
        count = sum(tally["trajectories"] for tally in read_tallies(self._db, row.day).values())
        last = next(reversed(load_revisions(self._db, row.day)), None) or load_recording(self._db, row.day)
        revision = Revision(
            revision=row.revision,
            time=self._journal.now,
            since=changed[0],
            until=changed[1],
            trajectories_before=last.trajectories if last else count,
            trajectories=count,
        )
        save_revision(self._db, row.day, revision)

    def _orders_about(self, row: DayRow) -> Iterator[Cause]:
        """The re-run that is under way in a closed day, and the corrections to it since it closed."""
        for rerun in (self._running | self._running_reruns()).values():
            if self._covers(rerun, row.day):
                yield Cause("re-run", f"re-run {rerun.id} of {', '.join(rerun.segments) or 'all segments'}", rerun.who)
        start, end = self._bounds(row.day)
        for one in load_corrections(self._db):
            given_at = one.made_at if one.undone_at is None else one.undone_at
            if start - _NEARBY_S <= one.time <= end + _NEARBY_S and given_at >= (row.closed_at or 0.0):
                yield Cause("correction", one.headline, one.undone_by or one.who)

    def _running_reruns(self) -> dict[int, Rerun]:
        return {rerun.id: rerun for rerun in self._reruns.active if rerun.state != "waiting"}

    def _covers(self, rerun: Rerun, day: str) -> bool:
        start, end = self._bounds(day)
        begins_later = rerun.start is not None and rerun.start > end + _NEARBY_S
        return not begins_later and (rerun.end is None or rerun.end >= start - _NEARBY_S)

    def _is_pruned(self, day: str) -> bool:
        return self._bounds(day)[1] <= self._pruned_before

    def _bounds(self, day: str) -> Period:
        return day_bounds(day, zone_named(self._segments.general.time_zone))
