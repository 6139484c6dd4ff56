"""The diagram's cursor, which picks the vehicle under it."""

import bisect
from collections.abc import Callable
from functools import partial
from typing import ClassVar

from textual.binding import Binding, BindingType
from textual.widgets import Static

from console.data.background_calls import BackgroundCalls
from console.plots.rasters import GUTTER, Mark
from console.screens.requests import OpenReview, OpenVehicle, source_of
from console.widgets.time_space import TimeSpace
from console.wording.found import labels_of
from engine.model.text import printable
from engine.model.times import fine_clock
from engine.protocol.pictures import Lane, Raster
from engine.protocol.review import AskByPlace, Found, FoundTrajectory

_LEAP = 5
_REACH = 1.5
"""Characters from the cursor within which a vehicle is picked."""


class Picker(Static, can_focus=True):
    """A line that names the picked vehicle. While it shows, it has the focus and so takes the screen's arrows."""

    DEFAULT_CSS = "Picker { display: none; height: 1; padding: 0 1; text-wrap: nowrap; text-overflow: ellipsis; }"
    BINDINGS: ClassVar[list[BindingType]] = [
        *(
            Binding(key, f"move({right}, {down})", "cursor", tooltip=f"Move the cursor {key}; with shift, further")
            for key, right, down in (("left", -1, 0), ("right", 1, 0), ("up", 0, -1), ("down", 0, 1))
        ),
        *(
            Binding(f"shift+{key}", f"move({right * _LEAP}, {down * _LEAP})", show=False)
            for key, right, down in (("left", -1, 0), ("right", 1, 0), ("up", 0, -1), ("down", 0, 1))
        ),
        Binding("enter", "open", "open", tooltip="Open the picked vehicle"),
        Binding("n", "next", "next here", tooltip="Pick the next vehicle under the cursor"),
        Binding("V", "review", "Review the picked vehicle's links", show=False, id="picker.review"),
        Binding("escape,p", "leave", "no cursor", tooltip="Put the cursor away"),
    ]

    def __init__(self, plot: TimeSpace, lane: Callable[[], Lane | None]) -> None:
        super().__init__(markup=False)
        self._plot, self._lane = plot, lane
        self._calls = BackgroundCalls(self, self._fail)
        self._share = (0.5, 0.5)
        """Where the cursor is, as shares of the picture's width and height from its top left."""
        self._asked: AskByPlace | None = None
        self._near: list[FoundTrajectory] = []
        self._index = 0
        self._note = ""

    @property
    def picked(self) -> FoundTrajectory | None:
        return self._near[self._index] if self.display and self._near else None

    def begin(self, cell: tuple[int, int] | None = None) -> None:
        """Show the cursor, at a character of the plot or else where it last was."""
        if cell and (raster := self._plot.raster):
            self._place(raster, cell[0] - GUTTER, cell[1])
        self.display = True
        self.focus()
        self.look()

    def action_leave(self) -> None:
        self.display, self._asked, self._near = False, None, []
        self.blur()
        self._plot.point_at(())

    def forget(self) -> None:
        self._asked = None

    def action_move(self, right: int, down: int) -> None:
        if raster := self._plot.raster:
            column, row = self._cell(raster)
            self._place(raster, column + right, row + down)
            self.look()

    def _cell(self, raster: Raster) -> tuple[int, int]:
        return int(self._share[0] * raster.width), int(self._share[1] * (raster.height // 2))

    def _place(self, raster: Raster, column: int, row: int) -> None:
        columns, rows = raster.width, max(raster.height // 2, 1)
        self._share = (min(max(column, 0), columns - 1) + 0.5) / columns, (min(max(row, 0), rows - 1) + 0.5) / rows

    def look(self) -> None:
        """Pick anew, since the cursor or the picture has changed."""
        if not (self.display and (raster := self._plot.raster) and (source := source_of(self.app))):
            return
        self._place(raster, *self._cell(raster))
        box, (right, down) = raster.box, self._share
        seconds, feet = box.t1 - box.t0, box.x1 - box.x0
        x = box.x1 - down * feet if raster.direction > 0 else box.x0 + down * feet
        reach = _REACH * seconds / raster.width, _REACH * feet / max(raster.height // 2, 1)
        question = AskByPlace(box.t0 + right * seconds, x, raster.direction, self._lane(), *reach, limit=8)
        if question != self._asked:
            self._asked, self._near, self._note = question, [], "..."
            take = partial(self._take, question)
            self._calls.send("pick", partial(source.ask, question), take, lambda why: take(Found([]), why))
        self._draw()

    def _take(self, question: AskByPlace, found: Found, note: str = "") -> None:
        if question == self._asked:
            self._near, self._index, self._note = found.trajectories, 0, note
            self._draw()

    def _fail(self, message: str) -> None:
        self.update(printable(message))

    def _draw(self) -> None:
        if not ((asked := self._asked) and (raster := self._plot.raster)):
            return
        words, marks = [self._note], []
        if one := self.picked:
            others = [f"{self._index + 1} of {len(self._near)} here"] * (len(self._near) > 1)
            words, marks = [one.id, *others, *labels_of(one)], _marks_along(one, raster)
        where = f"{fine_clock(asked.time, self._plot.scales.zone)} at {asked.x:z,.0f} ft"
        self.update(printable(" · ".join([where, *words])), layout=False)
        self._plot.point_at((*marks, (asked.time, asked.x, "+")))
        self.refresh_bindings()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return len(self._near) > 1 if action == "next" else True

    def action_next(self) -> None:
        self._index = (self._index + 1) % len(self._near)
        self._draw()

    def action_open(self) -> None:
        if self.picked:
            self.post_message(OpenVehicle(self.picked))

    def action_review(self) -> None:
        if self.picked:
            self.post_message(OpenReview(trajectory=self.picked.id))


def _marks_along(vehicle: FoundTrajectory, raster: Raster) -> list[Mark]:
    """A dot in each character that its path passes, as long as that is no steeper than eight rows a column."""
    times, box, marks = [time for time, _ in vehicle.path], raster.box, []
    for step in range(count := 8 * raster.width):
        time = box.t0 + (step + 0.5) / count * (box.t1 - box.t0)
        if 0 < (after := bisect.bisect(times, time)) < len(times):
            (t0, x0), (t1, x1) = vehicle.path[after - 1 : after + 1]
            marks.append((time, x0 + (x1 - x0) * (time - t0) / (t1 - t0), "·"))
    return marks
