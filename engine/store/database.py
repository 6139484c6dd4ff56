"""Opens a store's database, and refuses one that is not ours."""

import os
import sqlite3
import uuid
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import cast

from engine.model.errors import StitchboardError
from engine.model.text import printable
from engine.store.access import copy_access
from engine.store.schema import APPLICATION_ID, FORMAT, SCHEMA
from engine.store.sql import (
    Database,
    DatabaseError,
    are_intact,
    get_meta,
    set_meta,
    snapshot,
    store_id,
    synced,
    transaction,
)
from engine.store.upgrade.migrations import ROOM_TO_UPGRADE
from engine.store.upgrade.rebuilding import fill_draft, require_room, start_draft
from engine.store.upgrade.views import EarlierStore

# It includes the few names of `sql` that code outside the store needs.
__all__ = [
    "BUSY_S",
    "DATABASE",
    "DRAFT",
    "Database",
    "DatabaseError",
    "StoreError",
    "get_meta",
    "holds_store",
    "open_for_reading",
    "open_for_writing",
    "reading",
    "rewriting",
    "set_meta",
    "snapshot",
    "store_id",
    "synced",
    "transaction",
]

DATABASE = "store.db"
DRAFT = f"{DATABASE}.new"
BUSY_S = 30.0
_OLDEST_SQLITE = (3, 34)
_TRUSTED = ("meta", "settings", "segments", "rules", "reruns", "tallies", "events")
"""The small tables that readers use without checking them. Damage to one can show as any kind of error."""
_PREPARED = 512


class StoreError(StitchboardError):
    """The store cannot be opened or read."""


def holds_store(folder: Path) -> bool:
    """Whether `folder` has a database of our format. Raises `StoreError`, touching nothing, if it has another."""
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise StoreError(f"a store needs SQLite 3.34 or later, and this Python has {sqlite3.sqlite_version}")
    if folder.exists() and not folder.is_dir():
        raise StoreError(f"{folder} is a file, and a store is a folder")
    if not (folder / DATABASE).exists():
        return False
    # `immutable` keeps SQLite from taking locks or making files beside a database that may be someone else's.
    with closing(_connect(folder, "immutable=1")):
        return True


def open_for_reading(folder: Path) -> Database:
    """A read-only connection, whether an engine is running or not. Use `snapshot` around queries that must agree.

    A store of an earlier format appears in the present one, and as it was when it was opened.
    """
    if not holds_store(folder):
        raise StoreError(f"there is no store in {folder}; `stitchboard watch` makes one, and --store names another")
    # SQLite keeps an index of the log beside the database. Where it cannot, no engine has the store open.
    unwritable = not os.access(folder, os.W_OK) and not (folder / f"{DATABASE}-wal").exists()
    access = "immutable=1" if unwritable else "mode=ro"
    db = _connect(folder, access)
    if _format_of(db) == FORMAT:
        return db
    db.close()
    earlier = cast(EarlierStore, _connect(folder, access, EarlierStore))
    earlier.executescript("PRAGMA temp_store = MEMORY; BEGIN")
    if (version := _format_of(earlier)) < FORMAT:
        earlier.show_as_present(version)
    return earlier


def open_for_writing(folder: Path, tell: Callable[[str], object] = lambda news: None) -> Database:
    """The one writing connection, for the holder of the store's lock.

    It makes the database if there is none, and upgrades one of an earlier format. `tell` gets the progress.
    """
    if not holds_store(folder):
        _create(folder)
    (folder / DRAFT).unlink(missing_ok=True)
    with closing(_connect(folder, "mode=rw")) as db:
        version = _format_of(db)
    if version < FORMAT:
        _upgrade(folder, version, tell)
    db = _connect(folder, "mode=rw")
    if not are_intact(db, ("meta", "settings", "segments", "rules", "reruns")):
        db.close()
        raise StoreError(f"the store in {folder} is damaged; see `stitchboard check`")
    db.executescript(
        "PRAGMA synchronous = NORMAL; PRAGMA cache_size = -32000; PRAGMA temp_store = MEMORY;"
        "PRAGMA wal_autocheckpoint = 4000; PRAGMA journal_size_limit = 134217728; PRAGMA secure_delete = OFF"
    )
    return db


@contextmanager
def reading(folder: Path) -> Iterator[Database]:
    """A read-only connection for the length of the block, which sees one state of the store."""
    try:
        with closing(open_for_reading(folder)) as db, snapshot(db):
            try:
                yield db
            except (ValueError, TypeError, LookupError, ArithmeticError, MemoryError) as error:
                if isinstance(error, StitchboardError) or are_intact(db, _TRUSTED):
                    raise
                raise sqlite3.DatabaseError("it is damaged") from None
    except sqlite3.DatabaseError as error:
        raise StoreError(
            f"cannot read the store in {folder}: {printable(error, 200)}; see `stitchboard check`"
        ) from None


@contextmanager
def rewriting(folder: Path) -> Iterator[Database]:
    """An empty draft, for the holder of the store's lock. If the block ends well, it replaces the whole database."""
    try:
        with closing(start_draft(folder / DRAFT)) as draft:
            copy_access(folder / DATABASE, folder / DRAFT)
            yield draft
            with closing(_connect(folder, "mode=rw")) as db:
                draft.backup(db)
                with suppress(sqlite3.OperationalError):  # The log holds the result until a checkpoint succeeds.
                    db.execute("PRAGMA wal_checkpoint").fetchall()
    finally:
        (folder / DRAFT).unlink(missing_ok=True)


def _format_of(db: Database) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def _upgrade(folder: Path, version: int, tell: Callable[[str], object]) -> None:
    doing = f"upgrading the store from format {version} to {FORMAT}"
    try:
        with rewriting(folder) as draft, closing(open_for_reading(folder)) as old:
            size, bulk = old.execute(
                """SELECT (page_count - freelist_count) * page_size,
                          (SELECT count(*) FROM main.fragments) + (SELECT count(*) FROM main.trajectories)
                   FROM pragma_page_count, pragma_freelist_count, pragma_page_size"""
            ).fetchone()
            require_room(folder, int(ROOM_TO_UPGRADE[version] * size))
            tell(f"{doing}: {size / 1e6:,.0f} MB")
            fill_draft(draft, partial(_all_rows, old), bulk, lambda percent: tell(f"{doing}: {percent}%"))
            tell(f"{doing}: saving")
    except (sqlite3.Error, OSError) as error:
        advice = "Its format is unchanged, and `status`, `export`, `attach` and `check` still read it"
        raise StoreError(f"cannot upgrade the store in {folder}: {error}. {advice}") from None
    tell(f"{doing}: done")


def _all_rows(db: Database, table: str) -> sqlite3.Cursor:
    return db.execute(f"SELECT * FROM {table}")


def _connect(folder: Path, access: str, kind: type[Database] = Database) -> Database:
    address = f"{(folder / DATABASE).absolute().as_uri()}?{access}"
    try:
        db = sqlite3.connect(
            address,
            BUSY_S,
            uri=True,
            isolation_level=None,
            check_same_thread=False,
            factory=kind,
            cached_statements=_PREPARED,
        )
        # The header of a file that is being checkpointed may count more pages than the file has yet.
        db.execute("PRAGMA writable_schema = ON")
        application, version = (db.execute(f"PRAGMA {n}").fetchone()[0] for n in ("application_id", "user_version"))
        db.execute("PRAGMA writable_schema = OFF")
    except sqlite3.Error as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_NOTADB:
            raise StoreError(f"cannot open the store in {folder}: {error}") from None
        application = version = 0
    if application != APPLICATION_ID:
        raise StoreError(f"{folder / DATABASE} is not a Stitchboard store; choose another folder with --store")
    if version > FORMAT:
        raise StoreError(f"the store in {folder} has format {version}, newer than our {FORMAT}; upgrade Stitchboard")
    return db


def _create(folder: Path) -> None:
    """Build the database under another name, so that nobody ever sees half of one."""
    folder.mkdir(parents=True, exist_ok=True)
    try:
        db = start_draft(folder / DRAFT)
        db.executescript(f"BEGIN; {SCHEMA} COMMIT;")
        set_meta(db, "uuid", uuid.uuid4().hex)
        db.execute("PRAGMA journal_mode = WAL")
        db.close()
    except sqlite3.Error as error:
        raise StoreError(f"cannot make a store in {folder}: {error}") from None
    (folder / DRAFT).replace(folder / DATABASE)
