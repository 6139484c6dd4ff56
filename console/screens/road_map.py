"""The centre line along which a file's map positions were measured."""

from functools import partial
from pathlib import Path
from typing import ClassVar

from rich.segment import Segment
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.screen import Screen

from console.data.background_calls import BackgroundCalls
from console.plots.road_map import map_lines
from console.screens.read_only import is_read_only
from console.screens.save_prompt import ask_where_to_save
from console.style.look import Look
from console.widgets.key_bar import KeyBar
from console.widgets.plot import Plot, centred
from console.widgets.title_bar import TitleBar
from console.wording.file_facts import line_text
from engine.live.inspection.remote_file import RemoteFile
from engine.views.inspection.findings import LineFacts, RoadMap


class _MapPlot(Plot):
    road: RoadMap | None = None

    def draw(self, width: int, height: int, look: Look) -> list[list[Segment]]:
        return map_lines(self.road, width, height, look) if self.road else centred("Drawing...", width, height, look)


class RoadMapScreen(Screen[None]):
    HELP = """
    x is measured along this line from its start, and y to the left of it. If the line does not follow the traffic,
    give your own with --road FILE. A saved line gives the same results in run, and watch needs one.
    """
    DEFAULT_CSS = "RoadMapScreen _MapPlot { height: 1fr; }"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("w", "save", "save the line", tooltip="Save the line, for --road FILE", id="map.save"),
        Binding("q,escape,m", "dismiss", "back", tooltip="Close the map", id="map.leave"),
    ]

    def __init__(self, file: RemoteFile, path: Path, line: LineFacts) -> None:
        super().__init__()
        self._file, self._path, self._line = file, path, line
        self._calls = BackgroundCalls(self, partial(self.notify, severity="error"))
        self._bar, self._plot = TitleBar("Map"), _MapPlot()

    def compose(self) -> ComposeResult:
        yield from (self._bar, self._plot, KeyBar())

    def on_mount(self) -> None:
        self._bar.show(self._path.name, line_text(self._line))
        self._calls.send("map", self._file.road_map, self._show)

    def _show(self, road: RoadMap) -> None:
        self._plot.road = road
        self._plot.redraw()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return action != "save" or not is_read_only(self)

    def action_save(self) -> None:
        def save(target: Path) -> None:
            self._calls.send("save", partial(self._file.save_line, target), lambda _: self.notify(f"Saved {target}."))

        name = f"{self._path.name.partition('.')[0] or 'file'}.road.csv"
        ask_where_to_save(self.app, "the centre line", ".csv or .geojson", name, self._file.check_line_target, save)
