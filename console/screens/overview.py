"""The first screen: is today's processing healthy, and if not, where?"""

import time
from functools import partial
from typing import ClassVar, NamedTuple

from textual import events
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal

from console.data.background_calls import BackgroundCalls
from console.data.connection import Connection
from console.plots.rasters import Scales, scales_for
from console.screens.live_base import FilteredScreen
from console.screens.requests import OpenReview
from console.style.look import plain
from console.widgets.key_bar import KeyBar
from console.widgets.live.overview_lines import Headline, Notices, Pipeline, Today
from console.widgets.live.segment_rows import ORDERS, table_rows
from console.widgets.live.segment_table import SegmentTable
from console.widgets.live.strips import EIGHTHS, field_of, window
from console.widgets.time_space import TimeSpace
from engine.live.control.client import Client
from engine.model.settings import Settings
from engine.protocol.pictures import Box, Extent, Raster
from engine.protocol.questions import AskFields, AskFirstTime
from engine.protocol.status import SegmentStatus

PICTURE_EVERY_S = 5.0
"""Pictures are most of the bytes that reach the terminal, so new traffic redraws them no more often than this."""
_SPANS = (60, 150, 300, 900, 3600, 4 * 3600, 24 * 3600)
_USUAL_SPAN = 300
_MOST_STRIPS = 255
_TALL = 36
"""The window height from which a blank line stands above the table."""
_LEAST_PANELS = 8
"""The height below which the panels give way to a few lines of notices."""
_GOOD_PANELS = 12
"""The height that the panels keep before the table's rows get more lines."""
_CHANGES = {"p": "pause", "P": "pause_all", "r": "rerun"}


class _Pictures(NamedTuple):
    times: tuple[float, float]
    strips: dict[str, Raster]
    scales: Scales


def _in_help(keys: str, action: str, meaning: str) -> Binding:
    """A key that the help and the palette list, and the footer does not."""
    return Binding(keys, action, meaning, show=False, id=f"overview.{action}")


class OverviewScreen(FilteredScreen):
    HELP = """
    A segment is one node in one direction. QUEUE is the fragments that wait for it, FRAG/S those that it processes,
    MERGE its fragments for each chain, and LAG how far its work trails its input. The small bars are the last two
    minutes. A ! marks trouble, and a * settings of a segment's own.

    The next columns tell how good its last five minutes of output are. Of its vehicles, BREAKS end in mid-road where
    another trajectory begins, FLAGS have a quality flag, and SPLIT had their track split. RESID is the mean
    distance of a trajectory from its samples, in feet. A narrow window shows only the first of them.

    The sparklines join into one picture of the road: time runs to the right, x grows downwards, and the shade is
    speed. The arrow beside each master is the way its traffic moves; a stop-and-go wave slants the other way.
    """
    DEFAULT_CSS = """
    OverviewScreen {
        #panels { height: 1fr; }
        TimeSpace { width: 11fr; height: 100%; }
        Notices { width: 9fr; height: 100%; }
    }
    """
    AUTO_FOCUS = "SegmentTable"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "detail", "detail", tooltip="Show the segment's history, trajectories and settings"),
        Binding("y", "days", "days", tooltip="Show which days can be handed over, and open one"),
        Binding("o", "road", "road", tooltip="Show the clocks, cameras and breaks along the road"),
        Binding("v", "review", "review", tooltip="Review likely errors, those with a likely answer first"),
        Binding("d", "diagram", "diagram", tooltip="Show the time-space diagram of the segment or the corridor"),
        Binding("p", "pause", "pause", tooltip="Pause or resume the segment"),
        Binding("l", "tune", "tune λ", tooltip="Tune λ and other settings on the segment"),
        Binding("r", "rerun", "re-run", tooltip="Re-run segments, or follow a re-run"),
        Binding("escape", "unfilter", "clear filter", tooltip="Show all segments again"),
        Binding("escape", "today", "today", tooltip="Leave the day that is open"),
        _in_help("P", "pause_all", "Pause or resume all segments"),
        _in_help("e", "records('events')", "List the alerts, events and actions"),
        _in_help("x", "records('rejected')", "List the rejected and the dropped fragments"),
        _in_help("i", "inspect", "Inspect a file"),
        _in_help("s", "sort", "Sort by the next column"),
        _in_help("slash", "filter", "Filter by name or state; ! is any trouble"),
        _in_help("plus,equals_sign", "zoom(-1)", "Show less time in the sparklines"),
        _in_help("minus", "zoom(1)", "Show more time in the sparklines"),
    ]
    FILTER_HINT = "name or state; ! is any trouble"

    def __init__(self, connection: Connection) -> None:
        self.table, self.panel, self.notices = SegmentTable(), TimeSpace(classes="panel"), Notices(connection)
        super().__init__(connection, self.table)
        self.span: int | None = None
        """Seconds in the sparklines. None is five minutes, or as much as there is."""
        self._status_lines = (Headline(connection), Today(connection), Pipeline(connection), self.notices)
        self._keys = KeyBar()
        self._calls = BackgroundCalls(self, self._fail)
        self._times: tuple[float, float] | None = None
        self._last_asked: tuple[object, int, float] = (None, 0, 0.0)
        """The layout and the input that the pictures were last asked for, and when."""

    def compose(self) -> ComposeResult:
        headline, today, pipeline, _ = self._status_lines
        self.notices.border_title = "alerts and events"
        yield from (
            headline,
            today,
            self.table,
            pipeline,
            Horizontal(self.panel, self.notices, id="panels"),
            self._keys,
        )

    def on_resize(self) -> None:
        self.show_reading()
        self.call_after_refresh(self._ask_for_panel)

    def show_reading(self) -> None:
        table, status = self.table, self.status
        table.empty = (
            f"No segment matches {self.wanted!r}." if status.segments else "Waiting for the first fragments..."
        )
        table.show(table_rows(self.connection.reading, table.order, self.wanted))
        self._arrange_panels()
        for summary in self._status_lines:
            summary.redraw()
        self._ask_for_pictures()

    def _arrange_panels(self) -> None:
        """The table comes first. The panels take what is left, and where that is plenty, its rows grow deeper."""
        (width, height), table = self.app.size, self.table
        self._status_lines[1].styles.height = today = 2 if height >= _TALL else 1
        keys = self._keys.get_content_height(self.size, self.size, width - 2)
        room = height - 2 - today - keys - (self.filter_line is not None) - len(self.query("#demo"))
        table.depth = next((depth for depth in (4, 3, 2) if table.lines_needed(depth) <= room - _GOOD_PANELS), 1)
        notices = len(self.status.alerts) + sum(rerun.active for rerun in self.status.reruns)
        lines = min(table.lines_needed(table.depth), room - min(max(notices, 1), 3))
        table.styles.height = max(lines, 3)
        self.panel.display = roomy = room - lines >= _LEAST_PANELS
        self.notices.set_class(roomy, "panel")

    def _ask_for_pictures(self) -> None:
        status, table = self.status, self.table
        if status.clock is None:
            self.panel.say("Traffic will show here.")
            return
        columns = table.widths(self.app.size.width).strip
        layout = (columns, table.depth, self.span, len(status.segments), self.zone)
        asked_for, received, asked_at = self._last_asked
        due = received != status.fragments.received and time.monotonic() - asked_at >= PICTURE_EVERY_S
        if due or layout != asked_for:
            self._last_asked = (layout, status.fragments.received, time.monotonic())
            draw = partial(self._draw_strips, status.segments[:_MOST_STRIPS], status.clock, columns, table.depth)
            self._calls.send("strips", draw, self._show_strips)

    def _draw_strips(self, segments: list[SegmentStatus], now: float, columns: int, depth: int) -> _Pictures:
        span = self.span or min(now - (self.connection.ask(AskFirstTime()) or 0.0), _USUAL_SPAN, 10 * columns)
        times = window(now, span, columns)
        fields = [field_of(segment, times, columns, EIGHTHS * depth, -1) for segment in segments]
        rasters = self.connection.ask(AskFields(fields))
        strips = {segment.name: raster for segment, raster in zip(segments, rasters, strict=True)}
        road = Box(*times, 0, max(field.box.x1 for field in fields))
        return _Pictures(times, strips, scales_for(Extent(road, []), self.zone))

    def _show_strips(self, pictures: _Pictures) -> None:
        self._times, self.table.strips, self.table.scales = pictures
        self.table.redraw()
        self._ask_for_panel()

    def _ask_for_panel(self) -> None:
        segment = self.table.selected
        if segment and self._times and self.panel.display and self.panel.size:
            field = field_of(segment, self._times, *self.panel.pixels, segment.direction)
            ask = partial(self.connection.ask, AskFields([field]))
            self._calls.send("panel", ask, partial(self._show_panel, segment.name))

    def _show_panel(self, name: str, rasters: list[Raster]) -> None:
        title = plain(f"{name} · speed")
        if self.panel.border_title != title.markup:
            self.panel.border_title = title
        self.panel.show(rasters[0], self.table.scales)

    def _fail(self, message: str) -> None:
        self._last_asked = (self._last_asked[0], -1, self._last_asked[2])
        self.panel.say(message)

    def on_segment_table_selected(self) -> None:
        self.refresh_bindings()
        self._ask_for_panel()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action in _CHANGES.values() and self.connection.read_only:
            return False
        if action == "today":
            return self.connection.day is not None
        if action in ("pause", "pause_all", "tune", "detail", "diagram"):
            return self.table.selected is not None
        return super().check_action(action, parameters)

    def on_key(self, event: events.Key) -> None:
        if self.connection.read_only and event.key in _CHANGES and self.focused is self.table:
            self.complain("This console is read-only.")

    def action_pause(self) -> None:
        if segment := self.table.selected:
            self.order(partial(_toggle, [segment.name]), self._tell)

    def action_pause_all(self) -> None:
        self.order(partial(_toggle, []), self._tell)

    def _tell(self, message: str) -> None:
        self.app.clear_notifications()
        self.notify(message, timeout=2)

    def action_sort(self) -> None:
        orders = list(ORDERS)
        self.table.order = orders[(orders.index(self.table.order) + 1) % len(orders)]
        self.show_reading()

    def action_zoom(self, longer: int) -> None:
        self.span = _SPANS[min(max(_SPANS.index(self.span or _USUAL_SPAN) + longer, 0), len(_SPANS) - 1)]
        self._ask_for_pictures()

    def show_filtered(self) -> None:
        self.show_reading()

    @property
    def _segment_name(self) -> str | None:
        return self.table.selected.name if self.table.selected else None

    def action_tune(self) -> None:
        from console.screens.tune import TuneScreen

        if name := self._segment_name:
            self.app.push_screen(TuneScreen(self.connection, name))

    def action_rerun(self) -> None:
        from console.screens.rerun import RerunScreen

        self.app.push_screen(RerunScreen(self.connection, self._segment_name))

    def action_detail(self) -> None:
        from console.screens.detail import DetailScreen

        self.app.push_screen(DetailScreen(self.connection, self._segment_name, "history"))

    def action_records(self, page: str) -> None:
        from console.screens.detail import DetailScreen

        self.app.push_screen(DetailScreen(self.connection, None, page))

    def action_days(self) -> None:
        from console.screens.days import DaysScreen

        self.app.push_screen(DaysScreen(self.connection))

    def action_today(self) -> None:
        self.connection.day = None
        self.refresh_bindings()
        self.show_reading()

    def action_diagram(self) -> None:
        from console.screens.diagram import DiagramScreen

        if segment := self.table.selected:
            self.app.push_screen(DiagramScreen(self.connection, segment.name))

    def action_review(self) -> None:
        self.post_message(OpenReview())

    def action_road(self) -> None:
        from console.screens.road import RoadScreen

        self.app.push_screen(RoadScreen(self.connection))

    def action_inspect(self) -> None:
        from console.screens.inspect import pick_and_inspect

        pick_and_inspect(self.app, settings=Settings().updated(self.status.settings))


def _toggle(segments: list[str], client: Client) -> str:
    """Resume if any of the segments is paused. The engine is asked which are, since a key may outrun the screen."""
    chosen = [segment for segment in client.status().segments if not segments or segment.name in segments]
    return client.resume(segments) if any(segment.paused for segment in chosen) else client.pause(segments)
