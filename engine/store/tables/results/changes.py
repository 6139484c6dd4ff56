"""The feed of changes to the store's trajectories, from which the outputs keep their copies."""

import json
import math
from collections.abc import Iterator
from typing import NamedTuple

from engine.model.records import Id, Trajectory, id_text
from engine.store.sql import Database, get_meta, snapshot
from engine.store.tables.results.trajectories import last_change, load_trajectory


class Change(NamedTuple):
    """A trajectory was written, became final, or was removed. Pruning is no change."""

    seq: int
    id: Id
    start: float
    trajectory: Trajectory | None
    """None if it was removed. Where it was replaced under the same id, a later change has the new one."""


def can_resume(db: Database, seq: int) -> bool:
    """Whether the store still knows all that has changed since a copy stood at `seq`."""
    return int(get_meta(db, "removals_forgotten", 0)) <= seq <= last_change(db)


def is_pruned(db: Database, time: float) -> bool:
    """Whether a copy may rightly hold more for that time than the store does."""
    return bool(time < get_meta(db, "pruned_before", -math.inf))


def read_changes(db: Database, after: int, limit: int) -> list[Change]:
    """The next changes, in order. Applying them to a copy that stood at `after` keeps it equal to the store."""
    with snapshot(db):
        rows = db.execute(
            """SELECT seq, NULL, id, start FROM removed WHERE seq > ?1
               UNION ALL SELECT seq, id, NULL, start FROM trajectories WHERE seq > ?1 ORDER BY seq LIMIT ?2""",
            (after, limit),
        ).fetchall()
        changes = []
        for seq, number, removed, start in rows:
            trajectory = None if removed else load_trajectory(db, number)
            changes.append(Change(seq, trajectory.id if trajectory else json.loads(removed), start, trajectory))
        return changes


def count_unchanged_since(db: Database, seq: int) -> int:
    """How many of the store's trajectories a copy that stands at `seq` must hold."""
    return int(db.execute("SELECT count(*) FROM trajectories WHERE seq <= ?", (seq,)).fetchone()[0])


def changed_starts(db: Database, after: int) -> Iterator[float]:
    """The first time of each trajectory that was written or removed since the change `after`."""
    query = "SELECT start FROM removed WHERE seq > ?1 UNION ALL SELECT start FROM trajectories WHERE seq > ?1"
    return (start for (start,) in db.execute(query, (after,)))


class Written(NamedTuple):
    """A stored trajectory's row, its first time, and the last change to it."""

    number: int
    start: float
    seq: int


def starting_between(db: Database, since: float, before: float) -> dict[str, Written]:
    """The trajectories that start in that time, by their ids as text."""
    query = "SELECT name, id, start, seq FROM trajectories WHERE start >= ? AND start < ?"
    return {name: Written(*row) for name, *row in db.execute(query, (float(since), float(before)))}


def trajectory_with_id(db: Database, wanted: Id) -> Trajectory | None:
    rows = db.execute("SELECT id FROM trajectories WHERE name = ?", (id_text(wanted),)).fetchall()
    return next((one for (number,) in rows if (one := load_trajectory(db, number)) and one.id == wanted), None)
