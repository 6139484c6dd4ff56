"""Converts a workbook's sheets to CSV, so that the text reader's handling of titles, units and numbers applies."""

import contextlib
import csv
import datetime
import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from typing import IO, Any

import openpyxl

from engine.io.limits import MAX_COLUMNS, MAX_SHEET_ROWS, MAX_WORKBOOK_PART, MIB, Unreadable
from engine.model.text import printable

_ROWS_A_CHUNK = 1000


def sheets(archive: zipfile.ZipFile, file: IO[bytes]) -> Iterator[tuple[str, Iterator[bytes]]]:
    """The name and the lines of each visible sheet that is not empty. A line's number is its row's."""
    for part in archive.infolist():
        streamed = part.filename.startswith("xl/worksheets/") or not part.filename.endswith((".xml", ".rels"))
        if part.file_size > MAX_WORKBOOK_PART and not streamed:
            name = printable(part.filename, 60)
            raise Unreadable(f"its {name} is larger than the limit of {MAX_WORKBOOK_PART // MIB} MiB")
    with _as_unreadable():
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        lines = _lines(sheet)
        if sheet.sheet_state == "visible" and (first := next(lines, b"")):
            yield sheet.title, itertools.chain([first], lines)


def _lines(sheet: Any) -> Iterator[bytes]:
    sheet.reset_dimensions()  # Some programs state a size that is not the sheet's.
    rows, count = sheet.iter_rows(values_only=True), 0
    width = 0
    while True:
        with _as_unreadable():
            chunk = [_cells(row) for row in itertools.islice(rows, _ROWS_A_CHUNK)]
        if not chunk:
            return
        if (count := count + len(chunk)) > MAX_SHEET_ROWS:
            raise Unreadable(f"it has more than the limit of {MAX_SHEET_ROWS:,} rows")
        width = width or max(map(len, chunk))
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(
            row and row[:width] + [""] * (width - len(row)) for row in chunk
        )
        yield text.getvalue().encode("utf-8", "replace")


def _cells(row: tuple[Any, ...]) -> list[str]:
    cells = [_text(value) for value in row[: MAX_COLUMNS + 1]]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _text(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    return "" if value is None else " ".join(str(value).splitlines())


@contextlib.contextmanager
def _as_unreadable() -> Iterator[None]:
    """openpyxl has no error of its own for a damaged file, and warns of each feature that it does not keep."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:
            raise Unreadable(f"the workbook is damaged ({printable(error.__cause__ or error, 100)})") from None
