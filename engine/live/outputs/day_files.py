"""Keeps one JSON file a day, named like 2022-11-21.json, with the trajectories that start on that day.

Each stretch of a few minutes in which the store has changed is compared with the file, and only the documents that
differ are encoded. The others stay, and so does what the store has pruned or never had.
"""

import hashlib
import time
from collections import defaultdict
from functools import partial
from pathlib import Path

import msgspec

from engine.io.output_files import atomic_file
from engine.io.writers.documents import document_of
from engine.live.outputs.array_file import ArrayFile
from engine.live.outputs.output import Output, slot_of
from engine.model.text import printable
from engine.model.times import day_of, zone_named
from engine.store.database import Database, snapshot
from engine.store.tables.inputs.settings import general_settings
from engine.store.tables.results.changes import can_resume, changed_starts, is_pruned, starting_between
from engine.store.tables.results.trajectories import last_change, load_trajectory

BACK_OFF_FACTOR = 20
"""After an update, pause for this many times its duration, so that large files take little of the machine."""
_SLOT_S = 300
"""Every time zone's midnight is the start of a slot."""
_IDLE_S = 600.0
"""A file that has not changed for so long gives up its spare, and is read again if it does change."""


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
        self._open: dict[str, tuple[ArrayFile, float]] = {}
        """By day: its file, and when that last changed."""

    def _explain(self, error: Exception) -> str:
        return printable(error, 200)

    def _pause(self, took: float) -> float:
        return max(1.0, took * min(BACK_OFF_FACTOR, 1 + took))

    def _release(self) -> None:
        self._cursor = None
        for day in list(self._open):
            self._close(day)

    def _update(self, db: Database) -> None:
        cursor = self._cursor = self._cursor or self._begin()
        for day, (_, changed_at) in list(self._open.items()):
            if time.monotonic() - changed_at > _IDLE_S:
                self._close(day)
        with snapshot(db):
            seq, zone = last_change(db), general_settings(db).time_zone
            self._reached = cursor.seq
            disturbed = {day for day, stamp in cursor.files.items() if self._stamp(day) != stamp}
            if (seq, zone) == (cursor.seq, cursor.zone) and not disturbed:
                return
            after = cursor.seq if zone == cursor.zone and can_resume(db, cursor.seq) else 0
            by_day = _changed_slots(db, after, zone)
            if disturbed:
                for day, slots in _changed_slots(db, 0, zone).items():
                    if day in disturbed:
                        by_day[day] |= slots
            changed = set().union(*by_day.values())
            moved = set() if zone == cursor.zone else set(cursor.files)
            for day in sorted({*by_day, *disturbed, *moved}):
                if self._closed:
                    return
                if day in disturbed:
                    self._close(day)
                self._update_day(db, day, by_day[day], changed, 0 if day in disturbed else after)
                cursor.files.pop(day, None)
                if stamp := self._stamp(day):
                    cursor.files[day] = stamp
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

    def _close(self, day: str) -> None:
        if day in self._open:
            self._open.pop(day)[0].close()

    def _update_day(self, db: Database, day: str, own: set[int], changed: set[int], after: int) -> None:
        """Update a day's file, which has the store's changes up to `after`, in the `changed` time slots.

        `own` are the slots of that day. A slot that the store has pruned stays as the file has it.
        """
        file = self._open[day][0] if day in self._open else ArrayFile(self._path(day))
        self._open[day] = file, time.monotonic()
        present = {key: slot for key in file.documents if (slot := slot_of(key[0], _SLOT_S)) in changed}
        archived = {slot for slot in set(present.values()) if is_pruned(db, slot)}
        removed = {key for key, slot in present.items() if slot not in archived}
        added = {}
        for slot in own - archived:
            for name, written in starting_between(db, slot, slot + _SLOT_S).items():
                if written.seq <= after and (written.start, name) in present:
                    removed.remove((written.start, name))
                else:
                    added[written.start, name] = partial(_encoded, db, written.number)
        if removed or added:
            file.update(removed, added)


def _changed_slots(db: Database, after: int, zone: str) -> defaultdict[str, set[int]]:
    by_day = defaultdict(set)
    for slot in {slot_of(start, _SLOT_S) for start in changed_starts(db, after)}:
        by_day[day_of(slot, zone_named(zone))].add(slot)
    return by_day


def _encoded(db: Database, number: int) -> bytes:
    trajectory = load_trajectory(db, number)
    assert trajectory is not None  # Its row was seen in the same snapshot.
    return msgspec.json.encode(document_of(trajectory))
