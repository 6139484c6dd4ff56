"""Reads the store's trajectories, one by one or by time and segment."""

import math
from collections.abc import Iterator, Sequence

from engine.model import Trajectory
from engine.pipeline.overlaps import FLAG, with_flag
from engine.store.database import Database, get_meta, snapshot
from engine.store.encodings import unpack_trajectory


def load_trajectory(db: Database, number: int) -> Trajectory | None:
    """The trajectory in that row of `trajectories`, unless it has been replaced."""
    query = "SELECT data, final, quality_flags FROM trajectories JOIN trajectory_data ON trajectory = id WHERE id = ?"
    for data, final, flags in db.execute(query, (number,)):
        trajectory = unpack_trajectory(data, bool(final))
        trajectory.quality_flags = with_flag(
            trajectory.quality_flags, FLAG in flags.split()
        )  # Set since it was packed.
        return trajectory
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
    """The whole trajectories that `select_trajectories` names, one at a time, from one snapshot."""
    with snapshot(db):
        for number in select_trajectories(db, start, end, segments):
            if trajectory := load_trajectory(db, number):
                yield trajectory


def last_change(db: Database) -> int:
    return int(get_meta(db, "seq", 0))
