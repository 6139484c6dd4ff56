"""The base of the widgets that draw."""

import textwrap

from rich.segment import Segment
from textual.strip import Strip
from textual.widget import Widget

from console.style.look import Look, look_of


class Plot(Widget):
    """Draws all its lines at once, and again only when its data, its size or the theme changes."""

    def __init__(self, *, id: str | None = None, classes: str | None = None) -> None:
        super().__init__(id=id, classes=classes)
        self._strips: list[Strip] = []
        self._drawn_for: object = None

    def draw(self, width: int, height: int, look: Look) -> list[list[Segment]]:
        raise NotImplementedError

    def redraw(self) -> None:
        self._drawn_for = None
        self.refresh()

    def notify_style_update(self) -> None:
        super().notify_style_update()
        self._drawn_for = None

    def render_line(self, y: int) -> Strip:
        (width, height), look = self.size, look_of(self)
        if self._drawn_for != (width, height, look):
            self._drawn_for = (width, height, look)
            style = self.rich_style
            self._strips = [
                Strip(line).adjust_cell_length(width).apply_style(style) for line in self.draw(width, height, look)
            ]
        return self._strips[y] if y < len(self._strips) else Strip.blank(width, self.rich_style)


def centred(message: str, width: int, height: int, look: Look) -> list[list[Segment]]:
    """The lines of a plot that has only something to say."""
    rows = textwrap.wrap(message, max(width - 4, 1))
    blank: list[list[Segment]] = [[]] * ((height - len(rows)) // 2)
    return [*blank, *([Segment(row.center(width), look.style("muted"))] for row in rows)]
