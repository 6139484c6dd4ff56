"""Saves the diagram's view as a picture, in the style of `stitchboard plot`."""

from functools import partial
from pathlib import Path
from typing import Any

from msgspec.structs import replace
from textual.app import App

from console.data.background_calls import off_thread
from console.data.source import Source
from console.plots.rasters import Scales
from console.screens.save_prompt import ask_where_to_save
from engine.analysis import PICTURE_FORMATS
from engine.model.errors import StitchboardError
from engine.model.times import clock
from engine.protocol.pictures import DiagramRequest
from engine.protocol.questions import AskRaster

_PIXELS = 1200, 560


def offer_picture(app: App[Any], source: Source, request: DiagramRequest, lane: int, scales: Scales) -> None:
    """The app does the saving, so that it goes on when the diagram is left."""

    async def save(target: Path) -> None:
        try:
            await off_thread(partial(_draw, source, request, lane, scales, target))
        except StitchboardError as error:
            app.notify(str(error), severity="error")
        else:
            app.notify(f"Saved {target}")

    def start(target: Path) -> None:
        app.notify("Drawing the picture...", timeout=2)
        app.run_worker(save(target))

    name = clock(request.box.t0, scales.zone, "time-space-%Y-%m-%d-%H%M%S.png")
    ask_where_to_save(app, "the picture", ".png, .svg or .pdf", name, _check, start)


def _check(target: Path) -> None:
    from engine.io.output_files import check_output

    check_output(target, (), PICTURE_FORMATS)


def _draw(source: Source, request: DiagramRequest, lane: int, scales: Scales, target: Path) -> None:
    from engine.analysis.figure import PictureStyle, save_picture
    from engine.analysis.panels import panel_from_raster, view_name

    raster = source.ask(AskRaster(replace(request, width=_PIXELS[0], height=_PIXELS[1])))
    segment = f" at {request.road.segment.rpartition('/')[0]}" if request.road.segment else ""
    panel = panel_from_raster(f"{view_name(request.road.direction, lane)}{segment}: {request.layer}", raster)
    save_picture(target, [[panel]], PictureStyle(scales.zone, scales.top_speed, scales.miles))
