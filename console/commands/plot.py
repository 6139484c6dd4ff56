"""The `plot` command: the time-space diagram, as a picture for print."""

import math
import tempfile
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from console.commands import options, result_options
from console.commands.ranges import From, To
from console.commands.scene_options import counted
from console.reports.warnings import warn
from engine.model.errors import InputError, SettingError
from engine.model.text import printable
from engine.model.times import clock_text
from engine.protocol.pictures import Box

if TYPE_CHECKING:
    from engine.analysis.path_spool import SpooledTraffic

_LOOK = "The picture"


class DirectionChoice(StrEnum):
    wb = "wb"
    eb = "eb"


def plot(
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FILE", help="The picture: .png, .svg or .pdf.")],
    inputs: result_options.Inputs = None,
    store: result_options.Store = None,
    since: From = None,
    until: To = None,
    stretch: result_options.Stretch = None,
    zone: result_options.Zone = None,
    direction: Annotated[DirectionChoice | None, typer.Option(help="Only this direction.")] = None,
    by_lane: Annotated[bool, typer.Option("--lanes", help="A panel for each lane.")] = False,
    lane: Annotated[int | None, typer.Option(metavar="N", min=1, help="Only this lane; 1 is nearest to y = 0.")] = None,
    raw: Annotated[
        list[Path] | None, typer.Option(metavar="INPUT", help="Fragments to draw beside the trajectories. Repeatable.")
    ] = None,
    stored_raw: Annotated[bool, typer.Option("--stored-raw", help="The same, with the store's fragments.")] = False,
    size: Annotated[str | None, typer.Option(metavar="W,H", help="In inches.", rich_help_panel=_LOOK)] = None,
    colours: Annotated[
        str | None, typer.Option(metavar="NAME", help="One of matplotlib's colour maps.", rich_help_panel=_LOOK)
    ] = None,
    columns: options.Columns = None,
    units: options.Units = None,
    fps: options.Fps = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    dates: options.Dates = None,
) -> None:
    """Draw the time-space diagram, coloured by speed, into a picture."""
    from engine.analysis import PICTURE_FORMATS, figure
    from engine.analysis.panels import panel_of, views_of
    from engine.analysis.path_sources import stored_fragments
    from engine.analysis.path_spool import Spool
    from engine.io.output_files import check_output

    if stored_raw and (inputs or raw):
        raise SettingError("--stored-raw is for a store; with files, name the fragments with --raw")
    inches = _inches(size)
    figure.colour_map(colours)
    check_output(out, [*(inputs or ()), *(raw or ())], PICTURE_FORMATS)
    reading = options.read_options_from(columns, units, fps, encoding, decimal, dates)
    options.unwind_on_signals()
    selection = result_options.Selection(inputs or [], store, since, until, stretch, zone, reading)
    with (
        result_options.chosen_traffic(selection, out) as chosen,
        tempfile.TemporaryFile(dir=out.resolve().parent) as file,
    ):
        shown = [one for one in chosen.traffic.values() if direction in (None, "eb" if one.direction > 0 else "wb")]
        if not shown:
            raise InputError(f"there is no traffic in the direction {direction}")
        box = _box(shown, chosen)
        fragments = stored_fragments(chosen.db, box) if chosen.db and stored_raw else None
        beside = Spool(fragments or result_options.read_paths(raw or (), reading), file).traffic(box)
        if (raw or stored_raw) and not beside:
            warn("there are no fragments at that time and place")
        rows = []
        for view in counted(views_of(shown, lane, by_lane=by_lane), "panels drawn"):
            own = chosen.traffic[view.direction]
            layers = {": fragments": beside.get(view.direction), ": trajectories": own} if beside else {"": own}
            rows.append([panel_of(view, remark, traffic, box) for remark, traffic in layers.items()])
        top_speed = max(one.top_speed() for one in shown)
    figure.save_picture(out, rows, figure.PictureStyle(chosen.zone, top_speed, None, colours, inches))
    print(f"wrote {printable(out)}")


def _box(shown: list["SpooledTraffic"], chosen: result_options.Chosen) -> Box:
    """What to show. Of recordings that lie hours apart that is the busiest, unless the user gave both ends."""
    from engine.analysis.path_spool import around, joined

    recordings = joined(recording for one in shown for recording in one.recordings)
    box = whole = around(recording.box for recording in recordings)
    if len(recordings) > 1 and math.isinf(chosen.limits.t1 - chosen.limits.t0):
        box = max(recordings, key=lambda recording: recording.steps).box
        span = f"{clock_text(whole.t0, chosen.zone)} to {clock_text(whole.t1, chosen.zone)}"
        warn(f"the input runs from {span}, with long gaps; its busiest part is shown. --from and --to choose.", "note")
    return Box(box.t0, max(box.t1, box.t0 + 1), box.x0, max(box.x1, box.x0 + 10))


def _inches(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        width, height = map(float, text.split(","))
    except ValueError:
        width = height = 0
    if not (2 <= width <= 30 and 1.5 <= height <= 30):
        raise SettingError(f"--size must be inches such as 7,3.5, from 2,1.5 to 30,30, not {printable(text, 60)!r}")
    return width, height
