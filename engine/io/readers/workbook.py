"""Converts a workbook's sheets to CSV, so that the text reader's handling of titles, units and numbers applies."""

import contextlib
import csv
import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import IO, Any

import openpyxl
from openpyxl.utils.datetime import to_excel

from engine.io.limits import MAX_COLUMNS, MAX_SHEET_ROWS, MAX_WORKBOOK_PART, MAX_WORKBOOK_TAGS, MIB, Unreadable
from engine.model.text import printable

_ROWS_A_CHUNK = 1000
_ROW = re.compile(rb"<(?:\w+:)?row[\s/>]")
_NEVER_LOADED = re.compile(r"xl/(?:calcChain|media/|pivot|comments|embeddings/|externalLinks/|model/|vbaProject)")


def sheets(archive: zipfile.ZipFile, file: IO[bytes]) -> Iterator[tuple[str, Iterator[bytes]]]:
    """The name and the lines of each visible sheet that is not empty. A line's number is its row's."""
    for part in archive.infolist():
        with _as_unreadable():
            fault = _past_a_limit(archive, part)
        if fault:
            raise Unreadable(f"its {printable(part.filename, 60)} {fault}")
    with _as_unreadable():
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        lines = _lines(sheet)
        if sheet.sheet_state == "visible" and (first := next(lines, b"")):
            yield sheet.title, itertools.chain([first], lines)


def _past_a_limit(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> str | None:
    """Counts the tags that openpyxl would hold at once, far faster than it would parse them."""
    if _NEVER_LOADED.match(part.filename):
        return None
    is_sheet = part.filename.startswith("xl/worksheets/")
    if part.file_size > MAX_WORKBOOK_PART and not is_sheet:
        return f"is larger than the limit of {MAX_WORKBOOK_PART // MIB} MiB"
    most, held = MAX_WORKBOOK_TAGS * (20 if "sharedStrings" in part.filename else 1), 0
    with archive.open(part) as file:
        for chunk in iter(lambda: file.read(1 << 16), b""):
            held = chunk.count(b"<") + (0 if is_sheet and _ROW.search(chunk) else held)
            if held > most:
                return f"has more than the limit of {most:,} tags" + " in one row" * is_sheet
    return None


def _lines(sheet: Any) -> Iterator[bytes]:
    sheet.reset_dimensions()  # Some programs state a size that is not the sheet's.
    rows, count = sheet.iter_rows(values_only=True), 0
    width = 0
    while True:
        with _as_unreadable():
            chunk = [_cells(row, sheet.parent.epoch) for row in itertools.islice(rows, _ROWS_A_CHUNK)]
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


def _cells(row: tuple[Any, ...], epoch: datetime.datetime) -> list[str]:
    cells = [_text(value, epoch) for value in row[: MAX_COLUMNS + 1]]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _text(value: Any, epoch: datetime.datetime) -> str:
    if isinstance(value, datetime.datetime) and value.year <= epoch.year + 1:  # A time of day that ran past midnight.
        return f"{24 * int(to_excel(value, epoch)) + value.hour}:{value:%M:%S.%f}"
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
