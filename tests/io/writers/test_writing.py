"""Output: complete, exact, atomic and harmless."""

import csv
import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

from engine.io.output_files import TRAJECTORY_FORMATS, check_output
from engine.io.readers.documents.fields import fragment_from_document
from engine.io.readers.reading import read_results
from engine.io.writers import parquet_output
from engine.io.writers.tables import cell_of
from engine.io.writers.writing import join_parts, write_fragments, write_part, write_trajectories
from engine.model.columns import COLUMNS, TABLE_COLUMNS
from engine.model.errors import SettingError, StitchboardError
from engine.model.records import Problem, id_text
from tests.io.samples import Reading, document, trajectory

TRAJECTORIES = [trajectory(0, samples=1, imputed=[]), trajectory(1, node=None, height=math.nan), trajectory(2, node=3)]


def columns_of(one):
    return {column.name: column.value(one) for column in TABLE_COLUMNS if column.per_sample and not column.present}


@pytest.mark.parametrize("suffix", TRAJECTORY_FORMATS)
def test_output_reads_back_exactly(tmp_path, suffix):
    path = tmp_path / f"new folder/out{suffix.upper()}"
    assert write_trajectories(path, iter(TRAJECTORIES)) == 3
    for result, written in zip(read_results(path), TRAJECTORIES, strict=True):
        assert id_text(result.id) == id_text(written.id)
        for name in ("timestamp", "x", "y", "length", "width", "height", "direction", "coarse_class", "x_score"):
            np.testing.assert_array_equal(getattr(result, name), getattr(written, name))
        for name in ("fragment_ids", "flags", "quality_flags", "configuration_id"):
            assert getattr(result, name) == getattr(written, name)
        assert str(result.node) == str(written.node)


def test_json_is_strict_and_has_the_added_fields(tmp_path):
    write_trajectories(tmp_path / "out.json", [trajectory(x_score=math.nan, final=False)])
    (written,) = json.loads((tmp_path / "out.json").read_text(), parse_constant=pytest.fail)
    assert written["x_score"] is None
    assert written["final"] is False
    assert written["outliers"] == 2
    assert written["imputed"] == [[written["timestamp"][10], written["timestamp"][12]]]
    assert written["links"][0]["cost"] == 1.25
    assert written["links"][0]["confidence"] == 0.99
    assert written["starting_x"] == written["x_position"][0]
    assert written["last_timestamp"] == written["timestamp"][-1]


def test_the_tables_have_every_field_of_the_document(tmp_path):
    for suffix in (".jsonl", ".csv", ".parquet"):
        write_trajectories(tmp_path / f"out{suffix}", [trajectory()])
    fields = json.loads((tmp_path / "out.jsonl").read_text()).keys() | {"speed", "acceleration", "heading", "flagged"}
    with (tmp_path / "out.csv").open(newline="") as file:
        text_rows = list(csv.DictReader(file))
    typed_rows = pq.read_table(tmp_path / "out.parquet").to_pylist()
    assert text_rows[0].keys() == typed_rows[0].keys() == fields
    assert [n for n, row in enumerate(typed_rows) if row["imputed"]] == [10, 11, 12]
    for text, typed in zip(text_rows, typed_rows, strict=True):
        assert float(text["speed"]) == typed["speed"]
        assert (text["links"] or None) == typed["links"]
        assert text["imputed"] == str(typed["imputed"]).lower()
        assert text["final"] == "true"


@pytest.mark.parametrize(("count", "apart"), [(1, 0), (40, 7)])
def test_parquet_holds_every_cell_and_the_bounds_of_a_row_group(tmp_path, count, apart):
    first = trajectory().first_tick
    written = [
        trajectory(n, first_tick=first + n * apart, node=None if n % 3 else f"nœud {n}", direction=n % 2 * 2 - 1)
        for n in range(count)
    ]
    written[1::4] = [replace(one, x=one.x[:1], y=one.y[:1]) for one in written[1::4]]
    write_trajectories(tmp_path / "out.parquet", written)
    wanted = []
    for one in written:
        cells = {column.name: cell_of(column, one) for column in TABLE_COLUMNS if not column.per_sample}
        no_lists = {column.name: None for column in TABLE_COLUMNS if column.type == "list"}
        series = columns_of(one)
        for row in range(len(one.x)):
            wanted.append(
                cells
                | (no_lists if row else {})
                | {name: None if values is None else values[row] for name, values in series.items()}
            )
    file = pq.ParquetFile(tmp_path / "out.parquet")
    assert file.read().to_pylist() == wanted
    for name in ("timestamp", "x_position", "direction"):
        bounds = file.metadata.row_group(0).column(file.schema.names.index(name)).statistics
        assert bounds.min == min(row[name] for row in wanted)
        assert bounds.max == max(row[name] for row in wanted)


def test_a_damaged_page_of_parquet_is_noticed(tmp_path):
    path = tmp_path / "out.parquet"
    write_trajectories(path, [trajectory()])
    metadata = pq.read_metadata(path)
    chunk = metadata.row_group(0).column(metadata.schema.names.index("x_position"))
    data = bytearray(path.read_bytes())
    data[chunk.data_page_offset + chunk.total_compressed_size - 20] ^= 1
    path.write_bytes(data)
    with pytest.raises(StitchboardError, match=r"damaged.*CRC"):
        Reading(path)


def test_the_manual_names_every_column():
    manual = (Path(__file__).parents[3] / "docs/formats.md").read_text()
    assert [column.name for column in COLUMNS if f"`{column.name}`" not in manual] == []


@pytest.mark.parametrize("direction", [1, -1])
def test_speed_acceleration_and_heading(direction):
    t = np.arange(50) / 25
    columns = columns_of(trajectory(x=direction * (40 * t + 1.5 * t**2), y=2 * t, direction=direction))
    assert columns["speed"][1:-1] == pytest.approx(40 + 3 * t[1:-1])
    assert columns["acceleration"] == pytest.approx(3)
    assert columns["heading"][25] == pytest.approx(math.atan2(2, 43))


def test_a_stopped_car_does_not_spin():
    jitter = np.random.default_rng(0).normal(0, 0.02, (2, 100))
    columns = columns_of(trajectory(x=500 + jitter[0] * 1e-9, y=12 + jitter[1]))
    assert not columns["heading"].any()
    assert (columns["speed"] >= 0).all()


@pytest.mark.parametrize("suffix", [".json", ".jsonl", ".csv"])
@pytest.mark.parametrize("sizes", [[], [0], [0, 2, 0, 19, 1, 0]])
def test_joined_parts_are_the_output_written_whole(tmp_path, suffix, sizes):
    groups = [[trajectory(20 * part + n) for n in range(size)] for part, size in enumerate(sizes)]
    parts = [tmp_path / f"part{part}" for part in range(len(sizes))]
    assert [write_part(part, suffix, group) for part, group in zip(parts, groups, strict=True)] == sizes
    joined, whole = tmp_path / f"joined{suffix}", tmp_path / f"whole{suffix}"
    join_parts(joined, iter(parts))
    write_trajectories(whole, [one for group in groups for one in group])
    assert joined.read_bytes() == whole.read_bytes()
    if suffix != ".jsonl" or any(sizes):
        assert len(Reading(joined).fragments) == sum(sizes)


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+1", "@SUM(A1)", " =1", "\t1", "'=1", 'a,"b"\nc'])
def test_no_cell_is_a_formula_and_the_text_comes_back(tmp_path, text):
    write_trajectories(tmp_path / "out.csv", [trajectory(id=text, node=text, configuration_id=text, flags=[text])])
    with (tmp_path / "out.csv").open(newline="") as file:
        cells = {cell for row in csv.reader(file) for cell in row}
    assert {cell for cell in cells if cell.lstrip(" ").startswith(("=", "+", "@", "\t", "\r"))} == set()
    assert "-1+1" not in cells
    (result,) = read_results(tmp_path / "out.csv")
    assert result.id == text
    assert result.flags == [text]


@pytest.mark.parametrize("suffix", TRAJECTORY_FORMATS)
def test_a_failure_leaves_the_earlier_output(tmp_path, suffix):
    def failing():
        yield trajectory()
        raise KeyboardInterrupt

    path = tmp_path / f"out{suffix}"
    path.write_text("earlier")
    with pytest.raises(KeyboardInterrupt):
        write_trajectories(path, failing())
    with pytest.raises(StitchboardError, match="cannot be written"):
        join_parts(path, [tmp_path / "missing"])
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "earlier"


def test_parquet_has_the_same_rows_however_many_row_groups(tmp_path, monkeypatch):
    trajectories = [trajectory(n) for n in range(20)]
    write_trajectories(tmp_path / "one.parquet", trajectories)
    monkeypatch.setattr(parquet_output, "ROW_GROUP", 50)
    assert write_trajectories(tmp_path / "many.parquet", trajectories) == 20
    assert pq.read_metadata(tmp_path / "many.parquet").num_row_groups > 5
    assert pq.read_table(tmp_path / "many.parquet").equals(pq.read_table(tmp_path / "one.parquet"))


def test_a_link_is_written_through_and_the_mode_is_kept(tmp_path):
    target, link = tmp_path / "target", tmp_path / "out.json"
    target.touch(0o600)
    link.symlink_to(target)
    write_trajectories(link, [])
    assert link.is_symlink()
    assert target.read_text() == "[]\n"
    assert target.stat().st_mode & 0o777 == 0o600


def test_the_output_is_checked_before_the_work(tmp_path):
    source = tmp_path / "in.json"
    source.touch()
    (tmp_path / "link.json").symlink_to(source)
    (tmp_path / "folder.json").mkdir()
    for same in (source, tmp_path / "link.json", tmp_path / "folder.json/../in.json", tmp_path / "new/../in.json"):
        with pytest.raises(SettingError, match="is an input"):
            check_output(same, [source])
    with pytest.raises(SettingError, match="must end in one of"):
        check_output(tmp_path / "out.txt")
    for unwritable in (tmp_path / "folder.json", source / "out.json"):
        with pytest.raises(StitchboardError, match="cannot be written"):
            check_output(unwritable)


@pytest.mark.parametrize("suffix", [".json", ".jsonl"])
def test_fragments_read_back(tmp_path, suffix):
    documents = [document(0, detection_confidence=[0.5] * 5), document(1, _id=4, x_position=[1, 2, None, 4, 5])]
    fragments = list(map(fragment_from_document, documents))
    assert write_fragments(tmp_path / f"raw{suffix}", fragments) == 2
    assert Reading(tmp_path / f"raw{suffix}").stored == [fragment.to_bytes() for fragment in fragments]
    results = [item for item in read_results(tmp_path / f"raw{suffix}") if not isinstance(item, Problem)]
    assert results[1].fragment_ids == [4]
    assert math.isnan(results[1].x_score)
