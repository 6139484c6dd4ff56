"""Finds and deletes what is old enough to be pruned."""

import json
import math
from collections.abc import Collection, Iterator

from engine.model.reasons import DropReason
from engine.protocol.questions import SLOT
from engine.store.sql import Database, get_meta
from engine.store.tables.association.tracklets import TrackletRef
from engine.store.tables.inputs.calibration import forget_evidence
from engine.store.tables.results.publishing import delete_trajectory, derive_states

_NO_WORK_PENDING = """NOT EXISTS (SELECT 1 FROM dirty WHERE dirty.fragment = {0})
              AND NOT EXISTS (SELECT 1 FROM redo WHERE redo.fragment = {0})"""
_IN_TRAJECTORY = "SELECT 1 FROM outcomes WHERE fragment = {0} AND +trajectory IS NOT NULL"
_LAST_SEEN = "(SELECT max(p.end) FROM passes AS p WHERE trajectory = t.id)"
"""When the trajectory `t` was last observed. Its path may be carried on for some seconds more."""


def pruned_before(db: Database) -> float:
    """The store has given up the vehicles that were last seen before this time."""
    return float(get_meta(db, "pruned_before", -math.inf))


def unfinished_since(db: Database) -> float:
    """The earliest end of a fragment that is queued, or whose trajectory is yet to be built."""
    query = """SELECT min(end) FROM (
                   SELECT (SELECT min(end) FROM fragments WHERE segment = s.id AND state = 'queued') AS end
                   FROM segments AS s
                   UNION ALL SELECT t.end FROM dirty CROSS JOIN tracklets AS t ON t.id = dirty.tracklet)"""
    (end,) = db.execute(query).fetchone()
    return math.inf if end is None else float(end)


def changed_since(db: Database, seq: int) -> float:
    """The earliest time at which a vehicle was last seen whose trajectory was written after that change."""
    query = f"SELECT min({_LAST_SEEN}) FROM trajectories AS t INDEXED BY trajectories_by_seq WHERE seq > ?"
    (end,) = db.execute(query, (seq,)).fetchone()
    return math.inf if end is None else float(end)


def is_published(db: Database, tracklets: Collection[TrackletRef]) -> bool:
    """Whether any of them is in a trajectory."""
    query = "SELECT 1 FROM outcomes WHERE tracklet IN (SELECT value FROM json_each(?)) AND +trajectory IS NOT NULL"
    return db.execute(query, (json.dumps([ref.tracklet for ref in tracklets]),)).fetchone() is not None


def prunable_trajectories(db: Database, before: float, last_change: float) -> Iterator[tuple[int, list[TrackletRef]]]:
    """Those last seen before a time that are no newer than a change and have no work pending, with their tracklets."""
    old = f"""SELECT id FROM trajectories AS t INDEXED BY trajectories_by_start
              WHERE start < ?1 AND seq <= ?2 AND {_LAST_SEEN} < ?1"""
    members = (
        f"SELECT tracklet, fragment, {_NO_WORK_PENDING.format('o.fragment')} FROM outcomes AS o WHERE trajectory = ?"
    )
    for (number,) in db.execute(old, (before, last_change)):
        rows = db.execute(members, (number,)).fetchall()
        if all(idle for _, _, idle in rows):
            yield number, [TrackletRef(tracklet, fragment) for tracklet, fragment, _ in rows]


def prunable_fragments(db: Database, segment: int, before: float, limit: int) -> list[int]:
    """A segment's fragments that ended before a time, are in no trajectory and have no work pending."""
    query = f"""SELECT id FROM fragments AS f INDEXED BY fragments_by_time WHERE segment = ? AND end < ?
                AND state IN ('used', 'dropped', 'rejected') AND NOT EXISTS ({_IN_TRAJECTORY.format("f.id")})
                AND {_NO_WORK_PENDING.format("f.id")} LIMIT ?"""
    return [number for (number,) in db.execute(query, (segment, before, limit))]


def retire_id(db: Database, number: int) -> None:
    """Keep a trajectory's id from other vehicles. An object id is unique by design, unless it has been seen twice."""
    db.execute(
        """INSERT OR IGNORE INTO retired_ids SELECT t.name, t.key
           FROM trajectories AS old CROSS JOIN tracklets AS t ON t.id = old.root_tracklet
           WHERE old.id = ? AND old.name = t.name
             AND (old.id_json NOT LIKE '{%' OR EXISTS (SELECT 1 FROM tracklets WHERE name = t.name AND id != t.id))""",
        (number,),
    )


def is_id_retired(db: Database, name: str, tracklet: bytes) -> bool:
    """Whether a pruned trajectory had that id from another tracklet than the one with this key."""
    return bool(db.execute("SELECT 1 FROM retired_ids WHERE name = ? AND tracklet != ?", (name, tracklet)).fetchone())


def prune_trajectory(db: Database, number: int, fragments: Collection[int]) -> None:
    """Delete a trajectory. Its tracklets and its `fragments` stay for the present."""
    delete_trajectory(db, number)
    db.execute("UPDATE outcomes SET trajectory = NULL, reason = ? WHERE trajectory = ?", (DropReason.PRUNED, number))
    derive_states(db, fragments)


def delete_fragments(db: Database, fragments: Collection[int]) -> None:
    """Their tracklets are left to the caller, and their tallies stay."""
    rows = [(fragment,) for fragment in fragments]
    db.executemany("DELETE FROM fragments WHERE id = ?", rows)
    for table in ("fragment_data", "fragment_sketches", "outcomes"):
        db.executemany(f"DELETE FROM {table} WHERE fragment = ?", rows)
    forget_evidence(db, fragments)


def prune_speeds(db: Database, before: float, most_slots: int) -> bool:
    """Delete the oldest slots of the speed field from before a time. False if there are none."""
    (first,) = db.execute("SELECT min(slot) FROM speeds").fetchone()
    if first is None or first >= before // SLOT:
        return False
    db.execute("DELETE FROM speeds WHERE slot < ?", (min(first + most_slots, before // SLOT),))
    return True
