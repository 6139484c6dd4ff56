"""The fragments whose chain may differ from their trajectory."""

from collections.abc import Iterable

from engine.preparation.track import WINDOW
from engine.store.database import Database

RERUN = 0
"""The lane of a re-run's work. Live work has its direction as its lane."""


def window_end(window: int) -> float:
    return (window + 1) * WINDOW


def mark_dirty(db: Database, fragments: Iterable[tuple[int, int, float]]) -> None:
    """Each is a fragment, a lane, and the event time at which it is due. One that a re-run waits for stays its work."""
    db.executemany(
        f"""INSERT INTO dirty (fragment, lane, due) VALUES (?1,
            CASE WHEN EXISTS (SELECT 1 FROM dirty INDEXED BY dirty_by_fragment WHERE fragment = ?1 AND lane = {RERUN})
            THEN {RERUN} ELSE ?2 END, ?3)""",
        fragments,
    )


def last_mark(db: Database) -> int:
    """Marks made from now on have a higher `seq` than this."""
    return int(db.execute("SELECT coalesce(max(seq), 0) FROM dirty").fetchone()[0])
