import json
import random

import pytest

from engine.errors import SettingError
from engine.service.outputs.day_files import DayFilesOutput
from engine.service.outputs.open_outputs import open_outputs
from engine.settings.model import Settings
from engine.store.settings import save_general_settings

HOUR = 3600


@pytest.fixture
def out(tmp_path):
    return tmp_path / "days"


def ids(out):
    return {path.name: [one["_id"] for one in json.loads(path.read_text())] for path in out.iterdir()}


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
    store.put("latecomer", -HOUR)
    update(output)
    output.close()
    second = new_store()
    second.put("anew", 2 * HOUR)
    update(DayFilesOutput(out, second.folder))
    assert ids(out) == {"2023-11-14.json": ["pruned"], "2023-11-15.json": ["early", "anew"]}


def test_a_folder_that_cannot_be_written_is_tried_again(store, out, update):
    output = DayFilesOutput(out, store.folder)
    store.put("a", 0)
    out.touch()
    assert str(out) in update(output)
    assert output.state.behind
    out.unlink()
    assert update(output) == ""
    assert ids(out) == {"2023-11-15.json": ["a"]}


def test_an_output_is_never_the_input(tmp_path):
    with pytest.raises(SettingError, match="being watched"):
        open_outputs(tmp_path / "store", str(tmp_path), out_dir=tmp_path)
    with pytest.raises(SettingError, match="being read"):
        open_outputs(tmp_path, "mongodb://localhost", "db.raw", out_collection="db.raw")
    with pytest.raises(SettingError, match="needs --out-uri"):
        open_outputs(tmp_path / "store", str(tmp_path), out_collection="db.out")
