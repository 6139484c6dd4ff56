"""Stores that a release left when it was killed are read as they are, and upgraded without loss."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
import tarfile
import time
from contextlib import closing

import msgspec
import pytest

import engine
from engine.live.core import orders
from engine.live.core.core import Core
from engine.method.tracklets.piece import Piece
from engine.model.reasons import DropReason, SplitReason
from engine.protocol.pictures import Box, DiagramRequest, Road
from engine.protocol.questions import AskRaster, AskTrajectories, AskTrajectoryDetail
from engine.store.database import DATABASE, DRAFT, StoreError, open_for_writing, reading
from engine.store.repair.checking import examine
from engine.store.reports.days.calendar import Calendar
from engine.store.schema import FORMAT
from engine.store.tables.association.tracklets import DECISION_COLUMNS, decision_in
from engine.store.tables.inputs.fragments import load_fragment
from engine.store.tables.inputs.settings import general_settings
from engine.store.tables.results.trajectories import read_trajectories
from engine.store.upgrade import blobs
from engine.store.upgrade.migrations import RENAMED_TABLES
from engine.store.upgrade.views import present_layout
from engine.views.queries import diagrams, vehicles
from tests.live.rig import Rig, assert_consistent, assert_same, by_run
from tests.store.make_killed_fixture import FOLDER, PAUSED


def extracted(archive, folder):
    with tarfile.open(archive) as files:
        for member in files:
            (folder / member.name).parent.mkdir(exist_ok=True)
            (folder / member.name).write_bytes(files.extractfile(member).read())
    return folder / "store"


@pytest.fixture(params=sorted(FOLDER.glob("*_killed.tar.xz")), ids=lambda path: path.name)
def killed(request, tmp_path):
    return extracted(request.param, tmp_path)


@pytest.fixture
def format1(tmp_path):
    return extracted(FOLDER / "format1_killed.tar.xz", tmp_path)


def plainly(store):
    """The database as it is on disk, without the views that show it in the present format."""
    return closing(sqlite3.connect(f"{(store / DATABASE).as_uri()}?mode=ro", uri=True))


def format_of(store):
    with plainly(store) as db:
        return db.execute("PRAGMA user_version").fetchone()[0]


def all_rows(store):
    with reading(store) as db:
        return {table: set(db.execute(f"SELECT * FROM {table}")) for table in present_layout().columns}


def row_counts(store):
    with plainly(store) as db:
        db.execute("PRAGMA writable_schema = ON")  # For SQLite 3.34, which cannot parse the triggers.
        tables = db.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        return {table: db.execute(f"SELECT count(*) FROM {table}").fetchone()[0] for (table,) in tables}


def samples_by_key(fragments):
    return {one.key: (one.timestamp.tobytes(), one.x.tobytes(), one.y.tobytes()) for one in fragments}


def fed(store):
    return list(engine.read(store.parent / "feed", on_problem=lambda problem: None))


def test_commands_give_what_the_release_gave_and_change_nothing(killed, stitchboard):
    files = [killed / DATABASE, killed / f"{DATABASE}-wal"]
    before = [path.read_bytes() for path in files]
    assert stitchboard("export", "--store", killed, "--out", killed.parent / "now.json").returncode == 0
    then, now = (json.loads((killed.parent / name).read_text()) for name in ("export.json", "now.json"))
    assert [{name: one[name] for name in then[0]} for one in now] == [{n: one[n] for n in then[0]} for one in then]
    then = json.loads((killed.parent / "status.json").read_text())
    now = json.loads(stitchboard("status", "--store", killed, "--json").stdout)
    assert all(now[name] == then[name] for name in ("idle", "fragments", "trajectories", "provisional", "events"))
    assert [path.read_bytes() for path in files] == before


def test_the_console_gets_its_answers_without_an_upgrade(format1):
    with reading(format1) as db:
        first = vehicles.listed(db, AskTrajectories(None, 100))[-1]
        detail = vehicles.detail(db, AskTrajectoryDetail(first.root))
        assert len(detail.pieces) == first.fragments
        box = Box(first.start, first.end, min(detail.x), max(detail.x))
        for layer in ("fragments", "trajectories"):
            assert diagrams.raster(db, AskRaster(DiagramRequest(Road(detail.direction), box, 40, 20, layer))).paths
    assert format_of(format1) == 1


def test_an_upgrade_keeps_every_sample(killed):
    news = []
    with closing(open_for_writing(killed, news.append)) as db:
        stored = [load_fragment(db, number) for (number,) in db.execute("SELECT fragment FROM fragment_data")]
    assert samples_by_key(stored) == samples_by_key(fed(killed))
    assert format_of(killed) == FORMAT
    assert news[-1].endswith("done")


def test_an_upgrade_keeps_every_row(killed):
    before = row_counts(killed)
    del before["track_data"], before["meta"], before["sqlite_sequence"]  # These lose what no later method can use.
    open_for_writing(killed).close()
    after = row_counts(killed)
    assert {table: after[RENAMED_TABLES.get(table, table)] for table in before} == before


def test_an_old_store_passes_the_check_before_and_after_its_upgrade(killed):
    assert examine(killed).intact
    open_for_writing(killed).close()
    assert examine(killed).intact


def test_reasons_become_codes_and_every_blob_fits_the_present_classes(killed):
    with reading(killed) as db:
        pieces = [Piece.from_bytes(piece) for (piece,) in db.execute("SELECT piece FROM tracklets")]
        decisions = [decision_in(row) for row in db.execute(f"SELECT {DECISION_COLUMNS} FROM decisions AS d")]
        reasons = {reason for (reason,) in db.execute("SELECT reason FROM fragments WHERE state = 'dropped'")}
    assert {piece.split_reason for piece in pieces} <= {"", *SplitReason}
    assert reasons | {decision.reason for decision in decisions} <= {"", *DropReason}


def test_a_piece_of_format_2_keeps_its_times_and_gets_a_code_for_its_reason():
    stored = msgspec.msgpack.encode({"since": 4.0, "number": 1, "cut": "the track's speed jumps"})
    assert Piece.from_bytes(blobs.migrated_piece(stored)) == Piece(since=4.0, number=1, split_reason=SplitReason.SPEED)


def test_a_stored_setting_follows_its_new_name(format1, monkeypatch):
    with closing(sqlite3.connect(format1 / DATABASE)) as db, db:
        db.execute("PRAGMA writable_schema = ON")  # For SQLite 3.34, which cannot parse the triggers.
        db.execute("""UPDATE meta SET value = '{"gap": 3, "gone": 1}' WHERE name = 'settings'""")
    monkeypatch.setitem(blobs.RENAMED_SETTINGS, "gap", "max_gap")
    monkeypatch.setitem(blobs.RENAMED_SETTINGS, "gone", None)
    with closing(open_for_writing(format1)) as db:
        assert general_settings(db).max_gap == 3


def test_the_open_work_is_taken_up_and_a_rerun_gives_what_run_gives(killed):
    rig = Rig(killed)
    rig.settle()
    assert [one.name for one in rig.status.segments if one.paused and one.queued] == [PAUSED]
    rig.order(orders.pause, (), paused=False)
    rig.drain()
    assert_consistent(rig.db)
    assert rig.status.fragments.queued == 0
    assert rig.status.fragments.open == 0
    rig.order(orders.rerun, (), None, None)
    rig.drain()
    stored = [load_fragment(rig.db, number) for (number,) in rig.db.execute("SELECT fragment FROM fragment_data")]
    assert_same(rig.trajectories, by_run(stored, max_fragment=10, max_gap=4, max_blind_gap=5))


_KILLED_AT = """
import os, sqlite3, sys
from pathlib import Path
from engine.store import database
from engine.store.upgrade import rebuilding

def die(*_):
    os.kill(os.getpid(), 9)

class Slow(sqlite3.Connection):
    def backup(self, target):
        target.execute("PRAGMA cache_size = 2")
        super().backup(target, pages=40, progress=die)

if sys.argv[2] == "mid-copy":
    connect = sqlite3.connect
    sqlite3.connect = lambda *arguments, **named: connect(*arguments, **{"factory": Slow} | named)
rebuilding._TELL_EVERY_S = 0
database.open_for_writing(Path(sys.argv[1]), lambda news: sys.argv[2] in news and die())
"""


@pytest.mark.parametrize("moment", ["%", "saving", "mid-copy", "done"])
def test_a_kill_during_an_upgrade_loses_nothing(format1, moment):
    before = all_rows(format1)
    child = subprocess.run([sys.executable, "-c", _KILLED_AT, format1, moment], env=os.environ)
    assert child.returncode == -9
    assert format_of(format1) == (FORMAT if moment == "done" else 1)
    assert all_rows(format1) == before
    open_for_writing(format1).close()
    assert format_of(format1) == FORMAT
    assert not (format1 / DRAFT).exists()
    assert all_rows(format1) == before


def test_a_reader_is_not_disturbed_by_an_upgrade(format1):
    with reading(format1) as db:
        before = load_fragment(db, 1).x.tobytes()
        open_for_writing(format1).close()
        assert load_fragment(db, 1).x.tobytes() == before
    assert format_of(format1) == FORMAT


def test_a_disk_that_is_too_small_is_named_before_any_work(format1, monkeypatch):
    usage = shutil.disk_usage(format1)._replace(free=100_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    news = []
    with pytest.raises(StoreError, match=r"needs \d+ MB of free disk space .* which has 0 MB"):
        open_for_writing(format1, news.append)
    assert format_of(format1) == 1
    assert news == []
    assert not (format1 / DRAFT).exists()


def test_an_old_store_gets_its_days_from_what_it_holds(killed, stitchboard):
    (day,) = json.loads(stitchboard("days", "--store", killed, "--json").stdout)
    assert day["state"] == "open"
    assert day["trajectories"] == json.loads((killed.parent / "status.json").read_text())["trajectories"]
    assert stitchboard("report", "--store", killed).returncode == 0
    assert format_of(killed) < FORMAT
    assert "is paused with its input" in stitchboard("close", "--store", killed).stderr


def test_an_old_stores_day_closes_without_an_engine(format1, stitchboard):
    with closing(sqlite3.connect(format1 / DATABASE)) as db, db:
        db.execute("UPDATE segments SET paused = 0")
    assert "is complete" in stitchboard("close", "--store", format1).stdout
    with reading(format1) as db:
        assert all(one.final for one in read_trajectories(db))


def test_an_old_stores_finished_day_is_complete_before_and_after_its_upgrade(format1):
    with closing(sqlite3.connect(format1 / DATABASE)) as db, db:
        db.executescript(
            """UPDATE trajectories SET final = 1; UPDATE fragments SET state = 'used' WHERE state IN ('queued', 'open');
               DELETE FROM stale; DELETE FROM dirty; DELETE FROM redo"""
        )
    for _ in range(2):
        with reading(format1) as db:
            calendar = Calendar(db, time.time())
            assert {calendar.state(day) for day in calendar.rows} == {"complete"}
        with closing(open_for_writing(format1)) as db:
            Core(db, time.time())
