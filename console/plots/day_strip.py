"""A day's nodes against time, with their outages and faults."""

from collections.abc import Sequence
from datetime import tzinfo

from rich.cells import cell_len, set_cell_size
from rich.segment import Segment
from rich.style import Style

from console.plots.axes import cell_of, clock_ticks, label_row
from console.style.look import Look
from console.wording.day_facts import Trouble
from engine.model.text import printable
from engine.protocol.days import Recording

MARKS = {"outage": "X", "clock": "c", "camera": "s"}
LEGEND = "X outage  c clock  s camera shift"
_LONGEST_NAME = 14


def strip_span(recording: Recording) -> tuple[float, float]:
    """The times that a strip covers: those of the input, and of the recording hours."""
    times = [recording.first, recording.last, *(time for period in recording.periods for time in period)]
    return min(times), max(max(times), min(times) + 1)


def strip_lines(
    recording: Recording,
    troubles: Sequence[Trouble],
    width: int,
    zone: tzinfo,
    look: Look,
    selected: Trouble | None = None,
) -> list[list[Segment]]:
    """A line for each node, and one of times. However short a trouble is, it gets a character."""
    names = [printable(node.node) for node in recording.nodes]
    gutter = min(max(map(cell_len, names), default=0), _LONGEST_NAME) + 1
    columns, span = max(width - gutter, 1), strip_span(recording)

    def cells(start: float, end: float) -> range:
        return range(cell_of(start, *span, columns), cell_of(end, *span, columns) + 1)

    lines = []
    for node, name in zip(recording.nodes, names, strict=True):
        row = [Segment(" ")] * columns
        for column in (column for period in recording.periods for column in cells(*period)):
            row[column] = Segment("─", look.style("success"))
        for one in sorted(troubles, key=lambda one: (one == selected, one.kind == "outage")):
            for column in cells(one.start, one.end) if one.node == node.node else ():
                style = look.style(one.role, bold=True)
                row[column] = Segment(MARKS[one.kind], style + Style(reverse=True) if one == selected else style)
        label = name if cell_len(name) < gutter else "…" + name[2 - gutter :]  # Nodes' names differ at their ends.
        lines.append([Segment(set_cell_size(label, gutter), look.style("muted")), *Segment.simplify(row)])
    ticks = clock_ticks(*span, max(columns // 9, 2), zone)
    below = label_row(((gutter + cell_of(time, *span, columns), text) for time, text in ticks), width)
    return [*lines, [Segment(below, look.style("muted"))]]
