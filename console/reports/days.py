"""The list of days, and a day's report, as text."""

import textwrap
from collections.abc import Iterator, Sequence
from datetime import tzinfo

from rich.segment import Segment

from console.plots.day_strip import LEGEND, strip_lines
from console.plots.rasters import Scales, road_name, speed_legend, time_space_lines
from console.style.look import Look
from console.wording.day_facts import (
    DAY_COLUMNS,
    day_cells,
    day_name,
    day_role,
    handover_text,
    sections,
    state_text,
    troubles_of,
)
from engine.model.text import printable
from engine.protocol.days import DayReport, DaySummary
from engine.protocol.pictures import Raster, Road

PICTURE_ROWS = 9


def day_table(days: Sequence[DaySummary], look: Look) -> Iterator[list[Segment]]:
    rows = [tuple(map(str.upper, DAY_COLUMNS)), *map(day_cells, days)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row, role in zip(rows, ["muted", *map(day_role, days)], strict=True):
        cells = [
            cell.rjust(width) if 2 <= n <= 4 else cell.ljust(width)
            for n, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        yield [Segment("  ".join(cells), look.style(role))]


def report_lines(
    report: DayReport, pictures: Sequence[tuple[Raster, Scales]], width: int, zone: tzinfo, look: Look
) -> Iterator[list[Segment]]:
    day, heading = report.summary, look.style("primary", bold=True)
    verdict = Segment(day.verdict, look.style(day_role(day), bold=True))
    yield [Segment(f"{day_name(day.day)}, {state_text(day)}: ", heading), verdict]
    yield [Segment(handover_text(day))]
    if report.recording:
        yield from ([], [Segment("Coverage  ", heading), Segment(LEGEND, look.style("muted"))])
        yield from strip_lines(report.recording, troubles_of(day), width, zone, look)
    for title, lines, role in sections(report, zone):
        yield from ([], [Segment(title, heading)])
        for line in lines:
            rows = textwrap.wrap(printable(line), width, initial_indent="  ", subsequent_indent="    ")
            yield from ([Segment(row, look.style(role))] for row in rows)
    for raster, scales in pictures:
        title = f"What the cameras saw, {road_name(Road(raster.direction))}  "
        yield from ([], [Segment(title, heading), *speed_legend(look, scales)])
        yield from time_space_lines(raster, look, scales)
