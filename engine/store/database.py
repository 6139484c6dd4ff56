"""Opens a store's database, and refuses one that is not ours."""

import json
import os
import sqlite3
import uuid
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, TypeVar

from engine.errors import StitchboardError
from engine.store.schema import APPLICATION_ID, FORMAT, SCHEMA

DATABASE = "store.db"
BUSY_S = 30.0

Database = sqlite3.Connection  # what code outside the store holds, and passes to the store's functions
DatabaseError = sqlite3.Error  # what those functions raise when SQLite fails
_Row = TypeVar("_Row")


class StoreError(StitchboardError):
    """The store cannot be opened or read."""


def holds_store(folder: Path) -> bool:
    """Whether `folder` has a database of our format. Raises `StoreError`, touching nothing, if it has another."""
    if folder.exists() and not folder.is_dir():
        raise StoreError(f"{folder} is a file, and a store is a folder")
    if not (folder / DATABASE).exists():
        return False
    # `immutable` keeps SQLite from taking locks or making files beside a database that may be someone else's.
    with closing(_connect(folder, "immutable=1")):
        return True


def open_for_reading(folder: Path) -> Database:
    """A read-only connection, whether an engine is running or not. Use `snapshot` around queries that must agree."""
    if not holds_store(folder):
        raise StoreError(f"there is no store in {folder}; `stitchboard watch` makes one, and --store names another")
    # SQLite keeps an index of the log beside the database. Where it cannot, no engine has the store open.
    frozen = not os.access(folder, os.W_OK) and not (folder / f"{DATABASE}-wal").exists()
    return _connect(folder, "immutable=1" if frozen else "mode=ro")


def open_for_writing(folder: Path) -> Database:
    """The one writing connection, for the holder of the store's lock. Makes the database if there is none."""
    if not holds_store(folder):
        _create(folder)
    db = _connect(folder, "mode=rw")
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
            yield db
    except sqlite3.DatabaseError as error:
        raise StoreError(f"cannot read the store in {folder}: {error}") from None


@contextmanager
def snapshot(db: Database) -> Iterator[None]:
    """Within this, all queries see one state of the store. It may be nested."""
    if db.in_transaction:
        yield
        return
    db.execute("BEGIN")
    try:
        yield
    finally:
        db.rollback()


@contextmanager
def transaction(db: Database) -> Iterator[None]:
    """All of the changes within, or none. It may be nested."""
    if db.in_transaction:
        yield
        return
    db.execute("BEGIN IMMEDIATE")
    try:
        yield
        db.commit()
    finally:
        db.rollback()


def select(db: Database, kind: Callable[..., _Row], query: str, *parameters: object) -> Iterator[_Row]:
    """The query's rows, each made by passing its columns to `kind` under their names."""
    rows = db.execute(query, parameters)
    names = [column[0] for column in rows.description]
    return (kind(**dict(zip(names, row, strict=True))) for row in rows)


def get_meta(db: Database, name: str, default: Any = None) -> Any:
    row = db.execute("SELECT value FROM meta WHERE name = ?", (name,)).fetchone()
    return json.loads(row[0]) if row else default


def set_meta(db: Database, name: str, value: object) -> None:
    db.execute("INSERT OR REPLACE INTO meta VALUES (?, ?)", (name, json.dumps(value)))


def store_id(db: Database) -> str:
    """What tells this store from all others."""
    return str(get_meta(db, "uuid"))


def _connect(folder: Path, access: str) -> Database:
    address = f"{(folder / DATABASE).absolute().as_uri()}?{access}"
    try:
        db = sqlite3.connect(address, BUSY_S, uri=True, isolation_level=None, check_same_thread=False)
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
    draft = folder / f"{DATABASE}.new"
    draft.unlink(missing_ok=True)
    try:
        db = sqlite3.connect(draft, isolation_level=None)
        db.executescript(
            "PRAGMA page_size = 16384; PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = OFF;"
            f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT}; BEGIN; {SCHEMA} COMMIT;"
        )
        set_meta(db, "uuid", uuid.uuid4().hex)
        db.execute("PRAGMA journal_mode = WAL")
        db.close()
    except sqlite3.Error as error:
        raise StoreError(f"cannot make a store in {folder}: {error}") from None
    draft.replace(folder / DATABASE)
