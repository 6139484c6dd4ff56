"""The `simulate` command: seeded traffic, and the fragments that a tracker would report of it."""

import dataclasses
import math
import time
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from console.commands import options, scene_options
from engine.model.errors import SettingError
from engine.model.text import printable

_ROAD, _OUTPUT = "The road", "Output"


class RoadChoice(StrEnum):
    short = "short"
    corridor = "corridor"


class TrafficChoice(StrEnum):
    none = "none"
    free = "free"
    busy = "busy"
    waves = "waves"
    jam = "jam"


def _finite(value: float | None) -> float | None:
    if value is not None and math.isnan(value):
        raise typer.BadParameter("it must be a number.")
    return value


def _number(panel: str, metavar: str, low: float, high: float, text: str) -> Any:
    return typer.Option(metavar=metavar, min=low, max=high, callback=_finite, help=text, rich_help_panel=panel)


def simulate(
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", "-o", metavar="FILE", help="The fragments, in one .json or .jsonl.", rich_help_panel=_OUTPUT
        ),
    ] = None,
    folder: Annotated[
        Path | None,
        typer.Option(
            "--feed", metavar="DIR", help="The fragments, fed file by file into a folder.", rich_help_panel=_OUTPUT
        ),
    ] = None,
    speed: Annotated[float, _number(_OUTPUT, "N", 0, 10_000, "Feed at N times real time; 0 is all at once.")] = 1,
    file_seconds: Annotated[int, _number(_OUTPUT, "S", 1, 3600, "Feed a file for each node and S seconds.")] = 5,
    truth: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the true vehicles.", rich_help_panel=_OUTPUT)
    ] = None,
    key: scene_options.KeyFile = None,
    seed: scene_options.Seed = 0,
    road: Annotated[
        RoadChoice,
        typer.Option(
            help="What the options below start from. short: 2,000 ft, two nodes, three lanes, 60 s. "
            "corridor: 4.2 miles, nine nodes, four lanes, 300 s. Both have waves westbound and free flow eastbound.",
            rich_help_panel=_ROAD,
        ),
    ] = RoadChoice.short,
    seconds: Annotated[float | None, _number(_ROAD, "S", 1, 604_800, "How long the scene lasts.")] = None,
    length: Annotated[float | None, _number(_ROAD, "FEET", 100, 528_000, "The road that the cameras see.")] = None,
    nodes: Annotated[int | None, _number(_ROAD, "N", 1, 1000, "Compute nodes along the road.")] = None,
    lanes: Annotated[int | None, _number(_ROAD, "N", 1, 8, "Lanes in each direction.")] = None,
    westbound: Annotated[TrafficChoice, typer.Option(help="Its traffic.", rich_help_panel=_ROAD)] = TrafficChoice.waves,
    eastbound: Annotated[TrafficChoice, typer.Option(help="Its traffic.", rich_help_panel=_ROAD)] = TrafficChoice.free,
    ramps: Annotated[
        float, _number(_ROAD, "SHARE", 0, 1, "Of the outer lane, those that enter and those that leave by a ramp.")
    ] = 0,
    unusual: Annotated[
        bool,
        typer.Option(
            "--unusual",
            help="Add emergency stops, a reversing car, a breakdown and a pile-up, in a further lane.",
            rich_help_panel=_ROAD,
        ),
    ] = False,
    repeat: Annotated[int, _number(_ROAD, "N", 1, 10_000, "Play the scene N times, a minute apart.")] = 1,
    now: Annotated[
        bool, typer.Option("--now", help="Begin at the present time, not on 2023-11-15.", rich_help_panel=_ROAD)
    ] = False,
    faults: scene_options.Faults = scene_options.FaultsChoice.none,
    damages: scene_options.Damages = None,
    masks: scene_options.Masks = None,
    outages: scene_options.Outages = None,
    clocks: scene_options.Clocks = None,
    cameras: scene_options.Cameras = None,
) -> None:
    """Simulate traffic and a tracker's fragments of it, into one file or fed into a folder."""
    from engine.io.writers.writing import write_fragments
    from engine.lab.simulation.cameras import errors_in_words
    from engine.lab.simulation.damage import Damage
    from engine.lab.simulation.feed import Pace, feed
    from engine.lab.simulation.ramps import SHORTEST_ROAD
    from engine.lab.simulation.scenes import ROADS, play, true_vehicles
    from engine.lab.simulation.unusual import SHORTEST_UNUSUAL_ROAD

    if (out is None) == (folder is None):
        raise SettingError("give either --out FILE or --feed DIR")
    if westbound == eastbound == TrafficChoice.none:
        raise SettingError("with no traffic in either direction there is nothing to simulate")
    if folder and any(path and folder.resolve() in path.resolve().parents for path in (truth, key)):
        raise SettingError("keep --truth and --key out of the --feed folder, where they would be read as fragments")
    damage = Damage.parse(damages or (), masks or (), outages or (), clocks or (), cameras or (), faults)
    given = {"duration": seconds, "length": length, "nodes": nodes, "lanes": lanes, "start": now and int(time.time())}
    changes: dict[str, Any] = {name: value for name, value in given.items() if value}
    scenario = dataclasses.replace(
        ROADS[road],
        westbound=None if westbound == TrafficChoice.none else westbound,
        eastbound=None if eastbound == TrafficChoice.none else eastbound,
        ramps=ramps,
        unusual=unusual,
        repeat=repeat,
        seed=seed,
        **changes,
    )
    if ramps and scenario.length < SHORTEST_ROAD:
        raise SettingError(f"--ramps needs a --length of {SHORTEST_ROAD:,.0f} ft or more")
    if unusual and (ramps or scenario.length < SHORTEST_UNUSUAL_ROAD):
        raise SettingError(f"--unusual needs a --length of {SHORTEST_UNUSUAL_ROAD:,.0f} ft or more, and no --ramps")
    scene_options.check_outputs(out, key, truth)
    for error in errors_in_words(scenario.road, scenario.nodes, damage, seed):
        print(error)
    options.unwind_on_signals()

    if truth:
        vehicles = write_fragments(truth, scene_options.counted(true_vehicles(scenario), "vehicles"))
        print(f"{vehicles:,} vehicles in {printable(truth)}")
    sightings = scene_options.keyed(play(scenario, damage), key)
    if out:
        print(f"{write_fragments(out, (s.fragment for s in sightings)):,} fragments in {printable(out)}")
    elif folder:
        folder.mkdir(parents=True, exist_ok=True)
        pace = Pace(scenario.start, time.time(), speed) if speed else None
        periods = feed(folder, ((s.ended, s.fragment) for s in sightings), file_seconds, pace)
        print(f"{sum(map(len, periods)):,} files in {printable(folder)}")
