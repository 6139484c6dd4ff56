"""Time-space pictures of what is stored. A long stretch of time is drawn from sums or from a sample."""

import json
import math
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from engine.model.days import Period, day_bounds
from engine.model.times import zone_named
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
from engine.store.tables.inputs.settings import general_settings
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
    zone = zone_named(general_settings(db).time_zone)
    segments = segments_on(db, question.road, day_bounds(question.day, zone) if question.day else None)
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
    rows = trajectory_sketches(db, request.road.direction, box.t0, box.t1, stride)
    paths = paths_of([sketch for sketch, _ in rows], [json.loads(imputed or "[]") for _, imputed in rows])
    return draw(paths, request) if stride == 1 else replace(draw(paths, replace(request, drawing="field")), paths=0)


def paths_of(sketches: list[bytes], imputed: Sequence[Sequence[Period]] = ()) -> Paths:
    """`imputed` has the stretches of each sketch that no camera saw."""
    time, x, y, owner = unpack(sketches)
    paths = Paths.packed(time, x, y, np.diff(owner, append=-1) == 0)
    stretches = np.array([(number, *one) for number, own in enumerate(imputed) for one in own]).reshape(-1, 3)
    if not len(stretches) or not len(time):
        return paths
    # Complex numbers sort by their real part first, so one search finds each step among its own path's stretches.
    edges = np.sort((stretches[:, :1] + 1j * stretches[:, 1:]).ravel())
    middles = owner + 1j * (time + np.append(time[1:], time[-1])) / 2
    return Paths(paths.points, paths.joined, edges.searchsorted(middles) % 2 == 1)
