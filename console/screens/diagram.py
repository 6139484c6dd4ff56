"""The time-space diagram."""

from functools import partial
from typing import ClassVar, NamedTuple

from msgspec.structs import replace
from textual import events
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.screen import Screen

from console.data.background_calls import BackgroundCalls
from console.data.source import Source
from console.plots.rasters import moved, road_name, scales_for
from console.plots.viewport import confined, panned, zoomed
from console.screens.diagram_picture import offer_picture
from console.screens.picking import Picker
from console.screens.prompt import PromptScreen
from console.widgets.key_bar import KeyBar
from console.widgets.time_space import Caption, TimeSpace
from console.widgets.title_bar import TitleBar
from console.wording.phrases import moment
from engine.model.errors import SettingError
from engine.model.text import span_text
from engine.model.times import parse_time, zone_named
from engine.protocol.pictures import Box, DiagramRequest, Drawing, Extent, Layer, Raster, Road, Stretch
from engine.protocol.questions import AskExtent, AskRaster

_FOLLOWED = 300.0
"""Seconds on show when following begins."""
_REFRESH = 2.0
_ZOOM = 1.6
_CLOSE_SECONDS, _CLOSE_FEET = 0.35, 30.0
"""The most to a pixel at which the vehicles of one lane lie apart."""


class Spot(NamedTuple):
    """A path to open the diagram on: the box from its start to its end, and a `y` in its lane."""

    direction: int
    box: Box
    y: float


class DiagramScreen(Screen[None]):
    HELP = """
    Time runs to the right and traffic moves up the screen, in either direction, so a steep line is a fast vehicle.
    A stop-and-go wave is a slow band that runs down to the right, against the traffic. A level gap in the raw
    fragments is a stretch that no camera sees.

    Zoom in, or pick a lane, and the speeds give way to single vehicles. Lanes are found from where vehicles drive;
    lane 1 is the nearest to y = 0. A ~ is a trajectory's imputed stretch, which no camera saw.

    To see the stitching, press i, which gives each path its own colour, and then r: many pieces become one vehicle.
    """
    AUTO_FOCUS = ""
    DEFAULT_CSS = "DiagramScreen TimeSpace { height: 1fr; margin-right: 1; }"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("left", "pan(-1, 0)", "pan", tooltip="Pan to earlier times", id="diagram.earlier"),
        Binding("right", "pan(1, 0)", "pan", tooltip="Pan to later times", id="diagram.later"),
        Binding("up", "pan(0, 1)", "pan", tooltip="Pan downstream", id="diagram.downstream"),
        Binding("down", "pan(0, -1)", "pan", tooltip="Pan upstream", id="diagram.upstream"),
        Binding("plus,equals_sign", "zoom(-1, -1)", "zoom", tooltip="Zoom in", id="diagram.in"),
        Binding("minus", "zoom(1, 1)", "zoom", tooltip="Zoom out", id="diagram.out"),
        Binding("left_square_bracket", "zoom(1, 0)", "span", tooltip="Zoom out of time alone", id="diagram.longer"),
        Binding("right_square_bracket", "zoom(-1, 0)", "span", tooltip="Zoom in on time alone", id="diagram.shorter"),
        Binding("0,home", "whole", "all", tooltip="Show all of the time and the road", id="diagram.whole"),
        Binding("f,end", "follow", "follow", tooltip="Follow the newest traffic, or stop", id="diagram.follow"),
        Binding("j", "jump", "time", tooltip="Go to a typed time", id="diagram.jump"),
        Binding("l", "lane", "lane", tooltip="Pick the next lane, or all", id="diagram.lane"),
        Binding("s", "segment(1)", "segment", tooltip="Show the next segment, or the corridor", id="diagram.segment"),
        Binding("S", "segment(-1)", "segment", tooltip="Show the previous segment", id="diagram.previous"),
        Binding("c", "corridor", "corridor", tooltip="Show the whole corridor", id="diagram.corridor"),
        Binding("d", "turn", "direction", tooltip="Show the other direction", id="diagram.turn"),
        Binding("r", "layer", "raw", tooltip="Switch between raw fragments and trajectories", id="diagram.layer"),
        Binding("v", "drawing", "vehicles", tooltip="Switch between speeds and single vehicles", id="diagram.drawing"),
        Binding("i", "identity", "identity", tooltip="Colour by identity, or by speed", id="diagram.identity"),
        Binding("L", "tune", "tune λ", tooltip="Tune λ on the stretch in view", id="diagram.tune"),
        Binding("u", "units", "units", tooltip="Switch between feet and miles", id="diagram.units"),
        Binding("p,enter", "pick", "pick", tooltip="Pick a vehicle with a cursor, and open it", id="diagram.pick"),
        Binding("w", "save", "save", tooltip="Save the view as a picture for print", id="diagram.save"),
        Binding("escape,q", "dismiss", "back", tooltip="Leave the diagram", id="diagram.back"),
    ]

    def __init__(
        self,
        source: Source,
        segment: str | None = None,
        *,
        layers: tuple[Layer, ...] = ("trajectories", "fragments"),
        spot: Spot | None = None,
        direction: int = -1,
        box: Box | None = None,
    ) -> None:
        """Opens on the first of `layers`, and on `segment`, or else `spot`, or else `box` or all of `direction`."""
        super().__init__()
        self._source, self._layers, self._spot = source, layers, spot
        self._calls = BackgroundCalls(self, self._fail)
        self._roads: list[Road] = []
        self._extent: Extent | None = None
        self._request: DiagramRequest | None = None
        self._raster: Raster | None = None
        self._trouble = ""
        self._other_units = self._new_road = False
        day = source.day if source.day and (spot is None or source.day.holds(spot.box.t0)) else None
        self._bar, self._plot, self._caption = TitleBar("Time-space", day), TimeSpace(), Caption()
        self.picker = Picker(self._plot, lambda: self._request.lane if self._request else None)
        self.road = Road(spot.direction if spot else direction, segment)
        self.box = box
        self.lane = 0
        """The lane on show, counted from 1, or 0 for all."""
        self.shown_layer = layers[0]
        self.drawing: Drawing = "auto"
        self.following = source.live and spot is None and box is None and day is None

    def compose(self) -> ComposeResult:
        yield from (self._bar, self._plot, self._caption, self.picker, KeyBar())

    @property
    def selected_id(self) -> str | None:
        return self.picker.picked.id if self.picker.picked else None

    def on_mount(self) -> None:
        self._plot.say("Drawing...")
        self._ask_extent()
        self.set_interval(_REFRESH, self._keep_up)

    def on_resize(self) -> None:
        self.call_after_refresh(self._draw)

    def on_screen_resume(self) -> None:
        """A correction may have been made meanwhile."""
        self.picker.forget()
        self._ask()

    def _keep_up(self) -> None:
        if self.is_current and not self._calls.busy:
            self._describe()
            if self._source.live:
                self._ask_extent()

    def _ask_extent(self) -> None:
        self._calls.send("extent", partial(self._look_up, self.road), self._take_extent)

    def _look_up(self, wanted: Road) -> tuple[Road, list[Road], Road, Extent | None]:
        roads = self._source.roads()
        named = [road for road in roads if road.segment == wanted.segment]
        road = wanted if wanted in roads else next(iter(named), wanted)
        day = self._bar.day.name if self._bar.day else None
        return wanted, roads, road, self._source.ask(AskExtent(road, day)) if road in roads else None

    def _take_extent(self, found: tuple[Road, list[Road], Road, Extent | None]) -> None:
        if found[0] != self.road:
            return
        _, self._roads, self.road, self._extent = found
        self._trouble = ""
        self.refresh_bindings()
        if (extent := self._extent) is None:
            self._plot.say(f"There is no traffic on {road_name(self.road)} {'that day' if self._bar.day else 'yet'}.")
            self._describe()
            return
        if spot := self._spot:
            self._spot = None
            self._point_out(spot, extent)
        self.lane = self.lane if self.lane <= len(extent.lanes) else 0
        if self.box and self._new_road:
            self.box = replace(self.box, x0=extent.overview.x0, x1=extent.overview.x1)
        self._new_road = False
        self._place(self.box or extent.overview, extent.box)
        self._ask()

    def _point_out(self, spot: Spot, extent: Extent) -> None:
        box = spot.box
        self.box = zoomed(Box(box.t0 - 8, box.t1 + 8, box.x0 - 120, box.x1 + 120), 1.2, 1.2)
        self.lane = next((n for n, lane in enumerate(extent.lanes, 1) if lane.y0 <= spot.y < lane.y1), 0)
        start, end = (box.x0, box.x1)[:: spot.direction]
        self._plot.marks = ((box.t1, end, "B"), (box.t0, start, "A"))

    def _go(self, box: Box) -> None:
        if self._extent:
            self._place(box, self._extent.box)
            self._draw()

    def _place(self, box: Box, limits: Box) -> None:
        if self.following:
            # The view may start before the traffic does, so that it keeps its length as that grows.
            seconds = box.t1 - box.t0 if self.box else _FOLLOWED
            limits = replace(limits, t0=min(limits.t0, limits.t1 - _FOLLOWED))
            box = replace(box, t0=limits.t1 - seconds, t1=limits.t1)
        self.box = confined(box, limits)

    def _draw(self) -> None:
        """Show at once what is known of the view, and ask for the rest."""
        self._ask()
        self._show()

    def _ask(self) -> None:
        if self.box is None or self._extent is None or not self._plot.size:
            return
        lane = self._extent.lanes[self.lane - 1] if self.lane else None
        self._request = DiagramRequest(self.road, self.box, *self._plot.pixels, self.shown_layer, lane, self.drawing)
        self._calls.send("raster", partial(self._source.ask, AskRaster(self._request)), self._drawn)

    def _drawn(self, raster: Raster) -> None:
        self._raster, self._trouble = raster, ""
        self._show()

    def _show(self) -> None:
        if (raster := self._raster) and self.box and self._extent and raster.direction == self.road.direction:
            scales = scales_for(self._extent, zone_named(self._source.time_zone))
            scales = replace(scales, miles=scales.miles != self._other_units)
            self._plot.show(raster if raster.box == self.box else moved(raster, self.box, *self._plot.pixels), scales)
            start, end = moment(self.box.t0, scales.zone), moment(self.box.t1, scales.zone, self.box.t0)
            self._caption.text = f"{start} to {end}, {span_text(self.box.t1 - self.box.t0)}"
            self._caption.scales, self._caption.imputed = scales, any(raster.imputed)
            each = "fragment" if self.shown_layer == "fragments" else "vehicle"
            self._caption.identity = each if raster.identities else ""
            self._caption.redraw()
            self.picker.look()
        self._describe()

    def _describe(self) -> None:
        lanes = len(self._extent.lanes) if self._extent else 0
        count = f"{self._raster.paths:,} " if self._raster and self._raster.paths and self._extent else ""
        left_out = "outliers left out" if self._extent and self.box and self.box == self._extent.bulk else ""
        remark = "from A to B" if self._plot.marks else left_out
        state, role = ("FOLLOWING", "success") if self.following else (remark, "muted")
        trouble = self._trouble or ("NO ENGINE to follow" if self.following and not self._source.live else "")
        self._bar.show(
            road_name(self.road),
            f"lane {self.lane} of {lanes}" if self.lane else "all lanes",
            count + ("raw fragments" if self.shown_layer == "fragments" else "trajectories"),
            state=f"! {trouble}" if trouble else state,
            role="error" if trouble else role,
        )

    def _fail(self, message: str) -> None:
        self._trouble = message
        if self._raster is None:
            self._plot.say(message)
        self._describe()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return {
            "follow": (self._source.live and not self._bar.day) or self.following,
            "layer": len(self._layers) > 1,
            "segment": len(self._along()) > 2,
            "corridor": self.road.segment is not None,
            "turn": Road(-self.road.direction) in self._roads,
        }.get(action, True)

    def _along(self) -> list[Road]:
        return [road for road in self._roads if road.direction == self.road.direction]

    def action_pan(self, later: int, downstream: int) -> None:
        if self.box:
            self.following &= later >= 0
            self._go(panned(self.box, later / 5, downstream * self.road.direction / 5))

    def action_zoom(self, in_time: int, in_space: int) -> None:
        if self.box:
            self._go(zoomed(self.box, _ZOOM**in_time, _ZOOM**in_space))

    def on_mouse_scroll_up(self) -> None:
        self.action_zoom(-1, -1)

    def on_mouse_scroll_down(self) -> None:
        self.action_zoom(1, 1)

    def action_whole(self) -> None:
        """Where a few paths lie far from the rest, it takes a second press to include them."""
        if self._extent:
            self.drawing = "auto"
            self._go(self._extent.box if self.box == self._extent.overview else self._extent.overview)

    def action_follow(self) -> None:
        self.following = not self.following
        if self.box and self.following:
            self._go(self.box)
        self._describe()

    def action_jump(self) -> None:
        hint = "A clock time such as 06:30 on the day in view, 2022-11-21T06:30, or epoch seconds."
        self.app.push_screen(PromptScreen("Go to a time", hint, "", self._jump))

    def _jump(self, text: str) -> None:
        """Centre a view of five minutes or less there. A time on another day leaves the open one."""
        time = parse_time(text, zone_named(self._source.time_zone), self.box.t1 if self.box else self._source.newest)
        if self.box is None or self._extent is None:
            return
        half, limits = min(self.box.t1 - self.box.t0, _FOLLOWED) / 2, self._extent.box
        if self._bar.day and not self._bar.day.holds(time):
            self._bar.day = None
            self._bar.refresh()
        elif not limits.t0 - half <= time <= limits.t1 + half:
            zone = zone_named(self._source.time_zone)
            raise SettingError(f"the traffic is from {moment(limits.t0, zone)} to {moment(limits.t1, zone, limits.t0)}")
        self.following, self.box = False, replace(self.box, t0=time - half, t1=time + half)
        self._ask_extent()

    def action_lane(self) -> None:
        if self._extent:
            self.lane = (self.lane + 1) % (len(self._extent.lanes) + 1)
            self._draw()

    def action_segment(self, step: int) -> None:
        roads = self._along()
        self._switch(roads[(roads.index(self.road) + step) % len(roads)] if self.road in roads else roads[0])

    def action_corridor(self) -> None:
        self._switch(Road(self.road.direction))

    def action_turn(self) -> None:
        node = (self.road.segment or "").rpartition("/")[0]
        others = [road for road in self._roads if road.direction != self.road.direction]
        self._switch(next((road for road in others if (road.segment or "").rpartition("/")[0] == node), others[0]))

    def _switch(self, road: Road) -> None:
        """Go to all the length of another road, at the same times."""
        self.road, self._extent, self._plot.marks = road, None, ()
        self._new_road = True
        self._describe()
        self._ask_extent()

    def action_layer(self) -> None:
        self.shown_layer = self._layers[self._layers.index(self.shown_layer) - 1]
        self._draw()

    def action_drawing(self) -> None:
        self.drawing = "field" if self._raster and self._raster.lines else "lines"
        self._draw()

    def action_identity(self) -> None:
        """Single paths cannot be told apart in a crowd, so it also closes in on one lane and a short time."""
        self.drawing = "auto" if self.drawing == "identity" else "identity"
        if self.drawing == "identity" and self.box and self._extent:
            self.lane = self.lane or min(len(self._extent.lanes), 1)
            box, seconds, feet = self.box, self._plot.pixels[0] * _CLOSE_SECONDS, self._plot.pixels[1] * _CLOSE_FEET
            self.following = False  # The newest traffic is not stitched yet.
            self._go(zoomed(box, min(seconds / (box.t1 - box.t0), 1), min(feet / (box.x1 - box.x0), 1)))
        else:
            self._draw()

    def action_tune(self) -> None:
        from console.screens.tune import TuneScreen

        segments = tuple(
            road.segment for road in self._along() if road.segment and self.road in (road, Road(road.direction))
        )
        if self.box and segments:
            self.app.push_screen(TuneScreen(self._source, segments[0], Stretch(segments, self.box.t0, self.box.t1)))

    def action_save(self) -> None:
        if self._request and self._raster:
            offer_picture(self.app, self._source, self._request, self.lane, self._caption.scales)

    def action_pick(self, cell: tuple[int, int] | None = None) -> None:
        self.following = False
        self.picker.begin(cell)
        self.call_after_refresh(self._draw)

    def on_click(self, event: events.Click) -> None:
        if event.widget is self._plot:
            self.action_pick(event.get_content_offset(self._plot))

    def action_units(self) -> None:
        self._other_units = not self._other_units
        self._show()
