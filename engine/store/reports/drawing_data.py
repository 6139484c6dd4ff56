"""What diagrams are drawn from: where and when the segments have traffic, and the sketches that lie in view."""

from typing import NamedTuple

from engine.model.days import Period
from engine.protocol.pictures import Road
from engine.store.sql import Database, get_meta, select

_OVERHANG = 1000.0
"""Feet by which a fragment may reach beyond its segment, on top of half the segment's length."""
_FIRST_START = "SELECT start FROM fragments WHERE segment = s.id AND state != 'rejected' ORDER BY end LIMIT 1"
_TRAJECTORIES_IN_TIME = """trajectories AS t INDEXED BY trajectories_by_end
                           WHERE end BETWEEN ?1 AND ?2 + ?3 AND start <= ?2"""


class SegmentReach(NamedTuple):
    """Where and when a segment has had traffic."""

    number: int
    name: str
    x_min: float
    x_max: float
    """The range in which most of its fragments have their middles. Until there are a few, it is empty."""
    first: float | None
    newest: float
    longest: float
    """The seconds that its longest fragment lasts."""

    def may_reach(self, x0: float, x1: float) -> bool:
        """Whether its fragments may lie between those two, given that they stick out beyond their middles."""
        length = self.x_max - self.x_min
        return not length > 0 or (
            self.x_min - length / 2 - _OVERHANG <= x1 and self.x_max + length / 2 + _OVERHANG >= x0
        )


def segments_on(db: Database, road: Road, period: Period | None = None) -> list[SegmentReach]:
    """Those of the road's segments that have had traffic: at any time, or within a `period` that then bounds theirs."""
    query = f"""SELECT id AS number, name, coalesce(x_min, 9e999) AS x_min, coalesce(x_max, -9e999) AS x_max,
                       ({_FIRST_START}) AS first, newest, longest
                FROM segments AS s WHERE direction = ?1 AND (?2 IS NULL OR name = ?2) AND newest IS NOT NULL"""
    segments = list(select(db, SegmentReach, query, 1 if road.direction > 0 else -1, road.segment))
    if period is None:
        return segments
    own = "FROM fragments WHERE segment = ?1 AND end >= ?2 AND end < ?3"
    query = f"SELECT max(?2, (SELECT start {own} ORDER BY end LIMIT 1)), (SELECT max(end) {own})"
    times = [db.execute(query, (one.number, *period)).fetchone() for one in segments]
    return [
        one._replace(first=first, newest=last)
        for one, (first, last) in zip(segments, times, strict=True)
        if last is not None
    ]


def first_stored_time(db: Database) -> float | None:
    first: float | None = db.execute(f"SELECT min(({_FIRST_START})) FROM segments AS s").fetchone()[0]
    return first


def latest_fragment_sketches(db: Database, segment: SegmentReach, limit: int) -> list[bytes]:
    rows = db.execute(
        """SELECT sketch FROM fragments JOIN fragment_sketches ON fragment = id
           WHERE segment = ? AND end <= ? AND state != 'rejected' ORDER BY end DESC LIMIT ?""",
        (segment.number, segment.newest, limit),
    )
    return [sketch for (sketch,) in rows]


def fragment_sketches(db: Database, segment: SegmentReach, since: float, until: float, limit: int) -> list[bytes]:
    """Those of the segment's fragments that overlap a time."""
    rows = db.execute(
        """SELECT sketch FROM fragments JOIN fragment_sketches ON fragment = id
           WHERE segment = ?1 AND end BETWEEN ?2 AND ?3 + ?4 AND start <= ?3
                 AND state != 'rejected' AND NOT superseded LIMIT ?5""",
        (segment.number, since, until, segment.longest, limit),
    )
    return [sketch for (sketch,) in rows]


def seconds_driven(db: Database, since: float, until: float) -> float:
    """How long the trajectories that overlap a time last, all together."""
    times = since, until, get_meta(db, "longest_trajectory", 0.0)
    return float(db.execute(f"SELECT total(end - start) FROM {_TRAJECTORIES_IN_TIME}", times).fetchone()[0])


def trajectory_sketches(
    db: Database, direction: int, since: float, until: float, stride: int
) -> list[tuple[bytes, str | None]]:
    """Those of about one in `stride` of the trajectories that overlap a time, each with its `imputed` column."""
    rows = db.execute(
        f"""SELECT (SELECT sketch FROM trajectory_sketches WHERE trajectory = t.id), imputed
            FROM {_TRAJECTORIES_IN_TIME} AND id % ?4 = 0 AND direction = ?5""",
        (since, until, get_meta(db, "longest_trajectory", 0.0), stride, 1 if direction > 0 else -1),
    )
    return rows.fetchall()


def dropped_sketches(db: Database, reason: str, among_latest: int) -> list[tuple[int, bytes]]:
    """The segment and the sketch of each fragment that was dropped for that reason, oldest first."""
    query = """SELECT segment, sketch FROM (SELECT id, segment, reason FROM fragments INDEXED BY fragments_dropped
                                            WHERE state = 'dropped' ORDER BY id DESC LIMIT ?)
               CROSS JOIN fragment_sketches ON fragment = id WHERE reason = ? ORDER BY id"""
    return db.execute(query, (among_latest, reason)).fetchall()
