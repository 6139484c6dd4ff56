"""Workbooks give what their sheets give as CSV."""

import io
import zipfile
from datetime import UTC, datetime

import openpyxl
import pytest

from engine.model.errors import InputError
from tests.io.readers.test_packing import zipped
from tests.io.samples import rows

HEADER, *LINES = (line.split(",") for line in rows().splitlines())
BODY = [list(map(float, line)) for line in LINES]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, lines in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title == "hidden" else "visible"
        for line in lines:
            sheet.append(line)
    book.save(data := io.BytesIO())
    return data.getvalue()


def edited(content, old, new):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts["xl/worksheets/sheet1.xml"]
    return zipped(parts | {"xl/worksheets/sheet1.xml": parts["xl/worksheets/sheet1.xml"].replace(old, new, 1)})


FORMS = {
    "plain": [HEADER, *BODY],
    "title and margin": [["Camera 3\nnorth"], [], *([None, *line] for line in [HEADER, *BODY])],
    "numbers as text": [HEADER, *LINES],
    "decimal commas as text": [HEADER, *([cell.replace(".", ",") for cell in line] for line in LINES)],
    "dates": [HEADER, *([a, datetime.fromtimestamp(t, UTC).replace(tzinfo=None), x, y] for a, t, x, y in BODY)],
    "a remark beside a row": [HEADER, [*BODY[0], None, "check"], *BODY[1:]],
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_fragments(read, form):
    reading = read(workbook(data=FORMS[form]))
    assert reading.stored == read(rows()).stored
    assert reading.problems == []
    assert reading.info.format == "table, workbook"


def test_every_visible_sheet_is_read_and_rows_are_placed(read):
    bad = [2, BODY[7][1] + 1, "#DIV/0!", 1]
    sheets = {"about": [["Made on Monday"]], "a": [HEADER, *BODY[:4]], "b": [HEADER, *BODY[4:], [], bad]}
    reading = read(workbook(**sheets, hidden=[HEADER, *BODY], empty=[]))
    assert reading.stored == read(rows()).stored
    assert [(p.kind, p.source.rpartition(":")[2], p.place) for p in reading.problems] == [
        ("skipped", "b", "line 7"),
        ("note", "about", ""),
    ]


def test_the_size_that_a_sheet_states_is_not_believed(read):
    assert read(edited(workbook(a=[HEADER, *BODY]), b'"A1:D9"', b'"A1:B2"')).stored == read(rows()).stored


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet', "damaged .*Entities"),
        (b"</sheetData>", b"<row", "the workbook is damaged"),
        (b'<row r="9"', b'<row r="2000000000"', "limit of 1,048,576 rows"),
    ],
)
def test_workbooks_that_are_refused(read, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read(edited(workbook(a=[HEADER, *BODY]), old, new))
