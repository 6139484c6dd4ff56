"""The commands about days: `days`, `close` and `report`. All work on a running or a stopped store."""

import time
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from console.commands.options import DEFAULT_STORE, Store
from console.reports.warnings import warn
from engine.model.text import printable
from engine.store.database import Database, reading

if TYPE_CHECKING:
    from console.plots.rasters import Scales
    from engine.protocol.days import DayReport
    from engine.protocol.incidents import Incident
    from engine.protocol.pictures import Raster

_FORMS = "A date such as 2022-11-21, today or yesterday."


def days(
    store: Store = DEFAULT_STORE, as_json: Annotated[bool, typer.Option("--json", help="For scripts.")] = False
) -> None:
    """List the days: whether each is complete, whether it has changed since, and what is wrong with it."""
    from engine.store.reports.days.calendar import Calendar

    with reading(store) as db:
        calendar = Calendar(db, time.time())
        summaries = [calendar.summary(day) for day in calendar.rows]
    if as_json:
        typer.echo(msgspec.json.encode(summaries).decode())
    elif summaries:
        from console.reports.days import day_table
        from console.reports.printer import Printer

        printer = Printer()
        printer.print(day_table(summaries, printer.look))
    else:
        warn("the store has no day yet", "note")


def close(
    day: Annotated[str | None, typer.Argument(metavar="[DAY]", help=f"{_FORMS} By default every open day.")] = None,
    store: Store = DEFAULT_STORE,
) -> None:
    """Finish a day's work and make it complete now. Input that comes later revises it."""
    from console.wording.day_facts import state_text
    from engine.live.control.ordering import close_days
    from engine.store.reports.days.calendar import Calendar

    if not (closed := close_days(store, day, lambda news: warn(news, "note"))):
        typer.echo("no day is open")
    with reading(store) as db:
        for summary in map(Calendar(db, time.time()).summary, closed):
            typer.echo(f"{summary.day} is {state_text(summary)}: {summary.verdict}")


def report(
    day: Annotated[str | None, typer.Argument(metavar="[DAY]", help=f"{_FORMS} By default the newest.")] = None,
    count: Annotated[
        int, typer.Option("--days", metavar="N", min=1, max=366, help="Report so many days, which end with DAY.")
    ] = 1,
    out: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write one page, in place of text.")] = None,
    incidents: Annotated[bool, typer.Option(help="Count the incidents, which reads every trajectory.")] = True,
    store: Store = DEFAULT_STORE,
) -> None:
    """Report a day or a week: coverage, outages, faults, quality, the traffic, and who changed what."""
    from console.plots.rasters import raster_size
    from console.reports.days import PICTURE_ROWS, day_table, report_lines
    from console.reports.printer import Printer
    from engine.io.output_files import atomic_file, check_output
    from engine.store.reports.days.calendar import Calendar

    printer = Printer()
    pixels = raster_size(printer.width, PICTURE_ROWS)
    if out:
        from console.reports.day_page import PICTURE_PIXELS, day_page

        check_output(out, (), (".html", ".htm"))
        pixels = PICTURE_PIXELS
    with reading(store) as db:
        calendar = Calendar(db, time.time())
        reports = [calendar.report(one) for one in calendar.ending_with(calendar.named(day), count)]
        for one in reports if incidents else ():
            one.incidents = _incidents(db, one, calendar.zone)
        drawn = [(one, _pictures(db, one, calendar.zone, pixels)) for one in reports]
    if out:
        with atomic_file(out) as file:
            file.write(day_page(drawn, calendar.zone).encode())
        typer.echo(f"wrote the report to {printable(out)}")
        return
    if len(reports) > 1:
        printer.print([*day_table([one.summary for one in reports], printer.look), []])
    for number, (one, pictures) in enumerate(drawn):
        printer.print([[], []] if number else [])
        printer.print(report_lines(one, pictures, printer.width, calendar.zone, printer.look))


def _incidents(db: Database, day: "DayReport", zone: tzinfo) -> "list[Incident] | None":
    from console.commands.scene_options import counted
    from engine.model.days import day_bounds
    from engine.views.queries.incidents import stored_incidents

    if not day.recording or day.summary.state == "pruned":
        return None
    start, end = day_bounds(day.summary.day, zone)
    return [one for one in stored_incidents(db, start, end, counted) if start <= one.time < end]


def _pictures(db: Database, day: "DayReport", zone: tzinfo, pixels: tuple[int, int]) -> "list[tuple[Raster, Scales]]":
    """One for each direction with traffic. They show the raw fragments, in which an outage is a hole."""
    from console.plots.rasters import scales_for
    from engine.protocol.pictures import DiagramRequest, Road
    from engine.protocol.questions import AskExtent, AskRaster
    from engine.views.queries.diagrams import raster, road_extent

    pictures = []
    for road in (Road(-1), Road(1)) if day.recording else ():
        if extent := road_extent(db, AskExtent(road, day.summary.day)):
            request = DiagramRequest(road, extent.box, *pixels, "fragments", drawing="field")
            pictures.append((raster(db, AskRaster(request)), scales_for(extent, zone)))
    return pictures
