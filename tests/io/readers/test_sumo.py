"""SUMO's floating car data. `sumo/make.sh` wrote the files."""

import gzip
from pathlib import Path

import pytest

from engine.io.limits import MIB
from engine.model.errors import InputError
from tests.io.samples import Reading

FOLDER = Path(__file__).parent / "sumo"
XML = (FOLDER / "fcd.xml").read_text()
START = '<fcd-export><timestep time="0">'


@pytest.mark.parametrize("name", ["fcd.xml", "fcd.csv", "fcd.parquet", "plain_header.csv", "from_xml2csv.csv"])
def test_metres_and_the_front_bumper_and_no_people(name):
    reading = Reading(FOLDER / name)
    car, truck, _ = reading.fragments
    assert [fragment.id for fragment in reading.fragments] == ["car.0", "truck.0", "car.1"]
    assert car.timestamp[1] == 1.5
    assert car.direction == 1
    assert truck.direction == -1
    assert truck.coarse_class == 5
    assert (car.x[0], car.y[0], truck.x[0]) == pytest.approx((5.1 / 0.3048 - 15, -4.8 / 0.3048, (142.8 + 7.1) / 0.3048))
    assert reading.info.format[:4] == "SUMO"
    assert reading.info.units == "metres, seconds"
    assert [problem.kind for problem in reading.problems] == ["note"]


def test_packed_and_in_utf16(read):
    expected = read(XML).stored
    assert (
        read(gzip.compress(XML.encode())).stored
        == read(XML.replace("UTF-8", "UTF-16").encode("utf-16")).stored
        == expected
    )


def test_a_standing_vehicle_faces_the_way_of_its_angle(read):
    steps = (f'<timestep time="{t}"><vehicle id="a" x="30.48" y="0" angle="270"/></timestep>' for t in range(3))
    reading = read(f"<fcd-export>{''.join(steps)}</fcd-export>")
    assert reading.fragments[0].direction == -1
    assert round(reading.fragments[0].x[0]) == 115
    assert "warning" not in reading.said


def test_a_file_that_is_cut_short_gives_what_came_before(read):
    reading = read(XML[: XML.index('<timestep time="3.00"') + 9])
    assert [len(fragment.x) for fragment in reading.fragments] == [4, 2]
    assert "cut short" in reading.said


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]>' + START + '<vehicle id="&b;" x="1" y="1"/>', "DOCTYPE"),
        ('<?xml version="1.0"?><routes/>', "<routes> is not SUMO's floating car data"),
        (START + "<a>" * 63, "nested deeper than the limit of 64"),
        (START + '<vehicle id="' + "a" * 9 * MIB, "longer than the limit of 8 MiB"),
    ],
    ids=["entity", "routes", "deep", "long"],
)
def test_xml_that_is_refused(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)
