"""Finds a trajectory or a fragment, by id or by time and place, as the user types."""

import re
from functools import partial
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.screen import Screen
from textual.widgets import Input, Static

from console.data.background_calls import BackgroundCalls
from console.data.source import Source
from console.screens.diagram import DiagramScreen, Spot
from console.screens.requests import OpenReview, OpenVehicle
from console.widgets.key_bar import KeyBar
from console.widgets.lazy_table import Column, LazyTable, Row
from console.widgets.title_bar import TitleBar
from console.wording.found import fate_of, labels_of, piece_text, trajectory_text
from console.wording.phrases import FEET_PER_MILE
from engine.model.errors import SettingError
from engine.model.text import plural, printable
from engine.model.times import clock, parse_time, zone_named
from engine.protocol.pictures import Box
from engine.protocol.review import AskById, AskByPlace, Found, FoundPiece, FoundTrajectory

_HINT = "Type an id or its start, or a time and a place, such as 06:30:15 @ 1200 wb."
_PLACE = re.compile(r"(.+?)\s*[@\s]\s*(-?\d[\d,]{0,12}(?:\.\d*)?)\s*(ft|mi)?\s*(wb|eb)?", re.IGNORECASE)
_COLUMNS = (
    Column("", 10),
    Column("id", 24, stretch=1, keep_end=True),
    Column("from", 8),
    Column("what", 28, stretch=2),
)


class FindScreen(Screen[None]):
    HELP = """
    An id finds the trajectory that has it, and the fragments that have it, each with its trajectory or the reason
    why it has none. If nothing has the whole id, all that begin so are listed.

    A time and a place find the vehicles within 2 s and 150 ft, the nearest first. The time is a clock time on the
    newest day, a date with a time, or epoch seconds. The place is in feet, or in miles with mi; wb or eb may follow.
    """
    DEFAULT_CSS = """
    FindScreen {
        Input { margin: 1 1; }
        LazyTable { height: 1fr; }
        #note { height: 4; padding: 0 1; color: $muted; border-top: solid $frame; }
    }
    """
    AUTO_FOCUS = "Input"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "open", "open", tooltip="Open the trajectory", priority=True),
        Binding("down", "to_list", "list", tooltip="Go to the list"),
        Binding("slash", "to_input", show=False),
        Binding("v", "review", "review", tooltip="Review the trajectory's links"),
        Binding("d", "diagram", "diagram", tooltip="Show it among the traffic around it"),
        Binding("escape,q", "dismiss", "back", tooltip="Leave the search"),
    ]

    def __init__(self, source: Source) -> None:
        super().__init__()
        self._source, self._zone = source, zone_named(source.time_zone)
        self._calls = BackgroundCalls(self, self._fail)
        self._bar, self._note = TitleBar("Find"), Static(id="note", markup=False)
        self._input = Input(placeholder="id, or time @ place", compact=True, max_length=1000)
        self.table = LazyTable(_COLUMNS)
        self.found = Found([])
        self._open_when_found = False

    def compose(self) -> ComposeResult:
        yield from (self._bar, self._input, self.table, self._note, KeyBar())

    def on_screen_resume(self) -> None:
        self.on_input_changed()

    @property
    def _selected(self) -> FoundTrajectory | FoundPiece | None:
        rows: list[FoundTrajectory | FoundPiece] = [*self.found.trajectories, *self.found.pieces]
        return rows[self.table.cursor] if rows else None

    @property
    def _vehicle(self) -> FoundTrajectory | None:
        name = one.trajectory if isinstance(one := self._selected, FoundPiece) else one and one.id
        return next((vehicle for vehicle in self.found.trajectories if vehicle.id == name), None)

    @property
    def selected_id(self) -> str | None:
        return self._selected.id if self._selected else None

    def on_input_changed(self) -> None:
        text = self._input.value.strip()
        self._bar.show(state="searching..." if text else "", role="primary")
        self._calls.send("find", partial(self._search, text), partial(self._show, text), partial(self._fail, text=text))

    def _search(self, text: str) -> Found:
        if not text:
            return Found([])
        try:
            return self._source.ask(AskById(text, 50))
        except SettingError:
            if not (place := _PLACE.fullmatch(text)):
                raise
        x = float(place[2].replace(",", "")) * (FEET_PER_MILE if (place[3] or "").lower() == "mi" else 1)
        direction = {"wb": -1, "eb": 1}.get((place[4] or "").lower(), 0)
        return self._source.ask(AskByPlace(parse_time(place[1], self._zone, self._source.newest), x, direction))

    def _show(self, text: str, found: Found, why_none: str = _HINT) -> None:
        if text != self._input.value.strip():
            return
        self.found = found
        rows = [*map(self._trajectory_row, found.trajectories), *map(self._piece_row, found.pieces)]
        count = plural(len(found.trajectories), "trajectory", "trajectories") if rows else ""
        self._bar.show(count, "more ids begin so" if found.more else "")
        self.table.show(len(rows), rows.__getitem__)
        self.table.move_to(0 if self._input.has_focus else self.table.cursor)
        if not rows:
            self._note.update(printable(why_none, 400))
        self.refresh_bindings()
        if self._open_when_found:
            self._open_when_found = False
            self._open()

    def _fail(self, message: str, text: str = "") -> None:
        self._show(text, Found([]), f"! {message}")

    def _trajectory_row(self, one: FoundTrajectory) -> Row:
        what = ", ".join([f"{one.from_ft:z,.0f} to {one.to_ft:z,.0f} ft", *labels_of(one)])
        return Row(("trajectory", one.id, clock(one.start, self._zone), what))

    def _piece_row(self, one: FoundPiece) -> Row:
        start = "" if one.start is None else clock(one.start, self._zone)
        return Row(("fragment", one.id, start, fate_of(one)), "muted" if one.state == "used" else "warning")

    def on_lazy_table_highlighted(self) -> None:
        if one := self._selected:
            text = piece_text(one, self._zone) if isinstance(one, FoundPiece) else trajectory_text(one, self._zone)
            self._note.update(printable(f"{one.id}: {text}", 400))
        self.refresh_bindings()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action in ("review", "diagram"):
            return self._vehicle is not None
        return action != "to_list" or self._selected is not None

    def action_to_list(self) -> None:
        self.table.focus()

    def action_to_input(self) -> None:
        self._input.focus()

    def action_open(self) -> None:
        """Enter may outrun the search, as when an id is pasted."""
        if self._calls.busy:
            self._open_when_found = True
        else:
            self._open()

    def _open(self) -> None:
        if self._vehicle:
            self.post_message(OpenVehicle(self._vehicle))

    def action_review(self) -> None:
        if self._vehicle:
            self.post_message(OpenReview(trajectory=self._vehicle.id))

    def action_diagram(self) -> None:
        if one := self._vehicle:
            box = Box(one.start, one.end, *sorted((one.from_ft, one.to_ft)))
            self.app.push_screen(DiagramScreen(self._source, spot=Spot(one.direction, box, one.y)))
