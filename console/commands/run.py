"""The `run` command: reconstructs files, folders or a collection once."""

import json
import time
from pathlib import Path
from typing import Annotated

import typer

from console.commands import options
from engine.runtime.machine import tune_for_work


def run(
    inputs: Annotated[
        list[str],
        typer.Argument(metavar="INPUT", help="Files, folders, - for standard input, or one mongodb:// address."),
    ],
    out: Annotated[
        str,
        typer.Option(
            "--out", "-o", metavar="FILE", help="A .json, .jsonl, .csv or .parquet; or DIR/ for Parquet parts."
        ),
    ],
    collection: Annotated[
        str | None, typer.Option(metavar="DB.NAME", help="The collection to read at a MongoDB address.")
    ] = None,
    corrections: options.Corrections = None,
    workers: options.WorkerCount = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Work on this Dask cluster, which must see the same files.")
    ] = None,
    scratch: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to keep temporary files. By default beside the output.")
    ] = None,
    keep_going: Annotated[
        bool, typer.Option("--keep-going", help="Write a result even if a file, or over a tenth of the input, is lost.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON, with each stage's time.")] = False,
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
) -> None:
    """Reconstruct files, folders or a collection once, into one file of trajectories."""
    began = time.monotonic()
    tune_for_work()
    from console.reports.run import RunDisplay, summary_fields, summary_lines
    from engine.batch import run as batch
    from engine.io.output_files import check_output

    data_set = out.endswith("/")
    if config and not data_set:
        check_output(out, [config])
    request = batch.Request(
        inputs=inputs,
        out=Path(out),
        data_set=data_set,
        settings=options.settings_from(config, preset, assignments, solver),
        options=options.read_options_from(columns, units, fps, encoding, decimal, dates, road, point, camera),
        collection=collection,
        corrections=corrections,
        workers=workers,
        scheduler=scheduler,
        scratch=scratch,
        keep_going=keep_going,
    )
    options.unwind_on_signals()
    with RunDisplay() as display:
        report = batch.run(request, display)
    seconds = time.monotonic() - began
    print(
        json.dumps(summary_fields(report, seconds))
        if as_json
        else "\n".join(summary_lines(report, seconds, request.out))
    )
