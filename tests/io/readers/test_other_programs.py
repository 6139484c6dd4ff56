"""Files as other programs write them, where a plain reading would be wrong."""

import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from engine.model.errors import InputError
from tests.io.samples import START, Reading, document, rows


def test_row_names_of_r(read):
    _, *body = rows(row="{id} {t} {x} {y}").splitlines()
    text = '"id" "t" "x_ft" "y_ft"\n' + "".join(f'"{number}" {line}\n' for number, line in enumerate(body, 1))
    assert read(text).stored == read(rows()).stored


def test_quoted_ids_are_not_row_names(read):
    with pytest.raises(InputError, match="5 cells"):
        read(rows('"id" "t" "x" "y"', '"{id}" 2022-11-22 12:00:0{k} {x} {y}'))


def test_ids_of_numpy(read):
    assert read(rows("# id t x_ft y_ft", "{id:.18e} {t:.18e} {x:.18e} {y:.18e}")).stored == read(rows()).stored


@pytest.mark.parametrize(
    "form", ["2022-11-2{day},12:00:0{k}", "2{day}.11.2022, 12:00:0{k}", "11/2{day}/22,12:00:0{k} PM"]
)
def test_a_date_column_beside_times_of_day(read, form):
    lines = [f"{car},{form.format(day=car + 1, k=k)},{50 * k},6" for car in (1, 2) for k in range(3)]
    reading = read("\n".join(["id,Date,Time,x_ft,y_ft", *lines]))
    assert [fragment.timestamp[0] for fragment in reading.fragments] == [START, START + 86_400]


def test_a_date_column_leaves_other_clocks_alone(read):
    assert read(rows("id,date,t,x_ft,y_ft", "{id},2020-01-01,{t},{x},{y}")).stored == read(rows()).stored


@pytest.mark.parametrize(("before", "after", "period"), [("23:59:59", "00:00:00", 86_400), ("59:59", "00:00", 3600)])
def test_times_of_day_run_on(read, before, after, period):
    reading = read(f"id,time,x_ft,y_ft\n1,{before}.0,0,6\n1,{before}.5,30,6\n1,{after}.0,60,6\n1,{after}.5,90,6\n")
    assert [(fragment.timestamp - period).tolist() for fragment in reading.fragments] == [[-1, -0.5, 0, 0.5]]
    assert "run on" in reading.said


def test_times_that_may_be_frames(read):
    text = rows("id,time,x_ft,y_ft", "{id},{k},{k}0,{y}")
    with pytest.raises(InputError, match="--fps, or --units s"):
        read(text)
    assert read(text, units="s").fragments[0].timestamp[1] == 1
    assert read(text, fps=2).fragments[0].timestamp[1] == 0.5
    assert read(rows("id,time,x_ft,y_ft", "{id},{k},{k}00,{y}")).info.units == "feet, seconds"


def test_positions_have_the_unit_of_the_sizes(read):
    reading = read(rows("id,t,x,y,length (m)", "{id},{t},{x},{y},4.5"))
    assert reading.fragments[0].x[0] == pytest.approx(1200.5 / 0.3048)
    assert reading.info.units == "metres, seconds"


def test_units_apply_to_documents_in_parquet(tmp_path):
    pq.write_table(pa.Table.from_pylist([document()]), tmp_path / "input")
    reading = Reading(tmp_path / "input", units="m")
    assert reading.fragments[0].x[0] == pytest.approx(1000 / 0.3048)
    assert reading.info.units == "metres, seconds"


def test_csv_of_mongoexport(read):
    with pytest.raises(InputError, match="export it as JSON"):
        read('_id,timestamp,x_position,y_position\nObjectId(1),"[1.0,1.1]","[5,9]","[6,6]"\n')


def test_a_table_like_highd(read):
    assert read(rows("frame,id,x,y,width,height", "{k},{id},{k},{y},4.5,2"), fps=10).info.point == "footprint's corner"
    assert read(rows("frame,t,id,x,y,width,height", "{k},{t},{id},{x},{y},6,5")).info.format == "table, CSV"


def test_a_direction_against_the_motion(read):
    reading = read(json.dumps(document(samples=20, direction=-1)))
    assert reading.fragments[0].direction == 0
    assert "against its direction" in reading.said
    there_and_back = [100.0 + 20 * k for k in range(7)] + [220.0 - 20 * k for k in range(13)]
    assert read(json.dumps(document(samples=20, x_position=there_and_back))).fragments[0].direction == 1
    backwards = {name: document(samples=20)[name][::-1] for name in ("timestamp", "x_position")}
    assert read(json.dumps(document(samples=20, **backwards))).problems == []
