"""Tables as people save them."""

import random
import re
from datetime import datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from engine.io.readers.options import ReadOptions
from engine.io.readers.tables import delimited
from engine.model.errors import InputError, SettingError
from tests.io.samples import START, Reading, document, rows

PLAIN = rows()
HEADER, *BODY = PLAIN.splitlines()
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")
FORMS = {
    "mark and CRLF": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "CR": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.rstrip(),
    "Excel's Unicode text": PLAIN.replace(",", "\t").encode("utf-16"),
    "spaces": "id  time_s x_ft y_ft\n" + "".join(f"  {line.replace(',', '   ')} \n" for line in BODY),
    "header as a comment": "# id time_s x_ft y_ft\n" + "\n".join(BODY).replace(",", " "),
    "bars": PLAIN.replace(",", " | "),
    "space after commas": PLAIN.replace(",", ", "),
    "all quoted": "".join('"' + line.replace(",", '", "') + '"\n' for line in [HEADER, *BODY]),
    "decimal commas": EUROPEAN,
    "decimal commas but for the times": re.sub(r"(\d{10}),", r"\1.", EUROPEAN),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', PLAIN),
    "thousands commas": rows(row='{id},"{t:,}","{x:,}",{y}'),
    "thousands points": EUROPEAN.replace(";12", ";1.2"),
    "thousands spaces": EUROPEAN.replace(";12", ";1\xa02"),
    "thousands spaces between tabs": EUROPEAN.replace(";12", ";1 2").replace(";", "\t"),
    "thousands apostrophes": PLAIN.replace(",12", ",1'2"),
    "exponents": rows(row="{id},{t:.12E},{x:.8e},{y}"),
    "typographic minus": PLAIN.replace("-", "−"),
    "negatives in brackets": re.sub(r"-(.*)", r"(\1)", PLAIN),
    "full-width digits": PLAIN.replace("1200.5", "１２００.５"),
    "ids with a point": rows(row="{id}.0,{t},{x},{y}"),
    "header in other words": rows("Vehicle ID , TIME [seconds],Position-X (feet),y in ft"),
    "columns reversed and one more": rows("y_ft,note,x_ft,t,id", '{y},"two\nlines, quoted",{x},{t},{id}'),
    "title": "sep=,\nCamera 3, 22 November 2022, 12:00\n\n,,,\n" + PLAIN,
    "row of units": "\n".join(["id,time,x,y", ",s,ft,ft", *BODY]),
    "empty rows": "\n".join([HEADER, "", *BODY[:3], "  ", ",,,", *BODY[3:], ",,,", ""]),
    "fence": f"```csv\n{PLAIN}```\n",
    "trailing separators": PLAIN.replace("\n", ",\n"),
    "trailing separators in rows only": "\n".join([HEADER, *(f"{line}," for line in BODY)]),
    "empty last cells left out": "\n".join([f"{HEADER},note", *(f"{line}," for line in BODY[:6]), *BODY[6:]]),
    "shuffled": "\n".join([HEADER, *random.Random(0).sample(BODY, len(BODY))]),
    "milliseconds": rows("id,time,x_ft,y_ft", "{id},{ms},{x},{y}"),
    "microseconds": rows("id,time,x_ft,y_ft", "{id},{ms}000,{x},{y}"),
}


def dated(form):
    return re.sub(r"166911840(\d\.\d)", lambda match: form.format(f"0{match[1]}"), rows("id,time,x_ft,y_ft"))


def test_a_plain_table(read):
    reading = read(PLAIN)
    first, second = reading.fragments
    assert first.id == 1
    assert second.id == 2
    assert reading.problems == []
    assert first.timestamp.tolist() == [START, START + 0.5, START + 1, START + 1.5]
    assert first.x.tolist() == [1200.5, 1230.75, 1261, 1291.25]
    assert second.y.tolist() == [-18.25] * 4
    assert reading.info.format == "table, CSV"
    assert reading.info.units == "feet, seconds"
    assert reading.info.rate == 2


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_fragments(read, form):
    reading = read(FORMS[form])
    assert reading.stored == read(PLAIN).stored
    assert reading.problems == []


@pytest.mark.parametrize(
    "form",
    [
        "2022-11-22 12:00:{}",
        "2022-11-22T06:00:{}-06:00",
        "2022-11-22T12:00:{}Z",
        "2022/11/22 12:00:{}",
        "22/11/2022 12:00:{}",
        "11/22/22 12:00:{} PM",
        "22.11.2022 12:00:{}",
        "22 Nov 2022 12:00:{} UTC",
        '"November 22, 2022 12:00:{}"',
    ],
)
def test_dates(read, form):
    reading = read(dated(form))
    assert reading.stored == read(PLAIN).stored
    assert "dates" in reading.info.units


def test_other_clocks(read):
    assert read(dated("12:00:{}")).fragments[0].timestamp[1] == 43200.5
    serial = re.sub(r"1669118\d+\.\d", lambda match: f"{float(match[0]) / 86400 + 25569:.10f}", rows("id,t,x_ft,y_ft"))
    assert read(serial).stored == read(PLAIN).stored
    counted = read(rows("id,t,x_ft,y_ft", "{id},{k}00,{x},{y}"))
    assert counted.fragments[0].timestamp[1] == 0.1
    assert "taken as milliseconds" in counted.said


@pytest.mark.parametrize(
    ("content", "message", "options", "second_sample"),
    [
        (dated("01/02/2022 12:00:{}"), "--dates dmy or mdy", {"dates": "mdy"}, (1641124800.5, 1230.75)),
        (rows("id;t (s);x_ft;y", "{id};{k};1.2{k}0;6"), "--decimal", {"decimal": "comma"}, (1, 1210)),
        (rows("id,frame,x_ft,y", "{id},{k},{x},{y}"), "--fps", {"fps": 2}, (0.5, 1230.75)),
        (rows("car,t,along,y"), "--columns id=NAME,x=NAME", {"columns": "id=Car,x=along"}, (START + 0.5, 1230.75)),
        (rows(""), "--columns id=NUMBER", {"columns": "id=1,time=2,x=3,y=4"}, (START + 0.5, 1230.75)),
        (rows("a,b,c,d"), "columns are a, b, c, d", {"columns": "id=1,t=2,x=3,y=4"}, (START + 0.5, 1230.75)),
        (rows("id,t,x,y,X", "{id},{t},0,{y},{x}"), "two columns", {"columns": "x=5"}, (START + 0.5, 1230.75)),
        (
            rows("id,t,x,y,n", "{id},1.67E+09,{x},{y},{k}"),
            "t does not tell a vehicle's rows apart",
            {"columns": "frame=n", "fps": 4},
            (0.25, 1230.75),
        ),
    ],
    ids=["dates", "decimal", "fps", "names", "no header", "numbers", "twice", "rounded time"],
)
def test_an_ambiguous_table_names_the_flag_that_settles_it(read, content, message, options, second_sample):
    with pytest.raises(InputError, match=message):
        read(content)
    fragment = read(content, **options).fragments[0]
    assert (fragment.timestamp[1], fragment.x[1]) == second_sample


def test_units_come_from_the_flag_or_the_header_and_are_never_assumed_in_silence(read):
    assert read(rows("id,t,x,y")).info.unit_basis == "by the speeds"
    for reading in (read(rows("id,t,x,y"), units="metres"), read(rows("id,t,x (m),y (m)"))):
        assert reading.fragments[0].x[0] == pytest.approx(1200.5 / 0.3048)
        assert reading.info.units == "metres, seconds"
        assert reading.problems == []


def test_bad_rows_are_skipped_counted_and_placed(read):
    bad = ["1,1669118409,#DIV/0!,1", "1,1669118410,,1", "1,1669118411,5", "Total,,9000,", ",1669118412,1,1", '"1,2']
    reading = read("\n".join([HEADER, *BODY[:2], "", *bad, *BODY[2:]]))
    assert reading.stored == read(PLAIN).stored
    assert sorted((problem.kind, problem.place, problem.rows) for problem in reading.problems) == [
        ("skipped", "line 5", 2),
        ("skipped", "line 7", 2),
        ("skipped", "line 8", 1),
        ("skipped", "line 9", 1),
    ]


def test_a_number_with_the_other_decimal_mark_is_not_misread(read):
    reading = read(EUROPEAN.replace("1230,75", "1230.75", 1))
    assert reading.fragments[0].x.tolist() == [1200.5, 1261, 1291.25]
    assert reading.problems[0].rows == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("cell", ["inf", "1e308", "n/a"])
def test_a_position_that_is_no_real_number_is_skipped(read, cell):
    assert read(PLAIN.replace("1230.75", cell, 1), units="m").problems[0].rows == 1


def test_unquoted_decimal_commas_are_refused(read):
    with pytest.raises(InputError, match="rows have 7 cells, but its header names 4"):
        read(PLAIN.replace(".", ","))


@pytest.mark.parametrize("names", [("007", "7"), ("1.1", "1.10"), ("1", "1.0"), ("NA", "Müller")])
def test_ids_that_differ_stay_apart(read, names):
    text = re.sub(r"(?m)^([12]),", lambda match: names[int(match[1]) - 1] + ",", PLAIN)
    assert [fragment.id for fragment in read(text).fragments] == sorted(names)


def test_motion_overrules_a_foreign_code_for_the_direction(read):
    assert read(rows("id,t,x_ft,y_ft,direction", "{id},{t},-{x},{y},1")).fragments[0].direction == -1


def test_code_pages(read):
    text = rows("id,t,x_ft,y_ft,node", "{id},{t},{x},{y},Süd")
    guessed = read(text.encode("cp1252"))
    assert guessed.fragments[0].node == "Süd"
    assert "--encoding" in guessed.said
    assert read(text.encode("cp850"), encoding="cp850").fragments[0].node == "Süd"


@pytest.mark.parametrize("node", ["ÄÖÜ", "°", "Ñandú"])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16-le"])
def test_accents_far_down_a_table_are_decoded(read, node, encoding):
    ascii_rows = "".join(f"1,{k / 10},{k},6,north\n" for k in range(5000))
    text = f"id,t,x_ft,y_ft,node\n{ascii_rows}" + "".join(f"2,{600 + k},{50 * k},6,{node}\n" for k in range(9))
    assert read(text.encode(encoding)).fragments[1].node == node


def test_blocks_can_end_anywhere(read, monkeypatch):
    lines = [f'{n % 7},{START + n / 10},{n}.5,6.5,"a\r\nb"' if n % 50 else "short" for n in range(30_000)]
    text = "\r\n".join(["id,t,x_ft,y_ft,note", *lines])
    whole = read(text)
    monkeypatch.setattr(delimited, "_BLOCK", 1)
    assert read(text).stored == whole.stored
    assert read(text).problems == whole.problems
    assert sum(len(fragment.x) for fragment in whole.fragments) == 30_000 - 600 == 30_000 - whole.problems[0].rows


def test_a_header_alone_and_rows_of_no_use(read):
    assert "no rows" in read(HEADER).said
    with pytest.raises(InputError, match=r"no row is usable; line 2: .*no usable y"):
        read(rows(row="{id},{t},{x},"))


def test_parquet_of_other_types(read, tmp_path):
    steps = [0, 1, 2, 3] * 2
    table = {
        "ID": pa.array([1.0] * 4 + [2.0] * 4),
        "Time": pa.array([datetime(2022, 11, 22, 12, 0, k // 2, k % 2 * 500_000) for k in steps], pa.timestamp("ns")),
        "x_ft": pa.array([1200.5 + 30.25 * k for k in steps], pa.float32()),
        "y_ft": pa.array(["-6.5"] * 4 + ["-18.25"] * 4),
    }
    pq.write_table(pa.table(table), tmp_path / "table")
    assert Reading(tmp_path / "table").stored == read(PLAIN).stored


def test_parquet_of_one_row_a_fragment(tmp_path):
    pq.write_table(pa.Table.from_pylist([document(0), document(1)]), tmp_path / "table")
    assert [fragment.x[1] for fragment in Reading(tmp_path / "table").fragments] == [1020.25] * 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": "tmie=t"}, "did you mean time"),
        ({"columns": "a,b"}, "ROLE=NAME"),
        ({"units": "m,ft"}, "--units takes"),
        ({"units": "furlongs"}, "--units takes"),
        ({"fps": 0}, "--fps must"),
        ({"encoding": "rot13"}, "not a text encoding"),
        ({"dates": "ydm"}, "dmy, mdy or ymd"),
        ({"decimal": "dot"}, "point or comma"),
    ],
)
def test_wrong_options(options, message):
    with pytest.raises(SettingError, match=message):
        ReadOptions(**options)
