"""Disk space: a reserve that lets a store be pruned on a full disk, and giving freed pages back."""

import os
import shutil
import sqlite3
from contextlib import suppress
from pathlib import Path

from engine.store.database import BUSY_S, DATABASE
from engine.store.sql import Database

RESERVE = "reserve"
_SHARE, _LEAST, _MOST = 0.05, 1 << 21, 1 << 27
"""Deleting rows takes room in the write-ahead log: this share of the database's size, within so many bytes."""
_PAGES_AT_ONCE = 500


def keep_reserve(store: Path) -> None:
    """Fit the reserve to the store, if there is room to spare. It also covers moving the log into the database."""
    with suppress(OSError):
        log = store / f"{DATABASE}-wal"
        wanted = int(min(max((store / DATABASE).stat().st_size * _SHARE, _LEAST), _MOST))
        wanted += log.stat().st_size if log.exists() else 0
        with (store / RESERVE).open("ab") as file:
            if file.tell() > 1.5 * wanted:
                file.truncate(wanted)
            elif file.tell() < wanted < shutil.disk_usage(store).free / 2:
                if hasattr(os, "posix_fallocate"):
                    os.posix_fallocate(file.fileno(), 0, wanted)
                else:
                    file.write(bytes(wanted - file.tell()))


def release_reserve(store: Path) -> None:
    with suppress(OSError):
        (store / RESERVE).unlink()


def empty_log(db: Database) -> None:
    """Move the write-ahead log into the database and truncate it, unless a reader or a full disk forbids it."""
    db.execute("PRAGMA busy_timeout = 100")
    with suppress(sqlite3.OperationalError):
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
    db.execute(f"PRAGMA busy_timeout = {BUSY_S * 1000:.0f}")


def shrink(db: Database) -> bool:
    """Give some free pages back to the file system, outside a transaction. False once there are none."""
    (free,) = db.execute("PRAGMA freelist_count").fetchone()
    if free:
        db.executescript(f"PRAGMA incremental_vacuum({min(_PAGES_AT_ONCE, free // 8 + 16)})")
    empty_log(db)
    return bool(free)
