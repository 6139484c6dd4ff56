"""What in a store is not yet as `run` would give it. `status` asks this, so it loads no numpy."""

from engine.method.tracklets.tracklet import METHOD
from engine.store.schema import ALL_DAYS
from engine.store.sql import Database, get_meta


def work_left(db: Database, *, paused_too: bool) -> bool:
    """Whether the trajectories may still change with no more input. A paused segment's queue counts if asked."""
    query = """SELECT EXISTS (SELECT 1 FROM stale) OR EXISTS (SELECT 1 FROM dirty) OR EXISTS (SELECT 1 FROM redo)
               OR EXISTS (SELECT 1 FROM reruns WHERE active) OR EXISTS (SELECT 1 FROM trajectories WHERE NOT checked)
               OR EXISTS (SELECT 1 FROM epochs WHERE stale)
               OR EXISTS (SELECT 1 FROM segments AS s WHERE (? OR NOT paused)
                          AND EXISTS (SELECT 1 FROM fragments WHERE segment = s.id AND state = 'queued'))"""
    return bool(db.execute(query, (paused_too,)).fetchone()[0])


def count_earlier(db: Database) -> int:
    """How many trajectories come from an earlier method."""
    if get_meta(db, "method") == METHOD:
        return int(get_meta(db, "earlier_trajectories", 0))
    query = "SELECT total(value) FROM tallies WHERE day = ? AND name = 'trajectories'"
    return int(db.execute(query, (ALL_DAYS,)).fetchone()[0] - get_meta(db, "pruned_trajectories", 0))
