"""The `traffic` command: flow, density and speed in cells of road and time."""

import itertools
from pathlib import Path
from typing import Annotated

import typer

from console.commands import options, result_options
from console.commands.ranges import From, To
from console.commands.scene_options import counted
from engine.model.errors import SettingError
from engine.model.text import plural, printable


def traffic(
    inputs: result_options.Inputs = None,
    cell: Annotated[str, typer.Option(metavar="FEET,SECONDS", help="The size of a cell.")] = "200,10",
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="FILE", help="A .csv or .parquet. Without it, the diagram is drawn."),
    ] = None,
    by_lane: Annotated[bool, typer.Option("--lanes", help="Each lane apart; 1 is nearest to y = 0.")] = False,
    at: Annotated[
        float | None, typer.Option(metavar="X", help="Be a loop detector at this place, in feet, for each lane.")
    ] = None,
    interval: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="The detector's interval. By default that of --cell.")
    ] = None,
    store: result_options.Store = None,
    since: From = None,
    until: To = None,
    stretch: result_options.Stretch = None,
    zone: result_options.Zone = None,
    columns: options.Columns = None,
    units: options.Units = None,
    fps: options.Fps = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    dates: options.Dates = None,
) -> None:
    """Work out flow, density and speed in cells, into a table or as the fundamental diagram."""
    from console.reports.fundamental_diagram import show_fundamental_diagram
    from console.reports.loop_readings import show_loop_readings
    from engine.analysis.loop_detector import loop_readings
    from engine.analysis.path_spool import around
    from engine.analysis.traffic_cells import CellSize, cells, write_cells
    from engine.io.output_files import TABLE_FORMATS, check_output

    size = CellSize.parse(cell)
    if interval is not None and (at is None or not 0.1 <= interval <= 1e7):
        raise SettingError("--interval goes with --at, and is at least 0.1 s")
    if at is not None and stretch:
        raise SettingError("give either --at or --stretch, not both")
    if out:
        check_output(out, inputs or (), TABLE_FORMATS)
    reading = options.read_options_from(columns, units, fps, encoding, decimal, dates)
    options.unwind_on_signals()
    selection = result_options.Selection(inputs or [], store, since, until, stretch, zone, reading)
    with result_options.chosen_traffic(selection, out) as chosen:
        for one in chosen.traffic.values():
            one.check_whole()
        if at is None:
            each = [cells(one, size, chosen.limits, by_lane=by_lane) for one in chosen.traffic.values()]
        else:
            passing = [one for one in chosen.traffic.values() if one.box().x0 <= at <= one.box().x1]
            if not passing:
                seen = around(one.box() for one in chosen.traffic.values())
                raise SettingError(f"no traffic passes --at {at:g}; x runs from {seen.x0:,.0f} to {seen.x1:,.0f} ft")
            each = [loop_readings(one, at, interval or size.seconds, chosen.limits) for one in passing]
        tables = counted(itertools.chain.from_iterable(each), "batches of cells")
        if out:
            print(f"wrote {plural(write_cells(out, tables), 'cell' if at is None else 'row')} to {printable(out)}")
        elif at is None:
            show_fundamental_diagram(tables, size)
        else:
            show_loop_readings(list(tables), chosen.zone)
