"""Builds lines of styled text, and shows them with as few bytes to the terminal as it can."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

from rich.cells import cell_len, set_cell_size
from rich.segment import Segment
from textual.geometry import Region
from textual.strip import Strip

from console.style.look import look_of
from console.widgets.plot import Plot
from engine.model.text import printable

Line: TypeAlias = list[Segment]


def cell(text: object, width: int) -> str:
    """Any text, with its control characters escaped, and exactly that wide."""
    plain = printable(text, 4 * width + 4)
    return (
        set_cell_size(plain, width) if cell_len(plain) <= width or width < 1 else set_cell_size(plain, width - 1) + "…"
    )


def fitted(parts: Iterable[tuple[int, Line]], width: int, between: Segment) -> Line:
    """The parts in their order, padded to `width`. Those of the highest rank are left out until the rest fit."""
    kept = list(parts)
    while True:
        line = [segment for _, part in kept for segment in (between, *part)][1:]
        if len(kept) <= 1 or Segment.get_line_length(line) <= width:
            return Segment.adjust_line_length(line, max(width, 0))
        del kept[max(range(len(kept)), key=lambda index: (kept[index][0], index))]


class LivePlot(Plot):
    """Repaints only the lines that changed, and each only as far as its last change."""

    def redraw(self) -> None:
        (width, height), look = self.size, look_of(self)
        if self._drawn_for != (width, height, look):
            super().redraw()
            return
        before, style = self._strips, self.rich_style
        self._strips = [
            Strip(line).adjust_cell_length(width).apply_style(style) for line in self.draw(width, height, look)
        ]
        if changed := list(_changes(before, self._strips, width)):
            self.refresh(*changed)


def _changes(before: Sequence[Strip], after: Sequence[Strip], width: int) -> Iterable[Region]:
    for y in range(max(len(before), len(after))):
        if y >= min(len(before), len(after)):
            yield Region(0, y, width, 1)
        elif before[y] != after[y]:
            same = 0
            for old, new in zip(reversed(before[y]), reversed(after[y]), strict=False):
                if old != new:
                    break
                same += new.cell_length
            yield Region(0, y, width - same, 1)
