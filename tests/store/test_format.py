"""Stores of earlier releases open, and those that are newer or not ours stay untouched."""

import lzma
import os
import re
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from subprocess import PIPE

import numpy as np
import pytest

from engine.live.control.client import status_of
from engine.live.core import orders
from engine.store import database
from engine.store.database import DATABASE, StoreError, open_for_reading, open_for_writing, reading
from engine.store.lock import LOCK, StoreBusyError, locked
from engine.store.schema import FORMAT
from engine.store.tables.association.chains import load_chain
from engine.store.tables.inputs.settings import settings_in_force
from engine.store.tables.results.trajectories import read_trajectories, select_trajectories
from tests.live.rig import Rig, assert_consistent
from tests.store.make_fixture import FOLDER, WORKED


@pytest.fixture(params=sorted(FOLDER.glob("*.db.xz")), ids=lambda path: path.name)
def old_store(request, tmp_path):
    (tmp_path / DATABASE).write_bytes(lzma.decompress(request.param.read_bytes()))
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_an_old_store_can_be_read(old_store):
    status = status_of(old_store)
    assert not status.running
    assert status.trajectories == 10
    assert status.reruns[0].state == "done"
    assert status.fragments.received == 24
    assert status.fragments.queued == 2
    assert status.fragments.rejected == 1
    with reading(old_store) as db:
        first = next(read_trajectories(db))
        assert first.fragment_ids == ["n1-0", "n2-5"]
        assert first.final
        assert settings_in_force(db, "n1/eb").lambda2_x == 5
        np.testing.assert_allclose(first.x, 60 * (first.timestamp - first.first_timestamp), atol=0.1)
        chain = load_chain(db, next(select_trajectories(db)))
        assert [member.fragment.key for member in chain.members] == [WORKED[0].key, WORKED[10].key]


def test_an_old_store_takes_up_its_open_work(old_store):
    rig = Rig(old_store)
    rig.order(orders.pause, (), paused=False)
    rig.drain()
    assert [one.id for one in rig.trajectories] == [f"n1-{start}" for start in range(0, 120, 10)]
    assert_consistent(rig.db)


def newer(folder):
    with closing(open_for_writing(folder)) as db:
        db.execute(f"PRAGMA user_version = {FORMAT + 1}")


def another_database(folder):
    with closing(sqlite3.connect(folder / DATABASE)) as db:
        db.executescript("PRAGMA journal_mode = WAL; CREATE TABLE meta (name, value)")


def no_database(folder):
    (folder / DATABASE).write_text("my notes\n" * 50)


@pytest.mark.parametrize(
    ("make", "message"), [(newer, "newer than"), (another_database, "not a Stitchboard"), (no_database, "not a Stitch")]
)
def test_a_newer_or_foreign_store_is_refused_untouched(tmp_path, make, message):
    make(tmp_path)
    before = contents(tmp_path)
    for attempt in (open_for_reading, open_for_writing, status_of, lambda folder: locked(folder).__enter__()):
        with pytest.raises(StoreError, match=message):
            attempt(tmp_path)
    assert contents(tmp_path) == before


def test_looking_for_a_store_makes_none(tmp_path):
    with pytest.raises(StoreError, match="there is no store"):
        status_of(tmp_path / "absent")
    assert not contents(tmp_path)


def test_a_damaged_store_gives_a_clear_error(old_store):
    with (old_store / DATABASE).open("r+b") as file:
        file.truncate(40_000)
    with pytest.raises(StoreError, match="malformed"):
        status_of(old_store)


def test_a_store_has_one_holder_at_a_time(tmp_path):
    with locked(tmp_path), pytest.raises(StoreBusyError, match=r"pid \d+ on"), locked(tmp_path):
        pass
    with locked(tmp_path):
        pass


def test_killing_the_holder_frees_the_lock(tmp_path):
    script = (
        "import pathlib, sys; from engine.store.lock import locked\n"
        "with locked(pathlib.Path(sys.argv[1])): print(flush=True); input()"
    )
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], stdin=PIPE, stdout=PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(StoreBusyError, match=f"pid {holder.pid} on"), locked(tmp_path):
            pass
        holder.kill()
    with locked(tmp_path):
        assert f"pid {os.getpid()} on" in (tmp_path / LOCK).read_text()


def test_no_statement_uses_syntax_that_sqlite_3_34_lacks():
    newer = re.compile(
        r"RETURNING|ON CONFLICT\s+DO|DROP COLUMN|MATERIALIZED|\bSTRICT\b|->>|"
        r"(FULL|RIGHT)( OUTER)? JOIN|IS (NOT )?DISTINCT"
    )
    sources = list(Path(database.__file__).parent.rglob("*.py"))
    assert len(sources) > 10
    assert [(path.name, found[0]) for path in sources if (found := newer.search(path.read_text()))] == []


def test_an_older_sqlite_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 31, 1))
    with pytest.raises(StoreError, match=r"needs SQLite 3\.34 or later"):
        open_for_writing(tmp_path)
