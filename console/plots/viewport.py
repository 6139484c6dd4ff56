"""Pans and zooms a box within the limits of the traffic."""

from engine.protocol.pictures import Box

SHORTEST = 2.0
NARROWEST = 40.0
"""The closest zoom, in seconds and in feet."""


def _within(low: float, high: float, least: float, most: float) -> tuple[float, float]:
    if (span := high - low) >= most - least - 1e-6:
        return least, most
    low = min(max(low, least), most - span)
    return low, low + span


def confined(box: Box, limits: Box) -> Box:
    """`box`, moved into `limits`, and shrunk only if it is larger."""
    return Box(*_within(box.t0, box.t1, limits.t0, limits.t1), *_within(box.x0, box.x1, limits.x0, limits.x1))


def panned(box: Box, later: float, further: float) -> Box:
    """Moved by these shares of its own size."""
    seconds, feet = later * (box.t1 - box.t0), further * (box.x1 - box.x0)
    return Box(box.t0 + seconds, box.t1 + seconds, box.x0 + feet, box.x1 + feet)


def zoomed(box: Box, in_time: float, in_space: float) -> Box:
    """With its sides multiplied by these factors, about its middle."""
    t, seconds = (box.t0 + box.t1) / 2, max((box.t1 - box.t0) * in_time, SHORTEST) / 2
    x, feet = (box.x0 + box.x1) / 2, max((box.x1 - box.x0) * in_space, NARROWEST) / 2
    return Box(t - seconds, t + seconds, x - feet, x + feet)
