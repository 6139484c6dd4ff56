"""The segments: how far each has come, whether it is paused, and its timeline of settings."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from engine.live.core.watermark import SegmentProgress, advance
from engine.model.records import MAX_POSITION, MAX_SPAN, MAX_TIME, Fragment, extremes
from engine.model.settings import Settings
from engine.model.settings.model import STAGES
from engine.model.settings.timeline import Rule, settings_for
from engine.store.database import Database, get_meta
from engine.store.tables.inputs.fragments import count_ending_after, oldest_queued
from engine.store.tables.inputs.segments import SegmentRow, add_segment, load_segments, save_segment
from engine.store.tables.inputs.settings import (
    add_rule,
    extend_rule,
    general_settings,
    load_rules,
    load_settings,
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
    def __init__(self, db: Database) -> None:
        self._db = db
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
            later = count_ending_after(self._db, segment.id, max(ends) + _FAR_BEHIND, segment.behind)
            if later < segment.behind:
                segment.newest = None  # It came from a burst of wrong timestamps, which these now outnumber.
        segment.newest, segment.ahead = advance(segment.newest, segment.ahead, ends)
        if segment.newest is not None and segment.worked_to is not None:
            segment.worked_to = min(segment.worked_to, segment.newest)
