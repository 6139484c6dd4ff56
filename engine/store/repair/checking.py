"""Reads a whole store, and names what is damaged."""

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from engine.model.text import printable
from engine.store.database import StoreError, open_for_reading
from engine.store.repair.salvage import Salvage
from engine.store.schema import NO_SEGMENT
from engine.store.sql import Database, snapshot
from engine.store.upgrade.views import name_in_file, present_layout

BROKEN_REFERENCES = (
    ("rules", "settings NOT IN (SELECT id FROM settings)"),
    ("segments", "settings NOT IN (SELECT id FROM settings) OR earlier NOT IN (SELECT id FROM settings)"),
    ("segments", "id NOT IN (SELECT segment FROM rules)"),
    ("rules", "segment NOT IN (SELECT id FROM segments)"),
    ("fragments", f"segment != {NO_SEGMENT} AND segment NOT IN (SELECT id FROM segments)"),
    ("fragments", "settings IS NOT NULL AND settings NOT IN (SELECT id FROM settings)"),
)
"""The rows of a table that are of no use, since a row that they refer to is gone. Each loss may cause later ones."""
_OWNERS = {"fragment_data": ("fragment", "fragments"), "trajectory_data": ("trajectory", "trajectories")}
_HAS_SAMPLES = {"fragments": f"segment != {NO_SEGMENT}", "trajectories": "1"}


class Findings(NamedTuple):
    tables: list[str]
    """Those that are damaged, or whose indexes are."""
    fragments: list[str]
    trajectories: list[str]
    """The ids of those whose samples are damaged or missing."""
    pages: bool
    """Whether the file's own structure is damaged, in these tables or between them."""

    @property
    def intact(self) -> bool:
        return not (self.tables or self.pages)


def examine(folder: Path) -> Findings:
    """Of one state of the store, whether an engine is running on it or not."""
    try:
        with closing(open_for_reading(folder)) as db, snapshot(db):
            return _examine(db)
    except (sqlite3.DatabaseError, UnicodeError) as error:
        cause = f"cannot read the tables of the store in {folder}: {printable(error, 200)}"
        raise StoreError(f"{cause}. That cannot be repaired; restore a backup") from None


def _examine(db: Database) -> Findings:
    db.execute("SELECT count(*) FROM sqlite_master").fetchall()  # Without the schema, every table would seem lost.
    salvage = Salvage(db)
    whole = _is_intact(db, "")
    for table in (*present_layout().columns, "sqlite_sequence"):
        if not (whole or _is_intact(db, table)):
            salvage.damaged.add(table)
        else:
            for _ in salvage.rows(table):
                pass
    if not salvage.damaged:
        salvage.damaged |= _unmatched(db)
    names = {blobs: _lacking(db, blobs) if blobs in salvage.damaged else [] for blobs in _OWNERS}
    return Findings(sorted(salvage.damaged), names["fragment_data"], names["trajectory_data"], not whole)


def _is_intact(db: Database, table: str) -> bool:
    """SQLite's own check of a table and its indexes, or with no table of the whole file."""
    try:
        target = name_in_file(db, table) if table else "1"  # A number checks everything, up to so many errors.
        return target is None or db.execute(f"PRAGMA main.integrity_check({target})").fetchall() == [("ok",)]
    except (sqlite3.DatabaseError, UnicodeError, MemoryError):
        return False


def _unmatched(db: Database) -> set[str]:
    """The tables that lack a row which another one refers to, or that hold such a reference."""
    questions = [(table, table, condition) for table, condition in BROKEN_REFERENCES]
    for blobs, (column, owners) in _OWNERS.items():
        questions.append((blobs, owners, f"{_HAS_SAMPLES[owners]} AND id NOT IN (SELECT {column} FROM {blobs})"))
        questions.append((owners, blobs, f"{column} NOT IN (SELECT id FROM {owners})"))
    return {blamed for blamed, table, sql in questions if db.execute(f"SELECT 1 FROM {table} WHERE {sql}").fetchone()}


def _lacking(db: Database, blobs: str) -> list[str]:
    """The ids of the fragments or trajectories that have no intact row in the table `blobs`."""
    _, owners = _OWNERS[blobs]
    intact = {number for number, _ in Salvage(db).rows(blobs)}
    columns = list(present_layout().columns[owners])
    rows = (dict(zip(columns, row, strict=True)) for row in Salvage(db).rows(owners))
    return list(
        {
            row["id"]: row["name"] for row in rows if row["id"] not in intact and row.get("segment") != NO_SEGMENT
        }.values()
    )
