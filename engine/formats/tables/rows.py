"""A table's rows in memory. Rows come in any order, so all must be held before the first fragment is known."""

import bisect
import math
import re
import unicodedata
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np
import pyarrow as pa

from engine.formats.documents.values import MISSING
from engine.formats.limits import MAX_ROWS, Unreadable
from engine.formats.output.sample_rows import from_text
from engine.formats.tables.cells import CellReader, is_text
from engine.formats.tables.layouts import NGSIM, Layout
from engine.model import Floats, Ints, Problem

_NUMERIC = ("time", "frame", "x", "y", "length", "width", "height", "confidence", "visit", "x_score", "y_score")
_LARGEST = 1e100
"""Nothing real is larger, and no sum or change of unit overflows below it."""
_WHOLE = re.compile(r"(0|-?[1-9]\d{0,17})(?:[.,]0{1,2}|[.,]0{4,})?|(-?[1-9]\d{0,2}(?:[,. \xa0\u202f'’]\d{3}){1,5})")

_EXPONENT = re.compile(r"-?\d\.\d{15,}e\+(?:0\d|1[0-4])")
"""A whole number as `numpy.savetxt` writes it, such as 1.200000000000000000e+01."""


class SideFile(Exception):
    """The table describes a recording, and holds no samples."""


class CellBatch(NamedTuple):
    cells: dict[str, Any]
    """An Arrow array for each role."""
    lines: Ints


class Remarks:
    """A table's problems. Rows that are skipped for one cause are one problem, at the first of them."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._said: dict[str, Literal["warning", "note"]] = {}
        self._skipped: dict[str, list[int]] = {}

    def say(self, kind: Literal["warning", "note"], text: str) -> None:
        self._said[text] = kind

    def skip(self, lack: str, line: int, count: int = 1) -> None:
        """`lack` is what the rows have, such as `no usable time`."""
        self._skipped.setdefault(lack, [line, 0])[1] += count

    def problems(self, place: str) -> Iterator[Problem]:
        """`place` is what the table's lines are called."""
        for text, kind in self._said.items():
            yield Problem(kind, self._source, "", text)
        for lack, (line, count) in self._skipped.items():
            cause = f"skipped {count:,} rows with {lack}, of which this is the first"
            cause = cause if count > 1 else f"skipped a row with {lack}"
            yield Problem("skipped", self._source, f"{place} {line:,}", cause, rows=count)


class Rows:
    """A column of floats for each role: numbers as they are, text as an index into its labels, and NaN for no value.

    Runs of one value are held only once, to save memory.

    `escaped` says that text may have the apostrophe with which our CSV keeps it from being a formula.
    """

    def __init__(self, reader: CellReader, layout: Layout, *, escaped: bool) -> None:
        self.count = 0
        self._reader = reader
        self._layout = layout
        self._escaped = escaped
        self._runs: dict[str, list[tuple[Floats, Ints | None]]] = {}
        self._jumps: list[tuple[int, int]] = []
        """(row, line in the file) for each row whose line is not the next after the previous row's."""
        self._labels: dict[str, dict[str, int]] = {}

    def add(self, batch: CellBatch) -> None:
        if not len(batch.lines):
            return
        if self.count + len(batch.lines) > MAX_ROWS:
            raise Unreadable(f"it has more than the limit of {MAX_ROWS:,} rows; split it, or use JSON, which streams")
        numeric = {
            role: cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells
            for role, cells in batch.cells.items()
            if role in _NUMERIC
        }
        if is_text(x := numeric["x"]) and re.match(r"\[[^,]+,", x[0].as_py() or ""):
            raise Unreadable("its cells hold whole lists, but a table needs one row a sample; export it as JSON")
        reader, cells_by_role = self._reader, dict(batch.cells)
        days = cells_by_role.pop("date", None)
        reader.learn(numeric)
        jumps = np.flatnonzero(np.diff(batch.lines, prepend=-1) != 1)
        self._jumps += zip((jumps + self.count).tolist(), batch.lines[jumps].tolist(), strict=True)
        for role, cells in cells_by_role.items():
            if role in numeric:
                values = reader.times(numeric[role], days) if role == "time" else reader.numbers(role, numeric[role])
                values[np.abs(values) > _LARGEST] = np.nan
            else:
                values = self._coded(role, cells)
            self._keep(role, values)
        self.count += len(batch.lines)

    def take(self, role: str) -> Floats:
        """The role's whole column, which is then no longer held."""
        column, end = np.empty(self.count), self.count
        runs = self._runs.pop(role)
        while runs:
            values, counts = runs.pop()
            values = values if counts is None else np.repeat(values, counts)
            column[end - len(values) : end] = values
            end -= len(values)
        return column

    def line(self, row: int) -> int:
        """Where a row stands in the file."""
        first, line = self._jumps[bisect.bisect(self._jumps, (row, math.inf)) - 1]
        return int(line + row - first)

    def labels(self, role: str, codes: Floats) -> list[str | int | None]:
        """The labels that `codes` stand for: numbers if all are whole numbers, however they are written."""
        known = list(self._labels[role])
        texts = {code: known[int(code)] for code in codes.tolist() if not math.isnan(code)}
        numbers = {code: self._whole(match) for code, text in texts.items() if (match := _WHOLE.fullmatch(text))}
        labels = numbers if len(set(numbers.values())) == len(texts) else texts
        return [labels.get(code) for code in codes.tolist()]

    def _whole(self, match: re.Match[str]) -> int:
        text = match[1] or match[2].removesuffix(f"{self._reader.mark or '.'}000")
        return int(re.sub(r"[^\d-]", "", text))

    def _keep(self, role: str, values: Floats) -> None:
        bits = values.view(np.int64)
        starts = np.flatnonzero(np.concatenate([[True], bits[1:] != bits[:-1]]))
        few = 2 * len(starts) < len(values)
        run = (values[starts], np.diff(starts, append=len(values))) if few else (values, None)
        self._runs.setdefault(role, []).append(run)

    def _coded(self, role: str, cells: Any) -> Floats:
        coded = cells if pa.types.is_dictionary(cells.type) else cells.dictionary_encode()
        words = coded.dictionary if is_text(coded.dictionary) else coded.dictionary.cast(pa.string())
        known = self._labels.setdefault(role, {})
        codes: list[float] = []
        for word in words.to_pylist():
            text = unicodedata.normalize("NFC", word or "").strip(" \t\0\xa0")
            text = from_text(text) if self._escaped else text
            text = repr(float(text)) if _EXPONENT.fullmatch(text) else text
            if role == "node" and self._layout is NGSIM:
                text = unicodedata.normalize("NFKC", text).lower().rstrip(".")
            missing = text == "" or (role != "id" and text.lower() in MISSING)
            codes.append(math.nan if missing else known.setdefault(text, len(known)))
        values: Floats = np.array([*codes, math.nan])[coded.indices.cast(pa.int64()).fill_null(-1).to_numpy()]
        return values
