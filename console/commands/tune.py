"""The `tune` command: searches for the λ that suit the input, and writes them to a settings file."""

import itertools
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from console.commands import options
from console.reports.warnings import warn
from engine.model.errors import InputError, SettingError
from engine.model.settings import Settings
from engine.model.text import plural, printable

if TYPE_CHECKING:
    from engine.lab.tuning.search import Tuning

_AXES = {"x": "along the road", "y": "across the road"}


def tune(
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT...", help="Files or folders of fragments.")],
    truth: Annotated[
        Path | None,
        typer.Option("--truth", metavar="FILE", help="The true trajectories. Without them, samples are held out."),
    ] = None,
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="FILE", help="The settings file to write, for --config.")
    ] = Path("tuned.toml"),
    vehicles: Annotated[int, typer.Option(metavar="N", min=1, help="How many vehicles to tune on.")] = 100,
    max_fragments: Annotated[
        int, typer.Option(metavar="N", min=1, help="How many fragments to read, from the start of the input.")
    ] = 20_000,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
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
    """Search for the λ that suit the input, and write them to a settings file."""
    from rich.console import Console

    from console.reports.run import RunDisplay
    from engine.api import read
    from engine.io.input_files import input_files
    from engine.io.output_files import check_output
    from engine.io.settings_files import save_settings
    from engine.lab.evaluation.loading import read_clean
    from engine.lab.tuning.search import spread, suggest
    from engine.method.in_memory import link_fragments
    from engine.method.warm_up import warm_up

    settings = options.settings_from(config, preset, assignments, None)
    reading = options.read_options_from(columns, units, fps, encoding, decimal, dates, road, point, camera)
    if road and truth:
        raise SettingError("--road does not go with --truth")
    check_output(out, input_files([*inputs, *([truth] if truth else [])]), (".toml",))
    with RunDisplay() as display, Console(file=sys.stderr).status("Reading") as status:
        stream = read(*inputs, options=reading, on_problem=display.problem)
        fragments = list(itertools.islice(stream, max_fragments))
        if next(stream, None):
            warn(f"only the first {max_fragments:,} fragments are used; --max-fragments takes more", "note")
        warm_up(display.compiling)
        status.update("Linking")
        chains = spread(link_fragments(fragments, settings).chains, vehicles)
        if not chains:
            raise InputError("the input has no usable fragment to tune on")
        status.update("Searching")
        tuning = suggest(chains, settings, read_clean(truth, reading, display.problem) if truth else None)

    method = "against the truth" if truth else "on held-out samples"
    heading = f"Tuned {method}, with {plural(tuning.vehicles, 'vehicle')}"
    defaults = Settings().to_dict()
    kept = {name: value for name, value in settings.to_dict().items() if value != defaults[name]}
    save_settings(out, kept | tuning.changes, f"{heading}.")
    if as_json:
        print(json.dumps(_fields(tuning, "truth" if truth else "hold_out", out)))
    else:
        print(heading, *_table(tuning), f"Use them with --config {printable(out)}", sep="\n")


def _fields(tuning: "Tuning", method: str, out: Path) -> dict[str, Any]:
    errors = {axis: {"before": found.before, "after": found.after} for axis, found in tuning.axes.items()}
    return {"method": method, "vehicles": tuning.vehicles, "settings": tuning.changes, "error": errors, "out": str(out)}


def _table(tuning: "Tuning") -> list[str]:
    lines = [f"{'':24}{'lambda1':>10}{'lambda2':>10}{'lambda3':>10}{'error, ft':>11}"]
    for axis, found in tuning.axes.items():
        rows = (f"{axis}, {_AXES[axis]}", "given", found.given, found.before), ("", "best", found.best, found.after)
        for name, kind, lambdas, error in rows:
            lines.append(f"{name:19}{kind:5}{''.join(f'{value:10.3g}' for value in lambdas)}{error:11.3f}")
    return lines
