"""Finds segments by name."""

from engine.errors import SettingError
from engine.store.database import Database
from engine.text import printable


def segment_number(db: Database, name: str) -> int:
    row = db.execute("SELECT id FROM segments WHERE name = ?", (name,)).fetchone()
    if row is None:
        raise SettingError(f"there is no segment {printable(name, 100)!r}")
    return int(row[0])
