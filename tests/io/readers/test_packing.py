"""gzip, zstd, zip, standard input and folders."""

import gzip
import io
import json
import os
import zipfile

import bson
import pytest
import zstandard

from engine.io.input_files import input_files
from engine.io.readers.reading import read_file, split
from engine.io.writers.writing import write_trajectories
from engine.model.errors import InputError
from tests.io.samples import Reading, as_lines, document, rows, trajectory

LINES = as_lines(document(n) for n in range(3))


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


PACKERS = {
    "gzip": gzip.compress,
    "gzip in two members": lambda data: gzip.compress(data[:50]) + gzip.compress(data[50:]) + bytes(9),
    "zstd": zstandard.compress,
    "zstd in two frames": lambda data: zstandard.compress(data[:50]) + zstandard.compress(data[50:]),
    "zip": lambda data: zipped({"../../a": data}),
    "gzip in a zip": lambda data: zipped({"a/b.gz": gzip.compress(data)}),
}


@pytest.fixture(params=["json", "utf-16", "bson", "csv", "parquet"])
def content(request, tmp_path):
    if request.param == "parquet":
        write_trajectories(tmp_path / "out.parquet", [trajectory()])
        return (tmp_path / "out.parquet").read_bytes()
    utf16 = LINES.decode().encode("utf-16")
    return {"json": LINES, "utf-16": utf16, "bson": bson.encode(document()), "csv": rows().encode()}[request.param]


@pytest.mark.parametrize("packer", PACKERS)
def test_packing_changes_nothing(read, content, packer):
    packed = read(PACKERS[packer](content))
    assert packed.stored == read(content).stored != []
    assert packed.problems == []
    assert packer.split()[0] in packed.info.format


@pytest.mark.parametrize("pack", [bytes, PACKERS["zip"], gzip.compress])
def test_standard_input(read, monkeypatch, content, pack):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(pack(content))))
    assert len(split("-")) == 1
    assert Reading("-").stored == read(content).stored


@pytest.mark.parametrize("pack", [gzip.compress, zstandard.compress])
def test_a_packed_file_cut_short_gives_what_it_can(read, pack):
    data = json.dumps([document(n, samples=50) for n in range(300)]).encode()
    whole, packed = read(data).stored, pack(data)
    reading = read(packed[: len(packed) * 2 // 3])
    assert 50 < len(reading.stored) < 300  # The part before the damage is read, and not the rest.
    assert reading.stored == whole[: len(reading.stored)]
    assert "data is cut short" in reading.said


def test_a_wrong_checksum_is_reported(read):
    many = as_lines(document(n, samples=50) for n in range(300))
    with pytest.raises(InputError, match="gzip data is damaged"):
        read(gzip.compress(many)[:-8] + bytes(8))
    second_is_void = read(gzip.compress(as_lines([document(999)])) + gzip.compress(many)[:-8] + bytes(8))
    assert len(second_is_void.fragments) == 1
    assert [problem.lost for problem in second_is_void.problems] == [True]


def test_a_table_cut_short_by_its_packing_loses_the_broken_row(read):
    reading = read(gzip.compress(rows().encode(), compresslevel=0)[:-11])
    assert [fragment.y.tolist() for fragment in reading.fragments] == [[-18.25] * 3, [-6.5] * 4]


def test_a_zip_of_mixed_files(read):
    members = {"b.csv": rows(), "a.json": LINES, "README": "Hello", "__MACOSX/._a.json": "?", "c.metadata.json": "{}"}
    reading = read(zipped(members))
    assert len(reading.fragments) == 5
    assert [(problem.kind, problem.source.rpartition(":")[2]) for problem in reading.problems] == [
        ("warning", "README")
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped({}), "holds no files"),
        (zipped({"a": LINES})[:-30], "cut short or damaged"),
        (zipped({"README": "Hello"}), "README: it is not in a known format"),
        (zipped({"[Content_Types].xml": "<a/>"}), "save the sheet as CSV"),
        (gzip.compress(b""), "is empty"),
        (gzip.compress(LINES)[:12], "cut short"),
        (b"PAR1\x15\x00 and no more", "Parquet file is cut short"),
    ],
    ids=range(7),
)
def test_packed_files_that_cannot_be_read(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match=r"gone\\x1b: there is no such file"):
        list(read_file(tmp_path / "gone\x1b"))
    with pytest.raises(InputError, match="cannot be read: is a directory"):
        list(read_file(tmp_path))


def test_folders_give_each_file_once_without_hidden_and_temporary_ones(tmp_path):
    for name in ("b.json", "sub/a.csv", ".hidden/a.json", ".a.json", "a.json.tmp", "a.PART", "~$a.csv", "a.json~"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "sub/loop").symlink_to(tmp_path)
    os.mkfifo(tmp_path / "pipe")
    found = input_files([tmp_path, tmp_path / "b.json", tmp_path / ".a.json"])
    assert [str(path.relative_to(tmp_path)) for path in found] == ["b.json", "sub/a.csv", ".a.json"]
    (tmp_path / "empty").mkdir()
    with pytest.raises(InputError, match="holds no files"):
        input_files([tmp_path / "empty"])
    with pytest.raises(InputError, match="no such file"):
        input_files([tmp_path / "gone"])
