"""The `calibration` command: the newest estimates of the clocks and cameras, of files or of a store."""

import os
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from console.commands import options
from engine.model.errors import SettingError
from engine.model.times import zone_named


def calibration(
    inputs: Annotated[
        list[str] | None,
        typer.Argument(metavar="[INPUT]...", help="Fragments, as `run` takes them. Without any, the store is read."),
    ] = None,
    store: Annotated[
        Path | None,
        typer.Option("--store", metavar="DIR", help=f"The store's folder. By default ${options.STORE_VARIABLE}."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the estimates as JSON.")] = False,
    collection: Annotated[
        str | None, typer.Option(metavar="DB.NAME", help="The collection to read at a MongoDB address.")
    ] = None,
    workers: options.WorkerCount = None,
    config: options.Config = None,
    preset: options.Preset = None,
    assignments: options.Assignments = None,
    columns: options.Columns = None,
    units: options.Units = None,
    fps: options.Fps = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    dates: options.Dates = None,
    road: options.Road = None,
    point: options.Point = None,
    camera: options.Camera = None,
) -> None:
    """Show how far off each node's clock is, and where a camera misplaces the traffic."""
    from console.reports.estimates import estimate_lines

    survey = None
    if inputs:
        if store:
            raise SettingError("give input or --store, not both")
        from console.reports.run import RunDisplay
        from engine.batch import run as batch

        settings = options.settings_from(config, preset, assignments, None)
        read_options = options.read_options_from(columns, units, fps, encoding, decimal, dates, road, point, camera)
        options.unwind_on_signals()
        with RunDisplay() as display:
            source = batch.open_input(inputs, collection, read_options)
            estimates = batch.estimate(source, settings, workers, display)
    else:
        if config or preset or assignments:
            raise SettingError("settings go with input; a store has its own, which `set` changes")
        from engine.protocol.questions import AskRoad
        from engine.store.database import reading
        from engine.store.tables.inputs.calibration import newest_estimates
        from engine.store.tables.inputs.settings import general_settings
        from engine.views.queries.road import survey_store

        with reading(store or Path(os.environ.get(options.STORE_VARIABLE) or options.DEFAULT_STORE)) as db:
            estimates, settings = newest_estimates(db), general_settings(db)
            survey = None if as_json else survey_store(db, AskRoad(None))
    if as_json:
        print(msgspec.json.encode(estimates).decode())
        return
    from console.reports.printer import Printer
    from console.reports.road import print_road
    from engine.views.diagrams.road_survey import survey_instrument

    print("\n".join(estimate_lines(estimates, settings)), flush=True)
    if survey := survey or survey_instrument(estimates):
        print_road(survey, zone_named(settings.time_zone), Printer())
