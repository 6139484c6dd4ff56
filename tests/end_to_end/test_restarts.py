"""The store remembers how it was started, and its commands destroy nothing that it depends on."""

import json
import stat
from dataclasses import replace

import msgspec
import pytest

from engine.io.readers.options import ReadOptions
from engine.io.writers.writing import write_fragments, write_trajectories
from engine.live.options import EngineOptions
from engine.live.start_flags import recall
from engine.model.errors import SettingError
from engine.store.database import set_meta
from engine.store.repair.backup import back_up
from tests.live.rig import Rig, by_run, stream

DAY = 86400


def test_from_a_first_start_to_pruning(stitchboard, feed, tmp_path):
    store, days = ("--store", tmp_path / "store"), tmp_path / "days"

    def watch(*flags):
        return stitchboard("watch", *flags, *store, "--headless", "--workers", 1, "--exit-when-idle", 0.2)

    write_fragments(feed / "a.jsonl", stream(0, 50, length=4.5, width=1.8, speed=20.0))
    assert watch(feed, "--units", "m", "--out-dir", days, "--on-alert", "true").returncode == 0
    write_fragments(feed / "b.jsonl", stream(DAY, DAY + 50, length=4.5, width=1.8, speed=20.0))
    assert "the last start had --on-alert" in watch().stderr
    assert [round(one["length"]) for one in json.loads((days / "2023-11-16.json").read_text())] == [15] * 5
    assert "were read with --units m" in watch("--units", "ft").stderr

    for taken, why in ((feed / "a.jsonl", "in the watched folder"), (days / "2023-11-15.json", "day files")):
        assert why in stitchboard("export", "--out", taken, *store).stderr
    assert stitchboard("prune", "--keep-days", 1, *store).returncode == 0
    good = tmp_path / "good.json"
    good.write_text("an earlier export")
    assert "has been pruned" in stitchboard("export", "--out", good, "--to", "2023-11-15T23:00", *store).stderr
    assert good.read_text() == "an earlier export"


def test_a_second_engine_and_a_prune_past_a_blocked_output_are_refused(stitchboard, watch, feed, tmp_path):
    days = tmp_path / "days"
    days.mkdir()
    (days / "2023-11-15.json").write_text("my notes")
    write_fragments(feed / "a.jsonl", [*stream(0, 50), *stream(DAY, DAY + 50)])
    engine = watch(feed, "--out-dir", days)
    engine.until_idle_with(10)
    second = stitchboard("watch", feed, "--out-dir", days, "--store", tmp_path / "second", "--headless")
    assert "another engine writes to" in second.stderr
    prune = "prune", "--keep-days", 1, "--store", engine.store
    assert "has yet to receive" in stitchboard(*prune).stderr
    engine.kill()
    assert "has yet to receive" in stitchboard(*prune).stderr
    watch("--no-out-dir").until_idle_with(10)
    assert "5 fragments freed" in stitchboard(*prune).stdout


@pytest.fixture
def start(tmp_path):
    """Gives the options of a start on a store that holds fragments, and has the store remember them."""
    rig = Rig(tmp_path / "store")
    rig.deliver(stream(0, 30))

    def options(source="", turned_off=(), **flags):
        found = recall(EngineOptions(source=source, store=rig.store, **flags), turned_off)
        set_meta(rig.db, "start", msgspec.to_builtins(found.start_flags))
        return found

    yield options
    rig.db.close()


def test_a_password_is_never_stored(start, tmp_path):
    address = "mongodb://me:sesame@127.0.0.1/"
    start(address, collection="db.raw", out_collection="db.out", out_uri=address)
    assert not any(b"sesame" in file.read_bytes() for file in (tmp_path / "store").iterdir())
    with pytest.raises(SettingError, match="STITCHBOARD_SOURCE"):
        start()
    with pytest.raises(SettingError, match="--out-uri again"):
        start(address)
    assert start(address, ["out_collection"]).collection == "db.raw"


def test_the_store_keeps_its_own_copy_of_the_centre_line(start, tmp_path):
    line = tmp_path / "road.csv"
    line.write_text("x,y\n0,0\n900,0\n")
    reading = ReadOptions(road=str(line), units="m")
    start("feed", reading=reading)
    line.write_text("x,y\n0,0\n0,900\n")
    with pytest.raises(SettingError, match="as that file was then"):
        start(reading=reading)
    with open(start(reading=replace(reading, road=None, units="metres")).reading.road) as copy:
        assert copy.read() == "x,y\n0,0\n900,0\n"


@pytest.mark.parametrize("folder_is_new", [True, False])
def test_the_backup_of_a_private_store_is_private(start, tmp_path, folder_is_new):
    copy = tmp_path / "copy"
    (tmp_path / "store").chmod(0o700)
    if not folder_is_new:
        (copy / "other things").mkdir(parents=True)
    back_up(tmp_path / "store", copy)
    assert stat.S_IMODE((copy if folder_is_new else copy / "store.db").stat().st_mode) & 0o077 == 0


@pytest.mark.parametrize("name", ["old.json", "old.jsonl", "old.csv", "old.parquet"])
def test_run_passes_over_an_earlier_result(stitchboard, feed, tmp_path, name):
    write_fragments(feed / "a.jsonl", stream(0, 50))
    write_trajectories(feed / name, by_run(stream(100, 150)))
    done = stitchboard("run", feed, "--out", tmp_path / "out.json")
    assert "is passed over" in done.stderr + done.stdout
    assert len(json.loads((tmp_path / "out.json").read_text())) == 5


@pytest.mark.parametrize(
    ("flag", "name", "text"), [("--road", "road.csv", "x,y\n0,0\n900,0\n"), ("--config", "p.json", '{"time_win": 5}')]
)
def test_run_overwrites_no_file_that_a_flag_names(stitchboard, feed, tmp_path, flag, name, text):
    write_fragments(feed / "a.jsonl", stream(0, 50))
    (named := tmp_path / name).write_text(text)
    assert "is an input" in stitchboard("run", feed, flag, named, "--out", named).stderr
    assert named.read_text() == text
