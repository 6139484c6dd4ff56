"""A table's rows in memory. Rows come in any order, so all must be held before the first fragment is known."""

import bisect
import math
import re
import unicodedata
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.io.limits import MAX_FAILURES, MAX_ROWS, Unreadable
from engine.io.readers.documents.measurements import SIZES
from engine.io.readers.documents.values import MISSING
from engine.io.readers.tables.cells import CellReader, as_labels, is_text, plain_cells
from engine.io.readers.tables.dates import TIMES_OF_DAY
from engine.io.readers.tables.layouts import is_local
from engine.io.readers.tables.plans import TablePlan
from engine.io.readers.tables.remarks import Remarks
from engine.model.columns import READ_BACK
from engine.model.records import Bools, Floats, Ints
from engine.model.text import from_text, printable

NUMERIC_ROLES = (
    *("time", "frame", "x", "y", *SIZES, "confidence", "visit", "bearing"),
    *("right", "bottom", "box_width", "box_height", "speed", "x_velocity", "longitude", "latitude"),
    *(name for name, column in READ_BACK.items() if column.type == "float64"),
)
GIVEN_UP = f"given up after {MAX_FAILURES:,} unusable lines in a row, which is the limit"
_LARGEST = 1e100
"""Nothing real is larger, and no sum or change of unit overflows below it."""
_INTEGER = re.compile(r"(0|-?[1-9]\d{0,17})(?:[.,]0{1,2}|[.,]0{4,})?|(-?[1-9]\d{0,2}(?:[,. \xa0\u202f'’]\d{3}){1,5})")

_EXPONENT = re.compile(r"-?\d\.\d{15,}e\+(?:0\d|1[0-4])")
"""A whole number as `numpy.savetxt` writes it, such as 1.200000000000000000e+01."""


class CellBatch(NamedTuple):
    cells: dict[str, Any]
    """An Arrow array for each role."""
    lines: Ints


class Rows:
    """A column of floats for each role: numbers as they are, text as an index into its labels, and NaN for no value.

    Columns are run-length encoded where that saves memory.

    `escaped` says that text may have the apostrophe with which our CSV keeps it from being a formula.
    """

    def __init__(self, reader: CellReader, plan: TablePlan, remarks: Remarks, *, escaped: bool) -> None:
        self.count = 0
        self.reader = reader
        self.garbled: set[str] = set()
        """The roles with text in place of a number. An empty cell is no such text."""
        self._plan, self._remarks = plan, remarks
        self._garbled_in_a_row = 0
        self._words: dict[str, list[str]] = {}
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
        count = len(batch.lines)
        constants = {
            role: pa.repeat(pa.scalar(text, pa.string()), count) for role, (_, text) in self._plan.constants.items()
        }
        cells_by_role = batch.cells | constants
        numeric = {
            role: cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells
            for role, cells in cells_by_role.items()
            if role in NUMERIC_ROLES
        }
        if is_text(x := numeric["x"]) and re.match(r"\[[^,]+,", x[0].as_py() or ""):
            raise Unreadable("its cells hold whole lists, but a table needs one row a sample; export it as JSON")
        reader, garbled = self.reader, {}
        days = cells_by_role.get("date")
        reader.learn(numeric)
        jumps = np.flatnonzero(np.diff(batch.lines, prepend=-1) != 1)
        self._jumps += zip((jumps + self.count).tolist(), batch.lines[jumps].tolist(), strict=True)
        for role, cells in sorted(cells_by_role.items(), key=lambda item: item[0] == "date"):  # After the times.
            if role in numeric:
                values = reader.times(numeric[role], days) if role == "time" else reader.numbers(role, numeric[role])
                values[np.abs(values) > _LARGEST] = np.nan
                garbled[role] = _garbled(numeric[role], values)
            elif role == "date":
                values = (
                    reader.days(as_labels(cells)) if reader.dates in (None, TIMES_OF_DAY) else np.full(count, np.nan)
                )
            else:
                values = self._coded(role, cells)
            self._keep(role, values)
        self.garbled.update(role for role, which in garbled.items() if which.any())
        self._report_garbled(garbled, batch.lines, cells_by_role["id"])
        self.count += count

    def _report_garbled(self, garbled: dict[str, Bools], lines: Ints, ids: Any) -> None:
        """Warns of text in place of an optional number, and gives up on a table that is all such text."""
        for role in sorted(garbled.keys() & {*SIZES, "confidence"}):
            if count := int(np.count_nonzero(garbled[role])):
                first, title = garbled[role].argmax(), self._plan.title(role)
                text = f"{title} is not a number, and is left out" + f", like {count - 1:,} more" * (count > 1)
                self._remarks.warn(text, lines[first], as_labels(ids[first : first + 1])[0].as_py())
        needed = [garbled[role] for role in ("x", "y", "frame" if "frame" in garbled else "time")]
        runs = (
            np.diff(np.flatnonzero(~np.any(needed, axis=0)), prepend=-1 - self._garbled_in_a_row, append=len(lines)) - 1
        )
        self._garbled_in_a_row = int(runs[-1])
        if runs.max() > MAX_FAILURES:
            raise Unreadable(GIVEN_UP + "; check --columns and --decimal", "--columns")

    def column(self, role: str) -> Floats:
        """The role's whole column."""
        runs = self._runs[role]
        return np.concatenate([values if counts is None else np.repeat(values, counts) for values, counts in runs])

    def take(self, role: str) -> Floats:
        """Like `column`, and frees the stored copy, so it can be called only once for a role."""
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

    def words(self, role: str) -> list[str]:
        """The role's labels as they are written, by code. Only once all rows are in."""
        if role not in self._words:
            self._words[role] = list(self._labels[role])
        return self._words[role]

    def word(self, role: str, code: float) -> str | None:
        return None if math.isnan(code) else self.words(role)[int(code)]

    def labels(self, role: str, codes: Floats) -> list[str | int | None]:
        """The labels that `codes` stand for: numbers if all are whole numbers, however they are written."""
        known = self.words(role)
        texts = {code: known[int(code)] for code in codes.tolist() if not math.isnan(code)}
        numbers = {code: self._integer(match) for code, text in texts.items() if (match := _INTEGER.fullmatch(text))}
        labels = numbers if len(set(numbers.values())) == len(texts) else texts
        return [labels.get(code) for code in codes.tolist()]

    def _integer(self, match: re.Match[str]) -> int:
        text = match[1] or match[2].removesuffix(f"{self.reader.mark or '.'}000")
        return int(re.sub(r"[^\d-]", "", text))

    def _keep(self, role: str, values: Floats) -> None:
        """Append to a column. Values are compared by their bits, so that NaNs form runs too."""
        bits = values.view(np.int64)
        starts = np.flatnonzero(np.concatenate([[True], bits[1:] != bits[:-1]]))
        few = 2 * len(starts) < len(values)
        run = (values[starts], np.diff(starts, append=len(values))) if few else (values, None)
        self._runs.setdefault(role, []).append(run)

    def _coded(self, role: str, cells: Any) -> Floats:
        """Each cell as the index of its label, or NaN if it is empty. New labels are added to the role's."""
        try:
            coded = cells if pa.types.is_dictionary(cells.type) else plain_cells(cells).dictionary_encode()
            words = as_labels(coded.dictionary)
        except pa.ArrowNotImplementedError:
            kind = printable(cells.type, 60)
            raise Unreadable(f"{self._plan.title(role)} holds {kind}, not text or numbers; check --columns") from None
        known = self._labels.setdefault(role, {})
        codes: list[float] = []
        for word in words.to_pylist():
            text = unicodedata.normalize("NFC", word or "").strip(" \t\0\xa0")
            text = from_text(text) if self._escaped else text
            text = repr(float(text)) if _EXPONENT.fullmatch(text) else text
            if role == "node" and is_local(self._plan.layout):
                text = unicodedata.normalize("NFKC", text).lower().rstrip(".")
            missing = text == "" or (role != "id" and text.lower() in MISSING)
            codes.append(math.nan if missing else known.setdefault(text, len(known)))
        values: Floats = np.array([*codes, math.nan])[coded.indices.cast(pa.int64()).fill_null(-1).to_numpy()]
        return values


def _garbled(cells: Any, values: Floats) -> Bools:
    """Which cells hold text that is neither a number nor a way to say that there is none."""
    garbled = np.isnan(values)
    if not (is_text(cells) and garbled.any()):
        return np.zeros(len(values), bool)
    texts = pc.utf8_lower(pc.utf8_trim_whitespace(cells.filter(garbled).fill_null("")))
    garbled[garbled.copy()] = ~pc.is_in(texts, pa.array(sorted(MISSING), texts.type)).to_numpy(zero_copy_only=False)
    return garbled
