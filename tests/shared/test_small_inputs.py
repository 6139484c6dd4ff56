"""The small files with a slip each give the results that their README states."""

from pathlib import Path

import numpy as np
import pytest

import engine

INPUTS = Path(__file__).parents[3] / "shared" / "inputs"
MAPS = ["map_curved_road", "map_road_along_y", "local_xy_not_ngsim"]


def result(name, **options):
    problems = []
    fragments = engine.read(INPUTS / name, options=engine.ReadOptions(**options), on_problem=problems.append)
    return list(engine.reconstruct(fragments, on_problem=problems.append)), problems


@pytest.mark.parametrize(
    ("name", "warned"),
    [
        ("strays/clean.csv", []),
        ("tables/workbook.xlsx", []),
        ("strays/one_stamp_an_hour_off.json", ["car one"]),
        ("strays/seconds_among_milliseconds.csv", ["van"]),
        ("strays/one_row_at_time_zero.csv", ["car one"]),
        ("strays/first_x_is_minus_9999.json", ["car one"]),
    ],
)
def test_strays(name, warned):
    vehicles, problems = result(name)
    assert {one.id: one.fragment_ids for one in vehicles} == {"car one": ["car one", "car two"], "van": ["van"]}
    assert all(1.7e9 <= one.first_timestamp < one.last_timestamp < 1.7e9 + 7 for one in vehicles)
    assert [problem.id for problem in problems if problem.kind != "note"] == warned


@pytest.mark.parametrize("name", [path.stem for path in sorted((INPUTS / "tables").glob("*.csv"))])
@pytest.mark.parametrize("units", [None, "m"])
def test_six_vehicles(name, units):
    vehicles, problems = result(f"tables/{name}.csv", units=units, road="auto" if name in MAPS else None)
    assert [len(one.fragment_ids) for one in vehicles] == [1] * 6
    fastest = max(np.ptp(one.x) / np.ptp(one.timestamp) for one in vehicles)
    assert fastest > (25 if name == "time_restarts_per_vehicle" else 90)  # Read as feet, it would be under a third.
    assert max(np.ptp(one.y) for one in vehicles) < 2
    assert [problem for problem in problems if problem.kind != "note"] == []


@pytest.mark.parametrize("name", MAPS)
def test_a_map_names_the_flag(name):
    with pytest.raises(engine.InputError, match="--road"):
        result(f"tables/{name}.csv")
