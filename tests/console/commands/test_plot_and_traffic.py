import csv
import json
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from matplotlib import image

import engine
from engine.analysis import panels
from engine.analysis.path_sources import paths_in_files

EPOCH = 1_700_049_600


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Two minutes on 880 ft: 60 mph eastbound, and 15 mph westbound, with a vehicle every 2 s in each."""
    folder, fragments = tmp_path_factory.mktemp("steady"), []
    for direction, speed in ((1, 88), (-1, 22)):
        for entry in range(0, 120, 2):
            t = np.arange(0, 880 / speed + 0.01, 0.2)
            x, y = 440 + direction * (speed * t - 440), np.full(len(t), -18 * direction)
            fragments.append(engine.Fragment(id=f"{speed}-{entry}", timestamp=EPOCH + entry + t, x=x, y=y, length=15))
    trajectories = list(engine.reconstruct(fragments))
    for suffix in ("json", "csv", "parquet"):
        engine.write(folder / f"cars.{suffix}", trajectories)
    return folder


def rows(name):
    with open(name) as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("suffix", ["json", "csv", "parquet"])
def test_each_format_gives_the_known_traffic(call, files, suffix):
    line = "traffic --cell 440,20 --from 12:00:40 --to 12:02 --stretch 0:880 --out cells.csv"
    assert call(line, files / f"cars.{suffix}") == (0, "wrote 16 cells to cells.csv\n", "")
    for row in rows("cells.csv"):
        wanted = (1800, 30, 60) if row["direction"] == "1" else (1800, 120, 15)
        found = [float(row[name]) for name in ("flow_vph", "density_vpm", "speed_mph")]
        assert found == pytest.approx(wanted, rel=2e-3)


def test_our_tables_stream_whole_paths_and_a_reordered_one_is_still_read(files, tmp_path):
    def lengths(path):
        return sorted(len(one.t) for one in paths_in_files(path, engine.ReadOptions(), print))

    pq.write_table(pq.read_table(files / "cars.parquet").sort_by("timestamp"), tmp_path / "by_time.parquet")
    wanted = sorted(len(one["timestamp"]) for one in json.loads((files / "cars.json").read_text()))
    assert lengths(files / "cars.csv") == lengths(files / "cars.parquet") == wanted
    assert lengths(tmp_path / "by_time.parquet") == wanted


def test_a_table_that_is_cut_short_is_named(call, files):
    Path("cut.csv").write_bytes((files / "cars.csv").read_bytes()[:-50])
    status, _, errors = call("traffic cut.csv --out cells.csv")
    assert status == 1
    assert Path("cells.csv").exists() is False
    assert "cut.csv, after row" in errors


def test_without_an_output_the_fundamental_diagram_is_drawn(call, files):
    status, out, _ = call("traffic --cell 440,20 --from 12:00:40 --to 12:02", files / "cars.parquet")
    assert status == 0
    assert out.isascii() is True
    assert "1,800 veh/h, at 120 veh/mi and 15 mph" in out.partition("Eastbound")[0]
    assert "1,800 veh/h, at 30 veh/mi and 60 mph" in out.partition("Eastbound")[2]


def test_a_store_gives_what_its_export_gives_and_its_fragments_are_drawn(call, store):
    call("export --out all.json --store", store)
    assert call("traffic all.json --lanes --from 1m --out file.parquet")[0] == 0
    assert call("traffic --lanes --from 1m --out store.parquet --store", store)[0] == 0
    assert pq.read_table("file.parquet").equals(pq.read_table("store.parquet"))
    status, _, errors = call("plot --stored-raw --out road.svg --store", store)
    assert status == 0
    assert "its busiest part is shown" in errors
    assert "Westbound: fragments" in Path("road.svg").read_text()


@pytest.mark.parametrize("most_steps", [10**6, 100], ids=["lines", "pixels"])
def test_slow_traffic_is_red_and_fast_traffic_green(call, files, monkeypatch, most_steps):
    monkeypatch.setattr(panels, "_MOST_STEPS", most_steps)
    assert call("plot --size 4,3 --out road.png", files / "cars.parquet")[0] == 0
    pixels = image.imread("road.png")
    assert pixels.shape[:2] == (900, 1200)
    redness = pixels[..., 0] - pixels[..., 1]
    assert redness[150:300, 400:700].mean() > 0.03
    assert redness[550:700, 400:700].mean() < -0.01


def test_the_same_input_gives_the_same_pdf(call, files):
    for name in "ab":
        assert call(f"plot --direction eb --lane 1 --colours gray --out {name}.pdf", files / "cars.parquet")[0] == 0
    assert Path("a.pdf").read_bytes() == Path("b.pdf").read_bytes() > b"%PDF"


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("traffic car.json --cell 500", 2, "FEET,SECONDS"),
        ("traffic car.json --cell 0,nan", 2, "FEET,SECONDS"),
        ("traffic car.json --out cells.json", 2, "must end in"),
        ("traffic car.json --store s", 2, "not both"),
        ("traffic car.json --from soon", 2, "is not a time"),
        ("traffic car.json --from 9 --to 3", 2, "earlier than --to"),
        ("traffic car.json --from 500", 1, "no traffic at that time and place"),
        ("traffic missing.json", 1, "no such file"),
        ("traffic", 1, "stitchboard-store"),
        ("plot car.json --out a.jpg", 2, "must end in"),
        ("plot car.json --out a.png --zone Mars", 2, "--zone"),
        ("plot car.json --out a.png --stretch 5", 2, "--stretch"),
        ("plot car.json --out a.png --size 900,2", 2, "--size"),
        ("plot car.json --out a.png --colours mud", 2, "no colour map"),
        ("plot car.json --out a.png --lane 3", 2, "no lane 3"),
        ("plot car.json --out a.png --direction wb", 1, "no traffic in the direction wb"),
        ("plot car.json --out a.png --stored-raw", 2, "is for a store"),
    ],
)
def test_a_mistake_gets_a_message(call, line, status, message):
    Path("car.json").write_text('[{"timestamp": [0, 1], "x_position": [0, 50], "y_position": [0, 0]}]')
    found, _, errors = call(line)
    assert found == status
    assert message in errors.splitlines()[-1]
