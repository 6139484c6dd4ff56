"""Shows a store of an earlier format in the present one.

Temporary views give each of its tables the present shape. Readers use them as they are, which changes nothing on
disk, and an upgrade copies their rows.
"""

import functools
import re
import sqlite3
from collections.abc import Iterable, Mapping
from contextlib import closing
from typing import Any, NamedTuple

from engine.store.schema import FORMAT, SCHEMA
from engine.store.upgrade.blobs import SQL_FUNCTIONS
from engine.store.upgrade.migrations import MIGRATIONS, RENAMED_TABLES, TableChange


class SchemaParts(NamedTuple):
    """The present schema, taken apart."""

    columns: dict[str, dict[str, str]]
    """By table, the default of each column, as SQL."""
    statements: dict[str, list[str]]
    """What makes each `table`, `index`, `trigger` and `view`."""


@functools.cache
def present_layout() -> SchemaParts:
    layout = SchemaParts({}, {"table": [], "index": [], "trigger": [], "view": []})
    with closing(sqlite3.connect(":memory:")) as db:
        db.executescript(SCHEMA)
        for kind, name, sql in db.execute("SELECT type, name, sql FROM sqlite_master WHERE name NOT GLOB 'sqlite_*'"):
            layout.statements[kind].append(sql)
            if kind == "table":
                layout.columns[name] = _columns(db, name)
    return layout


class EarlierStore(sqlite3.Connection):
    """A connection that can show an earlier format as the present one."""

    through_views = False

    def show_as_present(self, version: int) -> None:
        """The views fit only that `version`, so call this within the transaction that found it."""
        self.through_views = True
        if sqlite3.sqlite_version_info < (3, 35):  # It cannot parse format 1's triggers. This makes it pass over them.
            self.execute("PRAGMA writable_schema = ON")
        for (table,) in self.execute("SELECT name FROM main.sqlite_master WHERE type = 'table'").fetchall():
            if not _columns(self, table):
                raise sqlite3.DatabaseError(f"the definition of the table {table} is damaged")
        for name, function in SQL_FUNCTIONS.items():
            self.create_function(name, 1, function)
        for table, defaults in present_layout().columns.items():
            rows, columns = self._migrated(table, version, FORMAT)
            selected = _select_list(defaults | _unchanged(name for name in columns if name in defaults))
            self.execute(f"CREATE TEMP VIEW {table} AS SELECT {selected} {f'FROM {rows}' if columns else 'WHERE 0'}")
        for statement in present_layout().statements["view"]:
            self.execute(statement.replace("CREATE", "CREATE TEMP", 1))

    def execute(self, sql: str, parameters: Any = (), /) -> sqlite3.Cursor:
        """A view takes no `INDEXED BY`, and an earlier format may lack the index."""
        return super().execute(re.sub(r"INDEXED BY \w+", "", sql) if self.through_views else sql, parameters)

    def _migrated(self, table: str, stored: int, wanted: int) -> tuple[str, list[str]]:
        """SQL for a table's rows in the format `wanted`, and their columns. A table that is new has no columns."""
        if wanted == stored:
            return f"main.{table}", list(_columns(self, table))
        change = MIGRATIONS[wanted].get(table, TableChange())
        rows, columns = self._migrated(change.source or table, stored, wanted - 1)
        if not columns:
            return rows, columns
        selected = {**_unchanged(columns), **change.columns}
        return f"(SELECT {_select_list(selected)} FROM {rows} AS old WHERE {change.where})", list(selected)


def name_in_file(db: sqlite3.Connection, table: str) -> str | None:
    """The name that a table has in the database file itself, or None if the file's format lacks it."""
    names = [table, *(old for old, new in RENAMED_TABLES.items() if new == table)]
    return next((name for name in names if _columns(db, name)), None)


def _columns(db: sqlite3.Connection, table: str) -> dict[str, str]:
    return dict(db.execute("SELECT name, coalesce(dflt_value, 'NULL') FROM pragma_table_info(?, 'main')", (table,)))


def _unchanged(columns: Iterable[str]) -> dict[str, str]:
    return {name: f'"{name}"' for name in columns}


def _select_list(columns: Mapping[str, str]) -> str:
    return ", ".join(f'{value} AS "{name}"' for name, value in columns.items())
