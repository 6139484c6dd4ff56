"""What `calibration` prints: a table of clocks and one of places."""

from collections.abc import Sequence
from datetime import tzinfo

from engine.model.settings import Settings
from engine.model.text import span_text
from engine.model.times import clock_text, zone_named
from engine.protocol.estimates import ClockEstimate, Estimates, PlaceEstimate

_TRAFFIC = {1: "eastbound", -1: "westbound", 0: "both ways"}


def estimate_lines(estimates: Estimates, settings: Settings) -> list[str]:
    if estimates.time is None and not estimates.clocks:
        return ["Nothing has been measured" + (": calibrate is off." if settings.calibrate == "off" else " yet.")]
    zone = zone_named(settings.time_zone)
    when = f" at {clock_text(estimates.time, zone)}" if estimates.time is not None else ""
    clocks = [(one.node, _stretch(one), _late(one), _remark(one, estimates, zone)) for one in estimates.clocks]
    places = [
        (_stretch(one), _TRAFFIC[one.direction], f"{one.dx:+.1f}", f"{one.dy:+.1f}", _remark(one, estimates, zone))
        for one in estimates.places
    ]
    return [
        f"Estimates{when}. Each is the reported value less the true one.",
        "",
        *(_table(("Node", "x, ft", "Clock", ""), "<<><", clocks) or ["No clock can be compared with another."]),
        "",
        *(_table(("x, ft", "Traffic", "dx, ft", "dy, ft", ""), "<<>><", places) or ["No camera is far off."]),
    ]


def _stretch(one: ClockEstimate | PlaceEstimate) -> str:
    return f"{one.from_ft:,.0f} to {one.to_ft:,.0f}"


def _late(clock: ClockEstimate) -> str:
    if clock.late_s is None:
        return "unknown"
    if clock.correctable:
        return f"{clock.late_s:+.2f} s" if clock.late_s else "0.00 s"
    return f"{'+' if clock.late_s > 0 else '-'}{span_text(abs(clock.late_s))}"


def _remark(one: ClockEstimate | PlaceEstimate, estimates: Estimates, zone: tzinfo) -> str:
    if isinstance(one, ClockEstimate) and not one.far_off:
        return ""
    what = "a lone step" if isinstance(one, PlaceEstimate) and not one.correctable else "far off"
    since = f" since {clock_text(one.since, zone)[-8:-3]}" if one.since is not None else ""
    done = "cannot be corrected" if not one.correctable else "corrected" if estimates.applied else "not corrected"
    return f"{what}{since}, {done}"


def _table(titles: tuple[str, ...], sides: str, rows: Sequence[tuple[str, ...]]) -> list[str]:
    """No lines if there are no rows. `sides` aligns each column."""
    widths = [max(map(len, column)) for column in zip(titles, *rows, strict=True)]
    lines = (zip(row, sides, widths, strict=True) for row in (titles, *rows))
    return ["  ".join(f"{cell:{side}{width}}" for cell, side, width in line).rstrip() for line in lines] if rows else []
