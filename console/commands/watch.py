"""The `watch` command: starts the engine, in the background under a console or in the foreground with a log."""

import math
import shlex
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from console.commands import appearance
from console.commands import options as shared
from console.reports.warnings import warn
from engine.io.readers.options import AUTO
from engine.io.settings_files import given_settings
from engine.live.options import EngineOptions
from engine.live.start_flags import recall
from engine.model.errors import SettingError, StitchboardError
from engine.model.settings import Settings

_OUTPUTS = "Outputs"
_MONITORING = "Monitoring"


def watch(
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="SOURCE",
            envvar="STITCHBOARD_SOURCE",
            help="A folder, a mongodb:// address, or env:NAME for the address in that variable. By default the last.",
            show_default=False,
        ),
    ] = None,
    store: shared.Store = shared.DEFAULT_STORE,
    collection: Annotated[str | None, typer.Option(metavar="DB.NAME", help="The collection to follow.")] = None,
    headless: Annotated[bool, typer.Option("--headless", help="Stay in the foreground, with a log.")] = False,
    exit_when_idle: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", min=0, help="Finish all work and exit once input has paused this long."),
    ] = None,
    poll: Annotated[
        float, typer.Option(metavar="SECONDS", min=0, show_default=False, help="Scan the folder this often.")
    ] = 0.0,
    group: Annotated[str | None, typer.Option(metavar="NAME", help="A group that may control the engine too.")] = None,
    workers: shared.WorkerCount = None,
    ascii_only: appearance.Ascii = False,
    theme: appearance.Theme = None,
    out_collection: Annotated[
        str | None, typer.Option(metavar="DB.NAME", help="A collection to keep up to date.", rich_help_panel=_OUTPUTS)
    ] = None,
    out_uri: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS",
            envvar="STITCHBOARD_OUT_URI",
            help="That collection's server, if not the source's.",
            rich_help_panel=_OUTPUTS,
        ),
    ] = None,
    out_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A folder to keep one file a day in.", rich_help_panel=_OUTPUTS)
    ] = None,
    no_out_collection: Annotated[
        bool, typer.Option("--no-out-collection", help="Stop writing the last start's.", rich_help_panel=_OUTPUTS)
    ] = False,
    no_out_dir: Annotated[
        bool, typer.Option("--no-out-dir", help="Stop writing the last start's.", rich_help_panel=_OUTPUTS)
    ] = False,
    metrics: Annotated[
        str | None,
        typer.Option(
            metavar="[HOST:]PORT",
            help="Serve Prometheus metrics at /metrics, on loopback unless a host is given.",
            rich_help_panel=_MONITORING,
        ),
    ] = None,
    on_alert: Annotated[
        str | None,
        typer.Option(
            metavar="PROGRAM",
            help="Run this when an alert is raised or clears, with the alert as JSON on its standard input.",
            rich_help_panel=_MONITORING,
        ),
    ] = None,
    config: shared.Config = None,
    preset: shared.Preset = None,
    assignments: shared.Assignments = None,
    solver: shared.Solver = None,
    columns: shared.Columns = None,
    units: shared.Units = None,
    fps: shared.Fps = None,
    encoding: shared.Encoding = None,
    decimal: shared.Decimal = None,
    dates: shared.Dates = None,
    road: shared.Road = None,
    point: shared.Point = None,
    camera: shared.Camera = None,
) -> None:
    """Start the engine on a folder or a MongoDB collection, and open the console. The store remembers how."""
    if exit_when_idle is not None and not math.isfinite(exit_when_idle):
        raise SettingError("--exit-when-idle must be a number of seconds")
    changes, warnings = given_settings(
        config, preset, [*([f"solver={solver}"] if solver else []), *(assignments or [])]
    )
    Settings().updated(changes)
    for warning in warnings:
        warn(warning)
    reading = shared.read_options_from(columns, units, fps, encoding, decimal, dates, road, point, camera)
    if road == AUTO:
        raise SettingError(
            "watch needs a line that never changes; save one from a file of its input with "
            "`stitchboard inspect FILE --road auto --save-road road.csv`, and give --road road.csv"
        )
    if (no_out_dir and out_dir) or (no_out_collection and out_collection):
        raise SettingError("an output cannot be both named and turned off")
    options = EngineOptions(
        source=source or "",
        store=store,
        collection=collection,
        poll=poll,
        reading=reading,
        changes=changes,
        workers=workers,
        out_collection=out_collection,
        out_uri=out_uri,
        out_dir=out_dir,
        group=group,
        exit_when_idle=exit_when_idle,
        metrics=metrics,
        on_alert=on_alert,
    )
    options = recall(options, ["out_dir"] * no_out_dir + ["out_collection"] * no_out_collection)
    if options.reading.road or options.reading.camera:
        from engine.io.readers.roads.finding import with_road

        options = replace(options, reading=with_road(options.reading, []))
    if headless:
        from engine.live.process import serve

        serve(options, echo=True)
    else:
        _under_console(options, ascii_only, theme)


def _under_console(options: EngineOptions, ascii_only: bool, theme: str | None) -> None:
    from console.apps.launch import open_console, require_terminal
    from engine.live.launch import start_engine

    for warning in options.warnings:
        warn(warning)
    process = start_engine(options, on_news=lambda news: warn(news, "note"))
    try:
        require_terminal()
    except StitchboardError:
        store = shlex.quote(str(options.store))
        warn(
            f"the engine runs in the background as pid {process.pid}, with no terminal for a console; "
            f"see `stitchboard status --store {store}` and `stitchboard stop --store {store}`",
            "note",
        )
    else:
        open_console(options.store, ascii_only=ascii_only, theme=theme)
