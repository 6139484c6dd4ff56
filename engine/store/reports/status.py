"""The part of the status that the store alone can tell. It costs the same however much the store holds."""

import math
import time
from collections import Counter
from collections.abc import Iterable
from datetime import date
from typing import Literal

import msgspec

from engine.model.days import seconds_recording
from engine.model.settings import Settings
from engine.model.times import day_of, day_start, zone_named
from engine.protocol.status import (
    Counts,
    DayStatus,
    MasterStatus,
    RectifierStatus,
    Rerun,
    SegmentStatus,
    SourceStatus,
    Status,
)
from engine.store.reports.listings import latest_events
from engine.store.reports.outstanding import count_earlier, work_left
from engine.store.schema import STATES
from engine.store.sql import Database, get_meta, snapshot
from engine.store.tables.inputs.settings import general_settings, settings_in_force
from engine.store.tables.operations.mutes import mutes_in_force
from engine.store.tables.results.quality import tallied_quality
from engine.store.tables.results.tallies import read_tallies

MERGE_SPAN = 300.0
"""The seconds of event time over which a segment's merge ratio is taken."""
MASTERS = {-1: "master/wb", 1: "master/eb"}
_EVENTS = 30
_RERUNS = 8


def survey(db: Database) -> Status:
    with snapshot(db):
        settings = general_settings(db)
        tallies = read_tallies(db)
        total = _summed(tallies.values())
        reruns = _reruns(db)
        segments = _segments(db, tallies, settings, reruns)
        masters = [_master(db, way) for way in MASTERS if any(segment.direction == way for segment in segments)]
        clock = newest_time(segment.newest for segment in segments)
        (dirty,) = db.execute("SELECT count(*) FROM dirty").fetchone()
        return Status(
            idle=not work_left(db, paused_too=True),
            time=time.time(),
            clock=clock,
            trajectories=total["trajectories"] - get_meta(db, "pruned_trajectories", 0),
            provisional=db.execute("SELECT count(*) FROM trajectories WHERE NOT final").fetchone()[0],
            earlier_method=count_earlier(db),
            fragments=_counts(total),
            merge_ratio=ratio(total["joined"], total["trajectories"]),
            lag_s=max((segment.lag_s for segment in segments), default=0.0),
            today=None if clock is None else _today(db, clock, settings),
            segments=segments,
            masters=masters,
            rectifier=RectifierStatus(queued=dirty),
            source=SourceStatus(get_meta(db, "source", "")),
            mutes=mutes_in_force(db, time.time()),
            events=latest_events(db, _EVENTS)[::-1],
            reruns=reruns,
            settings=settings.to_dict(),
            settings_version=get_meta(db, "settings_version", 0),
        )


def ratio(part: float, whole: float) -> float:
    return round(part / whole, 2) if whole else 0.0


def recent_passes(db: Database, segment: int, until: float | None) -> tuple[int, int]:
    """Fragments in and chains out, over the `MERGE_SPAN` before the last chain up to `until`.

    During a backlog that chain lies far behind the fragments that have been prepared.
    """
    fragments, chains = db.execute(
        """SELECT total(fragments), count(*) FROM passes WHERE segment = ?1
           AND end >= coalesce((SELECT max(end) FROM passes WHERE segment = ?1 AND end <= ?2), ?2) - ?3""",
        (segment, until or 0.0, MERGE_SPAN),
    ).fetchone()
    return int(fragments), chains


def _summed(tallies: Iterable[Counter[str]]) -> Counter[str]:
    total: Counter[str] = Counter()
    for tally in tallies:
        total.update(tally)
    return total


def _counts(tally: Counter[str]) -> Counts:
    return Counts(sum(tally[state] for state in STATES), **{state: tally[state] for state in STATES})


def _reruns(db: Database) -> list[Rerun]:
    rows = db.execute(
        "SELECT report FROM reruns WHERE active OR id > (SELECT max(id) FROM reruns) - ? ORDER BY id", (_RERUNS,)
    )
    return [msgspec.json.decode(report, type=Rerun) for (report,) in rows]


def _segments(
    db: Database, tallies: dict[int, Counter[str]], general: Settings, reruns: list[Rerun]
) -> list[SegmentStatus]:
    rows = db.execute(
        """SELECT id, name, direction, paused, x_min, x_max, newest, worked_to, heard_at,
                  (SELECT min(end) FROM fragments WHERE segment = s.id AND state = 'queued')
           FROM segments AS s ORDER BY direction, x_min + x_max, name"""
    ).fetchall()
    segments = []
    due_s = seconds_recording(time.time(), general.recording_hours, zone_named(general.time_zone))
    for number, name, direction, paused, x_min, x_max, newest, worked_to, heard_at, oldest_queued in rows:
        silent_s = max(0.0, time.time() - heard_at)
        state: Literal["running", "paused", "silent", "rerunning"] = "running"
        if any(rerun.active and (not rerun.segments or name in rerun.segments) for rerun in reruns):
            state = "rerunning"
        elif min(silent_s, due_s) > general.silent_after and oldest_queued is None:
            state = "silent"
        waiting = newest is not None and oldest_queued is not None
        segments.append(
            SegmentStatus(
                name=name,
                direction=direction,
                state="paused" if paused else state,
                paused=bool(paused),
                queued=tallies[number]["queued"],
                merge_ratio=ratio(*recent_passes(db, number, worked_to)),
                lag_s=round(max(0.0, newest - oldest_queued), 1) if waiting else 0.0,
                silent_s=round(silent_s, 1),
                newest=newest,
                x_min=x_min,
                x_max=x_max,
                fragments=_counts(tallies[number]),
                own_settings=settings_in_force(db, name) != general,
            )
        )
    return segments


def _master(db: Database, direction: int) -> MasterStatus:
    (stale,) = db.execute("SELECT count(*) FROM stale WHERE direction = ?", (direction,)).fetchone()
    state: Literal["linking", "idle"] = "linking" if stale else "idle"
    return MasterStatus(name=MASTERS[direction], direction=direction, state=state, stale_windows=stale)


def newest_time(newest: Iterable[float | None]) -> float | None:
    """The newest time among the segments, but for any whose clock is more than an hour ahead of most."""
    times = sorted(moment for moment in newest if moment is not None)
    return max((moment for moment in times if moment <= times[len(times) // 2] + 3600), default=None)


def store_clock(db: Database) -> float | None:
    """The newest event time in the store, as `newest_time` judges it."""
    return newest_time(newest for (newest,) in db.execute("SELECT newest FROM segments"))


def _today(db: Database, clock: float, settings: Settings) -> DayStatus:
    zone = zone_named(settings.time_zone)
    day = day_of(clock, zone)
    total = _summed(read_tallies(db, day).values())
    (first,) = db.execute(
        "SELECT min((SELECT min(end) FROM fragments WHERE segment = s.id AND end >= ?)) FROM segments AS s",
        (day_start(date.fromisoformat(day), zone),),
    ).fetchone()
    counts = _counts(total)
    return DayStatus(
        day=day,
        fragments=counts,
        trajectories=total["trajectories"],
        merge_ratio=ratio(total["joined"], total["trajectories"]),
        rate=ratio(counts.received, math.inf if first is None else max(clock - first, 1.0)),
        quality=tallied_quality(total),
    )
