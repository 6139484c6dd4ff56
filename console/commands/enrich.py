"""The `enrich` command: each sample's lane and leader."""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from console.commands import options, result_options
from console.commands.scene_options import counted
from engine.model.errors import InputError
from engine.model.text import plural, printable


def enrich(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="A file or folder of trajectories.")],
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FILE", help="A .csv or .parquet.")],
    columns: options.Columns = None,
    units: options.Units = None,
    fps: options.Fps = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    dates: options.Dates = None,
) -> None:
    """Add the lane, the leader, the gap, the headway and the time to collision to each sample."""
    from engine.analysis.enriching import write_enriched
    from engine.io.output_files import TABLE_FORMATS, check_output
    from engine.model.records import RATE
    from engine.views.following.vehicles import Vehicles

    check_output(out, [source], TABLE_FORMATS)
    reading = options.read_options_from(columns, units, fps, encoding, decimal, dates)
    options.unwind_on_signals()
    with tempfile.TemporaryFile(dir=out.resolve().parent) as file:
        vehicles = Vehicles(result_options.read_paths([source], reading), file, RATE)
        if not len(vehicles):
            raise InputError(f"{printable(source)}: it holds no usable trajectory")
        result_options.warn_of_fragments(vehicles)
        count = write_enriched(out, vehicles, source, counted)
    print(
        f"wrote {plural(count, 'sample')} of {plural(len(vehicles), 'trajectory', 'trajectories')} to {printable(out)}"
    )
