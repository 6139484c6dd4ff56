"""The history of each segment's work, by the minute of wall time."""

from msgspec.structs import asdict

from engine.protocol.questions import Minute
from engine.store.sql import Database, select


def add_history(db: Database, segment: str, minute: Minute) -> None:
    """Add the counts of `minute` to the minute that its time lies in, and note its queue, lag and merge ratio."""
    db.execute(
        """INSERT INTO history SELECT :time / 60, id, :received, :processed, :rejected, :queued, :lag_s, :merge_ratio
           FROM segments WHERE name = :segment
           ON CONFLICT (minute, segment) DO UPDATE SET received = received + excluded.received,
               processed = processed + excluded.processed, rejected = rejected + excluded.rejected,
               queued = excluded.queued, lag_s = excluded.lag_s, merge_ratio = excluded.merge_ratio""",
        asdict(minute) | {"time": int(minute.time), "segment": segment},
    )


def read_history(db: Database, segment: int | None, minutes: int) -> list[Minute]:
    """The last `minutes` on record, oldest first, for one segment or summed over all."""
    query = """
        SELECT minute * 60.0 AS time, sum(received) AS received, sum(processed) AS processed,
               sum(rejected) AS rejected, sum(queued) AS queued, max(lag_s) AS lag_s,
               coalesce(avg(nullif(merge_ratio, 0)), 0) AS merge_ratio
        FROM history WHERE minute > (SELECT max(minute) FROM history) - ?2 AND (?1 IS NULL OR segment = ?1)
        GROUP BY minute ORDER BY minute"""
    return list(select(db, Minute, query, segment, minutes))
