"""A day's incidents on the road, each of which opens in the diagram."""

from functools import partial
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType

from console.data.background_calls import BackgroundCalls
from console.data.connection import Connection
from console.data.source import OpenDay
from console.screens.diagram import DiagramScreen, Spot
from console.screens.live_base import LiveScreen
from console.widgets.key_bar import KeyBar
from console.widgets.lazy_table import Column, LazyTable, Row
from console.widgets.title_bar import TitleBar
from console.wording.incident_facts import INCIDENT_COLUMNS, incident_cells
from engine.model.text import plural
from engine.model.times import clock
from engine.protocol.incidents import INCIDENT_KINDS, AskIncidents, Incident, Thresholds
from engine.protocol.pictures import Box

_STEP_S = 900.0
"""The day is searched so much at a time, so that the list grows while it is read."""
_AROUND_S, _AROUND_FT = 10.0, 200.0
_WIDTHS = 8, 12, 3, 7, 13
_USUAL = Thresholds()


class IncidentsScreen(LiveScreen):
    HELP = f"""
    A stopped vehicle stood for {_USUAL.stopped:g} s with room ahead while traffic passed it. Hard braking passed
    {_USUAL.braking:g} ft/s², and a near miss had a time to collision (ttc) under {_USUAL.ttc:g} s. Only what the
    cameras saw and the error bars prove is listed. `stitchboard incidents` takes other limits.
    """
    DEFAULT_CSS = "IncidentsScreen LazyTable { height: 1fr; }"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "open", "diagram", tooltip="Show the incident in the time-space diagram"),
        Binding("k", "kind", "kind", tooltip="List only the next kind, or all"),
        Binding("escape,q", "dismiss", "back", tooltip="Back to the days"),
    ]

    def __init__(self, connection: Connection, day: OpenDay, first: float) -> None:
        """`first` is the time of the day's first input."""
        super().__init__(connection)
        columns = [
            Column(name, width, right=name == "x ft") for name, width in zip(INCIDENT_COLUMNS, _WIDTHS, strict=False)
        ]
        self.table = LazyTable((*columns, Column(INCIDENT_COLUMNS[-1], 12, stretch=1)), empty="Looking...")
        self.incidents: list[Incident] = []
        self._found: dict[tuple[float, str, str], Incident] = {}
        self._day, self._searched_to, self._kind = day, first, ""
        self._bar = TitleBar("Incidents", day)
        self._calls = BackgroundCalls(self, self.complain)

    def compose(self) -> ComposeResult:
        yield from (self._bar, self.table, KeyBar())

    def on_mount(self) -> None:
        self._search_on()

    def show_reading(self) -> None:
        count = plural(len(self.incidents), "incident") + f": {self._kind.replace('_', ' ')}" * bool(self._kind)
        done = self._searched_to > self._day.last
        self._bar.show(count if done else f"{count}, up to {clock(self._searched_to, self.zone)} so far")

    def _search_on(self) -> None:
        question = AskIncidents(self._searched_to, self._searched_to + _STEP_S)
        self._calls.send("incidents", partial(self.connection.ask, question), self._take)

    def _take(self, found: list[Incident]) -> None:
        """An incident that lasts into the next step is found in both."""
        self._found |= {(one.time, one.trajectory, one.kind): one for one in found if self._day.holds(one.time)}
        self._searched_to += _STEP_S
        if self._searched_to <= self._day.last:
            self._search_on()
        else:
            self.table.empty = "No incident."
        self._list()

    def _list(self) -> None:
        self.incidents = [one for _, one in sorted(self._found.items()) if self._kind in ("", one.kind)]
        self.table.show(len(self.incidents), lambda index: Row(list(incident_cells(self.incidents[index], self.zone))))
        self.show_reading()

    def action_kind(self) -> None:
        present = {one.kind for one in self._found.values()}
        kinds: list[str] = ["", *(kind for kind in INCIDENT_KINDS if kind in present)]
        self._kind = kinds[(kinds.index(self._kind) + 1) % len(kinds)]
        self._list()
        self.table.move_to(0)

    def action_open(self) -> None:
        if not self.incidents:
            return
        one = self.incidents[self.table.cursor]
        low, high = sorted((one.start_x, one.end_x))
        if (one.end_x - one.start_x) * one.direction > 0 or one.kind == "stopped":
            spot = Spot(one.direction, Box(one.start, one.end, low, high), one.y)
            self.app.push_screen(DiagramScreen(self.connection, spot=spot))
        else:  # A spot's marks, A and B, can only run forwards.
            box = Box(one.start - _AROUND_S, one.end + _AROUND_S, low - _AROUND_FT, high + _AROUND_FT)
            self.app.push_screen(DiagramScreen(self.connection, direction=one.direction, box=box))
