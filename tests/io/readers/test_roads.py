"""Positions on a map become feet along and across the road, and the output has both."""

import csv
import json

import numpy as np
import pyarrow.parquet as pq
import pytest

import engine
from engine.io.readers.roads.finding import with_road
from engine.io.readers.roads.line_files import read_line, write_line
from engine.io.writers.writing import join_parts, write_part
from engine.model.errors import InputError
from tests.io.map_traffic import SHAPES, Road, in_degrees, table
from tests.io.samples import as_lines, trajectory

FOOT = 0.3048
TOLERANCE, CLOSE_TOLERANCE = 0.3, 0.25
"""Metres, under a tenth of a lane. A line that cuts a bend, or a wrong unit or projection, errs by more."""


@pytest.fixture
def measure(tmp_path):
    """The fragments of a file by id, and its problems."""

    def call(content, road="auto", **options):
        (tmp_path / "input").write_bytes(content.encode() if isinstance(content, str) else content)
        problems, options = [], engine.ReadOptions(road=road, **options)
        return {f.id: f for f in engine.read(tmp_path / "input", options=options, on_problem=problems.append)}, problems

    return call


def errors(fragments, traffic):
    """How far, in metres, the samples are from their true places along and across the line."""
    along, left = (np.concatenate([traffic[name][n] for name in fragments]) for n in (1, 2))
    x, y = (FOOT * np.concatenate([getattr(f, name) for f in fragments.values()]) for name in "xy")
    way = np.sign(np.corrcoef(along, x)[0, 1])
    return way * x - along, way * y - left


def line_file(tmp_path, points, form="csv"):
    pairs = [[point.real, point.imag] for point in points]
    lines = [
        {"type": "Feature", "geometry": {"type": "LineString", "coordinates": part}}
        for part in (pairs[:5], pairs[:3:-1])
    ]
    content = {
        "csv": "n,X (m),Y (m)\n" + "".join(f"1,{x},{y}\n" for x, y in pairs),
        "no header": "".join(f"{x} {y} 0\n" for x, y in pairs),
        "spreadsheet": "\ufeffCentre line\r\nNorthing;Easting\r\n"
        + "".join(f"{y};{x}\r\n" for x, y in pairs).replace(".", ","),
        "geojson": json.dumps({"type": "FeatureCollection", "features": lines}),
    }
    (tmp_path / "line").write_text(content[form], "utf-8")
    return tmp_path / "line"


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("hidden", [(0, 0), (130, 190)], ids=["whole", "gap"])
def test_the_line_is_found_through_any_bend_and_for_both_directions(measure, shape, hidden):
    traffic = Road(shape).traffic(hidden=hidden, changers=1)
    fragments, problems = measure(table(traffic))
    along, across = errors(fragments, traffic)
    assert len(fragments) == len(traffic)
    assert problems == []
    assert across.std() < 0.4  # Metres. More would mean that the line leans across the lanes.
    assert abs(across.mean()) < 2.5  # Metres. More would mean that it follows one direction, and not the middle.
    assert np.ptp(along) < 1.5 + abs(across.mean()) * 2 * np.pi  # A line further out is longer in a bend.


@pytest.mark.parametrize(
    ("shape", "form"), [*zip(SHAPES, ["csv", "no header", "spreadsheet", "geojson", "csv"], strict=True)]
)
def test_a_given_line_is_the_x_axis(measure, tmp_path, shape, form):
    road = Road(shape)
    traffic = road.traffic(4, noise=0)
    fragments, _ = measure(table(traffic), line_file(tmp_path, road.at(np.arange(0, road.along[-1] + 5, 10)), form))
    assert np.abs(errors(fragments, traffic)).max() < TOLERANCE
    assert fragments["0a"].y[0] == pytest.approx(-3 / FOOT, abs=0.3)


def test_long_straights_of_a_line_stay_straight(measure, tmp_path):
    road = Road("quarter turn")
    traffic = road.traffic(4, noise=0)
    fragments, _ = measure(table(traffic), line_file(tmp_path, road.at(np.array([0, *range(100, 261, 10), 360]))))
    assert np.abs(errors(fragments, traffic)).max() < CLOSE_TOLERANCE


@pytest.mark.parametrize("header", ["id,t,Longitude,Latitude", "id,t,x,y"])
@pytest.mark.parametrize("given", [False, True])
def test_latitude_and_longitude(measure, tmp_path, header, given):
    road = Road("S")
    traffic, line = road.traffic(8), line_file(tmp_path, in_degrees(road.at(np.arange(0, 520, 10))), "geojson")
    fragments, problems = measure(table(traffic, header, in_degrees), line if given else "auto")
    assert np.std(errors(fragments, traffic), axis=1).max() < CLOSE_TOLERANCE
    assert problems == []
    position = trajectory(x=fragments["2a"].x, y=fragments["2a"].y, road=fragments["2a"].road).map_position
    assert position["longitude"] + 1j * position["latitude"] == pytest.approx(in_degrees(traffic["2a"][3]), abs=1e-7)


def test_documents_with_gross_outliers_and_a_direction_of_their_own(measure):
    traffic = Road("hairpin").traffic(8)
    documents = [
        {
            "_id": name,
            "timestamp": list(t),
            "x_position": list(seen.real),
            "y_position": list(seen.imag),
            "direction": 1,
        }
        for name, (t, _, _, seen) in traffic.items()
    ]
    documents[0]["x_position"][0] = -9999
    fragments, _ = measure(as_lines(documents), units="m")
    del fragments["0a"]
    assert np.std(errors(fragments, traffic), axis=1).max() < CLOSE_TOLERANCE
    assert {fragment.direction for fragment in fragments.values()} == {0}


DEGREES = {"header": "id,t,lon,lat", "convert": in_degrees}


@pytest.mark.parametrize(("name", "form"), [("line.csv", {}), ("line.csv", DEGREES), ("line.geojson", DEGREES)])
def test_a_saved_line_gives_the_same_fragments(measure, tmp_path, name, form):
    found, _ = measure(content := table(Road("S").traffic(4), **form))
    write_line(tmp_path / name, with_road(engine.ReadOptions(road="auto"), [tmp_path / "input"]).road)
    again, _ = measure(content, tmp_path / name)
    assert [(f.key, f.road) for f in again.values()] == [(f.key, f.road) for f in found.values()]


def junction(heading, meeting):
    main, side = Road("askew"), Road("askew", heading)
    side.points += main.at(150) - side.at(meeting)
    return main, main.traffic() | {f"side{name}": one for name, one in side.traffic(6).items()}


@pytest.mark.parametrize(("heading", "meeting"), [(115, 150), (100, 0), (50, 0)], ids=["cross", "T", "fork"])
def test_a_junction_is_refused_and_a_line_picks_one_road(measure, tmp_path, heading, meeting):
    main, traffic = junction(heading, meeting)
    with pytest.raises(InputError, match=r"not one road, but a junction.*--road FILE"):
        measure(table(traffic))
    fragments, problems = measure(table(traffic), line_file(tmp_path, main.at(np.array([0, 300]))))
    assert sorted(fragments) == sorted(main.traffic())
    assert [p.id[:4] for p in problems] == ["side"] * 6


def test_a_line_in_other_coordinates_is_named(measure, tmp_path):
    fragments, problems = measure(table(Road("S").traffic(2)), line_file(tmp_path, np.array([0, 500 + 9j])))
    assert fragments == {}
    assert "in the data's own coordinates" in problems[0].cause


@pytest.mark.parametrize(("shape", "heading"), [("askew", 25), ("askew", 90), ("hairpin", 0), ("quarter turn", 0)])
def test_a_map_without_the_flag_names_it(read, shape, heading):
    with pytest.raises(InputError, match="--road auto"):
        read(table(Road(shape, heading).traffic(4)))


def test_degrees_without_the_flag_and_a_straight_road_with_changes_of_lane(read):
    with pytest.raises(InputError, match="--road auto"):
        read(table(Road("S").traffic(2), "id,t,lon,lat", in_degrees))
    assert read(table(Road("askew", 0).traffic(changers=12))).problems == []


def test_local_x_and_y_of_a_map_are_not_ngsims(read):
    reading = read(
        table(traffic := Road("askew").traffic(3), "Vehicle_ID,Timestamp,Local_X,Local_Y"), road="none", units="ft"
    )
    assert reading.info.format == "table, CSV"
    assert reading.fragments[0].x[0] == pytest.approx(traffic[reading.fragments[0].id][3][0].real)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("x,y\n1,2\n1,2\n", "two or more different points"),
        ("x,y\n1,2\n3,far\n", "line 3: '3' and 'far' are not a point"),
        ("a,b\n1,2\n", "the columns x and y"),
        ('{"type": "Point", "coordinates": [1, 2]}', "no LineString"),
        ('{"type": "MultiLineString", "coordinates": [[[0, 0], [9, 9]], [[5, 5], [7, 7]]]}', "line 2 does not start"),
        ('{"type": "LineString", "coordinates": [1, 2]}', "not valid GeoJSON"),
    ],
)
def test_files_that_are_no_line(tmp_path, content, cause):
    (tmp_path / "line").write_text(content)
    with pytest.raises(InputError, match=cause):
        read_line(tmp_path / "line")


@pytest.mark.parametrize("suffix", [".jsonl", ".csv", ".parquet"])
def test_every_output_has_the_map_positions(measure, tmp_path, suffix):
    traffic = Road("S").traffic(4)
    own = measure(table(traffic))[0]["1a"]
    parts = [tmp_path / f"part{n}" for n in range(3)]
    for part, held in zip(parts, ([], [trajectory(x=own.x, y=own.y, road=own.road)], []), strict=True):
        write_part(part, suffix, held)
    out = parts[1] if suffix == ".parquet" else tmp_path / f"out{suffix}"  # A part of Parquet is a whole file.
    if out not in parts:
        join_parts(out, parts)
    if suffix == ".csv":
        lines = list(csv.DictReader(out.read_text().splitlines()))
        columns = {name: [float(line[name]) for line in lines] for name in ("map_x", "map_y")}
    else:
        columns = json.loads(out.read_text()) if suffix == ".jsonl" else pq.read_table(out).to_pydict()
    assert np.array(columns["map_x"]) + 1j * np.array(columns["map_y"]) == pytest.approx(traffic["1a"][3], abs=0.01)
