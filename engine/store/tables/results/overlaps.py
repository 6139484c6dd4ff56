"""The pairs of trajectories that overlap, and the trajectories that are yet to be checked for that."""

import json
import math
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from engine.method.assembly.overlaps import FLAG, Collision, with_flag
from engine.method.tracklets.tracklet import METHOD
from engine.store.sql import Database, get_meta, select


class Unchecked(NamedTuple):
    id: int
    direction: int
    start: float
    end: float


def unchecked(db: Database, span: float, limit: int) -> list[Unchecked]:
    """The earliest ones: those that start within `span` seconds of the first."""
    query = """SELECT id, direction, start, end FROM trajectories INDEXED BY trajectories_unchecked WHERE NOT checked
               AND start <= (SELECT min(start) FROM trajectories WHERE NOT checked) + ? ORDER BY start LIMIT ?"""
    return list(select(db, Unchecked, query, span, limit))


def any_unchecked(db: Database, last_change: float = math.inf) -> bool:
    """Among those that were written no later than that change."""
    query = "SELECT 1 FROM trajectories INDEXED BY trajectories_unchecked WHERE NOT checked AND seq <= ?"
    return db.execute(query, (last_change,)).fetchone() is not None


def on_the_road(db: Database, direction: int, since: float, until: float) -> list[int]:
    """The present method's trajectories that overlap a time, in order of start."""
    query = """SELECT id FROM trajectories INDEXED BY trajectories_by_end
               WHERE end BETWEEN ? AND ? AND start <= ? AND direction = ? AND method = ? ORDER BY start, name"""
    latest = until + get_meta(db, "longest_trajectory", 0.0)  # For live traffic, nothing ends that late yet.
    return [number for (number,) in db.execute(query, (since, latest, until, direction, METHOD))]


def save_check(db: Database, checked: Collection[int], found: Iterable[Collision], seqs: Iterator[int]) -> None:
    """Keep the pairs of which both trajectories are still there, and set the flags right. Each change takes a seq."""
    both_ways = [row for one in found for row in (one, one._replace(vehicle=one.other, other=one.vehicle))]
    db.executemany(
        """INSERT OR IGNORE INTO overlaps (trajectory, other, time, x, y) SELECT ?1, ?2, ?3, ?4, ?5
           WHERE (SELECT count(*) FROM trajectories WHERE id IN (?1, ?2)) = 2""",
        both_ways,
    )
    db.executemany("UPDATE trajectories SET checked = 1 WHERE id = ?", [(number,) for number in checked])
    query = """SELECT id, quality_flags, EXISTS (SELECT 1 FROM overlaps WHERE trajectory = t.id) FROM trajectories AS t
               WHERE id IN (SELECT value FROM json_each(?)) AND method = ?"""
    touched = json.dumps(list({*checked, *(one.vehicle for one in both_ways)}))
    for number, flags, overlaps in db.execute(query, (touched, METHOD)).fetchall():
        if (wanted := " ".join(with_flag(flags.split(), overlaps))) != flags:
            db.execute("UPDATE trajectories SET quality_flags = ?, seq = ? WHERE id = ?", (wanted, next(seqs), number))


def recheck_partners(db: Database, number: int) -> None:
    """A trajectory is about to be removed, so those that it overlaps may lose their flag."""
    query = """UPDATE trajectories SET checked = 0
               WHERE id IN (SELECT other FROM overlaps WHERE trajectory = ?) AND method = ?"""
    db.execute(query, (number, METHOD))


def delete_overlaps(db: Database, number: int) -> None:
    query = "DELETE FROM overlaps WHERE trajectory IN (SELECT other FROM overlaps WHERE trajectory = ?1) AND other = ?1"
    db.execute(query, (number,))
    db.execute("DELETE FROM overlaps WHERE trajectory = ?", (number,))


def flagged_ids(db: Database, numbers: Collection[int]) -> set[str]:
    """The ids of those of the trajectories that have the flag."""
    query = "SELECT name, quality_flags FROM trajectories WHERE id IN (SELECT value FROM json_each(?))"
    return {name for name, flags in db.execute(query, (json.dumps(list(numbers)),)) if FLAG in flags.split()}
