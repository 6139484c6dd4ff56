"""Days as operators know them: their names, their bounds, and the hours in which the cameras record."""

import re
from datetime import date, datetime, time, timedelta, tzinfo
from typing import TypeAlias

from engine.model.errors import SettingError
from engine.model.text import printable
from engine.model.times import day_of, day_start

Period: TypeAlias = tuple[float, float]
"""From one time up to another."""
_HOURS = re.compile(r"(\d\d?)(?::([0-5]\d))? ?(?:-|\u2013|to) ?(\d\d?)(?::([0-5]\d))?")
_DAY_MINUTES = 24 * 60


def day_after(day: str, days: int = 1) -> str:
    return (date.fromisoformat(day) + timedelta(days)).isoformat()


def day_bounds(day: str, zone: tzinfo) -> Period:
    return day_start(date.fromisoformat(day), zone), day_start(date.fromisoformat(day_after(day)), zone)


def parse_day(text: str, newest: str) -> str:
    """The day that `text` names: a date, or `today` or `yesterday`, which count from the `newest` day."""
    text = text.strip().lower()
    if text in ("today", "yesterday"):
        return day_after(newest, -(text == "yesterday"))
    try:
        return date.fromisoformat(text).isoformat()
    except ValueError:
        raise SettingError(f"{printable(text, 40)!r} is not a day; give 2022-11-21, today or yesterday") from None


def recording_minutes(hours: str) -> list[tuple[int, int]]:
    """The minutes of a day that a text such as `06:00-10:00,15:00-19:00` covers, in order and without overlap.

    A range may pass midnight. Raises `ValueError` if the text has another form.
    """
    ranges = []
    for part in filter(None, map(str.strip, hours.split(","))):
        if not (match := _HOURS.fullmatch(part)):
            raise ValueError(part)
        start, end = (60 * int(match[group]) + int(match[group + 1] or 0) for group in (1, 3))
        if start == end or max(start, end) > _DAY_MINUTES:
            raise ValueError(part)
        ranges += [(start, end)] if start < end else [(0, end), (start, _DAY_MINUTES)]
    joined: list[tuple[int, int]] = []
    for start, end in sorted(ranges):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], end)
        elif start < end:
            joined.append((start, end))
    return joined


def recording_periods(day: str, hours: str, zone: tzinfo) -> list[Period]:
    """When the cameras record on that day. Without `hours`, that is all of it."""
    midnight = datetime.combine(date.fromisoformat(day), time(), zone)
    return [
        ((midnight + timedelta(minutes=start)).timestamp(), (midnight + timedelta(minutes=end)).timestamp())
        for start, end in recording_minutes(hours) or [(0, _DAY_MINUTES)]
    ]


def seconds_recording(now: float, hours: str, zone: tzinfo) -> float:
    """For how long the cameras have been due to record without a pause, up to two days. 0 outside `hours`."""
    today, since = day_of(now, zone), now
    for start, end in reversed(
        [one for day in (day_after(today, -1), today) for one in recording_periods(day, hours, zone)]
    ):
        if start <= since <= end:
            since = start
    return now - since
