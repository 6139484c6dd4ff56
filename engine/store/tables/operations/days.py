"""Each day's row, and the record of its revisions."""

from collections.abc import Iterator
from dataclasses import astuple, dataclass, fields
from typing import NamedTuple

import msgspec

from engine.method.sensors.calibration.evidence import EPOCH
from engine.method.tracklets.tracklet import window_at
from engine.protocol.days import Cause, Recording, Revision
from engine.store.schema import ALL_DAYS, NO_SEGMENT
from engine.store.sql import Database, select

_NEARBY_S = 120.0
"""Work that lies so near a day may still change it."""


@dataclass
class DayRow:
    """A row of `days`. The schema says what each column means."""

    day: str
    fragments: int = 0
    heard_at: float = 0.0
    opened_at: float | None = None
    closing: bool = False
    closed_by: str = ""
    closed_at: float | None = None
    revision: int = 0
    changed_at: float | None = None
    announced: str = ""

    @property
    def settled(self) -> bool:
        return self.closed_at is not None and self.changed_at is None

    @property
    def news(self) -> str:
        """What there is to announce of it. Empty while it is open or being revised."""
        if not self.fragments:
            return "missing"
        return "" if not self.settled else f"revised {self.revision}" if self.revision else "complete"


_COLUMNS = [one.name for one in fields(DayRow)]


def load_days(db: Database) -> dict[str, DayRow]:
    return {row.day: row for row in select(db, DayRow, f"SELECT {', '.join(_COLUMNS)} FROM days")}


def save_day(db: Database, row: DayRow) -> None:
    db.execute(
        f"INSERT OR REPLACE INTO days ({', '.join(_COLUMNS)}) VALUES ({','.join('?' * len(_COLUMNS))})", astuple(row)
    )


def days_without_row(db: Database) -> dict[str, int]:
    """The days whose input an earlier release stored, each with the number of its fragments."""
    query = f"""SELECT day, sum(value) FROM tallies WHERE day != ? AND segment != {NO_SEGMENT}
                AND name IN ('queued', 'open', 'used', 'dropped') AND day NOT IN (SELECT day FROM days WHERE fragments)
                GROUP BY day HAVING sum(value) > 0"""
    return dict(db.execute(query, (ALL_DAYS,)))


def load_recording(db: Database, day: str) -> Recording | None:
    row = db.execute("SELECT json FROM recordings WHERE day = ?", (day,)).fetchone()
    return msgspec.json.decode(row[0], type=Recording) if row else None


def save_recording(db: Database, day: str, recording: Recording) -> None:
    db.execute("INSERT OR REPLACE INTO recordings VALUES (?, ?)", (day, msgspec.json.encode(recording).decode()))


def recorded_days(db: Database) -> set[str]:
    return {day for (day,) in db.execute("SELECT day FROM recordings")}


class Arrivals(NamedTuple):
    """The fragments of one day that came from one file or collection."""

    day: str
    source: str
    fragments: int


def last_fragment(db: Database) -> int:
    return int(db.execute("SELECT coalesce(max(id), 0) FROM fragments").fetchone()[0])


def arrivals_after(db: Database, fragment: int) -> list[Arrivals]:
    """A fragment with no usable sample is stored at the time 0, and belongs to no day."""
    query = f"""SELECT day, source, count(*) AS fragments FROM fragments NOT INDEXED
                WHERE id > ? AND segment != {NO_SEGMENT} AND (start != 0 OR end != 0) GROUP BY day, source"""
    return list(select(db, Arrivals, query, fragment))


def work_between(db: Database, since: float, until: float, *, queues: bool = True) -> bool:
    """Whether work is left that may change the trajectories of that time. The segments' queues count if asked."""
    since, until = since - _NEARBY_S, until + _NEARBY_S
    query = """SELECT EXISTS (SELECT 1 FROM stale WHERE direction IN (-1, 1) AND window BETWEEN ?3 AND ?4)
               OR EXISTS (SELECT 1 FROM epochs INDEXED BY epochs_stale WHERE stale AND epoch BETWEEN ?5 AND ?6)
               OR EXISTS (SELECT 1 FROM trajectories INDEXED BY trajectories_unchecked
                          WHERE NOT checked AND start BETWEEN ?1 AND ?2)
               OR EXISTS (SELECT 1 FROM redo CROSS JOIN fragments ON id = fragment WHERE end BETWEEN ?1 AND ?2)
               OR EXISTS (SELECT 1 FROM dirty CROSS JOIN fragments ON id = fragment WHERE end BETWEEN ?1 AND ?2)"""
    steps = window_at(since), window_at(until), since // EPOCH, until // EPOCH
    queued = queues and segments_with_queue(db, since, until)
    return bool(queued or db.execute(query, (since, until, *steps)).fetchone()[0])


def segments_with_queue(db: Database, since: float, until: float) -> list[str]:
    query = """SELECT name FROM segments AS s WHERE EXISTS (
                   SELECT 1 FROM fragments WHERE segment = s.id AND state = 'queued' AND end BETWEEN ? AND ?)"""
    return [name for (name,) in db.execute(query, (since, until))]


def provisional_between(db: Database, since: float, until: float) -> dict[int, float]:
    """The provisional trajectories that start in that time, each with the time at which it is due to be final."""
    query = """SELECT id, final_after FROM trajectories INDEXED BY trajectories_provisional
               WHERE NOT final AND start >= ? AND start < ?"""
    return dict(db.execute(query, (since, until)))


def load_revisions(db: Database, day: str) -> list[Revision]:
    """The oldest first."""
    query = """SELECT revision, time, since, until, trajectories_before, trajectories FROM revisions
               WHERE day = ? ORDER BY revision"""
    revisions = list(select(db, Revision, query, day))
    for one in revisions:
        one.causes = [cause for number, cause in load_causes(db, day) if number == one.revision]
    return revisions


def save_revision(db: Database, day: str, revision: Revision) -> None:
    """Begin a revision, or extend it. Its causes are saved apart."""
    db.execute(
        """INSERT INTO revisions VALUES (:day, :revision, :time, :since, :until, :trajectories_before, :trajectories)
           ON CONFLICT (day, revision) DO UPDATE SET since = min(since, :since), until = max(until, :until),
               trajectories = :trajectories""",
        msgspec.structs.asdict(revision) | {"day": day},
    )


def load_causes(db: Database, day: str) -> Iterator[tuple[int, Cause]]:
    """Each with its revision. Late input that has changed nothing yet has the day's next one."""
    query = "SELECT revision, kind, what, who, fragments FROM revision_causes WHERE day = ? ORDER BY 1, 2, 3"
    return ((revision, Cause(*cause)) for revision, *cause in db.execute(query, (day,)).fetchall())


def add_cause(db: Database, day: str, revision: int, cause: Cause) -> None:
    db.execute(
        """INSERT INTO revision_causes VALUES (?, ?, ?, ?, ?, ?)
           ON CONFLICT (day, revision, what) DO UPDATE SET fragments = fragments + excluded.fragments""",
        (day, revision, cause.what, cause.kind, cause.who, cause.fragments),
    )
