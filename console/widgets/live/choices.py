"""A row of numbered choices."""

from collections.abc import Sequence

from rich.segment import Segment
from rich.style import Style
from textual import events

from console.style.look import Look
from console.widgets.live.lines import Line, LivePlot


class Choices(LivePlot):
    """Choice n has the key n, which a click presses. The numbers are left out where there is no room for them."""

    DEFAULT_CSS = "Choices { height: 1; }"

    def __init__(self, labels: Sequence[str], chosen: str) -> None:
        super().__init__()
        self._labels = labels
        self.chosen = chosen

    def choose(self, label: str) -> None:
        self.chosen = label
        self.redraw()

    def _parts(self, width: int) -> list[tuple[str, str]]:
        numbered = sum(len(label) + 4 for label in self._labels) <= width
        return [(f" {number}" * numbered, f" {label} ") for number, label in enumerate(self._labels, 1)]

    def draw(self, width: int, height: int, look: Look) -> list[Line]:
        line = []
        for (number, text), label in zip(self._parts(width), self._labels, strict=True):
            if label == self.chosen:
                line.append(Segment(number + text, look.style("primary", bold=True) + Style(reverse=True)))
            else:
                line += [Segment(number, look.style("accent")), Segment(text, look.style("muted"))]
        return [line]

    def on_click(self, event: events.Click) -> None:
        edge = 0
        for key, (number, text) in enumerate(self._parts(self.size.width), 1):
            if event.x < (edge := edge + len(number + text)):
                self.app.simulate_key(str(key))
                return
