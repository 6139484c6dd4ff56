import json
import random
import sys

import psutil
import pytest

from engine.live.outputs import array_file
from engine.live.outputs.day_files import DayFilesOutput
from engine.live.outputs.open_outputs import open_outputs
from engine.model.errors import SettingError
from engine.model.settings.model import Settings
from engine.store.tables.inputs.settings import save_general_settings
from tests.live.outputs.conftest import MIDNIGHT

HOUR = 3600


@pytest.fixture
def out(tmp_path):
    return tmp_path / "days"


def ids(out):
    return {path.name: [one["_id"] for one in json.loads(path.read_text())] for path in out.glob("????-??-??.json")}


def test_the_files_equal_the_store_through_any_changes_and_restarts(store, out, update):
    chance, output = random.Random(0), DayFilesOutput(out, store.folder)
    store.put("../../first", 0)
    for _ in range(40):
        for _ in range(chance.randrange(4)):
            name = chance.choice("abcdefgh")
            if chance.random() < 0.3:
                store.remove(name)
            else:
                store.put(name, chance.randrange(-900, 900), y=chance.random())
        if chance.random() < 0.3:
            output.close()
            output = DayFilesOutput(out, store.folder)
        assert update(output) == ""
        assert [one for path in sorted(out.iterdir()) for one in json.loads(path.read_text())] == store.documents()


@pytest.fixture
def large(monkeypatch):
    """Files of a few documents count as large."""
    monkeypatch.setattr(array_file, "SMALL", 2000)


@pytest.mark.parametrize("seed", range(3))
def test_large_files_hold_what_the_store_holds_and_few_spaces(store, out, update, large, seed):
    chance, output = random.Random(seed), DayFilesOutput(out, store.folder)
    for name in range(40):
        store.put(name, chance.randrange(900))
    for _ in range(40):
        for name in chance.sample(range(60), chance.choice([1, 1, 2, 12])):
            if chance.random() < 0.3:
                store.remove(name)
            else:
                store.put(name, chance.randrange(900), samples=chance.randrange(1, 50))
        if chance.random() < 0.1:
            output.close()
            output = DayFilesOutput(out, store.folder)
        assert update(output) == ""
        text = (out / "2023-11-15.json").read_text()
        found = sorted(json.loads(text), key=lambda one: (one["first_timestamp"], str(one["_id"])))
        assert found == store.documents()
        assert text.count(" ") < len(text) / 6  # The space of removed documents is reclaimed.
    output.close()
    assert [path.name for path in out.iterdir()] == ["2023-11-15.json"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells whether a file is open")
def test_an_update_writes_what_changed_and_never_under_a_reader(store, out, update, large):
    output, path = DayFilesOutput(out, store.folder), out / "2023-11-15.json"
    for name in range(200):
        store.put(name, name, samples=200)

    def written_for(name):
        store.put(name, name, samples=200, y=7.0)
        before = psutil.Process().io_counters().write_chars
        assert update(output) == ""
        return psutil.Process().io_counters().write_chars - before

    costs = [written_for(name) for name in (1, 2, 3, 100, 199)]
    assert max(costs[2:]) < path.stat().st_size / 20  # Rewriting the whole file would cost 20 times this.
    with path.open("rb") as reader:
        opened = path.read_bytes()
        for name in (5, 6, 7):
            written_for(name)
        assert reader.read() == opened
    assert sorted(one["_id"] for one in json.loads(path.read_text())) == list(range(200))


def test_days_begin_in_the_time_zone_that_is_set(store, out, update):
    output = DayFilesOutput(out, store.folder)
    store.put("night", 2 * HOUR)
    store.put("morning", 12 * HOUR)
    update(output)
    assert ids(out) == {"2023-11-15.json": ["night", "morning"]}
    save_general_settings(store.db, Settings(time_zone="America/Chicago"))
    update(output)
    assert ids(out) == {"2023-11-14.json": ["night"], "2023-11-15.json": ["morning"]}


def test_only_a_changed_or_damaged_day_is_written_again(store, out, update):
    output = DayFilesOutput(out, store.folder)
    store.put("yesterday", -HOUR)
    update(output)
    inode = (out / "2023-11-14.json").stat().st_ino
    store.put("today", HOUR)
    update(output)
    (out / "2023-11-15.json").write_text("[\n{")
    update(output)
    assert ids(out) == {"2023-11-14.json": ["yesterday"], "2023-11-15.json": ["today"]}
    assert (out / "2023-11-14.json").stat().st_ino == inode


def test_neither_pruning_nor_a_new_store_empties_the_archive(store, new_store, out, update):
    output = DayFilesOutput(out, store.folder)
    for name, start in (("pruned", -HOUR), ("early", HOUR), ("redone", 2 * HOUR)):
        store.put(name, start)
    update(output)
    store.prune(before=0)
    store.put("latecomer", 1 - HOUR)
    update(output)
    output.close()
    second = new_store()
    second.put("anew", 2 * HOUR, fragments=["anew", "redone"])
    update(DayFilesOutput(out, second.folder))
    assert ids(out) == {"2023-11-14.json": ["pruned", "latecomer"], "2023-11-15.json": ["early", "anew"]}


def test_a_damaged_file_keeps_the_vehicles_that_only_it_has(store, out, update):
    output, path = DayFilesOutput(out, store.folder), out / "2023-11-15.json"
    for start, name in enumerate(["pruned", "kept"]):
        store.put(name, start * HOUR)
    update(output)
    store.prune(before=HOUR)
    path.write_bytes(path.read_bytes()[:-50])
    assert update(output) == ""
    assert ids(out) == {"2023-11-15.json": ["pruned", "kept"]}


def test_a_folder_that_cannot_be_written_is_tried_again(store, out, update):
    output = DayFilesOutput(out, store.folder)
    store.put("a", 0)
    out.touch()
    assert str(out) in update(output)
    assert output.state.behind
    out.unlink()
    assert update(output) == ""
    assert ids(out) == {"2023-11-15.json": ["a"]}


@pytest.mark.parametrize("text", ["my notes", '[\n{"_id":1,"timestamp":[1],"first_timestamp":1,"x_position":[2]}\n]\n'])
def test_a_file_of_the_same_name_that_is_not_ours_stays(store, out, update, text):
    out.mkdir()
    (out / "2023-11-15.json").write_text(text)
    store.put("a", 0)
    assert "was not written by Stitchboard" in update(DayFilesOutput(out, store.folder))
    assert (out / "2023-11-15.json").read_text() == text


def test_an_output_is_never_the_input(tmp_path):
    with pytest.raises(SettingError, match="being watched"):
        open_outputs(tmp_path / "store", str(tmp_path), out_dir=tmp_path)
    with pytest.raises(SettingError, match="being read"):
        open_outputs(tmp_path, "mongodb://localhost", "db.raw", out_collection="db.raw")
    with pytest.raises(SettingError, match="needs --out-uri"):
        open_outputs(tmp_path / "store", str(tmp_path), out_collection="db.out")


@pytest.mark.parametrize(
    ("day", "begins", "hours"), [("2023-03-12", 1_678_600_800, 23), ("2023-11-05", 1_699_160_400, 25)]
)
def test_a_day_on_which_the_clocks_change_has_all_its_hours(store, out, update, day, begins, hours):
    save_general_settings(store.db, Settings().updated({"time_zone": "America/Chicago"}))
    for name, start in enumerate([-1, *range(0, hours * HOUR, HOUR), hours * HOUR - 1, hours * HOUR]):
        store.put(name, begins - MIDNIGHT + start)
    assert update(DayFilesOutput(out, store.folder)) == ""
    assert sorted(ids(out).values()) == [[0], list(range(1, hours + 2)), [hours + 2]]
    assert len(ids(out)[f"{day}.json"]) == hours + 1
