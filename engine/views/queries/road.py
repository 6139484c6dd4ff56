"""The road of a store, laid out along x."""

from collections import defaultdict
from datetime import date

import numpy as np

from engine.model.reasons import DropReason
from engine.model.times import day_of, day_start, zone_named
from engine.protocol.pictures import Road
from engine.protocol.questions import AskRaster, AskRoad
from engine.protocol.road import RoadSurvey
from engine.store.database import Database, snapshot
from engine.store.reports.drawing_data import dropped_sketches, first_stored_time, latest_fragment_sketches, segments_on
from engine.store.reports.status import store_clock
from engine.store.schema import ALL_DAYS
from engine.store.sketches import unpack
from engine.store.tables.inputs.calibration import estimates_between, newest_estimates
from engine.store.tables.inputs.settings import general_settings
from engine.store.tables.results.quality import quality_between, tallied_quality, troubles_between
from engine.store.tables.results.tallies import read_tallies
from engine.views.diagrams.drawing import extent
from engine.views.diagrams.road_survey import SegmentEvidence, survey_road
from engine.views.queries.diagrams import paths_of, raster

_SKETCHES = 150
"""Fragments that are enough to find where a segment begins and ends."""
_DROPPED = 20_000
"""Static clutter is looked for among this many of the latest dropped fragments."""


def survey_store(db: Database, question: AskRoad) -> RoadSurvey | None:
    with snapshot(db):
        if (until := store_clock(db)) is None:
            return None
        since, day = _period(db, question, until)
        tallies, segments, first = read_tallies(db, day), [], until - 1
        clutter = _clutter(db, since)
        for direction in (-1, 1):
            for one in segments_on(db, Road(direction)):
                if (reach := extent(paths_of(latest_fragment_sketches(db, one, _SKETCHES)))) is None:
                    continue
                first = min(first, until if one.first is None else one.first)
                where = db, one.number, since, until + 1
                quality = quality_between(*where) if question.seconds else tallied_quality(tallies[one.number])
                evidence = troubles_between(*where), clutter[one.number]
                segments.append(SegmentEvidence(one.name, direction, reach.overview, quality, *evidence))
        if not segments:
            return None
        estimates = [*estimates_between(db, since, until), newest_estimates(db)]
        times = min(max(since, first), until - 1), until
        return survey_road(segments, times, estimates, lambda request: raster(db, AskRaster(request)))


def _period(db: Database, question: AskRoad, until: float) -> tuple[float, str]:
    """When the surveyed time begins, and the day whose tallies cover it."""
    if question.seconds:
        return until - question.seconds, ALL_DAYS
    if question.all_days:
        first = first_stored_time(db)
        return until if first is None else first, ALL_DAYS
    zone = zone_named(general_settings(db).time_zone)
    day = day_of(until, zone)
    return day_start(date.fromisoformat(day), zone), day


def _clutter(db: Database, since: float) -> defaultdict[int, list[tuple[float, float, float]]]:
    """By segment, when and where each fragment of static clutter ends."""
    rows = dropped_sketches(db, DropReason.STATIC_CLUTTER, _DROPPED)
    time, x, y, owner = unpack([sketch for _, sketch in rows])
    clutter: defaultdict[int, list[tuple[float, float, float]]] = defaultdict(list)
    for last in np.flatnonzero((np.diff(owner, append=-1) != 0) & (time >= since)):
        clutter[rows[owner[last]][0]].append((float(time[last]), float(x[last]), float(y[last])))
    return clutter
