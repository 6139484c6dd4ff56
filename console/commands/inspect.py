"""The `inspect` command: a look into one file, with no engine."""

import os
from pathlib import Path
from typing import Annotated

import typer

from console.commands import appearance, options
from engine.model.errors import InputError, SettingError


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A file of fragments, or - for standard input.")],
    plain: Annotated[bool, typer.Option("--plain", help="Print a report with a plot, as when piped.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary and the problems as JSON.")] = False,
    ascii_only: appearance.Ascii = False,
    theme: appearance.Theme = None,
    corrections: options.Corrections = None,
    workers: options.WorkerCount = None,
    config: options.Config = None,
    preset: options.Preset = None,
    assignments: options.Assignments = None,
    solver: options.Solver = None,
    columns: options.Columns = None,
    units: options.Units = None,
    fps: options.Fps = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    dates: options.Dates = None,
    road: options.Road = None,
    point: options.Point = None,
    camera: options.Camera = None,
    save_road: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the line of --road as .csv or .geojson, and report.")
    ] = None,
) -> None:
    """Browse one file: what it holds, what is wrong with it, and what it would become."""
    if plain and as_json:
        raise SettingError("give --plain or --json, not both")
    if save_road and road in (None, "none"):
        raise SettingError("--save-road needs --road auto, or --road FILE")
    settings = options.settings_from(config, preset, assignments, solver)
    read_options = options.read_options_from(columns, units, fps, encoding, decimal, dates, road, point, camera)
    if plain or as_json or save_road or str(file) == "-" or not _has_terminal():
        if corrections:
            raise SettingError("--corrections is for the browser, since a report reconstructs nothing; use `run`")
        from console.reports.file import print_json, print_report, survey_file

        survey = survey_file(file, read_options, settings, workers)
        if save_road:
            survey.save_line(save_road)
        if as_json:
            print_json(survey)
        else:
            print_report(survey, settings, ascii_only=ascii_only, theme=theme)
        return
    from console.apps.inspect import InspectApp
    from engine.io.correction_files import read_corrections
    from engine.io.input_files import input_files

    input_files([file])
    log = read_corrections(corrections) if corrections else []
    app = InspectApp(file, read_options, settings, workers, log, ascii_only=ascii_only, theme=theme)
    app.run()
    if app.failure:
        raise InputError(app.failure)
    raise typer.Exit(app.return_code or 0)


def _has_terminal() -> bool:
    return all(os.isatty(descriptor) for descriptor in (0, 1, 2)) and os.environ.get("TERM") != "dumb"
