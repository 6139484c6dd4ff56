"""The road: the nodes and cameras laid out along x, and the places that are worth a look."""

import math
from functools import partial
from typing import ClassVar

from rich.segment import Segment
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.screen import Screen
from textual.widgets import Static

from console.data.background_calls import BackgroundCalls
from console.data.source import Source
from console.plots.curves import Curve
from console.plots.road import SITE_ROLES, road_lines
from console.plots.sparklines import trend
from console.screens.diagram import DiagramScreen
from console.style.look import Look, look_of
from console.widgets.chart import Chart
from console.widgets.key_bar import KeyBar
from console.widgets.lazy_table import Column, LazyTable, Row
from console.widgets.plot import Plot, centred
from console.widgets.title_bar import TitleBar
from console.wording.road_facts import ROAD_LEGEND, period, site_cells
from engine.model.text import plural, printable
from engine.model.times import zone_named
from engine.protocol.pictures import Box, Layer
from engine.protocol.questions import AskRoad
from engine.protocol.road import RoadSurvey, Site

_SPANS: dict[str, float | None] = {"last 5 min": 300, "last hour": 3600, "today": None}
_REFRESH_S = 5.0
_TALL = 36
"""The window height from which the selected site has a chart."""
_TREND = 8
_COLUMNS = (
    Column("what", 9),
    Column("where, ft", 19),
    Column("since", 8),
    Column("trend", _TREND),
    Column("details", 20, stretch=1, whole_words=True),
)


class RoadPlot(Plot):
    DEFAULT_CSS = "RoadPlot { height: 13; padding: 0 1; }"
    survey: RoadSurvey | None = None
    selected: Site | None = None
    message = "Looking..."

    def draw(self, width: int, height: int, look: Look) -> list[list[Segment]]:
        if self.survey is None:
            return centred(self.message, width, height, look)
        return road_lines(self.survey, width, look, self.selected)


class RoadScreen(Screen[None]):
    HELP = f"""
    x runs to the right. Each node has its clock's error beneath it, + for ahead. A shaded stretch under shifts is a
    camera whose positions are off, by so many feet along and across the road. A ! marks what is far off.

    Each direction has its road ({ROAD_LEGEND}) with the number of vehicles, and then bars. At a break one trajectory
    ends and another begins just beyond it. At a split a fragment was taken apart, mostly because of an ID switch. At
    an overlap two trajectories run into each other. Bars that pile up at one x point at a pole.

    The list has the places that stand out, the worst first. The arrows above it point at the selected one.
    """
    DEFAULT_CSS = """
    RoadScreen {
        LazyTable { height: 1fr; border-top: solid $frame; }
        Chart { height: 1fr; max-height: 14; margin: 0 1; }
        #note { height: 2; padding: 0 1; color: $muted; }
    }
    """
    AUTO_FOCUS = "LazyTable"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter,d", "diagram", "diagram", tooltip="Show the place in the time-space diagram"),
        Binding("w", "span", "time span", tooltip="Show the last five minutes, the last hour or today"),
        Binding("escape,q", "dismiss", "back", tooltip="Leave the road"),
    ]

    def __init__(self, source: Source, *, spans: bool = True) -> None:
        """Without `spans` it shows all the time that there is, as suits a file."""
        super().__init__()
        self._source, self._zone = source, zone_named(source.time_zone)
        self._calls = BackgroundCalls(self, self._fail)
        self._bar, self._chart, self._note = TitleBar("Road", source.day), Chart(""), Static(id="note", markup=False)
        self.plot, self.table = RoadPlot(), LazyTable(_COLUMNS)
        self.span = next(iter(_SPANS)) if spans and not source.day else ""

    def compose(self) -> ComposeResult:
        yield from (self._bar, self.plot, self.table, self._note, self._chart, KeyBar())

    def on_mount(self) -> None:
        self._ask()
        self.set_interval(_REFRESH_S, self._keep_up)

    def on_resize(self) -> None:
        self._describe()

    def _keep_up(self) -> None:
        if self.is_current and self._source.live and not self._source.day and not self._calls.busy:
            self._ask()

    def _ask(self) -> None:
        question = AskRoad(_SPANS[self.span]) if self.span else AskRoad(None, all_days=True)
        if day := self._source.day:
            question = AskRoad(None, day=day.name)
        self._calls.send("survey", partial(self._source.ask, question), self._show)

    def _fail(self, message: str) -> None:
        self.plot.message = message
        self.plot.redraw()
        self._bar.show(self.span, state=f"! {message}", role="error")

    def _show(self, survey: RoadSurvey | None) -> None:
        """The cursor stays on its site, unless it is at the top."""
        sites, before = survey.sites if survey else [], self.plot.selected if self.table.cursor else None
        self.plot.survey, self.plot.message = survey, "There is no traffic yet."
        self.table.empty = "No place stands out." if survey else ""
        self.table.show(len(sites), lambda index: self._row(sites[index]))
        self.table.move_to(next((n for n, site in enumerate(sites) if before and _same(site, before)), 0))
        if survey:
            self.plot.styles.height = 5 + 4 * len(survey.carriageways)
            bad = [site.severity for site in sites if site.severity != "note"]
            state = f"! {plural(len(bad), 'BAD PLACE', 'BAD PLACES')}" if bad else "no bad place"
            self._bar.show(
                self.span,
                period(survey, self._zone, dated=not self._source.day),
                state=state,
                role=bad[0] if bad else "success",
            )
        self._describe()

    def _row(self, site: Site) -> Row:
        *cells, details = site_cells(site, self._zone)
        step = max(len(site.trend) // _TREND, 1)
        sizes = [sum(abs(v or 0) for v in site.trend[n : n + step]) for n in range(0, len(site.trend), step)]
        return Row([*cells, trend(sizes, _TREND, look_of(self)), details], SITE_ROLES[site.severity])

    def on_lazy_table_highlighted(self) -> None:
        self._describe()

    def _describe(self) -> None:
        survey = self.plot.survey
        site = self.plot.selected = survey.sites[self.table.cursor] if survey and survey.sites else None
        self.plot.redraw()
        self._note.update(printable(site.text, 400) if site else "", layout=False)
        self._chart.display = bool(site and site.trend) and self.app.size.height >= _TALL
        if survey and site and site.trend:
            t0, step = survey.box.t0, (survey.box.t1 - survey.box.t0) / len(site.trend)
            times = [t0 + (n + 0.5) * step for n in range(len(site.trend))]
            self._chart.title = f"{site.kind}, {site.unit}"
            self._chart.show([Curve(times, [math.nan if v is None else v for v in site.trend])], self._zone)
        self.refresh_bindings()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return {"span": bool(self.span), "diagram": self.plot.selected is not None}.get(action, True)

    def action_span(self) -> None:
        spans = list(_SPANS)
        self.span = spans[(spans.index(self.span) + 1) % len(spans)]
        self._ask()

    def action_diagram(self) -> None:
        if (survey := self.plot.survey) and (site := self.plot.selected):
            time = site.time or survey.box.t1
            box = Box(time - 30, time + 10, site.from_ft - 150, site.to_ft + 150)
            direction = site.direction or max(survey.carriageways, key=lambda side: side.vehicles).direction
            layers: tuple[Layer, ...] = ("fragments", "trajectories")
            self.app.push_screen(DiagramScreen(self._source, layers=layers, direction=direction, box=box))


def _same(a: Site, b: Site) -> bool:
    return (a.kind, a.direction) == (b.kind, b.direction) and a.from_ft - 10 <= b.to_ft and b.from_ft - 10 <= a.to_ft
