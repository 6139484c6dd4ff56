"""How a store of an earlier format is seen in the present one.

Temporary views give each of its tables the present shape. Readers use them as they are, which changes nothing on
disk, and an upgrade copies their rows. A new table is empty, and a new column has its default, unless a migration
says otherwise.
"""

import functools
import re
import sqlite3
from collections.abc import Callable
from contextlib import closing
from typing import Any, NamedTuple

import msgspec

from engine.store.checksums import seal
from engine.store.schema import FORMAT, SCHEMA

MIGRATIONS: dict[int, dict[str, dict[str, str]]] = {
    2: {
        "positions": {"value": "sealed(value)"},
        "fragment_data": {"data": "repacked_fragment(data)"},
        "trajectory_data": {"data": "repacked_trajectory(data)"},
        "fragment_sketches": {"sketch": "sealed(sketch)"},
        "trajectory_sketches": {"sketch": "sealed(sketch)"},
        "speeds": {"cells": "sealed(cells)"},
        "fragments": {"bare": "state != 'rejected'"},
        "tracklets": {"id": "fragment"},
        "tracklet_data": {"tracklet": "fragment", "data": "sealed(x'')"},  # No later method could read them.
        "decisions": {"tracklet": "fragment", "data": "packed_guide(guide)"},
        "held": {"tracklet": "fragment"},
        "dirty": {"tracklet": "fragment"},
        "trajectories": {"root_tracklet": "root", "method": "1"},
    },
}
"""By format, table and column: the SQL that gives the column from a row of that table in the format before."""
NEW_ROWS: dict[int, dict[str, str]] = {
    2: {
        "outcomes": """SELECT id AS tracklet, id AS fragment, trajectory, iif(trajectory, NULL, reason) AS reason
                       FROM main.fragments WHERE trajectory IS NOT NULL OR state = 'dropped' AND NOT superseded""",
    },
}
"""By format and table: the query that gives all of its rows, for a new table that does not start empty."""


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
        self.create_function("sealed", 1, _unless_damaged(seal))
        self.create_function("packed_guide", 1, lambda guide: seal(msgspec.msgpack.encode({"guide": guide})))
        for kind in ("fragment", "trajectory"):
            self.create_function(f"repacked_{kind}", 1, _unless_damaged(functools.partial(_repacked, kind)))
        for table, wanted in present_layout().columns.items():
            self.execute(f"CREATE TEMP VIEW {table} AS {self._rows_of(table, wanted, version)}")
        for statement in present_layout().statements["view"]:
            self.execute(statement.replace("CREATE", "CREATE TEMP", 1))

    def execute(self, sql: str, parameters: Any = (), /) -> sqlite3.Cursor:
        """A view takes no `INDEXED BY`, and an earlier format may lack the index."""
        return super().execute(re.sub(r"INDEXED BY \w+", "", sql) if self.through_views else sql, parameters)

    def _rows_of(self, table: str, wanted: dict[str, str], version: int) -> str:
        for number in range(FORMAT, version, -1):
            if query := NEW_ROWS.get(number, {}).get(table):
                return query
        if not (columns := list(_columns(self, table))):
            return f"SELECT {_listed(wanted)} WHERE 0"
        rows = f"main.{table}"
        for number in range(version + 1, FORMAT + 1):
            if changed := MIGRATIONS[number].get(table):
                rows = f"(SELECT {_listed(_kept(columns) | changed)} FROM {rows} AS {table})"
                columns += changed
        return f"SELECT {_listed(wanted | _kept([name for name in columns if name in wanted]))} FROM {rows}"


def _columns(db: sqlite3.Connection, table: str) -> dict[str, str]:
    return dict(db.execute("SELECT name, coalesce(dflt_value, 'NULL') FROM pragma_table_info(?, 'main')", (table,)))


def _kept(columns: list[str]) -> dict[str, str]:
    return {name: f'"{name}"' for name in columns}


def _listed(columns: dict[str, str]) -> str:
    return ", ".join(f'{value} AS "{name}"' for name, value in columns.items())


def _repacked(kind: str, blob: bytes) -> bytes:
    from engine.store import encodings  # It loads numpy, which `status` does not need.

    return encodings.repack_fragment(blob) if kind == "fragment" else encodings.repack_trajectory(blob)


def _unless_damaged(convert: Callable[[bytes], bytes]) -> Callable[[Any], Any]:
    """A blob that cannot be decoded stays as it is. It then fails its checksum, and holds up nothing else."""

    def tried(blob: Any) -> Any:
        try:
            return convert(blob)
        except (ValueError, TypeError):
            return blob

    return tried
