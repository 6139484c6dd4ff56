"""The feed of changes to the store's trajectories, from which the outputs keep their copies."""

import json
import math
import uuid
from collections.abc import Iterator
from typing import NamedTuple

from engine.model.records import Id, Trajectory, id_text
from engine.store.sql import Database, get_meta, set_meta, snapshot
from engine.store.tables.results.trajectories import last_change, load_trajectory

_KEPT_BRANCHES = 100


class Change(NamedTuple):
    """A trajectory was written, became final, or was removed. Pruning is no change."""

    seq: int
    id: Id
    start: float
    trajectory: Trajectory | None
    """None if it was removed. Where it was replaced under the same id, a later change has the new one."""


def begin_branch(db: Database, seq: int) -> None:
    """Give the changes after `seq` a new name, as each writer does before its first.

    A power cut or a restored copy takes a store back, after which the same numbers stand for other changes.
    """
    set_meta(db, "branches", [*get_meta(db, "branches", [])[-_KEPT_BRANCHES:], (seq, uuid.uuid4().hex)])


def branch_of(db: Database, seq: int) -> str:
    """The name of the branch to which that change belongs. Empty if an earlier release made it."""
    return next((name for after, name in reversed(get_meta(db, "branches", [])) if after < seq), "")


def can_resume(db: Database, seq: int, branch: str) -> bool:
    """Whether the store has made the change at which a copy stands, and still knows all that has changed since."""
    return int(get_meta(db, "removals_forgotten", 0)) <= seq <= last_change(db) and branch == branch_of(db, seq)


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


def removed_since(db: Database, after: int) -> Iterator[tuple[float, str]]:
    """The first time, and the id as text, of each trajectory that was removed since the change `after`."""
    rows = db.execute("SELECT start, id FROM removed WHERE seq > ?", (after,))
    return ((start, id_text(json.loads(name))) for start, name in rows)


def successor_start(db: Database, name: str, since: float, until: float, through: int) -> float | None:
    """The first time of the trajectory that has this id between two times, if it is no newer than a change."""
    query = """SELECT min(start) FROM trajectories INDEXED BY trajectories_by_name
               WHERE name = ? AND end >= ? AND start <= ? AND seq <= ?"""
    start: float | None = db.execute(query, (name, since, until, through)).fetchone()[0]
    return start


def has_published(db: Database, fragment: str, since: float, until: float, through: int) -> bool:
    """Whether the fragment with this id, between two times, has had its outcome by the change `through`."""
    query = """SELECT min(o.tracklet IS NOT NULL AND coalesce(seq, 0) <= ?4)
               FROM tracklets AS t INDEXED BY tracklets_by_name LEFT JOIN outcomes AS o ON o.tracklet = t.id
               LEFT JOIN trajectories AS whole ON whole.id = o.trajectory
               WHERE t.name = ?1 AND t.end >= ?2 AND t.start <= ?3"""
    return bool(db.execute(query, (fragment, since, until, through)).fetchone()[0])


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
