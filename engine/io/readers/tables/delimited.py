"""Reads the cells of a text table in batches."""

import collections
import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from engine.io.limits import MAX_FAILURES, MAX_LINE, MIB, Unreadable
from engine.io.readers.decoding import LEGACY, LEGACY_WARNING, encoding_of
from engine.io.readers.options import ReadOptions
from engine.io.readers.streams import Stream
from engine.io.readers.tables.header import find_header, is_data
from engine.io.readers.tables.layouts import SUMO_NAME
from engine.io.readers.tables.remarks import Remarks
from engine.io.readers.tables.rows import GIVEN_UP, CellBatch
from engine.io.readers.tables.text_rows import DELIMITERS, MAX_LINES_IN_A_CELL, split_rows, trimmed

_BLOCK = 4 * MIB
_HEAD_LINES = 200
"""The header is looked for in this many lines."""
_BINARY = re.compile(rb"[\x00-\x08\x0e-\x19]")


class DelimitedTable:
    """pyarrow parses each block in which every line is one row of the usual width.

    Any other block is split line by line. pyarrow would let an unmatched quote swallow the good rows after it, and
    would drop a row that only leaves out empty cells at its end.
    """

    place = "line"

    def __init__(self, stream: Stream, options: ReadOptions, remarks: Remarks) -> None:
        if len(_BINARY.findall(stream.head, 0, 1024)) > max(2, len(stream.head[:1024]) // 50):
            raise Unreadable("it is not in a known format: JSON, BSON, Parquet or a text table, packed or not")
        self._remarks = remarks
        self._failures = 0
        self._blocks = self._read_blocks(stream)
        lines = next(self._blocks, b"").removeprefix(b"\xef\xbb\xbf").split(b"\n", _HEAD_LINES)
        head = [line.decode("utf-8", "replace").removeprefix("# ") for line in lines[:_HEAD_LINES]]
        self.delimiter, self._skipped_lines, self.plan = find_header(head, options, stream.folder_columns)
        self.format = DELIMITERS[self.delimiter] + ("" if self._skipped_lines else " without a header")
        self._first_block = b"\n".join(lines[self._skipped_lines :])
        self._width, self._least_width = self._widths(head[self._skipped_lines :])

    def __iter__(self) -> Iterator[CellBatch]:
        line = self._skipped_lines + 1
        for block in itertools.chain([self._first_block], self._blocks):
            count = block.count(b"\n")
            if block.strip():
                if self.delimiter == " ":
                    block = b"\n".join(b" ".join(text.split()) for text in block.split(b"\n"))
                yield self._parse_with_pyarrow(block, line, count) or self._parse_line_by_line(block, line)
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
                # A carriage return at the very end may be the first half of a CRLF, so it waits for the next chunk.
                held = b"" if ended or not data.endswith(b"\r") else b"\r"
                data = data.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n") + held
            if ended and not stream.damage:
                data = data.rstrip(b"\n\x1a") + b"\n"
            end = _last_row_end(data) if not ended else data.rfind(b"\n") + 1
            block, data = data[:end], data[end:]
            if len(data.removesuffix(b"\r")) > MAX_LINE or _has_long_line(block):
                raise Unreadable(f"a line is longer than the limit of {MAX_LINE // MIB} MiB")
            # Each block is examined, since a large table's first accented letter may come anywhere.
            if encoding_of(block) == LEGACY:
                self._remarks.say("warning", LEGACY_WARNING)
                block = block.decode(LEGACY, "replace").encode()
            if block:
                yield block

    def _widths(self, lines: list[str]) -> tuple[int, int]:
        """The number of cells in a full row, and the fewest in a row that leaves out empty cells at its end."""
        named = len(trimmed(self.plan.header)) or len(self.plan.header)
        rows = [row for _, row in split_rows(lines, self.delimiter) if trimmed(row)]
        width = collections.Counter(map(len, rows)).most_common(1)[0][0] if rows else named
        filled = sorted(len(trimmed(row)) for row in rows if len(row) == width and is_data(row)) or [width]
        if filled[len(filled) // 2] > len(self.plan.header):
            raise Unreadable(
                f"its rows have {width} cells, but its header names {named}; a number or a date with "
                f"{self.delimiter!r} in it must be in quotes"
            )
        width = max(width, len(self.plan.header)) if width < named else width
        return width, width if self.delimiter == " " else filled[0]

    def _parse_with_pyarrow(self, block: bytes, line: int, count: int) -> CellBatch | None:
        """The block as pyarrow parses it, or None if it has a line that needs a closer look."""
        names = [str(index) for index in range(self._width)]
        used = sorted({str(index) for index in self.plan.own_columns.values()})
        if self.delimiter != " " and b'"' in block and self.delimiter.encode() + b' "' in block:
            return None  # pyarrow does not see a quote that follows a space.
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

    def _parse_line_by_line(self, block: bytes, first_line: int) -> CellBatch:
        columns, lines = self.plan.own_columns, []
        cells: dict[str, list[Any]] = {role: [] for role in columns}
        for index, row in split_rows(block.decode("utf-8", "replace").split("\n"), self.delimiter):
            if not trimmed(row) or (row[0].startswith(("```", "#")) and len(row) < self._least_width):
                continue
            if len(row) < self._least_width or len(trimmed(row)) > self._width:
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
    """Where to end a block: after the last line feed, or after an earlier one if the last is inside a quoted cell."""
    end = last = data.rfind(b"\n") + 1
    quotes = data.count(b'"', 0, end)
    for _ in range(MAX_LINES_IN_A_CELL):
        if quotes % 2 == 0:
            return end
        earlier = data.rfind(b"\n", 0, end - 1) + 1
        quotes, end = quotes - data.count(b'"', earlier, end), earlier
    return last
