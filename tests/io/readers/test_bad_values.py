"""An unusable value is left out on its own, and each limit is where docs/formats.md says."""

import json

import numpy as np
import pytest

from engine.io.limits import MAX_DEPTH, MAX_FAILURES, MAX_LABELS, MAX_LINE
from engine.model.errors import InputError
from tests.io.readers.test_identities import HEADER, drive, text
from tests.io.samples import START, as_lines, document, rows


@pytest.mark.parametrize("field", ["timestamp", "x_position", "y_position"])
@pytest.mark.parametrize("value", ["far", True, None, [1], float("inf")])
def test_a_sample_that_is_no_number(read, field, value):
    own = document(_id="car")
    own[field][2] = value
    reading = read(as_lines([own]))
    (fragment,) = reading.fragments
    assert np.isnan(fragment.timestamp + fragment.x + fragment.y).tolist() == [False, False, True, False, False]
    assert reading.said.startswith("warning")
    assert f"id car: {field}[2] is" in reading.said


@pytest.mark.parametrize(
    ("changes", "name", "expected"),
    [
        ({"length": "long"}, "length", np.nan),
        ({"width": 9999}, "width", np.nan),
        ({"length": [15, 16, 9999, 16, 16]}, "lengths", [15, 16, np.nan, 16, 16]),
        ({"length": [15, 16, "?", 16, 16]}, "lengths", [15, 16, np.nan, 16, 16]),
        ({"detection_confidence": [1, 1, -9999, 1, 1]}, "confidence", [1, 1, np.nan, 1, 1]),
    ],
)
def test_a_size_or_a_confidence_that_is_none(read, changes, name, expected):
    reading = read(as_lines([document(**changes)]))
    np.testing.assert_equal(getattr(reading.fragments[0], name), expected)
    assert [(problem.kind, problem.cause.startswith(*changes)) for problem in reading.problems] == [("warning", True)]


def test_sizes_are_kept_for_each_sample_where_they_vary(read):
    cells = [(*row, 4 + (k > 3), 2) for k, row in enumerate(drive(1, 0, 0, 6))]
    (from_table,) = read(text(cells[::-1], f"{HEADER},length (m),width (m)")).fragments
    (from_document,) = read(as_lines([document(length=[4, 4, 4, 4, 5], width=[2] * 5)]), units="m").fragments
    assert from_table.lengths[:5].tolist() == from_document.lengths.tolist() == [13.125] * 4 + [16.375]
    assert from_table.widths is None
    assert from_document.widths is None


@pytest.mark.parametrize("first", [0, START])
def test_one_stamp_does_not_decide_a_documents_unit(read, first):
    stamps = [first, *(1000 * START + 250 * k for k in range(1, 5))]
    assert read(as_lines([document(timestamp=stamps)])).fragments[0].timestamp[[0, 4]].tolist() == [first, START + 1]


CAR = [(*row, "north", 15) for row in drive("car", START, 0, 20)]
COLUMNS = f"{HEADER},node,length"


@pytest.mark.parametrize("row", [0, 7, 19])
@pytest.mark.parametrize(
    ("column", "value"), [(1, 0), (1, START + 3600), (1, 1e20), (4, ""), (4, "nroth"), (0, "Car.")]
)
def test_a_wrong_cell_does_not_split_a_vehicle(read, row, column, value):
    cells = [list(line) for line in CAR]
    cells[row][column] = value
    reading = read(text(cells, COLUMNS))
    assert reading.stored == read(text(CAR[:row] + CAR[row + 1 :], COLUMNS)).stored
    assert [(p.kind, p.place, p.id) for p in reading.problems] == [("warning", f"line {row + 2}", "car")]


def test_a_brief_visit_of_a_used_id_is_kept(read):
    reading = read(
        text(
            [
                *CAR,
                ("car", START + 900, 700, 30, "north", 15),
                ("car", START + 2, 120, 6, "south", 15),
                *[(*r, "south", 15) for r in drive("van", START, 1)],
            ],
            COLUMNS,
        )
    )
    assert len(reading.fragments) == 4
    assert reading.problems == []


@pytest.mark.parametrize(("most", "van"), [(1e3, 1), (1, 1e3), (1e3, 1e6)])
def test_a_vehicle_in_another_unit_of_time(read, most, van):
    cells = [(a, t * most, x, y) for a, t, x, y in drive("car", START, 0)]
    cells += [(a, t * van, x, y) for a, t, x, y in drive("van", START + 1, 1, 20)]
    reading = read(text(cells, "id,t,x_ft,y_ft"))
    assert [(f.id, f.timestamp[0], len(f.x)) for f in reading.fragments] == [("van", START + 1, 20), ("car", START, 40)]
    assert [(problem.kind, problem.id) for problem in reading.problems] == [("warning", "van")]


def test_a_gross_outlier_does_not_turn_a_vehicle_round(read):
    cells = [(*row, 1) for row in drive(1, 0, 0)]
    reading = read(text([*cells, (1, 4, -9999, 6, 1)], f"{HEADER},direction"))
    assert reading.fragments[0].direction == 1
    assert reading.problems == []


def test_text_among_a_tables_sizes(read):
    reading = read(text([*CAR[:-1], (*CAR[-1][:-1], "long")], COLUMNS))
    assert reading.fragments[0].length == 15
    assert "line 21, id car: length is not a number" in reading.said


def nested(depth):
    return json.loads("[" * depth + "1" + "]" * depth)


@pytest.mark.parametrize(("make", "limit"), [(nested, MAX_DEPTH), (lambda count: [1] * count, MAX_LABELS)])
def test_limits_of_a_field_that_is_passed_on(read, make, limit):
    reading = read(as_lines([document(0, flags=make(limit)), document(1, flags=make(limit + 1))]))
    assert [f.local_id for f in reading.fragments] == [0]
    assert [p.kind for p in reading.problems] == ["rejected"]


def test_the_limit_of_a_line(read):
    def with_line(size):
        return rows("id,t,x_ft,y_ft,note", "{id},{t},{x},{y},") + "3,1,1,1,".ljust(size, "a") + "\n3,2,2,1,\n"

    assert len(read(with_line(MAX_LINE)).fragments) == 3
    with pytest.raises(InputError, match="limit of 4 MiB"):
        read(with_line(MAX_LINE + 1))


@pytest.mark.parametrize("bad", ["1,a,b,c\n", "a\n"])
def test_the_limit_of_bad_rows(read, bad):
    good = text([row for n in range(6) for row in drive(n, n, 0)]) + "\n"
    assert read(good + bad * MAX_FAILURES + "9,1,1,1\n" + bad).problems[0].rows == MAX_FAILURES + 1
    with pytest.raises(InputError, match="given up after 20,000"):
        read(good + bad * (MAX_FAILURES + 1) + "9,1,1,1\n")


@pytest.mark.parametrize("start", ["[,", "[ ,\n", "[null,", "// cars\n[7,"])
def test_an_array_without_its_end_is_cut_short_however_it_begins(read, start):
    assert "cut short" in read(start + json.dumps(document())).said
    assert "cut short" not in read(start + json.dumps(document()) + "]").said
