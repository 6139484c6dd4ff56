"""The lists that consoles and commands show: trajectories, events, days, segments and their settings' timelines.

Where a function takes a `segment` that may be None, that means all of them.
"""

import math
from collections import Counter, defaultdict
from typing import Any, NamedTuple

from engine.protocol.questions import Listed
from engine.protocol.status import Event
from engine.store.schema import ALL_DAYS
from engine.store.sql import Database, select

_LISTED = """root_tracklet AS root, name AS id, t.start, t.end, t.fragments, x_score, y_score,
             1.0 * outliers / max(samples, 1) AS outlier_share, confidence, quality_flags AS flags, final"""


def latest_trajectories(db: Database, segment: int | None, limit: int, until: float = math.inf) -> list[Listed]:
    """Those that ended last, or that left the segment last, up to a time."""
    if segment is None:
        query = f"SELECT {_LISTED} FROM trajectories AS t WHERE end <= ? ORDER BY end DESC LIMIT ?"
        return list(select(db, _listed, query, until, limit))
    query = f"""SELECT {_LISTED} FROM passes AS p JOIN trajectories AS t ON t.id = trajectory
                WHERE segment = ? AND p.end <= ? ORDER BY p.end DESC LIMIT ?"""
    return list(select(db, _listed, query, segment, until, limit))


def listed_trajectory(db: Database, number: int) -> Listed:
    return next(select(db, _listed, f"SELECT {_LISTED} FROM trajectories AS t WHERE t.id = ?", number))


def _listed(final: int, **columns: Any) -> Listed:
    return Listed(final=bool(final), **columns)


def trajectory_holding(db: Database, tracklet: int) -> int | None:
    """The row of the trajectory that holds that tracklet now."""
    number: int | None = db.execute(
        "SELECT (SELECT trajectory FROM outcomes WHERE tracklet = ?)", (tracklet,)
    ).fetchone()[0]
    return number


def latest_events(db: Database, limit: int, segment: str | None = None, *, only_actions: bool = False) -> list[Event]:
    """The newest first. With a segment, those about it and those about no single segment."""
    query = f"""SELECT id, time, level, segment, text, who, origin, cause, count FROM events
                WHERE {"level = 'action' AND" if only_actions else ""} (?1 IS NULL OR segment IN (?1, ''))
                ORDER BY id DESC LIMIT ?2"""
    return list(select(db, Event, query, segment, limit))


def tallies_by_day(db: Database, segment: int | None) -> dict[str, Counter[str]]:
    """Each day's totals by name, the newest day first."""
    tallies: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for day, name, value in db.execute(
        """SELECT day, name, sum(value) FROM tallies WHERE day != ?2 AND (?1 IS NULL OR segment = ?1)
           GROUP BY day, name ORDER BY day DESC""",
        (segment, ALL_DAYS),
    ):
        tallies[day][name] = value
    return tallies


def segment_numbers(db: Database) -> dict[str, int]:
    return dict(db.execute("SELECT name, id FROM segments"))


class Period(NamedTuple):
    """A stretch of event time, and the number of the settings that a segment has in it."""

    since: float
    until: float
    by_rerun: int
    settings: int


def settings_periods(db: Database, segment: int | None) -> list[Period]:
    """A segment's timeline, oldest rule first, without those that a re-run hides. There is none for all segments."""
    query = """SELECT since, min(until, through) AS until, rerun IS NOT NULL AS by_rerun, settings
               FROM rules AS old WHERE segment = ? AND NOT EXISTS (
                   SELECT 1 FROM rules AS new WHERE new.segment = old.segment AND new.id > old.id
                   AND new.since <= old.since AND new.until >= old.until AND new.through = ?) ORDER BY id"""
    return list(select(db, Period, query, segment, math.inf))


def replaced_settings(db: Database, segment: int | None) -> int | None:
    """The number of the settings that the segment's last `set` replaced."""
    number: int | None = db.execute("SELECT (SELECT earlier FROM segments WHERE id = ?)", (segment,)).fetchone()[0]
    return number


class PieceFate(NamedTuple):
    """What became of one of a fragment's tracklets."""

    piece: bytes
    seconds: float
    trajectory: str | None
    """Its id."""
    reason: str | None
    """Why it is in none. Both are None while it is being worked on."""


def fates_beside(db: Database, tracklet_key: bytes) -> list[PieceFate]:
    """Those of all the tracklets of that tracklet's fragment."""
    query = """SELECT t.piece, t.end - t.start AS seconds, whole.name AS trajectory, o.reason FROM tracklets AS t
               LEFT JOIN outcomes AS o ON o.tracklet = t.id LEFT JOIN trajectories AS whole ON whole.id = o.trajectory
               WHERE t.fragment = (SELECT fragment FROM tracklets WHERE key = ? ORDER BY id DESC)"""
    return list(select(db, PieceFate, query, tracklet_key))
