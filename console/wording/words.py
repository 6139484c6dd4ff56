"""Figures and states in few characters, the same way on every screen."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import tzinfo
from typing import Any

from console.data.connection import Reading
from console.wording.figures import progress_bar
from engine.protocol.status import Rerun, Status
from engine.text import plural, short_span
from engine.times import clock, zone_named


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


def stretch(start: float | None, end: float | None, zone: tzinfo, today: float | None) -> str:
    """A range of event time, either end of which may be open."""
    if start is None:
        return "all times" if end is None else f"until {moment(end, zone, today)}"
    return f"from {moment(start, zone, today)}" + ("" if end is None else f" to {moment(end, zone, start)}")


def progress(rerun: Rerun, width: int) -> str:
    return progress_bar(1.0 if rerun.state == "done" else min(rerun.done / (rerun.total or 1), 0.99), width)


def health(reading: Reading) -> tuple[str, str]:
    """The verdict that stands at the top right of every live screen, and the role to show it in."""
    status, old = reading.status, f"data {short_span(reading.age)} old"
    if reading.contact == "stopped":
        return f"! ENGINE STOPPED · {old}", "warning"
    if reading.contact != "live":
        return f"! {'ENGINE GONE' if reading.contact == 'gone' else 'NO ANSWER'} · {old} · reconnecting", "error"
    troubles = [plural(len(status.alerts), "ALERT", "ALERTS")] if status.alerts else []
    states = Counter(segment.state for segment in status.segments)
    troubles += [f"{states[state]} {state.upper()}" for state in ("silent", "paused") if states[state]]
    if troubles:
        failing = any(alert.severity == "error" for alert in status.alerts)
        return "! " + " · ".join(troubles), "error" if failing else "warning"
    return "HEALTHY", "success"
