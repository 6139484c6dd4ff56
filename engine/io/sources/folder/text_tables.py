"""Follows a text table that grows.

A fragment is made of all the rows with its id, wherever they stand. So each id's rows are indexed, and an id that has
new rows is read again from the header and its own rows alone.
"""

import itertools
import os
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from engine.io.limits import MAX_LINE, MIB, Unreadable
from engine.io.readers.options import FileInfo, ReadOptions
from engine.io.readers.streams import Stream, Unpacker, open_stream
from engine.io.readers.tables.delimited import DelimitedTable
from engine.io.readers.tables.header import SideFile, is_data
from engine.io.readers.tables.remarks import Remarks
from engine.io.readers.tables.text_rows import split_by_each_delimiter
from engine.io.sources.folder.progress import FileProgress

ENDED_S = 1.5
"""A track that gets no row for this long is taken to have ended."""
IN_VIEW_S = 3.0
"""One that goes on is delivered after this long, and again whenever it has doubled."""
_BYTES_A_SECOND = 100_000
"""A long track waits a second more for so many bytes, since all of it is read again."""


class TextTable(NamedTuple):
    """Where the parts of an unpacked text file lie."""

    header: bytes
    """Its own, or that of the file which it continues. Empty if it has none."""
    rows_start: int
    borrowed: bool


def text_table(path: str, options: ReadOptions, earlier_header: bytes) -> TextTable | None:
    """None for a file that is packed or no text. Rows that mean nothing without a header get the earlier one."""
    with open_stream(Path(path), FileInfo()) as stream:
        if stream.kind != "text" or Unpacker(FileInfo(), None).unwrapped(stream) is not stream:
            return None
    lines = stream.head.splitlines(keepends=True)[:200]
    whole = b"".join(line for line in lines if line.endswith((b"\n", b"\r")))
    try:
        first = next((line for line, _ in _ids(path, whole, options)), len(lines))
    except Unreadable:
        # The first line may be the second half of a row.
        rows = split_by_each_delimiter([line.decode("utf-8", "replace") for line in lines[:2]]).values()
        headless = any(is_data(own[0].cells) or (stream.first_byte and is_data(own[-1].cells)) for own in rows if own)
        return TextTable(earlier_header if headless else b"", stream.first_byte, headless and bool(earlier_header))
    header = b"".join(whole.splitlines(keepends=True)[:first])
    return TextTable(header, stream.first_byte + len(header), borrowed=False)


def last_line_end(handle: int, start: int, end: int) -> int:
    """Where the whole lines between two bytes end."""
    for length in (4096, MAX_LINE):
        low = max(start, end - length)
        tail = os.pread(handle, max(0, end - low), low)
        if found := max(tail.rfind(b"\n"), tail.rfind(b"\r")) + 1:
            return low + found
    return start if end - start <= MAX_LINE else end


def _ids(path: str, text: bytes, options: ReadOptions) -> Iterator[tuple[int, str]]:
    """The index of each row's first line, and its id. Raises `Unreadable`."""
    stream = Stream(path, iter([text]), Path(path).parent.parts)
    try:
        for batch in DelimitedTable(stream, options, Remarks(path)):
            ids = batch.cells["id"].to_pylist() if "id" in batch.cells else [""] * len(batch.lines)
            yield from zip((batch.lines - 1).tolist(), ((one or "").strip() for one in ids), strict=True)
    except SideFile:
        raise Unreadable("it holds no samples") from None


@dataclass
class _Held:
    """A track with rows that are not delivered. All its rows are kept here, in case the file is emptied or removed."""

    rows: list[tuple[int, bytes]]
    delivered_bytes: int
    first_new: int
    since: float
    new_bytes: int = 0
    heard_at: float = 0.0

    @property
    def due(self) -> float:
        ended = self.heard_at + ENDED_S + self.delivered_bytes / _BYTES_A_SECOND
        return min(ended, self.since + IN_VIEW_S) if self.new_bytes >= self.delivered_bytes else ended


class TableFollower:
    """Lives in memory only. After a restart it is made again from the file, and from `followed` in its progress."""

    def __init__(self, path: str, progress: FileProgress, options: ReadOptions) -> None:
        self.path, self.progress = path, progress
        self._options = options
        self._indexed = progress.rows_start
        self._spans: defaultdict[str, array[int]] = defaultdict(lambda: array("q"))
        """By id, the start and the end of each of its rows."""
        self._held: dict[str, _Held] = {}

    @property
    def due(self) -> float | None:
        """When the next track is to be delivered. None if all are."""
        return min((held.due for held in self._held.values()), default=None)

    @property
    def followed(self) -> int:
        return min((held.first_new for held in self._held.values()), default=self._indexed)

    def extend(self, path: str, progress: FileProgress, now: float) -> None:
        """Take in the whole lines that were added. Raises `Unreadable` if they do not fit the header."""
        self.path, self.progress = path, progress
        header_lines = len(progress.header.splitlines())
        with open(path, "rb", buffering=0) as file:
            handle = file.fileno()
            while (start := self._indexed) < (
                end := last_line_end(handle, start, min(progress.covered, start + 4 * MIB))
            ):
                block = os.pread(handle, end - start, start)
                starts = list(itertools.accumulate(map(len, block.splitlines(keepends=True)), initial=start))
                rows = list(_ids(path, progress.header + block, self._options)) or [(header_lines, "")]
                # A line that is no row goes with the row above it, so that it is reported when that is read.
                edges = [start, *(starts[line - header_lines] for line, _ in rows[1:]), end]
                for (_, name), (low, high) in zip(rows, itertools.pairwise(edges), strict=True):
                    if high > progress.followed:
                        self._hold(handle, name, low, block[low - start : high - start], now)
                    self._spans[name].extend((low, high))
                self._indexed = end

    def take(self, now: float) -> bytes:
        """All the rows of the tracks that are due, in the file's order."""
        due = [name for name, held in self._held.items() if held.due <= now]
        return b"".join(text for _, text in sorted(row for name in due for row in self._held.pop(name).rows))

    def _hold(self, handle: int, name: str, start: int, row: bytes, now: float) -> None:
        if (held := self._held.get(name)) is None:
            spans = self._spans[name]
            rows = [(low, os.pread(handle, high - low, low)) for low, high in zip(spans[::2], spans[1::2], strict=True)]
            held = self._held[name] = _Held(rows, sum(len(text) for _, text in rows), start, now)
        held.rows.append((start, row))
        held.new_bytes += len(row)
        held.heard_at = now
