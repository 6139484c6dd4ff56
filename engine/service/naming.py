"""Segments and times, as an operator types and reads them."""

import difflib
import math
import re
from collections.abc import Sequence
from datetime import date, datetime, time, tzinfo

from engine.errors import SettingError
from engine.text import printable
from engine.times import day_of, moment_of

TIME_FORMS = "epoch seconds, 2022-11-21T06:30, a clock time such as 06:30 on the newest day, or an age such as 10m"
_AGE = re.compile(r"-?(\d+(?:\.\d+)?) ?(s|m|min|h|d)")
_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_LATEST = 2.5e11


def known_segments(names: Sequence[str], known: Sequence[str]) -> list[str]:
    """The segments that `names` stand for. A node's name, `wb` or `eb` stands for all its segments."""
    found: dict[str, None] = {}
    for name in names:
        matches = [name] if name in known else [one for one in known if name in one.rpartition("/")[::2]]
        if not matches:
            nearest = difflib.get_close_matches(name[:100], known, 1, 0)
            hint = f"did you mean {nearest[0]}?" if nearest else "segments appear as their fragments do"
            raise SettingError(f"there is no segment {printable(name, 60)!r}; {hint}")
        found |= dict.fromkeys(matches)
    return list(found)


def parse_time(text: str, zone: tzinfo, newest: float | None) -> float:
    """The event time that `text` names, in one of the `TIME_FORMS`. A time with no zone is in `zone`."""
    text = text.strip()
    try:
        if age := _AGE.fullmatch(text):
            moment = (newest or 0.0) - float(age[1]) * _SECONDS[age[2]]
        elif re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", text):
            moment = float(text)
        elif re.fullmatch(r"\d\d?:[\d:.]+", text):
            day = date.fromisoformat(day_of(newest or 0.0, zone))
            moment = datetime.combine(day, time.fromisoformat(text if text[1] != ":" else f"0{text}"), zone).timestamp()
        else:
            given = datetime.fromisoformat(text)
            moment = given.replace(tzinfo=given.tzinfo or zone).timestamp()
    except (ValueError, OverflowError):
        moment = math.nan
    if not abs(moment) < _LATEST:
        raise SettingError(f"{printable(text, 60)!r} is not a time; give {TIME_FORMS}")
    return moment


def clock_text(moment: float, zone: tzinfo) -> str:
    return moment_of(moment, zone).strftime("%Y-%m-%d %H:%M:%S")
