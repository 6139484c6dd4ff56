"""Writes a database anew in the present format, for an upgrade or a repair. A kill at any time leaves it as it was.

The rows go into a draft beside the database. SQLite then copies the draft over the database in one transaction,
which unlike renaming a file is safe while others read it.
"""

import itertools
import shutil
import sqlite3
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeAlias

from engine.store.schema import APPLICATION_ID, FORMAT
from engine.store.upgrade.migrations import RENAMED_TABLES
from engine.store.upgrade.views import present_layout

Rows: TypeAlias = Callable[[str], Iterable[tuple[Any, ...]]]
"""Gives the rows of the table of that name, with its present columns. A row that comes twice counts once."""
_ROWS_AT_ONCE = 200
_BULK = ("fragment_data", "trajectory_data")
"""The tables that take nearly all of the time."""
_TELL_EVERY_S = 2.0


def start_draft(path: Path) -> sqlite3.Connection:
    """A new file of the present format, with no tables yet and no journal."""
    path.unlink(missing_ok=True)
    db = sqlite3.connect(path, isolation_level=None)
    db.executescript(
        "PRAGMA page_size = 16384; PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = OFF;"
        f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT}"
    )
    return db


def require_room(folder: Path, needed: int) -> None:
    if (free := shutil.disk_usage(folder).free) < needed:
        raise OSError(f"it needs {needed / 1e6:,.0f} MB of free disk space in {folder}, which has {free / 1e6:,.0f} MB")


def fill_draft(draft: sqlite3.Connection, rows: Rows, bulk: int, tell: Callable[[int], object]) -> None:
    """`bulk` is about how many fragments and trajectories there are. Now and then `tell` gets the percentage done."""
    layout = present_layout()
    done, told_at = 0, time.monotonic()
    draft.execute("BEGIN")
    for statement in layout.statements["table"]:
        draft.execute(statement)
    for table, columns in layout.columns.items():
        remaining = iter(rows(table))
        while some := list(itertools.islice(remaining, _ROWS_AT_ONCE)):
            draft.executemany(f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * len(columns))})", some)
            done += len(some) * (table in _BULK)
            if time.monotonic() - told_at >= _TELL_EVERY_S:
                tell(min(99, 100 * done // max(bulk, 1)))
                told_at = time.monotonic()
    # The numbers of deleted rows must not be used again.
    for stored_name, last in rows("sqlite_sequence"):
        name = RENAMED_TABLES.get(stored_name, stored_name)
        if not draft.execute("UPDATE sqlite_sequence SET seq = max(seq, ?) WHERE name = ?", (last, name)).rowcount:
            draft.execute("INSERT INTO sqlite_sequence VALUES (?, ?)", (name, last))
    # Triggers come last, or they would count each row a second time.
    for kind in ("index", "view", "trigger"):
        for statement in layout.statements[kind]:
            draft.execute(statement)
    draft.commit()
