"""Time-space pictures of what is stored. A long stretch of time is drawn from sums or from a sample."""

import math
import sqlite3

import numpy as np
from msgspec.structs import replace

from engine.diagrams.drawing import MAX_PIXELS, draw, extent
from engine.diagrams.polylines import Paths
from engine.protocol.pictures import Box, DiagramRequest, Extent, Raster
from engine.protocol.questions import AskExtent, AskFields, AskFirstTime, AskRaster, Field
from engine.store.database import get_meta
from engine.store.segments import places_on
from engine.store.sketches import unpack
from engine.store.speed_field import draw_field

_MOST_FRAGMENTS = 12_000
"""With more in view, the speed field stands in for them."""
_MOST_SECONDS = 800_000
"""With more seconds of trajectories in view, an even sample of them stands in for all."""
_SURVEYED = 600
"""Fragments that are enough to find a road's lanes."""
_FIRST_START = "SELECT start FROM fragments WHERE segment = {} AND state != 'rejected' ORDER BY end LIMIT 1"


def fields(db: sqlite3.Connection, question: AskFields) -> list[Raster]:
    return [draw_field(db, field) for field in question.fields]


def first_time(db: sqlite3.Connection, _question: AskFirstTime) -> float | None:
    first: float | None = db.execute(f"SELECT min(({_FIRST_START.format('s.id')})) FROM segments AS s").fetchone()[0]
    return first


def road_extent(db: sqlite3.Connection, question: AskExtent) -> Extent | None:
    places = places_on(db, question.road)
    starts = [start for place in places for (start,) in db.execute(_FIRST_START.format("?"), (place.number,))]
    latest = [
        sketch
        for place in places
        for (sketch,) in db.execute(
            """SELECT sketch FROM fragments JOIN fragment_sketches ON fragment = id
               WHERE segment = ? AND state != 'rejected' ORDER BY end DESC LIMIT ?""",
            (place.number, _SURVEYED // len(places) + 1),
        )
    ]
    if (lately := extent(_paths(latest))) is None:
        return None
    t0, x0 = min(starts), min(lately.box.x0, *(place.x_min for place in places))
    t1, x1 = max(place.newest for place in places), max(lately.box.x1, *(place.x_max for place in places))
    return replace(lately, box=Box(t0, max(t1, t0 + 1), x0, max(x1, x0 + 10)), bulk=None)


def raster(db: sqlite3.Connection, question: AskRaster) -> Raster:
    return (_fragments if question.request.layer == "fragments" else _trajectories)(db, question.request)


def _fragments(db: sqlite3.Connection, request: DiagramRequest) -> Raster:
    box = request.box
    places = [place for place in places_on(db, request.road) if place.may_reach(box.x0, box.x1)]
    sketches: list[bytes] = []
    for place in places:
        rows = db.execute(
            """SELECT sketch FROM fragments JOIN fragment_sketches ON fragment = id
               WHERE segment = ?1 AND end BETWEEN ?2 AND ?3 + ?4 AND start <= ?3
                     AND state != 'rejected' AND NOT superseded LIMIT ?5""",
            (place.number, box.t0, box.t1, place.longest, _MOST_FRAGMENTS + 1 - len(sketches)),
        )
        sketches += (sketch for (sketch,) in rows)
    if len(sketches) <= _MOST_FRAGMENTS:
        return draw(_paths(sketches), request)
    width, height = (min(max(size, 1), MAX_PIXELS) for size in (request.width, request.height))
    field = Field([place.name for place in places], request.road.direction, box, width, height)
    return draw_field(db, field, request.lane)


def _trajectories(db: sqlite3.Connection, request: DiagramRequest) -> Raster:
    in_time = "trajectories AS t INDEXED BY trajectories_by_end WHERE end BETWEEN ?1 AND ?2 + ?3 AND start <= ?2"
    times = request.box.t0, request.box.t1, get_meta(db, "longest_trajectory", 0.0)
    (seconds,) = db.execute(f"SELECT total(end - start) FROM {in_time}", times).fetchone()
    stride = max(math.ceil(seconds / _MOST_SECONDS), 1)
    rows = db.execute(
        f"""SELECT (SELECT sketch FROM trajectory_sketches WHERE trajectory = t.id) FROM {in_time}
            AND id % ?4 = 0 AND direction = ?5""",
        (*times, stride, 1 if request.road.direction > 0 else -1),
    )
    paths = _paths([sketch for (sketch,) in rows])
    return draw(paths, request) if stride == 1 else replace(draw(paths, replace(request, drawing="field")), paths=0)


def _paths(sketches: list[bytes]) -> Paths:
    time, x, y, owner = unpack(sketches)
    return Paths.packed(time, x, y, np.diff(owner, append=-1) == 0)
