"""The unit, rate, axis, reference point and clock are each stated, determined by the data, or refused."""

import datetime as dt
import io
import json
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import zstandard

import engine
from engine.io.readers.options import FileInfo, ReadOptions
from engine.io.readers.reading import read_bytes
from engine.io.readers.roads.finding import with_road
from engine.io.readers.roads.line_files import read_line, write_line
from engine.model.errors import InputError, UndeterminedError
from tests.io.samples import Reading, as_lines, document

M = 0.3048
SPEEDS = (96, 84, 72, 90, 78, 66)
JUNE_15 = 1749945600


def table(header, row, *, cars=6, lanes=3, fps=10, seconds=4):
    """`row` makes the cells from a vehicle's number, the frame, the time, and its rear's x and y in feet."""
    lines = [
        row(n, 2 * fps * n + k, 2 * n + k / fps, speed * k / fps, 6 + 12 * (n % lanes))
        for n, speed in enumerate(SPEEDS[:cars])
        for k in range(seconds * fps)
    ]
    return "\n".join([*[header] * bool(header), *(",".join(map(str, line)) for line in lines)]) + "\n"


def assert_right(reading, *, start=0.0, length=None):
    fragments = sorted(reading.fragments, key=lambda one: one.id)
    assert [np.ptp(one.x) / np.ptp(one.timestamp) for one in fragments] == pytest.approx(SPEEDS, rel=2e-3)
    assert [one.x[0] for one in fragments] == pytest.approx([0] * 6, abs=0.05)
    assert [one.timestamp[0] - start for one in fragments] == pytest.approx(range(0, 12, 2), abs=0.01)
    assert length is None or fragments[0].length == pytest.approx(length)


def refusal(read, content, **options):
    with pytest.raises(InputError) as caught:
        read(content, **options)
    assert caught.value.flag in str(caught.value)
    return caught.value.flag


RIGHT_WITH_NO_FLAG = {
    "metres by sizes": ("id,t,x,y,length,width", lambda n, f, t, x, y: (n, t, x * M, y * M, 15 * M, 1.8)),
    "metres by lanes": ("id,t,x,y", lambda n, f, t, x, y: (n, t, x * M, y * M)),
    "metres by speeds": ("id,t,x,y,speed (km/h)", lambda n, f, t, x, y: (n, t, x * M, 2, SPEEDS[n] * M * 3.6)),
    "metres by degrees": ("id,t,x,y,lat,lon", lambda n, f, t, x, y: (n, t, x * M, 2, 0, x * M / 111_320)),
    "feet by speeds": ("id,t,x,y", lambda n, f, t, x, y: (n, t, x, 6)),
    "km and minutes": ("id,time (min),x (km),y (m)", lambda n, f, t, x, y: (n, t / 60, x * M / 1000, y * M)),
    "miles and hours": ("id,time_h,x_mi,y_ft", lambda n, f, t, x, y: (n, t / 3600, x / 5280, y)),
    "front": ("id,t,front_x (ft),front_y (ft),length", lambda n, f, t, x, y: (n, t, x + 15, y, 15)),
    "centre": ("id,t,xCenter,yCenter,length", lambda n, f, t, x, y: (n, t, x + 7.5, y, 15)),
    "affixes": ("id,t,xloc_kf,x_vel,yloc_kf,lane_width,veh_length", lambda n, f, t, x, y: (n, t, x, 1, y, 12, 15)),
    "rate by velocities": (
        "frame,id,x,y,width,height,xVelocity",
        lambda n, f, t, x, y: (f, n, x * M, y * M, 15 * M, 1.8, SPEEDS[n] * M),
    ),
}


@pytest.mark.parametrize("case", RIGHT_WITH_NO_FLAG)
def test_what_is_stated_or_determined(read, case):
    header, row = RIGHT_WITH_NO_FLAG[case]
    assert_right(read(table(header, row)), length=15 if "length" in header else None)


@pytest.mark.parametrize(
    ("header", "row", "flag", "options"),
    [
        ("id,t,x,y", lambda n, f, t, x, y: (n, t, x * M, 2), "--units", {"units": "m"}),
        ("id,t,x,y,length", lambda n, f, t, x, y: (n, t, x * 30.48, y * 30.48, 457), "--units", {"units": "cm"}),
        ("frame,id,x,y,width,height", lambda n, f, t, x, y: (f, n, x, y, 15, 6), "--fps", {"fps": 10}),
        ("id,frame,local_x,local_y", lambda n, f, t, x, y: (n, f, y, x), "--fps", {"fps": 10}),
        ("id,t,x_ft,y_ft", lambda n, f, t, x, y: (n, t, y, x), "--road", {"columns": "x=4,y=3"}),
    ],
)
def test_what_is_left_open_names_its_flag(read, header, row, flag, options):
    assert refusal(read, table(header, row)) == flag
    assert_right(read(table(header, row), **options))


def test_documents_are_in_feet_unless_their_sizes_rule_that_out(read):
    assert read(as_lines([document(length=4.5, width=1.8)])).fragments[0].x[0] == pytest.approx(1000 / M)
    assert read(as_lines([document(length=7, width=2.8)])).fragments[0].x[0] == 1000  # A motorcycle.
    assert read(as_lines([document(length=16)]), point="front").fragments[0].x[0] == 984


def test_a_growing_table_waits_for_evidence_and_is_then_read_alike(tmp_path):
    header, row = RIGHT_WITH_NO_FLAG["metres by lanes"]
    one_car, info = table(header, row, cars=1).encode(), FileInfo()
    with pytest.raises(UndeterminedError):
        list(read_bytes(tmp_path, iter([one_car]), ReadOptions(), info, growing=True))
    list(read_bytes(tmp_path, iter([table(header, row).encode()]), ReadOptions(), info, growing=True))
    (car,) = read_bytes(tmp_path, iter([one_car]), ReadOptions(interpretation=info.interpretation), FileInfo())
    assert car.y[0] == pytest.approx(6)


def test_a_small_file_goes_by_its_neighbour(tmp_path):
    (tmp_path / "day.csv").write_text(table("id,t,x,y", lambda n, f, t, x, y: (n, t, x * M, y * M)))
    (tmp_path / "night.csv").write_text(table("id,t,x,y", lambda n, f, t, x, y: (9, t + 900, x * M, y * M), cars=1))
    assert list(engine.read(tmp_path))[-1].y[0] == pytest.approx(6)


def test_a_rate_that_the_recording_states(tmp_path):
    (tmp_path / "01_recordingMeta.csv").write_text("id,frameRate,locationId,numVehicles\n1,30,1,6\n")
    text = table("frame,trackId,xCenter,yCenter,length", lambda n, f, t, x, y: (f, n, x + 8, y, 16), fps=30)
    (tmp_path / "01_tracks.csv").write_text(text)
    assert_right(Reading(tmp_path / "01_tracks.csv", columns="x=xCenter,y=yCenter"))


@pytest.mark.parametrize(
    "stamp",
    [
        lambda f, t: int(t),
        lambda f, t: max(t, 3.6 if t > 3 else 0) + f * 1e-5,
        lambda f, t: 3 if 3 < t < 4 else t,
        lambda f, t: "" if 3 < t < 4 else t,
        lambda f, t: t + (0, 0.01, -0.01)[f % 3],
    ],
    ids=["whole seconds", "burst", "stall", "missing", "jitter"],
)
def test_frames_mend_their_stamps(read, stamp):
    def row(n, f, t, x, y):
        return n, f, stamp(f, t) if stamp(f, t) == "" else JUNE_15 + stamp(f, t), x, y

    reading = read(table("id,frame,time,x_ft,y_ft", row, fps=25))
    assert_right(reading, start=JUNE_15)
    assert [np.diff(one.timestamp) for one in reading.fragments] == [pytest.approx([0.04] * 99, abs=1e-4)] * 6


def test_stamps_stay_where_a_tracker_numbers_only_the_frames_that_it_took(read):
    times = np.cumsum([0.04, 0.04, 0.12] * 30)
    text = "id,frame,time,x_ft,y_ft\n" + "".join(f"1,{k},{t},{90 * t},6\n" for k, t in enumerate(times))
    assert read(text).fragments[0].timestamp == pytest.approx(times)


def test_the_point_can_be_given_and_the_unused_columns_are_named(read):
    reading = read(table("id,t,x,y,length,lane", lambda n, f, t, x, y: (n, t, x + 15, y, 15, 1)), point="front")
    assert_right(reading)
    assert reading.info.point == "front"
    assert reading.info.unused_columns == ("lane",)


def test_highd_on_a_line_that_runs_west(tmp_path):
    (tmp_path / "road.csv").write_text("x,y\n200,0\n0,0\n")
    text = table(
        "frame,id,x,y,width,height,xVelocity", lambda n, f, t, x, y: (f, n, 195 - x * M, y * M, 5, 2, -SPEEDS[n] * M)
    )
    (tmp_path / "cars.csv").write_text(text)
    fragments = engine.read(tmp_path, options=ReadOptions(road=tmp_path / "road.csv"))
    assert [one.x[0] for one in fragments] == pytest.approx([0] * 6, abs=0.05)


def test_sumo_types_and_people_without_a_lane_column(read):
    types = {"a": "trailer", "b": "bus_1", "c": "DEFAULT_PEDTYPE"}
    lines = [f"1:00:00:0{k}.10;{name};{50 + 20 * k};2;90;{kind}" for name, kind in types.items() for k in range(3)]
    reading = read("\n".join(["timestep_time;vehicle_id;vehicle_x;vehicle_y;vehicle_angle;vehicle_type", *lines]))
    assert [one.x[0] * M for one in reading.fragments] == pytest.approx([33.5, 38])
    assert reading.fragments[0].timestamp[0] == 86400.1


@pytest.mark.parametrize(
    ("header", "cells", "options"),
    [
        ("date,time", lambda t: f"2025-06-15,{21600 + t}", {}),
        ("date,time_ms", lambda t: f"20250615,{21600_000 + 1000 * t}", {}),
        ("date,time", lambda t: f"25-06-15,06:00:{t:04.1f}", {"dates": "ymd"}),
        ("time", lambda t: f"2025-06-15 01:00:{t:04.1f}", {"time_zone": "America/Chicago"}),
        ("time", lambda t: f"2025-06-15 06:00:{t:04.1f}Z", {"time_zone": "America/Chicago"}),
    ],
)
def test_dates(read, header, cells, options):
    text = table(f"id,{header},x_ft,y_ft", lambda n, f, t, x, y: (n, cells(t), x, y))
    assert_right(read(text, **options), start=JUNE_15 + 21600)


def test_a_two_digit_year_is_ambiguous(read):
    assert refusal(read, table("id,t,x,y", lambda n, f, t, x, y: (n, f"23-11-15 06:00:{t:04.1f}", x, y))) == "--dates"


def test_a_date_beside_parquets_time_type(tmp_path):
    times = [dt.time(6, 0, k) for k in range(3)]
    columns = {"id": [1] * 3, "date": [dt.date(2025, 6, 15)] * 3, "time": times, "x": [0, 90, 180], "y": [6] * 3}
    pq.write_table(pa.table(columns), tmp_path / "cars")
    assert Reading(tmp_path / "cars").fragments[0].timestamp[0] == JUNE_15 + 21600


def workbook(rows):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cell in book.active["B"]:
        cell.number_format = "hh:mm:ss"
    book.save(data)
    return data.getvalue()


def test_a_workbooks_times_run_on_past_midnight(read):
    data = workbook([["id", "time", "x", "y"], *([1, (86398 + k) / 86400, 90 * k, 6] for k in range(4))])
    assert read(data).fragments[0].timestamp.tolist() == [86398, 86399, 86400, 86401]


@pytest.mark.parametrize(
    ("part", "before", "tag"),
    [("xl/worksheets/sheet1.xml", b"</row>", b"<c/>"), ("xl/styles.xml", b"</cellXfs>", b"<xf/>")],
)
def test_a_workbook_with_millions_of_tags_is_refused(read, part, before, tag):
    with (
        zipfile.ZipFile(io.BytesIO(workbook([["id", "time"]]))) as plain,
        zipfile.ZipFile(data := io.BytesIO(), "w") as out,
    ):
        for name in plain.namelist():
            out.writestr(name, plain.read(name).replace(before, tag * 1_000_000 * (name == part) + before))
    with pytest.raises(InputError, match="limit of 250,000 tags"):
        read(data.getvalue())


@pytest.mark.parametrize("column", ["run_index", "whatever"])
def test_runs_in_one_table_follow_each_other(read, column):
    first, second = (
        table(header, lambda n, f, t, x, y, run=run: (100 * run + n, t, x + run, y, run))
        for run, header in enumerate([f"id,t,x_ft,y_ft,{column}", ""])
    )
    assert [one.timestamp[0] for one in read(first + second).fragments] == [*range(0, 12, 2), *range(600, 612, 2)]


def test_files_whose_clocks_start_again_are_refused_but_not_parts_of_one_recording(tmp_path):
    for part in (0, 1):
        text = table("id,t,x_ft,y_ft", lambda n, f, t, x, y, part=part: (10 * part + n, t, x, y + 36 * part))
        (tmp_path / f"{part}.csv").write_text(text)
    assert len(list(engine.read(tmp_path))) == 12
    (tmp_path / "1.csv").write_text(table("id,t,x_ft,y_ft", lambda n, f, t, x, y: (n, t + 0.5, x, y)))
    with pytest.raises(InputError, match="clocks start again"):
        list(engine.read(tmp_path))


def test_the_header_is_the_one_that_most_rows_fit(read):
    text = table("frame,t,id,x_ft,y_ft", lambda n, f, t, x, y: (f, t, n, x, y))
    assert_right(read(f"id,time,x,y\n7,0,1,2\n\n{text}"))


def test_zstd_with_a_long_window(read):
    packer = zstandard.ZstdCompressor(
        compression_params=zstandard.ZstdCompressionParameters(window_log=30)
    ).compressobj()
    assert len(read(packer.compress(as_lines([document()])) + packer.flush()).fragments) == 1


def test_geojson_is_in_degrees_and_is_cut_at_the_antimeridian(tmp_path):
    def line(points):
        (tmp_path / "line.json").write_text(json.dumps({"type": "LineString", "coordinates": points}))
        return read_line(tmp_path / "line.json")

    assert line([[10, 50], [12.5, 50]]).degrees
    assert not line([[0, 0], [150, 20]]).degrees  # In metres, as the last release saved it.
    with pytest.raises(engine.SettingError, match="is in degrees"):
        write_line(tmp_path / "out.geojson", line([[0, 0], [150, 20]]))
    write_line(tmp_path / "out.geojson", line([[179.99, -16], [-179.99, -16]]))
    assert json.loads((tmp_path / "out.geojson").read_text())["geometry"]["type"] == "MultiLineString"
    assert read_line(tmp_path / "out.geojson").x == (179.99, -179.99)


def pixel(x, y):
    """A camera beside the road, whose horizon is at v = 100."""
    return 960 + 200 * (x - 200) / (y + 60), 100 + 40_000 / (y + 60)


def camera(tmp_path, points=((0, 0), (400, 0), (400, 40), (0, 40), (200, 20))):
    lines = ["u,v,x (ft),y (ft)", *(",".join(map(str, (*pixel(x, y), x, y))) for x, y in points)]
    (tmp_path / "camera.csv").write_text("\n".join(lines))
    return with_road(ReadOptions(camera=tmp_path / "camera.csv"), []).camera


@pytest.mark.parametrize(
    ("header", "box"),
    [
        ("", lambda u, v: (u - 20, v - 30, 40, 30, 1, -1, -1, -1)),
        ("frame,id,x1,y1,x2,y2", lambda u, v: (u - 20, v - 30, u + 20, v)),
        ("frame,id,bbox_left,bbox_top,bbox_w,bbox_h", lambda u, v: (u - 20, v - 30, 40, 30)),
    ],
    ids=["MOTChallenge", "corners", "extents"],
)
def test_boxes_in_pixels(read, tmp_path, header, box):
    text = table(header, lambda n, f, t, x, y: (f, n, *box(*pixel(x, y))))
    text += "".join(",".join(map(str, (5, 77, *box(900, v)))) + "\n" for v in (100, 50))
    assert refusal(read, text, fps=10) == "--camera"
    reading = read(text, fps=10, camera=camera(tmp_path))
    assert_right(reading)
    assert "2 rows with a box at or above the horizon" in reading.said
    assert reading.info.camera.startswith("5 points fit to 0.00 ft")


def test_a_camera_with_points_on_one_line(tmp_path):
    with pytest.raises(InputError, match="on one line"):
        camera(tmp_path, [(0, 0), (100, 0), (400, 0), (0, 40)])


@pytest.mark.parametrize(
    "stamps",
    [
        [1000 * JUNE_15, 1000 * JUNE_15 + 500],
        [dt.datetime(2025, 6, 15), dt.datetime(2025, 6, 15, 0, 0, 0, 500_000)],
        np.array(["2025-06-15", "2025-06-15T00:00:00.5"], "datetime64[ns]"),
    ],
)
def test_a_fragment_takes_what_a_file_takes(stamps):
    fragment = engine.Fragment(timestamp=stamps, x=[0, 40], y=[6, 6], length=[50, 52], coarse_class="truck")
    assert fragment.timestamp.tolist() == [JUNE_15, JUNE_15 + 0.5]
    assert fragment.length == 51
    assert fragment.coarse_class == 5
