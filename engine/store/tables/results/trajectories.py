"""Reads the store's trajectories, one by one or by time and segment."""

import math
from collections.abc import Iterator, Sequence

from engine.method.assembly.overlaps import FLAG, with_flag
from engine.model.records import Trajectory, id_text
from engine.model.text import printable
from engine.store.checksums import DamageError, has_valid_checksum
from engine.store.encodings import unpack_trajectory
from engine.store.sql import Database, are_intact, get_meta, snapshot

_PASS_MARGIN = 1.0
"""Seconds. A pass has its samples' times, which may lie a little beyond the trajectory's ticks."""


def load_trajectory(db: Database, number: int) -> Trajectory | None:
    """The trajectory in that row of `trajectories`, unless it has been replaced."""
    query = """SELECT name, start, end, final, quality_flags, (SELECT data FROM trajectory_data WHERE trajectory = id)
               FROM trajectories WHERE id = ?"""
    for name, start, end, final, flag_text, blob in db.execute(query, (number,)):
        if has_valid_checksum(blob):
            one, flags = unpack_trajectory(blob, bool(final)), str(flag_text).split()
            one.quality_flags = with_flag(one.quality_flags, FLAG in flags)  # It is set after the blob is packed.
            wanted = id_text(one.id), one.first_timestamp, one.last_timestamp, one.final, set(one.quality_flags)
            if (name, start, end, final, set(flags)) == wanted:
                return one
        raise DamageError(f"the stored trajectory {printable(name, 60)} is damaged")
    return None


def select_trajectories(
    db: Database, start: float = -math.inf, end: float = math.inf, segments: Sequence[int] = ()
) -> Iterator[int]:
    """The rows of the trajectories that overlap a time, within `segments` if any are given, by start and id."""
    query = "SELECT id FROM trajectories INDEXED BY trajectories_by_start WHERE start BETWEEN ?3 AND ?2 AND end >= ?1"
    if segments:
        query += f"""
            AND EXISTS (SELECT 1 FROM passes AS p WHERE trajectory = id AND p.end >= ?1 AND p.start <= ?2
                        AND segment IN ({",".join(str(int(number)) for number in segments)}))"""
    earliest = start - get_meta(db, "longest_trajectory", 0.0)
    return (number for (number,) in db.execute(query + " ORDER BY start, name", (start, end, earliest)))


def read_trajectories(
    db: Database, start: float = -math.inf, end: float = math.inf, segments: Sequence[int] = ()
) -> Iterator[Trajectory]:
    """The whole trajectories that `select_trajectories` names, one at a time, from one snapshot.

    It raises `DamageError` rather than leave one out or give a wrong one.
    """
    with snapshot(db):
        if not are_intact(db, ("meta", "segments")):  # Times and segments are chosen by them.
            raise DamageError("the store's table of segments or of settings is damaged")
        count = total = 0
        for number in select_trajectories(db, start, end, segments):
            if trajectory := load_trajectory(db, number):
                count, total = count + 1, total + number
                yield trajectory
        if (count, total) != _count_and_sum(db, start, end, segments):
            raise DamageError("an index of the trajectories is damaged")


def _count_and_sum(db: Database, start: float, end: float, segments: Sequence[int]) -> tuple[int, int]:
    """Of the rows that `select_trajectories` should name. It uses other indexes, so that damage to either shows."""
    query = """SELECT count(*), coalesce(sum(id), 0) FROM trajectories INDEXED BY trajectories_by_end
               WHERE end BETWEEN ?1 AND ?2 + ?3 AND start <= ?2"""
    if segments:
        query += f"""
            AND +id IN (SELECT trajectory FROM passes INDEXED BY passes_by_time
                        WHERE end BETWEEN ?1 AND ?2 + ?3 AND start <= ?2
                        AND segment IN ({",".join(str(int(number)) for number in segments)}))"""
    count, total = db.execute(query, (start, end, get_meta(db, "longest_trajectory", 0.0) + _PASS_MARGIN)).fetchone()
    return count, total


def last_change(db: Database) -> int:
    return int(get_meta(db, "seq", 0))
