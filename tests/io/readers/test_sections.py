"""A file read in sections, or as it grows, is the file read whole."""

import json
import pickle
import random

import bson
import pytest

from engine.io.readers.options import FileInfo
from engine.io.readers.reading import is_appendable, read_file, read_from, read_section, split
from engine.model.records import Fragment
from tests.io.samples import as_lines, comparable, document, rows

LAYOUTS = {
    "one line": lambda documents: json.dumps(documents).encode(),
    "lines": as_lines,
    "no indents": lambda documents: json.dumps(documents, indent=0).encode(),
    "BSON": lambda documents: b"".join(map(bson.encode, documents)),
}


def documents(count, padding=0):
    made = [document(n, parts=[{"$oid": "a" * 24}, {"a": "},{"}], padding="." * padding) for n in range(count)]
    for each in made[5::17]:
        del each["y_position"]
    for each in made[3::7]:
        each["parents"] = [document(1000, padding="." * padding), document(1001)]
    return made


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("damage", [0, 3])
def test_sections_give_what_the_whole_gives(tmp_path, layout, damage):
    rng = random.Random(damage)
    data = bytearray(LAYOUTS[layout]([each | {"width": 1.8} for each in documents(400, padding=6000)]))
    for _ in range(damage):
        start = data.index(b"x_position", rng.randrange(len(data) - 20_000))
        data[start : start + rng.randrange(9000)] = b"\0{"
    path = tmp_path / "input"
    path.write_bytes(data[: -500 if damage else None])
    whole = comparable(read_file(path))
    assert len(whole) > 390  # Else the comparison could pass on a file that is hardly read.
    sections = pickle.loads(pickle.dumps(split(path, size=150_000)))
    assert len(sections) > 5  # Else no boundary between sections would be tested.
    assert sum(section.size for section in sections) == path.stat().st_size
    assert [item for section in sections for item in comparable(read_section(section))] == whole


@pytest.mark.parametrize(
    "make",
    [
        lambda many: json.dumps(many).encode("utf-16"),
        lambda many: json.dumps({"fragments": many}).encode(),
        lambda many: rows().encode() * 5000,
    ],
)
def test_other_files_are_one_section(tmp_path, make):
    (tmp_path / "input").write_bytes(make(documents(200, padding=5000)))
    assert len(split(tmp_path / "input", size=100_000)) == 1


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("seed", range(3))
def test_a_growing_file_gives_each_item_once(tmp_path, layout, seed):
    rng, path = random.Random(seed), tmp_path / "input"
    data = LAYOUTS[layout](documents(12))
    items, info, size = [], FileInfo(), 20
    while size < len(data):
        size += rng.randrange(1, 300)
        path.write_bytes(data[:size])
        assert is_appendable(path)
        items += read_from(path, info.offset, info)
    assert comparable(items) == comparable(read_file(path))
    assert list(read_from(path, info.offset, info, growing=False)) == []


def test_reading_can_stop_after_any_item(tmp_path):
    path = tmp_path / "input"
    path.write_bytes(as_lines(documents(8)))
    items, info = [], FileInfo()
    while item := next(read_from(path, info.offset, info), None):
        items.append(item)
    assert comparable(items) == comparable(read_file(path))


def test_an_unfinished_end_is_reported_only_on_request_and_can_still_be_finished(tmp_path):
    path, data, info = tmp_path / "input", as_lines(documents(2)), FileInfo()
    path.write_bytes(data[:-40])
    assert [type(item) for item in read_from(path, 0, info)] == [Fragment]
    assert ["cut short" in item.cause for item in read_from(path, info.offset, info, growing=False)] == [True]
    path.write_bytes(data + b"rubbish\n")
    fragment, problem = read_from(path, info.offset, info)
    assert fragment.local_id == 1
    assert problem.kind == "rejected"
    assert problem.place[:6] == "line 3"
