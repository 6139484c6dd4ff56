"""Figures and states in few characters, the same way on every screen."""

from collections.abc import Mapping, Sequence
from datetime import tzinfo
from typing import Any

from engine.model.times import clock, day_of, fine_clock, zone_named
from engine.protocol.status import Rerun, Status

FEET_PER_MILE = 5280


def count(number: float) -> str:
    """In six characters at most."""
    if number < 99_999.5:
        return f"{number:,.0f}"
    return f"{number / 1e3:.0f}k" if number < 999_500 else f"{number / 1e6:.{int(number < 1e8)}f}M"


def rate(number: float) -> str:
    return f"{number:.1f}" if number < 99.95 else count(number)


def names(segments: Sequence[str]) -> str:
    """Segments, where none means all."""
    if len(segments) > 2:
        return f"{segments[0]} and {len(segments) - 1} more"
    return " and ".join(segments) or "all segments"


def lambdas(settings: Mapping[str, Any]) -> str:
    return "λ " + " / ".join(f"{settings[f'lambda{number}_x']:.3g}" for number in (1, 2, 3))


def zone_of(status: Status) -> tzinfo:
    return zone_named(status.settings["time_zone"])


def moment(time: float, zone: tzinfo, beside: float | None = None) -> str:
    """A time of day, with its date unless that is the date of `beside`."""
    date = clock(time, zone, "%Y-%m-%d ")
    return (
        clock(time, zone)
        if beside is not None and clock(beside, zone, "%Y-%m-%d ") == date
        else date + clock(time, zone)
    )


def short_moment(time: float, zone: tzinfo, beside: float | None, *, fine: bool = False) -> str:
    """As `moment`, in 11 characters at most: the month and the day take the place of the seconds."""
    if beside is not None and day_of(time, zone) != day_of(beside, zone):
        return clock(time, zone, "%m-%d %H:%M")
    return fine_clock(time, zone) if fine else clock(time, zone)


def stretch(start: float | None, end: float | None, zone: tzinfo, today: float | None) -> str:
    """A range of event time, either end of which may be open."""
    if start is None:
        return "all times" if end is None else f"until {moment(end, zone, today)}"
    return f"from {moment(start, zone, today)}" + ("" if end is None else f" to {moment(end, zone, start)}")


def progress(rerun: Rerun, width: int) -> str:
    return progress_bar(1.0 if rerun.state == "done" else min(rerun.done / (rerun.total or 1), 0.99), width)


def progress_bar(share: float, width: int) -> str:
    """A bar of `width` characters, and a percentage."""
    return f"{'█' * round(share * width):░<{width}} {share:4.0%}"
