"""Dates and times of day as people and spreadsheets write them. All text is normalised, and so in lower case."""

import math
import re
from collections.abc import Iterable
from datetime import datetime

from engine.io.limits import Undetermined
from engine.io.readers.documents.values import number
from engine.model.text import printable

DAY = 86_400
SERIAL_EPOCH = 25_569
"""1 January 1970 as a spreadsheet's day number."""
ZONED_DATES, LOCAL_DATES, TIMES_OF_DAY = "dates", "local dates", "times of day"

_ZONE = r"(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)"
CLOCK = re.compile(rf"(?P<H>\d\d?):(?P<M>\d\d)(?::(?P<S>\d\d(?:[.,]\d+)?))? ?(?P<half>[ap]m)? ?{_ZONE}?")
DATE = re.compile(rf"(?P<a>\w+)(?P<mark>[-/. ]) ?(?P<b>\w+)[-/., ]+(?P<c>\d+)(?:(?:t|,? +){CLOCK.pattern})?")
TIME_OF_DAY = re.compile(r"(?:(?:(\d+):)?(\d+):)?(\d\d?):(\d\d(?:[.,]\d+)?)(?: ?([ap]m))?")
"""Minutes and seconds; or with hours; or, as SUMO writes them, with days too."""
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def order_of(dates: Iterable[re.Match[str]]) -> str | None:
    """The one order of day, month and year that fits; None if no date needs to know. Raises `Undetermined`."""
    orders, example = {"dmy", "mdy", "ymd"}, None
    for date in dates:
        a, b, c = date.group("a", "b", "c")
        if not (a.isdecimal() and b.isdecimal() and len(a) <= 2):
            continue
        if date["mark"] == ".":
            return "dmy"
        readings = {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)}
        fitting = {
            order: (int(year), int(month), int(day))
            for order, (year, month, day) in readings.items()
            if len(year) > 1 and 0 < int(month) <= 12 and 0 < int(day) <= 31
        }
        orders &= fitting.keys() or orders
        example = date[0] if len(set(fitting.values())) > 1 else example
    if example and len(orders) > 1:
        choices = " or ".join(sorted(orders))
        raise Undetermined(
            f"{printable(example)!r} may be read in more than one order; give --dates {choices}", "--dates"
        )
    return min(orders) if len(orders) == 1 else None


def parse_time(text: str, order: str | None) -> float:
    """Seconds since midnight, or since 1970 with UTC for a zone that is not named. NaN if it is neither."""
    if clock := TIME_OF_DAY.fullmatch(text):
        days, hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in clock.groups()[:4])
        if clock[5] and not clock[2]:
            hours, minutes, seconds = minutes, seconds, 0
        return days * DAY + _hour(hours, clock[5]) * 3600 + minutes * 60 + seconds
    if not (date := DATE.fullmatch(text)):
        return math.nan
    a, b, c = date.group("a", "b", "c")
    order = order or order_of([date])
    if a.isdecimal() and (len(a) == 4 or (order == "ymd" and len(c) <= 2)):
        year, month, day = a, b, c
    else:
        year, month, day = (c, a, b) if a.isalpha() or (b.isdecimal() and order == "mdy") else (c, b, a)
    zone = date["zone"] if (date["zone"] or "z")[0] in "+-" else "Z"
    try:
        month_number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        calendar = f"{int(year) + 2000 * (len(year) == 2):04}-{month_number:02}-{int(day):02}"
        hour = _hour(int(date["H"] or 0), date["half"])
        return number(datetime.fromisoformat(f"{calendar}T{hour:02}:{date['M'] or '00'}:{date['S'] or '00'}{zone}"))
    except ValueError:
        return math.nan


def parse_day(text: str, order: str | None) -> float:
    """The start of a date's day in seconds since 1970, as in UTC. It may be 20250615, or a spreadsheet's number."""
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        text = "-".join(compact.groups())
    elif re.fullmatch(r"[3-6]\d{4}", text):
        return float((int(text) - SERIAL_EPOCH) * DAY)
    date = DATE.match(text)
    return parse_time(text[: date.end("c")], order) if date else math.nan


def _hour(hour: float, half: str | None) -> float:
    return hour % 12 + 12 * (half == "pm") if half else hour
