"""Finds and deletes what is old enough to be pruned."""

from collections.abc import Collection, Iterator

from engine.protocol.questions import SLOT
from engine.store.sql import Database
from engine.store.tables.association.tracklets import TrackletRef
from engine.store.tables.inputs.calibration import forget_evidence
from engine.store.tables.results.publishing import delete_trajectory

_NO_WORK_PENDING = """NOT EXISTS (SELECT 1 FROM dirty WHERE dirty.fragment = {0})
              AND NOT EXISTS (SELECT 1 FROM redo WHERE redo.fragment = {0})"""
_IN_TRAJECTORY = "SELECT 1 FROM outcomes WHERE fragment = {0} AND +trajectory IS NOT NULL"


def prunable_trajectories(db: Database, before: float, last_change: float) -> Iterator[tuple[int, list[TrackletRef]]]:
    """Those that ended before a time, are no newer than a change and have no work pending, each with its tracklets."""
    old = "SELECT id FROM trajectories INDEXED BY trajectories_by_end WHERE end < ? AND seq <= ?"
    members = (
        f"SELECT tracklet, fragment, {_NO_WORK_PENDING.format('o.fragment')} FROM outcomes AS o WHERE trajectory = ?"
    )
    for (number,) in db.execute(old, (before, last_change)):
        rows = db.execute(members, (number,)).fetchall()
        if all(idle for _, _, idle in rows):
            yield number, [TrackletRef(tracklet, fragment) for tracklet, fragment, _ in rows]


def prunable_fragments(db: Database, segment: int, before: float, limit: int) -> list[int]:
    """A segment's dropped and rejected fragments that ended before a time and have no work pending."""
    query = f"""SELECT id FROM fragments AS f INDEXED BY fragments_by_time WHERE segment = ? AND end < ?
                AND state IN ('dropped', 'rejected') AND NOT EXISTS ({_IN_TRAJECTORY.format("f.id")})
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


def prune_trajectory(db: Database, number: int, fragments: Collection[int]) -> list[int]:
    """Delete a trajectory, and return those of its `fragments` that no other trajectory holds a piece of."""
    delete_trajectory(db, number)
    db.execute("DELETE FROM outcomes WHERE trajectory = ?", (number,))
    return [one for one in fragments if not db.execute(_IN_TRAJECTORY.format("?"), (one,)).fetchone()]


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
