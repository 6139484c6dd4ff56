"""Numbers and times as people and spreadsheets write them."""

import contextlib
import math
import re
import statistics
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.io.limits import Undetermined
from engine.io.readers.documents.values import plain
from engine.io.readers.options import Interpretation, ReadOptions
from engine.io.readers.tables import dates as calendar
from engine.model.records import Floats
from engine.model.text import printable
from engine.model.units import PER_SECOND

_OTHER_MARK = {".": ",", ",": "."}
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{other} '’]\d{{2,3}})*[{other} '’]\d{{3}}|\d*)(?:[{mark}]\d*)?(?:e[-+]?\d+)?"
    )
    for mark, other in _OTHER_MARK.items()
}


def is_text(cells: Any) -> bool:
    return bool(pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type))


def plain_cells(cells: Any) -> Any:
    """Cells as their underlying type: a UUID's are 16 bytes, and `{"$oid": ...}` is its one field."""
    cells = getattr(cells, "storage", cells)
    if pa.types.is_struct(cells.type) and cells.type.num_fields == 1:
        return cells.flatten()[0]
    return cells.cast(pa.string()) if pa.types.is_string_view(cells.type) else cells


def as_labels(cells: Any) -> Any:
    """Cells of any single value as text. Bytes that are not text are written as a UUID, or in hexadecimal."""
    cells = plain_cells(cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells)
    if "binary" not in str(cells.type):
        return cells if is_text(cells) else cells.cast(pa.string())

    def text(value: bytes | None) -> str | None:
        is_uuid = cells.type == pa.binary(16)
        if value is not None and not is_uuid and (decoded := value.decode("utf-8", "surrogateescape")).isprintable():
            return decoded
        return (value and plain("a label", value)) or None

    return pa.array(map(text, cells.to_pylist()), pa.string())


def parse_number(text: str, mark: str) -> float:
    """`text` as a number whose decimal mark is `mark`, or NaN."""
    text = _normalised(text)
    if text.endswith("-") or (text.startswith("(") and text.endswith(")")):
        text = "-" + text.strip("()").removesuffix("-")
    if _NUMBER[mark].fullmatch(text):
        with contextlib.suppress(ValueError):
            return float(re.sub(f"[{_OTHER_MARK[mark]} '’]", "", text).replace(",", "."))
    return math.nan


class CellReader:
    """Turns one table's cells into floats, or NaN. It learns the decimal mark and the order of dates as it goes."""

    def __init__(self, options: ReadOptions, delimiter: str) -> None:
        earlier = options.interpretation or Interpretation()
        self.mark = {"point": ".", "comma": ","}.get(options.decimal or "", options.decimal) or earlier.decimal
        """The table's decimal mark. A column that clearly uses the other mark is read with that one."""
        self.dates: str | None = None
        """What the time column holds if not numbers, in words."""
        self._marks: dict[str, str] = {}
        self.order = options.dates or earlier.dates
        self._delimiter = delimiter

    def learn(self, columns: dict[str, Any]) -> None:
        """Find the decimal marks of the numeric `columns`, which are by role."""
        ambiguous = {}
        for role, cells in columns.items():
            if role in self._marks or not is_text(cells):
                continue
            votes = []
            for text in _sample_of(cells.filter(pc.match_substring_regex(cells, "[.,]"))):
                marks = [mark for mark in ".," if not math.isnan(parse_number(text, mark))]
                if len(marks) == 1:
                    votes += marks
                elif marks:
                    ambiguous[role] = text
            if votes:
                self._marks[role] = statistics.mode(votes)
        if not self.mark and self._marks:
            self.mark = self._marks.get("x") or self._marks.get("y") or statistics.mode(self._marks.values())
        elif not self.mark and ambiguous:
            self.mark = self._likely_mark(ambiguous)

    def _likely_mark(self, ambiguous: dict[str, str]) -> str:
        """The decimal mark when every number is ambiguous, as 1,234 is. `ambiguous` has an example for each role."""
        for role in ("y", "length", "width"):  # none of these runs into thousands
            if role in ambiguous:
                return "," if "," in ambiguous[role] else "."
        text = next(iter(ambiguous.values()))
        if self._delimiter == ";" or ("," in text and self._delimiter != ","):
            raise Undetermined(
                f"in {printable(text, 40)!r} the mark may stand for decimals or for thousands; "
                "give --decimal point or --decimal comma",
                "--decimal",
            )
        return "."

    def numbers(self, role: str, cells: Any) -> Floats:
        if not is_text(cells):
            return _floats(cells)
        mark = self._marks.get(role) or self.mark or "."
        with contextlib.suppress(pa.ArrowInvalid):
            if mark == ".":
                return _floats(cells)
            if not pc.any(pc.match_substring(cells, ".")).as_py():
                return _floats(pc.replace_substring(cells, ",", "."))
        return _parse_distinct(cells, lambda text: parse_number(text, mark))

    def times(self, cells: Any, days: Any = None) -> Floats:
        """Like `numbers`; dates become seconds since 1970, and a time of day seconds since midnight.

        Dates that name no zone are left as if in UTC. `days` are the cells of a column of dates, if there is one: it is
        needed here only for times of day that name their zone.
        """
        if pa.types.is_timestamp(cells.type):
            self.dates = calendar.ZONED_DATES if cells.type.tz else calendar.LOCAL_DATES
        elif pa.types.is_time(cells.type):
            self.dates, cells = calendar.TIMES_OF_DAY, cells.cast(pa.time64("us"), safe=False)
        elif pa.types.is_duration(cells.type):
            self.dates = "durations"
        else:
            return self._times_in_text(cells, days) if is_text(cells) else self.numbers("time", cells)
        return _floats(cells.cast(pa.int64())) / PER_SECOND[cells.type.unit]

    def _times_in_text(self, cells: Any, days: Any) -> Floats:
        if days is not None and _mostly(calendar.CLOCK, cells) and not _mostly(calendar.TIME_OF_DAY, cells):
            parts = (pc.utf8_trim_whitespace(part.cast(pa.string())) for part in (days, cells))
            cells = pc.binary_join_element_wise(*parts, " ")
        sample = [_normalised(text) for text in _sample_of(cells.drop_null())]
        dates = [date for date in map(calendar.DATE.fullmatch, sample) if date and (date["H"] or len(date["c"]) != 3)]
        if 2 * len(dates) > len(sample):
            self.dates = self.dates or (calendar.ZONED_DATES if dates[0]["zone"] else calendar.LOCAL_DATES)
            self.order = self.order or calendar.order_of(dates)
        elif _mostly(calendar.TIME_OF_DAY, cells):
            self.dates = self.dates or calendar.TIMES_OF_DAY
        if not self.dates:
            return self.numbers("time", cells)
        for zone in (None, "UTC"):
            with contextlib.suppress(pa.ArrowException):
                return _floats(cells.cast(pa.timestamp("us", zone)).cast(pa.int64())) / 1e6
        return _parse_distinct(cells, lambda text: calendar.parse_time(_normalised(text), self.order))

    def days(self, texts: Any) -> Floats:
        """The start of each date's day in seconds since 1970, as in UTC."""
        distinct = map(_normalised, _sample_of(texts.drop_null().unique()))
        self.order = self.order or calendar.order_of(filter(None, map(calendar.DATE.match, distinct)))
        return _parse_distinct(texts, lambda text: calendar.parse_day(_normalised(text), self.order))


def _normalised(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().replace("−", "-").lower() if len(text) < 100 else "?"


def _sample_of(cells: Any) -> list[str]:
    """Up to 200 cells, evenly spaced."""
    texts: list[str] = cells.take(np.arange(0, len(cells), len(cells) // 200 + 1)).to_pylist()
    return texts


def _mostly(form: re.Pattern[str], cells: Any) -> bool:
    sample = _sample_of(cells.drop_null())
    return 2 * sum(bool(form.fullmatch(_normalised(text))) for text in sample) > len(sample)


def _floats(cells: Any) -> Floats:
    return np.array(cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False), np.float64)


def _parse_distinct(cells: Any, parse: Callable[[str], float]) -> Floats:
    coded = cells.dictionary_encode()
    values = np.array([*map(parse, coded.dictionary.to_pylist()), math.nan])
    parsed: Floats = values[coded.indices.fill_null(-1).to_numpy()]
    return parsed
