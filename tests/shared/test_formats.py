"""The small files of other formats, units and clocks each give what their README states."""

from pathlib import Path

import numpy as np
import pytest

import engine
from engine.batch.report import Observer
from engine.batch.run import Request, run

FORMATS = Path(__file__).parents[3] / "shared" / "inputs" / "formats"
EIGHT = [108, 95, 83, 71, 101, 88, 77, 67]


def vehicles(name, **options):
    fragments = engine.read(FORMATS / name, options=engine.ReadOptions(**options), on_problem=lambda _: None)
    return list(engine.reconstruct(fragments))


def speed(vehicle):
    return np.ptp(vehicle.x) / np.ptp(vehicle.timestamp)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *(
            (f"{name}.csv", {})
            for name in ("metres_unsaid", "km_and_minutes", "suffixed_names", "metres_without_sizes")
        ),
        ("rate_in_meta", {}),
        ("front_named.csv", {"columns": "x=3,y=4"}),
        ("rate_unsaid.csv", {"fps": 10}),
        ("road_along_y.csv", {"columns": "x=4,y=3"}),
    ],
)
def test_those_eight(name, options):
    found = sorted(vehicles(name, **options), key=lambda one: one.id)
    assert [speed(one) for one in found] == pytest.approx(EIGHT, abs=1.5)
    assert [one.x[0] for one in found] == pytest.approx([0] * 8, abs=3)
    assert name == "metres_without_sizes.csv" or found[3].length == pytest.approx(55, abs=0.1)


@pytest.mark.parametrize(
    ("name", "options", "day"),
    [
        ("drone_with_degrees.csv", {"road": "auto"}, "2025-05-06"),
        ("whole_seconds.csv", {"units": "m"}, "2025-06-15"),
        ("pixel_boxes.csv", {"camera": FORMATS / "pixel_boxes.camera.csv", "fps": 25}, "1970-01-01"),
    ],
)
def test_six_at_three_speeds(name, options, day):
    found = vehicles(name, **options)
    assert sorted(0.3048 * speed(one) for one in found) == pytest.approx([22, 22, 26, 26, 30, 30], abs=0.5)
    assert {str(np.datetime64(int(one.first_timestamp), "s"))[:10] for one in found} == {day}


@pytest.mark.parametrize(
    ("name", "count", "days"), [("past_midnight.xlsx", 6, 2), ("date_and_seconds.csv", 16, 2), ("two_runs.csv", 16, 1)]
)
def test_clocks(name, count, days):
    found = vehicles(name)
    assert len(found) == count
    assert len({time // 86400 for one in found for time in (one.first_timestamp, one.last_timestamp)}) == days


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("pixel_boxes.csv", "--camera"),
        ("road_along_y.csv", "--road"),
        ("rate_unsaid.csv", "--fps"),
        ("two_clips", "clocks start again"),
        ("failed_checksum.json.gz", "damaged"),
        ("mostly_rejected.json", "--keep-going"),
    ],
)
def test_refusals(name, words, tmp_path):
    with pytest.raises(engine.InputError, match=words):
        run(Request(inputs=[str(FORMATS / name)], out=tmp_path / "out.json"), Observer())
    assert list(tmp_path.iterdir()) == []
