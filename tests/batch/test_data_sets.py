"""`run --out DIR/`: a Parquet file for each part."""

import json

import pyarrow.parquet as pq
import pytest

from engine.batch.report import Observer
from engine.batch.run import Request, run
from engine.batch.steps import TaskSizes
from engine.io.writers.data_sets import place_data_set
from engine.model.errors import SettingError, StitchboardError


def write(raw, out, part_s=100, **options):
    return run(Request(inputs=[str(raw)], out=out, sizes=TaskSizes(part_s=part_s), **options), Observer())


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_parts_hold_the_rows_of_the_one_file(tmp_path, raw):
    whole = write(raw, tmp_path / "one.parquet")
    parts = write(raw, tmp_path / "new/parts", data_set=True, workers=2)
    files = sorted((tmp_path / "new/parts").iterdir())
    assert len(files) > 3
    assert pq.read_table(tmp_path / "new/parts").equals(pq.read_table(tmp_path / "one.parquet"))
    assert all(json.loads(pq.read_metadata(file).metadata[b"stitchboard"])["settings"] for file in files)
    assert parts.flagged == whole.flagged
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["parts"]


def test_a_second_run_leaves_no_part_of_the_first(tmp_path, raw):
    write(raw, tmp_path / "parts", data_set=True)
    rows = len(pq.read_table(tmp_path / "parts"))
    write(raw, tmp_path / "parts", part_s=1e9, data_set=True)
    assert len(contents(tmp_path)) == 2  # One for each direction.
    assert len(pq.read_table(tmp_path / "parts")) == rows


def test_a_trailing_slash_asks_for_it_and_the_analyses_read_it(stitchboard, tmp_path, raw):
    for out in ("parts/", "one.parquet"):
        assert stitchboard("run", raw, "--out", out, cwd=tmp_path).returncode == 0
        done = stitchboard("traffic", out, "--out", f"{out[:3]}.csv", cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    assert (tmp_path / "par.csv").read_text() == (tmp_path / "one.csv").read_text()


@pytest.mark.parametrize("name", ["notes.txt", "part-000000.parquet", "deep/part-000000.parquet"])
def test_a_folder_with_anything_else_is_refused_and_kept(tmp_path, raw, name):
    (file := tmp_path / "parts" / name).parent.mkdir(parents=True)
    file.write_text("mine")
    with pytest.raises(SettingError, match="which would be lost"):
        write(raw, tmp_path / "parts", data_set=True)
    assert contents(tmp_path) == {f"parts/{name}": b"mine"}


def test_neither_the_input_nor_the_working_directory_is_replaced(tmp_path, raw, monkeypatch):
    write(raw, tmp_path / "parts", data_set=True)
    with pytest.raises(SettingError, match="holds an input"):
        write(tmp_path / "parts", tmp_path / "parts", data_set=True)
    monkeypatch.chdir(tmp_path / "parts")
    with pytest.raises(SettingError, match="is in use"):
        write(raw, tmp_path / "parts", data_set=True)


def test_a_failure_leaves_the_earlier_data_set(tmp_path, raw):
    write(raw, tmp_path / "parts", data_set=True)
    before = contents(tmp_path)
    with pytest.raises(StitchboardError, match="cannot be written"):
        place_data_set(tmp_path / "parts", [tmp_path / "missing"])
    assert contents(tmp_path) == before


def test_with_no_trajectory_it_still_has_its_columns(tmp_path):
    place_data_set(tmp_path / "parts", [])
    assert "x_position" in pq.read_table(tmp_path / "parts").column_names
