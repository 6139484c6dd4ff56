"""The demo's one line: that the traffic is simulated, and what to press next."""

from typing import Any

from textual.screen import ModalScreen, Screen
from textual.widgets import Static

from console.screens.diagram import DiagramScreen
from console.screens.overview import OverviewScreen
from console.screens.review import ReviewScreen
from console.screens.road import RoadScreen
from console.screens.tune import TuneScreen
from engine.protocol.status import Status


class DemoHints:
    def __init__(self) -> None:
        self._visited: set[type] = set()
        self._saw_pieces = False

    def show(self, screen: Screen[Any], status: Status) -> None:
        if isinstance(screen, ModalScreen) or not screen.children:
            return
        self._visited.add(type(screen))
        text = f"SIMULATED · {self._hint(screen, status)}"
        if (line := next(screen.query("#demo").results(Static), None)) is None:
            screen.mount(Static(text, id="demo", markup=False), after=0)
        elif line.content != text:
            line.update(text)

    def _hint(self, screen: Screen[Any], status: Status) -> str:
        if isinstance(screen, DiagramScreen):
            return self._in_diagram(screen)
        if not isinstance(screen, OverviewScreen):
            return "? explains this screen, and esc goes back"
        if not status.trajectories:
            return "nine nodes are sending fragments; the first vehicles come soon"
        fault = next((alert.kind for alert in status.alerts if alert.kind in ("clock", "camera")), None)
        if fault and RoadScreen not in self._visited:
            return f"a {fault} has gone wrong, and is corrected: o shows it on the road"
        if not self._saw_pieces:
            return "press d for the diagram, to see fragments become vehicles"
        if ReviewScreen not in self._visited:
            return "press v to review the links that the engine doubts"
        if TuneScreen not in self._visited:
            return "press l to try other smoothing on its vehicles"
        return "? lists every key, and q ends the demo"

    def _in_diagram(self, diagram: DiagramScreen) -> str:
        if diagram.drawing != "identity" and diagram.road.segment:
            return "press c for the whole corridor"
        if diagram.drawing != "identity":
            return "press i to give each vehicle its own colour"
        if diagram.shown_layer == "fragments":
            self._saw_pieces = True
            return "these pieces are what the cameras sent: r stitches them"
        if self._saw_pieces:
            return "each is one vehicle now; ~ is where no camera saw it. esc goes back"
        return "each colour is one vehicle: press r for the fragments it came from"
