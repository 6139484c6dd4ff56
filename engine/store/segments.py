"""Finds segments by name or by road."""

import sqlite3
from typing import NamedTuple

from engine.errors import SettingError
from engine.protocol.pictures import Road
from engine.text import printable

_OVERHANG = 1000.0


class Place(NamedTuple):
    number: int
    name: str
    x_min: float
    x_max: float
    """Of most of its fragments' middles. Until there are a few, the range is empty."""
    newest: float
    longest: float

    def may_reach(self, x0: float, x1: float) -> bool:
        """Whether its fragments may lie between those two, given that they stick out beyond their middles."""
        length = self.x_max - self.x_min
        return not length > 0 or (
            self.x_min - length / 2 - _OVERHANG <= x1 and self.x_max + length / 2 + _OVERHANG >= x0
        )


def segment_number(db: sqlite3.Connection, name: str) -> int:
    row = db.execute("SELECT id FROM segments WHERE name = ?", (name,)).fetchone()
    if row is None:
        raise SettingError(f"there is no segment {printable(name, 100)!r}")
    return int(row[0])


def places_on(db: sqlite3.Connection, road: Road) -> list[Place]:
    """Those of the road's segments that have had traffic."""
    rows = db.execute(
        """SELECT id, name, coalesce(x_min, 9e999), coalesce(x_max, -9e999), newest, longest FROM segments
           WHERE direction = ?1 AND (?2 IS NULL OR name = ?2) AND newest IS NOT NULL""",
        (1 if road.direction > 0 else -1, road.segment),
    )
    return [Place(*row) for row in rows]
