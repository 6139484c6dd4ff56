"""One overwritten block never gives wrong numbers or a crash: it is named, and repaired."""

import random
import shutil
import sqlite3
from contextlib import closing

import pytest

from engine.io.writers.documents import document_of
from engine.io.writers.writing import write_fragments
from engine.live.core import orders
from engine.live.repair import repair
from engine.model.errors import StitchboardError
from engine.store.database import DATABASE, reading
from engine.store.repair.checking import examine
from engine.store.reports.status import survey
from engine.store.tables.results.trajectories import read_trajectories
from tests.live.rig import BRIEF, Rig, assert_consistent, assert_same, by_run, traffic

BLOCK, PAGE = 512, 16384


def make_store(folder, fragments):
    rig = Rig(folder, BRIEF)
    rig.deliver(fragments, positions={"feed": b"end"})
    rig.order(orders.rerun, (), None, None)
    rig.drain()
    rig.db.close()
    return folder


@pytest.fixture(scope="module")
def intact(tmp_path_factory):
    return make_store(tmp_path_factory.mktemp("intact"), traffic(40))


def overwritten(intact, folder, offset, data):
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    shutil.copy(intact / DATABASE, folder)
    with (folder / DATABASE).open("r+b") as file:
        file.seek(offset)
        file.write(data)
    return folder


def exported(folder):
    """All of it, and a part of one segment."""
    with reading(folder) as db:
        clock = survey(db).clock
        parts = read_trajectories(db), read_trajectories(db, (clock or 0) - 30, (clock or 0) - 20, [1])
        return [[document_of(one) for one in part] for part in parts]


def assert_survives(folder, wanted, fragments):
    """Returns the findings."""
    try:
        with reading(folder) as db:
            survey(db)
            found = [document_of(one) for one in read_trajectories(db)]
    except StitchboardError:
        found = None
    assert found in (None, wanted)
    findings = examine(folder)
    assert not (findings.intact and found is None)
    if not findings.intact:
        repair(folder, findings, lambda news: None, workers=1)
        assert examine(folder).intact
        with reading(folder) as db:
            assert_consistent(db)
            status, repaired = survey(db), list(read_trajectories(db))
        assert status.idle
        assert not status.provisional
        assert any(folder.glob("*.damaged-*")) == bool(findings.fragments)
        if findings.fragments:
            left = [one for one in fragments if one.id not in findings.fragments]
            assert_same(repaired, by_run(left, **BRIEF))
        else:
            assert [document_of(one) for one in repaired] == wanted
    return findings


def root_pages(folder):
    with closing(sqlite3.connect(folder / DATABASE)) as db:
        return dict(db.execute("SELECT name, rootpage FROM sqlite_master WHERE rootpage"))


@pytest.mark.parametrize(
    "name",
    [
        *("meta", "segments", "tallies", "fragments", "fragment_data", "speeds"),
        *("tracklet_data", "trajectories_by_start", "trajectory_sketches"),
    ],
)
def test_damage_to_a_table_or_an_index_is_named_and_repaired(intact, tmp_path, name):
    end = root_pages(intact)[name] * PAGE
    folder = overwritten(intact, tmp_path / "store", end - BLOCK, random.Random(0).randbytes(BLOCK))
    assert name.partition("_by_")[0] in assert_survives(folder, exported(intact)[0], traffic(40)).tables


@pytest.mark.parametrize("seed", range(8))
def test_a_block_overwritten_anywhere_gives_no_wrong_number(intact, tmp_path, seed):
    chance, data = random.Random(seed), (intact / DATABASE).read_bytes()
    first = max(root_pages(intact).values()) * PAGE
    used = [at for at in range(first, len(data), BLOCK) if any(data[at : at + BLOCK])]
    block = chance.choice([bytes(BLOCK), chance.randbytes(BLOCK)])
    assert_survives(
        overwritten(intact, tmp_path / "store", chance.choice(used), block), exported(intact)[0], traffic(40)
    )


def test_the_commands_name_a_damaged_trajectory_and_bring_it_back(intact, tmp_path, stitchboard):
    with reading(intact) as db:
        name, blob = db.execute(
            "SELECT name, data FROM trajectories JOIN trajectory_data ON trajectory = id"
        ).fetchone()
    offset = (intact / DATABASE).read_bytes().rindex(blob[600:640])
    folder = overwritten(intact, tmp_path / "store", offset, bytes(BLOCK))
    export = stitchboard("export", "--store", folder, "--out", tmp_path / "out.json")
    assert export.returncode == 1
    assert name in export.stderr
    assert not (tmp_path / "out.json").exists()
    check = stitchboard("check", "--store", folder)
    assert check.returncode == 1
    assert f"1 trajectory: {name}" in check.stdout
    repaired = stitchboard("check", "--store", folder, "--repair")
    assert repaired.returncode == 0
    assert "nothing is gone" in repaired.stdout
    assert stitchboard("check", "--store", folder).returncode == 0
    assert exported(folder) == exported(intact)


def test_an_engine_takes_back_from_its_source_what_a_repair_found_gone(tmp_path, stitchboard):
    folder, feed = tmp_path / "store", tmp_path / "feed"
    write_fragments(feed / "all.json", traffic(40))
    watch = "watch", feed, "--store", folder, "--headless", "--exit-when-idle", 0, "--workers", 1
    assert stitchboard(*watch).returncode == 0
    wanted = exported(folder)
    with closing(sqlite3.connect(folder / DATABASE)) as db, db:
        db.execute("UPDATE fragment_data SET data = zeroblob(512) WHERE fragment = 3")
    assert repair(folder, examine(folder), lambda news: None, workers=1).rereads
    assert exported(folder) != wanted
    assert stitchboard(*watch).returncode == 0
    assert exported(folder) == wanted


def test_an_intact_store_passes(intact):
    assert examine(intact).intact
