"""Keeps one JSON file a day, named like 2022-11-21.json, with the trajectories that start on that day.

A file is replaced whole, so a reader never sees half of one. Only the few minutes that have changed are encoded
again; the rest is copied from the file before, which also keeps what the store has pruned or never had.
"""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO, TypeAlias

import msgspec

from engine.formats.documents.fields import document_of
from engine.formats.writing import atomic_file
from engine.service.outputs.output import Output, slot_of
from engine.store.changes import can_resume, changed_starts, is_pruned, starting_between
from engine.store.database import Database, snapshot
from engine.store.settings import general_settings
from engine.store.trajectories import last_change, load_trajectory
from engine.text import printable
from engine.times import day_of, zone_named

REST = 20
"""Large files are being written one part of the time in this many. Small ones follow the store more closely."""
_SLOT_S = 300
"""Every time zone's midnight is the start of a slot."""
_COPY_BYTES = 8 << 20
_START = re.compile(rb',"first_timestamp":(-?[\d.e+]+),')
_Spans: TypeAlias = dict[int, tuple[int, int]]
"""The bytes of a file that hold each slot's documents."""


class _Cursor(msgspec.Struct):
    seq: int = 0
    zone: str = ""
    files: dict[str, tuple[int, int]] = {}
    """The size and time of each day's file as we left it."""


class DayFilesOutput(Output):
    def __init__(self, folder: Path, store: Path) -> None:
        self._folder = folder.absolute()
        super().__init__(printable(self._folder), store)
        self._cursor_path = store / f"out-dir-{hashlib.sha256(bytes(self._folder)).hexdigest()[:12]}.json"
        self._cursor: _Cursor | None = None
        self._spans: dict[str, _Spans] = {}

    def _explain(self, error: Exception) -> str:
        return printable(error, 200)

    def _pause(self, took: float) -> float:
        return max(1.0, took * min(REST, 1 + took))

    def _release(self) -> None:
        self._cursor, self._spans = None, {}

    def _update(self, db: Database) -> None:
        cursor = self._cursor = self._cursor or self._begin()
        with snapshot(db):
            seq, zone = last_change(db), general_settings(db).time_zone
            self._reached = cursor.seq
            disturbed = {day for day, stamp in cursor.files.items() if self._stamp(day) != stamp}
            if (seq, zone) == (cursor.seq, cursor.zone) and not disturbed:
                return
            by_day = _changed_slots(db, cursor.seq if zone == cursor.zone and can_resume(db, cursor.seq) else 0, zone)
            if disturbed:
                for day, slots in _changed_slots(db, 0, zone).items():
                    if day in disturbed:
                        by_day[day] |= slots
            changed = set().union(*by_day.values())
            moved = set() if zone == cursor.zone else set(cursor.files)
            for day in sorted({*by_day, *disturbed, *moved}):
                if self._closed:
                    return
                self._rewrite(db, cursor, day, by_day[day], changed)
        cursor.seq, cursor.zone, self._reached = seq, zone, seq
        with atomic_file(self._cursor_path) as file:
            file.write(msgspec.json.encode(cursor))

    def _begin(self) -> _Cursor:
        for abandoned in self._folder.glob(".????-??-??.json.*.tmp"):
            abandoned.unlink()
        try:
            return msgspec.json.decode(self._cursor_path.read_bytes(), type=_Cursor)
        except (FileNotFoundError, msgspec.DecodeError):
            return _Cursor()

    def _path(self, day: str) -> Path:
        return self._folder / f"{day}.json"

    def _stamp(self, day: str) -> tuple[int, int] | None:
        try:
            status = self._path(day).stat()
        except FileNotFoundError:
            return None
        return status.st_size, status.st_mtime_ns

    def _rewrite(self, db: Database, cursor: _Cursor, day: str, fresh: set[int], changed: set[int]) -> None:
        """Write the day's `fresh` slots from the store, and keep those of its others that have not `changed`."""
        path, stamp, spans = self._path(day), self._stamp(day), {}
        if day not in self._spans or stamp != cursor.files.get(day):
            self._spans[day] = _find_spans(path) if stamp else {}
        kept = {slot: span for slot, span in self._spans[day].items() if slot not in changed or is_pruned(db, slot)}
        if fresh <= kept.keys() and len(kept) == len(self._spans[day]):
            spans = kept
        else:
            with ExitStack() as stack:
                old = stack.enter_context(path.open("rb")) if kept else None
                file = stack.enter_context(atomic_file(path))
                for slot in sorted({*fresh, *kept}):
                    pieces = _copied(old, *kept[slot]) if old and slot in kept else _encoded(db, slot)
                    if first := next(pieces, None):
                        file.write(b",\n" if spans else b"[\n")
                        start = file.tell()
                        file.write(first)
                        file.writelines(pieces)
                        spans[slot] = start, file.tell()
                file.write(b"\n]\n")
            if not spans:
                path.unlink()
        self._spans[day] = spans
        cursor.files.pop(day, None)
        if stamp := self._stamp(day):
            cursor.files[day] = stamp


def _changed_slots(db: Database, after: int, zone: str) -> defaultdict[str, set[int]]:
    by_day = defaultdict(set)
    for slot in {slot_of(start, _SLOT_S) for start in changed_starts(db, after)}:
        by_day[day_of(slot, zone_named(zone))].add(slot)
    return by_day


def _encoded(db: Database, slot: int) -> Iterator[bytes]:
    for count, number in enumerate(starting_between(db, slot, slot + _SLOT_S).values()):
        if trajectory := load_trajectory(db, number):
            yield (b",\n" if count else b"") + msgspec.json.encode(document_of(trajectory))


def _copied(file: BinaryIO, start: int, end: int) -> Iterator[bytes]:
    file.seek(start)
    for at in range(start, end, _COPY_BYTES):
        yield file.read(min(_COPY_BYTES, end - at))


def _find_spans(path: Path) -> _Spans:
    """The slots of a file that was written here before. Any other file, or a damaged one, has none."""
    spans: _Spans = {}
    with path.open("rb") as file:
        if file.read(2) != b"[\n":
            return {}
        at = 2
        for line in file:
            if line == b"]\n":
                return spans
            if not (start := _START.search(line)):
                return {}
            slot = slot_of(float(start[1]), _SLOT_S)
            if slot < next(reversed(spans), slot):
                return {}
            spans[slot] = spans.get(slot, (at,))[0], at + len(line.rstrip(b",\n"))
            at += len(line)
    return {}
