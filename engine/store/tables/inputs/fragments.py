"""Everything that was received: the fragments as they came, their states, and how far the sources have been read."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from engine.model.reasons import DropReason
from engine.model.records import MAX_SPAN, Fragment
from engine.store.checksums import seal, unseal
from engine.store.encodings import unpack_fragment
from engine.store.schema import NO_SEGMENT
from engine.store.sql import Database, insert_rows, select


class Receipt(NamedTuple):
    """The row of a fragment as it arrives."""

    key: bytes
    name: str
    start: float
    end: float
    day: str
    source: str
    received_at: float
    segment: int = NO_SEGMENT
    document: str | None = None
    state: str = "queued"
    reason: str | None = None
    place: str = ""
    lineage: str | None = None


class StoredFragment(NamedTuple):
    """What the work needs to know of a fragment, without its samples."""

    end: float
    """It comes first, so that these sort in the order in which they are prepared."""
    start: float
    id: int
    key: bytes
    name: str
    segment: int
    state: str
    superseded: bool
    settings: int | None
    """Those that it was last prepared with, or None if it never was."""


class Version(NamedTuple):
    """The fragment that a document held when it was last read."""

    id: int
    key: bytes
    segment: int
    data: bytes


class Namesake(NamedTuple):
    """A stored fragment with the id of one that arrives from a file."""

    id: int
    key: bytes
    start: float
    end: float
    source: str
    lineage: str | None
    document: str | None
    data: bytes


COLUMNS = ", ".join(f"f.{name}" for name in StoredFragment._fields)
_INSERT = f"INSERT OR IGNORE INTO fragments ({', '.join(Receipt._fields)}) {{}}"


def add_fragments(db: Database, fragments: Sequence[tuple[Receipt, bytes, bytes]]) -> list[int | None]:
    """Queue fragments, each with its data and sketch. Returns their numbers, with None for one that was there."""
    (last,) = db.execute("SELECT coalesce(max(id), 0) FROM fragments").fetchone()
    insert_rows(db, _INSERT, [receipt for receipt, _, _ in fragments])
    added = dict(db.execute("SELECT key, id FROM fragments WHERE id > ?", (last,)))
    numbers = [added.pop(receipt.key, None) for receipt, _, _ in fragments]
    new = [(number, one) for number, one in zip(numbers, fragments, strict=True) if number]
    insert_rows(db, "INSERT INTO fragment_data (fragment, data) {}", [(n, data) for n, (_, data, _) in new])
    insert_rows(db, "INSERT INTO fragment_sketches (fragment, sketch) {}", [(n, drawn) for n, (_, _, drawn) in new])
    return numbers


def add_unreadable(db: Database, receipt: Receipt, reason: str, place: str) -> bool:
    """Record a document that could not be read as a fragment. False if the store has it already."""
    before = db.total_changes
    insert_rows(db, _INSERT, [receipt._replace(state="rejected", reason=reason, place=place)])
    return db.total_changes > before


def source_positions(db: Database) -> dict[str, bytes]:
    """How far the sources have been read, as they noted it."""
    return {
        name: unseal(value, "position in a source") for name, value in db.execute("SELECT name, value FROM positions")
    }


def save_positions(db: Database, positions: Mapping[str, bytes | None]) -> None:
    """Note how far the sources have been read. A position of None is forgotten."""
    for name, value in positions.items():
        if value is None:
            db.execute("DELETE FROM positions WHERE name = ?", (name,))
        else:
            db.execute("INSERT OR REPLACE INTO positions VALUES (?, ?)", (name, seal(value)))


def version_of(db: Database, document: str) -> Version | None:
    query = "SELECT id, key, segment, data FROM fragments JOIN fragment_data ON fragment = id WHERE document = ?"
    return next(select(db, Version, query, document), None)


def namesakes(db: Database, name: str, start: float, end: float) -> list[Namesake]:
    """The fragments with that id which overlap that time."""
    query = f"""SELECT {", ".join(Namesake._fields)} FROM fragments INDEXED BY fragments_by_name
                CROSS JOIN fragment_data ON fragment = id
                WHERE name = ?1 AND NOT superseded AND end BETWEEN ?2 AND ?3 + ?4 AND start <= ?3"""
    return list(select(db, Namesake, query, name, start, end, MAX_SPAN))


def fragments_of_edition(db: Database, edition: str) -> dict[bytes, int]:
    """By key, the numbers of the fragments that one edition of a file holds."""
    return dict(db.execute("SELECT key, id FROM fragments WHERE document BETWEEN ?1 AND ?1 || '~'", (edition,)))


def assign_document(db: Database, key: bytes, document: str | None, lineage: str | None = None) -> None:
    """Note which document, and which file, holds the fragment with that key now, if any does."""
    query = """UPDATE fragments SET document = ?2, lineage = ?3
               WHERE key = ?1 AND NOT superseded AND document IS NOT ?2"""
    db.execute(query, (key, document, lineage))


def supersede(db: Database, number: int) -> None:
    db.execute("DELETE FROM redo WHERE fragment = ?", (number,))
    db.execute(
        "UPDATE fragments SET state = 'dropped', reason = ?, superseded = 1, document = NULL WHERE id = ?",
        (DropReason.SUPERSEDED, number),
    )


def accept(db: Database, numbers: Collection[int], segment: int, settings: int) -> None:
    """Note that fragments were prepared. One that was used or dropped stays so until its tracklets are published."""
    db.execute(
        """UPDATE fragments SET settings = ?, segment = ?, state = iif(state IN ('queued', 'rejected'), 'open', state),
               reason = iif(state = 'dropped', reason, NULL)
           WHERE id IN (SELECT value FROM json_each(?))""",
        (settings, segment, json.dumps(list(numbers))),
    )


def reject(db: Database, number: int, settings: int, reason: str) -> None:
    query = "UPDATE fragments SET settings = ?, state = 'rejected', reason = ? WHERE id = ?"
    db.execute(query, (settings, reason, number))


def give_settings(db: Database, settings: Mapping[int, int]) -> None:
    """Give each of these fragments other settings, under which its tracklets stay as they are."""
    db.executemany("UPDATE fragments SET settings = ?2 WHERE id = ?1", settings.items())


def load_fragment(db: Database, number: int, *, with_sizes: bool = True) -> Fragment:
    """The fragment in that row of `fragments`, as it arrived."""
    blob = db.execute("SELECT data FROM fragment_data WHERE fragment = ?", (number,)).fetchone()[0]
    return unpack_fragment(blob, with_sizes=with_sizes)


def stored_fragment(db: Database, number: int) -> StoredFragment:
    return next(select(db, StoredFragment, f"SELECT {COLUMNS} FROM fragments AS f WHERE id = ?", number))


def stored_fragments(db: Database, numbers: Collection[int]) -> dict[int, StoredFragment]:
    query = f"SELECT {COLUMNS} FROM json_each(?) AS wanted CROSS JOIN fragments AS f ON f.id = wanted.value"
    return {one.id: one for one in select(db, StoredFragment, query, json.dumps(list(numbers)))}


def queued_fragments(db: Database, segment: int) -> Iterator[StoredFragment]:
    """A segment's queue, in order of end time."""
    query = f"""SELECT {COLUMNS} FROM fragments AS f INDEXED BY fragments_queued
                WHERE segment = ? AND state = 'queued' ORDER BY end"""
    return select(db, StoredFragment, query, segment)


def count_queued(db: Database, segment: int, limit: int) -> int:
    """The length of a segment's queue, or `limit` if that is less."""
    query = "SELECT count(*) FROM (SELECT 1 FROM fragments WHERE segment = ? AND state = 'queued' LIMIT ?)"
    return int(db.execute(query, (segment, limit)).fetchone()[0])


def oldest_queued(db: Database, segment: int) -> float | None:
    """The earliest end in a segment's queue."""
    query = "SELECT min(end) FROM fragments WHERE segment = ? AND state = 'queued'"
    end: float | None = db.execute(query, (segment,)).fetchone()[0]
    return end


def prepared_fragments(
    db: Database, segment: int, ends: tuple[float, float], started_by: float
) -> list[StoredFragment]:
    """Those of a segment that have been prepared, end between two times, and start no later than a third."""
    query = f"""SELECT {COLUMNS} FROM fragments AS f
                WHERE segment = ? AND end BETWEEN ? AND ? AND start <= ? AND settings AND NOT superseded"""
    return list(select(db, StoredFragment, query, segment, *ends, started_by))


def count_fragments(db: Database, segment: int, ends: tuple[float, float], started_by: float) -> int:
    """As `prepared_fragments`, but only their number, and in any state."""
    query = "SELECT count(*) FROM fragments WHERE segment = ? AND end BETWEEN ? AND ? AND start <= ?"
    return int(db.execute(query, (segment, *ends, started_by)).fetchone()[0])


def count_ending_between(db: Database, segment: int, after: float, through: float, limit: int) -> int:
    """How many of a segment's fragments end between two times, or `limit` if that is less."""
    query = "SELECT count(*) FROM (SELECT 1 FROM fragments WHERE segment = ? AND end > ? AND end <= ? LIMIT ?)"
    return int(db.execute(query, (segment, after, through, limit)).fetchone()[0])


def ends_after(db: Database, segment: int, time: float) -> list[float]:
    query = "SELECT end FROM fragments WHERE segment = ? AND end > ? AND state != 'rejected'"
    return [end for (end,) in db.execute(query, (segment, time))]


def nth_end(db: Database, segment: int, ends: tuple[float, float], skipped: int) -> float | None:
    """Of the segment's ends between two times, the one that follows the first `skipped`."""
    query = "SELECT (SELECT end FROM fragments WHERE segment = ? AND end BETWEEN ? AND ? ORDER BY end LIMIT 1 OFFSET ?)"
    end: float | None = db.execute(query, (segment, *ends, skipped)).fetchone()[0]
    return end
