"""Finds segments by name or by road."""

import sqlite3
from typing import NamedTuple

from engine.errors import SettingError
from engine.text import printable
from engine.views.messages import Road


class Place(NamedTuple):
    number: int
    name: str
    x_min: float
    x_max: float
    newest: float
    longest: float


def segment_number(db: sqlite3.Connection, name: str) -> int:
    row = db.execute("SELECT id FROM segments WHERE name = ?", (name,)).fetchone()
    if row is None:
        raise SettingError(f"there is no segment {printable(name, 100)!r}")
    return int(row[0])


def places_on(db: sqlite3.Connection, road: Road) -> list[Place]:
    """Those of the road's segments that have had traffic."""
    rows = db.execute(
        """SELECT id, name, x_min, x_max, newest, longest FROM segments
           WHERE direction = ?1 AND (?2 IS NULL OR name = ?2) AND x_min IS NOT NULL AND newest IS NOT NULL""",
        (1 if road.direction > 0 else -1, road.segment),
    )
    return [Place(*row) for row in rows]
