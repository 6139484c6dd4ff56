"""The log of corrections, and the work that one of them has left."""

import math
from collections.abc import Collection

import msgspec

from engine.method.tracklets.tracklet import window_at
from engine.model.errors import SettingError
from engine.protocol.corrections import Correction, Progress
from engine.store.checksums import has_valid_checksum, seal, unseal
from engine.store.sql import Database
from engine.store.tables.association.work import RERUN_QUEUE, membership_queue, revision_queue

_NEARBY = 120.0
"""Seconds around a correction's fragments within which other trajectories may change with it."""
_DECODER = msgspec.msgpack.Decoder(Correction)


def load_corrections(db: Database) -> list[Correction]:
    """The oldest first. A damaged entry is left out, so that it holds up no other."""
    return [
        _decoded(data)
        for (data,) in db.execute("SELECT data FROM corrections ORDER BY number")
        if has_valid_checksum(data)
    ]


def damaged_corrections(db: Database) -> list[int]:
    return [
        number for number, data in db.execute("SELECT number, data FROM corrections") if not has_valid_checksum(data)
    ]


def _decoded(data: bytes) -> Correction:
    return _DECODER.decode(unseal(data, "correction"))


def next_number(db: Database) -> int:
    return int(db.execute("SELECT coalesce(max(number), 0) + 1 FROM corrections").fetchone()[0])


def save_correction(db: Database, correction: Correction) -> None:
    data = seal(msgspec.msgpack.encode(correction))
    db.execute("INSERT OR REPLACE INTO corrections (number, data) VALUES (?, ?)", (correction.number, data))


def progress_of(db: Database, number: int) -> Progress:
    for (data,) in db.execute("SELECT data FROM corrections WHERE number = ?", (number,)).fetchall():
        return _progress(db, _decoded(data).fragments)
    raise SettingError(f"there is no correction {number}")


def _progress(db: Database, keys: Collection[bytes]) -> Progress:
    own_entries = f"dirty WHERE fragment = f.id AND +queue NOT IN ({revision_queue(1)}, {revision_queue(-1)})"
    query = f"""SELECT start, end, direction, EXISTS (SELECT 1 FROM redo WHERE fragment = f.id),
                       (SELECT min(+seq) FROM {own_entries}), (SELECT max(+seq) FROM {own_entries})
                FROM fragments AS f CROSS JOIN segments AS s ON s.id = f.segment WHERE key = ? AND NOT superseded"""
    since, until, directions, preparing, entries = math.inf, -math.inf, set(), False, []
    for key in keys:
        for start, end, direction, redone, *own in db.execute(query, (key,)):
            since, until = min(since, start - _NEARBY), max(until, end + _NEARBY)
            directions.add(direction)
            preparing |= bool(redone)
            entries += [entry for entry in own if entry is not None]
    nearby = any(_work_between(db, direction, since, until) for direction in directions)
    return Progress(preparing, (min(entries), max(entries)) if entries else None, nearby)


def _work_between(db: Database, direction: int, since: float, until: float) -> bool:
    queues = f"?1, {revision_queue(direction)}, {membership_queue(direction)}, {RERUN_QUEUE}"
    query = f"""SELECT EXISTS (SELECT 1 FROM stale WHERE direction = ?1 AND window BETWEEN ?2 AND ?3)
                OR EXISTS (SELECT 1 FROM dirty WHERE queue IN ({queues}) AND due BETWEEN ?4 AND ?5)
                OR EXISTS (SELECT 1 FROM redo CROSS JOIN fragments ON id = fragment WHERE end BETWEEN ?4 AND ?5)
                OR EXISTS (SELECT 1 FROM trajectories WHERE NOT checked AND start <= ?5 AND end >= ?4)"""
    return bool(db.execute(query, (direction, window_at(since), window_at(until), since, until)).fetchone()[0])


def all_final(db: Database) -> bool:
    return db.execute("SELECT 1 FROM trajectories WHERE NOT final").fetchone() is None
