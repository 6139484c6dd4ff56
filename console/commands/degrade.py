"""The `degrade` command: true trajectories in, the fragments that a tracker would report out."""

from pathlib import Path
from typing import Annotated

import typer

from console.commands import options, scene_options
from engine.text import plural, printable


def degrade(
    truth: Annotated[Path, typer.Argument(metavar="TRUTH", help="Whole vehicles, in any format that `run` reads.")],
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FILE", help="The fragments: .json or .jsonl.")],
    key: scene_options.KeyFile = None,
    seed: scene_options.Seed = 0,
    nodes: Annotated[int, typer.Option(metavar="N", min=1, max=1000, help="Compute nodes along the road.")] = 2,
    damages: scene_options.Damages = None,
    masks: scene_options.Masks = None,
    outages: scene_options.Outages = None,
    columns: options.Columns = None,
    units: options.Units = None,
    fps: options.Fps = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    dates: options.Dates = None,
) -> None:
    """Break true trajectories into fragments: masks, overlapping cameras, outages, noise, outliers, false tracks."""
    from engine.formats.input_files import input_files
    from engine.formats.writing import write_fragments
    from engine.simulation import tracker
    from engine.simulation.damage import Damage

    damage = Damage.parse(damages or (), masks or (), outages or ())
    reading = options.read_options_from(columns, units, fps, encoding, decimal, dates)
    scene_options.check_outputs(out, key, inputs=input_files([truth]))
    options.unwind_on_signals()
    vehicles = list(scene_options.read_trajectories(truth, reading))
    count = write_fragments(out, scene_options.fragments_of(tracker.degrade(vehicles, nodes, damage, seed), key))
    fragments, of = plural(count, "fragment"), plural(len(vehicles), "vehicle")
    print(f"{fragments} of {of} in {printable(out)}")
