"""The days: which can be handed over, and what is wrong with the others."""

import time
from functools import partial
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical

from console.data.background_calls import BackgroundCalls
from console.data.connection import Connection
from console.data.source import OpenDay
from console.plots.day_strip import LEGEND
from console.screens.live_base import LiveScreen
from console.screens.requests import OpenReview
from console.widgets.key_bar import KeyBar
from console.widgets.lazy_table import Column, LazyTable, Row
from console.widgets.live.day_panels import DayStrip, DayText
from console.widgets.live.health import health
from console.widgets.title_bar import TitleBar
from console.wording.day_facts import Trouble, day_cells, day_name, day_role, is_ready, troubles_of
from engine.model.text import short_span
from engine.model.times import clock
from engine.protocol.days import AskCalendar, AskDayReport, DayReport, DaySummary
from engine.protocol.pictures import Box, Layer

_MOST_DAYS = 400
_REFRESH_S = 5.0
_DAY_COLUMNS = (
    Column("day", 14),
    Column("state", 10),
    Column("traject.", 9, right=True),
    Column("flags", 5, right=True),
    Column("cover", 6, right=True),
    Column(" verdict", 20, stretch=1, whole_words=True),
)
_TROUBLE_COLUMNS = (
    Column("what", 6),
    Column("from", 8),
    Column("for", 6, right=True),
    Column("node", 8, stretch=1, keep_end=True),
)
_AROUND_S, _MOST_SHOWN_S = 30.0, 600.0
"""The diagram shows so long before and after an outage or a fault, and at most so much of it."""


class DaysScreen(LiveScreen):
    HELP = f"""
    A day is open while input may come, and complete once all its trajectories are final. It is revised if late input,
    a re-run or a correction has changed it since. Either can be handed over if it is HEALTHY, or its faults are
    CORRECTED.

    Cover is the share of the usual nodes that were not in an outage, and flags the share of the trajectories with a
    warning. The strip shows each node against time: {LEGEND}.

    Opening a day makes the road, the diagram, review, tuning and re-runs show that day, until esc on the overview.
    """
    DEFAULT_CSS = """
    DaysScreen {
        #left { width: 1fr; }
        DayText { width: 1fr; }
        #troubles { height: 1fr; }
    }
    """
    AUTO_FOCUS = "#days"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "open", "open", tooltip="Open the day, or show the outage or fault in the diagram"),
        Binding("tab", "focus_other", "faults, report", tooltip="Go to the outages and faults, and on to the report"),
        Binding("o", "show('road')", "road", tooltip="Show the day's road"),
        Binding("d", "show('diagram')", "diagram", tooltip="Show the day's time-space diagram"),
        Binding("i", "show('incidents')", "incidents", tooltip="List the day's incidents on the road"),
        Binding("v", "show('review')", "review", tooltip="Review the day's likely errors"),
        Binding("r", "show('rerun')", "re-run", tooltip="Re-run the day, or a part of it"),
        Binding("escape,q", "leave", "back", tooltip="Back to the overview"),
    ]

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self.days: list[DaySummary] = []
        self.report: DayReport | None = None
        self.table = LazyTable(_DAY_COLUMNS, empty="Looking...", id="days")
        self.trouble_table = LazyTable(_TROUBLE_COLUMNS, empty="No outage or fault.", id="troubles")
        self._troubles: list[Trouble] = []
        self._bar, self._strip, self._text = TitleBar("Days"), DayStrip(), DayText(classes="panel")
        self._left = Vertical(self._strip, self.trouble_table, id="left", classes="panel")
        self._calls = BackgroundCalls(self, self.complain)
        self._opened_before = connection.day
        self._asked_at = -_REFRESH_S

    def compose(self) -> ComposeResult:
        self._text.border_title = "report"
        yield from (self._bar, self.table, Horizontal(self._left, self._text), KeyBar())

    def on_resize(self) -> None:
        self._arrange()

    def _arrange(self) -> None:
        height = self.app.size.height
        rows = self.table.styles.height = 1 + min(max(len(self.days), 1), max(height // 3 - 1, 7))
        nodes = len(self.report.recording.nodes) if self.report and self.report.recording else 0
        self._strip.styles.height = min(nodes + 1, max(height - rows - 7, 2))
        self.trouble_table.display = bool(self._troubles)

    def show_reading(self) -> None:
        ready = sum(map(is_ready, self.days))
        badge, role = health(self.connection.reading)
        self._bar.show(f"{ready} of {len(self.days)} ready to hand over" * bool(self.days), state=badge, role=role)
        if time.monotonic() - self._asked_at >= _REFRESH_S and (self.connection.live or not self.days):
            self._ask()

    def on_screen_resume(self) -> None:
        self._ask()

    def _ask(self) -> None:
        self._asked_at = time.monotonic()
        self._calls.send("days", partial(self.connection.ask, AskCalendar(_MOST_DAYS)), self._show_days)

    def _show_days(self, days: list[DaySummary]) -> None:
        """The cursor stays on its day."""
        opened = self._opened_before.name if self._opened_before else None
        wanted = self.days[self.table.cursor].day if self.days else opened
        self.days, self.table.empty = days, "No day yet."
        self.table.show(len(days), self._day_row)
        self._arrange()
        self.table.move_to(next((n for n, day in enumerate(days) if day.day == wanted), 0))
        self.show_reading()

    def _day_row(self, index: int) -> Row:
        *cells, verdict = day_cells(self.days[index])
        return Row([*cells, f" {verdict}"], day_role(self.days[index]))

    def on_lazy_table_highlighted(self, event: LazyTable.Highlighted) -> None:
        if event.table is self.table:
            ask = partial(self.connection.ask, AskDayReport(self.days[self.table.cursor].day))
            self._calls.send("report", ask, self._show_report)
        self._draw_strip()

    def on_descendant_focus(self) -> None:
        self._draw_strip()

    def _show_report(self, report: DayReport) -> None:
        if report == self.report:
            return
        self.report, self._troubles = report, troubles_of(report.summary)
        self._left.border_title = day_name(report.summary.day)
        self._left.border_subtitle = LEGEND if self._troubles else ""
        self.trouble_table.show(len(self._troubles), self._trouble_row)
        self._text.show(report, self.zone)
        self._arrange()
        self._draw_strip()
        self.refresh_bindings()

    def _trouble_row(self, index: int) -> Row:
        one = self._troubles[index]
        return Row([one.kind, clock(one.start, self.zone), short_span(one.end - one.start), one.node], one.role)

    @property
    def _trouble(self) -> Trouble | None:
        return (
            self._troubles[self.trouble_table.cursor] if self._troubles and self.focused is self.trouble_table else None
        )

    def _draw_strip(self) -> None:
        if self.report:
            self._strip.show(self.report, self.zone, self._trouble)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return not (parameters == ("rerun",) and self.connection.read_only)

    def action_focus_other(self) -> None:
        self.focus_next()

    def action_leave(self) -> None:
        self.connection.day = self._opened_before
        self.dismiss()

    def action_open(self) -> None:
        self.action_show("trouble" if self._trouble else "overview")

    def action_show(self, what: str) -> None:
        """A key may outrun the selected day's report, so that is asked for first."""
        if self.days:
            ask = partial(self.connection.ask, AskDayReport(self.days[self.table.cursor].day))
            self._calls.send("open", ask, partial(self._open, what, self._trouble))

    def _open(self, what: str, trouble: Trouble | None, report: DayReport) -> None:
        from console.screens.diagram import DiagramScreen
        from console.screens.incidents import IncidentsScreen
        from console.screens.rerun import RerunScreen
        from console.screens.road import RoadScreen

        day, connection = report.summary, self.connection
        if not self.is_active:
            return
        if report.recording is None or day.state == "pruned":
            self.complain(f"{day.day} is {day.state}, so the store has no traffic of it to show.")
            return
        connection.day = OpenDay.of(day, report.recording.last, self.zone)
        if what == "overview":
            today = self.status.today
            connection.day = None if today and today.day == day.day and day.state == "open" else connection.day
            self.dismiss()
        elif what == "review":
            self.post_message(OpenReview())
        elif what == "incidents":
            self.app.push_screen(IncidentsScreen(connection, connection.day, report.recording.first))
        elif what == "road":
            self.app.push_screen(RoadScreen(connection))
        elif what == "rerun":
            self.app.push_screen(RerunScreen(connection, None))
        else:
            layers: tuple[Layer, ...] = ("trajectories", "fragments")
            direction = (trouble and trouble.direction) or connection.roads()[0].direction
            box = trouble and _box_around(trouble)
            self.app.push_screen(DiagramScreen(connection, layers=layers, direction=direction, box=box))


def _box_around(trouble: Trouble) -> Box:
    margin = max(trouble.to_ft - trouble.from_ft, 300.0) / 2
    end = min(trouble.end, trouble.start + _MOST_SHOWN_S)
    return Box(trouble.start - _AROUND_S, end + _AROUND_S, trouble.from_ft - margin, trouble.to_ft + margin)
