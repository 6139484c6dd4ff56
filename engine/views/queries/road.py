"""The road of a store, laid out along x."""

import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from engine.model.days import Period, day_bounds
from engine.model.reasons import DropReason
from engine.model.times import day_of, zone_named
from engine.protocol.judging import poor_measures
from engine.protocol.pictures import DiagramRequest, Raster, Road
from engine.protocol.questions import AskRaster, AskRoad
from engine.protocol.road import RoadSurvey
from engine.protocol.status import Outage, Quality
from engine.store.database import Database, snapshot
from engine.store.reports.days.calendar import Calendar
from engine.store.reports.days.coverage import coverage_of
from engine.store.reports.days.outages import OutageBreak, breaks_at
from engine.store.reports.drawing_data import (
    SegmentReach,
    dropped_sketches,
    first_stored_time,
    latest_fragment_sketches,
    segments_on,
)
from engine.store.reports.recent_quality import recent_quality
from engine.store.reports.status import store_clock
from engine.store.sketches import unpack
from engine.store.tables.inputs.calibration import estimates_between, newest_estimates
from engine.store.tables.inputs.settings import general_settings
from engine.store.tables.results.quality import troubles_between
from engine.views.diagrams.drawing import extent
from engine.views.diagrams.road_survey import SegmentEvidence, survey_road
from engine.views.queries.diagrams import paths_of, raster

_SKETCHES = 150
"""Fragments that are enough to find where a segment begins and ends."""
_DROPPED = 20_000
"""Static clutter is looked for among this many of the latest dropped fragments."""


class _Scope(NamedTuple):
    """The time that a survey covers, and what the verdict on that time rests on."""

    period: Period
    outages: list[Outage]
    breaks: list[OutageBreak]
    qualities: Callable[[SegmentReach], tuple[Quality, Quality | None]]
    """Gives a segment's quality, and its usual one."""
    day: Period | None = None
    """The bounds of the day, if it covers a whole one."""


def survey_store(db: Database, question: AskRoad) -> RoadSurvey | None:
    with snapshot(db):
        if (clock := store_clock(db)) is None or (scope := _scope(db, question, clock)) is None:
            return None
        (since, until), segments = scope.period, []
        clutter, first = _clutter(db, scope.period), until - 1
        for direction in (-1, 1):
            for one in segments_on(db, Road(direction), scope.day):
                if (reach := extent(paths_of(latest_fragment_sketches(db, one, _SKETCHES)))) is None:
                    continue
                first = min(first, until if one.first is None else one.first)
                defects, (quality, usual) = troubles_between(db, one.number, since, until + 1), scope.qualities(one)
                ends = [(end.time, end.x) for end in scope.breaks if end.segment == one.number and end.time >= since]
                defects["break"] = defects.get("break", []) + ends
                evidence = defects, clutter[one.number], list(poor_measures(quality, usual))
                segments.append(SegmentEvidence(one.name, direction, reach.overview, quality, *evidence))
        if not segments:
            return None
        estimates = estimates_between(db, since, until) + ([newest_estimates(db)] if until >= clock else [])
        times = min(max(since, first), until - 1), until
        draw = partial(_draw, db)
        return survey_road(segments, times, estimates, draw, scope.outages, whole_day=scope.day is not None)


def _draw(db: Database, request: DiagramRequest) -> Raster:
    return raster(db, AskRaster(request))


def _scope(db: Database, question: AskRoad, clock: float) -> _Scope | None:
    """Some seconds are judged as by the engine's verdict, with all of today's outages, and a day as by its own."""
    zone = zone_named(general_settings(db).time_zone)
    day = question.day or day_of(clock, zone)
    if question.seconds or question.all_days:
        coverage = coverage_of(db, day, flowing=True)
        outages, breaks = (coverage.outages, coverage.breaks) if coverage else ([], [])
        since = clock - question.seconds if question.seconds else first_stored_time(db) or 0.0
        return _Scope((since, clock), outages, breaks, lambda one: recent_quality(db, one.number, since, breaks)[:2])
    calendar = Calendar(db, time.time())
    if day not in calendar.rows or (recording := calendar.recording(day)) is None:
        return None
    own, usual, bounds = calendar.qualities(day), calendar.usual(day), day_bounds(day, zone)
    return _Scope(
        (bounds[0], recording.last),
        recording.outages,
        breaks_at(db, recording.outages),
        lambda one: (own.get(one.name, Quality()), usual.get(one.name)),
        bounds,
    )


def _clutter(db: Database, period: Period) -> defaultdict[int, list[tuple[float, float, float]]]:
    """By segment, when and where each fragment of static clutter ends."""
    rows = dropped_sketches(db, DropReason.STATIC_CLUTTER, _DROPPED)
    t, x, y, owner = unpack([sketch for _, sketch in rows])
    clutter: defaultdict[int, list[tuple[float, float, float]]] = defaultdict(list)
    for last in np.flatnonzero((np.diff(owner, append=-1) != 0) & (t >= period[0]) & (t <= period[1])):
        clutter[rows[owner[last]][0]].append((float(t[last]), float(x[last]), float(y[last])))
    return clutter
