"""Reads the rows of a table that may be damaged: all that can be reached, and only those that look as written."""

import functools
import json
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any, NamedTuple

from engine.store.checksums import SEALED_NAMES, has_valid_checksum
from engine.store.schema import SCHEMA, STATES
from engine.store.sql import JSON_COLUMNS, Database

_TYPES: dict[str, type | tuple[type, ...]] = {
    "INTEGER": int,
    "REAL": (int, float),
    "NUMERIC": (int, float),
    "TEXT": str,
    "BLOB": bytes,
}
_LAST_ROW = 1 << 40
_TRIED_SINGLY = 1000
"""After a damaged row, so many row numbers are tried one by one. The step then grows by one for every so many more."""
_UNREADABLE = (sqlite3.DatabaseError, UnicodeError, MemoryError)


class _Shape(NamedTuple):
    tests: list[Callable[[Any], bool]]
    """One for each column."""
    keys: list[str]
    numbered: bool
    """Whether its first column is the row's number."""


class Salvage:
    def __init__(self, db: Database) -> None:
        self._db = db
        self.damaged: set[str] = set()
        """The tables in which something has been left out so far."""

    def rows(self, table: str) -> Iterator[tuple[Any, ...]]:
        """After damage, a row may come twice."""
        shape = _shapes()[table]
        if not shape.numbered:
            yield from self._read(table, "")
            if table in self.damaged:
                yield from self._read(table, f"ORDER BY {', '.join(f'{key} DESC' for key in shape.keys)}")
            return
        onward = f"WHERE {shape.keys[0]} >= ? ORDER BY {shape.keys[0]}"
        first = resumed = misses = 0
        while first < _LAST_ROW:
            start = first
            # Python reads a row ahead, so the last row before the damage comes only if it is asked for alone.
            for row in self._read(table, f"{onward} LIMIT 1" if misses else onward, start):
                first = max(first, row[0] + 1)
                yield row
            if table not in self.damaged:
                return
            misses, resumed = (0, first) if first > start else (misses + 1, resumed)
            first += (misses > 1) * (1 + (first - resumed) // _TRIED_SINGLY)
            if misses and self._ends_before(table, onward, first):
                return

    def _ends_before(self, table: str, onward: str, number: int) -> bool:
        try:
            return self._db.execute(f"SELECT 1 FROM {table} {onward} LIMIT 1", (number,)).fetchone() is None
        except _UNREADABLE:
            return False

    def _read(self, table: str, clause: str, *parameters: int) -> Iterator[tuple[Any, ...]]:
        tests = _shapes()[table].tests
        try:
            for row in self._db.execute(f"SELECT * FROM {table} {clause}", parameters):
                if all(test(value) for test, value in zip(tests, row, strict=True)):
                    yield row
                else:
                    self.damaged.add(table)
        except _UNREADABLE as error:
            if getattr(error, "sqlite_errorcode", 0) & 255 in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_FULL):
                raise
            self.damaged.add(table)


@functools.cache
def _shapes() -> dict[str, _Shape]:
    shapes = {}
    with closing(sqlite3.connect(":memory:")) as db:
        db.executescript(SCHEMA)
        for (table,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'table'"):
            columns = db.execute('SELECT name, type, "notnull", pk FROM pragma_table_info(?)', (table,)).fetchall()
            tests = [_test(f"{table}.{name}", kind, needed or key) for name, kind, needed, key in columns]
            keys = [name for name, _, _, key in sorted(columns, key=lambda column: column[3]) if key]
            numbered = keys == [columns[0][0]] and columns[0][1] == "INTEGER"
            shapes[table] = _Shape(tests, keys, numbered)
    shapes["sqlite_sequence"] = _Shape([_test("", "TEXT", True), _test("", "INTEGER", True)], ["rowid"], False)
    return shapes


def _test(column: str, kind: str, needed: bool) -> Callable[[Any], bool]:
    if kind == "BLOB" and column.partition(".")[2] in SEALED_NAMES:
        return lambda blob: not needed if blob is None else has_valid_checksum(blob)
    if column in JSON_COLUMNS:
        return _is_json
    if column == "fragments.state":
        return STATES.__contains__
    wanted = _TYPES.get(kind, object)
    return lambda value: not needed if value is None else isinstance(value, wanted)


def _is_json(text: Any) -> bool:
    try:
        json.loads(text)
    except (ValueError, TypeError):
        return False
    return True
