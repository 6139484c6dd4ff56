"""The top of the inspect screen: a file's facts, and its diagram in small."""

from collections.abc import Sequence
from datetime import tzinfo

from rich.table import Table
from rich.text import Text
from textual.containers import Horizontal
from textual.message import Message
from textual.widget import Widget

from console.data.source import Source
from console.plots.rasters import raster_size, road_name, scales_for, speed_legend
from console.style.look import look_of
from console.widgets.time_space import TimeSpace
from console.wording.file_facts import Fact
from engine.model.text import printable
from engine.protocol.pictures import DiagramRequest, Extent, Layer, Raster, Road
from engine.protocol.questions import AskExtent, AskRaster
from engine.views.inspection.findings import Finding

_TWO_COLUMNS = 160
_TWO_PLOTS = 120
"""The least window widths for these layouts."""
_LABEL = 11
_REMARKS = 2
Picture = tuple[Road, Extent, Raster]


class FileFacts(Widget):
    """The summary, and under it the first warnings and notes, which nobody should have to look for."""

    DEFAULT_CSS = "FileFacts { height: auto; max-height: 50%; padding: 0 1; }"
    facts: Sequence[Fact] = ()
    remarks: Sequence[Finding] = ()

    def show(self, facts: Sequence[Fact], findings: Sequence[Finding]) -> None:
        remarks = [finding for finding in findings[:_REMARKS] if finding.kind in ("warning", "note", "skipped")]
        if (facts, remarks) != (self.facts, self.remarks):
            self.facts, self.remarks = facts, remarks
            self.refresh(layout=True)

    def render(self) -> Table:
        look, across = look_of(self), 2 if self.screen.size.width >= _TWO_COLUMNS else 1
        grid = Table.grid(expand=True)
        for _ in range(across):
            grid.add_column(width=_LABEL, style=look.style("muted"))
            grid.add_column(ratio=1, overflow="fold")
        cells = [(Text(label), Text(printable(text, 300))) for label, text in self.facts]
        for finding in self.remarks:
            style = look.style("foreground" if finding.kind == "note" else "warning")
            label = (
                Text("note") if finding.kind == "note" else Text(f"! {finding.kind}", look.style("warning", bold=True))
            )
            cells.append((label, Text(printable(finding, 120 if self.screen.size.height < 30 else 300), style)))
        rows = -(-len(cells) // across)
        for row in range(rows):
            grid.add_row(*(cell for pair in cells[row::rows] for cell in pair))
        return grid


class Thumbnails(Horizontal):
    """Each direction's diagram, or only the first where the window is narrow."""

    DEFAULT_CSS = "Thumbnails > TimeSpace { width: 1fr; height: 100%; }"

    class Resized(Message):
        """The window has changed, or the lines above have: the pictures should be fetched at the new size."""

    def __init__(self) -> None:
        self.plots = (TimeSpace(classes="panel"), TimeSpace(classes="panel"))
        self.plots[1].display = False
        super().__init__(*self.plots)

    def on_resize(self) -> None:
        self.post_message(self.Resized())

    def fetch(self, source: Source, size: tuple[int, int], layer: Layer, first: int) -> list[Picture]:
        """Blocks. `first` is the direction to put first."""
        roads = sorted((road for road in source.roads() if not road.segment), key=lambda road: road.direction != first)
        roads = roads[: 2 if size[0] >= _TWO_PLOTS else 1]
        pixels = raster_size(size[0] // max(len(roads), 1) - 2, size[1] - 2)
        return [
            (road, extent, source.ask(AskRaster(DiagramRequest(road, extent.overview, *pixels, layer))))
            for road in roads
            if (extent := source.ask(AskExtent(road)))
        ]

    def show(self, layer: Layer, zone: tzinfo, pictures: list[Picture]) -> None:
        self.plots[1].display = len(pictures) > 1
        for plot, (road, extent, raster) in zip(self.plots, pictures, strict=False):
            scales = scales_for(extent, zone)
            what = "raw fragments" if layer == "fragments" else layer
            plot.border_title = f"{road_name(road)} · {what}" + (" · outliers left out" if extent.bulk else "")
            legend = speed_legend(look_of(self), scales)
            plot.border_subtitle = Text.assemble(*((text, style or "") for text, style, _ in legend))
            plot.show(raster, scales)
