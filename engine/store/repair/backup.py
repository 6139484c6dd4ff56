"""Copies a store as it is at one moment, while its engine goes on working."""

import os
import sqlite3
import stat
import uuid
from contextlib import closing
from pathlib import Path

from engine.store.access import copy_access
from engine.store.database import DATABASE, DRAFT, StoreError, reading
from engine.store.lock import locked
from engine.store.sql import set_meta
from engine.store.upgrade.rebuilding import require_room


def back_up(folder: Path, target: Path) -> int:
    """Make `target` a store of the same format and contents. Returns its size. It appears whole or not at all."""
    if (target / DATABASE).exists():
        raise StoreError(f"{target} holds a store already; choose a new folder with --to")
    is_new = not target.is_dir() or not any(target.iterdir())
    with reading(folder) as db, locked(target):
        draft = target / DRAFT
        try:
            if is_new:
                copy_access(folder, target)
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
            copy_access(folder / DATABASE, draft)
            if not is_new:  # The folder is not ours to close, so the file must keep out whom the store's folder does.
                draft.chmod(draft.stat().st_mode & _may_enter(folder))
            draft.replace(target / DATABASE)
        except (sqlite3.Error, OSError) as error:
            raise StoreError(f"cannot copy the store in {folder} to {target}: {error}") from None
        finally:
            draft.unlink(missing_ok=True)
    return (target / DATABASE).stat().st_size


def _may_enter(folder: Path) -> int:
    """The permission bits of those who can reach the files in a folder."""
    mode = folder.stat().st_mode
    return stat.S_IRWXU | (stat.S_IRWXG if mode & stat.S_IXGRP else 0) | (stat.S_IRWXO if mode & stat.S_IXOTH else 0)
