"""The overview's table: a row for each segment and each master, beside the time-space sparklines."""

from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

from rich.cells import cell_len
from rich.segment import Segment
from rich.style import Style
from textual import events
from textual.binding import Binding, BindingType
from textual.message import Message

from console.plots.axes import cell_of, clock_ticks, label_row
from console.plots.rasters import Scales, speed_legend
from console.plots.sparklines import trend
from console.style.look import Look
from console.widgets.live.lines import Line, LivePlot, cell
from console.widgets.live.segment_rows import SegmentLine
from console.widgets.live.strips import strip_lines
from console.wording import phrases
from console.wording.road_facts import residual, share
from engine.model.text import plural, short_span
from engine.protocol.pictures import Raster
from engine.protocol.status import MasterStatus, SegmentStatus

_STATES = {
    "running": ("running", "success"),
    "paused": ("PAUSED", "warning"),
    "silent": ("SILENT", "error"),
    "rerunning": ("re-run", "primary"),
    "stopped": ("stopped", "muted"),
}
_FIXED_WIDTH = 39
"""The columns taken by the ! and * signs, the state, the four figures of flow and the spaces between them."""
_QUALITY = {"breaks": "BREAKS", "flagged": "FLAGS", "cuts": "SPLIT", "residual_ft": "RESID"}
"""The figures of quality and their titles. A narrow window shows only the first, or the first two."""
_QUALITY_WIDTH = 6
_LONG_WAIT_S = 15
_TREND_READINGS = 24
_SMALL_QUEUE = 100
"""A queue's trend is drawn up to this at least, so that the coming and going of a few fragments looks flat."""


class Widths(NamedTuple):
    name: int
    trend: int
    strip: int
    qualities: int
    """How many figures of quality there is room for."""

    @property
    def figures(self) -> int:
        """The width of everything but the name and the time-space strip."""
        return _FIXED_WIDTH + 2 * self.trend + self.qualities * _QUALITY_WIDTH + 1


class SegmentTable(LivePlot, can_focus=True):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up,k", "move(-1)", "Select the segment above", show=False, id="segments.up"),
        Binding("down,j", "move(1)", "Select the segment below", show=False, id="segments.down"),
        Binding("pageup", "move(-9)", show=False),
        Binding("pagedown", "move(9)", show=False),
        Binding("home", "move(-100000)", show=False),
        Binding("end", "move(100000)", show=False),
    ]

    class Selected(Message):
        """The cursor has moved to another segment."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[SegmentLine | MasterStatus] = []
        self.selected: SegmentStatus | None = None
        self.strips: dict[str, Raster] = {}
        self.depth = 1
        """How many lines each segment takes."""
        self.order = "road"
        self.empty = ""
        self.scales = Scales()
        self._top = 0
        self._owners: list[SegmentLine | MasterStatus] = []
        """The row on each line below the header."""

    @property
    def segments(self) -> list[SegmentStatus]:
        return [row.segment for row in self.rows if isinstance(row, SegmentLine)]

    def show(self, rows: list[SegmentLine | MasterStatus]) -> None:
        """The cursor stays on its segment, wherever that goes."""
        self.rows, name = rows, self.selected and self.selected.name
        segments = self.segments
        self._select(next((one for one in segments if one.name == name), segments[0] if segments else None))

    def _select(self, segment: SegmentStatus | None) -> None:
        if (segment and segment.name) != (self.selected and self.selected.name):
            self.post_message(self.Selected())
        self.selected = segment
        self.redraw()

    def action_move(self, rows: int) -> None:
        if self.selected:
            segments = self.segments
            self._select(segments[min(max(segments.index(self.selected) + rows, 0), len(segments) - 1)])

    def on_mouse_scroll_down(self) -> None:
        self.action_move(1)

    def on_mouse_scroll_up(self) -> None:
        self.action_move(-1)

    def on_click(self, event: events.Click) -> None:
        if 0 < event.y <= len(self._owners) and isinstance(row := self._owners[event.y - 1], SegmentLine):
            self._select(row.segment)
            if event.chain == 2:
                self.app.simulate_key("enter")

    def lines_needed(self, depth: int) -> int:
        return 1 + max(len(self.rows) + (depth - 1) * len(self.segments), 1)

    def widths(self, width: int) -> Widths:
        longest = max((cell_len(segment.name) for segment in self.segments), default=0)
        name, trends = min(max(longest, len("master/wb")), width // 5), 4 if width < 100 else 6 if width < 160 else 12
        widths = Widths(name, trends, 0, 1 if width < 100 else 2 if width < 150 else len(_QUALITY))
        return widths._replace(strip=max(width - name - widths.figures - 1, 1))

    def draw(self, width: int, height: int, look: Look) -> list[Line]:
        widths = self.widths(width)
        lines = [(row, line) for row in self.rows for line in range(self.depth if isinstance(row, SegmentLine) else 1)]
        room = height - 1 - (len(lines) >= height)
        self._scroll_to_cursor(lines, room)
        shown = lines[self._top : self._top + room]
        self._owners = [row for row, _ in shown]
        body = [
            self._segment(row, line, widths, look) if isinstance(row, SegmentLine) else self._master(row, widths, look)
            for row, line in shown
        ]
        if len(shown) < len(lines):
            body.append(_hidden_rows(lines[: self._top], lines[self._top + room :], look))
        return [
            self._header(widths, look),
            *(body or [[Segment(f"   {cell(self.empty, width)}", look.style("muted"))]]),
        ]

    def _scroll_to_cursor(self, lines: list[tuple[SegmentLine | MasterStatus, int]], room: int) -> None:
        cursor = next((n for n, (row, _) in enumerate(lines) if self._is_selected(row)), 0)
        self._top = max(min(max(self._top, cursor + self.depth - room), cursor - 1, len(lines) - room), 0)

    def _is_selected(self, row: SegmentLine | MasterStatus) -> bool:
        return isinstance(row, SegmentLine) and row.segment is self.selected

    def _header(self, widths: Widths, look: Look) -> Line:
        name, trends, strip, qualities = widths

        def title(text: str, order: str) -> str:
            return text + "▼" * (self.order == order)

        text = (
            f"   {title('SEGMENT', 'name'):{name}} {title('STATE', 'state'):7} {title('QUEUE', 'queue'):>6} "
            f"{'':{trends - 1}}{title('FRAG/S', 'rate'):>7} {'':{trends - 1}}{title('MERGE', 'merge'):>6} "
            f"{title('LAG', 'lag'):>6} "
        )
        titles = "".join(
            f"{title(label, field):>{_QUALITY_WIDTH}}" for field, label in list(_QUALITY.items())[:qualities]
        )
        text += titles.ljust(qualities * _QUALITY_WIDTH + 2)
        box = next((raster.box for raster in self.strips.values()), None)
        heading = "TIME-SPACE" + (f", {short_span(box.t1 - box.t0)}" if box and strip >= 18 else "")
        legend = speed_legend(look, self.scales)
        room = strip - Segment.get_line_length(legend)
        ending = legend if room > len(heading) else []
        return [Segment(text + heading.ljust(room), look.style("muted", bold=True)), *ending]

    def _master(self, master: MasterStatus, widths: Widths, look: Look) -> Line:
        name, strip = widths.name, widths.strip
        waiting = master.state == "waiting"
        facts = [f"waiting for {phrases.names(master.waiting_for)}" if waiting and master.waiting_for else master.state]
        facts += [plural(master.stale_windows, "window") + " to link"] * bool(master.stale_windows)
        facts += [f"lag {short_span(master.lag_s)}"] * (master.lag_s >= 1)
        held = waiting and master.lag_s >= _LONG_WAIT_S
        axis = " " * strip
        if box := next((raster.box for raster in self.strips.values()), None):
            ticks = clock_ticks(box.t0, box.t1, max(strip // 10, 2), self.scales.zone)
            axis = label_row(((cell_of(time, box.t0, box.t1, strip), text) for time, text in ticks), strip)
        arrow = "↓" if master.direction > 0 else "↑"
        return [
            Segment(f" {arrow} {master.name:{name}} ", look.style("primary", bold=True)),
            Segment(cell(" · ".join(facts), widths.figures - 5), look.style("warning" if held else "muted")),
            Segment(f" {axis}", look.style("muted")),
        ]

    def _segment(self, row: SegmentLine, line: int, widths: Widths, look: Look) -> Line:
        segment, selected = row.segment, self._is_selected(row)
        if line == 0:
            parts = _figures(row, widths, look)
            parts.insert(0, (">" if selected else " ", look.style("foreground")))
        else:
            text = _footnote(segment) if line == 1 else ""
            parts = [("   " + cell(text, widths.name + widths.figures - 3), look.style("muted"))]
        if selected and line == 0:
            colours = look.palette.colours
            cursor = Style(color=colours["on_cursor"], bgcolor=colours["cursor"], bold=row.troubled)
            parts = [("".join(text for text, _ in parts), cursor)]
        raster = self.strips.get(segment.name)
        picture = strip_lines(raster, self.scales.top_speed, look)[line : line + 1] if raster else []
        return [*(Segment(*part) for part in parts), Segment(" "), *(picture[0] if picture else [])]


def _figures(row: SegmentLine, widths: Widths, look: Look) -> list[tuple[str, Style]]:
    segment, name, trends = row.segment, widths.name, widths.trend
    state, role = _STATES[row.state]
    plain, alarm = look.style("foreground"), look.style("error" if row.state == "silent" else "warning", bold=True)

    def alarm_if(kind: str) -> Style:
        return alarm if kind in row.alerts else plain

    queues = trend(_grouped(segment.queue_trend, trends, max), trends, look, _SMALL_QUEUE)
    lately = _grouped(segment.rate_trend, trends, _mean)
    rates = trend(lately, trends, look, 2 * _mean(lately))
    merge = phrases.rate(segment.merge_ratio) if segment.merge_ratio else "-"
    lag = "-" if row.state == "silent" else short_span(segment.lag_s)
    qualities = [residual(segment.quality) if f == "residual_ft" else share(segment.quality, f) for f in _QUALITY]
    return [
        (f"{'!' if row.troubled else ' '} {cell(segment.name, name)}", alarm if row.troubled else plain),
        (f"{'*' if segment.own_settings else ' '}{state:7} ", look.style(role, bold=state.isupper())),
        (f"{phrases.count(segment.queued):>6} ", alarm_if("queue")),
        (queues, alarm if "queue" in row.alerts else look.style("muted")),
        (f"{phrases.rate(segment.rate):>6} ", plain),
        (rates, look.style("primary")),
        (f"{merge:>5} ", alarm_if("merge_ratio")),
        (f"{lag:>6} ", alarm_if("lag")),
        ("".join(text.rjust(_QUALITY_WIDTH) for text in qualities[: widths.qualities]) + " ", alarm_if("quality")),
    ]


def _mean(values: Sequence[float]) -> float:
    return sum(values) / (len(values) or 1)


def _grouped(readings: Sequence[float], bars: int, combine: Callable[[Sequence[float]], float]) -> list[float]:
    """The last two minutes of readings, as `bars` values at most."""
    recent = readings[-_TREND_READINGS:]
    size = max(-(-len(recent) // bars), 1)
    return [combine(recent[max(end - size, 0) : end]) for end in range(len(recent), 0, -size)][::-1]


def _footnote(segment: SegmentStatus) -> str:
    counts = segment.fragments
    where = "" if segment.x_min is None else f"{segment.x_min:z,.0f} to {segment.x_max:z,.0f} ft · "
    return f"{where}{counts.received:,} in · {counts.dropped:,} dropped · {counts.rejected:,} rejected"


def _hidden_rows(
    above: list[tuple[SegmentLine | MasterStatus, int]], below: list[tuple[SegmentLine | MasterStatus, int]], look: Look
) -> Line:
    """Says what has scrolled out of sight, so that no trouble hides there."""
    line = []
    for arrow, lines in (("↑", above), ("↓", below)):
        if rows := [row for row, _ in lines if isinstance(row, SegmentLine)]:
            line.append(Segment(f"   {arrow} {len(rows)} more", look.style("muted")))
            if troubled := sum(row.troubled for row in rows):
                line.append(Segment(f", {troubled} in trouble !", look.style("warning", bold=True)))
    return line
