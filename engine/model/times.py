"""Event times on the calendar: zones, days, and times as an operator types and reads them."""

import bisect
import math
import re
import zoneinfo
from datetime import UTC, date, datetime, time, timedelta, tzinfo

from engine.model.errors import SettingError
from engine.model.text import printable

FIRST_TIME, LAST_TIME = -6e10, 2.5e11
"""Epoch seconds in the years 68 and 9892. Every time between them has a date in every zone."""
TIME_FORMS = "epoch seconds, 2022-11-21T06:30, a clock time such as 06:30 on the newest day, or an age such as 10m"
_AGE = re.compile(r"-?(\d+(?:\.\d+)?) ?(s|m|min|h|d)")
_CLOCK = re.compile(r"\d\d?:[\d:.]+([-+][\d:]+|Z)?")
_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def zone_named(name: str) -> tzinfo:
    """The zone of that name, from the system's database or else from the tzdata package."""
    return UTC if name.upper() == "UTC" else zoneinfo.ZoneInfo(name)


def is_zone(name: str) -> bool:
    try:
        zone_named(name)
    except (KeyError, ValueError, OSError):
        return False
    return True


def moment_of(moment: float, zone: tzinfo) -> datetime:
    """An event time on the calendar. One that lies beyond the calendar gets a date at its edge."""
    return datetime.fromtimestamp(min(max(moment, FIRST_TIME), LAST_TIME), zone)


def day_of(moment: float, zone: tzinfo) -> str:
    """The date of an event time, such as 2022-11-21."""
    return moment_of(moment, zone).date().isoformat()


def day_start(day: date, zone: tzinfo) -> float:
    return datetime.combine(day, time(), zone).timestamp()


def clock(moment: float, zone: tzinfo, pattern: str = "%H:%M:%S") -> str:
    """The time of day, such as 06:30:00."""
    return moment_of(moment, zone).strftime(pattern)


def fine_clock(moment: float, zone: tzinfo) -> str:
    """The time of day to a tenth of a second, such as 06:30:00.4."""
    return clock(moment + 0.05, zone, "%H:%M:%S.%f")[:-5]


def clock_text(moment: float, zone: tzinfo) -> str:
    """The date and the time of day as `parse_time` reads them, with the offset in an hour that comes twice."""
    local = moment_of(moment, zone)
    twice = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
    return (local if twice else local.replace(tzinfo=None)).isoformat(" ", "seconds")


def round_times(since: float, until: float, step: float, zone: tzinfo) -> list[float]:
    """The times in a range at which the zone's clocks show a multiple of `step` seconds, also if they are changed."""
    found = []
    for offset in {_offset(since + (until - since) * part / 8, zone) for part in range(9)}:
        counts = range(math.ceil((since + offset) / step - 1e-9), math.floor((until + offset) / step + 1e-9) + 1)
        found += [moment for count in counts if _offset(moment := count * step - offset, zone) == offset]
    return sorted(found)


def _offset(moment: float, zone: tzinfo) -> float:
    return (moment_of(moment, zone).utcoffset() or timedelta()).total_seconds()


def _timestamp(given: datetime, zone: tzinfo) -> float:
    """A time that the clocks show twice is the first. One that they skip is the moment at which they jump."""
    first, second = (given.replace(tzinfo=given.tzinfo or zone, fold=fold).timestamp() for fold in (0, 1))
    if first <= second:
        return first
    seconds = range(math.floor(second), math.ceil(first) + 1)
    return seconds[bisect.bisect_left(seconds, _offset(first, zone), key=lambda moment: _offset(moment, zone))]


def parse_duration(text: str) -> float:
    """The seconds in a text such as 90s, 30m, 8h or 2d."""
    if (match := _AGE.fullmatch(text.strip().lower())) and "-" not in text:
        return float(match[1]) * _SECONDS[match[2]]
    raise SettingError(f"{printable(text, 60)!r} is not a length of time; give one such as 90s, 30m, 8h or 2d")


def parse_time(text: str, zone: tzinfo, newest: float | None) -> float:
    """The event time that `text` names, in one of the `TIME_FORMS`. A time with no zone is in `zone`."""
    text = text.strip()
    try:
        if age := _AGE.fullmatch(text):
            moment = (newest or 0.0) - float(age[1]) * _SECONDS[age[2]]
        elif re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", text):
            moment = float(text)
        elif _CLOCK.fullmatch(text):
            day = moment_of(newest or 0.0, zone).date()
            moment = _timestamp(datetime.combine(day, time.fromisoformat(text if text[1] != ":" else f"0{text}")), zone)
        else:
            moment = _timestamp(datetime.fromisoformat(text), zone)
    except (ValueError, OverflowError):
        moment = math.nan
    if not abs(moment) < LAST_TIME:
        raise SettingError(f"{printable(text, 60)!r} is not a time; give {TIME_FORMS}")
    return moment


def parse_range(
    since: str | None, until: str | None, zone: tzinfo, newest: float | None
) -> tuple[float | None, float | None]:
    """Both ends, either of which may be open. An end that is only a clock time is on the day that the start names."""
    start = None if since is None else parse_time(since, zone, newest)
    if until is None:
        return start, None
    same_day = since is not None and not _AGE.fullmatch(since.strip()) and _CLOCK.fullmatch(until.strip())
    return start, parse_time(until, zone, start if same_day else newest)
