"""The `degrade` command: true trajectories in, the fragments that a tracker would report out."""

from pathlib import Path
from typing import Annotated

import typer

from console.commands import options, scene_options
from engine.model.text import plural, printable


def degrade(
    truth: Annotated[Path, typer.Argument(metavar="TRUTH", help="Whole vehicles, in any format that `run` reads.")],
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FILE", help="The fragments: .json or .jsonl.")],
    key: scene_options.KeyFile = None,
    seed: scene_options.Seed = 0,
    nodes: Annotated[int, typer.Option(metavar="N", min=1, max=1000, help="Compute nodes along the road.")] = 2,
    faults: scene_options.Faults = scene_options.FaultsChoice.none,
    damages: scene_options.Damages = None,
    masks: scene_options.Masks = None,
    outages: scene_options.Outages = None,
    clocks: scene_options.Clocks = None,
    cameras: scene_options.Cameras = None,
    columns: options.Columns = None,
    units: options.Units = None,
    fps: options.Fps = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    dates: options.Dates = None,
) -> None:
    """Break true trajectories into fragments: masks, noise, lost tracks, ID switches, wrong clocks and cameras."""
    from engine.io.input_files import input_files
    from engine.io.writers.writing import write_fragments
    from engine.lab.simulation import tracker
    from engine.lab.simulation.cameras import errors_in_words
    from engine.lab.simulation.damage import Damage

    damage = Damage.parse(damages or (), masks or (), outages or (), clocks or (), cameras or (), faults)
    reading = options.read_options_from(columns, units, fps, encoding, decimal, dates)
    scene_options.check_outputs(out, key, inputs=input_files([truth]))
    options.unwind_on_signals()
    vehicles = list(scene_options.read_trajectories(truth, reading))
    for error in errors_in_words(tracker.road_of(vehicles), nodes, damage, seed):
        print(error)
    sightings = scene_options.keyed(tracker.degrade(vehicles, nodes, damage, seed), key)
    count = write_fragments(out, (sighting.fragment for sighting in sightings))
    print(f"{plural(count, 'fragment')} of {plural(len(vehicles), 'vehicle')} in {printable(out)}")
