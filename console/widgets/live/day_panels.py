"""The selected day on the screen of days: its nodes against time, and the words of its report."""

import textwrap
from datetime import UTC, tzinfo
from typing import Any

from msgspec.structs import replace
from rich.segment import Segment
from rich.text import Text
from textual.app import ComposeResult, RenderResult
from textual.containers import VerticalScroll
from textual.geometry import Size
from textual.widget import Widget

from console.plots.day_strip import strip_lines
from console.style.look import Look, look_of
from console.widgets.plot import Plot, centred
from console.wording.day_facts import Trouble, day_role, handover_text, sections, troubles_of
from engine.model.text import printable
from engine.protocol.days import DayReport


class DayStrip(Plot):
    DEFAULT_CSS = "DayStrip { padding: 0 1; }"
    _shown: tuple[DayReport, tzinfo, Trouble | None] | None = None

    def show(self, report: DayReport, zone: tzinfo, selected: Trouble | None) -> None:
        self._shown = report, zone, selected
        self.redraw()

    def draw(self, width: int, height: int, look: Look) -> list[list[Segment]]:
        """Where the nodes do not all fit, those without trouble give way."""
        if self._shown is None:
            return []
        report, zone, selected = self._shown
        if (recording := report.recording) is None:
            return centred("No input." if report.summary.state == "missing" else "Not known.", width, height, look)
        troubles = troubles_of(report.summary)
        troubled = {one.node for one in troubles}
        first = sorted(recording.nodes, key=lambda n: (not selected or n.node != selected.node, n.node not in troubled))
        nodes = [node for node in recording.nodes if node in first[: height - 1]]
        return strip_lines(replace(recording, nodes=nodes), troubles, width, zone, look, selected)


class _Words(Widget):
    DEFAULT_CSS = "_Words { height: auto; padding: 0 1; }"
    report: DayReport | None = None
    zone: tzinfo = UTC

    def get_content_height(self, container: Size, viewport: Size, width: int) -> int:
        return len(self._lines(width))

    def render(self) -> RenderResult:
        return Text("\n").join(self._lines(self.size.width))

    def _lines(self, width: int) -> list[Text]:
        if self.report is None:
            return []
        look, day = look_of(self), self.report.summary

        def wrapped(text: str, role: str, indent: str = "") -> list[Text]:
            rows = textwrap.wrap(printable(text), max(width, 10), subsequent_indent=indent, break_on_hyphens=False)
            return [Text(row, look.style(role)) for row in rows]

        lines = wrapped(handover_text(day), day_role(day))
        for title, texts, role in sections(self.report, self.zone):
            lines.append(Text(title, look.style("primary", bold=True)))
            lines += [row for text in texts for row in wrapped(text, role, "  ")]
        return lines


class DayText(VerticalScroll):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._words = _Words()

    def compose(self) -> ComposeResult:
        yield self._words

    def show(self, report: DayReport, zone: tzinfo) -> None:
        if self._words.report and self._words.report.summary.day != report.summary.day:
            self.scroll_home(animate=False)
        self._words.report, self._words.zone = report, zone
        self._words.refresh(layout=True)
