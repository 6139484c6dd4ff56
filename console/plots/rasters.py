"""A raster as characters, with its axes and its scale of speed."""

import itertools
from collections.abc import Sequence
from datetime import UTC, tzinfo
from functools import lru_cache

from msgspec import Struct
from rich.segment import Segment
from rich.style import Style

from console.plots.axes import cell_of, clock_ticks, label_row, number_ticks
from console.plots.sparklines import FREE_FLOW, speed_levels
from console.style.look import SPEED_LEVELS, Look
from console.wording.phrases import FEET_PER_MILE
from engine.protocol.pictures import EMPTY, IDENTITIES, Box, Extent, Raster, Road

GUTTER = 8
"""Columns for the axis of distance."""
IMPUTED = "~"
"""The character where all the traffic is imputed. It keeps the colour of its speed."""
_UNSEEN = 100
"""Added to the speed level of an imputed pixel."""
_MOST_FEET = 100_000
Mark = tuple[float, float, str]
"""A time, an x, and the character to put there."""
_Cell = tuple[str, Style | None]


class Scales(Struct, frozen=True):
    zone: tzinfo = UTC
    miles: bool = False
    """Miles and mph, in place of feet and ft/s."""
    top_speed: int = FREE_FLOW


def scales_for(extent: Extent, zone: tzinfo) -> Scales:
    """Miles where feet would make long labels. The scale of speed is the same everywhere."""
    return Scales(zone, extent.overview.x1 > _MOST_FEET)


def road_name(road: Road) -> str:
    return road.segment or ("eastbound" if road.direction > 0 else "westbound")


def raster_size(columns: int, rows: int) -> tuple[int, int]:
    """The pixels that fill a plot of this size, axes included. A character holds two, one above the other."""
    return max(columns - GUTTER, 1), 2 * max(rows - 1, 1)


def time_space_lines(raster: Raster, look: Look, scales: Scales, marks: Sequence[Mark] = ()) -> list[list[Segment]]:
    box, width, rows = raster.box, raster.width, raster.height // 2
    unit = FEET_PER_MILE if scales.miles else 1
    top, bottom = (box.x1, box.x0) if raster.direction > 0 else (box.x0, box.x1)
    labels = {
        cell_of(value * unit, top, bottom, rows): label
        for value, label in number_ticks(box.x0 / unit, box.x1 / unit, max(rows // 3, 2))
    }
    muted, border = look.style("muted"), look.style("border")
    cells = _identity_cells(look) if raster.identities else _cells(look, raster.lines)
    levels = raster.identities or raster.speeds.translate(speed_levels(scales.top_speed))
    if any(raster.imputed):
        levels = bytes(level + _UNSEEN * unseen for level, unseen in zip(levels, raster.imputed, strict=True))
    marked = {
        (cell_of(x, top, bottom, rows), cell_of(time, box.t0, box.t1, width)): character
        for time, x, character in marks
        if box.t0 <= time <= box.t1 and box.x0 <= x <= box.x1
    }
    lines = []
    for row in range(rows):
        upper, lower = (levels[start : start + width] for start in (2 * row * width, (2 * row + 1) * width))
        label = labels.get(row, "")
        line = [Segment(_fit(label).rjust(GUTTER - 1), muted), Segment("┤" if label else "│", border)]
        for pair, run in itertools.groupby(zip(upper, lower, strict=True)):
            character, style = cells[pair]
            line.append(Segment(character * len(list(run)), style))
        for (_, column), character in (item for item in marked.items() if item[0][0] == row):
            before, _, after = Segment.divide(line, [GUTTER + column, GUTTER + column + 1, GUTTER + width])
            line = [*before, Segment(character, look.style("foreground", bold=True) + Style(reverse=True)), *after]
        lines.append(line)
    times = clock_ticks(box.t0, box.t1, max(width // 14, 2), scales.zone)
    below = label_row(((cell_of(time, box.t0, box.t1, width) + GUTTER, text) for time, text in times), width + GUTTER)
    corner = ("mi" if scales.miles else "ft").rjust(GUTTER - 1) if below[:GUTTER].isspace() else ""
    return [*lines, [Segment(corner + below[len(corner) :], muted)]]


def _fit(label: str) -> str:
    bare = label.replace(",", "")
    return label if len(label) < GUTTER else bare if len(bare) < GUTTER else f"{float(bare):.1e}"[: GUTTER - 1]


@lru_cache(8)
def _cells(look: Look, lines: bool) -> dict[tuple[int, int], _Cell]:
    levels = [*range(SPEED_LEVELS), *range(_UNSEEN, _UNSEEN + SPEED_LEVELS), EMPTY]
    return {(upper, lower): _cell(look, upper, lower, lines) for upper in levels for lower in levels}


@lru_cache(8)
def _identity_cells(look: Look) -> dict[tuple[int, int], _Cell]:
    """Each path has a colour, or without colours a letter."""
    plain = look.ascii_only or not look.coloured

    def cell(upper: int, lower: int) -> _Cell:
        first = min(upper, lower)
        if first == EMPTY:
            return " ", None
        style = look.identity_styles[first % _UNSEEN]
        if first >= _UNSEEN:
            return IMPUTED, style
        if plain:
            return chr(ord("a") + first), style
        if max(upper, lower) >= _UNSEEN:
            return "▀" if upper == first else "▄", style
        return "▀", look.identity_styles[upper] + Style(bgcolor=look.identity_styles[lower].color)

    numbers = [*range(IDENTITIES), *range(_UNSEEN, _UNSEEN + IDENTITIES), EMPTY]
    return {(upper, lower): cell(upper, lower) for upper in numbers for lower in numbers}


def _cell(look: Look, upper: int, lower: int, lines: bool) -> _Cell:
    present = [level for level in (upper, lower) if level != EMPTY]
    if not present:
        return " ", None
    if min(present) >= _UNSEEN:
        return IMPUTED, look.speed_styles[sum(present) // len(present) - _UNSEEN]
    if max(present) >= _UNSEEN:  # Only the half that was seen is drawn.
        return _cell(look, upper if upper < _UNSEEN else EMPTY, lower if lower < _UNSEEN else EMPTY, lines)
    level = sum(present) // len(present)
    two_colours = look.coloured and look.depth == "full" and not look.ascii_only
    if not (lines or two_colours):
        return look.shades[level], look.speed_styles[level]
    above, below, both = "'.:" if look.ascii_only else "▀▄█"
    if len(present) == 1:
        return above if lower == EMPTY else below, look.speed_styles[level]
    if two_colours:
        return " " if upper == lower else above, look.speed_styles[upper] + Style(bgcolor=look.speed_colours[lower])
    return both, look.speed_styles[level]


def speed_legend(look: Look, scales: Scales) -> list[Segment]:
    top = f"{scales.top_speed * 3600 / FEET_PER_MILE:.0f} mph" if scales.miles else f"{scales.top_speed} ft/s"
    ramp = (Segment(*_cells(look, False)[level, level]) for level in range(SPEED_LEVELS))
    return [Segment("0 ", look.style("muted")), *ramp, Segment(f" {top}", look.style("muted"))]


def moved(raster: Raster, box: Box, width: int, height: int) -> Raster:
    """What `raster` shows of another box: a stand-in until the true picture of it comes."""
    old = raster.box

    def sources(count: int, start: float, span: float, old_span: float, old_count: int) -> list[int]:
        places = ((start + (n + 0.5) / count * span) / old_span * old_count for n in range(count))
        return [int(place) if 0 <= place < old_count else old_count for place in places]

    columns = sources(width, box.t0 - old.t0, box.t1 - box.t0, old.t1 - old.t0, raster.width)
    from_top = old.x1 - box.x1 if raster.direction > 0 else box.x0 - old.x0
    rows = sources(height, from_top, box.x1 - box.x0, old.x1 - old.x0, raster.height)

    def resampled(pixels: bytes, blank: bytes) -> bytes:
        padded = (pixels[r * raster.width : (r + 1) * raster.width].ljust(raster.width + 1, blank) for r in rows)
        return b"".join(bytes(map(row.__getitem__, columns)) for row in padded)

    speeds, imputed = resampled(raster.speeds, bytes([EMPTY])), raster.imputed and resampled(raster.imputed, bytes(1))
    identities = raster.identities and resampled(raster.identities, bytes([EMPTY]))
    return Raster(box, raster.direction, width, height, speeds, raster.paths, raster.lines, imputed, identities)
