"""Keeps a manifest beside the file of each closed day."""

import time
from pathlib import Path

import msgspec

from engine.live.outputs.array_file import ArrayFile
from engine.live.outputs.day_files import DayFilesOutput
from engine.store.database import Database, snapshot, store_id
from engine.store.reports.days.calendar import Calendar
from engine.store.reports.days.manifests import manifest_path, write_manifest
from engine.store.tables.operations.days import load_days


class _Edition(msgspec.Struct):
    """Which state of a day a manifest describes."""

    store: str
    revision: int


class DayFilesWithManifests(DayFilesOutput):
    """A manifest is removed before its file changes, and written after. So one that exists describes the file."""

    def _update(self, db: Database) -> None:
        self.claim()
        with snapshot(db):
            store = store_id(db)
            rows = {day: row for day, row in load_days(db).items() if row.fragments}
            for day, row in rows.items():
                if not (row.settled and _describes(self._path(day), _Edition(store, row.revision))):
                    manifest_path(self._path(day)).unlink(missing_ok=True)
            super()._update(db)
            calendar = None
            for day, row in rows.items():
                file = self._path(day)
                if (
                    row.settled
                    and not self._closed
                    and file.exists()
                    and not _describes(file, _Edition(store, row.revision))
                ):
                    calendar = calendar or Calendar(db, time.time())
                    write_manifest(db, calendar, day, file, len(ArrayFile(file).documents))


def _describes(file: Path, edition: _Edition) -> bool:
    """Whether the manifest is of that edition, and no older than the file. The file may have been taken away."""
    manifest = manifest_path(file)
    try:
        if file.exists() and file.stat().st_mtime_ns > manifest.stat().st_mtime_ns:
            return False
        return msgspec.json.decode(manifest.read_bytes(), type=_Edition) == edition
    except (FileNotFoundError, msgspec.DecodeError):
        return False
