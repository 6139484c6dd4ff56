"""The re-runs that were ordered, and how far each has come."""

import math
from typing import NamedTuple

import msgspec

from engine.model.errors import SettingError
from engine.protocol.status import Rerun
from engine.store.sql import Database, select


class RerunProgress(NamedTuple):
    """How far a re-run has applied its settings."""

    cursor: float = -math.inf
    """The fragments that end up to here have them."""
    covered: int = 0
    """How many those are."""


def add_rerun(db: Database) -> int:
    """The number for a new re-run, which `save_rerun` must then store."""
    number = db.execute(
        "INSERT INTO reruns (report, active, cursor, covered) VALUES ('', 1, ?, ?)", RerunProgress()
    ).lastrowid
    assert number is not None
    return number


def save_rerun(db: Database, rerun: Rerun) -> None:
    report = msgspec.json.encode(rerun).decode()
    db.execute("UPDATE reruns SET report = ?, active = ? WHERE id = ?", (report, rerun.active, rerun.id))


def load_rerun(db: Database, number: int) -> Rerun:
    for (report,) in db.execute("SELECT report FROM reruns WHERE id = ?", (number,)):
        return msgspec.json.decode(report, type=Rerun)
    raise SettingError(f"there is no re-run {number}")


def last_undoable(db: Database) -> int:
    for number, report in db.execute("SELECT id, report FROM reruns ORDER BY id DESC"):
        if msgspec.json.decode(report, type=Rerun).undoable:
            return int(number)
    raise SettingError("there is no re-run to undo")


def active_reruns(db: Database) -> list[Rerun]:
    """Those that are running or waiting, in the order of their turns."""
    rows = db.execute("SELECT report FROM reruns WHERE active ORDER BY id")
    return [msgspec.json.decode(report, type=Rerun) for (report,) in rows]


def load_progress(db: Database, number: int) -> RerunProgress:
    return next(select(db, RerunProgress, "SELECT cursor, covered FROM reruns WHERE id = ?", number))


def save_progress(db: Database, number: int, progress: RerunProgress) -> None:
    db.execute("UPDATE reruns SET cursor = ?, covered = ? WHERE id = ?", (progress.cursor, progress.covered, number))
