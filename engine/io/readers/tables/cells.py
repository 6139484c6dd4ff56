"""Numbers and times as people and spreadsheets write them."""

import contextlib
import math
import re
import statistics
import unicodedata
from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.io.limits import Unreadable
from engine.io.readers.documents.values import number, plain
from engine.io.readers.options import PER_SECOND, ReadOptions
from engine.model.records import Floats
from engine.model.text import printable

_OTHER_MARK = {".": ",", ",": "."}
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{other} '’]\d{{2,3}})*[{other} '’]\d{{3}}|\d*)(?:[{mark}]\d*)?(?:e[-+]?\d+)?"
    )
    for mark, other in _OTHER_MARK.items()
}
_CLOCK = (
    r"(?P<H>\d\d?):(?P<M>\d\d)(?::(?P<S>\d\d(?:[.,]\d+)?))? ?(?P<half>[ap]m)? ?(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?"
)
_DATE = re.compile(rf"(?P<a>\w+)(?P<mark>[-/. ]) ?(?P<b>\w+)[-/., ]+(?P<c>\d+)(?:(?:t|,? +){_CLOCK})?")
_TIME_OF_DAY = re.compile(r"(?:(\d+):)?(\d\d?):(\d\d(?:[.,]\d+)?)")
TIMES_OF_DAY = "times of day"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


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
        self.mark = {"point": ".", "comma": ","}.get(options.decimal or "", options.decimal)
        """The table's decimal mark. A column that clearly uses the other mark is read with that one."""
        self.dates: str | None = None
        """What the time column holds if not numbers, in words."""
        self._marks: dict[str, str] = {}
        self._order = options.dates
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
            raise Unreadable(
                f"in {printable(text, 40)!r} the mark may stand for decimals or for thousands; "
                "give --decimal point or --decimal comma"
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

        `days` are the cells of a column of dates, if there is one beside the times.
        """
        if pa.types.is_timestamp(cells.type) or pa.types.is_duration(cells.type) or pa.types.is_time(cells.type):
            cells = cells.cast(pa.time64("us")) if pa.types.is_time32(cells.type) else cells
            self.dates = self.dates or "dates"
            return _floats(cells.cast(pa.int64())) / PER_SECOND[cells.type.unit]
        if not is_text(cells):
            return self.numbers("time", cells)
        if days is not None and _mostly(re.compile(_CLOCK), cells):
            parts = (pc.utf8_trim_whitespace(part.cast(pa.string())) for part in (days, cells))
            if _mostly(_DATE, joined := pc.binary_join_element_wise(*parts, " ")):
                cells = joined
        sample = [_normalised(text) for text in _sample_of(cells.drop_null())]
        dates = [date for date in map(_DATE.fullmatch, sample) if date and (date["H"] or len(date["c"]) != 3)]
        if 2 * len(dates) > len(sample):
            self.dates = self.dates or ("dates" if dates[0]["zone"] else "dates, taken as UTC")
            self._order = self._order or _order_of(dates)
        elif _mostly(_TIME_OF_DAY, cells):
            self.dates = self.dates or TIMES_OF_DAY
        if not self.dates:
            return self.numbers("time", cells)
        for zone in (None, "UTC"):
            with contextlib.suppress(pa.ArrowException):
                return _floats(cells.cast(pa.timestamp("us", zone)).cast(pa.int64())) / 1e6
        return _parse_distinct(cells, lambda text: _parse_time(_normalised(text), self._order))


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


def _order_of(dates: Iterable[re.Match[str]]) -> str | None:
    """Whether the day or the month comes first; None if no date needs to know."""
    ambiguous = None
    for date in dates:
        if date["a"].isdecimal() and date["b"].isdecimal() and len(date["a"]) <= 2:
            if date["mark"] == "." or int(date["a"]) > 12:
                return "dmy"
            if int(date["b"]) > 12:
                return "mdy"
            ambiguous = date[0] if int(date["a"]) != int(date["b"]) else ambiguous
    if ambiguous:
        raise Unreadable(f"in {printable(ambiguous)!r} the day or the month may come first; give --dates dmy or mdy")
    return None


def _parse_time(text: str, order: str | None) -> float:
    if clock := _TIME_OF_DAY.fullmatch(text):
        return int(clock[1] or 0) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
    if not (date := _DATE.fullmatch(text)):
        return math.nan
    a, b, c = date.group("a", "b", "c")
    if len(a) == 4 and a.isdecimal():
        year, month, day = a, b, c
    else:
        month_first = a.isalpha() or (b.isdecimal() and (order or _order_of([date])) == "mdy")
        year, month, day = (c, a, b) if month_first else (c, b, a)
    hour = int(date["H"] or 0)
    hour = hour % 12 + 12 * (date["half"] == "pm") if date["half"] else hour
    zone = date["zone"] if (date["zone"] or "z")[0] in "+-" else "Z"
    try:
        month_number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        calendar = f"{int(year) + 2000 * (len(year) == 2):04}-{month_number:02}-{int(day):02}"
        return number(datetime.fromisoformat(f"{calendar}T{hour:02}:{date['M'] or '00'}:{date['S'] or '00'}{zone}"))
    except ValueError:
        return math.nan
