import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import engine

ROOT = Path(__file__).parents[3]
EPOCH = 1_700_049_600


def random_traffic(seed):
    """Vehicles of both directions that overtake, change lane, and are sampled at two rates."""
    random, documents = np.random.default_rng(seed), []
    for number in range(40):
        way, step = random.choice([-1, 1]), random.choice([0.2, 0.4])
        t = np.arange(0, 20, step)
        lanes = np.where(t < random.uniform(3, 17), *random.integers(0, 3, 2))
        documents.append(
            {
                "_id": f"=car{number}",
                "timestamp": (EPOCH + 0.4 * random.integers(40) + t).tolist(),
                "x_position": (2000 + way * (random.uniform(40, 90) * t - random.uniform(1000, 1100))).tolist(),
                "y_position": (-way * (6.0 + 12 * lanes)).tolist(),
                "length": random.uniform(12, 20),
                "direction": int(way),
            }
        )
    return documents


@pytest.mark.parametrize("seed", range(2))
def test_leaders_are_those_of_a_search_among_all_vehicles(call, seed):
    Path("cars.json").write_text(json.dumps(cars := random_traffic(seed)))
    assert call("enrich cars.json --units ft --out rich.parquet")[0] == 0
    table = pd.read_parquet("rich.parquet")
    assert len(table) == sum(len(car["timestamp"]) for car in cars)
    assert (table["lane"] == (table["y_position"].abs() + 6) / 12).all()
    speeds = table.groupby("_id")["speed"].median()
    shared = table[np.isclose((table["timestamp"] - EPOCH + 0.1) % 0.4, 0.1, atol=1e-3)]
    assert shared["leader_id"].count() > 500
    for _, together in shared.groupby([shared["timestamp"].round(2), "direction", "lane"]):
        rows = together.to_dict("records")
        for row in rows:
            ahead = [(row["direction"] * (other["x_position"] - row["x_position"]), other) for other in rows]
            distance, leader = min((one for one in ahead if one[0] > 0), key=lambda one: one[0], default=(0, None))
            if leader is None:
                assert pd.isna(row["leader_id"])
                continue
            gap, closing = distance - row["length"], speeds[row["_id"]] - speeds[leader["_id"]]
            assert row["leader_id"] == leader["_id"]
            assert row["gap"] == pytest.approx(gap, abs=1e-3)
            assert row["headway"] == pytest.approx(max(gap + leader["length"], 0) / speeds[row["_id"]], abs=1e-3)
            assert row["ttc"] == pytest.approx(max(gap, 0) / closing if closing > 0 else np.nan, 0.01, 0.01, True)


@pytest.fixture(scope="module")
def stall(tmp_path_factory):
    """A car stands in one lane, and in the next a car of 22 ft passes at 60 mph every 2 s."""
    folder, t = tmp_path_factory.mktemp("stall"), np.arange(0, 10.01, 0.2)
    cars = [
        engine.Fragment(id=f"={n}", timestamp=EPOCH + 2 * n + t, x=88 * t, y=18 + 0 * t, length=22) for n in range(30)
    ]
    x = np.minimum(6 * t, 20)
    cars.append(engine.Fragment(id="stalled", timestamp=EPOCH + 6 * t, x=40 * x - x**2, y=30 + 0 * t, length=15))
    trajectories = list(engine.reconstruct(cars))
    for suffix in ("json", "csv", "parquet"):
        engine.write(folder / f"cars.{suffix}", trajectories)
    return folder


@pytest.mark.parametrize("suffix", ["json", "csv", "parquet"])
def test_each_format_gives_the_incident_and_the_leaders(call, stall, suffix):
    (one,) = json.loads(call("incidents --json", stall / f"cars.{suffix}")[1])
    assert (one["kind"], one["trajectory"]) == ("stopped", "stalled")
    assert one["x"] == pytest.approx(400, abs=3)
    assert call("enrich --out rich.csv", stall / f"cars.{suffix}")[0] == 0
    second = pd.read_csv("rich.csv").groupby("_id").first().loc["'=1"]
    assert second["leader_id"] == "'=0"
    assert second[["gap", "headway"]].tolist() == pytest.approx([154, 2], abs=0.05)
    assert ("flagged" in second) == (suffix != "json")


def test_incidents_keep_to_the_range_and_refuse_a_senseless_limit(call, stall):
    assert "1 stopped vehicle in 31 trajectories" in call("incidents --from 12:00:50", stall / "cars.parquet")[1]
    assert "no incident" in call("incidents --to 12:00:05", stall / "cars.parquet")[1]
    assert "no incident" in call("incidents --stretch 0:300", stall / "cars.parquet")[1]
    assert "--ttc must be above 0" in call("incidents --ttc nan", stall / "cars.parquet")[2]


def test_a_loop_detector_counts_the_passing_and_is_occupied_by_the_standing(call, stall):
    assert (
        call("traffic --at 407 --interval 20 --from 12:00:30 --to 12:00:50 --out loop.csv", stall / "cars.json")[0] == 0
    )
    moving, standing = pd.read_csv("loop.csv")[["count", "flow_vph", "speed_mph", "occupancy"]].to_numpy()
    assert moving == pytest.approx([10, 1800, 60, 0.125], rel=2e-3)
    assert standing == pytest.approx([0, 0, np.nan, 1], nan_ok=True)
    assert "1,800   60.0      12.5%" in call("traffic --at 407", stall / "cars.parquet")[1]
    assert "x runs from" in call("traffic --at 4070", stall / "cars.parquet")[2]


def test_the_manual_goes_from_fragments_to_its_finding(call):
    page, names = (ROOT / "docs" / "finding.md").read_text(), {}
    Path("sample_data").symlink_to(ROOT / "sample_data")
    for line in re.findall(r"(?m)^stitchboard (.*)", page):
        assert call("", *shlex.split(line))[0] == 0
    exec("".join(re.findall(r"(?s)```python\n(.*?)```", page)), names)
    assert len(names["finding"]) > 1
    assert names["finding"]["headway"].argmax() == 0
    assert names["made"]["settings"]["lambda2_x"] == engine.Settings().lambda2_x
