"""What each screen shows at two sizes. After a change that is meant, run pytest with --snapshot-update."""

import sqlite3
import time
from contextlib import closing

import msgspec
import pytest
from msgspec.structs import replace
from syrupy.extensions.single_file import SingleFileSnapshotExtension, WriteMode

from console.data.connection import Connection, Reading
from engine.protocol.status import AlertStatus, Figures, Rerun, SourceStatus
from tests.console.driving import attached, picture, press
from tests.support import small_road

NOW = small_road.START + 600
SCREENS = {
    "overview": ([], "! south/wb  PAUSED"),
    "help": (["question_mark"], "Pause or resume the segment"),
    "history": (["enter"], "fragments a second"),
    "trajectories": (["enter", "2"], "w29a"),
    "trajectory": (["enter", "2", "enter"], "w29b"),
    "settings": (["enter", "3", "slash", *"lambda", "enter"], "lambda2_x"),
    "rejected": (["x"], "x_position"),
    "events": (["e"], "! ALERT"),
    "days": (["y"], "2023-11-14 Tue"),
    "road": (["o"], "no camera sees these"),
    "rerun": (["r"], "covers 30 trajectories"),
    "confirm": (["r", "enter"], "Start this re-run?"),
}


class TextFile(SingleFileSnapshotExtension):
    _write_mode = WriteMode.TEXT
    _file_extension = file_extension = "txt"


@pytest.fixture
def frozen(store, monkeypatch):
    """The real engine's store, with all that depends on the wall clock or on tuning made the same on every run."""
    monkeypatch.setattr(time, "time", lambda: NOW)
    before, after = Figures(30, 30, 1.0, 0.41, 0.0, 0.004), Figures(30, 30, 1.0, 0.52, 0.0, 0.006)
    rerun = Rerun(id=1, segments=["north/wb"], start=small_road.START, end=None, who="ops", requested_at=NOW - 70)
    rerun = replace(rerun, state="done", finished_at=NOW - 62, before=before, after=after)
    with closing(sqlite3.connect(store / "store.db")) as db, db:
        db.executescript(
            f"""UPDATE fragments SET received_at = {NOW}, source = 'all.jsonl', place = 'line 124';
                UPDATE segments SET heard_at = {NOW}, paused = name = 'south/wb';
                UPDATE decisions SET cost = -2.5, confidence = 0.99;
                UPDATE trajectories SET confidence = 0.99;
                DELETE FROM tallies WHERE day > '2023-11-15';
                UPDATE days SET closed_at = {NOW}, opened_at = NULL;
                DELETE FROM history; DELETE FROM events;
                INSERT INTO events (id, time, level, segment, text, who)
                VALUES (1, {NOW - 90}, 'action', 'south/wb', 'paused south/wb', 'ops');"""
        )
        db.execute("INSERT INTO reruns VALUES (1, ?, 0, 0, 0)", (msgspec.json.encode(rerun).decode(),))
        for minute in range(1, 10):
            db.execute(
                "INSERT INTO history SELECT ?1, id, ?2, ?2, 0, ?3, ?3 / 5, 3 FROM segments",
                (NOW // 60 - minute, 600 + 40 * minute, minute % 3 * 10),
            )
    connection = Connection(store)
    status = replace(
        connection.reading.status,
        running=True,
        state="live",
        source=SourceStatus("feed", "watching"),
        alerts=[AlertStatus("queue", "south/wb", "warning", "south/wb queue growing", NOW - 30)],
    )
    connection.reading = Reading(status, "live", NOW)
    monkeypatch.setattr(connection, "open", lambda: None)
    return connection


@pytest.mark.parametrize("size", [(80, 24), (120, 40)], ids=["80x24", "120x40"])
async def test_screens(frozen, size, snapshot):
    async with attached(None, size, connection=frozen) as pilot:
        for name, (keys, fact) in SCREENS.items():
            await press(pilot, *keys)
            await press(pilot)
            assert fact in picture(pilot.app)
            assert picture(pilot.app) + "\n" == snapshot(name=name, extension_class=TextFile)
            while len(pilot.app.screen_stack) > 1:
                await press(pilot, "escape")


async def test_every_screen_is_plain_ascii_on_request(frozen):
    async with attached(None, connection=frozen, ascii_only=True) as pilot:
        for keys, _ in SCREENS.values():
            await press(pilot, *keys)
            shown = picture(pilot.app)
            assert shown.isascii()
            assert "??" not in shown
            while len(pilot.app.screen_stack) > 1:
                await press(pilot, "escape")
