"""The work that is left: fragments to prepare again, stale windows, and dirty entries.

A dirty entry says that a tracklet's chain may differ from its stored trajectory. Each waits in one of these queues:

    the direction (1 or -1)   the tracklet has been added, replaced or deleted
    `membership_queue`        a changed decision has moved it to another chain
    `revision_queue`          only a figure of its decision has changed, such as the cost
    `RERUN_QUEUE`             a re-run has caused the change
"""

import json
import math
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from engine.store.sql import Database, select
from engine.store.tables.association.tracklets import TrackletRef
from engine.store.tables.inputs.fragments import COLUMNS, StoredFragment

RERUN_QUEUE = 0
_PAGE = 256
ADD_REDO = """INSERT INTO redo (fragment, for_rerun, thaw) {rows} ON CONFLICT (fragment) DO UPDATE
              SET for_rerun = max(for_rerun, excluded.for_rerun), thaw = max(thaw, excluded.thaw)"""


class Redo(NamedTuple):
    """Why a fragment is prepared again."""

    for_rerun: bool = False
    """Whether rebuilding its trajectory is a re-run's work, which waits until the re-run has passed it."""
    thaw: bool = True
    """Whether it is thawed, if it is frozen. See `upgrade/frozen.py`."""


def redo_fragments(db: Database, fragments: Iterable[int], why: Redo) -> None:
    db.executemany(ADD_REDO.format(rows="VALUES (?, ?, ?)"), [(fragment, *why) for fragment in fragments])


def redo_keys(db: Database, keys: Iterable[bytes]) -> None:
    """Have the fragments with these keys prepared again, if they have been prepared at all."""
    rows = "SELECT id, 0, 1 FROM fragments WHERE key = ? AND NOT superseded AND settings"
    db.executemany(ADD_REDO.format(rows=rows), [(key,) for key in keys])


def fragments_to_redo(db: Database, direction: int) -> Iterator[StoredFragment]:
    query = f"""SELECT {COLUMNS} FROM redo CROSS JOIN fragments AS f ON f.id = redo.fragment
                CROSS JOIN segments AS s ON s.id = f.segment WHERE direction = ?"""
    return select(db, StoredFragment, query, direction)


def take_redo(db: Database, fragment: int) -> Redo:
    """Remove a fragment from the list, and return why it was to be prepared again."""
    why = next(select(db, Redo, "SELECT for_rerun, thaw FROM redo WHERE fragment = ?", fragment))
    db.execute("DELETE FROM redo WHERE fragment = ?", (fragment,))
    return why


def any_live_redo(db: Database) -> bool:
    """Whether a fragment is to be prepared again, other than for a re-run."""
    return db.execute("SELECT 1 FROM redo WHERE NOT for_rerun").fetchone() is not None


def count_rerun_redo(db: Database) -> int:
    """How many fragments a re-run has yet to have prepared."""
    return int(db.execute("SELECT count(*) FROM redo WHERE for_rerun").fetchone()[0])


def stale_windows(db: Database, direction: int) -> list[int]:
    rows = db.execute("SELECT window FROM stale WHERE direction = ? ORDER BY window", (direction,))
    return [window for (window,) in rows]


def add_stale(db: Database, direction: int, windows: Iterable[int]) -> None:
    db.executemany("INSERT OR IGNORE INTO stale VALUES (?, ?)", [(direction, window) for window in windows])


def remove_stale(db: Database, direction: int, window: int) -> None:
    db.execute("DELETE FROM stale WHERE direction = ? AND window = ?", (direction, window))


def revision_queue(direction: int) -> int:
    """The queue for changes that leave a chain's members as they are. They can wait while the chain is open."""
    return 2 * direction


def membership_queue(direction: int) -> int:
    """The queue for changes of members among tracklets that were decided before. New tracklets go ahead of them."""
    return 3 * direction


class DirtyEntry(NamedTuple):
    """A row of `dirty`."""

    ref: TrackletRef
    queue: int
    due: float
    """The chain is not worth building until the work has come to this event time."""


def mark_dirty(db: Database, entries: Iterable[DirtyEntry]) -> None:
    """A tracklet that a re-run waits for stays in that re-run's queue."""
    db.executemany(
        f"""INSERT INTO dirty (tracklet, fragment, queue, due) VALUES (?1, ?2, iif(EXISTS (
                SELECT 1 FROM dirty INDEXED BY dirty_by_fragment WHERE tracklet = ?1 AND fragment = ?2
                AND queue = {RERUN_QUEUE}
            ), {RERUN_QUEUE}, ?3), ?4)""",
        [(*entry.ref, entry.queue, entry.due) for entry in entries],
    )


def dirty_tracklets(db: Database, queue: int, since: float, until: float) -> Iterator[tuple[float, int, int, int]]:
    """The due time, number, tracklet and fragment of a queue's entries that are due between two times, in order.

    The entries may be changed while this is read.
    """
    query = f"""SELECT due, seq, tracklet, fragment FROM dirty WHERE queue = ?1 AND due BETWEEN ?2 AND ?3
                AND (due, seq) > (?2, ?4) ORDER BY due, seq LIMIT {_PAGE}"""
    seq = 0
    while rows := db.execute(query, (queue, since, until, seq)).fetchall():
        yield from rows
        since, seq, _, _ = rows[-1]


def postpone(db: Database, tracklets: Iterable[TrackletRef], due: float) -> None:
    query = "UPDATE dirty SET due = ?3 WHERE tracklet = ?1 AND fragment = ?2 AND due != ?3"
    db.executemany(query, [(*ref, due) for ref in tracklets])


def last_dirty_entry(db: Database) -> int:
    """Entries made from now on have a higher number than this."""
    return int(db.execute("SELECT coalesce(max(seq), 0) FROM dirty").fetchone()[0])


def clear_dirty_entries(db: Database, tracklets: Collection[TrackletRef], through: int) -> None:
    """Remove those of the tracklets' entries whose number is at most `through`."""
    query = """DELETE FROM dirty INDEXED BY dirty_by_fragment WHERE fragment IN (SELECT value FROM json_each(?))
               AND tracklet IN (SELECT value FROM json_each(?)) AND seq <= ?"""
    numbers = json.dumps([ref.fragment for ref in tracklets]), json.dumps([ref.tracklet for ref in tracklets])
    db.execute(query, (*numbers, through))


def delete_dirty_entry(db: Database, number: int) -> None:
    db.execute("DELETE FROM dirty WHERE seq = ?", (number,))


def any_dirty_entry_through(db: Database, number: int, since: float = -math.inf, until: float = math.inf) -> bool:
    """Whether an entry up to that number is left, among those that are due between two times."""
    query = "SELECT 1 FROM dirty WHERE seq <= ? AND due BETWEEN ? AND ?"
    return db.execute(query, (number, since, until)).fetchone() is not None


def count_rerun_entries(db: Database, due: float, limit: int) -> int:
    """How many of a re-run's entries are due by that time, or `limit` if that is less."""
    query = "SELECT count(*) FROM (SELECT 1 FROM dirty WHERE queue = ? AND due <= ? LIMIT ?)"
    return int(db.execute(query, (RERUN_QUEUE, due, limit)).fetchone()[0])
