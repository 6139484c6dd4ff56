import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import engine

T = np.tile(np.arange(0, 5, 0.1), 2)
COLUMNS = {"Vehicle ID": ["a"] * 50 + ["b"] * 50, "time": T, "x (m)": 25 * T, "y (m)": np.repeat([2.0, 5.6], 50)}


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table, lambda c: pd.DataFrame(c).set_index("time")])
def test_a_table_in_memory_is_read_as_its_file_is(make, tmp_path):
    pd.DataFrame(COLUMNS).to_csv(tmp_path / "cars.csv", index=False)
    found, wanted = list(engine.read(make(COLUMNS))), list(engine.read(tmp_path / "cars.csv"))
    assert [one.id for one in found] == ["a", "b"]
    assert found[1].x == pytest.approx(wanted[1].x)
    assert found[1].x[10] == pytest.approx(25 / 0.3048)


def test_a_table_on_a_map_finds_its_road():
    along, across = COLUMNS["x (m)"], COLUMNS["y (m)"]
    frame = pd.DataFrame(COLUMNS | {"x (m)": 0.6 * along - 0.8 * across, "y (m)": 0.8 * along + 0.6 * across})
    first, _ = engine.read(frame, options=engine.ReadOptions(road="auto"))
    assert abs(first.x[10] - first.x[0]) == pytest.approx(25 / 0.3048, rel=0.01)


@pytest.mark.parametrize("frame", [pd.DataFrame({"a": [1, "b"]}), pd.DataFrame({"a": [1]}), pd.DataFrame(), 7])
def test_an_unusable_table_is_named(frame):
    with pytest.raises(engine.InputError, match="table 1"):
        list(engine.read(frame))


def test_to_table_gives_what_parquet_holds_and_both_say_how_it_was_made(tmp_path):
    trajectories = list(engine.reconstruct(engine.read(pa.table(COLUMNS)), engine.Settings(max_gap=7)))
    engine.write(tmp_path / "cars.parquet", trajectories)
    table, stored = engine.to_table(iter(trajectories)), pq.read_table(tmp_path / "cars.parquet")
    assert table.equals(stored)
    assert table.schema.metadata == stored.schema.metadata
    made = json.loads(table.schema.metadata[b"stitchboard"])
    assert made["units"]["speed"] == "ft/s"
    assert made["settings"]["max_gap"] == 7
    assert list(made["settings_by_id"]) == [trajectories[0].settings_id]
    assert engine.to_table([]).column_names == table.column_names
