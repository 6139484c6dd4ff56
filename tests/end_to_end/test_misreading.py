"""A slip earns its warning, and a map its positions, by every way in."""

import json

import numpy as np
import pyarrow.parquet as pq
import pytest

import engine
from engine.io.readers.documents.fields import fragment_from_document
from tests.io.map_traffic import Road, table
from tests.io.readers.test_identities import HEADER, drive, text
from tests.io.samples import START
from tests.support.engines import assert_same, run
from tests.support.mongod import running_mongod

WARNINGS = (
    "one: left out 1 gross outlier: its time",
    "two: left out 1 gross outlier: x is -9999",
    "y_position[3] is 'n.a.'",
)


def strays():
    documents = []
    for name, start, lane, x in (("one", 0, 0, 0), ("two", 4, 0, 240), ("van", 1, 1, 0)):
        _, t, x, y = map(list, zip(*drive(name, START + start, lane, 30, x), strict=True))
        documents.append({"_id": name, "timestamp": t, "x_position": x, "y_position": y})
    documents[0]["timestamp"][7] += 3600
    documents[1]["x_position"][0] = -9999
    documents[2]["y_position"][3] = "n.a."
    return documents


def assert_mended(documents, said):
    assert sorted((one["fragment_ids"], one["samples"]) for one in documents) == [(["one", "two"], 58), (["van"], 29)]
    assert max(one["last_timestamp"] for one in documents) < START + 7
    assert [warning in said for warning in WARNINGS] == [True] * 3


def test_strays_in_a_file(stitchboard, watch, feed, tmp_path):
    (feed / "raw.json").write_text(json.dumps(strays()))
    said = stitchboard("run", feed, "--out", out := tmp_path / "out.json").stderr
    assert_mended(json.loads(out.read_text()), said)
    seen = stitchboard("inspect", feed / "raw.json", "--json")
    assert json.loads(seen.stdout)["duration_s"] == 6.9
    assert [w in seen.stderr for w in WARNINGS] == [True] * 3
    live = watch(feed)
    live.until_idle_with(3)
    live.drain()
    assert_mended(live.export(), live.output.read_text())


def test_strays_in_a_collection(stitchboard, watch, tmp_path):
    with running_mongod() as server:
        raw = server.new_database().raw
        raw.insert_many(strays())
        said = stitchboard(
            "run", server.uri, "--collection", raw.full_name, "--out", out := tmp_path / "out.json"
        ).stderr
        assert_mended(json.loads(out.read_text()), said)
        live = watch(server.uri, "--collection", raw.full_name)
        live.until_idle_with(3)
        live.drain()
        assert_mended(live.export(), live.output.read_text())


def test_strays_in_ones_own_fragments():
    with pytest.warns(engine.InputWarning) as caught:
        (car,) = engine.reconstruct(map(fragment_from_document, strays()[:2]))
    assert car.samples == 58
    assert [WARNINGS[n] in str(caught[n].message) for n in (0, 1)] == [True, True]


def test_a_line_that_inspect_saves_gives_live_what_run_gives(stitchboard, watch, feed, tmp_path):
    road = Road("hairpin")
    (feed / "cars.csv").write_text(table(road.traffic(8, hidden=(200, 230))))
    once = run(stitchboard, tmp_path / "run.json", feed, "--road", "auto")
    assert sorted(sorted(one["fragment_ids"]) for one in once) == [[f"{n}a", f"{n}b"] for n in range(8)]
    for one in once:
        lane = road.at(road.along, (-3, -6.6, 3, 6.6)[int(one["_id"][0]) % 4])
        # Feet from the true lane.
        assert np.abs(np.array(one["map_x"]) + 1j * np.array(one["map_y"]) - lane[:, None]).min(axis=0).max() < 0.6

    report = stitchboard("inspect", feed / "cars.csv", "--road", "auto", "--save-road", line := tmp_path / "road.csv")
    assert "centre line" in report.stdout
    assert "found from the traffic" in report.stdout
    assert "--save-road" in stitchboard("watch", feed, "--road", "auto", "--store", tmp_path / "store").stderr
    live = watch(feed, "--road", line, "--out-dir", tmp_path / "days")
    live.until_idle_with(16)
    live.drain()
    assert_same(exported := live.export(), once)
    (day,) = (tmp_path / "days").glob("*.json")
    assert sorted(one["map_x"] for one in json.loads(day.read_text())) == sorted(one["map_x"] for one in exported)
    live.command("export", "--out", tmp_path / "all.parquet")
    assert pq.read_table(tmp_path / "all.parquet")["map_y"].to_pylist() == [y for one in exported for y in one["map_y"]]


def problems_of(*paths):
    problems = []
    list(engine.reconstruct(engine.read(*paths, on_problem=problems.append), on_problem=problems.append))
    return "\n".join(map(str, problems))


def test_a_result_that_cannot_be_traffic_names_the_clock(tmp_path):
    rows = [row for n in range(30) for row in drive(n, 0, n % 3, 150, 3.0 * n, 70 - n)]
    (tmp_path / "cars.csv").write_text(text(rows))
    with pytest.raises(engine.InputError, match="the clock starts again for each"):
        problems_of(tmp_path / "cars.csv")


def test_files_that_follow_each_other_may_share_ids(tmp_path):
    for clip, start in enumerate((0, 20)):
        rows = [row for n in range(4) for row in drive(n, start + 2 * n, clip)]
        (tmp_path / f"clip{clip}.csv").write_text(text(rows, HEADER))
    assert len({one.id for one in engine.reconstruct(engine.read(tmp_path))}) == 8
