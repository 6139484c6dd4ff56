"""Copies a store as it is at one moment, while its engine goes on working."""

import os
import shutil
import sqlite3
import uuid
from contextlib import closing
from pathlib import Path

from engine.store.database import DATABASE, DRAFT, StoreError, reading
from engine.store.lock import locked
from engine.store.sql import set_meta
from engine.store.upgrade.rebuilding import require_room


def back_up(folder: Path, target: Path) -> int:
    """Make `target` a store of the same format and contents. Returns its size. It appears whole or not at all."""
    if (target / DATABASE).exists():
        raise StoreError(f"{target} holds a store already; choose a new folder with --to")
    with reading(folder) as db, locked(target):
        draft = target / DRAFT
        try:
            draft.unlink(missing_ok=True)
            query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
            require_room(target, db.execute(query).fetchone()[0])
            draft.touch(0o600)
            with closing(sqlite3.connect(draft, isolation_level=None)) as copy:
                copy.execute("PRAGMA journal_mode = OFF")
                db.backup(copy)
            with closing(sqlite3.connect(draft, isolation_level=None)) as copy:
                # From here on the two have different histories, which an output must not confuse.
                set_meta(copy, "uuid", uuid.uuid4().hex)
                copy.execute("PRAGMA journal_mode = WAL")
            with draft.open("rb") as file:
                os.fsync(file.fileno())
            shutil.copymode(folder / DATABASE, draft)
            draft.replace(target / DATABASE)
        except (sqlite3.Error, OSError) as error:
            raise StoreError(f"cannot copy the store in {folder} to {target}: {error}") from None
        finally:
            draft.unlink(missing_ok=True)
    return (target / DATABASE).stat().st_size
