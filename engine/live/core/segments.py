"""The segments: how far each has come, whether it is paused, and its timeline of settings."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from engine.live.core.journal import Journal
from engine.live.core.leaps import ENOUGH, LEAP_S, is_followed
from engine.live.core.watermark import CONFIRMATIONS, SegmentProgress, advance
from engine.model.records import MAX_POSITION, MAX_SPAN, MAX_TIME, Fragment, extremes
from engine.model.settings import Settings
from engine.model.settings.model import STAGES
from engine.model.settings.timeline import Rule, settings_for
from engine.model.times import clock_text, zone_named
from engine.store.database import Database, get_meta
from engine.store.reports.status import newest_time
from engine.store.tables.inputs.fragments import count_ending_between, ends_after, oldest_queued
from engine.store.tables.inputs.segments import SegmentRow, add_segment, load_segments, save_segment
from engine.store.tables.inputs.settings import (
    add_rule,
    extend_rule,
    general_settings,
    load_rules,
    load_settings,
    retract_rule,
    save_general_settings,
    save_settings,
)

_FAR_BEHIND = 3600.0
"""Seconds. Input that ends so long before a segment's newest time suggests that this time is wrong."""
_RECHECK_AFTER = range(100, 100_000)
"""After so many arrivals in a row that lie far behind a segment's newest time, that time is checked."""
_PLACED_AT_ONCE = 12
"""A segment's stretch of road is widened once so many ends of fragments have gathered, so that outliers stand out."""


class FragmentBounds(NamedTuple):
    """Where a fragment lies, by its raw samples."""

    start: float
    end: float
    xs: tuple[float, ...]
    """Its first and last x, unless it has no usable sample."""

    @classmethod
    def of(cls, fragment: Fragment) -> "FragmentBounds":
        (start, end), (low, high) = extremes(fragment.timestamp), extremes(fragment.x)
        if -MAX_TIME < start <= end < MAX_TIME and -MAX_POSITION < low <= high < MAX_POSITION:
            return cls(start, end, (fragment.x.item(0), fragment.x.item(-1)))
        usable = (np.abs(fragment.timestamp) < MAX_TIME) & (np.abs(fragment.x) < MAX_POSITION)
        t, x = fragment.timestamp[usable], fragment.x[usable]
        return cls(float(t.min()), float(t.max()), (float(x[0]), float(x[-1]))) if len(t) else cls(0.0, 0.0, ())


@dataclass(eq=False)
class Segment(SegmentRow):
    """A segment's row, with its rules and what is kept only in memory."""

    rules: list[Rule] = field(default_factory=list)
    behind: int = 0
    """How many fragments in a row have arrived far behind `newest`."""
    unplaced: list[float] = field(default_factory=list)
    """The first and last x of the fragments that have not yet widened its stretch of road."""

    def settings_for(self, start: float, end: float) -> int:
        return settings_for(self.rules, start, end)

    def worked_on(self, end: float) -> None:
        reached = end if self.newest is None else min(end, self.newest)
        self.worked_to = reached if self.worked_to is None else max(self.worked_to, reached)


class Segments:
    def __init__(self, db: Database, journal: Journal) -> None:
        self._db = db
        self._journal = journal
        self.general = general_settings(db)
        self._settings: dict[int, Settings] = {}
        self._linking: dict[int, tuple[object, ...]] = {}
        self._by_name: dict[str, Segment] = {}
        self._by_id: dict[int, Segment] = {}
        for row in load_segments(db):
            segment = Segment(**vars(row), rules=load_rules(db, row.id))
            self._by_name[segment.name] = self._by_id[segment.id] = segment

    def __iter__(self) -> Iterator[Segment]:
        return iter(self._by_id.values())

    def __getitem__(self, number: int) -> Segment:
        return self._by_id[number]

    @property
    def clock(self) -> float | None:
        """The newest event time that the input as a whole has reached."""
        return newest_time(segment.newest for segment in self)

    def named(self, name: str, direction: int) -> Segment:
        """The segment of that name. A new one has the general settings, and is paused if all were."""
        if name not in self._by_name:
            paused, settings = get_meta(self._db, "paused", False), save_settings(self._db, self.general)
            row = add_segment(self._db, name, direction, paused=paused, settings=settings)
            segment = self._by_name[name] = self._by_id[row.id] = Segment(**vars(row))
            self.add_rule(segment, Rule.after(-math.inf, settings))
        return self._by_name[name]

    def save(self, segment: Segment) -> None:
        save_segment(self._db, segment)

    def heard(self, segment: Segment, bounds: Sequence[FragmentBounds], now: float) -> None:
        """Note new fragments."""
        segment.heard_at = now
        if sane := [one for one in bounds if one.end - one.start <= MAX_SPAN and one.xs]:
            segment.longest = max(segment.longest, *(one.end - one.start for one in sane))
            self._place(segment, [x for one in sane for x in one.xs])
            self._advance(segment, [one.end for one in sane])
        self.save(segment)

    def progress(self, direction: int, now: float) -> list[SegmentProgress]:
        return [
            SegmentProgress(one.name, one.newest, now - one.heard_at, oldest_queued(self._db, one.id))
            for one in self
            if one.direction == direction
        ]

    def settings(self, number: int) -> Settings:
        if number not in self._settings:
            self._settings[number] = load_settings(self._db, number)
        return self._settings[number]

    def associate_alike(self, one: int, other: int) -> bool:
        """Whether two of the store's settings differ at most in how they rectify."""
        if one == other:
            return True
        for number in (one, other):
            if number not in self._linking:
                values = self.settings(number).to_dict()
                self._linking[number] = tuple(value for name, value in values.items() if STAGES[name] == "association")
        return self._linking[one] == self._linking[other]

    def save_general(self, settings: Settings) -> None:
        self.general = settings
        save_general_settings(self._db, settings)

    def add_rule(self, segment: Segment, rule: Rule, rerun: int | None = None) -> None:
        add_rule(self._db, segment.id, rule, rerun)
        segment.rules = load_rules(self._db, segment.id)

    def extend_rule(self, segment: Segment, rerun: int, through: float) -> None:
        extend_rule(self._db, segment.id, rerun, through)
        segment.rules = load_rules(self._db, segment.id)

    def retract_rule(self, segment: Segment, rerun: int, through: float) -> None:
        retract_rule(self._db, segment.id, rerun, through)
        segment.rules = load_rules(self._db, segment.id)

    def _place(self, segment: Segment, xs: list[float]) -> None:
        """Widen the segment's stretch of road, a few fragments at a time, so that one outlier does not count."""
        xs = sorted(segment.unplaced + xs)
        segment.unplaced = xs if len(xs) < _PLACED_AT_ONCE else []
        if segment.x_min is None or segment.x_max is None:
            segment.x_min = segment.x_max = xs[len(xs) // 2]
        if not segment.unplaced:
            outliers = 2 + len(xs) // 100
            segment.x_min, segment.x_max = min(segment.x_min, xs[outliers]), max(segment.x_max, xs[-1 - outliers])

    def _advance(self, segment: Segment, ends: list[float]) -> None:
        far_behind = segment.newest is not None and max(ends) < segment.newest - _FAR_BEHIND
        segment.behind = segment.behind + len(ends) if far_behind else 0
        if segment.behind in _RECHECK_AFTER:
            later = count_ending_between(self._db, segment.id, max(ends) + _FAR_BEHIND, math.inf, segment.behind)
            if later < segment.behind:
                segment.newest = None  # It came from a burst of wrong timestamps, which these now outnumber.
        self._move_on(segment, segment.ahead, ends)
        self._revoke_early_strays(max(ends))
        reached = -math.inf if segment.newest is None else segment.newest + LEAP_S
        for other in self:  # Those that were the first to leap have been waiting for this one.
            if other is not segment and len(other.ahead) >= CONFIRMATIONS and other.ahead[0] <= reached:
                self._move_on(other, [], ends_after(self._db, other.id, other.ahead[0] - 1))
                self.save(other)

    def _move_on(self, segment: Segment, ahead: list[float], ends: list[float]) -> None:
        clock, now = self.clock, self._journal.now
        followed = functools.cache(lambda since, to: is_followed(self._db, self, since, to * LEAP_S, now))

        def allowed(newest: float | None, end: float) -> bool:
            since = max((time for time in (newest, clock) if time is not None), default=end)
            furthest = (one.newest for one in self if one.newest is not None)
            return end <= max([since, *furthest]) + LEAP_S or followed(since, round(end / LEAP_S))

        segment.newest, segment.ahead = advance(segment.newest, ahead, ends, allowed)
        if segment.newest is not None and segment.worked_to is not None:
            segment.worked_to = min(segment.worked_to, segment.newest)
        self._report_leap(segment)

    def _revoke_early_strays(self, end: float) -> None:
        """A store's very first fragments are believed. If few, and far ahead of most that follow, they were wrong."""
        limit = end + _FAR_BEHIND
        if not (far := [one for one in self if one.newest is not None and one.newest > limit]):
            return
        strays = sum(count_ending_between(self._db, one.id, limit, math.inf, ENOUGH) for one in self)
        if strays < ENOUGH and 2 * strays < sum(
            count_ending_between(self._db, one.id, end - _FAR_BEHIND, limit, 2 * ENOUGH) for one in self
        ):
            for one in far:
                one.newest, one.worked_to, one.ahead = None, None, []
            for one in far:
                self._move_on(one, [], ends_after(self._db, one.id, -math.inf))
                self.save(one)

    def _report_leap(self, segment: Segment) -> None:
        """Raise the alert while some fragments lie far ahead, and take it back once the others have followed."""
        if (clock := self.clock) is None:
            return
        limit = max(clock, segment.newest or clock) + LEAP_S
        if len(far := [end for end in segment.ahead if end > limit]) >= CONFIRMATIONS:
            stamp, true = (clock_text(time, zone_named(self.general.time_zone)) for time in (far[0], clock))
            text = f"{segment.name} has fragments stamped {stamp}, but the rest of the input is at {true}"
            self._journal.mishap("leap", text, segment.name)
        elif ("leap", segment.name) in self._journal.mishaps and not count_ending_between(
            self._db, segment.id, limit, math.inf, 1
        ):
            del self._journal.mishaps["leap", segment.name]
