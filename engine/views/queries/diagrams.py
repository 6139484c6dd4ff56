"""Time-space pictures of what is stored. A long stretch of time is drawn from sums or from a sample."""

import math

import numpy as np
from msgspec.structs import replace

from engine.protocol.pictures import Box, DiagramRequest, Extent, Raster
from engine.protocol.questions import AskExtent, AskFields, AskFirstTime, AskRaster, SpeedField
from engine.store.database import Database
from engine.store.reports.drawing_data import (
    first_stored_time,
    fragment_sketches,
    latest_fragment_sketches,
    seconds_driven,
    segments_on,
    trajectory_sketches,
)
from engine.store.sketches import unpack
from engine.store.tables.inputs.speed_field import draw_field
from engine.views.diagrams.drawing import MAX_PIXELS, draw, extent
from engine.views.diagrams.polylines import Paths

_MOST_FRAGMENTS = 12_000
"""With more in view, the speed field stands in for them."""
_MOST_SECONDS = 800_000
"""With more seconds of trajectories in view, an even sample of them stands in for all."""
_SURVEYED = 600
"""Fragments that are enough to find a road's lanes."""


def fields(db: Database, question: AskFields) -> list[Raster]:
    return [draw_field(db, field) for field in question.fields]


def first_time(db: Database, _question: AskFirstTime) -> float | None:
    return first_stored_time(db)


def road_extent(db: Database, question: AskExtent) -> Extent | None:
    segments = segments_on(db, question.road)
    latest = [
        sketch for one in segments for sketch in latest_fragment_sketches(db, one, _SURVEYED // len(segments) + 1)
    ]
    if (lately := extent(paths_of(latest))) is None:
        return None
    t0 = min(one.first for one in segments if one.first is not None)
    x0 = min(lately.box.x0, *(one.x_min for one in segments))
    t1, x1 = max(one.newest for one in segments), max(lately.box.x1, *(one.x_max for one in segments))
    return replace(lately, box=Box(t0, max(t1, t0 + 1), x0, max(x1, x0 + 10)), bulk=None)


def raster(db: Database, question: AskRaster) -> Raster:
    return (_fragments if question.request.layer == "fragments" else _trajectories)(db, question.request)


def _fragments(db: Database, request: DiagramRequest) -> Raster:
    box = request.box
    segments = [one for one in segments_on(db, request.road) if one.may_reach(box.x0, box.x1)]
    sketches: list[bytes] = []
    for one in segments:
        sketches += fragment_sketches(db, one, box.t0, box.t1, _MOST_FRAGMENTS + 1 - len(sketches))
    if len(sketches) <= _MOST_FRAGMENTS:
        return draw(paths_of(sketches), request)
    width, height = (min(max(size, 1), MAX_PIXELS) for size in (request.width, request.height))
    field = SpeedField([one.name for one in segments], request.road.direction, box, width, height)
    return draw_field(db, field, request.lane)


def _trajectories(db: Database, request: DiagramRequest) -> Raster:
    box = request.box
    stride = max(math.ceil(seconds_driven(db, box.t0, box.t1) / _MOST_SECONDS), 1)
    paths = paths_of(trajectory_sketches(db, request.road.direction, box.t0, box.t1, stride))
    return draw(paths, request) if stride == 1 else replace(draw(paths, replace(request, drawing="field")), paths=0)


def paths_of(sketches: list[bytes]) -> Paths:
    time, x, y, owner = unpack(sketches)
    return Paths.packed(time, x, y, np.diff(owner, append=-1) == 0)
