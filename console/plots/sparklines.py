"""Trends in one row, and the levels in which speed is shown."""

import math
from collections.abc import Sequence
from functools import cache

from console.style.look import SPEED_LEVELS, Look
from engine.protocol.pictures import EMPTY

FREE_FLOW = 120
"""The speed, in ft/s, at the top of the scale unless a plot says otherwise."""


def bar_steps(look: Look) -> str:
    """From the lowest bar to the highest."""
    return "_.-=+*#" if look.ascii_only else "▁▂▃▄▅▆▇"


def trend(values: Sequence[float], width: int, look: Look, top: float = 0.0) -> str:
    """The last `width` values as bars from zero to the largest of them, or to `top` if that is more.

    Only zero gets the lowest bar. Fewer values start at the left, beside the figure that they are the trend of.
    """
    bars = bar_steps(look)
    shown = values[-width:]
    top = max([top, *shown]) or 1.0
    steps = len(bars) - 1
    return "".join(bars[math.ceil(max(value, 0) / top * steps)] for value in shown).ljust(width)


@cache
def speed_levels(top: int) -> bytes:
    """A table for `bytes.translate`, from a raster's pixels to speed levels. `EMPTY` stays as it is."""
    return bytes([*(min(speed * SPEED_LEVELS // top, SPEED_LEVELS - 1) for speed in range(EMPTY)), EMPTY])
