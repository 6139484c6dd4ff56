"""Keeps the trajectories' defects and their tallies. The order in which trajectories come and go changes nothing."""

import json
from collections import Counter
from collections.abc import Collection, Iterable

from engine.method.assembly.defects import EARLY_S, LATE_S, REACH_FT, Defect, continues, of_overlap
from engine.method.assembly.overlaps import FLAG
from engine.model.records import EVENT_FLAGS
from engine.store.sql import Database
from engine.store.tables.results.tallies import add_tallies

_COLUMNS = "kind, (SELECT name FROM segments WHERE id = segment), time, x, y, velocity, drift"


def add_defects(db: Database, trajectory: int, defects: Collection[Defect]) -> None:
    """Those of a trajectory that has just been stored."""
    _add(db, trajectory, defects)
    for one in defects:
        if one.kind == "start":
            _update_breaks_before(db, one)
        elif one.kind == "end":
            _update_break(db, trajectory, one)


def remove_defects(db: Database, trajectory: int) -> None:
    """Those of a trajectory that is about to be replaced. Pruning just deletes the rows, so that the tallies stay."""
    query = f"SELECT {_COLUMNS} FROM defects WHERE trajectory = ? AND kind = 'start'"
    starts = db.execute(query, (trajectory,)).fetchall()
    _remove(db, trajectory, ("start", "end", "break", "split", "flagged", "overlap", "outage"))
    for row in starts:
        _update_breaks_before(db, Defect(*row))


def update_overlap_defects(db: Database, trajectories: Collection[int]) -> None:
    """Make their defects agree with the table `overlaps`."""
    concerned = """SELECT id, quality_flags FROM trajectories AS t WHERE id IN (SELECT value FROM json_each(?))
                   AND (EXISTS (SELECT 1 FROM overlaps WHERE trajectory = t.id)
                        OR EXISTS (SELECT 1 FROM defects WHERE trajectory = t.id AND kind = 'overlap'))"""
    first = """SELECT name, time, x, y FROM overlaps JOIN passes USING (trajectory) JOIN segments ON id = segment
               WHERE trajectory = ? ORDER BY time, x, max(start - time, time - end, 0), name LIMIT 1"""
    for number, flags in db.execute(concerned, (json.dumps(list(trajectories)),)).fetchall():
        other_flags = bool(set(flags.split()) - EVENT_FLAGS - {FLAG})
        _remove(db, number, ("overlap",) if other_flags else ("overlap", "flagged"))
        if place := db.execute(first, (number,)).fetchone():
            _add(db, number, of_overlap(*place, other_flags=other_flags))


def _update_breaks_before(db: Database, start: Defect) -> None:
    for trajectory, end in _near(db, "end", start.time - LATE_S, start.time + EARLY_S, start.x):
        if continues(end, start):
            _update_break(db, trajectory, end)


def _update_break(db: Database, trajectory: int, end: Defect) -> None:
    """A trajectory's end is a break exactly as long as the start of another one continues it."""
    starts = _near(db, "start", end.time - EARLY_S, end.time + LATE_S, end.x)
    broken = any(other != trajectory and continues(end, start) for other, start in starts)
    known = db.execute("SELECT 1 FROM defects WHERE trajectory = ? AND kind = 'break'", (trajectory,)).fetchone()
    if broken and not known:
        _add(db, trajectory, [end._replace(kind="break")])
    elif known and not broken:
        _remove(db, trajectory, ("break",))


def _near(db: Database, kind: str, since: float, until: float, x: float) -> list[tuple[int, Defect]]:
    query = f"""SELECT trajectory, {_COLUMNS} FROM defects INDEXED BY defects_ends
                WHERE kind IN ('start', 'end') AND kind = ? AND time BETWEEN ? AND ? AND x BETWEEN ? AND ?"""
    rows = db.execute(query, (kind, since, until, x - REACH_FT, x + REACH_FT))
    return [(trajectory, Defect(*row)) for trajectory, *row in rows]


def _add(db: Database, trajectory: int, defects: Iterable[Defect]) -> None:
    distinct = {(one.kind, one.time): one for one in defects}
    db.executemany(
        """INSERT INTO defects (trajectory, kind, segment, time, x, y, velocity, drift)
           VALUES (?, ?, (SELECT id FROM segments WHERE name = ?), ?, ?, ?, ?, ?)""",
        [(trajectory, *one) for one in distinct.values()],
    )
    _tally(db, trajectory, {kind for kind, _ in distinct}, 1)


def _remove(db: Database, trajectory: int, kinds: Collection[str]) -> None:
    _tally(db, trajectory, kinds, -1)
    query = "DELETE FROM defects WHERE trajectory = ? AND kind IN (SELECT value FROM json_each(?))"
    db.execute(query, (trajectory, json.dumps(list(kinds))))


def _tally(db: Database, trajectory: int, kinds: Collection[str], sign: int) -> None:
    query = """SELECT day, segment, kind FROM defects JOIN trajectories ON id = trajectory
               WHERE trajectory = ? AND kind NOT IN ('start', 'end')"""
    if counts := Counter(row for row in db.execute(query, (trajectory,)) if row[2] in kinds):
        add_tallies(db, {key: sign * count for key, count in counts.items()})
