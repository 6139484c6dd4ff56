"""What every query of the store is written with: transactions, typed rows, bulk inserts and the table `meta`."""

import itertools
import json
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

JSON_COLUMNS = {
    "meta.value",
    "settings.json",
    "segments.ahead",
    "trajectories.id_json",
    "removed.id",
    "reruns.report",
    "recordings.json",
}
_ROWS_AT_ONCE = (64, 16, 4, 1)
"""The rows in one INSERT. There are few sizes, so that the statements stay in the cache of prepared ones."""

Database = sqlite3.Connection  # what code outside the store holds, and passes to the store's functions
DatabaseError = sqlite3.Error  # what those functions raise when SQLite fails
_Row = TypeVar("_Row")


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


@contextmanager
def synced(db: Database) -> Iterator[None]:
    """Transactions within this are on the disk once they commit. Others survive a kill, but maybe not a power cut."""
    (usual,) = db.execute("PRAGMA synchronous").fetchone()
    db.execute("PRAGMA synchronous = FULL")
    try:
        yield
    finally:
        db.execute(f"PRAGMA synchronous = {usual}")


def select(db: Database, kind: Callable[..., _Row], query: str, *parameters: object) -> Iterator[_Row]:
    """The query's rows, each made by passing its columns to `kind` under their names."""
    rows = db.execute(query, parameters)
    names = tuple(column[0] for column in rows.description)
    if names == getattr(kind, "_fields", None):
        return itertools.starmap(kind, rows)
    return (kind(**dict(zip(names, row, strict=True))) for row in rows)


def select_dicts(db: Database, query: str, *parameters: object) -> Iterator[dict[str, Any]]:
    rows = db.execute(query, parameters)
    names = [column[0] for column in rows.description]
    return (dict(zip(names, row, strict=True)) for row in rows)


def insert_rows(db: Database, statement: str, rows: Sequence[Sequence[object]]) -> None:
    """Run an INSERT, in which `{}` stands for the VALUES, on many rows at a time.

    Within a transaction SQLite copies each page that a statement touches, which costs more than inserting one row.
    """
    done = 0
    for count in _ROWS_AT_ONCE:
        while len(rows) - done >= count:
            values = ",".join([f"({','.join('?' * len(rows[0]))})"] * count)
            db.execute(statement.format(f"VALUES {values}"), [*itertools.chain(*rows[done : done + count])])
            done += count


def get_meta(db: Database, name: str, default: Any = None) -> Any:
    row = db.execute("SELECT value FROM meta WHERE name = ?", (name,)).fetchone()
    return json.loads(row[0]) if row else default


def set_meta(db: Database, name: str, value: object) -> None:
    db.execute("INSERT OR REPLACE INTO meta VALUES (?, ?)", (name, json.dumps(value)))


def store_id(db: Database) -> str:
    """What tells this store from all others."""
    return str(get_meta(db, "uuid"))


def are_intact(db: Database, tables: Iterable[str]) -> bool:
    """Whether some small tables pass SQLite's own check, and their JSON can be read."""
    try:
        for table in tables:
            if db.execute(f"PRAGMA main.integrity_check({table})").fetchall() != [("ok",)]:
                return False
            for row in select_dicts(db, f"SELECT * FROM {table}"):
                for name in row.keys() & {column.removeprefix(f"{table}.") for column in JSON_COLUMNS}:
                    json.loads(row[name])
    except (sqlite3.DatabaseError, ValueError, TypeError, MemoryError):
        return False
    return True
