"""Keeps one JSON file a day, named like 2022-11-21.json, with the trajectories that start on that day.

Each stretch of a few minutes in which the store has changed is compared with the file, and only the documents that
differ are encoded. The others stay, and so does what the store has pruned or never had: see `inherited.py`.
"""

import fcntl
import hashlib
import os
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import msgspec

from engine.io.output_files import atomic_file
from engine.io.writers.documents import document_of
from engine.live.outputs.array_file import ArrayFile, Key
from engine.live.outputs.inherited import SLOT_S, Document, Inherited, slots_around
from engine.live.outputs.output import Output, OutputTakenError, slot_of
from engine.model.records import id_text
from engine.model.text import printable
from engine.model.times import day_of, zone_named
from engine.store.database import Database, snapshot
from engine.store.tables.inputs.settings import general_settings
from engine.store.tables.results.changes import (
    branch_of,
    can_resume,
    changed_starts,
    is_pruned,
    removed_since,
    starting_between,
)
from engine.store.tables.results.trajectories import last_change, load_trajectory

BACK_OFF_FACTOR = 20
"""After an update, pause for this many times its duration, so that large files take little of the machine."""
_IDLE_S = 600.0
"""A file that has not changed for so long gives up its spare, and is read again if it does change."""


class _Cursor(msgspec.Struct):
    seq: int = 0
    branch: str = ""
    zone: str = ""
    files: dict[str, tuple[int, int]] = {}
    """The size and time of each day's file as we left it."""


class _Contents(msgspec.Struct):
    """The fields of a document that say what it was made from."""

    last_timestamp: float
    fragment_ids: list[Any] = []


class _Changes:
    """Where the store has changed since the change `after`."""

    def __init__(self, db: Database, after: int, zone: str) -> None:
        self.after = after
        self.slots = {slot_of(start, SLOT_S) for start in changed_starts(db, after)}
        self.own = _by_day(self.slots, zone)
        self.near = _by_day(slots_around(self.slots), zone)
        # When all is compared, what replaced a trajectory may have been pruned, and then the file has the only copy.
        self.removed: set[Key] = {key for key in removed_since(db, after) if after or not is_pruned(db, key[0])}


@dataclass
class _OpenDay:
    file: ArrayFile
    inherited: Inherited = field(default_factory=Inherited)
    changed_at: float = 0.0


class DayFilesOutput(Output):
    def __init__(self, folder: Path, store: Path) -> None:
        self._folder = folder.absolute()
        super().__init__(printable(self._folder), store)
        self._cursor_path = store / f"out-dir-{hashlib.sha256(bytes(self._folder)).hexdigest()[:12]}.json"
        self._cursor: _Cursor | None = None
        self._open: dict[str, _OpenDay] = {}
        self._lock: int | None = None
        """A descriptor of the folder. The system frees its lock when the process ends, however that happens."""

    def claim(self) -> None:
        with suppress(OSError):
            self._take_lock()

    def close(self) -> None:
        super().close()
        if not self._thread.is_alive():
            self._unlock()

    def _take_lock(self) -> None:
        """Lock the folder, also if it has been deleted or replaced since it was locked."""
        self._folder.mkdir(parents=True, exist_ok=True)
        if self._lock is not None and os.path.samestat(os.fstat(self._lock), self._folder.stat()):
            return
        self._unlock()
        self._lock = os.open(self._folder, os.O_RDONLY)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._unlock()
            raise OutputTakenError(
                f"another engine writes to {self._name}; stop it, or choose another --out-dir"
            ) from None

    def _unlock(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def _explain(self, error: Exception) -> str:
        return printable(error, 200)

    def _pause(self, took: float) -> float:
        return max(1.0, took * min(BACK_OFF_FACTOR, 1 + took))

    def _release(self) -> None:
        self._cursor = None
        for day in list(self._open):
            self._close(day)

    def _update(self, db: Database) -> None:
        try:
            self._take_lock()
            cursor = self._cursor = self._cursor or self._begin()
            disturbed = {day for day, stamp in cursor.files.items() if self._stamp(day) != stamp}
        except OSError:
            self._reached = 0  # What it had may be gone.
            raise
        with snapshot(db):
            seq, zone = last_change(db), general_settings(db).time_zone
            after = cursor.seq if zone == cursor.zone and can_resume(db, cursor.seq, cursor.branch) else 0
            self._reached = 0 if disturbed else after
            for day, opened in list(self._open.items()):
                if not after or day in disturbed or time.monotonic() - opened.changed_at > _IDLE_S:
                    self._close(day)
            if (seq, seq, zone) == (after, cursor.seq, cursor.zone) and not disturbed:
                return
            since = {False: _Changes(db, after, zone)} | ({True: _Changes(db, 0, zone)} if disturbed else {})
            moved = set() if zone == cursor.zone else set(cursor.files)
            for day in sorted({*since[False].near, *disturbed, *moved}):
                if self._closed:
                    return
                self._update_day(db, day, since[day in disturbed])
                cursor.files.pop(day, None)
                if stamp := self._stamp(day):
                    cursor.files[day] = stamp
            cursor.seq, cursor.branch, cursor.zone, self._reached = seq, branch_of(db, seq), zone, seq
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
            self._open.pop(day).file.close()

    def _update_day(self, db: Database, day: str, changes: _Changes) -> None:
        opened = self._open[day] = self._open.get(day) or _OpenDay(ArrayFile(self._path(day)))
        opened.changed_at, file = time.monotonic(), opened.file
        removed = {key for key in changes.removed if key in file.documents}
        added = {}
        in_file = {slot_of(start, SLOT_S) for start, _ in file.documents}
        for slot in changes.own[day] | (changes.slots & in_file):
            for name, written in starting_between(db, slot, slot + SLOT_S).items():
                key, belongs = (written.start, name), slot in changes.own[day]  # Not after a change of time zone.
                if key in file.documents and (written.seq > changes.after or not belongs):
                    removed.add(key)
                if belongs and (key in removed or key not in file.documents):
                    added[key] = partial(_encoded, db, written.number)
        read = partial(_inherited_in, db, file)
        replaced = opened.inherited.take_replaced(db, changes.near[day], last_change(db), read)
        removed.update(one.key for one in replaced if one.key in file.documents)
        if removed or added:
            file.update(removed, added)


def _inherited_in(db: Database, file: ArrayFile, slot: int) -> Iterator[Document]:
    if not (keys := [key for key in file.documents if slot <= key[0] < slot + SLOT_S]):
        return
    own = {(written.start, name) for name, written in starting_between(db, slot, slot + SLOT_S).items()}
    for key in keys:
        if key not in own:
            with suppress(msgspec.DecodeError):  # What cannot be understood stays.
                contents = msgspec.json.decode(file.read(key), type=_Contents)
                yield Document(key, key[1], key[0], contents.last_timestamp, [*map(id_text, contents.fragment_ids)])


def _by_day(slots: set[int], zone: str) -> defaultdict[str, set[int]]:
    by_day = defaultdict(set)
    for slot in slots:
        by_day[day_of(slot, zone_named(zone))].add(slot)
    return by_day


def _encoded(db: Database, number: int) -> bytes:
    trajectory = load_trajectory(db, number)
    assert trajectory is not None  # Its row was seen in the same snapshot.
    return msgspec.json.encode(document_of(trajectory))
