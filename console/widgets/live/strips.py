"""The time-space sparklines: time runs to the right, x grows downwards, and colour is speed.

A character is one moment of a whole segment. It takes two colours, divided at the eighth where the speed changes
most, so that the edge of a wave slants smoothly through a row and on into the next.
"""

import itertools
import math
from functools import lru_cache

from rich.segment import Segment
from rich.style import Style

from console.plots.sparklines import speed_levels
from console.style.look import SPEED_LEVELS, Look
from console.widgets.live.lines import Line
from engine.protocol.pictures import EMPTY, Box, Raster
from engine.protocol.questions import SpeedField
from engine.protocol.status import SegmentStatus

EIGHTHS = 8
_LOWER_BLOCKS = " ▁▂▃▄▅▆▇"
_STEPS = (1, 2, 4, 6, 10, 20, 30, 60, 120, 300, 600, 1800, 3600, 7200)
"""The seconds that a column may stand for."""


def window(now: float, seconds: float, columns: int) -> tuple[float, float]:
    """About the last `seconds`, in whole columns, so that the picture moves without flickering."""
    step = next((step for step in _STEPS if step * columns >= 0.8 * seconds), _STEPS[-1])
    end = math.ceil(now / step) * step
    return end - step * columns, end


def field_of(segment: SegmentStatus, times: tuple[float, float], width: int, height: int, direction: int) -> SpeedField:
    x_min = segment.x_min or 0.0
    box = Box(*times, x_min, max(segment.x_max or 0.0, x_min + 1))
    return SpeedField([segment.name], direction, box, width, height)


@lru_cache(512)
def strip_lines(raster: Raster, top_speed: int, look: Look) -> list[Line]:
    """A line for each `EIGHTHS` rows of the raster."""
    levels, width = raster.speeds.translate(speed_levels(top_speed)), raster.width
    lines = []
    for start in range(0, len(levels), EIGHTHS * width):
        cells = (_cell(levels[start + column : start + EIGHTHS * width : width], look) for column in range(width))
        lines.append(
            [
                Segment("".join(character for character, _ in run), style)
                for style, run in itertools.groupby(cells, lambda cell: cell[1])
            ]
        )
    return lines


@lru_cache(8192)
def _cell(column: bytes, look: Look) -> tuple[str, Style | None]:
    seen = column.replace(bytes([EMPTY]), b"")
    if len(seen) < 2:
        return " ", None
    if not look.coloured or look.depth != "full" or look.ascii_only:
        # With one shade for the whole segment its middle counts most, which keeps the contrast of a short wave.
        level = _mean(seen + 2 * seen[len(seen) // 4 : len(seen) - len(seen) // 4])
        return look.shades[level], look.speed_styles[level]
    split = max(range(1, len(seen)), key=lambda at: sum(seen[:at]) ** 2 / at + sum(seen[at:]) ** 2 / (len(seen) - at))
    above, below = seen[:split], seen[split:]
    if abs(_mean(above) - _mean(below)) < 2:
        return " ", _styles(look)[_mean(seen), None]
    # Each side shows its more telling half. A plain mean would wash out a wave that is shorter than the segment.
    falling = _mean(above) > _mean(below)
    upper, lower = _half(above, faster=falling), _half(below, faster=not falling)
    return _LOWER_BLOCKS[EIGHTHS - round(split * EIGHTHS / len(seen))], _styles(look)[upper, lower]


def _half(levels: bytes, *, faster: bool) -> int:
    return _mean(bytes(sorted(levels, reverse=faster)[: (len(levels) + 1) // 2]))


def _mean(levels: bytes) -> int:
    return round(sum(levels) / len(levels))


@lru_cache(2)
def _styles(look: Look) -> dict[tuple[int, int | None], Style]:
    """By the speed levels above and below the divide."""
    colours = look.speed_colours
    return {
        (upper, lower): Style(color=None if lower is None else colours[lower], bgcolor=colours[upper])
        for upper in range(SPEED_LEVELS)
        for lower in (None, *range(SPEED_LEVELS))
    }
