"""Text tables: finds the delimiter and the header, and gives the cells in batches."""

import collections
import csv
import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from engine.io.limits import MAX_COLUMNS, MAX_FAILURES, MAX_LINE, MIB, Unreadable
from engine.io.readers.decoding import LEGACY, is_utf8, to_text
from engine.io.readers.options import UNIT_WORDS, ReadOptions
from engine.io.readers.streams import Stream
from engine.io.readers.tables.layouts import NGSIM_HEADERS, SUMO_NAME, TablePlan, is_side_file, plan_for
from engine.io.readers.tables.remarks import Remarks
from engine.io.readers.tables.rows import GIVEN_UP, CellBatch

_DELIMITERS = {",": "CSV", ";": "CSV with semicolons", "\t": "TSV", "|": "text with bars", " ": "space-separated text"}
_BLOCK = 4 * MIB
_HEAD_LINES = 200
_LINES_IN_A_CELL = 10
_NUMERIC = re.compile(r"\s*[-+−(]?\.?\d[\d.,'\xa0\u202f]*(?:[eE][-+]?\d+)?[-)]?\s*")
_SPACES = re.compile(r"[ \t]+")
_BINARY = re.compile(rb"[\x00-\x08\x0e-\x19]")


class SideFile(Exception):
    """The table describes a recording, and holds no samples."""


class DelimitedTable:
    """pyarrow parses each block whose rows all have the same cells. Others go line by line, to report each odd line."""

    place = "line"

    def __init__(self, stream: Stream, options: ReadOptions, remarks: Remarks) -> None:
        if len(_BINARY.findall(stream.head, 0, 1024)) > max(2, len(stream.head[:1024]) // 50):
            raise Unreadable("it is not in a known format: JSON, BSON, Parquet or a text table, packed or not")
        self._remarks = remarks
        self._failures = 0
        self._blocks = self._read_blocks(stream)
        lines = next(self._blocks, b"").removeprefix(b"\xef\xbb\xbf").split(b"\n", _HEAD_LINES)
        head = [to_text(line).removeprefix("# ") for line in lines[:_HEAD_LINES]]
        self.delimiter, self._skipped_lines, self.plan = _find_header(head, options, stream.folder_columns)
        self.format = _DELIMITERS[self.delimiter] + ("" if self._skipped_lines else " without a header")
        self._first_block = b"\n".join(lines[self._skipped_lines :])
        self._width, self._least_width = self._widths(head[self._skipped_lines :])

    def __iter__(self) -> Iterator[CellBatch]:
        line = self._skipped_lines + 1
        for block in itertools.chain([self._first_block], self._blocks):
            count = block.count(b"\n")
            if block.strip():
                if self.delimiter == " ":
                    block = b"\n".join(b" ".join(text.split()) for text in block.split(b"\n"))
                yield self._regular(block, line, count) or self._line_by_line(block, line)
            line += count

    def _read_blocks(self, stream: Stream) -> Iterator[bytes]:
        """Whole lines of UTF-8, each ending in a line feed."""
        data, ended = b"", False
        while not ended:
            chunks, size = [data], 0
            while size < _BLOCK and not (ended := not (chunk := stream.read())):
                chunks.append(chunk)
                size += len(chunk)
            data = b"".join(chunks)
            if b"\r" in data:
                held = b"" if ended or not data.endswith(b"\r") else b"\r"
                data = data.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n") + held
            if ended and not stream.damage:
                data = data.rstrip(b"\n\x1a") + b"\n"
            end = _last_row_end(data) if not ended else data.rfind(b"\n") + 1
            block, data = data[:end], data[end:]
            if len(data.removesuffix(b"\r")) > MAX_LINE or _has_long_line(block):
                raise Unreadable(f"a line is longer than the limit of {MAX_LINE // MIB} MiB")
            if not is_utf8(block):
                self._remarks.say("warning", LEGACY)
                block = to_text(block).encode()
            if block:
                yield block

    def _widths(self, lines: list[str]) -> tuple[int, int]:
        """The cells in a full row, and in one that leaves out empty cells at its end."""
        named = len(_trimmed(self.plan.header)) or len(self.plan.header)
        rows = [row for _, row in _rows(lines, self.delimiter) if _trimmed(row)]
        width = collections.Counter(map(len, rows)).most_common(1)[0][0] if rows else named
        filled = sorted(len(_trimmed(row)) for row in rows if len(row) == width and _is_data(row)) or [width]
        if filled[len(filled) // 2] > len(self.plan.header):
            raise Unreadable(
                f"its rows have {width} cells, but its header names {named}; a number or a date with "
                f"{self.delimiter!r} in it must be in quotes"
            )
        width = max(width, len(self.plan.header)) if width < named else width
        return width, width if self.delimiter == " " else filled[0]

    def _regular(self, block: bytes, line: int, count: int) -> CellBatch | None:
        names = [str(index) for index in range(self._width)]
        used = sorted({str(index) for index in self.plan.own_columns.values()})
        if self.delimiter != " " and b'"' in block and self.delimiter.encode() + b' "' in block:
            return None
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter),
                pyarrow.csv.ConvertOptions(
                    include_columns=used,
                    column_types=dict.fromkeys(used, pa.string()),
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )
        except pa.ArrowException:
            return None
        cells = {role: table[str(index)].combine_chunks() for role, index in self.plan.own_columns.items()}
        if table.num_rows != count or (cells["x"].null_count and self.plan.layout.name != SUMO_NAME):
            return None
        self._failures = 0
        return CellBatch(cells, np.arange(line, line + count))

    def _line_by_line(self, block: bytes, first_line: int) -> CellBatch:
        columns, lines = self.plan.own_columns, []
        cells: dict[str, list[Any]] = {role: [] for role in columns}
        for index, row in _rows(block.decode("utf-8", "replace").split("\n"), self.delimiter):
            if not _trimmed(row) or (row[0].startswith(("```", "#")) and len(row) < self._least_width):
                continue
            if len(row) < self._least_width or len(_trimmed(row)) > self._width:
                self._remarks.skip(f"not the {self._width} cells of the other rows", first_line + index)
                self._failures += 1
                if self._failures > MAX_FAILURES:
                    raise Unreadable(GIVEN_UP)
                continue
            self._failures = 0
            for role, column in columns.items():
                cells[role].append(row[column] or None if column < len(row) else None)
            lines.append(first_line + index)
        return CellBatch(
            {role: pa.array(texts, pa.string()) for role, texts in cells.items()}, np.array(lines, np.int64)
        )


def _has_long_line(block: bytes) -> bool:
    start = 0
    while len(block) - start > MAX_LINE:
        if not (start := block.rfind(b"\n", start, start + MAX_LINE + 1) + 1):
            return True
    return False


def _last_row_end(data: bytes) -> int:
    """Just after the last line feed, or a near one before it if that lies inside quotes."""
    end = last = data.rfind(b"\n") + 1
    quotes = data.count(b'"', 0, end)
    for _ in range(_LINES_IN_A_CELL):
        if quotes % 2 == 0:
            return end
        earlier = data.rfind(b"\n", 0, end - 1) + 1
        quotes, end = quotes - data.count(b'"', earlier, end), earlier
    return last


def _rows(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The cells of each row that is not blank, with the index of its first line. A stray quote spoils one line only."""
    taken = 0
    for index, line in enumerate(lines):
        if index < taken or not line:
            continue
        if '"' not in line:
            yield (
                index,
                _SPACES.split(line.strip(), MAX_COLUMNS) if delimiter == " " else line.split(delimiter, MAX_COLUMNS),
            )
            continue
        following = (f"{text.strip(' ')}\n" for text in lines[index : index + _LINES_IN_A_CELL])
        reader = csv.reader(following, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            yield index, next(reader)[: MAX_COLUMNS + 1]
            taken = index + reader.line_num
        except csv.Error:
            yield index, [cell.strip().strip('"') for cell in line.split(delimiter, MAX_COLUMNS)]


def _trimmed(row: Sequence[str]) -> Sequence[str]:
    end = len(row)
    while end and not row[end - 1].strip():
        end -= 1
    return row[:end]


def _numbers(row: Sequence[str]) -> int:
    return sum(len(cell) < 60 and bool(_NUMERIC.fullmatch(cell)) for cell in row[:50])


def _is_data(row: Sequence[str]) -> bool:
    return len(row) > 3 and _numbers(row) >= 2


def _find_header(
    lines: list[str], options: ReadOptions, folders: Mapping[str, str | None]
) -> tuple[str, int, TablePlan]:
    """The delimiter, the number of lines above the samples, and the plan."""
    tables = {delimiter: list(_rows(lines, delimiter)) for delimiter in _DELIMITERS}
    numbered = all(name.isdecimal() for name in options.roles().values()) and bool(options.roles())
    for delimiter in () if numbered else tables:
        for (index, row), (next_index, below) in itertools.pairwise([*tables[delimiter], (0, [])]):
            if is_side_file(row[:50]):
                raise SideFile
            if 3 - min(2, len(folders)) < len(row) <= MAX_COLUMNS and not _is_data(row):
                if _is_units(below):
                    row, index = _with_units(row, below), next_index
                elif index == 0 and _has_row_names(lines, tables[delimiter]):
                    row = ["", *row]
                try:
                    return delimiter, index + 1, plan_for(row, options, folders)
                except Unreadable:
                    continue
    likeliest = max(tables, key=lambda d: sum(_numbers(row) for _, row in tables[d] if len(row) > 3))
    return likeliest, *_header_by_shape(tables[likeliest], options)


def _has_row_names(lines: list[str], rows: list[tuple[int, list[str]]]) -> bool:
    """Whether each row begins with its own number in quotes, for which the header has no title, as R writes them."""
    (_, header), *body = rows
    names = {row[0] for index, row in body if re.match(r'"\d+"', lines[index]) and len(row) == len(header) + 1}
    return len(names) == len(body) > 1


def _header_by_shape(rows: list[tuple[int, list[str]]], options: ReadOptions) -> tuple[int, TablePlan]:
    """When no line names what we need: the header is the line above the numbers, if there is one."""
    rows = [(index, row) for index, row in rows if _trimmed(row)]
    widths = collections.Counter(len(row) for _, row in rows if _numbers(row) >= max(2, len(row[:50]) / 8)).most_common(
        1
    )
    if not widths or 4 * widths[0][1] < len(rows) - 8:
        raise Unreadable("it is not in a known format: it is text, but neither JSON nor a table of numbers")
    if widths[0][0] > MAX_COLUMNS:
        raise Unreadable(f"it has more than the limit of {MAX_COLUMNS:,} columns")
    first = next(n for n, (_, row) in enumerate(rows) if len(row) == widths[0][0] and _numbers(row) >= 2)
    while (
        first > 1
        and len(rows[first - 1][1]) == widths[0][0]
        and _numbers(rows[first - 1][1]) == len(_trimmed(rows[first - 1][1]))
    ):
        first -= 1  # Such as a time at which there is no vehicle yet.
    index, row = rows[first]
    above = [cells for _, cells in rows[max(0, first - 2) : first] if len(cells) >= len(_trimmed(row))]
    if len(above) == 2 and _is_units(above[1]):
        return index, plan_for(_with_units(*above), options)
    if above and not _is_data(above[-1]) and 2 * sum(map(bool, above[-1])) > len(_trimmed(row)):
        return index, plan_for(above[-1], options)
    width = len(_trimmed(row))
    if width in NGSIM_HEADERS and not options.roles().keys() & {"x", "y"} and _is_ngsim(row):
        return index, plan_for(NGSIM_HEADERS[width], options)
    return index, plan_for([""] * len(row), options)


def _is_ngsim(row: list[str]) -> bool:
    """Whether a row starts as NGSIM's do: id, frame, total frames and a long timestamp, with a class of 1 to 3."""
    cells = [re.sub(r"[.,]0*$", "", cell.strip()) for cell in row]
    clock = sum(map(str.isdecimal, cells[3])) > 8 or "e+" in cells[3].lower()
    return _numbers(cells[:3]) == 3 and clock and cells[10] in ("1", "2", "3")


def _is_units(row: Sequence[str]) -> bool:
    return not _numbers(row) and any(cell.strip(" ()[]").lower() in UNIT_WORDS for cell in row)


def _with_units(header: Sequence[str], units: Sequence[str]) -> list[str]:
    words = (unit.strip(" ()[]") for unit in [*units, *[""] * len(header)])
    return [f"{title} ({w})" if w.lower() in UNIT_WORDS else title for title, w in zip(header, words, strict=False)]
